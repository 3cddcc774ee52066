"""Time the three methods over k and d, and judge what `auto` picks. This takes a few minutes.

The costs in fortran/solver/corechase_choice.f90 are fitted to the times that this prints.
"""

import time
from itertools import count, product

import numpy as np
from common import FIELDS, gaussian, publish, table

import corechase

METHODS = ("aberth", "chase", "dense")
SIZES = (1, 2, 3, 5, 10, 20, 30, 50, 100)
DEGREES = (1, 2, 3, 5, 8, 12, 20, 50)
LARGEST = 600


def method_times(field, k, d):
    """Taking turns between the methods cancels the machine's noise."""
    seconds, end = {method: [] for method in METHODS}, time.perf_counter() + 0.3
    for seed in count():
        p = gaussian(k, d, field, seed)
        for method in METHODS:
            start = time.perf_counter()
            corechase.polyeig(p, method=method)
            seconds[method].append(time.perf_counter() - start)
        if seed >= 2 and time.perf_counter() > end:
            return {method: np.median(times) for method, times in seconds.items()}


def choice():
    picks, regrets = {}, []
    for field, k, d in product(FIELDS, SIZES, DEGREES):
        if k * d <= LARGEST:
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
    publish("performance.md", "choice", choice())
