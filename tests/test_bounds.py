"""Error bounds against exact spectra, and the inputs that are hardest to verify."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial import chebyshev, polynomial
from scipy.optimize import linear_sum_assignment
from truth import EPS, assert_promise, companion, distance, gaussian

import corechase
from corechase._solvers.chebyshev.near_zero import solve_near_zero


def assert_covered(result, truth):
    """The true eigenvalues can be shared out, one each, among the discs."""
    w, truth = result.eigenvalues, np.asarray(truth)
    assert w.shape == truth.shape
    outside = ~(abs(w[:, None] - truth) <= (result.error_bound + 2 * EPS * abs(w))[:, None])
    assert not outside[linear_sum_assignment(outside)].any()


def precise(p):
    """The spectrum of a polynomial with a regular leading coefficient, in 60 digits."""
    with mpmath.workdps(60):
        s, t = (mpmath.matrix(a.tolist()) for a in companion(np.asarray(p)))
        return np.array(mpmath.eig(t**-1 * s, right=False), complex)


def mixed(seed, matrix):
    """An integer pencil with the Jordan form of `matrix`."""
    k = len(matrix)
    a, b = np.tril(np.random.default_rng(seed).integers(-2, 3, (2, k, k)), -1) + np.eye(k)
    return np.array([a @ matrix @ b.T, -a @ b.T])


def tridiagonal(k, below, on, above):
    """The coefficients and the spectrum, for three scalar polynomials and an even k."""
    p = sum(np.multiply.outer(c, np.eye(k, k=i)) for i, c in enumerate((below, on, above), -1))
    square, cross = polynomial.polymul(on, on), polynomial.polymul(below, above)
    cosines = np.cos(np.arange(1, k // 2 + 1) * np.pi / (k + 1))
    factors = [polynomial.polysub(square, 4 * c**2 * cross) for c in cosines]
    return p, np.concatenate([polynomial.polyroots(f) for f in factors])


@pytest.mark.parametrize(("k", "d"), [(1, 12), (3, 3), (6, 1)])
def test_bounds_are_tight_and_cover_a_change_of_the_entries(method, real, k, d):
    p = gaussian(k, k, d, real)
    result = corechase.polyeig(p, method=method)
    assert_covered(result, precise(p))
    assert_covered(result, precise(p * (1 + 2 * EPS * np.sign(gaussian(0, k, d)))))
    assert np.all(result.error_bound < 1e-12 * abs(result.eigenvalues))


@pytest.mark.parametrize("m", [2, 3, 5, 8])
def test_the_bound_of_a_multiple_root_is_near_its_spread_under_rounding(method, m):
    truth = np.r_[np.ones(m), -3, 0.25]
    result = corechase.polyeig(polynomial.polyfromroots(truth), method=method)
    assert_covered(result, truth)
    bounds = np.sort(result.error_bound)
    assert bounds[1] < 1e-13
    assert EPS ** (1 / m) < bounds[2] <= bounds[-1] < 100 * EPS ** (1 / m)


@pytest.mark.parametrize("seed", range(12))
def test_long_jordan_chains_beside_exact_zeros(method, seed):
    truth = np.r_[0, 0, np.ones(7), 2, 2]
    links = np.r_[1, 0, np.arange(6) != seed % 7, 0, seed % 2]
    result = corechase.polyeig(mixed(seed, np.diag(truth) + np.diag(links, 1)), method=method)
    assert_covered(result, truth)
    assert not result.error_bound[:2].any()


@pytest.mark.parametrize("offset", [1e-8, 1e-6, 1e-5])
def test_a_determined_value_inside_a_cluster(method, offset):
    a = np.diag([1, 1, 1, 1, 1 + offset]) + np.diag([1, 1, 1, 0], 1)
    a[3, 0], hadamard = 4 * EPS, scipy.linalg.hadamard(4) / 2  # exact products with any BLAS
    a[:4, :4] = hadamard @ a[:4, :4] @ hadamard
    a[4, :4] = a[:4, 4] = 1e-14 * gaussian(0, 4, 0)[0, 0]
    result = corechase.polyeig(a, -np.eye(5), method=method)
    assert_covered(result, precise([a, -np.eye(5)]))
    assert result.error_bound.min() < 1e-9


def test_the_layout_of_the_bounds():
    p = gaussian(0, 3, 4)
    p[0, 0] = p[-1, 1] = 0
    result = corechase.polyeig(np.array([[p, 2 * p]]))
    assert result.error_bound.shape == (1, 2, 12)
    assert not result.error_bound[..., [0, -1]].any()
    assert result.error_bound[..., 1:-1].all()
    assert np.isinf(corechase.polyeig(p[1:-1], refine=False).error_bound).all()
    with pytest.warns(corechase.SingularPolynomialWarning):
        assert np.isinf(corechase.polyeig(p * [1, 1, 0]).error_bound).all()


@pytest.mark.parametrize("g", [2, 7])
def test_bounds_follow_scaling_and_powers(g):
    p = np.zeros(2 * g + 1)
    p[::g] = 2.0**-280, -(2.0**-139), 1
    truth = 2.0 ** (-140 / g) * np.exp(2j * np.pi * np.arange(2 * g) / g)
    result = corechase.polyeig(p)
    assert_covered(result, truth)
    assert np.all(result.error_bound < 1e-5 * abs(truth))


@pytest.mark.parametrize(
    ("k", "below", "on", "above"),
    [
        (50, [-3.0, 4], [-9, 4], [6, 7]),
        (80, [-9.0, -4, 1], [1, 2, -4], [-1, -3, 5]),
        (60, [-1.9, 0], [2, -1], [-0.1, 0]),
    ],
)
def test_non_normal_tridiagonal_problems(method, k, below, on, above):
    p, truth = tridiagonal(k, below, on, above)
    assert distance(corechase.polyeigvals(p, method=method), truth) < 1e-7


def test_convection_whose_eigenvectors_span_more_than_the_range():
    p, truth = tridiagonal(400, [-1.99, 0], [2, -1], [-0.01, 0])
    result = corechase.polyeig(p)
    assert distance(result.eigenvalues, truth) < 1e-11
    assert result.error_bound.max() < 1e-9


def test_a_large_eigenvalue_is_not_lost_to_zero(method):
    stiffness = np.kron([[1, -1], [-1, 1]], [[0.3, 0.3], [0.3, 0.3 + 1e-15]])
    w = corechase.polyeigvals(stiffness, -np.eye(4), method=method)
    assert abs(w - [0, 0, 0, 1.2]).max() < 1e-14


@pytest.mark.parametrize("digits", [13, 14, 15])
@pytest.mark.parametrize("seed", range(8))
def test_a_printed_stiffness_matrix(seed, digits):
    bars = gaussian(seed, 6, 0)[0, : 1 + seed % 3]
    stiffness = np.vectorize(lambda x: float(f"{x:.{digits}g}"))(bars.T @ bars)
    w = corechase.polyeigvals(stiffness, -np.eye(6))
    assert abs(w - np.linalg.eigvalsh(stiffness)).max() < 1e-11


def test_a_double_eigenvalue_beside_a_third_has_orthogonal_vectors(method):
    pair, spring, skewed = np.array([[7.0, -3], [-3, 5]]), np.diag([1, 0]), []
    for coupling in np.logspace(-13.5, -11.5, 1000):
        stiffness = np.kron(np.eye(3), pair) - coupling * np.kron(1 - np.eye(3), spring)
        w, x = result = corechase.polyeig(stiffness, 0.01 * np.eye(6), np.eye(6), method=method)
        squares = np.linalg.eigvalsh([pair + factor * coupling * spring for factor in (1, 1, -2)])
        upper = -0.005 + 1j * np.sqrt(squares.ravel() - 0.005**2)
        assert_covered(result, np.r_[upper, upper.conj()])
        threes = [x[:, abs(w - value) < 1e-8] for value in w]
        cosines = np.array([abs(t.conj().T @ t)[np.triu_indices(3, 1)] for t in threes])
        assert cosines.min(axis=1).max() < 1e-6
        if cosines.max() > 0.5:
            skewed.append(float(coupling))
    assert skewed == []


@pytest.mark.parametrize("coupling", np.logspace(-6, -2, 25))
def test_the_chase_converges_at_coupled_exceptional_points(coupling):
    h = np.kron(np.eye(2), [[1, 1], [-1, -1]]) + coupling * np.kron([[0, 1], [1, 0]], np.eye(2))
    roots = np.concatenate([np.roots([1, 0.1, sign * coupling]) for sign in (1, -1)])
    w = corechase.polyeigvals(h, 0.1 * np.eye(4), np.eye(4), method="chase", refine=False)
    assert abs(np.sort(w.real) - np.sort(np.repeat(roots.real, 2))).max() < 1e-5


@pytest.mark.parametrize("k", [20, 30, 37])
def test_a_numerically_singular_mass_matrix(k):
    p = np.array([np.eye(k) + 0.1, scipy.linalg.hilbert(k)])
    result = corechase.polyeig(p, left=True, method="chase")
    assert_promise(p, result)
    largest = scipy.linalg.eigvalsh(p[1], p[0])[:-6:-1]
    assert distance(result.eigenvalues[:5], -1 / largest) < 1e-9


@pytest.mark.parametrize("damping", [1e8, 1e12, 1e16])
def test_small_eigenvalues_of_a_chebyshev_series(method, real, damping):
    stiffness, c, mass = gaussian(0, 3, 2, real)
    series = np.array([stiffness + mass / 2, damping * c, mass / 2])
    result = corechase.polyeig(series, basis="chebyshev", method=method, left=True)
    truth = precise([series[0] - series[2], series[1], 2 * series[2]])
    assert distance(result.eigenvalues, truth) < 1e-12
    assert_covered(result, truth)
    assert np.all(result.error_bound < 1e-10 * abs(result.eigenvalues))


def test_small_eigenvalues_are_matched_to_discs_of_unequal_size():
    series = np.array([np.diag([-1.0, -2, 3]) * 1e-12, np.eye(3)])
    blurred, bounds = np.array([1, -2.9, -3.1]) * 1e-12 + [4e-13j, 0, 0], np.array([5e-13, 1, 1])
    assert not solve_near_zero(series, blurred, bounds, "auto", 1).status.any()
    assert solve_near_zero(series, blurred, np.full(3, 5e-13), "auto", 1).status.any()


def test_exact_zeros_and_multiple_roots_of_a_chebyshev_series():
    truth = [0, 0, 0, 0.5, 0.5, 1, -2]
    result = corechase.polyeig(chebyshev.chebfromroots(truth), basis="chebyshev")
    assert not result.eigenvalues[:3].any()
    assert not result.error_bound[:3].any()
    assert_covered(result, truth)
    assert (corechase.polyroots(np.polynomial.Chebyshev.basis(101)) == 0).sum() == 1


def test_a_cluster_at_the_edge_of_the_taylor_series_spoils_no_tiny_root():
    diagonals = np.c_[[1e-20, 0, 0, 1], chebyshev.chebfromroots([1 / 3, 1 / 3, 0.9])]
    w = corechase.polyeigvals(diagonals[:, :, None] * np.eye(2), basis="chebyshev")
    assert w[0] == pytest.approx(1e-20 / 3, rel=1e-12, abs=0)


def test_infinity_keeps_its_own_vector_in_the_chebyshev_basis():
    c = np.array([[[0, 0], [0, 2]], [[1, 1], [-1, 1]], [[1, 1], [-1, -1]]]) / 2
    w, x = corechase.polyeig(c, basis="chebyshev")
    assert np.isinf(w[-1])
    assert corechase.backward_error(c, w, x, basis="chebyshev").max() < 1e-14


def test_a_tiny_eigenvalue_beside_long_chains_of_lags():
    k = 30
    p = np.zeros((3, k, k))
    p[1] = np.eye(k)
    p[0, range(1, 15), range(14)] = -1
    p[2, range(16, k), range(15, k - 1)] = p[2, 15, 0] = -1
    p[0, 0, 0], p[2, 0, 1], p[2, 0, 14] = 1e-5, 0.5, 1e-70
    p[1, 0, k - 1] = 0.25
    result = corechase.polyeig(p, left=True)
    assert_promise(p, result)
    ordinary = np.isfinite(result.eigenvalues) & (result.eigenvalues != 0)
    assert np.all(result.error_bound[ordinary] < 1e-8 * abs(result.eigenvalues[ordinary]))
