# The valid beams of a range scan, in the frame of the enclosing message.

builtin_interfaces/Time stamp
# x and y of the sensor; metres.
float64[2] origin
# Radians, increasing.
float64[] bearings
# Metres; +Inf where nothing returned within the reach; -1 in a wide sector that gave no reading.
float64[] ranges
float64 reach
# Bounds on the error of the origin (metres) and of the bearings (radians).
float64 position_error
float64 bearing_error
# Changes when the pose has jumped, so that earlier scans no longer fit this one.
uint32 epoch
# Metres. What is nearer returns nothing, so +Inf says nothing of it.
float64 near
