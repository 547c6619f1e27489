# The tutorial's crane, with a reward and a constraint of our own.
task: crane_sensors
reward: crane_walkway.py:landing
constraint: crane_walkway.py:slow_over_the_walkway
plant:
  duration: 25
