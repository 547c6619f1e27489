# The input to apply until the next one.

# No plan has been accepted, or one without a way out has run out. The controller brakes.
uint8 WAITING=0
# On an action or its way out.
uint8 FOLLOWING=1
# At the end of a way out.
uint8 HOLDING=2
# An assumption has proved wrong, and no plan is left.
uint8 BRAKING=3
# The last command of a controller that is going away or has lost its measurements.
uint8 STOPPED=4

# The stamp is that of the measurement which the input was computed from. It repeats if the next
# measurement is overdue, and the plan goes on without it.
std_msgs/Header header
# u; SI units.
float64[] control
uint8 mode
# The stamp of the plan in force, while FOLLOWING or HOLDING.
builtin_interfaces/Time plan
# Measurements outside their tube since the controller started.
uint32 breaches
# The policies from the stamp until the next action can take effect. Empty in lockstep.
Schedule committed
# With an observer or limits on input rates: the estimate of the state that `control` was computed
# from, and then the input before it. Otherwise empty.
float64[] memory
