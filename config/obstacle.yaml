# A point mass with unknown friction crosses a field of discs. docs/configuration.md has every key.
format: 1
task: obstacle
dt: 0.125

model:  # The state is (x, y, vx, vy), and dv/dt = u - theta * v.
  A: [[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]]
  B: [[0, 0], [0, 0], [1, 0], [0, 1]]
  D: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
  features:
    - [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, -1, 0], [0, 0, 0, 0]]
    - [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, -1]]
  theta_bounds: [[0.1, 0.1], [0.5, 0.5]]
  disturbance_bounds: [[-0.1, -0.1, -0.1, -0.1], [0.1, 0.1, 0.1, 0.1]]
  input_bounds: [[-5, -5], [5, 5]]
  derivative_noise: [0.1, 0.1, 0.1, 0.1]

reward_distance: 10

planner:
  budget: 400
  period_steps: 2
  discount: 0.9
  discount_period: 0.5
  depth: 10
  proofs: 12
  patience: 1

actions:
  layout: grid_and_park
  levels: 3

way_out:
  stiffness: 9
  damping: 5
  authority: 0.85
  longest: 5

ranking:
  margin: 0.08
  stop_margin: 0.15
  exposure_cost: 0.05
  merge_distance: 1.5
  merge_speed: 2.0

scene:
  start: [0, 0]
  count: 400
  radius: 1
  extent: 50
  clearance: 2

plant:
  duration: 10
  disturbance: noise
