"""The nodes around a robot's shield: a base with a reckless pilot, and the observer."""
