"""Model predictive path integral control, by pytorch_mppi.

Its time goes into the number of torch calls. So a step of the model is two products, and the whole
cost is taken once, over all the stored trajectories, with a map in place of the discs.
"""

from dataclasses import dataclass

import numpy as np
import torch
from pytorch_mppi.mppi import MPPI, SpecificActionSampler
from torch import Tensor

from benchmarks.peers.clearance import clearance_map
from benchmarks.peers.motion import matrices
from robust_mpc_ros.core.arrays import FloatArray
from robust_mpc_ros.core.records import Sample, Scene
from robust_mpc_ros.tasks.obstacle.task import ObstacleTask

POINTS_PER_SAMPLE = 3
"""Collision checks per ``dt``: about half a metre apart at the speeds that are reached."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What the tuning chooses.

    Attributes:
        samples: trajectories per decision.
        period: samples of ``dt`` per decision, and per step of the model.
        horizon: seconds of look-ahead.
        sigma: standard deviation of the sampled forces.
        temperature: λ.
        headroom: the plan may reach this multiple of the force limit, and the model clips it.
            Above 1, the mean of the samples can stay at full force.
        suggestions: whether the last plan, a stop and steady forces are among the samples.
        shape: the cost of the distance d: ``reward`` is the task's own, ``distance`` is linear.
        terminal: seconds for which the last state's cost counts.
        coast: that cost is taken where the last velocity leads in this many seconds.
        margin: metres to keep from the discs.
        penalty: cost per second and metre inside that margin.
        fading: that cost falls by this factor per second of look-ahead.
    """

    samples: int
    period: int
    horizon: float
    sigma: float
    temperature: float
    headroom: float
    suggestions: bool
    shape: str
    terminal: float
    coast: float
    margin: float
    penalty: float
    fading: float


class _Suggestions(SpecificActionSampler):
    """Samples that noise rarely draws: the last plan as it was, a stop, and nine steady forces."""

    def __init__(self, length: int, step: float, force: float) -> None:
        super().__init__()
        self._step, self._force = step, force
        self._shed = force * step * torch.arange(length)[:, None]
        levels = torch.tensor([-force, 0, force])
        self._steady = torch.cartesian_prod(levels, levels)[:, None].expand(-1, length, -1)

    def sample_trajectories(self, state: Tensor, info: Tensor) -> Tensor:
        """``info`` is the last plan, before its shift."""
        kept, velocity = torch.cat([info[1:], torch.zeros(1, 2)]), state[2:]
        stop = -velocity.sign() * ((velocity.abs() - self._shed) / self._step).clamp(0, self._force)
        return torch.cat([kept[None], stop[None], self._steady])


class Mppi:
    def __init__(self, task: ObstacleTask, settings: Settings) -> None:
        torch.set_num_threads(1)
        self._task, self._settings = task, settings
        self._force = float(task.system.input_bounds.radius.min())
        self._step = settings.period * task.config.dt
        self._length = round(settings.horizon / self._step)
        points = POINTS_PER_SAMPLE * settings.period
        self._before = self._step * torch.arange(points - 1, -1, -1) / points
        times = self._step * torch.arange(1, self._length + 1)[:, None] - self._before
        self._penalties = (settings.penalty * self._step / points * settings.fading**times).ravel()
        self._nothing = torch.zeros(settings.samples)

    def start(self, scene: Scene, seed: int) -> None:
        settings = self._settings
        torch.manual_seed(seed)
        self._learner, self._samples = self._task.learner(), 0
        self._goal = torch.tensor(scene.goal, dtype=torch.float32)
        field = clearance_map(scene.discs, settings.margin + 0.3)
        self._depth = settings.margin - torch.from_numpy(field.values)[None, None]
        self._to_points = self._interpolation() / field.half_width
        suggestions = _Suggestions(self._length, self._step, self._force)
        self._mppi = MPPI(
            self._dynamics,
            lambda state, force: self._nothing,
            nx=4,
            noise_sigma=settings.sigma**2 * torch.eye(2),
            num_samples=settings.samples,
            horizon=self._length,
            terminal_state_cost=self._cost,
            lambda_=settings.temperature,
            u_max=torch.full((2,), settings.headroom * self._force),
            U_init=torch.zeros(self._length, 2),
            specific_action_sampler=suggestions if settings.suggestions else None,
        )

    def act(self, sample: Sample) -> FloatArray:
        self._learner.update(sample)
        if self._samples % self._settings.period == 0:
            self._control = self._decide(sample.state, self._learner.estimates()[0].estimate)
        self._samples += 1
        return self._control

    @torch.inference_mode()
    def _decide(self, state: FloatArray, theta: FloatArray) -> FloatArray:
        self._phi, self._gamma = (
            torch.from_numpy(matrix.T.astype(np.float32)) for matrix in matrices(theta, self._step)
        )
        force = self._mppi.command(torch.from_numpy(state), info=self._mppi.U)
        return np.clip(force.numpy().astype(float), -self._force, self._force)

    def _dynamics(self, state: Tensor, force: Tensor) -> Tensor:
        return torch.addmm(state @ self._phi, force.clamp(-self._force, self._force), self._gamma)

    def _interpolation(self) -> Tensor:
        """From a step's first and last states (8,) to x and y of its points, by a Hermite cubic."""
        s, h = 1 - self._before / self._step, self._step
        first = [(1 + 2 * s) * (1 - s) ** 2, h * s * (1 - s) ** 2]
        last = [s**2 * (3 - 2 * s), h * s**2 * (s - 1)]
        return torch.kron(torch.stack(first + last), torch.eye(2))

    def _cost(self, states: Tensor, forces: Tensor) -> Tensor:
        """Of each of the K trajectories in ``states``, shape (1, K, T, 4)."""
        return self._goal_cost(states[0]) + self._disc_cost(states[0])

    def _goal_cost(self, states: Tensor) -> Tensor:
        settings = self._settings
        x, y = (states[..., axis] - self._goal[axis] for axis in range(2))
        end_x = x[:, -1] + settings.coast * states[:, -1, 2]
        end_y = y[:, -1] + settings.coast * states[:, -1, 3]
        running = self._step * self._loss(torch.hypot(x, y)).sum(dim=1)
        return running + settings.terminal * self._loss(torch.hypot(end_x, end_y))

    def _loss(self, distance: Tensor) -> Tensor:
        """Score lost per second, or a line of about its slope."""
        scale = self._task.config.reward_distance
        if self._settings.shape == "reward":
            return distance / (distance + scale)
        return distance / (4 * scale)

    def _disc_cost(self, states: Tensor) -> Tensor:
        count = len(states)
        firsts = torch.cat([self._mppi.state.expand(count, 1, 4), states[:, :-1]], dim=1)
        points = torch.cat([firsts, states], dim=2) @ self._to_points
        depth = torch.nn.functional.grid_sample(
            self._depth, points.view(1, count, -1, 2), padding_mode="border", align_corners=True
        )
        return depth[0, 0].relu_() @ self._penalties
