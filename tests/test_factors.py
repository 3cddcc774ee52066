"""Each way to factorise a sparse matrix, against dense products and known spectra."""

import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import corechase
from corechase._problem import sparse_factors
from corechase._problem.factors import Singular
from corechase._problem.polynomial import multiply
from corechase._problem.sparse_factors import optional, sparse_lu
from corechase._solvers import dispatch

MODULES = {"SuperLU": None, "SuperLU with METIS": "pymetis", "MUMPS": "mumps"}


@pytest.fixture(params=MODULES, ids=["superlu", "metis", "mumps"])
def backend(request, monkeypatch):
    """Only this backend is installed, it serves every size, and no full solve covers for it."""
    name = MODULES[request.param]
    if name:
        pytest.importorskip(name)
    monkeypatch.setattr(sparse_factors, "optional", lambda n: optional(n) if n == name else None)
    monkeypatch.setattr(sparse_factors, "_LEAST_ENTRIES", 0)
    monkeypatch.setattr(dispatch, "seconds_for_all", lambda p: np.inf)
    return request.param


def grid(*sides, free=False):
    """The Laplacian of a grid, and its eigenvalues."""
    a, values = sparse.csr_array((1, 1)), np.zeros(1)
    for m in sides:
        line = 2 * np.eye(m) - np.eye(m, k=1) - np.eye(m, k=-1)
        line[0, 0] = line[-1, -1] = 2 - free
        a, values = sparse.kronsum(a, line), np.add.outer(values, np.linalg.eigvalsh(line)).ravel()
    a = sparse.csr_array(a)
    a.eliminate_zeros()
    return a, np.sort(values)


def matrices(real):
    rng, a = np.random.default_rng(0), grid(4, 5, 6)[0].toarray()
    noise = rng.normal(size=a.shape) + (0 if real else 1j * rng.normal(size=a.shape))
    near, one = 0.1 * noise * (a != 0), np.eye(len(a))
    return {
        "definite": a + near + near.T + one,
        "indefinite": a + near + near.T - 5 * one,
        "hermitian": a + near + near.conj().T,
        "unsymmetric": a + 5 * near,
        "unsymmetric pattern": np.triu(a + near),
        "saddle point": np.block([[a + near + near.T, one[:, :9]], [one[:9], 0 * one[:9, :9]]]),
        "no diagonal": np.roll(a + near, 7, axis=0),
        "diagonal": np.diag(noise[0]),
    }


@pytest.mark.parametrize("name", matrices(True))
def test_solutions_satisfy_the_dense_system(backend, name, real):
    a = matrices(real)[name]
    stored, rng = sparse.csr_array(a), np.random.default_rng(1)
    lu = sparse_lu(stored, np.array_equal(a, a.T), {})
    assert lu.is_real == real
    assert lu.entries >= len(a)
    assert np.array_equal(stored.toarray(), a)
    x, y = rng.normal(size=(2, len(a), 5))
    for b in (x, x[:, :1], x[:, ::2], np.asfortranarray(x + 1j * y), x[:, :0]):
        before = b.copy()
        for transposed in (True, False):
            solved = lu.solve_balanced(b, transposed)
            assert np.allclose((a.T if transposed else a) @ solved, before, rtol=0, atol=1e-9)
        assert np.array_equal(b, before)


@pytest.mark.parametrize("is_symmetric", [True, False])
@pytest.mark.parametrize("block", [[[1, 1], [1, 1]], [[1, 0], [0, 0]], [[0, 0], [0, 0]]])
@pytest.mark.parametrize("rest", [1, 0], ids=["in a grid", "among zeros"])
def test_an_exactly_singular_matrix_is_reported(backend, rest, block, is_symmetric, real):
    a = sparse.block_diag([rest * grid(5, 6)[0], np.array(block)]).toarray() * (1 if real else 1j)
    with pytest.raises(Singular):
        sparse_lu(sparse.csr_array(a), is_symmetric, {})


def test_stored_zeros_may_spoil_the_symmetry_of_the_pattern(backend):
    a = grid(9, 10, 11)[0].tocoo()
    rows, columns = np.random.default_rng(0).integers(a.shape[0], size=(2, 2000))
    places = np.r_[a.row, rows], np.r_[a.col, columns]
    stored, b = sparse.csr_array((np.r_[a.data, np.zeros(2000)], places)), np.ones((990, 1))
    assert np.allclose(a @ sparse_lu(stored, True, {}).solve(b), b)


