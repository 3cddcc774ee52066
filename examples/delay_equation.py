"""The characteristic roots of $x'(t) = A x(t) + B x(t - 1)$, which tell whether it is stable.

They are the eigenvalues of $T(s) = s I - A - B e^{-s}$.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import lambertw

import corechase

a, b = np.array([-1.0, 0.2, -0.5]), np.array([-2.0, -1.0, 0.8])
V = np.random.default_rng(0).standard_normal((3, 3))
A, B = (V @ np.diag(diagonal) @ np.linalg.inv(V) for diagonal in (a, b))

result = corechase.nonlinear_eig(
    lambda s: s * np.eye(3) - A - B * np.exp(-s), rectangle=(-5 - 50j, 2 + 50j)
)
found = result.eigenvalues
print(f"{len(found)} roots in the rectangle; the rightmost is {found[-1]:.8f}")

# A and B commute here, so Lambert's W gives the roots.
exact = (a + lambertw(b * np.exp(-a), np.arange(-10, 11)[:, None])).ravel()
exact = exact[abs(exact.imag) < 50]
assert len(found) == len(exact)
assert abs(found[:, None] - exact).min(axis=0).max() < 1e-9

ax = corechase.plot_spectrum(result)
ax.axvline(0, color="k", linewidth=0.8)
plt.savefig("delay_equation.png")
