"""The package's exception and warnings."""

from numpy.linalg import LinAlgError
from scipy.linalg import LinAlgWarning


class ConvergenceError(LinAlgError):
    """The iteration reached its limit without finding every eigenvalue."""

    __module__ = "corechase"


class AccuracyWarning(LinAlgWarning):
    """Some eigenpairs miss the promised backward error, or could not be verified."""

    __module__ = "corechase"


class SingularPolynomialWarning(LinAlgWarning):
    """The determinant is identically zero, so some or all returned eigenvalues are arbitrary."""

    __module__ = "corechase"
