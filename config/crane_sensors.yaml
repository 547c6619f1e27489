# The crane of crane.yaml with a real one's sensors: the trolley's position and the sway, to 2 mm.
# Nothing measures a speed or a derivative. docs/tutorial.md explains this file.
format: 1
task: crane

model:
  measured: [x, y, sway_x, sway_y]
  state_noise: [0.002, 0.002, 0.002, 0.002]
  derivative_noise: null
