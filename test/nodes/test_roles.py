import pytest

from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.nodes.stack import Run, describe


@pytest.mark.parametrize("task", ["obstacle", "linear"])
def test_a_shield_takes_the_place_of_the_planner(task):
    nodes = {node.role: node for node in describe(Run(task, task, shield=True))}
    assert list(nodes) == ["estimator", "shield", "controller", "observer", "plant"]
    assert not nodes["shield"].vital  # The controller runs the way out without it.
    assert nodes["plant"].parameters["wait_for"] == "estimator,shield,controller,observer"


def test_a_task_without_a_shield_says_which_have_one():
    with pytest.raises(InputError, match=r"driving task has no shield.*obstacle"):
        Run("driving", "driving", shield=True)
