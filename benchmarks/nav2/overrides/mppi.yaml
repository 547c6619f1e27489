# MPPI for up to 2 m/s. At its defaults it looks only 1.7 m along the path.
controller_server:
  ros__parameters:
    FollowPath:
      prune_distance: 5.6
      vx_std: 0.5
      wz_std: 0.6
      visualize: false
      publish_optimal_trajectory: false
      regenerate_noises: false
      PathFollowCritic: {offset_from_furthest: 40}
bt_navigator:
  ros__parameters:
    default_server_timeout: 200  # So that no run is lost to a busy computer.
