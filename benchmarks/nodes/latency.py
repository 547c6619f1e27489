"""From measurement to control through the controller node, beside a bare rclpy relay.

Both get the same measurements in turn, from an episode that was run beforehand. The controller
gets its actions too, so that it checks every measurement against a tube.
"""

import argparse
import time

import numpy as np
from rclpy.serialization import serialize_message
from rig import arrivals, network, print_table, start_relay
from std_msgs.msg import Header

from robust_mpc_ros import msg
from robust_mpc_ros.nodes import conversion
from robust_mpc_ros.tasks.registry import load_task

WARM_UP = 50


def episode(steps):
    """For each step: its stamp, its measurement, and the action that follows it or None."""
    task = load_task("obstacle")
    plant, loop = task.plant(0), task.loop()
    loop.planner.set_scene(plant.scene)
    for step in range(steps):
        sample, action = plant.measure(), None
        header = Header(stamp=conversion.stamp_of(stamp := round(sample.time * 1e9)))
        loop.learner.update(sample)
        loop.planner.observe(sample)
        plant.step(loop.controller.control(sample.time, sample.state))
        if step % task.config.planner.period_steps == 0:
            committed = loop.controller.committed(task.config.planner.lead_steps)
            decision = loop.planner.decide(sample, loop.learner.estimates(), committed)
            loop.controller.offer(decision)
            action = serialize_message(conversion.action_message(decision, header, task))
        measurement = conversion.measurement_message(sample, header, header.stamp)
        yield stamp, serialize_message(measurement), action


def measure(ros, steps, pause):
    """Microseconds from each publication until its answer came, for the relay and for ours."""
    answers = arrivals(ros, msg.Measurement, "relayed"), arrivals(ros, msg.Control, "control")
    inputs = [
        ros.probe.create_publisher(msg.Measurement, name, 10)
        for name in ("to_relay", "measurement")
    ]
    actions = ros.probe.create_publisher(msg.Action, "action", 10)
    ros.until(lambda: all(each.get_subscription_count() for each in (*inputs, actions)))
    ros.spin(1.0)
    sent, random = ({}, {}), np.random.default_rng(0)
    for stamp, measurement, action in steps:
        for side in random.permutation(2):
            sent[side][stamp] = time.time_ns()
            inputs[side].publish(measurement)
            time.sleep(pause)  # Asleep, so that we take no core from the node.
            ros.until(lambda times=answers[side], stamp=stamp: stamp in times)
        if action:
            actions.publish(action)
            time.sleep(pause)
    return [
        np.array([came[stamp] - time for stamp, time in went.items()][WARM_UP:]) / 1e3
        for went, came in zip(sent, answers, strict=True)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=1500)
    parser.add_argument("--pause", type=float, default=0.004, help="seconds between messages")
    arguments = parser.parse_args()
    steps = list(episode(arguments.samples + WARM_UP))
    with network() as ros:
        start_relay(ros, msg.Measurement)
        ros.start("controller")
        bare, ours = measure(ros, steps, arguments.pause)
        ros.spin(1.1)
        status = ros.diagnostics("controller")[-1][2]
    if (status["mode"], status["plans refused"], status["breaches"]) != ("FOLLOWING", "0", "0"):
        raise SystemExit(f"The controller did not follow its plans: {status}")
    rows = []
    for name, share in (("Median", 50), ("99th percentile", 99)):
        theirs, mine = np.percentile(bare, share), np.percentile(ours, share)
        rows.append([name, f"{theirs:.0f} µs", f"{mine:.0f} µs", f"{mine / theirs:.2f}"])
    print_table(["Measurement to control", "Bare relay", "Controller", "Ratio"], rows)


if __name__ == "__main__":
    main()
