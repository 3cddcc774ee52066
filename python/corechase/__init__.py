"""All eigenvalues and eigenvectors of a matrix polynomial, by core chasing.

The method is that of Aurentz, Mach, Robol, Vandebril and Watkins, "Fast and backward stable
computation of eigenvalues and eigenvectors of matrix polynomials", arXiv:1611.10142.
"""

from ._backward_error import backward_error
from ._config import __version__, show_config
from ._errors import AccuracyWarning, ConvergenceError, SingularPolynomialWarning
from ._nonlinear_eig import nonlinear_eig
from ._nonlinear_result import NonlinearResult
from ._plot import plot_spectrum
from ._polyeig import polyeig, polyeigvals
from ._result import PolyeigResult
from ._roots import polyroots, roots
from ._schur import SchurForm, schur
from ._solvent import solvent
from ._track import track
from ._track_result import TrackResult

__all__ = [
    "AccuracyWarning",
    "ConvergenceError",
    "NonlinearResult",
    "PolyeigResult",
    "SchurForm",
    "SingularPolynomialWarning",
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
    "solvent",
    "track",
]
