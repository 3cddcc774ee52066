"""A parameter sweep, and a band of a large model, on a Dask cluster."""

import matplotlib.pyplot as plt
import numpy as np
from dask.distributed import Client, LocalCluster
from scipy import sparse

import corechase

if __name__ == "__main__":
    M, K, dampings = np.eye(2), np.array([[6.0, -4], [-4, 6]]), np.linspace(0.1, 2.5, 4000)
    line = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (50, 50))
    membrane = sparse.kronsum(line, line), -sparse.identity(2500)

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        executor = client.get_executor()
        w = corechase.polyeigvals(K, dampings[:, None, None] * M, M, executor=executor)
        band = corechase.polyeigvals(membrane, interval=(0.5, 1.1), executor=executor)
    print(f"{len(w)} problems; the slowest mode decays at rate {-w.real.max():.3f}")
    print(f"{len(band)} modes of the membrane lie in the band")

    # K has the eigenvalues 2 and 10, and the membrane's are sums of two of the line's.
    c = dampings[:, None]
    assert np.allclose(w[:, ::2], -c / 2 + 1j * np.sqrt([2, 10] - c**2 / 4), rtol=1e-12, atol=0)
    modes = np.linalg.eigvalsh(line.toarray())
    modes = np.sort(np.add.outer(modes, modes), axis=None)
    assert np.allclose(band, modes[(modes > 0.5) & (modes < 1.1)])

    figure, ax = plt.subplots(layout="constrained")
    ax.plot(dampings, abs(w[:, ::2].imag) / (2 * np.pi), label=["in phase", "in opposition"])
    ax.set(xlabel="damping (N s/m)", ylabel="damped frequency (Hz)")
    ax.legend()
    figure.savefig("dask_sweep.png")
