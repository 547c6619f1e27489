"""Places as complex numbers, and the rigid motions between their frames."""

import cmath
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from robust_mpc_ros.core.arrays import FloatArray

Places = NDArray[np.complex128]
Some = TypeVar("Some", complex, Places)


class Shift(NamedTuple):
    """Turns about the origin by ``turn``, whose size is 1, and then moves by ``offset``."""

    turn: complex = 1 + 0j
    offset: complex = 0j

    @classmethod
    def of(cls, transform: FloatArray) -> "Shift":
        """What a matrix of shape (4, 4) does in the plane."""
        yaw = cmath.phase(complex(transform[0, 0], transform[1, 0]))
        return cls(cmath.rect(1.0, yaw), complex(transform[0, 3], transform[1, 3]))

    def __call__(self, places: Some) -> Some:
        return places * self.turn + self.offset

    @property
    def back(self) -> "Shift":
        return Shift(1 / self.turn, -self.offset / self.turn)


def places_of(rows: FloatArray) -> Places:
    """From shape (n, 2)."""
    return np.array(rows, np.float64, order="C").reshape(-1, 2).view(np.complex128)[:, 0]


def rows_of(places: Places) -> FloatArray:
    """To shape (n, 2)."""
    return np.column_stack([places.real, places.imag])


def clipped(place: complex, lower: complex, upper: complex) -> complex:
    """The nearest place in a box."""
    x, y = max(lower.real, place.real), max(lower.imag, place.imag)
    return complex(min(x, upper.real), min(y, upper.imag))


def box_around(places: Places | list[complex], margin: float = 0.0) -> tuple[complex, complex]:
    """The lower and the upper corner."""
    x, y, grown = np.real(places), np.imag(places), complex(margin, margin)
    return complex(x.min(), y.min()) - grown, complex(x.max(), y.max()) + grown
