"""A simulated robot and its worlds. It shares no model with the code that it tests."""
