"""The stability of a vector autoregression y_t = A_1 y_{t-1} + ... + A_d y_{t-d} + noise.

It is stable if every eigenvalue of z^d I - z^(d-1) A_1 - ... - A_d lies inside the unit circle.
"""

import numpy as np

import corechase

k, d = 5, 104  # five weekly series with two years of memory
A = np.random.default_rng(1).standard_normal((d, k, k)) / (10 + np.arange(d))[:, None, None]

for gain in (0.5, 2.0):
    result = corechase.polyeig([*(-gain * A[::-1]), np.eye(k)], left=True)
    radius = abs(result.eigenvalues[-1])
    uncertainty = radius * result.condition[-1] * result.backward_error[-1]
    verdict = "stable" if radius < 1 else "unstable"
    print(f"gain {gain}: spectral radius {radius:.10f} +- {uncertainty:.0e}, {verdict}")

    # The transition matrix of the state (y_t, ..., y_{t-d+1}) has the same eigenvalues.
    transition = np.eye(d * k, k=-k)
    transition[:k] = np.hstack(gain * A)
    assert abs(abs(np.linalg.eigvals(transition)).max() - radius) < 1e-10
