# A differential-drive base: odom and scan in, cmd_vel out. These values fit the base of the BARN
# benchmark. docs/deployment.md tells how to choose each for your own.
format: 1
task: robot
dt: 0.05

# With neither key, the body is 0.42 x 0.33 m, centred on the base's frame.
footprint:
  polygon: null
  radius: null

# Your own file gets these cautious limits, unless it states others.
limits:
  speed: 0.3
  reverse_speed: 0.3
  turn_rate: 1.0
  acceleration: 1.0
  turn_acceleration: 3.0

# And it expects people who walk this fast. Give 0 where nothing moves.
obstacle_speed: 1.5

# The bundled task itself drives at the full speed of the benchmark's base, which has no limit on
# its braking and no dead band, where nothing is dark and nobody walks.
uninherited:
  obstacle_speed: 0.0
  limits:
    speed: 2.0
    turn_rate: 1.57
    acceleration: 3.0
    turn_acceleration: 8.0
  linear: {braking: null, dead_band: 0.0}
  angular: {braking: null, dead_band: 0.0}
  scan: {dark_range: null, when_empty: check}

linear:
  lag: [0.05, 0.5]
  gain: [0.8, 1.2]
  delay: [0.0, 0.1]
  noise: 0.02
  disturbance: 0.05
  braking: 0.5
  dead_band: 0.1

angular:
  lag: [0.05, 0.5]
  gain: [0.8, 1.2]
  delay: [0.0, 0.1]
  noise: 0.02
  disturbance: 0.1
  braking: 1.0
  dead_band: 0.35

jitter: 0.02

odom:
  position_noise: 0.005
  heading_noise: 0.005
  sideslip: 0.02
  timeout: 0.25

scan:
  noise: 0.01
  thinnest_obstacle: 0.05
  timeout: 0.75
  dark_range: 1.0
  when_empty: confirm

planner:
  budget: 64
  depth: 5
  proofs: 12
  period_steps: 2
  lead_steps: 2

controller:
  recovery_time: 0.5
