"""The region that is searched, and its pieces."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._input.options import is_number
from .._typing import Array

_CUT = 0.4831  # off the middle, where symmetry would put eigenvalues on the new edge
_ELONGATED = 2.5  # the ratio of the sides from which Chebyshev polynomials suit better than powers


@dataclass(frozen=True)
class Piece:
    """The part of a box that lies in a disc. A box without height is an interval."""

    low: complex
    high: complex
    disc: tuple[complex, float] | None = None

    @property
    def is_interval(self) -> bool:
        """Whether it has no inside."""
        return self.low.imag == self.high.imag

    @property
    def centre(self) -> complex:
        """The middle of the box, which lies in the piece."""
        return self.low / 2 + self.high / 2

    @property
    def half(self) -> complex:
        """From the centre to the upper right corner."""
        return self.high / 2 - self.low / 2

    @property
    def radius(self) -> float:
        """Half the longer side."""
        return max(self.half.real, self.half.imag)

    @property
    def axis(self) -> complex | None:
        """Half the longer side, with its direction, if that is much the longer."""
        if self.radius < _ELONGATED * min(self.half.real, self.half.imag):
            return None
        return self.radius * (1 if self.half.real > self.half.imag else 1j)

    def rim(self, turns: Array) -> Array:
        """Points once round the piece, or along an interval, for turns from 0 to 1."""
        angles = (1 if self.is_interval else 2) * np.pi * turns
        return self.nearest(self.centre + abs(self.half) * np.exp(1j * angles))

    def nearest(self, z: Array) -> Array:
        """A point of the piece for each z: itself if it is one."""
        across = z.real.clip(self.low.real, self.high.real)
        z = across + 1j * z.imag.clip(self.low.imag, self.high.imag)
        if self.disc is None:
            return np.asarray(z)
        # Along the ray from the centre. The margin keeps the rounded point inside.
        middle, radius = self.disc
        start, ray = (self.centre - middle) / radius, (z - self.centre) / radius
        a, b = abs(ray) ** 2, (ray * np.conj(start)).real
        room = 1 - abs(start) ** 2 - 1e-15 * (1 + abs(middle) / radius)
        share = (np.sqrt(b * b + a * max(room, 0)) - b) / a
        return np.asarray(np.where(share < 1, self.centre + share * ray * radius, z))

    def distance(self, z: Array) -> Array:
        """From the piece; 0 inside."""
        return np.asarray(abs(z - self.nearest(z)))

    def depth(self, z: Array) -> Array:
        """How far points of a whole region are from its rim."""
        if self.disc is not None:
            return np.asarray(self.disc[1] - abs(z - self.disc[0]))
        below, above = z - self.low, self.high - z
        up = np.inf if self.is_interval else np.minimum(below.imag, above.imag)
        return np.asarray(np.minimum(np.minimum(below.real, above.real), up))

    def farthest(self, z: complex) -> float:
        """No point of the piece is further from z."""
        away = z - self.centre
        corner = abs(complex(abs(away.real), abs(away.imag)) + self.half)
        return min(corner, abs(z - self.disc[0]) + self.disc[1]) if self.disc else corner

    def beside(self, z: Array, distances: Array | float) -> Array:
        """Points so far from each z, towards the inside."""
        inwards = self.centre + 0.1234 * self.half - z
        return self.nearest(z + distances * np.where(inwards == 0, 1, inwards / abs(inwards)))

    def around(self, z: complex, radius: float) -> "Piece":
        """The part that lies in a square round a point of the piece."""
        low = complex(max(z.real - radius, self.low.real), max(z.imag - radius, self.low.imag))
        high = complex(min(z.real + radius, self.high.real), min(z.imag + radius, self.high.imag))
        if self.disc and abs(z - self.disc[0]) + 2 * radius < self.disc[1]:
            return Piece(low, high)
        return self.part(low, high)

    def halves(self) -> list["Piece"]:
        """The two sides of a cut through the longer side."""
        cut = self.low + 2 * _CUT * self.half
        if self.half.real >= self.half.imag:
            ends = complex(cut.real, self.high.imag), complex(cut.real, self.low.imag)
        else:
            ends = complex(self.high.real, cut.imag), complex(self.low.real, cut.imag)
        return [self.part(self.low, ends[0]), self.part(ends[1], self.high)]

    def part(self, low: complex, high: complex) -> "Piece":
        """What lies in a smaller box. If nothing does, its corners change places."""
        if self.disc is None:
            return Piece(low, high)
        middle, radius = self.disc
        low, high = (low - middle) / radius, (high - middle) / radius
        gaps = max(low.imag, -high.imag, 0), max(low.real, -high.real, 0)
        wide, tall = (max(1 - gap**2, 0) ** 0.5 for gap in gaps)
        low = complex(max(low.real, -wide), max(low.imag, -tall))
        high = complex(min(high.real, wide), min(high.imag, tall))
        return Piece(middle + radius * low, middle + radius * high, self.disc)

    def __str__(self) -> str:
        """Where it is, for messages."""
        if self.is_interval:
            return f"{self.low.real:.6g} and {self.high.real:.6g}"
        return f"{self.low:.6g} and {self.high:.6g}"


class Region(NamedTuple):
    """What the caller gave, and it as a piece."""

    kind: str
    numbers: tuple[complex, complex]
    whole: Piece


def region(may_be_unbounded: bool = False, **given: Any) -> Region:
    """The one region that is not None. Only an interval can be unbounded."""
    kinds = [kind for kind, value in given.items() if value is not None]
    if len(kinds) != 1:
        named = " and ".join(kinds) or "none"
        raise ValueError(f"give one region, as disc, rectangle or interval; there is {named}")
    kind = kinds[0]
    may_be_unbounded &= kind == "interval"
    a, b = _two_numbers(kind, given[kind], may_be_unbounded)
    if kind == "disc":
        if b.imag or b.real <= 0:
            raise ValueError(
                f"the disc is empty: its radius must be positive, not {given[kind][1]!r}"
            )
        piece = Piece(a - b * (1 + 1j), a + b * (1 + 1j), (a, b.real))
    elif kind == "interval" and (a.imag or b.imag):
        raise ValueError(f"the interval must have real ends, not {given[kind]!r}")
    else:
        piece = Piece(a, b)
    if np.isfinite([a, b]).all() and not np.isfinite([piece.low, piece.high, 4 * piece.half]).all():
        raise ValueError(f"the {kind} is infinite, or too large for double precision")
    if not (
        piece.low.real / 2 < piece.high.real / 2 and (kind == "interval" or piece.half.imag > 0)
    ):
        order = {"interval": "(a, b) with a < b", "rectangle": "(lower left, upper right)"}
        raise ValueError(
            f"the {kind} is empty: it must be {order.get(kind, 'wider than rounding')}"
        )
    return Region(kind, (a, b), piece)


def _two_numbers(kind: str, value: Any, may_be_infinite: bool) -> tuple[complex, complex]:
    items = list(value) if np.iterable(value) else []
    if len(items) != 2 or not all(map(is_number, items)):
        raise TypeError(f"the {kind} must be two numbers, not {value!r}")
    a, b = map(complex, items)
    if np.isnan([a, b]).any() or (np.isinf([a, b]).any() and not may_be_infinite):
        raise ValueError(
            f"the {kind} {'is infinite or ' * (not may_be_infinite)}holds NaN: {value!r}"
        )
    return a, b
