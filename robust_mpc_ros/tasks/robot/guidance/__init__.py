"""Which commands are worth trying. A fault in here costs progress, and never safety."""
