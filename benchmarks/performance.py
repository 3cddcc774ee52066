"""Measure the figures of docs/performance.md. This takes about half an hour."""

import argparse
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
import scipy.signal
from choice import choice
from common import (
    FIELDS,
    best_time,
    duration,
    gaussian,
    in_rounds,
    load_nlevp,
    machine,
    publish,
    qz,
    rounded,
    save,
    table,
    times,
)
from matplotlib.colors import TwoSlopeNorm
from modes import modes

import corechase
from corechase._core import binding

REAL_PROBLEMS = {
    "bicycle": "a bicycle's stability",
    "wiresaw1": "a moving wire",
    "sleeper": "a track on sleepers",
    "hospital": "a building",
    "cd_player": "a control loop",
    "damped_gyro": "a damped gyroscope",
    "dirac": "the Dirac operator",
    "disk_brake100": "a squealing brake",
    "speaker_box": "a loudspeaker",
    "orr_sommerfeld": "a shear flow",
    "plasma_drift": "a tokamak's edge",
    "damped_beam": "a beam with a damper",
    "planar_waveguide": "a waveguide",
    "shaft": "a shaft on bearings",
    "railtrack": "a track under fast trains",
}
FRESH_SOLVE = """
import resource, sys, time, numpy as np, scipy.linalg, corechase
k, d = map(int, sys.argv[1:3])
parts = np.random.default_rng(0).standard_normal((2, d + 1, k, k))
p = parts[0] if sys.argv[3] == "real" else parts[0] + 1j * parts[1]
start = time.perf_counter()
if sys.argv[4] == "QZ":
    s, t = np.eye(k * d, k=-k, dtype=p.dtype), np.eye(k * d, dtype=p.dtype)
    s[:, -k:], t[-k:, -k:] = -p[:-1].reshape(-1, k), p[-1]
    scipy.linalg.eig(s, t)
else:
    corechase.polyeig(p, method=sys.argv[4])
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
    rows, own = [], {}  # our checks need the vectors, so one time serves with and without them
    for field, k, d, vectors in cases:
        p = gaussian(k, d, field)
        if (field, k, d) not in own:
            own[field, k, d] = [
                best_time(corechase.polyeig, p, method=m) for m in ("auto", "chase")
            ]
        ours, chase = own[field, k, d]
        peers = [best_time(peer, p, vectors) for peer in (qz, monic_eig)]
        rows.append([field, k, d, "yes" if vectors else "no", corechase.polyeig(p).method])
        rows[-1] += [duration(ours), *(times(peer / ours) for peer in peers)]
        rows[-1] += [duration(chase), times(peers[0] / chase)]
    default = ["default", "time", "against QZ", "against monic `eig`"]
    return table(["type", "k", "d", "their vectors", *default, "the chase", "against QZ"], rows)


def real_problems(problems):
    rows = []
    for name, p in problems.items():
        ours, peer = best_time(corechase.polyeig, p), best_time(qz, p, True)
        result = corechase.polyeig(p)
        rows.append([name, REAL_PROBLEMS[name], p.shape[1], len(p) - 1, result.method])
        rows[-1] += [duration(ours), times(peer / ours)]
    return table(["problem", "models", "k", "d", "default", "time", "against QZ"], rows)


def roots():
    problems = {f"degree {d:,}": gaussian(1, d, "real").ravel() for d in (4, 30, 100, 500, 2000)}
    problems["a Kaiser filter, 1,001 taps"] = scipy.signal.firwin(1001, 0.21, window=("kaiser", 12))
    problems["(1 + x)³⁰⁰"] = np.polynomial.polynomial.polypow([1, 1], 300)
    rows = []
    for name, p in problems.items():
        peer = best_time(np.roots, p)
        rows.append([name])
        for method in ("auto", "chase"):
            ours = best_time(corechase.roots, p, method=method)
            rows[-1] += [duration(ours), times(peer / ours)]
    return table(["polynomial", "default", "against NumPy", "the chase", "against NumPy"], rows)


def draw_speedup():
    figure, axes = plt.subplots(2, 2, figsize=(11, 7.5), layout="constrained")
    # No powers of two, at which cache conflicts slow LAPACK down.
    sizes, degrees = [1, 2, 3, 5, 10, 20, 50, 100], [2, 3, 5, 10, 20, 50, 100, 200, 500]
    methods = {"auto": "the default", "chase": "the chase"}
    for column, field, largest in zip(axes.T, FIELDS, (1000, 500), strict=True):
        ratios = np.full((len(methods), len(sizes), len(degrees)), np.nan)
        for i, j in np.argwhere(np.outer(sizes, degrees) <= largest):
            p = gaussian(sizes[i], degrees[j], field)
            ours = [best_time(corechase.polyeigvals, p, method=method) for method in methods]
            ratios[:, i, j] = best_time(qz, p) / np.array(ours)
        for ax, grid, name in zip(column, ratios, methods.values(), strict=True):
            for i, j in np.argwhere(np.isfinite(grid)):
                shade = "white" if grid[i, j] > 60 or grid[i, j] < 0.17 else "black"
                ax.text(j, i, rounded(grid[i, j]), ha="center", va="center", color=shade, size=9)
            colours = {"cmap": "RdBu", "norm": TwoSlopeNorm(0, -1.3, 3)}
            ax.imshow(np.log10(grid), aspect="auto", origin="lower", **colours)
            ax.set_xticks(range(len(degrees)), degrees)
            ax.set_yticks(range(len(sizes)), sizes)
            ax.set(xlabel="degree d", ylabel="size k", title=f"{name}, {field} coefficients")
    figure.suptitle("Speed-up over SciPy's QZ, checks included (red: slower)")
    save(figure, "speedup")


def growth():
    degrees = [1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000]
    solvers = {
        "the default": (corechase.roots, degrees),
        "the chase": (partial(corechase.roots, method="chase"), degrees[:5]),
        "`numpy.roots`": (np.roots, degrees[:2]),
    }
    figure, ax = plt.subplots(figsize=(6.5, 4.2), layout="constrained")
    rows = []
    for name, (solve, own) in solvers.items():
        seconds = [best_time(solve, gaussian(1, d, "real").ravel()) for d in own]
        ax.loglog(own, seconds, "o-", label=name.strip("`"))
        rows.append([name, *map(duration, seconds), *[""] * (len(degrees) - len(own))])
    ax.set(xlabel="degree d", ylabel="seconds", title="All roots of a real polynomial")
    ax.legend()
    ax.grid(alpha=0.3)
    save(figure, "growth")
    return table(["degree", *(f"{d:,}" for d in degrees)], rows)


def threads():
    shapes = [("real", 1, 5000), ("real", 4, 1000), ("complex", 4, 250), ("real", 30, 30)]
    rows = []
    for method in ("aberth", "chase"):
        for field, k, d in shapes:
            solve = partial(corechase.polyeigvals, gaussian(k, d, field), method=method)
            one, two = (best_time(solve, workers=count) for count in (1, 2))
            crowded = best_time(crowd, solve, 2) / best_time(crowd, solve, 1)
            rows.append([method, field, k, d, duration(one), duration(two), f"{crowded:.2f}"])
    return table(["method", "type", "k", "d", "one thread", "two threads", "oversubscribed"], rows)


def crowd(solve, workers):
    count = 2 * os.cpu_count()
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(lambda _: solve(workers=workers), range(count)))


def kernels(folder):
    rows = []
    for field in FIELDS:
        p = gaussian(4, 250, field)
        turnovers = binding.chase(p, True)[1]
        for name in binding.configuration()[1]:
            with patch.dict(os.environ, CORECHASE_ISA=name):
                seconds = best_time(corechase.polyeigvals, p, method="chase", workers=1)
            bare = min(float(subprocess.check_output(folder / f"{field}_{name}")) for _ in range(5))
            whole = 1e9 * seconds / turnovers
            rows.append([field, name, duration(seconds), f"{whole:.1f}", f"{bare:.1f}"])
    return table(["type", "kernels", "time", "ns per turnover", "bare kernel"], rows)


def large():
    shapes = [("real", 1, 20_000), ("complex", 4, 2500)]
    cases = [(*shape, method) for shape in shapes for method in ("auto", "chase")]
    cases += [("complex", 4, 25_000, "auto"), ("complex", 1, 1_000_000, "auto")]
    cases += [("real", 1000, 2, "auto"), ("real", 1000, 2, "QZ")]
    rows = []
    for field, k, d, method in cases:
        command = [sys.executable, "-c", FRESH_SOLVE, str(k), str(d), field, method]
        outputs = [subprocess.check_output(command) for _ in range(1 if method == "QZ" else 3)]
        seconds, peak = min([*map(float, output.split())] for output in outputs)
        rows.append([field, f"{k:,}", f"{d:,}", method, duration(seconds), f"{peak / 1e6:.0f} MB"])
    return table(["type", "k", "d", "method", "time", "peak memory"], rows)


def batched_eigvals(rows):
    matrices = np.tile(np.eye(rows.shape[1] - 1, k=-1), (len(rows), 1, 1))
    matrices[:, 0] = -rows[:, 1:] / rows[:, :1]
    return np.linalg.eigvals(matrices)


def stacks():
    normal, loop = np.random.default_rng(0).standard_normal, lambda stack: [qz(p) for p in stack]
    cases = {
        "20,000 quartics": (corechase.roots, batched_eigvals, (20_000, 5)),
        "5,000 of degree 12": (corechase.roots, batched_eigvals, (5000, 13)),
        "2,000 with k = 3, d = 8": (corechase.polyeigvals, loop, (2000, 9, 3, 3)),
        "200 with k = 30, d = 2": (corechase.polyeigvals, loop, (200, 3, 30, 30)),
    }
    rows = []
    for name, (solve, peer, shape) in cases.items():
        stack = normal(shape)
        ours, alone = best_time(solve, stack), best_time(solve, stack, workers=1)
        rows.append([name, duration(ours), duration(alone), times(best_time(peer, stack) / ours)])
    return table(["real problems", "time", "with `workers=1`", "against the recipe"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kernels", type=Path, help="the folder with the bare kernels' programs")
    parser.add_argument("nlevp", type=Path, help="holds NAME.npz with an array 'coeffs' for each")
    arguments = parser.parse_args()
    problems = load_nlevp(arguments.nlevp, REAL_PROBLEMS)
    sections = {
        section.__name__: section for section in (lapack, roots, growth, threads, stacks, modes)
    }
    sections["real_problems"] = partial(real_problems, problems)
    sections["kernels"] = partial(kernels, arguments.kernels.absolute())

    def measure():
        draw_speedup()
        return {name: section() for name, section in sections.items()}

    for name, text in in_rounds(measure).items():
        publish("performance.md", name, text)
    for section in (machine, choice, large):
        publish("performance.md", section.__name__, section())
