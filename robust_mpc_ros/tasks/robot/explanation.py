"""What a robot's configuration means, worked out with the predictor that will run."""

from robust_mpc_ros.tasks.base import Finding
from robust_mpc_ros.tasks.robot import allowances
from robust_mpc_ros.tasks.robot.config import RobotConfig
from robust_mpc_ros.tasks.robot.guidance import steps
from robust_mpc_ros.tasks.robot.guidance.gaps import Widths
from robust_mpc_ros.tasks.robot.state import X

_BESIDE = 2.0  # m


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
    if config.obstacle_speed:
        findings += _among_people(config)
    else:
        text = "Obstacles are taken to stand still. Give obstacle_speed if some move."
        findings.append(Finding("obstacle_speed", text, level="note"))
    return findings


def _among_people(config: RobotConfig) -> list[Finding]:
    """What expecting people costs, before anything has been learned."""
    width = 2 * config.body.half_width
    corridor, door = max(1.2, width + 0.6), max(0.9, width + 0.4)
    places = {
        "corridor": (f"along a corridor {corridor:.1f} m wide", allowances.in_corridor, corridor),
        "door": (f"into a door {door:.1f} m wide", allowances.at_door, door),
        "person": (
            f"past somebody who stands {_BESIDE:g} m off",
            allowances.beside_person,
            _BESIDE,
        ),
    }
    findings = []
    for name, (where, allowance, size) in places.items():
        speed = allowance(config, size)
        text = f"Expecting people, it goes {where} at {speed:.2f} m/s."
        findings.append(Finding(f"{name}_speed", text, speed))
    gap = allowances.least_gap(config)
    text = f"It waits while somebody stands within {gap:.1f} m of its side."
    findings.append(Finding("waiting_distance_m", text, gap))
    if not findings[1].value:
        text = (
            "Its slowest motion is too fast for a place where somebody may hide. Raise "
            "hidden_contact_speed, or lower linear.dead_band or linear.noise."
        )
        findings.append(Finding("hidden_contact_speed", text, level="note"))
    return findings
