"""Array types, and the checks that turn users' values into them."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_mpc_ros.core.errors import InputError

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Scalar = TypeVar("Scalar", bound=np.generic)

LARGEST = 1e100
"""Finite values beyond this would overflow when squared and summed."""


class Box(NamedTuple):
    """The points between ``lower`` and ``upper``."""

    lower: FloatArray
    upper: FloatArray

    @property
    def center(self) -> FloatArray:
        return (self.lower + self.upper) / 2

    @property
    def radius(self) -> FloatArray:
        return (self.upper - self.lower) / 2

    def halves(self, axis: int) -> tuple["Box", "Box"]:
        """Cut across ``axis``."""
        cut, middle = np.arange(len(self.lower)) == axis, self.center
        below, above = np.where(cut, middle, self.upper), np.where(cut, middle, self.lower)
        return Box(self.lower, below), Box(above, self.upper)


def as_array(name: str, value: ArrayLike, shape: tuple[int | None, ...]) -> FloatArray:
    """A finite, contiguous copy of ``value``. ``None`` in ``shape`` stands for any length.

    Raises:
        InputError: if it is not numeric, has another shape, or holds NaN or infinity.
    """
    array = _numeric(name, value)
    if array.shape != shape and (
        array.ndim != len(shape)
        or any(n is not None and n != size for n, size in zip(shape, array.shape, strict=True))
    ):
        wanted = ", ".join("n" if n is None else str(n) for n in shape)
        raise InputError(f"{name} has shape {array.shape}. Give it the shape ({wanted}).")
    if not np.vdot(array, array) < LARGEST**2:
        raise InputError(f"{name} holds NaN, infinity or a huge value. Give finite numbers.")
    return array


def as_box(
    name: str, bounds: tuple[ArrayLike, ArrayLike], size: int, *, unbounded: bool = False
) -> Box:
    """A box of ``size`` coordinates from ``(lower, upper)``; a number stands for all of them."""
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair (lower, upper).") from None
    ends = []
    for end in (_numeric(name, lower), _numeric(name, upper)):
        end = np.full(size, end) if end.ndim == 0 else end
        as_array(name, np.where(np.isinf(end), 0.0, end) if unbounded else end, (size,))
        ends.append(end)
    box = Box(*ends)
    if (box.lower > box.upper).any():
        i = int(np.argmax(box.lower > box.upper))
        raise InputError(
            f"{name}: lower bound {box.lower[i]:g} is above upper bound {box.upper[i]:g} "
            f"at index {i}. Give the lower bounds first."
        )
    return box


def _numeric(name: str, value: ArrayLike) -> FloatArray:
    try:
        return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers, in rows of equal length.") from None


def read_only(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """A view that cannot be written to, for code that is only to look."""
    view = array.view()
    view.flags.writeable = False
    return view
