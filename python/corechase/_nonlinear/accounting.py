"""Each zero and pole that the fits suggest is confirmed, dropped or counted."""

import numpy as np

from .._runtime.floats import EPS
from .._typing import Array
from . import clusters
from .counting import is_complete
from .polishing import ZerosAndPoles, find_idle, polish
from .records import Cluster, Doubt, Survey, Zero, Zoom
from .view import View

SOME_NOISE = 1e-6  # in det T at the edge of a cluster: enough to explain why its law ends there
_HIDDEN = (
    1e-7  # of the region's radius: the smallest piece in which a counted cluster may hide more
)
_MARGIN = 4  # a ray may not notice what lies this many times further behind its origin
# All of these are shares of the piece's radius.
_EDGE, _NEAR = 1e-3, 0.1  # how far outside a good and a poor factor may belong inside
_CLOSER, _LONE, _WIDEST = 0.01, 0.05, 0.6  # a closer look: usual, at a lone factor, and at most


def account(view: View, factors: ZerosAndPoles, known: Cluster | None, misfit: float) -> Survey:
    """The simple zeros and the clusters of a piece. `known` is one that the fits have left out."""
    piece, region, radius = view.piece, view.region, view.piece.radius
    factors = factors.take(piece.distance(factors.places) < 2 * _NEAR * radius)
    suggested, zooms = len(factors.places), []
    if known:
        factors = ZerosAndPoles(
            np.r_[factors.places, known.centre], np.r_[factors.orders, known.order]
        )
        zooms.append(Zoom(known, _MARGIN * known.radius))
    # A poor fit may put a factor on the wrong side of the rim.
    edges = np.full(len(factors.places), max(_EDGE, 10 * misfit**0.5) * radius)
    if piece.is_interval:
        # Samples cannot tell a pole within their spacing from one on the interval, or from a jump.
        edges = np.maximum(edges, view.spacing(factors.places) * (factors.orders < 0))
    factors, gaps, errors, groups = _confirm(view, factors, suggested, edges, misfit)
    places, orders = factors

    slack = 8 * errors + 30 * misfit * radius * region.is_interval
    simple = np.flatnonzero((errors > 0) & (orders > 0) & (region.distance(places) <= slack))
    values, rooms = region.nearest(places), np.minimum(gaps / 4, _CLOSER * radius)
    zeros = tuple(Zero(values[i], 1, errors[i], rooms[i], radius, view.units) for i in simple)

    radii = 30 * errors
    radii[suggested:] = known.radius if known else 0
    for members in groups:
        spread = abs(places[members] - places[members].mean()).max()
        if (piece.distance(places[members]) > spread + edges[members]).all():
            continue
        if 3 * spread > _WIDEST * radius:
            return Survey(Doubt.MISCOUNTED, misfit, zeros)
        zoom, is_counted = _count_group(view, factors, members, misfit)
        if zoom.is_forced and zoom.radius > _WIDEST * radius:
            return Survey(Doubt.MISCOUNTED, misfit, zeros)
        if is_counted:
            places[members], orders[members] = zoom.cluster.centre, 0
            orders[members[0]] = zoom.cluster.order
        radii[members] = max(zoom.cluster.radius * bool(zoom.cluster.order), 0.6 * zoom.radius)
        _add_zoom(zooms, zoom, _WIDEST * radius)
    is_kept = (orders != 0) | (radii > 0)
    if not is_complete(view, factors.take(is_kept), radii[is_kept]):
        return Survey(Doubt.MISCOUNTED, misfit, zeros)
    return Survey(None, misfit, zeros, tuple(zooms))


def _add_zoom(zooms: list[Zoom], new: Zoom, widest: float) -> None:
    """Join uncounted clusters that overlap. Else each level of zooms would double the work."""
    for i, old in enumerate(zooms):
        centre, gap = old.cluster.centre, abs(old.cluster.centre - new.cluster.centre)
        reach = max(old.radius, gap + new.radius)
        is_counted = old.cluster.order or new.cluster.order
        if not is_counted and gap < max(old.radius, new.radius) and reach <= widest:
            starts, has_pole = old.starts + new.starts, old.has_lost_pole or new.has_lost_pole
            zooms[i] = Zoom(Cluster(centre, 0, reach), reach, True, starts, has_pole)
            return
    zooms.append(new)


