"""Repeat the paper's experiments for docs/experiments.md. This takes about ten minutes."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg
from common import (
    best_time,
    companion,
    gaussian,
    in_rounds,
    load_nlevp,
    machine,
    publish,
    qz,
    save,
    table,
)

import corechase

EPS = np.finfo(float).eps
PAPER = {"method": "chase", "refine": False}
FACTORIZATIONS = ("gaussian", "frobenius")
PUBLISHED = {  # the paper's table: the errors in S and in T
    "planar_waveguide": (8.361e-14, 8.910e-14),
    "orr_sommerfeld": (3.855e-14, 3.285e-14),
    "plasma_drift": (6.177e-14, 5.705e-14),
}


def slope(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]


def complexity():
    solvers = {
        "eigenvalues": lambda p: corechase.polyeigvals(p, workers=1, **PAPER),
        "eigenvalues, Frobenius": lambda p: corechase.schur(p, "frobenius", workers=1),
        "with eigenvectors": lambda p: corechase.polyeig(p, workers=1, **PAPER),
        "SciPy's QZ": qz,
    }
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    rows = []
    for name, solver in solvers.items():
        rows.append([name])
        for ax, variable, largest in zip(axes, "dk", (512, 128), strict=True):
            sizes = 2 ** np.arange(1, int(np.log2(128 if solver is qz else largest)) + 1)
            problems = (gaussian(**{"k": 4, "d": 4, variable: n}, field="complex") for n in sizes)
            seconds = [best_time(solver, p) for p in problems]
            ax.loglog(sizes, seconds, "o-", label=name)
            ax.set(xlabel=f"{variable}, with {'k' if variable == 'd' else 'd'} = 4")
            rows[-1].append(f"{slope(sizes[-3:], seconds[-3:]):.2f}")
    axes[0].set(ylabel="seconds")
    axes[0].legend()
    save(figure, "complexity")
    return table(["", "slope in d", "slope in k"], rows)


def schur_errors(p, order, **options):
    form = corechase.schur(p, vectors=True, **options)
    return residuals(companion(p / form.scale), *form.to_dense(), order)


def residuals(pencil, s, t, u, v, order):
    pairs = zip((s, t), pencil, strict=True)
    return [np.linalg.norm(u @ a @ v.conj().T - original, order) for a, original in pairs]


def stability():
    norms = 10 ** np.random.default_rng(0).uniform(0, 7, 1000)
    problems = [gaussian(8, 10, "complex", seed) for seed in range(len(norms))]
    problems = [p * norm / np.linalg.norm(p) for p, norm in zip(problems, norms, strict=True)]
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained", sharey=True)
    rows, large = [], norms > 1e3
    for ax, factorization in zip(axes, FACTORIZATIONS, strict=True):
        for scale, label in ((False, "unscaled"), (True, "scaled")):
            options = {"factorization": factorization, "scale": scale}
            errors = np.array([schur_errors(p, "fro", **options) for p in problems])
            rows.append([factorization, label])
            for matrix, column in zip("ST", errors.T, strict=True):
                ax.loglog(norms, column, ".", markersize=2, label=f"{matrix}, {label}")
                rows[-1] += [f"{slope(norms[large], column[large]):.2f}", f"{column.max():.1e}"]
        ax.loglog([1, 1e7], [10 * EPS, 1e15 * EPS], "k--", label="quadratic growth")
        ax.set(xlabel="Frobenius norm of the coefficients", title=factorization)
    axes[0].set(ylabel="Frobenius norm of the error")
    axes[0].legend(markerscale=5)
    save(figure, "stability")
    return table(["factorization", "", "slope, S", "largest, S", "slope, T", "largest, T"], rows)


def absolute_errors(p, **options):
    """The paper's measure: ||P(w) x|| / sum(|w|^j)."""
    w, x = corechase.polyeig(p, **options)
    outside = abs(w) > 1
    powers = np.vander(np.where(outside, 1 / np.where(outside, w, 1), w), len(p), increasing=True)
    powers[outside] = powers[outside, ::-1]
    residual = sum((c @ x) * power for c, power in zip(p, powers.T, strict=True))
    return np.linalg.norm(residual, axis=0) / abs(powers).sum(axis=1)


def eigenpairs():
    exponents = np.random.default_rng(0).uniform(-15, 15, (1000, 5, 1, 1))
    problems = [2**e * gaussian(8, 4, "complex", seed) for seed, e in enumerate(exponents)]
    norms = np.array([np.linalg.norm(p) for p in problems])
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    rows = []
    for refine in (False, True):
        label, options = f"refine={refine}", {"method": "chase", "refine": refine}
        absolute = np.array([absolute_errors(p, **options).max() for p in problems])
        each = [corechase.backward_error(p, *corechase.polyeig(p, **options)) for p in problems]
        for ax, errors in zip(axes, (absolute, np.max(each, axis=1)), strict=True):
            ax.loglog(norms, errors, ".", markersize=3, label=label)
            ax.set(xlabel="Frobenius norm of the coefficients")
        worst = [f"{value:.1e}" for value in ((absolute / norms).max(), np.max(each))]
        rows.append([f"`{label}`", f"{slope(norms, absolute):.2f}", *worst])
    axes[0].set(title="absolute error, as in the paper")
    axes[1].set(title="error relative to each coefficient")
    axes[0].legend(markerscale=4)
    save(figure, "eigenpairs")
    return table(["", "slope", "largest, over the norm", "largest, coefficient-wise"], rows)


def nlevp(problems):
    rows = []
    for name, p in problems.items():
        p = p / np.linalg.norm(p)
        pencil = companion(p)
        lapack = residuals(pencil, *scipy.linalg.qz(*pencil, output="complex"), 2)
        errors = (schur_errors(p, 2), PUBLISHED[name], lapack)
        rows.append([name, p.shape[1], len(p) - 1, *(f"{s:.1e}, {t:.1e}" for s, t in errors)])
    return table(["problem", "k", "d", "corechase", "the paper", "SciPy's QZ"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds NAME.npz with an array 'coeffs' for each")
    problems = load_nlevp(parser.parse_args().folder, PUBLISHED)
    publish("experiments.md", "nlevp", nlevp(problems))
    for section in (machine, stability, eigenpairs):
        publish("experiments.md", section.__name__, section())
    publish("experiments.md", "complexity", in_rounds(complexity))
