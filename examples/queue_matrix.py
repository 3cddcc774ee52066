r"""The matrix G of a Markov chain of M/G/1 type.

$A_i$ holds the probabilities of a step up by i - 1 levels, and G those of the phase in which the
chain first comes down by one. It solves $G = \sum A_i G^i$, and has the smallest eigenvalues.
"""

import matplotlib.pyplot as plt
import numpy as np

import corechase

k, d = 4, 40
A = np.random.default_rng(0).random((d + 1, k, k)) * 0.4 ** np.arange(d + 1)[:, None, None]
A /= A.sum(axis=(0, 2))[:, None]
P = A.copy()
P[1] -= np.eye(k)

G = corechase.solvent(P)
print(G.round(6))

# The classical fixed-point iteration converges to G, slowly.
expected = np.zeros((k, k))
for _ in range(500):
    expected = sum(a @ np.linalg.matrix_power(expected, i) for i, a in enumerate(A))
assert abs(G - expected).max() < 1e-12
assert abs(G.sum(axis=1) - 1).max() < 1e-12  # the queue is stable, so it does come down

ax = corechase.plot_spectrum(corechase.polyeig(P), unit_circle=True)
own = np.linalg.eigvals(G)
ax.plot(own.real, own.imag, "ro", markersize=9, mfc="none", label="those of G")
ax.legend()
plt.savefig("queue_matrix.png")
