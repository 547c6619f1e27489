"""Published linear systems with noisy sensors, beside an LQG controller and do-mpc."""
