# For every controller: a planar lidar of 10 m, no zones, and a local costmap that holds a look-ahead
# at full speed. The tolerances are tighter than the benchmark's, since the base rolls on.
controller_server:
  ros__parameters:
    general_goal_checker: {xy_goal_tolerance: 0.15, yaw_goal_tolerance: 0.1}
behavior_server:
  ros__parameters:
    behavior_plugins: [spin, backup, wait]
local_costmap:
  local_costmap:
    ros__parameters:
      update_frequency: 10.0
      width: 10
      height: 10
      plugins: [obstacle_layer, inflation_layer]
      filters: []
      obstacle_layer: &obstacles
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: scan
        scan:
          topic: scan
          data_type: LaserScan
          marking: true
          clearing: true
          inf_is_valid: true
          max_obstacle_height: 2.0
          obstacle_max_range: 8.0
          raytrace_max_range: 9.0
global_costmap:
  global_costmap:
    ros__parameters:
      update_frequency: 2.0
      filters: []
      obstacle_layer: *obstacles
