"""Whether recorded runs hold every message, on both clocks.

    python benchmarks/bags/complete.py [--runs 100] [--first 0] [--busy 1]

Run number n has seed n. Of each ten, four are obstacle in lockstep, four obstacle in real time, and
two the robot, one on each clock. It prints a line per run, and exits with 1 if any is incomplete.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "test" / "bags"))
from completeness import lacking

SETTINGS = {
    "obstacle": ["plant.duration=1.5"],
    "robot": ["scene.goal=[3,0]", "scene.discs=[[1.5,0.1,0.1]]"],
}


def check(number: int) -> dict[str, object]:
    task, lockstep = "robot" if number % 10 >= 8 else "obstacle", number % 2 == 0
    with tempfile.TemporaryDirectory() as folder:
        bag, start = Path(folder, "bag"), time.monotonic()
        command = [sys.executable, "-m", "robust_mpc_ros.cli.main", "run", task, "--json"]
        command += [f"--record={bag}", f"--seed={number}", *["--lockstep"] * lockstep]
        command += [f"--set={setting}" for setting in SETTINGS[task]]
        done = subprocess.run(command, capture_output=True, text=True)
        seconds = round(time.monotonic() - start, 1)
        faults = [done.stderr] if done.returncode else lacking(bag, lockstep)
        faults += [line for line in done.stderr.splitlines() if "may lack messages" in line]
    return {"run": number, "task": task, "lockstep": lockstep, "s": seconds, "lacking": faults}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the number of the first run")
    parser.add_argument("--busy", type=int, default=1, help="busy loops to run as the load")
    arguments = parser.parse_args()
    complete = 0
    with contextlib.ExitStack() as stack:
        for _ in range(arguments.busy):
            loop = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(loop.kill)
        for number in range(arguments.first, arguments.first + arguments.runs):
            print(json.dumps(result := check(number)), flush=True)
            complete += not result["lacking"]
    print(json.dumps({"runs": arguments.runs, "complete": complete}))
    return int(complete < arguments.runs)


if __name__ == "__main__":
    raise SystemExit(main())
