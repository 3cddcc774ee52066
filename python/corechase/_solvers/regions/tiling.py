"""Cutting what is left of a region into pieces that one search each should cover."""

import math

import numpy as np

from ..._problem.regions import Piece
from ..._verify.groups import hulls

_CELLS = 144  # a piece is compared with the discs in so many cells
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


def remainder(piece: Piece, discs: list[tuple[complex, float]]) -> list[Piece]:
    """A box round each stretch of the piece that the discs leave open."""
    discs = [(c, radius) for c, radius in discs if abs(c - piece.centre) < radius + abs(piece.half)]
    cells = [q for q in cut(piece, 0, _CELLS) if all(q.farthest(c) > radius for c, radius in discs)]
    return [piece.part(box.low, box.high) for box in hulls(cells)]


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
    parts = (piece.part(grid[i][j], grid[i + 1][j + 1]) for i in range(across) for j in range(up))
    return [q for q in parts if q.half.real > 0 and (q.half.imag > 0 or piece.is_interval)]
