"""Sweep a rotor over its speed, and draw its Campbell diagram.

A shaft on two soft bearings carries discs, which move and tilt in two planes. Spin couples the
tilts through the gyroscopic matrix G, so that $(K + w (C + s G) + w^2 M) x = 0$ at the speed s. A
whirl frequency that equals the speed is excited by unbalance: that speed is critical.
"""

import itertools

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import block_diag

import corechase

nodes, length, bending, bearing = 7, 0.2, 6e4, 5e6  # in SI units
mass, diametral, polar = 12.0, 0.1, 0.2  # of each disc

# One plane, with a deflection and a slope at each node.
beam = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
lengths = np.array([1, length, 1, length])
stiffness = np.zeros((2 * nodes, 2 * nodes))
for i in range(0, 2 * nodes - 2, 2):
    stiffness[i : i + 4, i : i + 4] += bending / length**3 * lengths[:, None] * beam * lengths
supports = np.zeros(2 * nodes)
supports[[0, -2]] = 1
stiffness += np.diag(bearing * supports)

K = block_diag(stiffness, stiffness)
C = np.diag(np.tile(300 * supports, 2))
M = np.diag(np.tile([mass, diametral], 2 * nodes))
G = np.kron([[0, 1], [-1, 0]], np.diag(np.tile([0, polar], nodes)))

speeds = np.linspace(0, 1500, 151)  # rad/s
w, X = corechase.track(lambda speed: (K, C + speed * G, M), speeds, count=12)
assert (w.real < 0).all()
is_upper = w[0].imag > 0
whirls = w[:, is_upper].imag  # each column stays with its mode, also where two cross

# A forward whirl turns as the shaft does, so the gyroscopic term stiffens it.
is_forward = np.einsum("im,ij,jm->m", X[-1].conj(), G, X[-1]).imag[is_upper] < 0
assert np.array_equal(is_forward, whirls[-1] > whirls[0])

excess = whirls - speeds[:, None]
steps, modes = np.nonzero(np.diff(np.sign(excess), axis=0))
before, after = excess[steps, modes], excess[steps + 1, modes]
critical = np.sort(speeds[steps] + np.diff(speeds)[steps] * before / (before - after))
print("critical speeds:", critical.round(1), "rad/s")
for speed in critical:
    assert abs(corechase.polyeigvals(K, C + speed * G, M).imag - speed).min() < 0.01

figure, ax = plt.subplots(layout="constrained")
ax.plot(speeds, whirls[:, is_forward], "C0")[0].set_label("forward whirl")
ax.plot(speeds, whirls[:, ~is_forward], "C1--")[0].set_label("backward whirl")
ax.plot(speeds, speeds, "k:", label="unbalance")
ax.plot(critical, critical, "ko", mfc="none", label="critical speed")
for speed, offset in zip(critical, itertools.cycle([(-30, 6), (8, -14)])):
    ax.annotate(f"{speed:.0f}", (speed, speed), offset, textcoords="offset points")
ax.set(xlabel="speed (rad/s)", ylabel="whirl frequency (rad/s)")
figure.legend(loc="outside upper center", ncols=4)
figure.savefig("campbell.png")
