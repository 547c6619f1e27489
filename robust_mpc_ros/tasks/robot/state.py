"""The order of the robot's state, and when it counts as being at rest."""

STATES = ("v", "omega", "heading", "x", "y")
V, OMEGA, HEADING, X, Y = range(5)

REST = (0.05, 0.1)
"""m/s and rad/s. A base this slow, with a zero command, is taken to coast to a halt."""

Pair = tuple[float, float]
