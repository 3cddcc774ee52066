"""Time the three methods over k and d, and judge what `auto` picks. This takes a few minutes.

With --fit, it rewrites the rates in fortran/solver/corechase_costs.f90 from those times instead.
"""

import re
import sys
import time
from itertools import count, product

import numpy as np
from common import DOCS, FIELDS, gaussian, publish, table
from scipy.optimize import nnls

import corechase
from corechase._fortran import corechase_binding

METHODS = ("chase", "aberth", "dense")
OPTIONS = {name: {"method": name} for name in METHODS} | {
    "qz": {"method": "dense", "refine": False}
}
COSTS = DOCS.parent / "fortran/solver/corechase_costs.f90"
SIZES = (1, 2, 3, 5, 10, 20, 30, 50, 100)
DEGREES = (1, 2, 3, 5, 8, 12, 20, 50)
LARGEST = 600
# Below these sizes a method's time is that of the call, and its rates would not fit it.
SMALLEST = {"chase": 20, "aberth": 1, "dense": 4, "qz": 1}


def method_times(field, k, d, methods=METHODS):
    """Taking turns between the methods cancels the machine's noise."""
    seconds, end = {method: [] for method in methods}, time.perf_counter() + 0.2
    for seed in count():
        p = gaussian(k, d, field, seed)
        for method in methods:
            start = time.perf_counter()
            corechase.polyeig(p, **OPTIONS[method])
            seconds[method].append(time.perf_counter() - start)
        if seed >= 2 and time.perf_counter() > end:
            return {method: np.median(times) for method, times in seconds.items()}


def shapes():
    return [(field, k, d) for field, k, d in product(FIELDS, SIZES, DEGREES) if k * d <= LARGEST]


def fit():
    """Least squares on the relative errors, for the three rates of each method and field."""
    seconds, text = {shape: method_times(*shape, OPTIONS) for shape in shapes()}, COSTS.read_text()
    rates = {}
    for (code, method), field in product(enumerate(OPTIONS, 1), FIELDS):
        rows = [
            corechase_binding.cost_terms(k, d, field == "real", code) / times[method]
            for (own, k, d), times in seconds.items()
            if own == field and k * d >= SMALLEST[method]
        ]
        rates[method, field] = nnls(np.array(rows), np.ones(len(rows)))[0]
    # The fixed time of Aberth's iteration is that of Python's call, which no method can save.
    for method, field in product(("dense", "qz", "aberth"), FIELDS):
        rates[method, field][0] = max(rates[method, field][0] - rates["aberth", field][0], 0)
    for method in OPTIONS:
        for i, name in enumerate(re.findall(rf":: ({method}_per_\w+)", text)):
            pair = ", ".join(f"{rates[method, field][i]:.2e}_wp" for field in FIELDS)
            text = re.sub(rf"(:: {name}\(2\) = ).*", rf"\1[{pair}]", text)
    COSTS.write_text(text)


def choice():
    picks, regrets = {}, []
    for field, k, d in shapes():
        seconds = method_times(field, k, d)
        pick = picks[field, k, d] = corechase.polyeig(gaussian(k, d, field)).method
        regrets.append((seconds[pick] / min(seconds.values()), field, k, d))
        print(field, k, d, *(f"{name} {1e3 * t:.3f} ms" for name, t in seconds.items()), pick)
    rows = [[f"k = {k}", *(picks.get(("real", k, d), "") for d in DEGREES)] for k in SIZES]
    worst, field, k, d = max(regrets)
    mean = np.mean([regret[0] for regret in regrets])
    return (
        f"{table(['real', *(f'd = {d}' for d in DEGREES)], rows)}\n\n"
        f"Over these shapes, real and complex, its pick takes {mean:.2f} times as long as the best "
        f"method in the mean,\nand at most {worst:.2f} times ({field}, k = {k}, d = {d})."
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["--fit"]:
        fit()
    else:
        publish("performance.md", "choice", choice())
