# Regulated pure pursuit. It slows down in bends and near obstacles.
controller_server:
  ros__parameters:
    failure_tolerance: 1.0
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      use_velocity_scaled_lookahead_dist: true
      lookahead_time: 0.6
      min_lookahead_dist: 0.4
      max_lookahead_dist: 0.9
      regulated_linear_scaling_min_radius: 2.5
      cost_scaling_dist: 0.6
      cost_scaling_gain: 0.7
      max_allowed_time_to_collision_up_to_carrot: 0.3
      approach_velocity_scaling_dist: 1.5
      max_angular_accel: 8.0
global_costmap:
  global_costmap:
    ros__parameters:
      inflation_layer: {inflation_radius: 1.0, cost_scaling_factor: 2.0}
bt_navigator:
  ros__parameters:
    default_server_timeout: 200  # So that no run is lost to a busy computer.
