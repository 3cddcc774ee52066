"""A parameter sweep on a Dask cluster: each task solves a stack of problems in one call."""

import numpy as np
from dask.distributed import Client, LocalCluster

import corechase

M, K = np.eye(2), np.array([[6.0, -4], [-4, 6]])


def solve(dampings):
    # The cluster supplies the parallelism, so each task keeps to one thread.
    return corechase.polyeig(K, dampings[:, None, None] * M, M, workers=1)


if __name__ == "__main__":
    dampings = np.linspace(0.1, 2.5, 4000)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        results = client.gather(client.map(solve, np.split(dampings, 8)))
    w = np.concatenate([result.eigenvalues for result in results])
    print(f"{len(w)} problems; the slowest mode decays at rate {-w.real.max():.3f}")

    # K has the eigenvalues 2 and 10.
    c = dampings[:, None]
    assert np.allclose(w[:, ::2], -c / 2 + 1j * np.sqrt([2, 10] - c**2 / 4), rtol=1e-12, atol=0)
