"""The whispering-gallery resonances of a dielectric disc of radius 1.

A wave of angular order m is $J_m(n k r)$ inside and the outgoing $H_m(k r)$ outside. Its value and
slope are continuous at r = 1 only for complex wavenumbers k, whose imaginary part is the leakage.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import h1vp, hankel1, jv, jvp

import corechase

n, m = 2.0, 12


def matching(k):
    return [[jv(m, n * k), -hankel1(m, k)], [n * jvp(m, n * k), -h1vp(m, k)]]


result = corechase.nonlinear_eig(matching, rectangle=(4 - 1j, 30 + 0.5j))
for k in result.eigenvalues:
    print(f"k = {k:.8f}    quality factor {-k.real / k.imag / 2:8.1f}")
print(result.evaluations, "evaluations")

# Short waves meet the rim head on, and leak as from a flat slab.
assert (result.eigenvalues.imag < 0).all()
assert abs(result.eigenvalues[-1].imag - np.log((n - 1) / (n + 1)) / (2 * n)) < 0.03

corechase.plot_spectrum(result)
plt.savefig("resonances.png")
