"""Measure the figures of docs/performance.md. This takes about half an hour."""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
from common import (
    FIELDS,
    best_time,
    duration,
    gaussian,
    machine,
    publish,
    qz,
    rounded,
    save,
    table,
    times,
)
from matplotlib.colors import TwoSlopeNorm

import corechase
from corechase._core import binding

FRESH_SOLVE = """
import resource, sys, time, numpy as np, corechase
k, d = map(int, sys.argv[1:3])
parts = np.random.default_rng(0).standard_normal((2, d + 1, k, k))
p = parts[0] if sys.argv[3] == "real" else parts[0] + 1j * parts[1]
start = time.perf_counter()
corechase.polyeig(p)
print(time.perf_counter() - start)
try:  # getrusage would include the parent's peak on Linux
    print(1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
except OSError:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def monic_eig(p, vectors):
    k, n = p.shape[1], (len(p) - 1) * p.shape[1]
    matrix = np.eye(n, k=-k, dtype=p.dtype)
    matrix[:k] = -scipy.linalg.solve(p[-1], np.hstack(p[-2::-1]))
    return scipy.linalg.eig(matrix, right=vectors)


def lapack():
    sizes = [(4, 16), (4, 40), (4, 250), (10, 100), (30, 30), (100, 4)]
    cases = [(field, k, d, False) for field in FIELDS for k, d in sizes]
    cases += [("real", 150, 2, True), ("real", 10, 100, True), ("complex", 4, 250, True)]
    rows = []
    for field, k, d, vectors in cases:
        p = gaussian(k, d, field)
        ours = best_time(corechase.polyeig if vectors else corechase.polyeigvals, p)
        ratios = [times(best_time(peer, p, vectors) / ours) for peer in (qz, monic_eig)]
        ran = corechase.polyeig(p).method
        rows.append([field, k, d, "yes" if vectors else "no", ran, duration(ours), *ratios])
    header = ["type", "k", "d", "vectors", "method", "time", "against QZ", "against monic `eig`"]
    return table(header, rows)


def roots():
    rows = []
    for d in (5, 30, 100, 500, 2000):
        p = gaussian(1, d, "real").ravel()
        ours = best_time(corechase.roots, p)
        rows.append([d, duration(ours), times(best_time(np.roots, p) / ours)])
    return table(["degree", "time", "against `numpy.roots`"], rows)


def draw_speedup():
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    # No powers of two, at which cache conflicts slow LAPACK down.
    sizes, degrees = [1, 2, 3, 5, 10, 20, 50, 100], [2, 3, 5, 10, 20, 50, 100, 200, 500]
    for ax, field, largest in zip(axes, FIELDS, (1000, 500), strict=True):
        ratios = np.full((len(sizes), len(degrees)), np.nan)
        for i, j in np.argwhere(np.outer(sizes, degrees) <= largest):
            k, d = sizes[i], degrees[j]
            p = gaussian(k, d, field)
            ratios[i, j] = best_time(qz, p) / best_time(corechase.polyeigvals, p, method="chase")
            shade = "white" if ratios[i, j] > 25 or ratios[i, j] < 0.17 else "black"
            ax.text(j, i, rounded(ratios[i, j]), ha="center", va="center", color=shade, size=9)
        colours = {"cmap": "RdBu", "norm": TwoSlopeNorm(0, -1.3, 2.4)}
        ax.imshow(np.log10(ratios), aspect="auto", origin="lower", **colours)
        ax.set_xticks(range(len(degrees)), degrees)
        ax.set_yticks(range(len(sizes)), sizes)
        ax.set(xlabel="degree d", ylabel="size k", title=f"{field} coefficients")
    figure.suptitle("Speed-up of checked core chasing over SciPy's QZ (red: slower)")
    save(figure, "speedup")


def chase_over_dense(field, k, d):
    """The median ratio of the two methods' times. Alternating them cancels the machine's noise."""
    ratios, end = [], time.perf_counter() + 0.4
    while len(ratios) < 3 or time.perf_counter() < end:
        p, marks = gaussian(k, d, field, len(ratios)), [time.perf_counter()]
        for method in ("chase", "dense"):
            corechase.polyeigvals(p, method=method)
            marks.append(time.perf_counter())
        ratios.append((marks[1] - marks[0]) / (marks[2] - marks[1]))
    return np.median(ratios)


def choice():
    regrets = []
    for field, k, d in product(FIELDS, (1, 2, 3, 5, 10, 20, 50), (2, 3, 4, 5, 6, 8, 10)):
        if k * d <= 300:
            ratio = chase_over_dense(field, k, d)
            chased = corechase.polyeig(gaussian(k, d, field)).method == "chase"
            regrets.append((ratio if chased else 1 / ratio, field, k, d))
    worst, field, k, d = max(regrets)
    return (
        f"Over {len(regrets)} shapes with k ≤ 50 and d ≤ 10, timing the methods in turn, its "
        f"choice takes at most {worst:.2f}\ntimes as long as the better one "
        f"({field}, k = {k}, d = {d})."
    )


def threads():
    rows = []
    for field, k, d in [
        ("real", 1, 5000),
        ("real", 4, 1000),
        ("complex", 4, 250),
        ("real", 30, 30),
    ]:
        p = gaussian(k, d, field)
        one, two = (best_time(corechase.polyeigvals, p, workers=count) for count in (1, 2))
        crowded = best_time(crowd, p, 2) / best_time(crowd, p, 1)
        rows.append([field, k, d, duration(one), duration(two), f"{crowded:.2f}"])
    return table(["type", "k", "d", "one thread", "two threads", "oversubscribed"], rows)


def crowd(p, workers):
    count = 2 * os.cpu_count()
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(lambda _: corechase.polyeigvals(p, workers=workers), range(count)))


def kernels(folder):
    rows = []
    for field in FIELDS:
        p = gaussian(4, 250, field)
        turnovers = binding.chase(p, True)[1]
        for name in binding.configuration()[1]:
            with patch.dict(os.environ, CORECHASE_ISA=name):
                seconds = best_time(corechase.polyeigvals, p, workers=1)
            bare = float(subprocess.check_output(folder / f"{field}_{name}"))
            whole = 1e9 * seconds / turnovers
            rows.append([field, name, duration(seconds), f"{whole:.1f}", f"{bare:.1f}"])
    return table(["type", "kernels", "time", "ns per turnover", "bare kernel"], rows)


def large():
    rows = []
    for field, k, d in [("complex", 4, 250), ("complex", 4, 2500), ("real", 1, 100_000)]:
        command = [sys.executable, "-c", FRESH_SOLVE, str(k), str(d), field]
        seconds, peak = map(float, subprocess.check_output(command).split())
        rows.append([field, k, f"{d:,}", duration(seconds), f"{peak / 1e6:.0f} MB"])
    return table(["type", "k", "d", "time", "peak memory"], rows)


def stacks():
    stack = np.random.default_rng(0).standard_normal((2000, 9, 3, 3))
    calls = {
        "`polyeigvals(stack)`": lambda: corechase.polyeigvals(stack),
        "the same with `workers=1`": lambda: corechase.polyeigvals(stack, workers=1),
        "a loop over SciPy's QZ": lambda: [qz(p) for p in stack],
    }
    return table(["call", "time"], [[name, duration(best_time(f))] for name, f in calls.items()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kernels", type=Path, help="the folder with the bare kernels' programs")
    folder = parser.parse_args().kernels.absolute()
    for section in (machine, lapack, roots, choice, threads, large, stacks):
        publish("performance.md", section.__name__, section())
    draw_speedup()
    publish("performance.md", "kernels", kernels(folder))
