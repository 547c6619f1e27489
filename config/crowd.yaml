# The benchmark's base, with a lidar of 360°, among simulated people who cross its way.
# They need `pip install 'robust_mpc_ros[crowd]'`. See docs/people.md.
format: 1
task: robot

limits: {speed: 1.0, turn_rate: 1.57, acceleration: 3.0, turn_acceleration: 8.0}
linear: {braking: null, dead_band: 0.0}
angular: {braking: null, dead_band: 0.0}
scan: {dark_range: null}
obstacle_speed: 1.5

scene:
  goal: [12, 0]
  discs: [[-3, 0, 0.1], [16, 0, 0.1]]

plant:
  scan: {field_of_view: 6.2832}
  people: {kind: reactive, count: 5, speed: 1.3}
