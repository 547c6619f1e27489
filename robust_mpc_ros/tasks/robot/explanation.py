"""What a robot's configuration means, worked out with the predictor that will run."""

import numpy as np

from robust_mpc_ros.core.records import Sample
from robust_mpc_ros.tasks.base import Finding
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.drive import model
from robust_mpc_ros.tasks.robot.drive.flight import history_steps
from robust_mpc_ros.tasks.robot.guidance import terrain
from robust_mpc_ros.tasks.robot.proof import sweep
from robust_mpc_ros.tasks.robot.proof.motion import Motion, MotionPredictor
from robust_mpc_ros.tasks.robot.state import X

_CRAWL = 0.05  # m/s


def straight_stop(config: RobotConfig, speed: float) -> Motion:
    """Zero is commanded to a base that was sent ``speed`` for long, and has learned nothing."""
    past = np.zeros((2, history_steps(config), 2))
    past[0, :, 0] = speed
    sample = Sample(0.0, np.array([speed * config.linear.gain[1], 0.0, 0.0, 0.0, 0.0]))
    predictor = MotionPredictor(config, model.split(*model.prior(config)), sample, past)
    return predictor.motion(np.zeros((predictor.steps_to_rest(np.zeros((0, 2))), 2)))


def explain(config: RobotConfig) -> list[Finding]:
    """The stopping distance and the narrowest gap, and notes on what may surprise."""
    speed = config.limits.speed
    distance = float(straight_stop(config, speed).rest.upper[X])
    outlines = straight_stop(config, min(speed, _CRAWL)).outlines
    width = outlines[:, sweep.NORTH].max() + outlines[:, sweep.SOUTH].max()
    gap = float(max(terrain.narrowest_gap(config), width + 2 * terrain.least_room(config)))
    gap += 4 * config.memory.resolution  # The way is found on a grid that coarse.
    findings = [
        Finding(
            "stopping_distance_m",
            f"At full speed ({speed:g} m/s) it stops within {distance:.2f} m of a zero command.",
            distance,
        ),
        Finding(
            "narrowest_gap_m",
            f"It is {2 * config.body.half_width:.2f} m wide, and takes gaps from {gap:.2f} m. "
            f"It never tries one below {terrain.narrowest_gap(config):.2f} m.",
            gap,
        ),
    ]
    if config.footprint.polygon is None and config.footprint.radius is None:
        text = "The body is taken to be 0.42 × 0.33 m. Give footprint.polygon or footprint.radius."
        findings.append(Finding("footprint", text, level="note"))
    if config.linear.braking is None or config.angular.braking is None:
        text = "Stops are proved for the learnt lag alone. Give linear.braking and angular.braking."
        findings.append(Finding("braking", text, level="note"))
    if not config.obstacle_speed:
        text = "Obstacles are taken to stand still. Give obstacle_speed if some move."
        findings.append(Finding("obstacle_speed", text, level="note"))
    return findings
