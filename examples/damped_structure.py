"""Frequencies, damping ratios and mode shapes of a shear building: $M x'' + C x' + K x = 0$."""

import matplotlib.pyplot as plt
import numpy as np

import corechase

floors, mass, stiffness = 20, 2e5, 3e8  # kg and N/m: the coefficients differ widely in size
M = mass * np.eye(floors)
K = stiffness * (2 * np.eye(floors) - np.eye(floors, k=1) - np.eye(floors, k=-1))
K[-1, -1] = stiffness  # nothing holds the roof
a, b = 0.1, 0.002
C = a * M + b * K

w, X = corechase.polyeig(K, C, M)
w, X = w[w.imag > 0], X[:, w.imag > 0]
for value in w[:5]:
    print(f"{abs(value) / (2 * np.pi):6.3f} Hz, damping ratio {-value.real / abs(value):.2%}")

# Rayleigh damping keeps the undamped modes, which a uniform chain has in closed form.
angles = (2 * np.arange(floors) + 1) * np.pi / (2 * floors + 1)
omega = 2 * np.sqrt(stiffness / mass) * np.sin(angles / 2)
zeta = (a / omega + b * omega) / 2
shapes = np.sin(np.outer(np.arange(1, floors + 1), angles))
assert np.allclose(w, omega * (-zeta + 1j * np.sqrt(1 - zeta**2)), rtol=1e-11, atol=0)
assert np.allclose(abs((shapes * X).sum(axis=0)), np.linalg.norm(shapes, axis=0), rtol=1e-11)

figure, ax = plt.subplots(layout="constrained")
for value, shape in zip(w[:4], X.T.real, strict=False):
    label = f"{abs(value) / (2 * np.pi):.2f} Hz, {-value.real / abs(value):.1%}"
    ax.plot(np.r_[0, shape / shape[-1]], np.arange(floors + 1), "o-", markersize=3, label=label)
ax.set(xlabel="sway, relative to the roof", ylabel="floor", yticks=range(0, floors + 1, 5))
figure.legend(loc="outside right upper", title="frequency, damping")
figure.savefig("damped_structure.png")
