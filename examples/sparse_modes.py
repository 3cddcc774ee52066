"""The lowest damped modes of a 3-D finite-element model, read from Matrix Market files."""

from functools import reduce
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.io import mmread, mmwrite
from scipy.sparse.linalg import eigsh

import corechase

lengths, elements = (1.0, 0.12, 0.08), (30, 5, 4)  # it is clamped at x = 0
a, b = 5.0, 2e-6  # Rayleigh damping: C = a M + b K


def export_model(folder):
    """Stand in for a finite-element program: a steel cantilever of eight-node bricks."""
    lame, shear, density = 1.21e11, 8.08e10, 7850  # Pa, Pa and kg/m³

    def integral(i=None, j=None):
        """Of the products of shape functions, differentiated along the axes i and j."""
        factors = []
        for axis, (length, n) in enumerate(zip(lengths, elements, strict=True)):
            h, left, right = length / n, sparse.eye(n, n + 1), sparse.eye(n, n + 1, k=1)
            values = sparse.vstack(
                [t * left + (1 - t) * right for t in 0.5 + np.r_[-1, 1] / 12**0.5]
            )
            slopes = sparse.vstack([(right - left) / h] * 2)  # at the same two Gauss points
            line = h / 2 * (slopes if axis == i else values).T @ (slopes if axis == j else values)
            factors.append(line.tocsr()[1:, 1:] if axis == 0 else line)
        return reduce(lambda x, y: sparse.kron(x, y, format="csr"), factors)

    K = sparse.bmat(
        [[lame * integral(i, j) + shear * integral(j, i) for j in range(3)] for i in range(3)]
    )
    K += shear * sparse.block_diag([sum(integral(i, i) for i in range(3))] * 3)
    M = density * sparse.block_diag([integral()] * 3)
    for name, matrix in {"K": K, "C": a * M + b * K, "M": M}.items():
        mmwrite(folder / f"{name}.mtx", sparse.tril(matrix), symmetry="symmetric", precision=17)


with TemporaryDirectory() as folder:
    export_model(Path(folder))
    K, C, M = (mmread(Path(folder, f"{name}.mtx")) for name in "KCM")

# Each mode is a conjugate pair, and both of its values count.
w, X = corechase.polyeig(K, C, M, count=12)
w, X = w[w.imag > 0], X[:, w.imag > 0]
print(f"{K.shape[0]} unknowns")
for value, shape in zip(w, X.T, strict=True):
    shares = (abs(shape.reshape(3, -1)) ** 2).sum(axis=1)
    print(
        f"{abs(value) / (2 * np.pi):7.1f} Hz, damping ratio {-value.real / abs(value):.2%}, "
        "motion along x, y, z: {:4.0%} {:4.0%} {:4.0%}".format(*shares)
    )

# Rayleigh damping keeps the undamped modes, which a symmetric solver can find.
omega = np.sqrt(np.sort(eigsh(K.tocsc(), 6, M.tocsc(), sigma=0, return_eigenvectors=False)))
zeta = (a / omega + b * omega) / 2
assert np.allclose(w, omega * (-zeta + 1j * np.sqrt(1 - zeta**2)), rtol=1e-8, atol=0)

# The last line of nodes is an edge of the beam.
edges = X.T.real.reshape(6, 3, elements[0], -1)[..., -1]
figure, axes = plt.subplots(3, 2, sharex=True, sharey=True, layout="constrained")
for value, edge, ax in zip(w, edges, axes.flat, strict=True):
    ax.plot(np.linspace(0, lengths[0], elements[0] + 1)[1:], edge.T / abs(edge).max())
    ax.set_title(f"{abs(value) / (2 * np.pi):.0f} Hz")
figure.legend(["along x", "along y", "along z"], loc="outside upper center", ncols=3)
figure.supxlabel("x (m), on an edge of the beam")
figure.savefig("sparse_modes.png")
