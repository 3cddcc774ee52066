"""All eigenvalues and eigenvectors of a matrix polynomial, by core chasing.

The method is that of Aurentz, Mach, Robol, Vandebril and Watkins, "Fast and backward stable
computation of eigenvalues and eigenvectors of matrix polynomials", arXiv:1611.10142.
"""

from ._api.backward_error import backward_error
from ._api.config import __version__, show_config
from ._api.nonlinear_eig import nonlinear_eig
from ._api.plot import plot_spectrum
from ._api.polyeig import polyeig, polyeigvals
from ._api.results import NonlinearResult, PolyeigResult, SingularResult, TrackResult
from ._api.roots import polyroots, roots
from ._api.schur import SchurForm, schur
from ._api.singular_eig import singular_eig
from ._api.solvent import solvent
from ._api.track import track
from ._errors import AccuracyWarning, ConvergenceError, SingularPolynomialWarning

__all__ = [
    "AccuracyWarning",
    "ConvergenceError",
    "NonlinearResult",
    "PolyeigResult",
    "SchurForm",
    "SingularPolynomialWarning",
    "SingularResult",
    "TrackResult",
    "__version__",
    "backward_error",
    "nonlinear_eig",
    "plot_spectrum",
    "polyeig",
    "polyeigvals",
    "polyroots",
    "roots",
    "schur",
    "show_config",
    "singular_eig",
    "solvent",
    "track",
]
