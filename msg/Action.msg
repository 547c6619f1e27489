# One decision of the planner.

# The stamp is that of the measurement which the decision starts from.
std_msgs/Header header
# The chosen action. Empty if nothing could be proved, so that the current plan stays.
string name
# When the action takes effect. Until then, `schedule` repeats what was already committed.
builtin_interfaces/Time start
# The action's policy u = clip(offset - gain * x): K (row-major, q by p) and u_a.
float64[] gain
float64[] offset
# The least discounted return, per decision period, of following `schedule` to its end.
float64 value
# Every policy from the stamp on: those already committed, the action, and the way out.
# If the tube has a hold, the last policy is the hold's and repeats for ever.
Schedule schedule
Tube tube
# Why the system must stop. Empty while the assumptions stand.
string alarm
# What the user should know, without the robot having to brake.
string[] warnings

# What a replay needs: the effort spent, and the stamps of the other inputs.
uint32 expansions
# Whether the deadline ended the search.
bool cut_short
# Measurements that the planner took in since its last decision, this one included.
uint32 observed
# Seconds of computing.
float64 duration
builtin_interfaces/Time polytopes_stamp
builtin_interfaces/Time scene_stamp

# With an alarm: stop by the way out of the plan in force, and do not brake. Without one: that
# plan is as good as a new one, so none was sought.
bool keep_plan
# The controller's memory at the stamp, as in Control, that the tube rests on.
float64[] memory
