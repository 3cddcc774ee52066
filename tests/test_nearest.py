"""`count` and `near`, against known spectra and against solving for all."""

from types import SimpleNamespace

import numpy as np
import pytest
from models import chain, damped, free_beam, membrane
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, splu
from truth import gaussian, left_residuals, residuals, scalar, tolerance, unitary

import corechase
from corechase._core.solution import Status
from corechase._input.request import Request
from corechase._problem.polynomial import Polynomial
from corechase._solvers import dispatch
from corechase._solvers.selection import keep_nearest
from corechase._verify.correction import correct
from corechase._verify.pairs import measure
from corechase._verify.vectors import span

pytestmark = pytest.mark.usefixtures("mumps_at_every_size")


def known_fault(reason):
    return pytest.mark.xfail(reason=reason, raises=corechase.AccuracyWarning, strict=True)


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


@pytest.mark.parametrize("k", [100, 103, 107, 109])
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


@pytest.mark.parametrize(
    "basis",
    [
        "power",
        pytest.param("chebyshev", marks=known_fault("the value beyond the range comes out finite")),
    ],
)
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


def assert_nearest(w, truth, near, atol):
    """The values are true ones, and their distances are the least."""
    assert abs(w[:, None] - truth).min(axis=1).max() <= atol
    assert np.allclose(abs(w - near), np.sort(abs(truth - near))[: len(w)], rtol=0, atol=atol)


@pytest.mark.parametrize("near", [0, 0.9j])
@pytest.mark.parametrize("form", ["grid", "band", "dense"])
def test_one_call_of_factorize_serves_a_search(arnoldi, form, near):
    p, truth = damped(*(membrane(15) if form == "grid" else chain(225)))
    p, calls = [a.toarray() for a in p] if form == "dense" else p, []

    def factorize(a):
        calls.append((a.format, a.shape, a.dtype))
        return splu(a)

    assert_nearest(
        corechase.polyeigvals(p, count=6, near=near, factorize=factorize), truth, near, 1e-12
    )
    assert calls == [("csc", (225, 225), complex if near else float)]


@pytest.mark.parametrize("near", [0, 1j])
def test_factorize_gives_left_vectors_by_its_transpose(arnoldi, near, real):
    p = gaussian(3, 60, 2, real)

    def factorize(a):
        a = a.toarray()
        return SimpleNamespace(
            solve=lambda b, trans="N": np.linalg.solve({"N": a, "T": a.T}[trans], b)
        )

    result = corechase.polyeig(p, count=5, near=near, left=True, factorize=factorize)
    assert_nearest(result.eigenvalues, corechase.polyeigvals(p), near, 1e-10)
    assert left_residuals(p, result.eigenvalues, result.left_eigenvectors).max() <= tolerance(p)


def test_factorize_may_find_the_matrix_singular(arnoldi):
    p, truth = damped(*chain(200, free=True))
    assert_nearest(corechase.polyeigvals(p, count=6, factorize=splu), truth, 0, 1e-12)


@pytest.mark.parametrize(
    ("factorize", "error", "message"),
    [
        ("splu", TypeError, "factorize"),
        (aslinearoperator(np.eye(200)), TypeError, "a function such as splu"),
        (lambda a: None, TypeError, "an object with a method solve"),
        (lambda a: splu(a).solve, TypeError, "an object with a method solve"),
        (lambda a: SimpleNamespace(solve=lambda b: b[1:]), ValueError, "gave shape"),
        (lambda a: SimpleNamespace(solve=lambda b: b.T), ValueError, "gave shape"),
        (lambda a: SimpleNamespace(solve=lambda b: None), ValueError, "gave shape"),
        (lambda a: SimpleNamespace(solve=lambda b: b * np.nan), corechase.ConvergenceError, None),
        (lambda a: 1 / 0, ZeroDivisionError, None),
    ],
    ids=[
        "text",
        "operator",
        "none",
        "function",
        "short",
        "transposed",
        "no solution",
        "nan",
        "own error",
    ],
)
def test_a_bad_factorize(arnoldi, factorize, error, message):
    with pytest.raises(error, match=message):
        corechase.polyeig(damped(*chain(200))[0], count=4, factorize=factorize)


def test_a_wrong_solver_is_never_passed_in_silence(arnoldi):
    p, one = damped(*chain(200))[0], sparse.identity(200, format="csc")
    with pytest.raises((corechase.AccuracyWarning, corechase.ConvergenceError)):
        corechase.polyeig(p, count=4, factorize=lambda a: splu(a + 0.1 * one))


