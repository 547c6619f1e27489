"""How often the θ set ever loses the truth, and how far it shrinks."""

import numpy as np

import robust_mpc_ros as rm

RUNS, SAMPLES, SIGMA, FAILURE_PROBABILITY = 500, 200, 0.1, 0.05


def run(seed: int, wind: float, disturbance: str) -> tuple[bool, float]:
    """Three parameters act on one derivative, through regressors that are 90% correlated."""
    random, features = np.random.default_rng(seed), np.zeros((3, 3, 3))
    features[[0, 1, 2], 0, [0, 1, 2]] = 1
    zeros = np.zeros((3, 3))
    system = rm.LinearSystem(zeros, zeros[:, :1], np.eye(3), features, (-1, 1), (-0.1, 0.1))
    # Without the adequacy test, so that a rejection cannot hide a miss behind the prior.
    options = {"disturbance": disturbance, "adequacy_test": False}
    estimator = rm.Estimator(system, SIGMA**2 * np.eye(3), FAILURE_PROBABILITY, **options)
    theta, lost = random.uniform(-1, 1, 3), False
    A = system.matrices(theta)[0]
    for x in (
        2 + 0.9 * random.standard_normal((SAMPLES, 1)) + 0.3 * random.standard_normal((SAMPLES, 3))
    ):
        omega = np.full(3, wind) if wind else random.uniform(-0.1, 0.1, 3)
        estimator.update(x, A @ x + omega + SIGMA * random.standard_normal(3), [0])
        lost = lost or not estimator.polytope("tight").contains(theta)
    box = estimator.polytope()
    return lost, float(np.mean(box.upper - box.lower) / 2)


def main() -> None:
    print(
        "| Disturbance | Assumed | Runs that lose θ | Share of the prior left |\n|---|---|---|---|"
    )
    for wind in (0.0, 0.1):
        for disturbance in ("bounded", "noise"):
            lost, width = zip(*(run(seed, wind, disturbance) for seed in range(RUNS)), strict=True)
            name = "steady wind" if wind else "uniform noise"
            print(f"| {name} | `{disturbance}` | {sum(lost)} of {RUNS} | {np.mean(width):.2f} |")


if __name__ == "__main__":
    main()
