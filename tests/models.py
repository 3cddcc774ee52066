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


def free_beam(n):
    """The stiffness, mass and rotary inertia of cubic elements."""
    h = 1 / n
    elements = [
        np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3,
        np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
        * (h / 420),
        np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) / (30 * h),
    ]
    units, nodes = np.array([1, h, 1, h]), 2 * np.arange(n)[:, None] + np.arange(4)
    places = nodes.repeat(4, 1).ravel(), np.tile(nodes, 4).ravel()
    entries = (np.tile((a * np.outer(units, units)).ravel(), n) for a in elements)
    return [sparse.csr_array((a, places)) for a in entries]


def damped(stiffness, squares, beta=0.01):
    """The coefficients with damping in proportion to the stiffness, and their eigenvalues."""
    root = np.sqrt((beta * squares / 2) ** 2 - squares + 0j)
    p = [stiffness, beta * stiffness, sparse.identity(len(squares))]
    return p, np.r_[root, -root] - np.r_[squares, squares] * beta / 2
