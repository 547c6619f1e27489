# A spacecraft flies around a station and stops before the port on its far side, in SI units.
# Clohessy-Wiltshire equations, for an unknown orbital rate n and an unknown thrust per mass.
task: linear
dt: 1

states: [ahead, up, v_ahead, v_up]
parameters: [n, n², thrust]

model:  # The inputs are the throttles.
  A: [[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]]
  B: [[0, 0], [0, 0], [0, 0], [0, 0]]
  D: [[0, 0], [0, 0], [1, 0], [0, 1]]
  features:
    - [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, -2], [0, 0, 2, 0]]  # Coriolis.
    - [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 3, 0, 0]]  # The tide.
    - [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
  input_features:
    - [[0, 0], [0, 0], [0, 0], [0, 0]]
    - [[0, 0], [0, 0], [0, 0], [0, 0]]
    - [[0, 0], [0, 0], [1, 0], [0, 1]]
  theta_bounds: [[0.9e-3, 0.81e-6, 0.015], [1.2e-3, 1.44e-6, 0.025]]
  disturbance_bounds: [[-1e-4, -1e-4], [1e-4, 1e-4]]
  input_bounds: [[-1, -1], [1, 1]]
  derivative_noise: [1e-3, 1e-3, 1e-4, 1e-4]

start: [-40, 0, 0, 0]

goal:
  ahead: {at: 6, within: 0.1}
  up: {at: 0, within: 0.1}

limits:
  v_ahead: {least: -0.3, most: 0.3}
  v_up: {least: -0.3, most: 0.3}

keep_out:
  station: {states: [ahead, up], lower: [-10, -5], upper: [5, 5]}

lqr:
  Q: [1, 1, 100, 100]
  R: [1, 1]

# The defaults of these times suit a robot that moves in seconds, not in minutes.
planner:
  period_steps: 4
  discount_period: 10
  budget: 50

plant:
  duration: 300
  settle_time: 20
  start_spread: [2, 2, 0.02, 0.02]