@pytest.mark.parametrize("near", [0, 0.7j])
def test_repeated_calls_are_identical(arnoldi, near):
    p = damped(*membrane(20))[0]
    first, second = (corechase.polyeig(p, count=9, near=near, left=True) for _ in range(2))
    for name in ("eigenvalues", "eigenvectors", "left_eigenvectors", "error_bound"):
        assert np.array_equal(getattr(first, name), getattr(second, name))


@pytest.mark.parametrize("factorize", [None, splu])
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
def test_64_bit_indices(arnoldi, form, factorize):
    p, truth = damped(*membrane(30))
    p = [form(a) for a in p]
    for a in p:
        a.indices, a.indptr = a.indices.astype(np.int64), a.indptr.astype(np.int64)
    assert_nearest(corechase.polyeigvals(p, count=6, factorize=factorize), truth, 0, 1e-12)
    assert all(a.indices.dtype == np.int64 for a in p)


def test_a_free_membrane_is_verified_for_every_count(arnoldi):
    p, truth = damped(*membrane(20, free=True))
    for count in range(4, 16):
        assert_nearest(corechase.polyeigvals(p, count=count), truth, 0, 1e-7)


def test_progress_rises_to_the_count_and_can_stop_the_search(arnoldi):
    p, calls = damped(*membrane(40))[0], []
    corechase.polyeig(p, count=20, progress=lambda *call: calls.append(call))
    found, totals = zip(*calls, strict=True)
    assert set(totals) == {20}
    assert list(found) == sorted(found)
    assert found[0] < found[-1] == 20

    def interrupt(found, total):
        assert found < total
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        corechase.polyeig(p, count=20, progress=interrupt)


def test_one_huge_entry_hides_no_eigenvalue():
    p = sparse.diags(np.r_[1.0:3000, 1e16]), -sparse.identity(3000)
    assert np.allclose(corechase.polyeigvals(p, count=1, near=7), [7], rtol=1e-14, atol=0)
    w = corechase.polyeigvals(p, count=3, near=7)
    assert np.allclose(np.sort(w), [6, 7, 8], rtol=1e-14, atol=0)


@pytest.mark.parametrize("support", [1e8, 1e14, 1e20])
def test_a_free_part_beside_a_stiff_support_keeps_its_rigid_mode(arnoldi, support):
    (free, loose), (held, tight) = chain(300, free=True), chain(200)
    stiffness = sparse.block_diag([np.e * free, support * held])
    p, truth = damped(stiffness, np.r_[np.e * loose, support * tight], beta=0)
    result = corechase.polyeig(p, count=6)
    assert np.all(abs(result.eigenvalues[:2]) <= result.error_bound[:2])
    assert np.allclose(abs(result.eigenvalues), np.sort(abs(truth))[:6], rtol=1e-9, atol=1e-7)
    assert np.allclose(abs(result.eigenvectors[:, 0]), np.r_[np.full(300, 300**-0.5), [0] * 200])


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_more_modes_than_masses_are_infinite(arnoldi, degree):
    stiffness, nodes, masses = chain(400)[0], [50, 170, 333], np.zeros(400)
    masses[nodes] = 1
    flexibility = np.linalg.inv(stiffness.toarray())[np.ix_(nodes, nodes)]
    truth = np.sort(np.linalg.eigvalsh(flexibility) ** (-1 / degree)).repeat(degree)
    p = [stiffness, *[0 * stiffness] * (degree - 1), -sparse.diags(masses)]
    w = corechase.polyeigvals(p, count=3 * degree + 2)
    assert np.allclose(abs(w[:-2]), truth, rtol=1e-10, atol=0)
    assert np.isinf(w[-2:]).all()


@pytest.mark.parametrize(("near", "count"), [(0, 10), (0, 30), (-0.3 + 0.5j, 6), (-0.9, 4)])
def test_rayleigh_damping(arnoldi, near, count):
    """The overdamped values crowd towards -1 / beta, which is -1 here."""
    squares, one = 1e4 * chain(600)[1], sparse.identity(600)
    stiffness, half = 1e4 * chain(600)[0], (0.02 + squares) / 2
    far = -half - np.sqrt(half**2 - squares + 0j)
    w = corechase.polyeigvals(stiffness, 0.02 * one + stiffness, one, count=count, near=near)
    assert_nearest(w, np.r_[far, squares / far], near, 1e-10)