def _confirm(
    view: View, factors: ZerosAndPoles, suggested: int, edges: Array, misfit: float
) -> tuple[ZerosAndPoles, Array, Array, list[Array]]:
    """Polish those of the first `suggested` factors that may lie in the piece.

    Gives the new factors, with order 0 for those that the fits have made up; their gaps; their
    uncertainties, which are 0 unless they are confirmed; and the groups of the doubtful ones.
    """
    radius, distances = view.piece.radius, abs(factors.places[:, None] - factors.places)
    np.fill_diagonal(distances, np.inf)
    gaps, outside = distances.min(axis=1, initial=radius), view.piece.distance(factors.places)
    # The factors of a multiple zero scatter round it, further than they are from each other.
    margins = np.minimum(edges + np.where(gaps < 2 * _NEAR * radius, 2 * gaps, 0), _NEAR * radius)
    chosen = np.flatnonzero((outside <= margins)[:suggested])
    places, orders, errors = factors.places.copy(), factors.orders.copy(), np.zeros(len(gaps))
    if chosen.size:
        places[chosen], errors[chosen] = polish(view, factors, gaps, chosen, misfit)
    is_failed, groups = np.isinf(errors), []
    if is_failed.any():
        neighbours = distances.argmin(axis=1)
        # A lone factor outside cannot be confirmed, and need not be.
        is_doubtful = is_failed & ((outside <= edges) | is_failed[neighbours])
        # A pole that det T does not show may have a zero beside it. A zero without one is made up.
        has_pole = (orders < 0) | (is_failed & (orders < 0))[neighbours] & (gaps < _EDGE * radius)
        idle = find_idle(
            view, factors, np.flatnonzero(is_doubtful & ((outside > edges) | ~has_pole))
        )
        is_doubtful[idle], orders[idle] = False, 0
        groups = clusters.group(
            ZerosAndPoles(factors.places, orders), gaps, is_doubtful, _NEAR * radius
        )
    for members in (is_failed, *groups):
        places[members], errors[members] = factors.places[members], 0
    return ZerosAndPoles(places, orders), gaps, errors, groups


def _count_group(
    view: View, factors: ZerosAndPoles, members: Array, misfit: float
) -> tuple[Zoom, bool]:
    """The closer look at a group of doubtful factors, and whether its count replaces them."""
    own, radius = factors.take(members), view.piece.radius
    starts, is_mixed = int((own.orders > 0).sum()), bool(np.ptp(own.orders))
    # A few factors of the other kind may be made up, and must not move the centre.
    centre = complex(view.region.nearest(own.places[own.orders * own.orders.sum() >= 0].mean()))
    scatter = 3 * abs(own.places - centre).max()
    start = max(scatter, min(max(_EDGE, 100 * misfit), _LONE) * radius, 1e3 * EPS * abs(centre))
    others = factors.take(~np.isin(np.arange(len(factors.places)), members))
    cluster = clusters.count(view, others, centre, start)
    # Require det T ~ (z - c)^m over several radii, or over one if moderate noise has ended that.
    if not (
        cluster.is_point or cluster.radius < start / (2 if SOME_NOISE < cluster.noise < 1 else 20)
    ):
        reach = max(scatter, (_LONE if len(members) < 3 else _CLOSER) * radius)
        zoom = Zoom(Cluster(centre, 0, reach), reach, True, starts, starts < len(members))
        return zoom, not (cluster.order or is_mixed)
    # In a fit, a multiple pole can absorb a nearby zero and pole, and a ray can miss them.
    wider = max(scatter, _CLOSER * radius)
    may_hide = (is_mixed or cluster.order < -1) and radius > _HIDDEN * view.region.radius
    may_hide &= wider > cluster.radius * (30 if cluster.noise > SOME_NOISE else 1)
    reach = max(min(_MARGIN * cluster.radius, start), wider * may_hide)
    return Zoom(cluster, reach, may_hide, starts), True
