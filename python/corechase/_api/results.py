"""The results of the public functions."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .._runtime.environment import in_own_arithmetic
from .._runtime.floats import times_power_of_two
from .._typing import Array


class _Eigenpairs:
    """Unpacks as two arrays."""

    eigenvalues: Array
    eigenvectors: Array

    def __iter__(self) -> Iterator[Array]:
        """The eigenvalues, then the right eigenvectors."""
        return iter((self.eigenvalues, self.eigenvectors))


@dataclass(frozen=True, eq=False)
class PolyeigResult(_Eigenpairs):
    r"""Eigenpairs with their diagnostics. It unpacks as ``eigenvalues, eigenvectors``.

    For a stack, every array has the stack's shape in front.

    Attributes
    ----------
    eigenvalues : (n,) complex ndarray
        By ascending modulus, with infinite ones last as ``inf + 0j``. For real coefficients a
        conjugate pair is adjacent, the one above the real axis first. With `count`, they go by
        distance from `near`.
    eigenvectors : (k, n) complex ndarray
        Columns x with :math:`P(w) x = 0`, of unit 2-norm, the largest entry real and positive.
    left_eigenvectors : (k, n) complex ndarray or None
        Columns y with :math:`y^H P(w) = 0`, normalised alike. Needs ``left=True``.
    backward_error : (n,) ndarray
        :math:`\|P(w) x\| / \sum |w|^i \|P_i\|_2`; with ``left=True``, the larger of this and the
        same for y.
    error_bound : (n,) ndarray
        Absolute radii: the eigenvalues of P can be shared out, one each, among the discs round the
        values. They cover a change of each entry by a few eps. They are 0 for exact zeros and
        infinities, and inf where nothing can be said, as with ``refine=False``. A result that was
        stored before version 0.3 has None.
    condition : (n,) ndarray or None
        :math:`\sum |w|^i \|P_i\|_2 / |w y^H P'(w) x|`. Times the backward error it estimates the
        relative error of a simple eigenvalue. For w = 0 the factor w is left out, and it refers to
        the absolute error; for w = inf, to that of 1 / w. Needs ``left=True``.
    slope : (n,) complex ndarray or None
        :math:`y^H P'(w) x`; at infinity, the same for the reversal at 0. The vectors of a
        semisimple eigenvalue are dual, so the residue of :math:`P(z)^{-1}` is the sum of
        :math:`x y^H` over the slope, for all copies. Needs ``left=True``, and a result that was
        stored before version 0.4 has None.
    method : str
        ``"chase"``, ``"aberth"``, ``"dense"`` or ``"arnoldi"``, whichever gave most of the values.
    iterations : int
        The number of shifts chased, or of Aberth's or Arnoldi's steps for all eigenvalues together;
        0 for the dense method.
    alpha, beta : (n,) complex ndarray
        ``w = alpha / beta`` exactly, with both at most about 1. Infinity is 1 / 0.

    See Also
    --------
    polyeig : It gives this result.
    plot_spectrum : It draws it.
    """

    __module__ = "corechase"

    eigenvalues: Array
    eigenvectors: Array
    left_eigenvectors: Array | None
    backward_error: Array
    condition: Array | None
    method: str
    iterations: int | Array
    error_bound: Array | None = None  # the defaults serve pickles that lack these
    slope: Array | None = None
    _region: tuple[str, complex, complex] | None = field(default=None, repr=False)

    @property
    @in_own_arithmetic
    def alpha(self) -> Array:
        """The numerators of the eigenvalues."""
        w = self.eigenvalues
        return np.where(np.isinf(w), 1, times_power_of_two(w, -self._exponents()))

    @property
    @in_own_arithmetic
    def beta(self) -> Array:
        """The denominators of the eigenvalues: powers of two, or zero."""
        return np.where(np.isinf(self.eigenvalues), 0j, np.ldexp(1.0, -self._exponents()))

    def _exponents(self) -> Array:
        w = self.eigenvalues
        return np.asarray(np.frexp(np.maximum(abs(w.real), abs(w.imag)))[1].clip(0, 1022))


@dataclass(frozen=True, eq=False)
class NonlinearResult(_Eigenpairs):
    r"""The eigenpairs in a region. It unpacks as ``eigenvalues, eigenvectors``.

    Attributes
    ----------
    eigenvalues : (m,) complex ndarray
        By real part, then by imaginary part, each as often as its algebraic multiplicity.
    eigenvectors : (k, m) complex ndarray
        Columns x with :math:`T(w) x = 0`, of unit 2-norm, the largest entry real and positive.
    left_eigenvectors : (k, m) complex ndarray or None
        Columns y with :math:`y^H T(w) = 0`, normalised alike. Needs ``left=True``.
    backward_error : (m,) ndarray
        :math:`\|T(w) x\|` over the typical norm of T near w; with ``left=True``, the larger of this
        and the same for y.
    error_bound : (m,) ndarray
        Absolute radii within which the eigenvalues lie, judged by the samples of det T beside each.
        A result that was stored before version 0.4 has None.
    evaluations : int
        How often T was called.

    See Also
    --------
    nonlinear_eig : It gives this result.
    """

    __module__ = "corechase"

    eigenvalues: Array
    eigenvectors: Array
    left_eigenvectors: Array | None
    backward_error: Array
    evaluations: int
    # Its kind and its two numbers, so that a pickle names no private class.
    _region: tuple[str, complex, complex] = field(repr=False)
    error_bound: Array | None = None


@dataclass(frozen=True, eq=False)
class TrackResult(_Eigenpairs):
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
    error_bound : (m, n) ndarray
        Likewise. A result that was stored before version 0.4 has None.

    See Also
    --------
    track : It gives this result.
    """

    __module__ = "corechase"

    parameters: Array
    eigenvalues: Array
    eigenvectors: Array
    backward_error: Array
    error_bound: Array | None = None


@dataclass(frozen=True, eq=False)
class SingularResult(_Eigenpairs):
    """The points where P loses rank. It unpacks as ``eigenvalues, eigenvectors``.

    Attributes
    ----------
    eigenvalues : (n,) complex ndarray
        Finite, in the order of `polyeig`, each as often as its multiplicity.
    eigenvectors : (k, n) complex ndarray
        Columns x with :math:`P(w) x = 0`, normalised as by `polyeig`, and orthogonal to the null
        vectors that P has at every point.
    backward_error : (n,) ndarray
        As in `PolyeigResult`.
    error_bound : (n,) ndarray
        Absolute radii, which cover a change of the coefficients by ``tol`` that keeps their rank.
    rank : int
        That of P at almost every point.

    See Also
    --------
    singular_eig : It gives this result.
    """

    __module__ = "corechase"

    eigenvalues: Array
    eigenvectors: Array
    backward_error: Array
    error_bound: Array
    rank: int
