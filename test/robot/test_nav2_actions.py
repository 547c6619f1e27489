"""Nav2's actions, services and topics, through real nodes and ordinary rclpy clients."""

import math
import os
import sys
from array import array

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PolygonStamped
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import FollowPath, NavigateThroughPoses, NavigateToPose
from nav2_msgs.msg import Costmap
from nav2_msgs.srv import ClearEntireCostmap
from nav_msgs.msg import OccupancyGrid, Path
from rclpy import create_node
from rclpy.action import ActionClient
from robot.robot_hardware import Hardware, private_domain, running_stack, simulated_base
from std_msgs.msg import Header

from robust_mpc_ros.nodes.base_node import latched
from robust_mpc_ros.nodes.robot.conversion import heading_of, pose_message
from robust_mpc_ros.nodes.robot.nav2.paths import quick_follow_path

POST = (0.0, -1.5, 0.3)
TURNS = np.linspace(0, math.tau, 200, endpoint=False)
RING = np.vstack([np.column_stack([4 * np.cos(TURNS), 4 * np.sin(TURNS), 0.1 + 0 * TURNS]), POST])
SHIFT = 10.0
"""Of odom along x, in the frame map."""
NAMES = {
    NavigateToPose: "navigate_to_pose",
    NavigateThroughPoses: "navigate_through_poses",
    FollowPath: "follow_path",
}
CHANGES = {"limits.speed": 0.8, "navigation.patience": 8.0}


def pose(x, y, heading=0.0, frame="odom"):
    return pose_message(float(x), float(y), heading, Header(frame_id=frame))


def to_pose(*place, **options):
    return NavigateToPose, NavigateToPose.Goal(pose=pose(*place, **options))


def through(*poses):
    goal = NavigateThroughPoses.Goal()
    getattr(goal.poses, "goals", goal.poses).extend(poses)
    return NavigateThroughPoses, goal


def along(places, frame="odom"):
    poses = [pose(x, y, frame=frame) for x, y in places]
    return FollowPath, FollowPath.Goal(path=Path(header=Header(frame_id=frame), poses=poses))


class User(Hardware):
    def __init__(self):
        super().__init__(simulated_base(discs=RING))
        self.clients = {kind: ActionClient(self.node, kind, name) for kind, name in NAMES.items()}
        self.send_transform("map", "odom", (SHIFT, 0.0, 0.0))

    def send(self, kind, goal):
        """The goal's handle, and the future of its result."""
        self.feedback = heard = []
        sent = self.clients[kind].send_goal_async(goal, lambda m: heard.append(m.feedback))
        self.wait(sent.done, "the acknowledgement")
        assert sent.result().accepted
        return sent.result(), sent.result().get_result_async()

    def outcome(self, future):
        self.wait(future.done, "the result")
        return future.result().status, future.result().result

    def call(self, kind, name):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready, name)
        self.spin(0.3)  # The server has to discover the client too.
        self.wait((answer := client.call_async(kind.Request())).done, name)
        return answer.result()

    def first(self, kind, topic, qos, wanted=lambda message: True):
        heard = []
        subscription = self.node.create_subscription(kind, topic, heard.append, qos)
        self.wait(lambda: heard and wanted(heard[-1]), topic)
        self.node.destroy_subscription(subscription)
        return heard[-1]

    def rest(self):
        self.wait(lambda: not self.driven and np.abs(self.base.state[:2]).max() < 0.01, "rest")
        assert not self.base.collided

    @property
    def place(self):
        return self.base.state[3:]


@pytest.fixture(scope="module")
def user():
    with private_domain(), running_stack("robot", CHANGES) as nodes, User() as user:
        user.wait(lambda: user.statuses or nodes["bridge"].poll() is not None, "the bridge")
        assert nodes["bridge"].poll() is None
        user.wait(lambda: all(c.server_is_ready() for c in user.clients.values()), "the servers")
        user.wait_for_state("idle")
        yield user
        assert all(node.poll() is None for node in nodes.values())


