"""benchmarks/safety/breaks.py takes minutes, so this only keeps its list in step with the code."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BREAKS = runpy.run_path(str(ROOT / "benchmarks" / "safety" / "breaks.py"))["BREAKS"]


def text_of(*parts):
    return ROOT.joinpath(*parts).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", BREAKS)
def test_break_still_applies_and_its_test_exists_and_is_listed(name):
    fault = BREAKS[name]
    file, _, test = fault.test.partition("::")
    count = text_of("robust_mpc_ros", fault.file).count(fault.old)
    assert count == 1, "The code has changed. Make the same break in benchmarks/safety/breaks.py."
    assert f"def {test}(" in text_of("test", file)
    assert f"| `{name}` |" in text_of("docs", "evidence", "testing.md")
