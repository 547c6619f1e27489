"""A Gymnasium wrapper that puts a shield between any agent and its environment.

Example:
    >>> import gymnasium, robust_mpc_ros as rm
    >>> env = gymnasium.make("robust_mpc_ros.experiments.gym:RobustMpcObstacle-v0")
    >>> env = Shielded(env, rm.Shield.from_config("obstacle"))
    >>> observation, info = env.reset(seed=0)
    >>> env.step([0.1, 0.0])[4]["shielded"]
    False
"""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from robust_mpc_ros.api import Shield
from robust_mpc_ros.core.arrays import Box, FloatArray
from robust_mpc_ros.core.errors import InputError

Reader = Callable[[Any, dict[str, Any]], Mapping[str, Any]]
SAME_TIME = 1e-6


def as_told(observation: Any, info: dict[str, Any]) -> Mapping[str, Any]:
    """What ``info`` says, with the observation as the state if it has none."""
    return {"state": observation} | info


class Shielded(gymnasium.Wrapper[Any, ArrayLike, Any, ArrayLike]):
    """Passes on an action that is proved safe, and replaces any other.

    ``info["shielded"]`` tells whether an action was replaced, and ``info["action"]`` is the last
    one that ran.

    Args:
        env: takes one step of the shield's ``dt`` per action. Its actions are the shield's inputs,
            or run from -1 to 1 between their bounds.
        shield: it is reset with each episode.
        read: gives what the shield may know, from an observation and its ``info``: the measured
            ``state``, and optionally ``discs``, ``time`` and a measured ``derivative``.
        repeat: steps for which an action is held. The shield checks each of them.

    Raises:
        InputError: if the actions or the steps of ``env`` do not fit the shield.
    """

    def __init__(
        self, env: gymnasium.Env[Any, Any], shield: Shield, read: Reader = as_told, repeat: int = 1
    ) -> None:
        super().__init__(env)
        if repeat < 1:
            raise InputError(f"repeat is {repeat}. Give a number from 1.")
        self._shield, self._read, self._repeat = shield, read, repeat
        self._offset, self._scale = _scaling(env.action_space, shield.input_bounds)
        self._known: Mapping[str, Any] | None = None
        self._discs: FloatArray | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._shield.reset()
        self._known, self._steps = self._read(observation, info), 0
        self._start, self._discs = self._known.get("time", 0.0), None
        self._take_scene(self._known)
        return observation, info

    def step(self, action: ArrayLike) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._known is None:
            raise gymnasium.error.ResetNeeded("Call reset before step.")
        given = np.asarray(action, dtype=float)
        if given.shape != self._scale.shape:
            raise InputError(f"action has shape {given.shape}. Give {self._scale.shape}.")
        wish, total, replaced = self._offset + self._scale * given, 0.0, False
        for _ in range(self._repeat):
            u = self._shield.control(self._time, self._known["state"], wish)
            passes = np.array_equal(u, wish)
            safe = action if passes else (u - self._offset) / self._scale
            observation, reward, terminated, truncated, info = self.env.step(safe)
            total, replaced = total + float(reward), replaced or not passes
            self._known = self._learn(self._read(observation, info), u)
            if terminated or truncated:
                break
        info = info | {"shielded": replaced, "action": safe}
        return observation, total, terminated, truncated, info

    @property
    def _time(self) -> float:
        return self._steps * self._shield.dt

    def _learn(self, known: Mapping[str, Any], u: FloatArray) -> Mapping[str, Any]:
        self._steps += 1
        if "time" in known and abs(known["time"] - self._start - self._time) > SAME_TIME:
            raise InputError(
                f"the environment's step is not the shield's dt, {self._shield.dt:g} s. "
                "Make them equal, and give any repeat to the wrapper."
            )
        self._shield.observe(self._time, known["state"], known.get("derivative"), u)
        self._take_scene(known)
        return known

    def _take_scene(self, known: Mapping[str, Any]) -> None:
        discs = known.get("discs")
        if discs is not None and (self._discs is None or not np.array_equal(discs, self._discs)):
            self._shield.set_scene(discs=discs)
            self._discs = np.array(discs)


def _scaling(space: gymnasium.Space[Any], bounds: Box) -> tuple[FloatArray, FloatArray]:
    """An input is ``offset + scale * action``."""
    if isinstance(space, gymnasium.spaces.Box) and space.shape == bounds.lower.shape:
        if np.allclose([space.low, space.high], bounds):
            return np.zeros(space.shape), np.ones(space.shape)
        if (space.low == -1).all() and (space.high == 1).all():
            return bounds.center, bounds.radius
    raise InputError(
        f"the action space is {space}. Give a Box from -1 to 1, or from {bounds.lower.tolist()} to "
        f"{bounds.upper.tolist()} as in model.input_bounds. Put any wrapper for discrete actions "
        "around this one."
    )
