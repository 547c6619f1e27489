# A TurtleBot 3 Burger. The body follows ROBOTIS's URDF, and the lidar its LDS-02 data sheet.
# The bounds on the response are wide on purpose: `robust-mpc identify` narrows them for your robot.
format: 1
task: robot

footprint:  # The wheels' axle is ahead of the middle of the body.
  polygon: [[0.04, 0.09], [-0.105, 0.09], [-0.105, -0.09], [0.04, -0.09]]

limits:
  speed: 0.2
  reverse_speed: 0.1
  turn_rate: 1.0
  acceleration: 0.5
  turn_acceleration: 2.0

linear:
  lag: [0.03, 0.4]
  gain: [0.8, 1.1]
  delay: [0.0, 0.3]
  noise: 0.06  # Its odometry ripples by a third of its speed.
  disturbance: 0.1
  dead_band: 0.02

angular:
  lag: [0.02, 0.4]
  gain: [0.7, 1.1]
  delay: [0.0, 0.3]
  noise: 0.35
  disturbance: 0.3
  dead_band: 0.1

odom:
  heading_noise: 0.01

scan:
  noise: 0.01
  relative_noise: 0.03
  thinnest_obstacle: 0.05
  timeout: 0.9  # It scans five times a second.
  zero_is_no_return: true  # As the LDS-01 writes it,
  nan_is_no_return: true  # and as the LDS-02 does.
  blind_range: 0.16  # The LDS-02's driver says that range_min is 0.

memory:
  size: 20
  resolution: 0.02
  start_room_within_range_min: true  # That is at most 9 cm beyond the body.

goal_tolerance: 0.15

# Only for simulation: the LDS-02 as ROBOTIS's ld08_driver publishes it.
plant:
  odom: {period: 0.05}
  scan:
    period: 0.2
    sweep_time: 0.2
    sweep: backward
    stamp: end
    beams: 360
    field_of_view: 6.2832
    mount: [-0.032, 0, 0]
    range_min: 0.16
    range_max: 8
    no_return: nan
    too_near: zero
    lost_share: 0.05
