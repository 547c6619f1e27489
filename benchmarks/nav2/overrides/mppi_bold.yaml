# Over mppi.yaml: a shorter horizon and wider samples, which is quicker and less careful.
controller_server:
  ros__parameters:
    FollowPath:
      time_steps: 40
      prune_distance: 4.5
      vx_std: 0.6
      wz_std: 0.8
      PathAlignCritic: {cost_weight: 6.0}
      PathFollowCritic: {cost_weight: 8.0}
