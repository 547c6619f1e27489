"""The one judge of motions. ``prover`` is the place to start reading."""
