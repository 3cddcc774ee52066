"""A rough count of the eigenvalues in a region, from one factorisation."""

from functools import partial

import numpy as np
import scipy.linalg

from ..._problem.polynomial import Polynomial, random_columns
from ..._problem.regions import Piece
from ..krylov.basis import Basis
from ..krylov.inverse import Inverse

_STEPS, _COLUMNS = 20, 4


def estimate_count(p: Polynomial, whole: Piece) -> int:
    """The count is the trace of the projector on those eigenvalues.

    Random columns give that trace (Hutchinson), and the Ritz pairs of their Krylov space stand for
    the projector, as in Gauss's quadrature (Golub and Meurant).
    """
    n, inverse = p.k * p.d, Inverse(p, whole.centre)
    inverse.rescale(whole.radius, 1)
    basis = Basis(partial(inverse.apply, transposed=False), n, inverse.dtype)
    basis.reserve(_COLUMNS * (_STEPS + 1))
    basis.add(random_columns(n, _COLUMNS))
    while basis.steps < _STEPS and basis.m < basis.top:
        basis.expand()
    thetas, vectors = scipy.linalg.eig(basis.h[: basis.m, : basis.m])
    weights = (vectors.T * scipy.linalg.pinv(vectors))[:, :_COLUMNS].mean(axis=1)
    values = inverse.shift + inverse.scale / thetas
    is_inside = (whole.depth(values) >= 0) & (abs(values - whole.centre) <= abs(whole.half))
    return int(np.clip(n * weights[is_inside].sum().real, 0, n))
