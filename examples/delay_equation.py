"""The characteristic roots of x'(t) = A x(t) + B x(t - 1) in a disc.

They are the eigenvalues of T(s) = s I - A - B exp(-s). Interpolating T at roots of unity, which is
one FFT, gives a matrix polynomial whose eigenvalues in the disc approximate them.
"""

import numpy as np
from scipy.special import lambertw

import corechase

a, b = np.array([-1.0, 0.2, -0.5]), np.array([-2.0, -1.0, 0.8])
V = np.random.default_rng(0).standard_normal((3, 3))
A, B = (V @ np.diag(diagonal) @ np.linalg.inv(V) for diagonal in (a, b))

radius, points = 10, 64
s = radius * np.exp(2j * np.pi * np.arange(points) / points)[:, None, None]
P = np.fft.fft(s * np.eye(3) - A - B * np.exp(-s), axis=0).real / points
z = corechase.polyeigvals(P)
found = radius * z[abs(z) < 1]
print(f"{len(found)} roots in the disc; the rightmost is {found[found.real.argmax()]:.8f}")

# A and B commute here, so Lambert's W gives the roots.
exact = (a + lambertw(b * np.exp(-a), np.arange(-5, 6)[:, None])).ravel()
exact = exact[abs(exact) < radius]
assert len(found) == len(exact)
assert abs(found[:, None] - exact).min(axis=0).max() < 1e-9
