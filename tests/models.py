"""Sparse models with known spectra."""

import numpy as np
from scipy import sparse


def chain(k, free=False):
    """Unit springs, and the eigenvalues of their matrix."""
    diagonal = np.r_[2.0 - free, np.full(k - 2, 2), 2 - free]
    a = sparse.diags([-np.ones(k - 1), diagonal, -np.ones(k - 1)], [-1, 0, 1], format="csr")
    angles = np.arange(k) / k if free else np.arange(1, k + 1) / (k + 1)
    return a, 4 * np.sin(angles * np.pi / 2) ** 2


def membrane(m, free=False):
    a, squares = chain(m, free)
    return sparse.kronsum(a, a), np.add.outer(squares, squares).ravel()


def damped(stiffness, squares, beta=0.01):
    """The coefficients with damping in proportion to the stiffness, and their eigenvalues."""
    root = np.sqrt((beta * squares / 2) ** 2 - squares + 0j)
    p = [stiffness, beta * stiffness, sparse.identity(len(squares))]
    return p, np.r_[root, -root] - np.r_[squares, squares] * beta / 2
