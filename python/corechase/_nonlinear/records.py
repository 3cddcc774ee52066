"""What passes from the survey of a piece to the search."""

from enum import IntEnum, auto
from typing import NamedTuple

from .._typing import Array


class Doubt(IntEnum):
    """Why eigenvalues may be missing in a piece."""

    NOT_SMOOTH = auto()  # no rational function fits T
    MISCOUNTED = auto()  # the zeros and poles do not explain det T
    SINGULAR = auto()
    NOISY = auto()
    NOT_FINITE = auto()
    BEYOND_END = auto()  # det T changes its sign too near to an end at 0
    CROWDED = auto()  # no small subspace holds the eigenvectors of a sparse T
    SPENT = auto()  # no evaluations are left


class Zero(NamedTuple):
    """An eigenvalue."""

    value: complex
    multiplicity: int
    uncertainty: float
    room: float  # no other one is this near
    radius: float  # of the piece that it was found in
    units: tuple[Array, Array]  # of T's rows and columns there


class Cluster(NamedTuple):
    """The zeros and poles within `radius` of the centre."""

    centre: complex
    order: int  # its zeros less its poles; 0 also if they could not be counted
    radius: float
    is_point: bool = False  # it is as small as rounding, or as the accuracy that is wanted
    noise: float = 0  # of det T at that radius


class Zoom(NamedTuple):
    """A cluster, and the radius of the piece in which to look at it more closely."""

    cluster: Cluster
    radius: float
    is_forced: bool = False  # it may hide zeros beside poles, however small or noisy it is
    starts: int = 0  # how many zeros the fit suggests in it
    has_lost_pole: bool = False  # the fit has a pole in it that det T does not show


class Survey(NamedTuple):
    """What was found in and near a piece, and the reason if that may not be all."""

    doubt: Doubt | None
    misfit: float  # infinite if the piece is plainly too large for its samples
    zeros: tuple[Zero, ...] = ()
    zooms: tuple[Zoom, ...] = ()
    is_final: bool = False  # smaller pieces would be in the same doubt
    is_too_wide: bool = False  # it may have a pole that is too faint on its rim to be placed
