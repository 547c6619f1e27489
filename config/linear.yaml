# The smallest example of the linear task: a mass on a spring of unknown stiffness is pulled aside.
# docs/linear.md explains the keys. A file of your own inherits nothing from `uninherited`.
format: 1
task: linear

uninherited:
  dt: 0.1
  states: [position, velocity]
  state_units: [m, m/s]
  inputs: [force]
  input_units: [N]
  parameters: [stiffness]
  model:
    A: [[0, 1], [0, -0.2]]
    B: [[0], [1]]
    D: [[0], [1]]
    features: [[[0, 0], [-1, 0]]]
    theta_bounds: [[1], [3]]
    disturbance_bounds: [[-0.05], [0.05]]
    input_bounds: [[-6], [6]]
    derivative_noise: [0.05, 0.05]
  goal:
    position: {at: 1, within: 0.05}
  limits:
    velocity: {least: -0.8, most: 0.8}
  lqr: {Q: [20, 5], R: [1]}
  planner: {budget: 30, depth: 5, lead_steps: 2}
  plant: {duration: 8}
