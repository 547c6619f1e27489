# One sample of the plant, every dt. All values are in SI units.

# When the state was measured, and the frame that it is expressed in.
std_msgs/Header header
# The measured states: those of `model.measured`, or else all, in the order of the task's names.
float64[] state
# dx/dt at the stamp, under `control`. Empty where it is not measured.
float64[] derivative
# The input u that was acting on the plant up to the stamp. Empty if there was none yet.
float64[] control
AgentState[] agents
# Seconds by which the state is older than the stamp, if the sensor is not in step with dt.
float64 age
# The stamp of the newest scene so far. In lockstep, the planner waits for that scene.
builtin_interfaces/Time scene_stamp
