"""`count` and `near`, against known spectra and against solving for all."""

import numpy as np
import pytest
from scipy import sparse
from truth import gaussian, left_residuals, residuals, scalar, tolerance, unitary

import corechase
from corechase._core.solution import Status
from corechase._input.request import Request
from corechase._solvers import dispatch
from corechase._solvers.selection import keep_nearest


@pytest.fixture
def arnoldi(monkeypatch):
    """Arnoldi's method runs at every size, and nothing covers for it."""
    monkeypatch.setattr(dispatch, "seconds_for_all", lambda p: np.inf)


def chain(k, free=False):
    """Unit springs, and the eigenvalues of their matrix."""
    diagonal = np.r_[2.0 - free, np.full(k - 2, 2), 2 - free]
    a = sparse.diags([-np.ones(k - 1), diagonal, -np.ones(k - 1)], [-1, 0, 1], format="csr")
    angles = np.arange(k) / k if free else np.arange(1, k + 1) / (k + 1)
    return a, 4 * np.sin(angles * np.pi / 2) ** 2


def membrane(m, free=False):
    a, squares = chain(m, free)
    return sparse.kronsum(a, a), np.add.outer(squares, squares).ravel()


def damped(stiffness, squares, beta=0.01):
    """The coefficients with damping in proportion to the stiffness, and their eigenvalues."""
    root = np.sqrt((beta * squares / 2) ** 2 - squares + 0j)
    p = [stiffness, beta * stiffness, sparse.identity(len(squares))]
    return p, np.r_[root, -root] - np.r_[squares, squares] * beta / 2


