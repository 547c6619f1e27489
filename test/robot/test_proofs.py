"""The planner's short cut to refusing a way out, against the full proof."""

import numpy as np
from robot.robot_rig import Rig, wall


def test_refusing_by_the_slowest_base_agrees_with_the_full_proof():
    rig = Rig(discs=wall((0.75, -1.0), (0.75, 1.0)), goal=())
    rig.run(1.0)
    rig.goal = np.array([3.0, 0.0])
    rig.run(0.1)
    world, verdicts, cut_short = rig.loop.planner.world, [], 0

    def is_blocked(schedule):
        world.collide(tube := world.predict(schedule))
        return bool(tube.blocked[0]), bool(np.isinf(tube.radius[0, 0]).any())

    schedules = [way for action in range(len(world.names)) for way in world.ways_out([action])]
    for schedule in schedules:
        world.update(world.situation)  # Nothing has failed yet, so this is the full proof.
        verdicts.append(is_blocked(schedule)[0])
    is_blocked(schedules[verdicts.index(True)])
    for schedule, verdict in zip(schedules, verdicts, strict=True):
        blocked, unbounded = is_blocked(schedule)
        assert blocked == verdict
        cut_short += unbounded
    assert 0 < cut_short <= sum(verdicts) < len(verdicts)
