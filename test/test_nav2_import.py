"""Nav2's parameter file: as the source of a configuration, and under our launch file."""

import json

import numpy as np
import pytest
import yaml

from robust_mpc_ros.cli.main import main
from robust_mpc_ros.configuration.layers import bundled_folder
from robust_mpc_ros.core.errors import InputError
from robust_mpc_ros.nodes.nav2_servers import servers_and_parameters
from robust_mpc_ros.tasks.registry import load_task

PARAMETERS = """\
bt_navigator:
  ros__parameters: {global_frame: site, odom_topic: /odometry/filtered}
planner_server:
  ros__parameters: {planner_plugins: [GridBased]}
behavior_server:
  ros__parameters: {cycle_frequency: 10.0}
controller_server:
  ros__parameters:
    enable_stamped_cmd_vel: False
    controller_plugins: [Drive, Dock]
    goal_checker_plugins: [near]
    near: {xy_goal_tolerance: 1e-2, yaw_goal_tolerance: 0.1}
    Drive: {vx_max: 0.8, vx_min: -0.2, wz_max: 1.5, ax_max: 2}
    Dock.vx_max: 0.05
velocity_smoother:
  ros__parameters: {max_velocity: [0.6, 0.0, 2.0]}
local_costmap:
  local_costmap:
    ros__parameters:
      robot_radius: 0.1
      footprint: "[[0.3, 0.2], [-0.1, 0.2], [-0.1, -0.2], [0.3, -0.2]]"
      filters: [keepout]
      keepout: {enabled: KEEPOUT_ZONE_ENABLED}
      obstacles:
        observation_sources: camera lidar
        camera: {topic: /depth/points, data_type: PointCloud2}
        lidar: {topic: <robot_namespace>/front/scan}
"""


def imported(folder, capsys, text, *options, encoding="utf-8"):
    (source := folder / "nav2_params.yaml").write_text(text, encoding)
    code = main(["import", str(source), "--json", *map(str, options)])
    out, err = capsys.readouterr()
    return err if code else json.loads(out)


def test_imported_file_loads_with_the_lowest_limits_and_lists_what_is_open(tmp_path, capsys):
    answer = imported(tmp_path, capsys, PARAMETERS, "--output", output := tmp_path / "mine.yaml")
    config = load_task(output).config
    limits, navigation = config.limits, config.navigation
    assert (limits.speed, limits.reverse, limits.turn_rate, limits.acceleration) == (
        0.6,
        0.2,
        1.5,
        2,
    )
    assert np.ptp(config.body.vertices, axis=0) == pytest.approx([0.4, 0.4])
    assert (config.goal_tolerance, navigation.heading_tolerance) == (0.05, 0.1)
    assert (config.enable_stamped_cmd_vel, navigation.map_frame) == (False, "site")
    assert config.remap == "odom:=/odometry/filtered scan:=front/scan"
    assert "limits.turn_acceleration" in answer["unknown"] and "footprint" not in answer["unknown"]
    for words in ("linear.braking", "/depth/points", "keep-out", "xy_goal_tolerance is 0.01"):
        assert words in output.read_text("utf-8")


def test_namespaces_and_a_file_saved_on_windows_change_nothing(tmp_path, capsys):
    plain = imported(tmp_path, capsys, PARAMETERS)
    nested = yaml.safe_dump({"/robot_1": yaml.safe_load(PARAMETERS.replace("1e-2", "0.01"))})
    assert imported(tmp_path, capsys, nested) == plain
    assert imported(tmp_path, capsys, PARAMETERS.replace("\n", "\r\n"), encoding="utf-16") == plain


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("task: robot", "has no ros__parameters"),
        ("amcl: {ros__parameters: {alpha1: 0.2}}", "no controller_server"),
        (PARAMETERS.replace("0.8", "'0,8'"), "Drive.vx_max is '0,8'. Give a number"),
        (PARAMETERS.replace("[0.6, 0.0, 2.0]", "0.6"), "max_velocity is 0.6"),
        (PARAMETERS.replace(", [-0.1, -0.2], [0.3, -0.2]", ""), "footprint.polygon"),
        (PARAMETERS + "/b/controller_server: {ros__parameters: {a: 1}}", "file of one robot"),
    ],
)
def test_file_that_cannot_be_imported_is_named_with_the_cause(tmp_path, capsys, text, words):
    said = imported(tmp_path, capsys, text)
    assert words in said and "nav2_params.yaml" in said


def test_nav2s_file_is_neither_overwritten_nor_taken_for_a_configuration(tmp_path, capsys):
    source = tmp_path / "nav2_params.yaml"
    assert "Nav2's own file" in imported(tmp_path, capsys, PARAMETERS, "--output", source)
    with pytest.raises(InputError, match="robust-mpc import"):
        load_task(source)


def test_launch_puts_the_parameters_into_the_namespace_and_leaves_the_controller_out(tmp_path):
    (source := tmp_path / "nav2_params.yaml").write_text(PARAMETERS)
    servers, content = servers_and_parameters(source, "/left")
    assert servers == ["planner_server", "behavior_server", "bt_navigator"]
    assert content["/left/bt_navigator"]["ros__parameters"]["wait_for_service_timeout"] > 60_000
    costmap = content["/left/local_costmap/local_costmap"]["ros__parameters"]
    assert costmap["keepout.enabled"] is False
    assert costmap["obstacles.lidar.topic"] == "/left/front/scan"
    source.write_text(PARAMETERS.replace("planner_server", "other"))
    with pytest.raises(InputError, match="no planner_server"):
        servers_and_parameters(source, "")


def test_view_for_the_robot_names_only_relative_topics():
    view = yaml.safe_load((bundled_folder() / "robot.rviz").read_text())["Visualization Manager"]
    topics = {each["Topic"]["Value"] for each in view["Displays"] if "Topic" in each}
    assert {"scan", "map", "markers", "route", "local_costmap/published_footprint"} <= topics
    assert not any(topic.startswith("/") for topic in topics)