@pytest.mark.parametrize(
    ("goal", "code", "words"),
    [
        (lambda: along([]), 103, "path is empty"),
        (lambda: along([(0, 0), (math.nan, 0), (1, 0)]), 103, "NaN"),
        (lambda: along([(0, 0), (1, 0)], "attic"), 102, "attic"),
        (lambda: to_pose(math.nan, 0), 9000, "NaN"),
        (lambda: to_pose(1, 0, math.nan), 9000, "NaN"),
        (lambda: to_pose(1, 0, frame="attic"), 9002, "attic"),
        (lambda: through(), 309, "no poses"),
        (lambda: through(pose(1, 0, frame="attic"), pose(2, 0)), 9102, "attic"),
    ],
)
def test_goal_that_is_no_goal_ends_with_its_code_and_moves_nothing(user, goal, code, words):
    user.commands.clear()
    status, result = user.outcome(user.send(*goal())[1])
    assert (status, result.error_code) == (GoalStatus.STATUS_ABORTED, code)
    assert words in result.error_msg
    assert not any(command[1:].any() for command in user.commands)


def test_known_space_is_published_as_a_map_and_as_a_costmap(user):
    grid = user.first(OccupancyGrid, "free_space", latched(), lambda m: 0 in m.data)
    costmap = user.first(Costmap, "local_costmap/costmap_raw", latched(), lambda m: 254 in m.data)
    for message, about, width, values in (
        (grid, grid.info, grid.info.width, [0, 100, -1]),
        (costmap, costmap.metadata, costmap.metadata.size_x, [0, 254, 255]),
    ):
        cells, corner = np.reshape(message.data, (-1, width)), about.origin.position
        places = np.array([[1.0, 0.0], [0.0, -1.2], [0.0, -1.6]]) - [corner.x, corner.y]
        free, edge, hidden = (places / about.resolution).astype(int)
        assert message.header.frame_id == "odom"
        assert [cells[free[1], free[0]], cells[hidden[1], hidden[0]]] == values[::2]
        assert values[1] in cells[edge[1] - 1 : edge[1] + 2, edge[0]]
    footprint = user.first(PolygonStamped, "local_costmap/published_footprint", 1)
    corners = [(abs(point.x), abs(point.y)) for point in footprint.polygon.points]
    assert footprint.header.frame_id == "base_link"
    assert np.allclose(corners, [(0.21, 0.165)] * 4)


def test_pose_in_the_map_is_reached_with_its_heading_and_with_feedback(user):
    status, result = user.outcome(user.send(*to_pose(SHIFT + 1.5, 0.5, 1.5, frame="map"))[1])
    assert (status, result.error_code) == (GoalStatus.STATUS_SUCCEEDED, 0)
    assert math.dist(user.place, (1.5, 0.5)) < 0.26
    assert abs(math.remainder(user.base.state[2] - 1.5, math.tau)) < 0.26
    first, last = user.feedback[0], user.feedback[-1]
    assert first.distance_remaining > 1.2 > 0.4 > last.distance_remaining
    place, turn = last.current_pose.pose.position, last.current_pose.pose.orientation
    assert last.current_pose.header.frame_id == "map"
    assert math.dist((place.x - SHIFT, place.y), user.place) < 0.2
    assert heading_of((turn.x, turn.y, turn.z, turn.w)) == pytest.approx(1.5, abs=0.6)


def test_poses_in_two_frames_are_passed_in_order(user):
    poses = pose(SHIFT + 1.5, 2.0, frame="map"), pose(0.0, 1.0, None)
    status, result = user.outcome(user.send(*through(*poses))[1])
    assert status == GoalStatus.STATUS_SUCCEEDED and math.dist(user.place, (0, 1)) < 0.26
    left = [each.number_of_poses_remaining for each in user.feedback]
    assert left[0] == 2 and 1 in left and left == sorted(left, reverse=True)
    assert max(each.current_pose.pose.position.y for each in user.feedback) > 1.4
    if hasattr(result, "waypoint_statuses"):  # From Kilted on.
        assert [each.waypoint_status for each in result.waypoint_statuses] == [1, 1]


