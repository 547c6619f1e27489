# A gantry crane carries a swinging load around a machine, and settles it. The rope's length and
# the damping are unknown. docs/tutorial.md derives this file.
format: 1
task: linear
dt: 0.1

# The trolley's position and velocity, then the sway: how far the load hangs from below it.
states: [x, y, vx, vy, sway_x, sway_y, sway_vx, sway_vy]
state_units: [m, m, m/s, m/s, m, m, m/s, m/s]
inputs: [ax, ay]
input_units: [m/s², m/s²]
parameters: [g/length, damping]

model:  # The input is the trolley's acceleration, and the disturbance is wind on the load.
  A:
    - [0, 0, 1, 0, 0, 0, 0, 0]
    - [0, 0, 0, 1, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 1, 0]
    - [0, 0, 0, 0, 0, 0, 0, 1]
    - [0, 0, 0, 0, 0, 0, 0, 0]
    - [0, 0, 0, 0, 0, 0, 0, 0]
  B: [[0, 0], [0, 0], [1, 0], [0, 1], [0, 0], [0, 0], [-1, 0], [0, -1]]
  D: [[0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [1, 0], [0, 1]]
  features:
    - - [0, 0, 0, 0, 0, 0, 0, 0]  # The rope pulls the load back below the trolley.
      - [0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0, 0, 0, -1, 0, 0, 0]
      - [0, 0, 0, 0, 0, -1, 0, 0]
    - - [0, 0, 0, 0, 0, 0, 0, 0]  # Damping resists the swing.
      - [0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0, 0, 0, 0, 0, 0, 0]
      - [0, 0, 0, 0, 0, 0, -1, 0]
      - [0, 0, 0, 0, 0, 0, 0, -1]
  theta_bounds: [[1.96, 0.0], [4.91, 0.2]]  # A rope of 2 to 5 m.
  disturbance_bounds: [[-0.03, -0.03], [0.03, 0.03]]
  input_bounds: [[-1.5, -1.5], [1.5, 1.5]]
  derivative_noise: [0.02, 0.02, 0.02, 0.02, 0.02, 0.02, 0.02, 0.02]

outputs:
  load_x: {weights: [1, 0, 0, 0, 1, 0, 0, 0], unit: m}
  load_y: {weights: [0, 1, 0, 0, 0, 1, 0, 0], unit: m}

goal:
  load_x: {at: 8, within: 0.1}
  load_y: {at: 0, within: 0.1}
  sway_x: {at: 0, within: 0.05}
  sway_y: {at: 0, within: 0.05}

limits:
  x: {least: -1, most: 9}
  y: {least: -2, most: 3}
  vx: {least: -1.5, most: 1.5}
  vy: {least: -1.5, most: 1.5}
  sway_x: {least: -0.4, most: 0.4}
  sway_y: {least: -0.4, most: 0.4}

keep_out:
  machine: {states: [load_x, load_y], lower: [3, -3], upper: [5, 1.5]}

lqr:
  Q: [1, 1, 1, 1, 4, 4, 1, 1]
  R: [1, 1]

planner:
  period_steps: 5
  budget: 50
  depth: 6
  lead_steps: 3

plant:
  duration: 20
  start_spread: [0.3, 0.3, 0, 0, 0.05, 0.05, 0, 0]
