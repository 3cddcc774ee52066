"""Taking the branches through the caller's steps, which are halved where they leave doubt."""

from typing import Any

import numpy as np

from .._core.rules import error_levels
from .._core.solution import Solution, stack
from .._input.conversion import Coefficients
from .._problem.polynomial import Polynomial
from .._typing import Array
from .._verify.groups import members
from .branches import Branches, advance, arrive, start
from .spectrum import Spectrum
from .sweep import Sweep

# Nothing predicts the first step, so it is too short for distinct values to change places.
_FIRST_HALVINGS = 20
_MOST_HALVINGS = 30
_MOST_SOLVES = 200  # between two of the caller's parameters


def follow(sweep: Sweep) -> tuple[Solution, list[float]]:
    """The branches as a stack with a problem for each parameter, and where they may be mixed up."""
    rows: list[Solution] = []
    doubtful, n, progress = [], sweep.count, sweep.request.progress
    for i, (p, spectrum) in enumerate(sweep.spectra()):
        if not n:
            rows.append(spectrum.solution)
            continue
        if i == 0:
            first = branches = start(spectrum, n)
        else:
            branches, places = _step(sweep, branches, i, p, spectrum)
            doubtful += places[:1]
        rows.append(branches.spectrum.solution.take(branches.indices))
        if i == 1:
            # Copies at the start take the shapes in which they part.
            _align(sweep.first, first, rows[0], rows[1].right)
            moduli = abs(rows[0].right)
            rows[0].right *= _phases(moduli == moduli.max(axis=1, keepdims=True), rows[0].right)
        if i:
            _align(p, branches, rows[i], rows[i - 1].right)
        if progress is not None:
            progress((i + 1) * n, len(sweep.parameters) * n)
    return stack(rows), doubtful


def _step(
    sweep: Sweep, branches: Branches, i: int, p: Coefficients, end: Spectrum
) -> tuple[Branches, list[Any]]:
    """Take the caller's step i to `end`, halving it where needed. List where doubt remains."""
    pending, doubts, solves = [(p, end, 0)], [], 0

    def insert(share: float, depth: int) -> None:
        here = branches.spectrum.parameter
        t = here + share * (pending[-1][1].parameter - here)
        q = sweep.problems.between(t, i)
        pending.append((q, sweep.spectrum(t, q), depth))

    if len(branches.history) == 1:
        insert(0.5**_FIRST_HALVINGS, _FIRST_HALVINGS)
    while pending:
        q, spectrum, depth = pending.pop()
        spectrum = sweep.widened(spectrum, q, branches)
        advanced, is_doubtful = advance(branches, spectrum, depth)
        if is_doubtful:
            if depth < _MOST_HALVINGS and solves < _MOST_SOLVES:
                pending.append((q, spectrum, depth + 1))
                insert(0.5, depth + 1)
                solves += 1
                continue
            doubts.append(spectrum.parameter)
        branches = advanced
        if sweep.searcher.is_partial:
            sweep.searcher.last = spectrum.solution.take(branches.indices)
    return arrive(branches), doubts


def _align(p: Coefficients, branches: Branches, row: Solution, model: Array) -> None:
    """Turn the row's vectors to those of `model`: in phase, and within each eigenspace."""
    spectrum = branches.spectrum
    labels = spectrum.labels[branches.indices]
    is_multiple = (spectrum.copies[branches.indices] > 1) & np.isfinite(row.values)
    for own in members(labels, is_multiple):
        basis = np.linalg.qr(spectrum.solution.right[spectrum.labels == labels[own[0]]].T)[0]
        u, _, vh = np.linalg.svd(basis.conj().T @ model[own].T, full_matrices=False)
        turned, polynomial = basis @ u @ vh, Polynomial(p)
        errors = polynomial.errors(row.values[own], turned)
        if errors.max() <= error_levels(polynomial.d).limit:
            row.right[own], row.errors[own] = turned.T, errors
    row.right *= _phases(model, row.right)


def _phases(model: Array, x: Array) -> Array:
    """The factors that make each row's inner product with its model real and positive."""
    products = (model * x.conj()).sum(axis=1, keepdims=True)
    return np.where(abs(products) > 0, products / abs(products), 1)
