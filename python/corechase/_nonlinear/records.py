"""What passes from the survey of a piece to the search."""

from typing import NamedTuple

from .._typing import Array

NOT_SMOOTH = "T is not meromorphic there, or noisy: it may have a branch cut or a jump"
MISCOUNTED = "those found do not match the zeros and poles of det T"
SINGULAR = "T is singular to working precision there"
NOISY = "det T is lost in its noise there: one term of T may drown the others"
NOT_FINITE = "T is not finite there"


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


class Survey(NamedTuple):
    """What was found in and near a piece, and the reason if that may not be all."""

    doubt: str | None
    misfit: float  # infinite if the piece is plainly too large for its samples
    zeros: tuple[Zero, ...] = ()
    zooms: tuple[Zoom, ...] = ()
    is_final: bool = False  # smaller pieces would be in the same doubt
