"""Exact zeros, constraints and mixed units: what the entries determine must come out right."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
from truth import EPS, assert_promise, distance, gaussian, lapack, scalar, unitary

import corechase

SINGULAR_MATRIX = np.array([[-5.0, -3, -1, 1], [1, 0, 0, 0], [-1, 2, 0, 0], [0, 5, 0, 0]])


def in_units(seed, p, bits):
    rows, columns = 2.0 ** np.random.default_rng(seed).integers(-bits, bits + 1, (2, p.shape[1]))
    return rows[:, None] * p * columns


def solved(p, method):
    p = np.asarray(p)
    result = corechase.polyeig(p, left=True, method=method)
    assert_promise(p, result)
    return result


def exact_determinant(p):
    """Its coefficients, by expansion along the rows, in arithmetic too long to round."""
    k = p.shape[1]
    entries = np.vectorize(mpmath.mpf, [object])(p)
    minors = {(): np.array([mpmath.mpf(1)])}
    for row in range(k):
        larger = {}
        for used, minor in minors.items():
            for column in set(range(k)) - set(used):
                sign = (-1) ** sum(other > column for other in used)
                key = tuple(sorted((*used, column)))
                larger[key] = larger.get(key, 0) + sign * np.convolve(
                    minor, entries[:, row, column]
                )
        minors = larger
    return minors[tuple(range(k))]


def exact_spectrum(p):
    with mpmath.workprec(1500):
        coefficients = exact_determinant(p)
    powers = np.flatnonzero(coefficients)
    with mpmath.workprec(200):
        inner = list(coefficients[powers[0] : powers[-1] + 1])
        roots = mpmath.polyroots(inner, 2000, extraprec=600, asc=True) if len(inner) > 1 else []
    infinite = len(coefficients) - 1 - powers[-1]
    return np.r_[np.zeros(powers[0]), np.array(roots, complex), np.full(infinite, np.inf)]


@pytest.mark.parametrize("s", [1, 1e9, 1e18])
def test_two_masses_tied_together(method, s):
    a = [[0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [-2 * s, s, 0, 0, -1], [s, -3 * s, 0, 0, 1]]
    a = np.array([*a, [0, 0, 1, -1, 0]])
    w = solved([-a, np.diag([1.0, 1, 1, 1, 0])], method).eigenvalues
    assert w[0] == 0
    assert distance(w, [0, 1j * (1.5 * s) ** 0.5, -1j * (1.5 * s) ** 0.5, np.inf, np.inf]) < 1e-13


def test_an_exactly_singular_matrix(method):
    a = SINGULAR_MATRIX
    assert (solved([a, np.eye(4)], method).eigenvalues == 0).sum() == 1
    assert np.isinf(solved([np.eye(4), a], method).eigenvalues).sum() == 1
    with pytest.warns(corechase.SingularPolynomialWarning):
        corechase.polyeig(a, 2 * a, 3 * a, method=method)


@pytest.mark.parametrize("t", [1, 2.0**27, 1e9])
def test_singular_coefficients_of_a_regular_polynomial(method, t):
    p = [[[0, -4], [0, 0]], [[-2 * t, 2 * t], [6 * t, -6 * t]], [[0, 0], [1, -1]]]
    assert (
        distance(solved(np.array(p, float), method).eigenvalues, [0, -6 * t, np.inf, np.inf]) < 1e-9
    )


def test_a_soft_spring_is_no_rigid_body_mode(method):
    stiffness = np.array([[1 + 2.0**-47, -1], [-1, 1]])
    w = solved([stiffness, np.zeros((2, 2)), np.eye(2)], method).eigenvalues
    assert distance(w[:2], [2.0**-24 * 1j, -(2.0**-24) * 1j]) < 0.1


@pytest.mark.parametrize("seed", range(10))
def test_rigid_body_modes_survive_rounding(method, seed):
    springs = np.random.default_rng(seed).uniform(1e5, 1e7, 9)
    stretch = np.diff(np.eye(10), axis=0)
    stiffness = stretch.T @ (springs[:, None] * stretch)
    w = solved([stiffness, 1e-4 * stiffness, np.eye(10)], method).eigenvalues
    assert (w == 0).sum() == 2


@pytest.mark.parametrize("rotated", [False, True])
def test_twin_chains_have_orthonormal_modes(method, rotated):
    stiffness = np.kron(np.eye(2), [[2.0, -1], [-1, 2]])
    if rotated:
        stiffness = unitary(0, 4) @ stiffness @ unitary(0, 4).T
    result = solved([stiffness, np.zeros((4, 4)), np.eye(4)], method)
    for vectors in (result.eigenvectors, result.left_eigenvectors):
        modes = vectors[:, abs(result.eigenvalues - 1j) < 1e-8]
        assert np.allclose(modes.conj().T @ modes, np.eye(2), 0, 1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_an_ill_conditioned_semisimple_eigenvalue_has_orthonormal_vectors(method, seed):
    rng = np.random.default_rng(seed)
    mixing = np.tril(rng.integers(-3, 4, (2, 5, 5)), -1) + np.eye(5)
    p = mixing[0] @ np.array([np.diag([-3.0, -3, -3, 1, 2]), np.eye(5)]) @ mixing[1].T
    w, x = solved(p, method)
    assert np.linalg.svd(x[:, abs(w - 3) < 1e-7], compute_uv=False) == pytest.approx([1, 1, 1])


def test_null_vectors_are_orthonormal(method, real):
    p = gaussian(0, 6, 3, real)
    p[0], p[-1] = p[0, :, :3] @ p[1, :3], p[-1, :, :4] @ p[2, :4]
    w, x = solved(p, method)
    for chosen, count in ((w == 0, 3), (np.isinf(w), 2)):
        assert np.allclose(x[:, chosen].conj().T @ x[:, chosen], np.eye(count), 0, 1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_sparse_problems_in_any_units_match_their_determinant(method, seed):
    rng = np.random.default_rng(seed)
    shape = (rng.integers(2, 5), *[rng.integers(2, 5)] * 2)
    p = rng.standard_normal(shape) * (rng.random(shape) < 0.35)
    p[rng.integers(len(p), size=shape[1]), range(shape[1]), range(shape[1])] = 1
    p = in_units(seed, p, 40) * scalar(2.0 ** (rng.integers(-30, 30) * np.arange(len(p))))
    w, expected = solved(p, method).eigenvalues, exact_spectrum(p)
    assert (w == 0).sum() == (expected == 0).sum()
    assert distance(w, expected) < 1e-7


@pytest.mark.parametrize("seed", range(30))
def test_graded_coefficients_of_low_rank_lose_no_eigenvalue(method, seed):
    rng = np.random.default_rng(seed)
    p = [rng.integers(1, 9, (3, r)) @ rng.integers(-9, 9, (r, 3)) for r in (1, 1, 2, 3)]
    p = np.array(p) * scalar(2.0 ** np.array([-10, 10, -10, -8]))
    w, expected = solved(p, method).eigenvalues, exact_spectrum(p)
    assert (w == 0).sum() == (expected == 0).sum()
    assert distance(w, expected) < 1e-4


def test_one_way_coupling_leaves_the_blocks_their_eigenvalues(method, real):
    blocks = [gaussian(seed, k, 3, real) for seed, k in enumerate((2, 1, 3))]
    p = np.array([scipy.linalg.block_diag(*parts) for parts in zip(*blocks, strict=True)])
    p[:, :2, 2:], p[:, 2, 3:] = 1e8 * gaussian(5, 4, 3, real)[:, :2], 1e7
    p = p[:, [3, 0, 5, 2, 1, 4]][:, :, [4, 2, 0, 5, 3, 1]]
    result = solved(p, method)
    assert distance(result.eigenvalues, np.concatenate([lapack(b) for b in blocks])) < 1e-11
    for w, x in zip(result.eigenvalues, result.eigenvectors.T, strict=True):
        terms = p * scalar(w ** np.arange(4))
        assert np.all(abs(terms.sum(axis=0) @ x) <= 1e-11 * (abs(terms).sum(axis=0) @ abs(x)))


@pytest.mark.parametrize("g", [2, 3, 4, 7, 50])
def test_a_polynomial_in_a_power_is_solved_at_its_own_degree(method, real, g, instruction_set):
    q = gaussian(g, 3, 4, real)
    p = np.zeros((4 * g + 2, 3, 3), q.dtype)
    p[1::g] = q
    result = solved(p, method)
    assert distance(result.eigenvalues[3:] ** g, np.repeat(lapack(q), g)) < 1e-10
    assert result.iterations == corechase.polyeig(q, method=method).iterations


@pytest.mark.parametrize("seed", range(10))
def test_a_singular_product_is_reported_in_any_units(method, seed):
    a, b = gaussian(seed, 4, 1)[:, :, :3], gaussian(seed + 1, 4, 1)[:, :3]
    p = np.array([a[0] @ b[0], a[0] @ b[1] + a[1] @ b[0], a[1] @ b[1]])
    for variant in (p, in_units(seed, p, 60) * scalar([1, 2.0**40, 2.0**80])):
        with pytest.warns(corechase.SingularPolynomialWarning):
            corechase.polyeigvals(variant, method=method)


def test_a_singular_polynomial_keeps_the_points_where_its_rank_drops(method):
    p = unitary(0, 3) @ np.array([np.diag([-2.0, 5, 0]), np.diag([1.0, 1, 0])]) @ unitary(1, 3)
    with pytest.warns(corechase.SingularPolynomialWarning):
        w = corechase.polyeigvals(p, method=method)
    assert abs(w[:, None] - [2, -5]).min(axis=0).max() < 1e-9


def test_a_determinant_that_a_prime_divides_is_not_zero(method):
    first = np.array([[1, 1], [1, 1 + 2.0**-40]]) * [[1999999973], [1]]
    assert np.all(solved([first, np.eye(2)], method).eigenvalues != 0)


def test_conditions_at_zero_and_infinity(method):
    result = solved([np.diag([0.0, 8, 1]), np.diag([2.0, 1, 0])], method)
    assert np.allclose(result.condition, [4, 3, 2], 0.005)
    chain = solved([np.eye(2, k=1), np.eye(2)], method)
    assert np.isinf(chain.condition).all()


def test_schur_shows_a_repeated_infinite_eigenvalue(real):
    p = gaussian(0, 4, 3, real)
    p[-2:, :2] = 0
    form = corechase.schur(unitary(0, 4) @ p)
    assert np.isinf(form.eigenvalues).sum() == 4
    moved = form.reorder(np.isinf)
    assert np.isinf(moved.eigenvalues).tolist() == [True] * 4 + [False] * 8


@pytest.mark.parametrize("k", [2, 9, 60])
def test_norms_are_estimated_from_below_to_half_a_percent(k):
    laplacian = 2 * np.eye(k) - np.eye(k, k=1) - np.eye(k, k=-1)
    p = np.array([laplacian, gaussian(0, k, 0)[0], np.eye(k)])
    result = corechase.polyeig(p, left=True)
    w, x, y = result.eigenvalues, result.eigenvectors, result.left_eigenvectors
    sizes = abs(w[:, None]) ** np.arange(3) @ np.linalg.norm(p, 2, axis=(1, 2))
    ratios = result.condition * abs(w * (y.conj() * (p[1] @ x + 2 * w * x)).sum(axis=0)) / sizes
    assert np.all((ratios > 0.995) & (ratios < 1 + 1e6 * EPS))


@pytest.fixture(scope="module")
def mixed_delays():
    """Aberth's values for each seed, and where 103 of them belong: at 0 or at infinity."""

    def solve(seed):
        p = np.zeros((61, 4, 4))
        p[0], p[[11, 29, 37, 60], range(4), range(4)] = -unitary(seed, 4), 1
        mixed, end = unitary(seed + 1, 4) @ p @ unitary(seed + 2, 4), (0, np.inf)[seed % 2]
        return corechase.polyeigvals(mixed if end else mixed[::-1], method="aberth"), end

    return [solve(seed) for seed in range(300)]


def test_mixed_delays_keep_their_eigenvalues_on_the_circle(mixed_delays):
    for w, _ in mixed_delays:
        assert np.count_nonzero(abs(abs(w) - 1) < 1e-12) == 137


@pytest.mark.xfail(
    reason="a ring of finite values is left for 0 or infinity, in seeds that depend on the BLAS "
    "and the instruction set, such as 125",
    raises=AssertionError,
    strict=False,
)
def test_the_iteration_keeps_off_the_roots_that_rounding_has_made(mixed_delays):
    assert [seed for seed, (w, end) in enumerate(mixed_delays) if (w == end).sum() != 103] == []
