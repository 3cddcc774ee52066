"""Sweep a rotor over its speed, and draw its Campbell diagram.

A shaft on two soft bearings carries discs, which move and tilt in two planes. Spin couples the
tilts through the gyroscopic matrix G, so that (K + w (C + speed G) + w^2 M) x = 0. A whirl
frequency that equals the speed is excited by unbalance: that speed is critical.
"""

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
whirls = w[:, w[0].imag > 0].imag  # each column stays with its mode, also where two cross

crossings = np.argwhere(np.diff(np.sign(whirls - speeds[:, None]), axis=0))[:, 0]
print("critical speeds near", speeds[crossings], "rad/s")
assert len(crossings) >= 2

plt.plot(speeds, whirls)
plt.plot(speeds, speeds, "k--")
plt.xlabel("speed (rad/s)")
plt.ylabel("whirl frequency (rad/s)")
plt.savefig("campbell.png")
