r"""The modes of a feedback delay network, the usual artificial reverberator.

With delays $m_i$ and feedback matrix A, its poles are the finite eigenvalues of
$\mathrm{diag}(z^{m_i}) - A$.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg

import corechase

rate, decay_seconds = 8000, 0.5
delays = np.array([101, 149, 211, 263])
k = len(delays)
gain = 1e-3 ** (1 / (rate * decay_seconds))  # per sample, for 60 dB in the decay time
A = scipy.linalg.hadamard(k) / np.sqrt(k) * gain**delays

P = np.zeros((delays.max() + 1, k, k))
P[0] = -A
P[delays, range(k), range(k)] = 1
z = corechase.polyeigvals(P)
poles = z[np.isfinite(z)]  # the rows of lower degree give eigenvalues at infinity
hertz = np.sort(np.angle(poles[poles.imag > 1e-9])) * rate / (2 * np.pi)
print(f"{len(poles)} poles, {np.isinf(z).sum()} at infinity; lowest modes {hertz[:4].round(2)} Hz")

# Every delay cell is a state, every mode decays alike, and the state matrix has the same poles.
assert len(poles) == delays.sum()
assert abs(abs(poles) - gain).max() < 1e-12
ends = delays.cumsum()
states = np.eye(delays.sum(), k=-1)
states[ends - delays] = 0
states[np.ix_(ends - delays, ends - 1)] = A
assert abs(poles[:, None] - np.linalg.eigvals(states)).min(axis=0).max() < 1e-10

figure, ax = plt.subplots(layout="constrained")
ax.hist(np.diff(hertz), bins=30)
ax.set(xlabel="distance to the next mode (Hz)", ylabel="modes", title="How evenly it rings")
figure.savefig("delay_network.png")
