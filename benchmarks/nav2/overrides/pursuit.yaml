# Regulated pure pursuit. It slows down in bends and near obstacles.
controller_server:
  ros__parameters:
    failure_tolerance: 1.0
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      use_velocity_scaled_lookahead_dist: true
      lookahead_time: 0.8
      min_lookahead_dist: 0.4
      max_lookahead_dist: 1.2
      regulated_linear_scaling_min_radius: 2.0
      cost_scaling_dist: 0.7
      cost_scaling_gain: 0.8
      max_allowed_time_to_collision_up_to_carrot: 0.6
      approach_velocity_scaling_dist: 1.5
      max_angular_accel: 8.0
bt_navigator:
  ros__parameters:
    default_server_timeout: 200  # So that no run is lost to a busy computer.
