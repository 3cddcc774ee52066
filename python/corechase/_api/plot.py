"""Drawing a spectrum."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from .._input.options import check_choice
from .._runtime.environment import in_own_arithmetic
from .._typing import Array
from .results import NonlinearResult, PolyeigResult, SingularResult, TrackResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLE = 0.003  # of the extent of the spectrum; a smaller disc would hide behind its point


@in_own_arithmetic
def plot_spectrum(
    result: PolyeigResult | NonlinearResult | SingularResult | TrackResult,
    ax: "Axes | None" = None,
    *,
    color: Literal["backward_error", "condition"] = "backward_error",
    unit_circle: bool = False,
) -> "Axes":
    """Draw the finite eigenvalues in the complex plane. The title counts the infinite ones.

    A value whose error bound is large enough to see gets a disc of that radius.
    Needs matplotlib, which the extra ``plot`` installs.

    Parameters
    ----------
    result : PolyeigResult, NonlinearResult, SingularResult or TrackResult
        The spectra of a stack are drawn together. A region is drawn with its eigenvalues, and a
        branch as a line through them.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.
    color : {"backward_error", "condition"}
        What the colours show. The condition needs ``polyeig(..., left=True)``.
    unit_circle : bool
        Also draw the unit circle.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    polyeig, nonlinear_eig, singular_eig, track : They give the results.

    Examples
    --------
    >>> P = np.random.default_rng(0).standard_normal((21, 3, 3))
    >>> corechase.plot_spectrum(corechase.polyeig(P), unit_circle=True).get_title()
    '60 finite and 0 infinite eigenvalues'
    """
    if not isinstance(result, PolyeigResult | NonlinearResult | SingularResult | TrackResult):
        kind = type(result).__name__
        raise TypeError(
            f"result must come from polyeig, nonlinear_eig, singular_eig or track, not be a {kind}"
        )
    check_choice("color", color, ("backward_error", "condition"))
    if getattr(result, color, None) is None:
        raise ValueError("the result has no condition numbers: call polyeig with left=True")
    try:
        from matplotlib import collections, colors, patches, pyplot
    except ImportError as error:
        raise ImportError("plot_spectrum needs matplotlib: install the extra 'plot'") from error

    if ax is None:
        ax = pyplot.subplots(layout="constrained")[1]
    finite = np.isfinite(result.eigenvalues)
    values, shades = result.eigenvalues[finite], getattr(result, color)[finite]
    # A logarithmic scale has no place for exact or infinite values, so they take its ends.
    drawable = shades[(shades > 1e-20) & np.isfinite(shades)]
    low, high = (drawable.min(), drawable.max()) if drawable.size else (1e-17, 1e-16)
    high = max(high, 10 * low)
    if unit_circle:
        ax.add_patch(patches.Circle((0, 0), 1, fill=False, color="0.6", linewidth=0.8, zorder=0))
    points = ax.scatter(
        values.real, values.imag, c=shades.clip(low, high), s=14, norm=colors.LogNorm(low, high)
    )
    if result.error_bound is not None and len(values):
        radii = result.error_bound[finite]
        extent = max(np.ptp(values.real), np.ptp(values.imag)) or abs(values).max()
        seen = np.isfinite(radii) & (radii > _VISIBLE * extent)
        discs = [
            patches.Circle((w.real, w.imag), radius, fc="#80808018", ec="0.5", linewidth=0.6)
            for w, radius in zip(values[seen], radii[seen], strict=True)
        ]
        if discs:
            ax.add_collection(collections.PatchCollection(discs, match_original=True, zorder=0))
            ax.autoscale_view()
    ax.figure.colorbar(points, ax=ax, label=color.replace("_", " "))
    title = f"{len(values)} finite and {np.isinf(result.eigenvalues).sum()} infinite eigenvalues"
    if isinstance(result, PolyeigResult | NonlinearResult) and result._region:
        title = f"{len(values)} eigenvalues in the {result._region[0]}"
        rim = _rim(*result._region, ax.get_xlim())
        ax.plot(rim.real, rim.imag, color="0.6", linewidth=0.8, zorder=0)
    if isinstance(result, SingularResult):
        title = f"{len(values)} eigenvalues at rank {result.rank}"
    if isinstance(result, TrackResult):
        title = f"{finite.shape[1]} branches at {len(finite)} parameters"
        branches = np.where(finite, result.eigenvalues, complex(np.nan, np.nan))
        ax.plot(branches.real, branches.imag, linewidth=0.8, zorder=0)
    ax.set(xlabel="real part", ylabel="imaginary part", title=title)
    if unit_circle:
        ax.set_aspect("equal", adjustable="datalim")
    return ax


def _rim(kind: str, a: complex, b: complex, limits: tuple[float, float]) -> Array:
    """An infinite end is drawn at the limit of the axis."""
    a = min(limits[0], b.real) if np.isinf(a) else a
    b = max(limits[1], a.real) if np.isinf(b) else b
    if kind == "disc":
        return np.asarray(a + b * np.exp(2j * np.pi * np.linspace(0, 1, 201)))
    return np.array([a, complex(b.real, a.imag), b, complex(a.real, b.imag), a])
