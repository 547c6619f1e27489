"""Simulated people: recorded, reactive or hostile."""