def test_new_path_takes_the_place_of_the_last_and_is_followed_to_its_end(user):
    _, first = user.send(*along(np.linspace(user.place, (-3, 1), 100)))
    user.wait(lambda: user.feedback and user.feedback[-1].speed > 0.1, "motion")
    _, second = user.send(*along(np.linspace(user.place, (-1.5, 1), 1000)))
    assert user.outcome(first)[0] == GoalStatus.STATUS_ABORTED
    assert user.outcome(second)[0] == GoalStatus.STATUS_SUCCEEDED
    assert math.dist(user.place, (-1.5, 1)) < 0.26


def test_cancel_stops_the_robot_whose_route_was_published(user):
    handle, future = user.send(*to_pose(3, 1))
    route = user.first(Path, "route", latched(), lambda message: message.poses)
    end = route.poses[-1].pose.position
    assert math.dist((end.x, end.y), (3, 1)) < 0.3
    user.wait(lambda: user.driven, "a command")
    handle.cancel_goal_async()
    assert user.outcome(future)[0] == GoalStatus.STATUS_CANCELED
    user.rest()
    user.wait_for_state("idle")

    _, future = user.send(*to_pose(3, 1))
    user.cancel()
    status, result = user.outcome(future)
    assert status == GoalStatus.STATUS_ABORTED and "service cancel" in result.error_msg


def test_goal_in_a_wall_ends_with_the_planners_code(user):
    status, result = user.outcome(user.send(*to_pose(0, 4))[1])
    assert (status, result.error_code) == (GoalStatus.STATUS_ABORTED, 206)
    assert "obstacle" in result.error_msg
    user.rest()


def test_map_whose_cells_do_not_fit_its_size_is_refused(user):
    grid = OccupancyGrid(header=Header(frame_id="map"), data=array("b", [0] * 5))
    grid.info.width, grid.info.height, grid.info.resolution = 10, 10, 0.05
    user.node.create_publisher(OccupancyGrid, "map", latched()).publish(grid)
    user.wait(
        lambda: any("5 cells, and not 10 × 10" in s.message for _, s in user.diagnostics), "why"
    )


def test_bt_navigator_that_appears_gets_the_goals_and_the_idle_base(user):
    assert user.call(GetState, "bt_navigator/get_state").current_state.label == "active"
    navigator = create_node("bt_navigator", context=user.node.context)
    user.wait(lambda: not user.clients[NavigateToPose].server_is_ready(), "the server to go")
    user.call(ClearEntireCostmap, "local_costmap/clear_entirely_local_costmap")
    user.send_goal(0.0, 0.0)
    user.spin(0.5)
    user.commands.clear()
    user.spin(1.0)
    assert not user.commands
    user.send(*along(np.linspace(user.place, (2, 0), 10)))
    user.wait(lambda: user.driven, "a command")
    navigator.destroy_node()


def test_without_nav2s_types_the_bridge_runs_on_and_says_what_is_missing(ros, tmp_path):
    (tmp_path / "nav2_msgs.py").write_text("raise ModuleNotFoundError(name='nav2_msgs')")
    ros.environment["PYTHONPATH"] = os.pathsep.join([str(tmp_path), *sys.path])
    bridge = ros.start("robot.bridge", config="robot")
    ros.until(lambda: any("nav2_msgs is missing" in log.msg for log in ros.heard["/rosout"]))
    ros.until(lambda: any("waiting for odom" in text for _, text, _ in ros.diagnostics("bridge")))
    assert bridge.poll() is None


def test_paths_are_taken_without_an_object_for_each_pose():
    assert quick_follow_path() is not FollowPath
