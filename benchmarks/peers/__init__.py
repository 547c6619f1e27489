"""The obstacle task beside pytorch_mppi and do-mpc. Run ``python -m benchmarks.peers``."""
