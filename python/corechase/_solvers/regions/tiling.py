"""Cutting what is left of a region into pieces that one search each should cover."""

import math

import numpy as np

from ..._problem.regions import Piece

_MOST_PARTS = 8  # of one piece at a time, since the values may be far sparser there


def folded(piece: Piece) -> Piece:
    """The part above the real axis of the piece and its mirror image."""
    low, high, disc = piece.low, piece.high, piece.disc
    if piece.centre.imag < 0:
        low, high = complex(low.real, -high.imag), complex(high.real, -low.imag)
        disc = disc and (disc[0].conjugate(), disc[1])
    return Piece(complex(low.real, max(low.imag, 0)), high, disc)


def centre_of(piece: Piece, is_real: bool) -> complex:
    """Where to search from. A point on the real axis keeps the factors of a real problem real."""
    is_low = is_real and piece.low.imag == 0 and piece.half.imag <= piece.half.real
    centre = complex(piece.centre.real) if is_low else piece.centre
    if piece.disc and piece.farthest(piece.disc[0]) < piece.farthest(centre):
        return piece.disc[0]
    return centre


def remainder(piece: Piece, centre: complex, radius: float) -> list[Piece]:
    """What a box that is inscribed in this disc leaves of the piece."""
    low, high = piece.low, piece.high
    wide, tall = piece.half.real, max(high.imag - centre.imag, centre.imag - low.imag)
    short = min(wide, tall, radius / 2**0.5)
    long = radius * math.sqrt(1 - (short / radius) ** 2) if radius else 0
    half = complex(long, short) if wide > tall else complex(short, long)
    first, last = Piece(low, high).nearest(np.array([centre - half, centre + half])).tolist()
    corners = [
        (low, complex(first.real, high.imag)),
        (complex(last.real, low.imag), high),
        (complex(first.real, low.imag), complex(last.real, first.imag)),
        (complex(first.real, last.imag), complex(last.real, high.imag)),
    ]
    return _inhabited(piece, corners[: 2 if piece.is_interval else 4])


def cut(piece: Piece, radius: float, most: int = _MOST_PARTS) -> list[Piece]:
    """Into equal parts that fit in discs of this radius, or into the `most` that come nearest."""
    across = up = 1
    while abs(size := complex(piece.half.real / across, piece.half.imag / up)) > radius:
        more = (across + 1, up) if size.real >= size.imag else (across, up + 1)
        if math.prod(more) > most:
            break
        across, up = more
    xs = np.linspace(piece.low.real, piece.high.real, across + 1)
    grid = (xs[:, None] + 1j * np.linspace(piece.low.imag, piece.high.imag, up + 1)).tolist()
    return _inhabited(
        piece, [(grid[i][j], grid[i + 1][j + 1]) for i in range(across) for j in range(up)]
    )


def _inhabited(piece: Piece, corners: list[tuple[complex, complex]]) -> list[Piece]:
    """The parts in these boxes that are not empty."""
    parts = (piece.part(*pair) for pair in corners)
    return [q for q in parts if q.half.real > 0 and (q.half.imag > 0 or piece.is_interval)]
