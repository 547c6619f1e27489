"""Any navigation stack, given as a command, on our simulated base in real time."""