def families(k=90):
    rng, one, q = np.random.default_rng(0), np.eye(k), unitary(0, k)
    fixed, free, spin = chain(k)[0].toarray(), chain(k, True)[0].toarray(), np.eye(k, k=1)
    rigid = q * np.r_[np.zeros(6), rng.uniform(1, 1e3, k - 6)] @ q.T
    rows, columns = 10 ** rng.uniform(-5, 5, (2, k))
    return {
        "real": gaussian(0, k, 3),
        "complex": gaussian(0, k, 2, False),
        "units": np.array([1e9 * fixed, 1e3 * fixed + one, 1e-3 * one]) * rows[:, None] * columns,
        "gyroscopic": [fixed, 0.01 * (spin - spin.T), one],
        "massless nodes": [fixed, -np.diag(np.arange(k) % 2.0)],
        "free": [1e6 * np.pi * free, 0 * one, one],
        "free with drag": [1e6 * free, 0.3 * one, one],
        "six rigid modes": [rigid + rigid.T, 0 * one, one],
        "no stiffness at one node": [np.diag(np.arange(k) - 2.0), 0 * one, -one],
        "penalty": [fixed + np.diag(1e18 * one[0]), 0.01 * fixed, one],
        "three copies": [np.kron(np.eye(3), a) for a in gaussian(1, k // 3, 2)],
        "overdamped": [fixed, 5 * one + fixed, one],
        "tiny": [1e-200 * fixed, 1e-120 * one, 1e-30 * one],
    }


@pytest.mark.parametrize("place", ["zero", "an eigenvalue", "below the axis"])
@pytest.mark.parametrize("name", families())
def test_the_nearest_are_those_of_a_full_solve(arnoldi, name, place):
    p = np.array(families()[name])
    full = corechase.polyeig(p, left=True)
    some = full.eigenvalues[16]
    near = {"zero": 0, "an eigenvalue": some, "below the axis": abs(some) * (0.1 - 1j)}[place]
    result = corechase.polyeig(p, count=9, near=near, left=True)
    w, order = result.eigenvalues, np.argsort(abs(full.eigenvalues - near), kind="stable")[:9]
    assert result.method == "arnoldi"
    distances = abs(full.eigenvalues[order] - near)
    assert np.allclose(abs(w - near), distances, rtol=0, atol=1e-9 * abs(w).max())
    gaps = abs(w[:, None] - full.eigenvalues) - full.error_bound
    assert np.all(gaps.min(axis=1) <= result.error_bound)
    assert np.all(result.error_bound <= 1e-6 * abs(w))
    assert residuals(p, w, result.eigenvectors).max() <= tolerance(p)
    assert left_residuals(p, w, result.left_eigenvectors).max() <= tolerance(p)
    if name in ("real", "complex", "gyroscopic"):
        assert np.allclose(result.condition, full.condition[gaps.argmin(axis=1)], rtol=0.3)


@pytest.mark.parametrize("near", [0, 0.4j])
def test_a_square_membrane_keeps_both_copies(near):
    p, truth = damped(*membrane(40))
    result = corechase.polyeig(*p, count=14, near=near)
    w, x = result
    assert result.method == "arnoldi"
    assert np.allclose(abs(w - near), np.sort(abs(truth - near))[:14], rtol=0, atol=1e-12)
    is_same = abs(w[:, None] - w) < 1e-9
    assert is_same.sum() > len(w)
    assert np.allclose(x.conj().T @ x * is_same, np.eye(14))


@pytest.mark.parametrize("k", [100, 103, 107, 109])  # ARPACK cuts a conjugate pair in some
def test_twenty_copies_are_all_found(k):
    a, squares = chain(k)
    p, truth = damped(sparse.block_diag([a] * 20), np.tile(squares, 20))
    w, x = corechase.polyeig(p, count=42)
    assert np.allclose(abs(w), np.sort(abs(truth))[:42])
    assert np.allclose(np.linalg.svd(x[:, :40:2], compute_uv=False), 1)


def test_sparse_coefficients_beyond_the_dense_limit():
    p, truth = damped(*chain(30_000, free=True))
    before = [a.copy() for a in p]
    result = corechase.polyeig(p, count=5)
    w, truth = result.eigenvalues, truth[np.argsort(abs(truth), kind="stable")][:5]
    assert np.all(abs(w - truth) <= result.error_bound)
    assert np.array_equal(w[:2], [0, 0])
    assert w[3] == w[2].conjugate()
    assert w[4].imag > 0
    assert all((a != b).nnz == 0 for a, b in zip(p, before, strict=True))
    with pytest.raises(ValueError, match=r"too large.* method='chase'"):
        corechase.polyeig(p, count=5, method="chase")


def test_a_defective_eigenvalue(arnoldi):
    q, frequencies = unitary(0, 80), np.arange(1.0, 81)
    dampers = np.where(frequencies == 2, 4, 0.1)
    result = corechase.polyeig(q * frequencies**2 @ q.T, q * dampers @ q.T, np.eye(80), count=4)
    assert np.all(abs(result.eigenvalues[2:] + 2) <= result.error_bound[2:])
    assert result.error_bound.max() < 1e-3


def test_what_cannot_be_verified_is_solved_in_full_or_warned_of(monkeypatch):
    k = 250
    flow = 2 * np.eye(k) - 0.5 * np.eye(k, k=1) - 1.5 * np.eye(k, k=-1)
    truth = 2 - 3**0.5 * np.cos(np.arange(1, 4) * np.pi / (k + 1))
    assert np.allclose(corechase.polyeigvals(flow, -np.eye(k), count=3), truth)
    monkeypatch.setattr(dispatch, "_FALLBACK_SECONDS", 0)
    monkeypatch.setattr(dispatch, "prefers_krylov", lambda *_: True)
    with pytest.warns(corechase.AccuracyWarning, match="could not be verified"):
        corechase.polyeigvals(flow, -np.eye(k), count=3)


def test_a_singular_polynomial_is_never_passed_in_silence(arnoldi):
    free = chain(200, True)[0]
    with pytest.raises((corechase.AccuracyWarning, corechase.ConvergenceError)):
        corechase.polyeig(free, 0.1 * free, free @ free, count=4)


@pytest.mark.parametrize(
    "options", [{}, {"method": "chase"}, {"refine": False}, {"basis": "chebyshev"}]
)
def test_small_problems_and_stacks_are_solved_in_full_and_cut(options):
    p = np.array([gaussian(seed, 4, 3) for seed in range(2)])
    full = corechase.polyeigvals(p, **options)
    result = corechase.polyeig(p, count=3, near=1j, left=True, **options)
    assert result.eigenvectors.shape == result.left_eigenvectors.shape == (2, 4, 3)
    assert np.allclose(abs(result.eigenvalues - 1j), np.sort(abs(full - 1j))[:, :3])
    assert np.array_equal(corechase.polyeigvals([1, 0, 1], count=1), [1j])


@pytest.mark.parametrize("basis", ["power", "chebyshev"])
def test_a_value_that_is_left_out_is_not_warned_of(basis):
    p = np.diag([1, 1e300]), np.diag([1, 1e-300])
    assert np.allclose(corechase.polyeigvals(p, count=1, basis=basis), [-1])
    with pytest.warns(corechase.AccuracyWarning, match="outside the range"):
        corechase.polyeigvals(p, count=2, basis=basis)


@pytest.mark.parametrize(("bound", "status"), [(0.5, 0), (1.5, Status.INCOMPLETE)])
def test_an_unverified_value_matters_if_it_may_be_nearer(bound, status):
    solution = dispatch.solve(scalar([2, -3, 1]), Request())
    solution.status[1], solution.bounds[1] = Status.UNVERIFIED, bound
    assert keep_nearest(solution, 1, 0).status.tolist() == [status]


@pytest.mark.parametrize("basis", ["power", "chebyshev"])
def test_backward_errors_of_sparse_coefficients(basis):
    p, truth = damped(*chain(510))
    w, x = np.array([truth[3] + 1e-7, 5j, np.inf, np.nan]), gaussian(0, 510, 0)[0, :, :4]
    for vectors, accuracy in ((x, 0.01), (None, 0.01)):
        expected = corechase.backward_error([a.toarray() for a in p], w, vectors, basis=basis)
        found = corechase.backward_error(p, w, vectors, basis=basis)
        assert np.allclose(found, expected, rtol=accuracy, atol=0)
    p, truth = damped(*chain(30_000))
    assert corechase.backward_error(p, truth[0]) < 1e-15


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"count": 0}, ValueError, "count must be positive"),
        ({"count": 2.0}, TypeError, "count must be an integer"),
        ({"count": 9}, ValueError, "only d \\* k = 8"),
        ({"near": 1j}, ValueError, "near needs count"),
        ({"count": 1, "near": np.inf}, ValueError, "near must be finite"),
        ({"count": 1, "near": [0, 1]}, TypeError, "near must be a number"),
        ({"count": 1, "workers": 0}, ValueError, "workers"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        corechase.polyeigvals(gaussian(0, 4, 2), **options)


def test_bad_sparse_coefficients():
    a = chain(50)[0]
    spoiled = a.tolil()
    spoiled[7, 3] = np.nan
    for p, message in [
        ([a, spoiled], r"coefficient 1 holds NaN at entry \(7, 3\)"),
        ([a, a[:9]], "coefficient 1 is not a square"),
        ([a, np.eye(3)], "coefficient 1 has shape"),
        ([0 * a, 0 * a], "all coefficients are zero"),
    ]:
        with pytest.raises(ValueError, match=message):
            corechase.polyeig(p, count=1)
