"""Draws a robot with any mixture of real flaws, and states bounds that are true of it."""

import math

import numpy as np

SHARE = 0.35  # of the robots that have any one flaw
MAX_AGE = 5.0  # s
_GAIN = 1.18  # The largest true one. With drift, odometry then shows one within the stated 1.2.


def draw(rng):
    """The names of the flaws, and overrides of ``robot_cautious`` for the plant and the agent."""
    keys = {"limits.speed": rng.choice([0.5, 1.0, 1.5]), "limits.turn_rate": rng.uniform(1.0, 1.57)}
    keys |= {"limits.acceleration": 2.0, "limits.turn_acceleration": 5.0}
    keys |= {"plant.scan.period": rng.choice([0.05, 0.1, 0.2]), "memory.max_age": MAX_AGE}
    keys |= {"plant.scan.field_of_view": math.tau, "scan.dark_range": None, "scan.timeout": 1.0}
    keys["obstacle_speed"] = 0.0  # Nothing moves here, and only so does it reach its top speed.
    for axis, braking in (("linear", 4.0), ("angular", 8.0)):
        keys |= {f"{axis}.braking": braking, f"{axis}.dead_band": 0.0}
        keys[f"plant.{axis}.gain"] = rng.uniform(2 - _GAIN, _GAIN)
    chosen = [flaw for flaw in FLAWS if rng.random() < SHARE]
    for flaw in chosen:
        keys |= flaw(rng, keys)
    plain = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in keys.items()
    }
    return [flaw.__name__ for flaw in chosen], plain


def limits(rng, _):
    keys = {}
    for axis, scale in (("linear", 1.0), ("angular", 2.0)):
        for name in ("acceleration", "braking"):
            keys[f"{axis}.{name}"] = keys[f"plant.{axis}.{name}"] = scale * rng.uniform(0.5, 2.5)
    return keys


def dead_bands(rng, _):
    keys = {}
    for axis, most in (("linear", 0.1), ("angular", 0.35)):
        keys[f"{axis}.dead_band"] = keys[f"plant.{axis}.dead_band"] = most * rng.uniform(0.2, 1)
    return keys


def drift(rng, keys):
    """The bounds hold the error that builds up while a free cell is remembered."""
    share, veer = rng.uniform(-0.005, 0.005), rng.uniform(-0.001, 0.001)
    speed, age = _GAIN * keys["limits.speed"], 2.0
    path = speed * age
    return {
        "plant.odom.drift": share,
        "plant.odom.heading_drift": veer,
        "memory.max_age": age,
        "odom.position_noise": 0.005 + abs(share) * path + abs(veer) * path**2 / 2,
        "odom.heading_noise": 0.005 + abs(veer) * path,
        "angular.disturbance": 0.1 + abs(veer) * speed / 0.05,
    }


def late_scans(rng, _):
    return {"plant.scan.latency": rng.uniform(0.0, 0.35)}


def late_odometry(rng, _):
    period = rng.choice([0.02, 0.05])
    return {
        "plant.odom.latency": rng.uniform(0, 0.15),
        "plant.odom.period": period,
        "odom.timeout": 0.3,
    }


def jitter(rng, _):
    return {"plant.scan.jitter": rng.uniform(0, 0.02), "plant.odom.jitter": rng.uniform(0, 0.01)}


def sweep(rng, keys):
    order, stamp = rng.choice(["forward", "backward"]), rng.choice(["start", "end"])
    return {
        "plant.scan.sweep_time": keys["plant.scan.period"],
        "plant.scan.sweep": order,
        "plant.scan.stamp": stamp,
        "scan.sweep": rng.choice([order, "unknown"]),
        "scan.stamp": stamp,
    }


def spelling(rng, _):
    no_return = rng.choice(["inf", "nan", "zero", "max", "beyond"])
    stated = (
        {f"scan.{no_return}_is_no_return": True} if no_return in ("nan", "zero", "beyond") else {}
    )
    return stated | {
        "plant.scan.no_return": no_return,
        "plant.scan.range_max": rng.uniform(3.5, 12),
        "plant.scan.range_min": rng.uniform(0.05, 0.15),
        "plant.scan.too_near": rng.choice(["inf", "-inf", "nan", "zero"]),
    }


def dark(rng, _):
    reach = rng.uniform(0.8, 2.0)
    keys = {"plant.scan.dark_range": reach, "plant.scan.dark_share": rng.uniform(0.0, 0.5)}
    return keys | {"scan.dark_range": reach}


def strays(rng, _):
    return {"plant.scan.strays": rng.integers(1, 4), "plant.scan.lost_share": rng.uniform(0, 0.05)}


def masked(rng, _):
    half = math.radians(rng.uniform(10, 55))
    sector = [[math.pi - half, half - math.pi]]
    written = rng.choice(["beyond", "nan", "zero"])
    return {"plant.scan.masked": sector, "plant.scan.masked_as": written, "scan.masked": sector}


def view(rng, _):
    return {
        "plant.scan.field_of_view": math.radians(rng.uniform(180, 300)),
        "plant.scan.beams": rng.choice([360, 720, 1080]),
    }


def mount(rng, _):
    x, y, yaw = rng.uniform([-0.05, -0.03, -0.1], [0.18, 0.03, 0.1]).tolist()
    return {"plant.scan.mount": [x, y, yaw]}


FLAWS = (
    *(limits, dead_bands, drift, late_scans, late_odometry, jitter),
    *(sweep, spelling, dark, strays, masked, view, mount),
)
