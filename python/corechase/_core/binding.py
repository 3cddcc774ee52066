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


def error_for(status: int) -> BaseException:
    """What a status stands for."""
    if status == _NO_CONVERGENCE:
        return ConvergenceError("the iteration did not converge")
    if status == _OUT_OF_MEMORY:
        return MemoryError("corechase could not allocate its working memory")
    return KeyboardInterrupt() if status == _CANCELLED else ValueError("the input was refused")


def _check(status: int) -> None:
    if status:
        raise error_for(status)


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
    _check(status)
    return np.asarray(errors)


def sample(p: Array, ratios: Array, points: Array) -> Array:
    """P(w) over the sum of |w|^i ||P_i||, up to a phase. `ratios` are as above."""
    values, status = binding.sample(_columns_first(p), ratios, points)
    _check(status)
    return np.asarray(values.transpose(2, 0, 1))


def chase(p: Array, shortcuts: bool) -> tuple[Array, int]:
    """The bare chase's eigenvalues and its number of turnovers."""
    values, turnovers, status = binding.chase(_columns_first(p), np.isrealobj(p), shortcuts)
    _check(status)
    return values, turnovers


def schur(blocks: Array, tracked: Array, frobenius: bool, control: Control) -> tuple[Form, bool]:
    """The form, and whether P is singular. `blocks` are the P_i, and then T's shares of them."""
    *cores, left, right, values, is_singular, status = binding.schur(
        _columns_first(blocks),
        np.isrealobj(blocks),
        tracked + 1,
        frobenius,
        lapack.require(8 * blocks[0].nbytes) if blocks.shape[1] > 1 else lapack.NONE,
        control.workers,
        control.monitor,
    )
    _check(status)
    return Form(Cores(*cores), left, right, values), bool(is_singular)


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
