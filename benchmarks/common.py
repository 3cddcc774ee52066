"""Problems, timing, and the writing of results into the manual."""

import os
import platform
import re
import subprocess
import time
from collections import deque
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.linalg

from corechase._core import binding

DOCS = Path(__file__).parent.parent / "docs"
FIELDS = ("real", "complex")
ROUNDS, ROUND_SECONDS = 3, 0.1
ENOUGH_SECONDS = 20  # a measurement that has taken so long is not repeated
_earlier_round, _this_round = deque(), []  # the times of each measurement, in order


def gaussian(k, d, field, seed=0):
    parts = np.random.default_rng(seed).standard_normal((2, d + 1, k, k))
    return parts[0] if field == "real" else parts[0] + 1j * parts[1]


def load_nlevp(folder, names):
    """The coefficients of each problem, from the first NAME.npz in or below the folder."""
    paths = {name: min(folder.rglob(f"{name}.npz"), default=None) for name in names}
    if missing := [name for name, path in paths.items() if path is None]:
        raise SystemExit(f"{folder} has no .npz file for {', '.join(missing)}")
    return {name: np.load(path)["coeffs"] for name, path in paths.items()}


def companion(p):
    k, n = p.shape[1], (len(p) - 1) * p.shape[1]
    s, t = np.eye(n, k=-k, dtype=p.dtype), np.eye(n, dtype=p.dtype)
    s[:, -k:], t[-k:, -k:] = -p[:-1].reshape(n, k), p[-1]
    return s, t


def qz(p, vectors=False):
    return scipy.linalg.eig(*companion(p / np.linalg.norm(p)), right=vectors)


def best_time(function, *arguments, **options):
    """The shortest run of this measurement, in this round and the earlier ones."""
    times = _earlier_round.popleft() if _earlier_round else []
    _this_round.append(times)
    if sum(times) < ENOUGH_SECONDS:
        time.sleep(0.1)  # the threads of the BLAS spin for a while after a call
        end = time.perf_counter() + ROUND_SECONDS
        while not times or time.perf_counter() < end:
            start = time.perf_counter()
            function(*arguments, **options)
            times.append(time.perf_counter() - start)
    return min(times)


def in_rounds(measure):
    """The last result of several calls of `measure`, which must time the same things in each.

    A shared machine is slow for seconds on end, so runs in a row would all be slow together.
    """
    for _ in range(ROUNDS):
        _earlier_round.extend(_this_round)
        _this_round.clear()
        result = measure()
    _this_round.clear()
    return result


def rounded(value):
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}"


def duration(seconds):
    return f"{rounded(seconds)} s" if seconds >= 0.1 else f"{rounded(1e3 * seconds)} ms"


def times(ratio):
    return f"{rounded(ratio)}x"


def table(header, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def machine():
    processor = platform.processor() or platform.machine()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        processor = [*re.findall(r"model name\s*: (.*)", cpuinfo.read_text()), processor][0]
    compiler = subprocess.check_output(
        [os.environ.get("FC", "gfortran"), "-dumpfullversion"], text=True
    ).strip()
    return (
        f"{processor}, {os.cpu_count()} logical processors, `{binding.configuration()[0]}` "
        f"kernels; {platform.system()}, gfortran {compiler},\nPython {platform.python_version()}, "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}."
    )


def publish(page, name, text):
    """Replace what stands between a page's comments <!-- name --> and <!-- end -->."""
    print(text, end="\n\n", flush=True)
    path, start = DOCS / page, f"<!-- {name} -->\n"
    before, rest = path.read_text().split(start)
    path.write_text(f"{before}{start}{text}\n\n{rest[rest.index('<!-- end -->') :]}")


def save(figure, name):
    figure.savefig(DOCS / "figures" / f"{name}.png", dpi=100)
    plt.close(figure)
