"""What the planner says of a decision. The status and the diagnostics go by these words."""

ARRIVED = "at the goal"
ASKEW = ARRIVED + ", but no turn to its heading can be proved safe"
PARKING = "moving into the pose of the goal"
NO_GOAL = "no goal"
NO_SCAN = "no recent scan"
BAD_SAMPLE = "a measurement is absurd, or older than odom.timeout"
WALLED_IN = "the goal is inside an obstacle, or too close to one"
NO_WAY = "no way to the goal is wide enough"
TOO_CLOSE = "an obstacle, or space that was not seen to be free, is too close to move"
NO_PROGRESS = "no motion towards the goal can be proved safe"
BLOCKED_BY = "blocked by "
SLOWED_BY = "slowed by "
SHUFFLING = "working its way out of a tight place"
NARROW = "slowed by a narrow gap"
SETTLING = "waiting for commands from before the start to run out"
INTRUDER = (
    "An obstacle appeared inside the promised tube. If it moves, state obstacle_speed. "
    "If not, see scan.thinnest_obstacle and scan.dark_range."
)
TOO_FAST = "somebody is faster than obstacle_speed"
CHANGED = (
    "The base no longer responds as it was learned: slowing down, and learning it anew. If this "
    "repeats, see lag, gain, delay, disturbance, braking and dead_band under linear and angular."
)
CAUTIOUS = "going slowly, since the base's response has changed"
