"""The result of `nonlinear_eig`."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ._typing import Array


@dataclass(frozen=True, eq=False)
class NonlinearResult:
    """The eigenpairs in a region. It unpacks as ``eigenvalues, eigenvectors``.

    Attributes
    ----------
    eigenvalues : (m,) complex ndarray
        By real part, then by imaginary part, each as often as its algebraic multiplicity.
    eigenvectors : (k, m) complex ndarray
        Columns x with ``T(w) x = 0``, of unit 2-norm, the largest entry real and positive.
    left_eigenvectors : (k, m) complex ndarray or None
        Columns y with ``y^H T(w) = 0``, normalised alike. Needs ``left=True``.
    backward_error : (m,) ndarray
        ``||T(w) x||`` over the typical ``||T||`` near w; with ``left=True``, the larger of this
        and the same for y.
    evaluations : int
        How often T was called.
    """

    __module__ = "corechase"

    eigenvalues: Array
    eigenvectors: Array
    left_eigenvectors: Array | None
    backward_error: Array
    evaluations: int
    # Its kind and its two numbers, so that a pickle names no private class.
    _region: tuple[str, complex, complex] = field(repr=False)

    def __iter__(self) -> Iterator[Array]:
        """The eigenvalues, then the right eigenvectors."""
        return iter((self.eigenvalues, self.eigenvectors))
