"""How wide each predictor's tube is, as a multiple of the exact reachable set's hull."""

import sys
from pathlib import Path

import robust_mpc_ros as rm

sys.path.insert(0, str(Path(__file__).parents[2] / "test"))
import reference

PREDICTORS = ("zonotope", "enhanced", "simple")


def main() -> None:
    print("| Case | " + " | ".join(f"`{name}`" for name in PREDICTORS) + " |")
    print("|---" * (1 + len(PREDICTORS)) + "|")
    for name, (system, x0, policies, dt) in reference.tightness_cases().items():
        exact, cells = reference.exact_hull(system, x0, policies, dt, grid=9), []
        for predictor in PREDICTORS:
            tube = rm.predict(
                system, reference.prior(system), x0, policies, dt, predictor=predictor
            )
            sound = reference.overshoot(tube, *exact) <= 0
            cells.append(f"{reference.width_ratio(tube, *exact).max():.3g}" if sound else "UNSOUND")
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
