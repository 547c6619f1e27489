# Without a map, the global costmap moves with the robot, and takes what it has not seen to be free.
global_costmap:
  global_costmap:
    ros__parameters:
      rolling_window: true
      width: 26
      height: 26
      track_unknown_space: false
      plugins: [obstacle_layer, inflation_layer]
