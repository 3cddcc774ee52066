"""The result of `track`."""

from collections.abc import Iterator
from dataclasses import dataclass

from ._typing import Array


@dataclass(frozen=True, eq=False)
class TrackResult:
    """Branches of eigenpairs over m parameters. It unpacks as ``eigenvalues, eigenvectors``.

    Attributes
    ----------
    parameters : (m,) ndarray
        As they were given.
    eigenvalues : (m, n) complex ndarray
        A branch in each column. The first row is in the order of `polyeig`.
    eigenvectors : (m, k, n) complex ndarray
        Of unit 2-norm, each with the phase that brings it nearest to the one before.
    backward_error : (m, n) ndarray
        As in `PolyeigResult`.
    """

    __module__ = "corechase"

    parameters: Array
    eigenvalues: Array
    eigenvectors: Array
    backward_error: Array

    def __iter__(self) -> Iterator[Array]:
        """The eigenvalues, then the right eigenvectors."""
        return iter((self.eigenvalues, self.eigenvectors))
