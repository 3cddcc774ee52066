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


class Folded(NamedTuple):
    """The values w = (z + 1/z) / 2, and how each relates to the z at a flat index."""

    values: Array
    bounds: Array
    chosen: Array
    is_mirrored: Array
    has_moved: Array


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


def count_zero_and_infinite(p: Array, control: Control) -> tuple[tuple[int, int], bool]:
    """How many eigenvalues are zero and how many infinite, and whether P is singular."""
    counts, is_singular, status = binding.count_zero_and_infinite(
        _columns_first(p), control.monitor
    )
    _check(status)
    return (int(counts[0]), int(counts[1])), bool(is_singular)


def norm_exponent(p: Array) -> int:
    """The power of two nearest the Frobenius norm of all coefficients: the paper's scaling."""
    return int(binding.norm_exponent(_columns_first(p)))


def triangularise_ends(p: Array) -> tuple[Array, Array, Array]:
    """Q^H P Z, Q and Z, from the QZ decomposition of the end coefficients."""
    if p.shape[-1] == 1:
        return p.copy(), np.ones_like(p[0]), np.ones_like(p[0])
    columns, is_real = _columns_first(p).copy("F"), np.isrealobj(p)
    vectors, status = binding.triangularise_ends(columns, is_real, lapack.require(8 * p[0].nbytes))
    _check(status)
    p, (q, z) = ((a.real if is_real else a).transpose(2, 0, 1) for a in (columns, vectors))
    return p, q, z


def qz(p: Array, sides: int) -> tuple[Array, Array, Array]:
    """The eigenvalues by QZ, and the vectors of so many sides as rows."""
    lent = lapack.require(4 * len(p) * p.nbytes)
    values, right, left, status = binding.qz(_columns_first(p), np.isrealobj(p), sides, lent)
    _check(status)
    return values, right.T, left.T


def deliver_unrefined(
    p: Array, counts: tuple[int, int], sides: int, values: Array, right: Array, left: Array
) -> list[Array]:
    """A method's pairs as sorted values, both vectors as rows, errors, bounds and conditions."""
    vectors = np.zeros((2, len(values) + 1, p.shape[1]), complex)
    for side, found in enumerate((right, left)[:sides]):
        vectors[side, :-1] = found
    *answer, status = binding.deliver_unrefined(
        _columns_first(p), counts, sides, np.append(values, 0), vectors[0].T, vectors[1].T
    )
    _check(status)
    return [array.T for array in answer]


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


def fold(z: Array, bounds: Array, is_real: Array) -> Folded:
    """One of each z and 1/z, for rows of eigenvalues of palindromic polynomials."""
    *folded, status = binding.fold(z.T, bounds.T, is_real)
    _check(status)
    return Folded(*[array.T for array in folded])


def chase(p: Array, shortcuts: bool) -> tuple[Array, int]:
    """The bare chase's eigenvalues and its number of turnovers."""
    values, turnovers, status = binding.chase(_columns_first(p), np.isrealobj(p), shortcuts)
    _check(status)
    return values, turnovers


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
