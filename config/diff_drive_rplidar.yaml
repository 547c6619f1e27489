# A base under ros2_controllers' diff_drive_controller, with limits on acceleration, and an RPLIDAR
# under Slamtec's sllidar_ros2. Copy it, and state your own footprint and limits.
format: 1
task: robot

limits:
  speed: 0.5

linear:
  braking: 1.0  # The controller's linear.x.max_deceleration.
  dead_band: 0.08

angular:
  braking: 2.0
  dead_band: 0.3

scan:
  sweep: backward  # It spins clockwise, and the driver reverses the beams.

# Only for simulation.
plant:
  linear: {acceleration: 1.0, braking: 1.0, dead_band: 0.08}
  angular: {acceleration: 2.0, braking: 2.0, dead_band: 0.3}
  odom: {latency: 0.01}
  scan:
    period: 0.1
    sweep_time: 0.1
    sweep: backward
    latency: 0.01
    field_of_view: 6.2832
    range_min: 0.15
    range_max: 12
    too_near: inf
