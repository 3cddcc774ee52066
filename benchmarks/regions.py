"""All modes in a region beside SLEPc with MUMPS, each in its own process and thread.

python regions.py REAL_SLEPC_PYTHON COMPLEX_SLEPC_PYTHON CORECHASE_PYTHON
"""

import json
import os
import subprocess
import sys
import time

import numpy as np
from beside_slepc import block

BAND, DAMPED, SANDWICH = (0.02, 0.3), (-0.01 + 0.1j, 0.4j), (-0.02 + 0.02j, 0.005 + 0.1j)


def modulus(s):
    """Of the sandwich's core, by Zener's law."""
    return 0.01 * (1 + 100 * s) / (1 + 10 * s)


def model(job):
    if job != "sandwich":
        return [a.tocsr().sorted_indices() for a in block((40, 12, 8), 1 + (job == "damped"))]
    cells, is_core = (60, 10, 3), np.array([0, 1, 0])
    parts = block(cells, 1, 1 - is_core)[0], block(cells, 1, is_core)[0], -block(cells, 1)[1]
    return [a.tocsr().sorted_indices() for a in parts]


def by_corechase(job, p, count):
    import corechase

    if job == "sandwich":
        return corechase.nonlinear_eig(
            lambda s: p[0] + modulus(s) * p[1] + s * s * p[2], rectangle=SANDWICH
        ).eigenvalues
    region = {"interval": BAND} if job == "undamped" else {"rectangle": DAMPED}
    return corechase.polyeig(p, **region).eigenvalues


def by_slepc(job, p, count):
    from petsc4py import PETSc
    from slepc4py import SLEPc

    signed = [p[0], -p[1]] if job == "undamped" else p
    mats = [PETSc.Mat().createAIJ(a.shape, csr=(a.indptr, a.indices, a.data)) for a in signed]
    for a in mats:
        a.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    solver = {"undamped": SLEPc.EPS, "damped": SLEPc.PEP, "sandwich": SLEPc.NEP}[job]().create()
    options = {"st_type": "sinvert", "eps_gen_hermitian": None, "nep_type": "nleigs"}
    for prefix in ("st_", "nep_nleigs_"):
        options |= {f"{prefix}pc_type": "cholesky", f"{prefix}pc_factor_mat_solver_type": "mumps"}
    if job == "undamped":
        solver.setOperators(*mats)
        options |= {"eps_interval": "{},{}".format(*BAND), "st_mat_mumps_icntl_13": 1}
    else:
        low, high = DAMPED if job == "damped" else SANDWICH
        if job == "damped":
            solver.setOperators(mats)
        else:
            terms = [SLEPc.FN().create() for _ in range(3)]
            for term, numerator in zip(terms, ([1], [1, 0.01], [1, 0, 0]), strict=True):
                term.setType("rational")
                term.setRationalNumerator(numerator)
            terms[1].setRationalDenominator([10, 1])
            solver.setSplitOperator(mats, terms)
        solver.getRG().setType("interval")
        solver.getRG().setIntervalEndpoints(low.real, high.real, low.imag, high.imag)
        solver.setTarget((low + high) / 2)
        solver.setWhichEigenpairs(solver.Which.TARGET_MAGNITUDE)
        solver.setDimensions(count)
    for name, value in options.items():
        PETSc.Options()[name] = value
    solver.setTolerances(1e-12)
    solver.setFromOptions()
    solver.solve()
    return [solver.getEigenpair(i) for i in range(solver.getConverged())]


def measure(solver, job, count):
    p, start = model(job), time.process_time()
    values = {"slepc": by_slepc, "corechase": by_corechase}[solver](job, p, int(count))
    seconds = f"{time.process_time() - start:.1f} s"
    print(json.dumps([seconds, p[0].shape[0], np.sort(np.abs(values)).tolist()]), flush=True)


def compare(real, complex_, own):
    from common import publish, table

    def call(python, *arguments):
        alone = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        command = [python, __file__, "--measure", *map(str, arguments)]
        return json.loads(subprocess.check_output(command, env=alone).splitlines()[0])

    rows = []
    for job, python, peer in (
        ("undamped", real, "slicing"),
        ("damped", complex_, "TOAR, told the count"),
        ("sandwich", complex_, "NLEIGS, told the count"),
    ):
        ours, k, moduli = call(own, "corechase", job, 0)
        theirs, _, others = call(python, "slepc", job, len(moduli))
        np.testing.assert_allclose(moduli, others, 1e-6)
        rows.append([job, f"{k:,}", str(len(moduli)), ours, f"{theirs} by {peer}"])
    publish("regions.md", "slepc", table(["model", "k", "values", "corechase", "SLEPc"], rows))


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1] == "--measure" else compare(*sys.argv[1:])
