import pytest

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.nodes.remapping import absolute
from robust_mpc_ros.nodes.stack import Run, describe, remappings
from robust_mpc_ros.tasks.registry import load_task


def resolved(node, name, namespace=""):
    """As ROS does it: the first rule that matches, once."""
    wanted = absolute(name, namespace)
    rules = (new for old, new in node.remappings if absolute(old, namespace) == wanted)
    return absolute(next(rules, name), namespace)


def nodes_with(*rules, config=None, **options):
    run = Run("robot", "robot", remap=remappings(config, rules), **options)
    return {node.name: node for node in describe(run)}


def test_every_node_gets_the_rules_and_the_command_line_wins_over_the_file():
    config = load_task("robot", {"remap": "scan:=front odom:=wheels"}).config
    nodes = nodes_with("/tf:=tf,/tf_static:=tf_static", "/a/scan:=rear", config=config, plant=False)
    for node in nodes.values():
        names = [resolved(node, name, "a") for name in ("/tf", "/tf_static", "scan", "odom")]
        assert names == ["/a/tf", "/a/tf_static", "/a/rear", "/a/wheels"]


def test_no_rule_leads_a_simulation_to_a_real_base():
    nodes = nodes_with("cmd_vel:=base/cmd_vel", "/goal_pose:=goal", "/tf:=tf")
    for node in nodes.values():
        assert resolved(node, "cmd_vel") == "/sim/cmd_vel"
        assert resolved(node, "/tf") == "/sim/tf"
    assert resolved(nodes["plant"], "_outside/goal_pose") == "/goal"


@pytest.mark.parametrize(
    "rule", ["scan", "scan=front", ":=a", "a:=", "a:=1b", "__ns:=/a", "a:=~/b"]
)
def test_what_is_no_rule_is_refused_with_an_example(rule):
    with pytest.raises(InputError, match="such as scan:=front/scan"):
        remappings(None, [rule])
