"""How the base follows commands: its model, its learning, and the tubes of its rates."""
