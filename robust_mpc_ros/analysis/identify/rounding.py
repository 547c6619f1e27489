"""Short numbers for a configuration, each rounded to its safe side."""

import math
from collections.abc import Callable


def _rounded(value: float, way: Callable[[float], int]) -> float:
    """To three digits, and four decimals at most."""
    scale = 10 ** min(4, 2 - math.floor(math.log10(value))) if value > 0 else 1
    return way(round(value * scale, 3)) / scale


def up(value: float) -> float:
    return _rounded(value, math.ceil)


def down(value: float) -> float:
    return _rounded(value, math.floor)