@pytest.mark.parametrize("near", [0, 2.1, 1 + 0.1j])
@pytest.mark.parametrize("kind", ["fixed", "free", "unsymmetric", "complex"])
def test_the_nearest_modes_of_a_grid(backend, kind, near):
    a, truth = grid(9, 10, 11, free=kind == "free")
    if kind == "unsymmetric":
        units = np.random.default_rng(0).uniform(1, 2, len(truth))
        a = sparse.diags(units) @ a @ sparse.diags(1 / units)
    if kind == "complex":
        a, truth = a * (1 + 0.02j), truth * (1 + 0.02j)
    p = a, -sparse.identity(len(truth))
    result = corechase.polyeig(p, count=4, near=near, left=True)
    w, x, y = result.eigenvalues, result.eigenvectors, result.left_eigenvectors.conj()
    assert np.allclose(abs(w - near), np.sort(abs(truth - near))[:4], rtol=0, atol=1e-12)
    assert abs(a @ x - x * w).max() < 1e-12
    assert abs(a.T @ y - y * w).max() < 1e-12


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_repeated_calls_are_identical_with_indices_of_either_width(backend, index):
    a, truth = grid(9, 10, 11)
    p = [a, -sparse.csr_array(sparse.identity(len(truth)))]
    w, x = corechase.polyeig(p, count=4)
    for c in p:
        c.indices, c.indptr = c.indices.astype(index), c.indptr.astype(index)
    again = corechase.polyeig(p, count=4)
    assert np.allclose(w, truth[:4])
    assert np.array_equal(again.eigenvalues, w)
    assert np.array_equal(again.eigenvectors, x)


def test_threads_factorise_at_once(backend):
    a, b = grid(9, 10, 11)[0], np.ones((990, 2))
    with ThreadPoolExecutor(4) as pool:
        solved = list(pool.map(lambda c: c * sparse_lu(c * a, True, {}).solve(b), range(1, 25)))
    assert all(np.allclose(a @ x, b) for x in solved)


@pytest.mark.parametrize("backend", ["SuperLU", "SuperLU with METIS"], indirect=True)
@pytest.mark.parametrize("error", [MemoryError(), SystemError("gstrf"), RuntimeError("malloc")])
def test_superlu_without_memory(backend, error, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(sparse_factors, "splu", fail)
    with pytest.raises(MemoryError, match=f"too little memory .* size 990 by {backend} "):
        corechase.polyeig(grid(9, 10, 11)[0], sparse.identity(990), count=3)


@pytest.mark.parametrize("backend", ["MUMPS"], indirect=True)
def test_mumps_without_memory(backend, monkeypatch):
    def fail(*_, **__):
        raise optional("mumps").MUMPSError({1: -13})

    monkeypatch.setattr(optional("mumps").Context, "factor", fail)
    with pytest.raises(MemoryError, match=r"too little memory .* size 990 by MUMPS"):
        corechase.polyeig(grid(9, 10, 11)[0], sparse.identity(990), count=3)


def test_show_config_names_the_backend(backend, capsys):
    corechase.show_config()
    assert f"sparse factors: {backend}" in capsys.readouterr().out.splitlines()


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("mumps", None),
        ("mumps", SimpleNamespace(DMumpsContext=None)),
        ("pymetis", SimpleNamespace(nested_dissection=None)),
    ],
    ids=["missing", "another package", "too old"],
)
def test_an_unusable_module_is_passed_over(name, module, monkeypatch):
    monkeypatch.setitem(sys.modules, name, module)
    assert optional.__wrapped__(name) is None


@pytest.mark.parametrize("columns", [1, 2, 3, 4, 5, 8, 13])
@pytest.mark.parametrize("order", "CF")
def test_a_sparse_product_is_the_dense_one(columns, order, real):
    rng = np.random.default_rng(columns)
    a = rng.standard_normal((40, 40)) * (rng.random((40, 40)) < 0.05)
    x = np.array(rng.standard_normal((40, columns)) * (1 if real else 1 + 2j), order=order)
    assert np.allclose(multiply(sparse.csr_array(a), x), a @ x, rtol=0, atol=1e-14)
    assert np.allclose(multiply(sparse.csr_array(a), x, True), a.T @ x, rtol=0, atol=1e-14)
