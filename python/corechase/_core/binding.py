"""The Fortran routines, with NumPy's layouts and exceptions."""

from typing import NamedTuple

import numpy as np

from .._errors import ConvergenceError
from .._fortran import corechase_binding as binding
from .._runtime.environment import allowed_threads
from .._runtime.threads import Control
from .._typing import Array
from . import lapack

INSTRUCTION_SETS = ("generic", "avx2", "avx512")
_NO_CONVERGENCE, _OUT_OF_MEMORY, _CANCELLED = 2, 7, -1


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


def check(status: int, name: str = "") -> None:
    """Raise what a status stands for, unless it is 0. `name` says which problem has failed."""
    if status == _NO_CONVERGENCE:
        raise ConvergenceError(f"{name}the iteration did not converge")
    if status == _OUT_OF_MEMORY:
        raise MemoryError("corechase could not allocate its working memory")
    if status:
        raise KeyboardInterrupt if status == _CANCELLED else ValueError("the input was refused")


def _columns_first(matrices: Array) -> Array:
    """(..., k, k) as Fortran's (k, k, ...)."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2), complex).T


def configuration() -> tuple[str, tuple[str, ...], int]:
    """The instruction set in use, those available, and the default number of threads."""
    chosen, best = binding.instruction_sets()
    return INSTRUCTION_SETS[chosen - 1], INSTRUCTION_SETS[:best], allowed_threads(0)


def norm_exponent(p: Array) -> int:
    """The power of two nearest the Frobenius norm of all coefficients: the paper's scaling."""
    return int(binding.norm_exponent(_columns_first(p)))


def backward_errors(p: Array, ratios: Array, values: Array, vectors: Array) -> Array:
    """For unit vectors as rows. `ratios` are the 2-norms over the largest parts of the P_i."""
    errors, status = binding.backward_errors(_columns_first(p), ratios, values, vectors.T)
    check(status)
    return np.asarray(errors)


def sample(p: Array, ratios: Array, points: Array) -> Array:
    """P(w) over the sum of |w|^i ||P_i||, up to a phase. `ratios` are as above."""
    values, status = binding.sample(_columns_first(p), ratios, points)
    check(status)
    return np.asarray(values.transpose(2, 0, 1))


def chase(p: Array, shortcuts: bool) -> tuple[Array, int]:
    """The bare chase's eigenvalues and its number of turnovers."""
    values, turnovers, status = binding.chase(_columns_first(p), np.isrealobj(p), shortcuts)
    check(status)
    return values, turnovers


def schur(
    p: Array, shares: Array, tracked: Array, frobenius: bool, control: Control
) -> tuple[Form, bool]:
    """The form with the `tracked` rows of U and V, and whether P is singular.

    T takes the `shares` of the middle coefficients. As many values are `inf` as det P has.
    """
    blocks = np.concatenate([p, shares])
    *cores, left, right, values, is_singular, status = binding.schur(
        _columns_first(blocks),
        np.isrealobj(blocks),
        tracked + 1,
        frobenius,
        lapack.require(8 * blocks[0].nbytes) if blocks.shape[1] > 1 else lapack.NONE,
        control.workers,
        control.monitor,
    )
    check(status)
    return Form(Cores(*cores), left, right, values), bool(is_singular)


def reorder(form: Form, selected: Array, control: Control) -> Form:
    """A copy of the form with the selected eigenvalues first."""
    *cores, left, right = (np.array(a, order="F") for a in (*form.cores, form.left, form.right))
    values, status = binding.reorder(*cores, left, right, selected.astype(np.intc), control.monitor)
    check(status)
    return Form(Cores(*cores), left, right, values)


def expand(cores: Cores, size: int) -> tuple[Array, Array]:
    """The leading blocks of S and T."""
    s, t, status = binding.expand(
        cores.cosines[:size], cores.sines[:size], cores.phases[: size + 1]
    )
    check(status)
    return s.T, t.T