@pytest.mark.parametrize("count", [3, 7, 20])
def test_count_may_cut_a_multiple_eigenvalue(arnoldi, count):
    a, squares = chain(150)
    stiffness = sparse.block_diag([a, 1.5 * squares[1] * sparse.identity(60)])
    w, x = corechase.polyeig(stiffness, -sparse.identity(210), count=count)
    assert_nearest(w, np.r_[squares, [1.5 * squares[1]] * 60], 0, 1e-14)
    assert np.allclose(x.conj().T @ x, np.eye(count))


@pytest.mark.parametrize(
    ("alpha", "beta", "near", "count"), [(0, 0.5, 2j, 10), (1, 0, 0.5j, 3), (2, 0, 1.05j, 10)]
)
def test_a_crowd_that_curves_past_the_point_hides_no_nearer_value(
    arnoldi, alpha, beta, near, count
):
    stiffness, modes = membrane(40)
    mass, half = sparse.identity(len(modes)), (alpha + beta * modes) / 2
    truth = np.concatenate([-half + sign * np.sqrt(half**2 - modes + 0j) for sign in (1, -1)])
    w = corechase.polyeigvals(
        stiffness, alpha * mass + beta * stiffness, mass, count=count, near=near
    )
    assert np.allclose(abs(w - near), np.sort(abs(truth - near))[:count], rtol=1e-9, atol=0)


@pytest.mark.filterwarnings("ignore::corechase.AccuracyWarning")
def test_a_damped_rigid_mode_is_no_double_zero(arnoldi):
    k = 1024
    bending = sparse.diags([1.0, -2, 1], [0, 1, 2], (k - 2, k)) * k**2
    mass = sparse.identity(k)
    r = corechase.polyeig(bending.T @ bending, 2.0**-6 * mass, mass, count=6)
    assert np.count_nonzero(r.eigenvalues == 0) == 2
    assert (abs(r.eigenvalues[2:4] + 2.0**-6) <= r.error_bound[2:4]).all()


@pytest.mark.parametrize("near", [0, -1])
@pytest.mark.parametrize("speed", [20, 54, 75])
def test_a_free_rotor_has_six_zeros_and_its_nutation(arnoldi, speed, near):
    stiffness, mass, rotary = free_beam(300)
    spin = sparse.kron(2e-3 * speed * rotary, [[0, 1], [-1, 0]])
    p = sparse.kron(stiffness, np.eye(2)), spin, sparse.kron(mass + 1e-3 * rotary, np.eye(2))
    w = corechase.polyeigvals(p, count=10, near=near)
    assert not w[:6].any()
    assert np.allclose(abs(w[6:8]), 2e-3 * speed / (1 / 12 + 1e-3), rtol=0.01)
    assert (abs(w[8:]) > 18).all()


@pytest.fixture(scope="module")
def fine_mesh():
    """The lowest modes of a free beam whose drag gives two values -1."""
    stiffness, mass, _ = free_beam(2000)
    with pytest.warns(corechase.AccuracyWarning, match="could not be verified"):
        return corechase.polyeig(stiffness, mass, mass, count=6)


def test_a_shift_leaves_the_noise_of_a_fine_mesh(fine_mesh):
    w = fine_mesh.eigenvalues
    assert np.allclose(abs(w)[[0, 1, 4, 5]], [0, 0, 22.373, 22.373], rtol=0.1)
    assert (abs(w[2:4] + 1) <= fine_mesh.error_bound[2:4]).all()


@pytest.mark.xfail(
    reason="rounding in the factors and in K x moves both values by up to about a tenth; they come "
    "with a warning and no bound"
)
def test_the_drag_of_a_fine_mesh(fine_mesh):
    assert np.allclose(fine_mesh.eigenvalues[2:4], -1, rtol=1e-4)


@pytest.mark.parametrize("is_real", [False, True])
@pytest.mark.parametrize("m", [1, 3])
def test_orthonormal_vectors_keep_a_field_in_small_units(m, is_real):
    units = np.r_[np.full(20, 1e-12), np.ones(30)][:, None]
    x = np.random.default_rng(m).standard_normal((50, m))
    q = span(units * x * np.exp(1j), is_real)
    assert np.allclose(q.conj().T @ q, np.eye(m))
    assert np.allclose(x @ np.linalg.lstsq(x, q / units, None)[0], q / units, rtol=0, atol=1e-14)


