"""Sends one running stack from pose to pose in a mapped building.

    python -m benchmarks.nav2.tour FOLDER COMMAND [--goals N] [--seed S] [--route K]

FOLDER and COMMAND are as for ``python -m benchmarks.nav2``.
"""

import argparse
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

# First, since it keeps all traffic on this machine.
from benchmarks.nodes.rig import print_table

# isort: split
import numpy as np
from action_msgs.msg import GoalStatus
from nav2_msgs.action import NavigateToPose
from std_msgs.msg import Header

from benchmarks.nav2.episode import navigator, running
from benchmarks.nav2.trials import LONGEST_ROUTE, Trial, trials
from benchmarks.robot import floors
from robust_mpc_ros.nodes.robot.conversion import pose_message

ROOM = 0.6  # m around a goal
LEG = (3.0, 8.0)  # m along the shortest way from one goal to the next


def goals(trial: Trial, seed: int) -> Iterator[tuple[complex, float]]:
    rng, last = np.random.default_rng(seed), complex(*trial.plant.course.start[:2])
    places = floors.place_of(trial.chart, *np.nonzero(floors.room_in(trial.chart) > ROOM))
    while True:
        place = complex(rng.choice(places[np.abs(places - last) < LEG[1]]))
        if LEG[0] < floors.length_of(floors.shortest_way(trial.chart, last, place)) < LEG[1]:
            yield (last := place), rng.uniform(-math.pi, math.pi)


def visit(ros: Any, client: Any, trial: Trial, place: complex, heading: float) -> list[str]:
    base, recoveries = trial.plant.base, [0]
    pose = pose_message(place.real, place.imag, heading, Header(frame_id="map"))
    sent = client.send_goal_async(
        NavigateToPose.Goal(pose=pose), lambda m: recoveries.append(m.feedback.number_of_recoveries)
    )
    ros.until(sent.done)
    ros.until((ended := sent.result().get_result_async()).done, LONGEST_ROUTE)
    ros.until(trial.is_at_rest)
    succeeded, result = ended.result().status == GoalStatus.STATUS_SUCCEEDED, ended.result().result
    return [
        "succeeded" if succeeded else f"{result.error_code}: {result.error_msg}",
        str(max(recoveries)),
        f"{abs(complex(*base.state[3:]) - place):.2f} m",
        f"{abs(math.remainder(base.state[2] - heading, math.tau)):.2f} rad",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("command", metavar="COMMAND")
    parser.add_argument("--goals", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--route", type=int, default=0, help="whose building and start to take")
    parser.add_argument("--log", type=Path, default=Path("tour.log"))
    arguments = parser.parse_args()
    trial = next(trials(arguments.folder, slice(arguments.route, None), {}))
    poses = list(islice(goals(trial, arguments.seed), arguments.goals))
    with running(trial, arguments.command, arguments.log) as (ros, base, _):
        client = navigator(ros)
        base.release()
        rows = [visit(ros, client, trial, *pose) for pose in poses]
    print_table(["Result", "Recoveries", "From the goal", "From its heading"], rows)
    print(f"collided: {trial.plant.base.collided}")


if __name__ == "__main__":
    main()
