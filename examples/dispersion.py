"""The dispersion diagram of shear waves in a plate of two layers, with group velocities.

Finite elements across the thickness give $(K - f^2 M + q^2 B) x = 0$ for the wavenumber q at the
angular frequency f. With the left vector y, the group velocity is $q y^H B x / (f y^H M x)$.
"""

import matplotlib.pyplot as plt
import numpy as np

import corechase

elements, thickness = 24, 2e-3  # in SI units
is_steel = np.arange(elements) < elements // 2  # the other half is aluminium
shear, density = np.where(is_steel, 80e9, 26e9), np.where(is_steel, 7900, 2700)
h = thickness / elements

K, B, M = np.zeros((3, elements + 1, elements + 1))
for i in range(elements):
    K[i : i + 2, i : i + 2] += shear[i] / h * np.array([[1, -1], [-1, 1]])
    B[i : i + 2, i : i + 2] += shear[i] * h / 6 * np.array([[2, 1], [1, 2]])
    M[i : i + 2, i : i + 2] += density[i] * h / 6 * np.array([[2, 1], [1, 2]])


def plate(f):
    """A pencil in q²."""
    return K - f**2 * M, B


frequencies = 2 * np.pi * np.linspace(5e4, 3e6, 200)
squares, X = corechase.track(plate, frequencies, count=4)
q = np.where(squares.real > 0, np.sqrt(squares).real, np.nan)  # the others do not propagate

velocities = np.zeros_like(q)
for i, f in enumerate(frequencies):
    r = corechase.polyeig(plate(f), left=True)
    Y = r.left_eigenvectors[:, abs(r.eigenvalues[:, None] - squares[i]).argmin(axis=0)].conj()
    velocities[i] = (q[i] * (Y * (B @ X[i])).sum(0) / (f * (Y * (M @ X[i])).sum(0))).real
assert np.allclose(velocities[1:-1, 0], np.gradient(frequencies, q[:, 0])[1:-1], rtol=1e-3)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.plot(frequencies / 2e6 / np.pi, q / 1e3)
left.set(xlabel="frequency (MHz)", ylabel="wavenumber (rad/mm)")
right.plot(frequencies / 2e6 / np.pi, velocities)
right.set(xlabel="frequency (MHz)", ylabel="group velocity (m/s)")
figure.savefig("dispersion.png")
