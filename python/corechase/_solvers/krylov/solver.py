"""From coefficients to the checked eigenpairs that are nearest to a point."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._core import lapack
from ..._core.rules import MULTIPLE_DISTANCE
from ..._core.solution import Solution, Status, concatenate
from ..._errors import ConvergenceError
from ..._input.limits import check_memory
from ..._problem.polynomial import Polynomial
from ..._typing import Array
from ..._verify.groups import label_discs, members
from ..._verify.vectors import inverse_iteration
from ..._verify.verifier import Approximations, as_solution, infinite_pairs, verify
from .cover import Cover
from .inverse import Inverse
from .placing import OFFSET
from .ritz import TIE, Query
from .search import End, Found, search

_BYTES = 120  # for each entry of a wanted eigenvector of the pencil, with the Krylov vectors
_MOST_MOVES = 4  # of the shift, away from an eigenvalue
_MOST_CLOSE_LOOKS, _MOST_DEPTH = 8, 3  # at crowded values, and within such a look
_SINGULAR = 0.01  # a regular P has less noise at a shift that has left the eigenvalues
_FURTHER = 32  # a shift that is still within the noise moves so many times as far
_BEYOND = 1.01  # of the last wanted value's distance
_FAR = 1e6  # no search sees values that are this much further off than its nearest


def most_values(k: int, degree: int) -> int:
    """The largest count whose Krylov space leaves room in the whole space."""
    return (k * degree - 30) // 4


def estimate_seconds(k: int, degree: int, count: int, entries: int) -> float:
    """About how long `solve_nearest` takes; infinite if the Krylov space would not fit."""
    if count > most_values(k, degree):
        return np.inf
    step = 2e-5 * (1 + degree) + 1e-9 * (entries + 4 * count * k * degree)
    return 5e-3 + (100 + 8 * count) * step


def solve_nearest(p: Polynomial, query: Query, depth: int = 0) -> Solution:
    """The pairs that the query asks for, and perhaps more, in no order. If it fails, fewer."""
    # For a real problem, the values round a point above the axis give those below by conjugation.
    if p.is_real and query.near.imag < 0:
        query = query._replace(near=query.near.conjugate())
    solution, found = search_and_verify(p, query)
    if found.end is End.EXHAUSTED:
        rest = infinite_pairs(p, query.count - len(solution.values), query.left)
        return concatenate([solution, rest])
    if found.end is End.STALLED:
        return _look_closer(p, solution, found, query, depth)
    return solution


def search_and_verify(p: Polynomial, query: Query) -> tuple[Solution, Found]:
    """The checked pairs of one search, and how it ended. For a real P, `near` is not below 0."""
    needed = _BYTES * (query.count + 10) * p.k * p.d
    check_memory(needed, f"a search for {query.count} eigenvalues")
    lapack.check_room(needed)
    try:
        inverse, found = _search_beside(p, query)
        found = found if p.is_symmetric else _without_spares(found, query.near)
        left = _left_vectors(inverse, found, query.near)
    except FloatingPointError:
        raise ConvergenceError(f"the inverse of P overflows near {query.near:.6g}") from None
    # An unconverged value that may be a further copy is no neighbour.
    gaps = abs(found.others[:, None] - found.values).min(axis=1, initial=np.inf)
    neighbours = found.others[gaps > 4 * found.spreads]
    rough = Approximations(found.values, found.vectors, left, neighbours)
    solution = as_solution(p, verify(p, inverse.lu, rough, found.count, query.near), query.left)
    solution.iterations = np.asarray(inverse.columns)
    return solution, found._replace(vectors=found.vectors[:0].copy())


def _search_beside(p: Polynomial, query: Query) -> tuple[Inverse, Found]:
    """Search from `near` itself, unless the first Ritz values show an eigenvalue too close."""
    near, offset, exhausted = query.near, 0.0, None
    # The j-th mode of a membrane is about the root of j times as high as the first.
    reach = max(4, query.count**0.5 if query.radius == np.inf else 0)
    for moves_left in range(_MOST_MOVES, -1, -1):
        inverse = Inverse(p, near + offset, reach)
        found = search(inverse, query, may_move=bool(moves_left) and not exhausted)
        if exhausted and not _has_more(found, exhausted[1], inverse):
            return exhausted
        offset = (inverse.shift - near).real
        is_singular = inverse.noise > _SINGULAR and abs(offset) > abs(near) / 100
        if found.end is End.EXHAUSTED and found.values.size and moves_left:
            # Values that seem infinite from here may be finite, so look again from further off.
            exhausted, offset = (inverse, found), -_FAR * abs(found.values - inverse.shift).max()
        elif found.end is End.TOO_NEAR:
            offset, reach = found.offset, 1 / OFFSET
        elif is_singular:
            offset *= _FURTHER
        else:
            return inverse, found
        shift = inverse.shift
        del inverse
    raise ConvergenceError(
        f"P is singular to within rounding at {near:.6g} and as far off as {shift:.6g}, so its "
        "entries do not determine the eigenvalues; det P may be identically zero"
    )


def _without_spares(found: Found, near: complex) -> Found:
    """Values well beyond the wanted ones serve as neighbours, and need no left vectors."""
    distances = abs(found.values - near)
    reach = np.sort(distances)[: found.count].max(initial=0)
    is_spare = distances > _BEYOND * reach + MULTIPLE_DISTANCE * abs(near)
    if found.end is not End.COMPLETE or not is_spare.any():
        return found
    return found._replace(
        values=found.values[~is_spare],
        vectors=found.vectors[:, ~is_spare],
        others=np.r_[found.others, found.values[is_spare]],
        spreads=np.r_[found.spreads, np.zeros(is_spare.sum())],
    )


def _has_more(far: Found, first: Found, inverse: Inverse) -> bool:
    """Whether a look from far off shows a further pair. A disturbed infinite one has a residual."""
    p, w, x = inverse.p, far.values[len(first.values) :], far.vectors[:, len(first.values) :]
    if not w.size:
        return False
    units = inverse.lu.rows
    residual = np.linalg.norm(units * p.value(w[:1], x[:, :1]))
    return bool(residual < 1e-3 * np.linalg.norm(units * p.apply_moduli(w[:1], x[:, :1])))


def _left_vectors(inverse: Inverse, right: Found, near: complex) -> Array:
    """The conjugate left vectors, in the columns of the right ones."""
    p, w, x = inverse.p, right.values, right.vectors
    if p.is_symmetric or not w.size:
        return x
    y = x.conj()
    if p.bands is not None:
        # With a narrow band, an LU for each value is cheaper than a second search.
        is_mirrored = inverse.lu.is_real & (w.imag < 0)
        for own in members(label_discs(w, TIE * abs(w - inverse.shift)), ~is_mirrored):
            lu = p.factorise_beside(w[own[0]], like=inverse.lu)
            y[:, own[: p.k]] = inverse_iteration(lu, x[:, own[: p.k]], solves=1)[1]
    elif not (p.is_hermitian and (abs(w.imag) <= TIE * abs(w)).all()):
        left = search(inverse, Query(len(w), near), transposed=True)
        rows, columns = linear_sum_assignment(np.sqrt(abs(w[:, None] - left.values)))
        y[:, rows] = left.vectors[:, columns]
    return y


def _look_closer(
    p: Polynomial, solution: Solution, found: Found, query: Query, depth: int
) -> Solution:
    """Search again from beside each Ritz value that has stalled and may be wanted.

    Seen from there, the crowd is spread out. The new point lies on the way from `near`, so the
    values that are nearest to it are nearest to `near` too.
    """
    count, near = query.count, query.near
    cover, merged, ways = Cover(p.is_real), solution, found.others - near
    least = abs(ways) - found.spreads  # no value that each stands for is nearer than this
    is_open = ~(p.is_real & (found.others.imag < 0))
    for _ in range(_MOST_CLOSE_LOOKS if depth < _MOST_DEPTH else 0):
        distances = np.sort(abs(merged.values - near))
        reach = distances[count - 1] * (1 - 10 * TIE) if count <= len(distances) else np.inf
        # A Ritz value is settled once a disc holds the place where its way leaves the wanted ones.
        is_open &= (least < reach) & ~cover.holds(near + ways * np.minimum(reach / abs(ways), 1))
        if not is_open.any():
            merged.status |= Status.INCOMPLETE * (not cover.discs)
            break
        i = np.where(is_open, abs(ways), np.inf).argmin()
        size = min(
            2 * (count - int(np.count_nonzero(distances < least[i]))) + 4, most_values(p.k, p.d)
        )
        point = complex(near + ways[i] * max(least[i] / abs(ways[i]), 0.5))
        closer = solve_nearest(p, query._replace(count=size, near=point, guesses=None), depth + 1)
        cover.add_nearest(closer, point, size)
        merged = concatenate(
            [cover.solution(), solution.take(np.flatnonzero(~cover.holds(solution.values)))]
        )
        is_open[i] = False
    else:
        merged.status |= Status.INCOMPLETE
    return merged
