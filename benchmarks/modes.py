"""`count` and `track`, beside what people write with SciPy."""

from functools import reduce

import numpy as np
from common import best_time, duration, gaussian, qz, table, times
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import eigs

import corechase


def lattice(*sides):
    chains = [sparse.diags([-1.0, 2, -1], [-1, 0, 1], (m, m)) for m in sides]
    stiffness = reduce(sparse.kronsum, chains)
    return stiffness, 0.01 * stiffness, sparse.identity(stiffness.shape[0])


def by_eigs(stiffness, damping, mass, count):
    a = sparse.bmat([[None, mass], [-stiffness, -damping]], "csc")
    return eigs(a, count, sparse.block_diag([mass, mass], "csc"), sigma=0)


def by_assignment(coefficients, parameters):
    before = None
    for t in parameters:
        z = qz(coefficients(t), True)[1]
        before = z if before is None else z[:, linear_sum_assignment(-abs(before.conj().T @ z))[1]]


def modes():
    rows = []
    for name, sides in {"chain": [400], "membrane": [200, 200], "cube": [20, 20, 20]}.items():
        p = lattice(*sides)
        ours, peer = best_time(corechase.polyeig, p, count=20), best_time(by_eigs, *p, 20)
        rows.append([f"20 modes of a {name}", f"{np.prod(sides):,}", duration(ours)])
        rows[-1].append(times(peer / ours))
    for k, count, points in [(30, None, 50), (300, 8, 6)]:
        p, spin = np.array([a.toarray() for a in lattice(k)]), np.zeros((3, k, k))
        spin[1] = np.diag(gaussian(1, k - 2, "real").ravel(), 1) / k
        sweep = (lambda t, p=p, g=spin: p + t * (g - g.swapaxes(1, 2))), np.linspace(0, 1, points)
        ours, peer = best_time(corechase.track, *sweep, count), best_time(by_assignment, *sweep)
        rows.append([f"{count or 'all'} branches at {points} speeds", k, duration(ours)])
        rows[-1].append(times(peer / ours))
    return table(["job", "k", "time", "against SciPy"], rows)
