"""What a robot's configuration means, worked out with the predictor that will run."""

from robust_mpc_ros.tasks.base import Finding
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.guidance import steps
from robust_mpc_ros.tasks.robot.guidance.gaps import Widths
from robust_mpc_ros.tasks.robot.state import X


def explain(config: RobotConfig) -> list[Finding]:
    """The stopping distance and the narrowest gap, and notes on what may surprise."""
    speed = config.limits.speed
    distance = float(steps.straight_stop(config, speed).rest.upper[X])
    tried, gap, _ = Widths.of(config)
    findings = [
        Finding(
            "stopping_distance_m",
            f"At full speed ({speed:g} m/s) it stops within {distance:.2f} m of a zero command.",
            distance,
        ),
        Finding(
            "narrowest_gap_m",
            f"It is {2 * config.body.half_width:.2f} m wide, and takes gaps from {gap:.2f} m "
            f"if its lidar sees both sides. It never tries one below {tried:.2f} m.",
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