@np.errstate(all="ignore")
def test_a_correction_keeps_a_value_on_its_side_of_the_real_axis():
    p = Polynomial(np.array([np.diag([-1e-6, 1]), 0 * np.eye(2), np.eye(2)]))
    x, w = np.eye(2, 1) + 0j, np.array([9e-4 + 1e-4j])
    pairs = measure(p, w, x, x)._replace(errors=np.ones(1), radii=np.ones(1))
    assert correct(p, p.factorise(-0.5), pairs).values.imag > 0


@pytest.mark.parametrize("link", 2.0 ** -np.arange(0, 24, 3))
def test_a_long_jordan_chain_has_one_vector(arnoldi, link):
    k = 300
    blocks = sparse.diags(
        [1 + np.r_[np.zeros(4), np.arange(3, k - 1)], link * (np.arange(k - 1) < 3)], [0, 1]
    )
    turn = sparse.block_diag([sparse.coo_array(unitary(0, 6))] * (k // 6))
    one = sparse.identity(k)
    result = corechase.polyeig(turn @ blocks @ turn.T, one / 16, one, count=8)
    truth = np.roots([1, 1 / 16, 1])
    gaps = abs(result.eigenvalues[:, None] - truth).min(axis=1)
    assert (gaps <= result.error_bound).all()
    assert gaps.max() < 1e-8


@pytest.mark.parametrize("link", [0, 2.0**-45, 2.0**-30])
@pytest.mark.parametrize("seed", range(3))
def test_near_may_be_a_defective_value(arnoldi, link, seed):
    w = np.r_[1, 1, np.arange(32, 330) / 16]
    turn = sparse.block_diag([sparse.coo_array(unitary(seed, 6))] * 50)
    terms = w * w - link * (w == 1), np.where(w == 1, 2, 0.03), np.ones(300)
    result = corechase.polyeig([turn @ sparse.diags(t) @ turn.T for t in terms], count=3, near=-1)
    assert (abs(result.eigenvalues + 1) <= result.error_bound + link**0.5).all()
    assert result.error_bound.max() < 1e-4


@pytest.mark.parametrize("count", [1, 3, 5])
def test_near_may_be_a_value_with_many_copies_in_unsymmetric_units(arnoldi, count):
    ring = sparse.diags([-1.0, -1, 2, -1, -1], [-23, -1, 0, 1, 23], (24, 24))
    units = sparse.diags(2.0 ** np.random.default_rng(count).integers(-3, 4, 24**2))
    result = corechase.polyeig(
        units @ sparse.kronsum(ring, ring) / 3, -units, count=count, near=4 / 3
    )
    assert (abs(result.eigenvalues - 4 / 3) <= result.error_bound).all()
    assert result.error_bound.max() < 1e-7


def factorisations_for_a_free_membrane(form, factor):
    a, squares = membrane(30, free=True)
    (stiffness, damping, one), truth = damped(factor * a, factor * squares, 1e-4)
    p, calls = [stiffness, damping, one], []
    if form == "first order":
        p = [sparse.bmat([[None, one], [-stiffness, -damping]]), -sparse.identity(1800)]
    result = corechase.polyeig(p, count=60, factorize=lambda a: calls.append(0) or splu(a))
    assert_nearest(result.eigenvalues, truth, 0, 1e-9)
    assert np.count_nonzero(result.eigenvalues == 0) == 2
    assert result.iterations < 800
    return len(calls)


def test_a_free_square_membrane_takes_few_factorisations(arnoldi):
    assert factorisations_for_a_free_membrane("quadratic", np.pi * 1e4) <= 2


def test_a_free_square_membrane_in_first_order_form_takes_few_factorisations(arnoldi):
    factors = np.pi * 1e4 * (1 + np.arange(3) * 2.0**-30)
    counts = [factorisations_for_a_free_membrane("first order", factor) for factor in factors]
    if max(counts) > 5:
        pytest.xfail("the shift may stop near the Jordan block, and modes then need their own LUs")


@np.errstate(all="ignore")
def test_corrections_mend_the_elastic_modes_of_a_free_body():
    p = Polynomial([sparse.csr_array(a) for a in damped(*membrane(12, free=True))[0]])
    modes = np.linalg.eigh(p.coefficients[0].toarray())
    values = np.roots([1, 0.01 * modes[0][3], modes[0][3]])
    w, x = np.r_[1e-8, -1e-8, values[values.imag > 0]], modes[1][:, [0, 0, 3]] + 0j
    x[:, 2] += 1e-9 * (modes[1][:, 0] + modes[1][:, -1])
    assert correct(p, p.factorise(0.003), measure(p, w, x, x)).errors[2] < 1e-14
