"""The Fortran routines, with NumPy's layouts and exceptions.

A stack of coefficients has shape (m, d + 1, k, k), and a stack of vectors (m, n, k).
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ._control import Cancelled, Control
from ._errors import ConvergenceError
from ._fortran import corechase_binding as binding
from ._typing import Array

INSTRUCTION_SETS = ("generic", "avx2", "avx512")
_NO_CONVERGENCE, _OUT_OF_MEMORY, _CANCELLED = 2, 7, 8


class Pairs(NamedTuple):
    """Eigenpairs of one problem, or of a stack. Vectors are rows, of length 0 if not wanted."""

    values: Array
    right: Array
    left: Array
    errors: Array
    conditions: Array

    def pick(self, index: Any) -> "Pairs":
        """Index every field alike."""
        return Pairs(*(field[index] for field in self))

    @staticmethod
    def join(parts: "Iterable[Pairs]") -> "Pairs":
        """Concatenate every field."""
        return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


class Cores(NamedTuple):
    """The factored S and T of a triangular Schur form."""

    cosines: Array
    sines: Array
    phases: Array


class Form(NamedTuple):
    """A Schur form with some rows of its U and V."""

    cores: Cores
    left: Array
    right: Array
    values: Array


def _check(status: int) -> None:
    if status == _NO_CONVERGENCE:
        raise ConvergenceError("the core-chasing iteration did not converge")
    if status == _OUT_OF_MEMORY:
        raise MemoryError("corechase could not allocate its working memory")
    if status == _CANCELLED:
        raise Cancelled


def _columns_first(matrices: Array) -> Array:
    """(..., k, k) as Fortran's (k, k, ...)."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2), complex).T


def configuration() -> tuple[str, tuple[str, ...], int]:
    """The instruction set in use, those available, and OpenMP's thread limit for this thread."""
    chosen, best, threads = binding.configuration()
    return INSTRUCTION_SETS[chosen - 1], INSTRUCTION_SETS[:best], threads


def chase(p: Array, shortcuts: bool, control: Control) -> tuple[Array, Array]:
    """A stack's eigenvalues, NaN where the iteration failed, and its (shifts, turnovers)."""
    values, work, statuses = binding.chase(
        _columns_first(p), np.isrealobj(p), shortcuts, control.workers, control.monitor
    )
    for status in set(statuses.tolist()) - {0}:
        values[:, statuses == status] = np.nan
        if status != _NO_CONVERGENCE:
            _check(status)
    return values.T, work.T


def polish(
    p: Array, norms: Array, start: Pairs, goal: float, *, given: bool, control: Control
) -> Pairs:
    """Measure a stack's pairs and improve those above `goal`, in place."""
    values, right, left = start.values, start.right, start.left
    m, _, k, _ = p.shape
    nothing = np.empty((m, 0, k), complex)
    errors, conditions, status = binding.polish(
        _columns_first(p),
        norms.T,
        values.T,
        (right if right.size else nothing).T,
        (left if left.size else nothing).T,
        given,
        np.isrealobj(p),
        goal,
        control.workers,
        control.monitor,
    )
    _check(status)
    return Pairs(values, right, left, errors.T, conditions.T)


def census(p: Array, norms: Array, values: Array, tolerance: float, control: Control) -> Array:
    """For each problem of a stack, how far log|det P| is from what the values imply."""
    mismatch, status = binding.census(
        _columns_first(p), norms.T, values.T, tolerance, control.monitor
    )
    _check(status)
    return np.asarray(mismatch)


def evaluate(p: Array, norms: Array, points: Array) -> tuple[Array, Array]:
    """P(z) and z P'(z) over the sum of |z|^i norms[i]; for |w| > 1, of the reversal at z = 1/w."""
    values, slopes, status = binding.evaluate(_columns_first(p), norms, points)
    _check(status)
    return values.transpose(2, 0, 1), slopes.transpose(2, 0, 1)


def extended_derivatives(p: Array, points: Array, control: Control) -> Array:
    """trace(P(w)^-1 w P'(w)) at each point, computed in quadruple precision."""
    coefficients = _columns_first(p)
    derivatives = np.empty(len(points), complex)
    for i, point in enumerate(points):
        control.check()
        derivatives[i], status = binding.extended_derivative(coefficients, point)
        _check(status)
    return derivatives


def schur(
    columns: tuple[Array, Array], left: Array, right: Array, frobenius: bool, control: Control
) -> tuple[Form, Array, int]:
    """The form, its eigenvalues from before real 2-by-2 blocks were split, and the shift count."""
    left, right = (np.array(rows, complex, order="F") for rows in (left, right))
    is_real = not any(map(np.iscomplexobj, columns))
    *cores, values, paired, shifts, status = binding.schur(
        *columns, is_real, frobenius, left, right, control.workers, control.monitor
    )
    _check(status)
    return Form(Cores(*cores), left, right, values), paired, shifts


def reorder(form: Form, selected: Array, control: Control) -> Form:
    """A copy of the form with the selected eigenvalues first."""
    *cores, left, right = (np.array(a, order="F") for a in (*form.cores, form.left, form.right))
    values, status = binding.reorder(*cores, left, right, selected.astype(np.intc), control.monitor)
    _check(status)
    return Form(Cores(*cores), left, right, values)


def eigenvectors(cores: Cores, tracked: Array, right: bool, control: Control) -> Array:
    """The pencil's eigenvectors, cut down to the `tracked` rows of V (right) or of U."""
    vectors, status = binding.eigenvectors(*cores, tracked, right, control.monitor)
    _check(status)
    return np.ascontiguousarray(vectors.T)


def expand(cores: Cores, size: int) -> tuple[Array, Array]:
    """The leading blocks of S and T."""
    s, t, status = binding.expand(
        cores.cosines[:size], cores.sines[:size], cores.phases[: size + 1]
    )
    _check(status)
    return s.T, t.T
