r"""The stability of a vector autoregression $y_t = A_1 y_{t-1} + \cdots + A_d y_{t-d} + e_t$.

It is stable if every eigenvalue of $z^d I - z^{d-1} A_1 - \cdots - A_d$ is inside the unit circle.
"""

import matplotlib.pyplot as plt
import numpy as np

import corechase

k, d = 5, 104  # five weekly series with two years of memory
A = np.random.default_rng(1).standard_normal((d, k, k)) / (10 + np.arange(d))[:, None, None]

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for gain, ax in zip((0.5, 2.0), axes, strict=True):
    result = corechase.polyeig([*(-gain * A[::-1]), np.eye(k)])
    radius, bound = abs(result.eigenvalues[-1]), result.error_bound[-1]
    verdict = "stable" if radius < 1 else "unstable"
    print(f"gain {gain}: spectral radius {radius:.10f} +- {bound:.0e}, {verdict}")
    corechase.plot_spectrum(result, ax, unit_circle=True).set_title(f"gain {gain}: {verdict}")

    # The transition matrix of the last d observations has the same eigenvalues.
    transition = np.eye(d * k, k=-k)
    transition[:k] = np.hstack(gain * A)
    assert abs(abs(np.linalg.eigvals(transition)).max() - radius) < 1e-10
figure.savefig("autoregression.png")
