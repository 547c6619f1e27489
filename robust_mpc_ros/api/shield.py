"""The shield, as a library."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_mpc_ros.api.stack import Stack
from robust_mpc_ros.core.arrays import LARGEST, Box, FloatArray
from robust_mpc_ros.core.cadence import Cadence
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.core.loop import Loop
from robust_mpc_ros.core.system import as_fitted


class Shield(Stack):
    """Makes the inputs of another controller safe. It takes the arguments of ``Agent``.

    It does not steer toward a goal, and needs none among its keys.

    Raises:
        InputError: naming the key and the fix.

    Example:
        >>> shield = Shield.from_config("obstacle")
        >>> shield.set_scene(discs=[[8.0, 0.0, 1.0]])
        >>> shield.control(0.0, [0, 0, 0, 0], wish=[5, 0])
        array([5., 0.])
    """

    def _completed(self, configuration: dict[str, Any]) -> dict[str, Any]:
        states = configuration["states"]
        if "goal" in configuration or not (isinstance(states, list | tuple) and states):
            return configuration
        return configuration | {"goal": {states[0]: {"at": 0, "within": np.sqrt(LARGEST).item()}}}

    def _new_loop(self) -> Loop:
        task = self._task
        self._shielding = task.shielding()
        return Loop(task.learner(), self._shielding, task.controller(), Cadence(1, self.dt))

    def control(self, t: float, y: ArrayLike | None, wish: ArrayLike | None) -> FloatArray:
        """The input to hold from ``t`` on: ``wish`` if it is proved safe, or else one near to it.

        Call it every ``dt``. ``y`` holds the measured states, or is None if it was lost. Without a
        measurement or a wish, the way out runs. So it does if the wish holds NaN or infinity,
        which also sets ``alarm``. Until there is a scene, it brakes.

        Raises:
            InputError: on a wrong shape, if y is not finite, t is not later than at the last call,
                or the very first state is inside an obstacle.
        """
        wanted = None if wish is None else self._read(wish)
        self._shielding.set_wish(wanted)
        u = self._control(t, y)
        if wanted is None and wish is not None:
            self._loop.controller.alarm = f"The wish at t = {t:.3f} s held NaN or infinity."
        return u

    def _read(self, wish: ArrayLike) -> FloatArray | None:
        try:
            values = np.asarray(wish, dtype=float)
        except (TypeError, ValueError):
            raise InputError("wish is no array of numbers. Give one per input, or None.") from None
        tame = np.nan_to_num(values).clip(-np.sqrt(LARGEST), np.sqrt(LARGEST))
        wanted = as_fitted("wish", tame, (self._task.system.inputs,))
        return wanted if np.isfinite(values).all() else None

    @property
    def input_bounds(self) -> Box:
        """The least and the most of each input."""
        return Box(*(end.copy() for end in self._task.system.input_bounds))
