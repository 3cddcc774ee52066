"""The lowest modes of an elastic block beside SLEPc with MUMPS, each in its own process and thread.

    python beside_slepc.py SLEPC_PYTHON [OTHER_PYTHON ...]

The first Python has slepc4py. Each other has corechase, and gives a column with its sparse solver.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import reduce
from pathlib import Path

import numpy as np
from scipy import sparse

JOBS = [((40, 12, 8), 1, 50), ((40, 12, 8), 2, 100), ((50, 18, 12), 2, 20)]  # cells, degree, count


def line(weights):
    """The integrals of u v, u' v and u' v' for linear elements of length 1 with these weights."""
    shape, roots = (len(weights), len(weights) + 1), sparse.diags(np.sqrt(weights))
    value, slope = (roots @ sparse.diags(w, [0, 1], shape) for w in ([0.5, 0.5], [-1.0, 1]))
    return value.T @ value + slope.T @ slope / 12, slope.T @ value, slope.T @ slope


def block(cells, degree, layers=1):
    """A cantilever of trilinear cubes with Poisson's ratio 1/4, and dashpots at its tip."""
    lines = [line(np.ones(n) * weights) for n, weights in zip(cells, (1, 1, layers), strict=True)]
    lines[0] = [a.tocsr()[1:, 1:] for a in lines[0]]

    def integral(i, j):
        kinds = [(a, b.T, b, c)[2 * (n == i) + (n == j)] for n, (a, b, c) in enumerate(lines)]
        return reduce(sparse.kron, kinds).tocsr()

    laplacian, axes = sum(integral(i, i) for i in range(3)), range(3)
    stiffness = sparse.bmat([[integral(i, j) + integral(j, i) for j in axes] for i in axes])
    stiffness = stiffness + sparse.block_diag([laplacian] * 3)
    stiffness, mass = (stiffness + stiffness.T) / 2, sparse.block_diag([integral(-1, -1)] * 3)
    dashpots = sparse.diags(0.5 * (np.arange(mass.shape[0])[::-1] < 4))
    return [stiffness, -mass] if degree == 1 else [stiffness, 0.01 * stiffness + dashpots, mass]


def by_corechase(p, count):
    import corechase
    from corechase._problem.sparse_factors import backend

    return backend(), lambda: corechase.polyeig(p, count=count).eigenvalues


def by_slepc(p, count):
    from petsc4py import PETSc
    from slepc4py import SLEPc

    def solve():
        signed = p if len(p) > 2 else [p[0], -p[1]]
        mats = [PETSc.Mat().createAIJ(a.shape, csr=(a.indptr, a.indices, a.data)) for a in signed]
        for a in mats:
            a.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        solver = (SLEPc.PEP if len(p) > 2 else SLEPc.EPS)().create()
        solver.setOperators(*([mats] if len(p) > 2 else mats))
        options = {"st_type": "sinvert", "st_pc_type": "cholesky", "pep_scale": "scalar"}
        options |= {"st_pc_factor_mat_solver_type": "mumps", "eps_gen_hermitian": None}
        for name, value in options.items():
            PETSc.Options()[name] = value
        solver.setTarget(0)
        solver.setWhichEigenpairs(solver.Which.TARGET_MAGNITUDE)
        solver.setDimensions(count)
        solver.setTolerances(1e-12)
        solver.setFromOptions()
        solver.solve()
        return [solver.getEigenpair(i) for i in range(count)]

    return "SLEPc", solve


def measure(solver, folder, count):
    p = [sparse.load_npz(path) for path in sorted(Path(folder).iterdir())]
    name, solve = {"slepc": by_slepc, "corechase": by_corechase}[solver](p, int(count))
    start = time.process_time()
    moduli = np.sort(np.abs(solve())).tolist()
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([name, f"{seconds:.1f} s, {peak // 1024:,} MB", moduli]), flush=True)


def save(folder, job):
    for i, a in enumerate(block(*JOBS[int(job)][:2])):
        sparse.save_npz(f"{folder}/{i}", a.tocsr().sorted_indices(), compressed=False)


def call(python, *arguments):
    """A child inherits its parent's peak memory, so the parent holds no matrices."""
    alone = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.check_output([python, __file__, *map(str, arguments)], env=alone).splitlines()


def compare(slepc, *others):
    from common import publish, table

    rows, runs = [], [(slepc, "slepc")] + [(python, "corechase") for python in others]
    for job, (cells, degree, count) in enumerate(JOBS):
        with tempfile.TemporaryDirectory() as folder:
            call(sys.executable, "--save", folder, job)
            results = [json.loads(call(x, "--measure", who, folder, count)[0]) for x, who in runs]
        names, costs, moduli = zip(*results, strict=True)
        np.testing.assert_allclose(moduli, [moduli[0]] * len(runs), 1e-7)
        k = 3 * cells[0] * (cells[1] + 1) * (cells[2] + 1)
        rows.append([f"{count}, {'damped' if degree > 1 else 'undamped'}", f"{k:,}", *costs])
    publish("modes.md", "slepc", table(["values", "k", *names], rows))


if __name__ == "__main__":
    if task := {"--measure": measure, "--save": save}.get(sys.argv[1]):
        task(*sys.argv[2:])
    else:
        compare(*sys.argv[1:])
