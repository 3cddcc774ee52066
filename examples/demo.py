"""Solve a random problem of high degree: by default, by core chasing, and by the SciPy recipe."""

import argparse
import time

import numpy as np
import scipy.linalg

import corechase

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--degree", type=int, default=250)
k, d = 4, parser.parse_args().degree
n = k * d
P = np.random.default_rng(0).standard_normal((d + 1, k, k))


def companion_qz(P):
    P = P / np.linalg.norm(P)
    S, T = np.eye(n, k=-k), np.eye(n)
    S[:, -k:], T[-k:, -k:] = -P[:-1].reshape(n, k), P[-1]
    return scipy.linalg.eigvals(S, T)


def run(name, solver):
    start = time.perf_counter()
    w = solver(P)
    seconds = time.perf_counter() - start
    error = corechase.backward_error(P, w).max()
    print(f"{name:10} {seconds:8.3f} s    largest backward error {error:.1e}", flush=True)
    return w, seconds


corechase.show_config()
print(f"\n{n} eigenvalues of a real {k}-by-{k} matrix polynomial of degree {d}")
runs = {
    "default": run("default", corechase.polyeigvals),
    "chase": run("chase", lambda P: corechase.polyeigvals(P, method="chase")),
}
theirs, their_seconds = run("SciPy QZ", companion_qz)
for name, (ours, seconds) in runs.items():
    difference = (abs(ours[:, None] - theirs).min(axis=0) / abs(theirs)).max()
    print(f"The {name} is {their_seconds / seconds:.0f}x faster, and agrees to {difference:.0e}.")
    assert difference < 1e-8
