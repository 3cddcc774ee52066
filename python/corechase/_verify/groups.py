"""Which values, or places, cannot be told apart."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._problem.regions import Piece
from .._typing import Array


def label_linked(links: Array) -> Array:
    """The same number for all that a chain of links joins, from a square boolean matrix."""
    if np.count_nonzero(links) == np.count_nonzero(links.diagonal()):
        return np.arange(len(links))
    return np.asarray(connected_components(links, directed=False)[1])


def label_discs(values: Array, radii: Array) -> Array:
    """The same number for values that a chain of overlapping discs joins, or that are equal."""
    column = values[:, None]
    return label_linked((abs(column - values) <= radii[:, None] + radii) | (column == values))


def members(labels: Array, chosen: Array | slice = np.s_[:]) -> list[Array]:
    """The indices of each group that has a chosen member."""
    return [np.flatnonzero(labels == label) for label in np.unique(labels[chosen])]


def hulls(pieces: list[Piece]) -> list[Piece]:
    """A box round each stretch of pieces that touch, the widest first."""
    low, high = np.array([(piece.low, piece.high) for piece in pieces]).reshape(-1, 2).T
    reaches = (low.real[:, None] <= high.real) & (low.imag[:, None] <= high.imag)
    boxes = [
        Piece(
            complex(low[own].real.min(), low[own].imag.min()),
            complex(high[own].real.max(), high[own].imag.max()),
        )
        for own in members(label_linked(reaches & reaches.T))
    ]
    return sorted(boxes, key=lambda box: -box.radius)
