# A base whose only eye is one depth camera at its front, through depthimage_to_laserscan. Copy it,
# and state your own footprint and limits.
format: 1
task: robot

scan:
  relative_noise: 0.02
  nan_is_no_return: true  # It writes NaN beyond its range, as at the far end of a corridor.

memory:
  max_age: 10  # What is beside it was last seen from half a metre back.

# Only for simulation.
plant:
  scan:
    period: 0.07
    latency: 0.05
    beams: 640
    field_of_view: 1.518
    mount: [0.18, 0, 0]
    range_min: 0.3
    no_return: nan
    too_near: nan
