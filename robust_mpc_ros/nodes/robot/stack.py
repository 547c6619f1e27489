"""Which nodes drive a robot."""

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.nodes.robot.topics import OF_THE_BASE, OUTSIDE
from robust_mpc_ros.nodes.stack import RECORDER, NodeSpec, Run, simulated


def adapt(nodes: list[NodeSpec], run: Run) -> list[NodeSpec]:
    """Add the bridge to the standard topics. In lockstep the generic plant has it built in.

    A simulation gets other names for them, which keeps it from a real base under any middleware.
    """
    if run.shield:
        nodes = _shielded(nodes, run)
    elif not run.lockstep:
        nodes = [*nodes, NodeSpec("robot.bridge", {"under_nav2": True} if run.nav2 else {})]
    own = {"estimator", "planner", "controller", "observer", "shield", RECORDER}
    for node in nodes:
        if run.plant:
            node.remappings += [(topic, simulated(topic)) for topic in OF_THE_BASE]
        if node.role == "plant" and not run.lockstep:
            node.role = "robot.shielded.plant" if run.shield else "robot.plant"
            node.parameters |= {"tf": True} if run.rviz else {}
            node.remappings += [(alias, topic) for topic, alias in OUTSIDE.items()]
        elif node.role in own:
            node.role = f"robot.{node.role}"
    return nodes


def _shielded(nodes: list[NodeSpec], run: Run) -> list[NodeSpec]:
    """The shield learns and commands by itself, so it needs no estimator and no controller."""
    if run.lockstep:
        raise InputError("A robot's shield answers commands as they come. Run it without lockstep.")
    named = {node.name: node for node in nodes if node.name not in ("estimator", "controller")}
    named["shield"].vital = True
    named["observer"].role = "robot.shielded.observer"
    named["observer"].parameters["keyboard"] = run.keyboard
    if run.plant:
        watchers = ",".join(name for name in named if name not in ("shield", "plant"))
        named["plant"].parameters |= {"wait_for": watchers, "pilot": not run.keyboard}
    return list(named.values())
