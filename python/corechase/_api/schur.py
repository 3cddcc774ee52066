"""The generalized Schur form of the companion pencil, in factored storage."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import scipy.linalg

from .._core import binding
from .._core.binding import Cores, Form
from .._core.plan import plan
from .._input.conversion import one_problem
from .._input.limits import check_memory
from .._input.options import check_choice, check_flags, thread_count
from .._input.scalars import as_numbers
from .._runtime import threads
from .._runtime.environment import in_own_arithmetic
from .._runtime.floats import times_power_of_two
from .._typing import Array
from .messages import warn_of_singularity

_UNSCALED_RANGE = 300  # exponents of the norm for which no sine is lost to underflow


@dataclass(frozen=True, eq=False)
class SchurForm:
    """:math:`U (S - w T) V^H`, with S and T upper triangular and held in :math:`O(d k^2)` numbers.

    Attributes
    ----------
    eigenvalues : (n,) complex ndarray
        ``S[i, i] / T[i, i]`` in diagonal order. As many as det P has infinite ones are
        ``inf + 0j``, also where rounding has left a small ``T[i, i]``.
    scale : float
        The pencil is that of ``P / scale``. It is a power of two, and 1 with ``scale=False``.
    factorization : str
        "gaussian" or "frobenius".
    U_top, U_bottom, V_top, V_bottom : (k, n) complex ndarray
        The first and last k rows of the Schur vectors, available without ``vectors=True``.

    See Also
    --------
    schur : It gives this form.
    """

    __module__ = "corechase"

    eigenvalues: Array
    scale: float
    factorization: str
    # Plain arrays, so that a pickle names no private class.
    _cores: tuple[Array, ...] = field(repr=False)
    _left: Array = field(repr=False)
    _right: Array = field(repr=False)
    _has_vectors: bool = field(repr=False)
    # How many the last reordering selected. The default also serves pickles that lack it.
    _selected: int | None = field(default=None, repr=False)

    @property
    def _k(self) -> int:
        return int(self._cores[0].shape[2]) // 2

    @property
    def U_top(self) -> Array:
        """The first k rows of U."""
        return self._left[: self._k].copy()

    @property
    def U_bottom(self) -> Array:
        """The last k rows of U."""
        return self._left[-self._k :].copy()

    @property
    def V_top(self) -> Array:
        """The first k rows of V."""
        return self._right[: self._k].copy()

    @property
    def V_bottom(self) -> Array:
        """The last k rows of V."""
        return self._right[-self._k :].copy()

    @in_own_arithmetic
    def reorder(self, select: Any) -> "SchurForm":
        """A new form with the selected eigenvalues first. Both groups keep their order.

        Parameters
        ----------
        select : (n,) bool array_like or callable
            A mask over `eigenvalues`, or a function that is given each one and says yes or no.

        Examples
        --------
        >>> f = corechase.schur([-6.0, 1.0, 1.0])
        >>> f.reorder(lambda w: w.real > 0).eigenvalues.real.round(12)
        array([ 2., -3.])
        """
        n = len(self.eigenvalues)
        mask = np.asarray(
            [bool(select(w)) for w in self.eigenvalues] if callable(select) else select
        )
        if mask.shape != (n,):
            raise ValueError(f"select has shape {mask.shape}, but there are {n} eigenvalues")
        if n == 0:
            return self
        if mask.dtype != bool:
            raise TypeError(
                f"select must be a boolean mask or a callable, not of type {mask.dtype}"
            )
        task = partial(
            binding.reorder,
            Form(Cores(*self._cores), self._left, self._right, self.eigenvalues),
            mask,
        )
        (form,) = threads.run([task], plan(self._k, n // self._k, False).seconds)
        form.values[np.isinf(self.eigenvalues)[(~mask).argsort(kind="stable")]] = np.inf
        return replace(
            self,
            eigenvalues=form.values,
            _cores=tuple(form.cores),
            _left=form.left,
            _right=form.right,
            _selected=int(mask.sum()),
        )

    @in_own_arithmetic
    def invariant_pair(self, size: int) -> tuple[Array, Array]:
        r"""X and L with :math:`\sum P_i X L^i = 0`, for the first `size` eigenvalues.

        No n-by-n array is formed. For ``size = k``, :math:`X L X^{-1}` is what `solvent` gives,
        but neither balanced nor checked.

        Returns
        -------
        X : (k, size) complex ndarray
        L : (size, size) complex ndarray
            Upper triangular.

        Raises
        ------
        ValueError
            If `size` is out of range, or one of those eigenvalues is infinite.

        Examples
        --------
        >>> K, C, M = np.array([[2.0, 1], [0, 12]]), np.diag([3.0, 7]), np.eye(2)
        >>> X, L = corechase.schur([K, C, M]).invariant_pair(3)
        >>> np.allclose(K @ X + C @ X @ L + M @ X @ L @ L, 0)
        True
        """
        if not isinstance(size, int | np.integer) or not 0 <= size <= len(self.eigenvalues):
            raise ValueError(
                f"size must be an integer from 0 to {len(self.eigenvalues)}, not {size!r}"
            )
        if np.isinf(self.eigenvalues[:size]).any():
            if self._selected is not None and self._selected < size:
                raise ValueError(
                    f"only {self._selected} eigenvalues were selected, and {size} are asked for; "
                    "the next ones include an infinite one"
                )
            raise ValueError(f"one of the first {size} eigenvalues is infinite; reorder them first")
        s, t = self._leading_blocks(size)
        return self.V_bottom[:, :size], scipy.linalg.solve_triangular(t, s) if size else s

    @in_own_arithmetic
    def to_dense(self) -> tuple[Array, Array, Array, Array]:
        """S, T, U and V as n-by-n arrays. Needs ``schur(..., vectors=True)``.

        Examples
        --------
        >>> S, T, U, V = corechase.schur([2.0, 3.0, 1.0], scale=False, vectors=True).to_dense()
        >>> np.allclose(U @ S @ V.conj().T, [[0, -2], [1, -3]])
        True
        """
        if not self._has_vectors:
            raise ValueError("to_dense needs the Schur vectors: call schur with vectors=True")
        return *self._leading_blocks(len(self.eigenvalues)), self._left.copy(), self._right.copy()

    def _leading_blocks(self, size: int) -> tuple[Array, Array]:
        if size == 0:
            return np.empty((0, 0), complex), np.empty((0, 0), complex)
        check_memory(48.0 * size**2, "the dense form")
        return binding.expand(Cores(*self._cores), size)


@in_own_arithmetic
def schur(
    P: Any,
    factorization: Literal["gaussian", "frobenius"] = "gaussian",
    split: Any = None,
    scale: bool = True,
    vectors: bool = False,
    *,
    workers: int | None = None,
) -> SchurForm:
    r"""The complex generalized Schur form of the companion pencil, by core chasing.

    With :math:`M_0 = P_0`, :math:`N_d = P_d` and :math:`M_i + N_i = P_i` between, the pencil is

    .. math::

        S - w T =
        \begin{bmatrix} 0 & & & -M_0 \\ I & & & -M_1 \\
            & \ddots & & \vdots \\ & & I & -M_{d-1} \end{bmatrix} - w
        \begin{bmatrix} I & & & N_1 \\ & \ddots & & \vdots \\
            & & I & N_{d-1} \\ & & & N_d \end{bmatrix}

    Nothing is refined: the error is small beside the largest coefficient.

    Parameters
    ----------
    P : (d + 1, k, k) array_like
        Coefficients in ascending powers, in any form that `polyeig` takes as one argument.
    factorization : {"gaussian", "frobenius"}
        How S is factored. The Gaussian one is more accurate.
    split : scalar, (d - 1,) or (d - 1, k, k) array_like, optional
        T's share of the middle coefficients: one fraction for all, one for each, or the matrices
        :math:`N_1` to :math:`N_{d-1}` themselves. By default S has all.
    scale : bool
        Divide the coefficients by the power of two nearest their Frobenius norm. Without that
        the error grows with the norm, at worst with its square.
    vectors : bool
        Keep all of U and V, which takes :math:`O(n^2)` memory and :math:`O(n^3)` time.
    workers : int, optional
        The most threads to use.

    Returns
    -------
    SchurForm

    Raises
    ------
    ValueError, TypeError, MemoryError, ConvergenceError
        As `polyeig` does.

    Warns
    -----
    SingularPolynomialWarning
        If det P is identically zero.

    See Also
    --------
    polyeig : Refined eigenpairs with error bounds.
    solvent : The matrix equation, balanced and checked.

    Examples
    --------
    >>> f = corechase.schur([np.diag([2.0, 12.0]), np.diag([3.0, 7.0]), np.eye(2)])
    >>> np.sort(f.eigenvalues.real).round(12)
    array([-4., -3., -2., -1.])
    """
    if not isinstance(factorization, str) and hasattr(factorization, "__len__"):
        raise ValueError("schur takes all coefficients as its first argument: schur([K, C, M])")
    check_choice("factorization", factorization, ("gaussian", "frobenius"))
    check_flags(scale=scale, vectors=vectors)
    workers = thread_count(workers)
    p = one_problem(P, "schur")
    degree, k = len(p) - 1, p.shape[1]
    n = degree * k
    planned = plan(k, degree, False, workers=workers)
    check_memory(planned.bytes + 128.0 * n**2 * vectors, "the Schur form")
    shares = _shares(p, split)
    exponent = min(binding.norm_exponent(np.concatenate([p, shares])), 1023)
    if not scale and abs(exponent) > _UNSCALED_RANGE:
        raise ValueError(f"the coefficients' norm, about 2**{exponent}, needs scale=True")
    exponent *= bool(scale)
    p, shares = (times_power_of_two(a, -exponent) for a in (p, shares))
    if n == 0:
        rows = np.empty((k * (not vectors), 0), complex)
        form = Form(Cores(*[np.empty((0, 2, 2 * k))] * 3), rows, rows, np.empty(0, complex))
    else:
        tracked = np.arange(n) if vectors else np.r_[:k, n - k : n]
        task = partial(binding.schur, p, shares, tracked, factorization == "frobenius")
        ((form, is_singular),) = threads.run([task], planned.seconds, workers)
        if is_singular:
            warn_of_singularity()
    return SchurForm(
        form.values,
        2.0**exponent,
        factorization,
        tuple(form.cores),
        form.left,
        form.right,
        bool(vectors),
    )


def _shares(p: Array, split: Any) -> Array:
    """N_1 to N_{d-1}."""
    middle = p[1:-1]
    shares = as_numbers(0 if split is None else split, "split")
    if shares.shape in ((), middle.shape[:1]):
        shares = shares[..., None, None] * middle
    elif shares.shape != middle.shape:
        raise ValueError(
            f"split must be a scalar or have shape {middle.shape[:1]} or {middle.shape}, "
            f"not {shares.shape}"
        )
    if not np.isfinite(shares).all():
        raise ValueError("split holds NaN or inf")
    return shares
