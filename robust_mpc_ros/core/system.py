"""What the user knows about the plant, as a linear model and bounds."""

import contextlib
import copy
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_mpc_ros.core.arrays import Box, FloatArray, as_array, as_box
from robust_mpc_ros.core.errors import InputError

Bounds = tuple[ArrayLike, ArrayLike]
Shape = tuple[int | None, ...]


class StateSpace(NamedTuple):
    """``ẋ = A x + B u`` and ``y = C x + D u``; with a ``dt``, the next state in place of ẋ.

    ``states`` and ``inputs`` are their names, if the model has any.
    """

    A: FloatArray
    B: FloatArray
    C: FloatArray
    D: FloatArray
    dt: float | None
    states: tuple[str, ...]
    inputs: tuple[str, ...]

    def picked(self) -> list[int] | None:
        """The state that each output is, or None unless they all are different states."""
        picked = self.C.argmax(axis=1).tolist()
        plain = np.array_equal(self.C, np.eye(len(self.A))[picked]) and not self.D.any()
        return picked if plain and len(set(picked)) == len(picked) else None


class LinearSystem:
    """``ẋ = A(θ) x + B(θ) u + D ω``, with ``A(θ) = A + Σ θᵢ φᵢ`` and ``B(θ) = B + Σ θᵢ ψᵢ``.

    Args:
        A: shape (p, p); or a ``StateSpace`` of python-control or SciPy, in place of A, B and dt.
        B: shape (p, q). A flat list is one column, here and in D.
        D: shape (p, r); no disturbance by default. It is not the D of a ``StateSpace``.
        features: φ, shape (d, p, p); zero by default.
        theta_bounds: ``(lower, upper)`` on the constant θ; nothing is unknown by default.
        disturbance_bounds: ``(lower, upper)`` on ω, which may be any signal within them.
        input_features: ψ, shape (d, p, q); zero by default.
        input_bounds: ``(lower, upper)``, to which every policy is clipped; none by default.
        input_delay: the longest time, in seconds, before a new input acts on the plant.
        dt: for a model in discrete time, the seconds of its step. The matrices then give the
            next state in place of ẋ. They are kept as those of ``(x⁺ - x) / dt``.

    Attributes:
        source: the ``StateSpace`` that was given, if any.

    Raises:
        InputError: if shapes disagree, a value is not finite, or bounds are reversed.

    Example:
        >>> system = LinearSystem(A=[[0]], B=[[1]], D=[[1]], features=[[[-1]]],
        ...                       theta_bounds=([1], [2]), disturbance_bounds=([-0.05], [0.05]))
        >>> system.matrices([1.5])[0]
        array([[-1.5]])
    """

    def __init__(
        self,
        A: Any,
        B: ArrayLike | None = None,
        D: ArrayLike | None = None,
        features: ArrayLike | None = None,
        theta_bounds: Bounds | None = None,
        disturbance_bounds: Bounds | None = None,
        *,
        input_features: ArrayLike | None = None,
        input_bounds: Bounds = (-math.inf, math.inf),
        input_delay: float = 0.0,
        dt: float | None = None,
    ) -> None:
        self.source = None
        if B is None:
            self.source = _read_state_space(A, dt)
            A, B, dt = self.source.A, self.source.B, self.source.dt
        elif is_state_space(A):
            raise InputError("a StateSpace has its own B. Name the other arguments, as in D=...")
        p = 1 if np.isscalar(A) else len(as_array("A", A, (None, None)))
        self.A = as_fitted("A", A, (p, p))
        self.B = as_fitted("B", B, (p, None))
        self.states, self.inputs = self.B.shape
        self._set_parameters(features, input_features, theta_bounds)
        if (D is None) != (disturbance_bounds is None):
            raise InputError("only one of D and disturbance_bounds is given. Give both, or none.")
        self.D = np.zeros((p, 1)) if D is None else as_fitted("D", D, (p, None))
        bounds = (0, 0) if disturbance_bounds is None else disturbance_bounds
        self.disturbance_bounds = as_box("disturbance_bounds", bounds, self.D.shape[1])
        self.input_bounds = as_box("input_bounds", input_bounds, self.inputs, unbounded=True)
        if not 0 <= input_delay < math.inf:
            raise InputError(f"input_delay is {input_delay}. Give zero or more seconds.")
        self.input_delay = float(input_delay)
        self.dt = dt
        if dt is not None:
            if not 0 < dt < math.inf:
                raise InputError(f"dt is {dt}. Give a positive number of seconds.")
            self.A -= np.eye(p)
            for matrix in (self.A, self.B, self.D, self.features, self.input_features):
                matrix /= dt
        self.drift = self.D @ self.disturbance_bounds.center
        self.disturbance_spread = self.D * self.disturbance_bounds.radius

    def _set_parameters(
        self, features: ArrayLike | None, input_features: ArrayLike | None, bounds: Bounds | None
    ) -> None:
        """With nothing unknown, one parameter that has no width and no effect stands in."""
        if (features is None and input_features is None) != (bounds is None):
            raise InputError(
                "theta_bounds goes with features or input_features. Give both, or none."
            )
        p, q, d = self.states, self.inputs, 1
        if features is not None:
            d = len(features := as_fitted("features", features, (None, p, p)))
        elif input_features is not None:
            d = len(as_fitted("input_features", input_features, (None, p, q)))
        self.features = np.zeros((d, p, p)) if features is None else features
        effects = np.zeros((d, p, q)) if input_features is None else input_features
        self.input_features = as_fitted("input_features", effects, (d, p, q))
        self.parameters = d
        self.theta_bounds = as_box("theta_bounds", (0, 0) if bounds is None else bounds, d)

    @property
    def has_parameters(self) -> bool:
        """False if its one θ only stands in for none."""
        return bool(self.features.any() or self.input_features.any() or np.any(self.theta_bounds))

    def matrices(self, theta: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """``A(θ)`` and ``B(θ)``."""
        theta = as_array("theta", theta, (self.parameters,))
        return (
            self.A + np.tensordot(theta, self.features, 1),
            self.B + np.tensordot(theta, self.input_features, 1),
        )

    def regressors(self, x: FloatArray, u: FloatArray) -> FloatArray:
        """``Φ = [φᵢ x + ψᵢ u]``, shape (p, d), so that ``ẋ = A x + B u + Φ θ + D ω``."""
        return (self.features @ x + self.input_features @ u).T

    def undisturbed(self) -> "LinearSystem":
        """The same system with ω fixed at the middle of its bounds."""
        calm, middle = copy.copy(self), self.disturbance_bounds.center
        calm.disturbance_bounds, calm.disturbance_spread = Box(middle, middle), 0 * self.D
        return calm


def is_state_space(model: Any) -> bool:
    return all(hasattr(model, name) for name in ("A", "B", "C", "D", "dt"))


def _read_state_space(model: Any, dt: float | None = None) -> StateSpace:
    """From python-control's or SciPy's, without importing either.

    Continuous time is ``dt = None`` in SciPy, and 0 in python-control, where None leaves it open.
    Both write True for a step that is not stated, and then ``dt`` gives it.
    """
    if not is_state_space(model):
        raise InputError(
            f"a {type(model).__name__} alone is no system. Give the matrices A and B, or a "
            "StateSpace: control.ss(model), or SciPy's model.to_ss(), makes one."
        )
    if model.dt is True:
        if dt is None:
            raise InputError("the StateSpace is discrete, but its dt is True. Give dt in seconds.")
    elif dt is None or (model.dt and np.isclose(dt, model.dt, rtol=1e-9, atol=0)):
        dt = float(model.dt) if model.dt else None
    else:
        own = f"has a step of {model.dt:g} s" if model.dt else "is continuous"
        raise InputError(f"dt is {dt}, but the StateSpace {own}. Leave dt out here.")
    A, B, C, D = (as_array(name, getattr(model, name), (None, None)) for name in "ABCD")
    states, inputs = (tuple(getattr(model, f"{kind}_labels", ())) for kind in ("state", "input"))
    return StateSpace(A, B, C, D, dt, states, inputs)


def as_fitted(name: str, value: ArrayLike, shape: Shape) -> FloatArray:
    """As ``as_array``, but axes of length one may be left out: a flat list will do for a column."""
    with contextlib.suppress(TypeError, ValueError):
        short = np.asarray(value)
        full = short.reshape([-1 if n is None else n for n in shape])
        if short.ndim < full.ndim and short.squeeze().shape == full.squeeze().shape:
            value = full
    return as_array(name, value, shape)


def null_projector(matrices: FloatArray) -> FloatArray:
    """The orthogonal projector onto the vectors that all of ``matrices`` (n, p, p) map to zero."""
    p = matrices.shape[-1]
    stacked = matrices.reshape(-1, p)
    unused = ~stacked.any(axis=0)
    if unused.all() or np.linalg.matrix_rank(stacked) == p - unused.sum():
        return np.diag(unused.astype(float))  # Exact, in the usual case of whole free states.
    return np.eye(p) - np.linalg.pinv(stacked) @ stacked
