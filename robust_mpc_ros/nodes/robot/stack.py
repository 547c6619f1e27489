"""Which nodes drive a robot."""

from robust_mpc_ros.nodes.robot.topics import OF_THE_BASE, OUTSIDE
from robust_mpc_ros.nodes.stack import RECORDER, NodeSpec, Run, simulated


def adapt(nodes: list[NodeSpec], run: Run) -> list[NodeSpec]:
    """Add the bridge to the standard topics. In lockstep the generic plant has it built in.

    A simulation gets other names for them, which keeps it from a real base under any middleware.
    """
    own = {"estimator", "planner", "controller", "observer", RECORDER}
    nodes = nodes if run.lockstep else [*nodes, NodeSpec("robot.bridge")]
    for node in nodes:
        if run.plant:
            node.remappings += [(topic, simulated(topic)) for topic in OF_THE_BASE]
        if node.role == "plant" and not run.lockstep:
            node.role = "robot.plant"
            node.remappings += [(alias, topic) for topic, alias in OUTSIDE.items()]
        elif node.role in own:
            node.role = f"robot.{node.role}"
    return nodes
