"""`singular_eig`, against planted eigenvalues."""

import pickle

import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.signal import tf2ss
from truth import assert_conjugate_structure, gaussian, unitary

import corechase


def product(a, b):
    c = np.zeros((len(a) + len(b) - 1, a.shape[1], b.shape[2]), np.result_type(a, b))
    for i, term in enumerate(a):
        c[i : i + len(b)] += term @ b
    return c


def planted(seed, roots, m, k, real=True):
    """L(w) D(w) R(w) with these roots in each entry of the diagonal D. Also R."""
    rank = len(roots)
    middle = np.zeros((1 + max(map(len, roots)), rank, rank), float if real else complex)
    for i, own in enumerate(roots):
        c = polynomial.polyfromroots(own)
        middle[: len(c), i, i] = c.real if real else c
    left = gaussian(seed, m, int(m > rank), real)[:, :, :rank]
    right = gaussian(seed + 500, k, int(k > rank), real)[:, :rank]
    return product(product(left, middle), right), right


def assert_found(result, truth, width=1e-9):
    w = result.eigenvalues
    assert len(w) == len(truth)
    gaps = abs(w[:, None] - truth)
    assert np.all(gaps[linear_sum_assignment(gaps)] <= result.error_bound)
    assert np.all(result.error_bound <= width * np.maximum(abs(w), 1e-3 * abs(w).max(initial=0)))
    assert np.all(np.diff(abs(w)) >= 0)


ROOTS = [[0.5, -2], [1 + 1j, 1 - 1j], [3]]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [(5, 3), (3, 5), (4, 4), (6, 5)])
def test_planted_values_and_their_vectors(seed, shape, real):
    p, right = planted(seed, ROOTS, *shape, real)
    given = p.copy()
    result = corechase.singular_eig(p)
    assert result.rank == 3
    assert_found(result, np.concatenate(ROOTS))
    for w, x, error in zip(
        *(result.eigenvalues, result.eigenvectors.T), result.backward_error, strict=True
    ):
        size = polynomial.polyval(abs(w), np.linalg.norm(p, 2, axis=(1, 2)))
        assert np.linalg.norm(polynomial.polyval(w, p) @ x) / size == pytest.approx(
            error, abs=1e-15
        )
        assert error < 1e-13
        lasting = np.linalg.svd(polynomial.polyval(w, right))[2][3:]
        assert np.allclose(np.r_[np.linalg.norm(x) - 1, lasting @ x], 0, atol=1e-10)
    if real:
        assert_conjugate_structure(*result)
    assert np.array_equal(p, given)
    assert np.array_equal(corechase.singular_eig(p).eigenvectors, result.eigenvectors)


@pytest.mark.parametrize("unit", [2.0**-100, 1e9])
def test_units_need_no_care(unit):
    rows, columns = 10.0 ** np.random.default_rng(0).integers(-40, 40, (2, 5))
    p = planted(0, ROOTS, 5, 5)[0] * rows[:, None] * columns / unit ** np.arange(5.0)[:, None, None]
    assert_found(corechase.singular_eig(p), unit * np.concatenate(ROOTS))


@pytest.mark.parametrize(
    ("roots", "vectors"), [([[2], [2], [2]], 3), ([[2, 2], [-1]], 1), ([[2, 2], [2], []], 2)]
)
def test_copies_count_and_share_orthonormal_vectors(roots, vectors, real):
    p, right = planted(1, roots, 5, 4, real)
    result = corechase.singular_eig(p)
    assert_found(result, np.concatenate(roots), 1e-4)
    x = result.eigenvectors[:, abs(result.eigenvalues - 2) < 1e-9]
    assert np.allclose(x[:, :vectors].conj().T @ x[:, :vectors], np.eye(vectors))
    assert np.linalg.matrix_rank(x, 1e-6) == vectors
    lasting = np.linalg.svd(polynomial.polyval(2, right))[2][len(roots) :]
    assert np.allclose(lasting @ x, 0, atol=1e-7)


@pytest.mark.parametrize("roots", [[[0, 1], [2]], [[0, 0], [2]], [[0, 0, 1], [0]]])
def test_zeros_are_exact(roots):
    result = corechase.singular_eig(planted(2, roots, 4, 3)[0])
    assert np.array_equal(result.eigenvalues == 0, np.sort(np.concatenate(roots)) == 0)
    assert result.backward_error.max() < 1e-13


def test_a_regular_polynomial_has_the_finite_values_of_polyeig():
    p = gaussian(0, 4, 2)
    p[2, :, 0] = 0
    result = corechase.singular_eig(p)
    assert result.rank == 4
    assert np.array_equal(result.eigenvalues, corechase.polyeigvals(p)[:7])
    assert_found(corechase.singular_eig(p, 1e-9), result.eigenvalues, 1e-5)


@pytest.mark.parametrize("p", [gaussian(0, 5, 3)[:, :3], np.ones((1, 2, 3)), [[[1, 0]], [[0, 1]]]])
def test_there_may_be_none(p):
    w, x = corechase.singular_eig(p)
    assert (w.shape, x.shape) == ((0,), (np.shape(p)[2], 0))


def test_noise_needs_tol():
    p = planted(3, [[0.5, -2], [1 + 1j, 1 - 1j]], 5, 4)[0]
    p += 1e-9 * abs(p).max() * np.random.default_rng(0).standard_normal(p.shape)
    exact, noisy = corechase.singular_eig(p), corechase.singular_eig(p, tol=1e-7)
    assert (exact.rank, len(exact.eigenvalues), noisy.rank) == (4, 0, 2)
    assert_found(noisy, [0.5, -2, 1 + 1j, 1 - 1j], 1e-4)


def test_a_doubtful_rank_gives_a_warning():
    with pytest.warns(corechase.AccuracyWarning, match="rank may be below 2"):
        corechase.singular_eig([[[1, 1, 1], [1, 1, 1 + 1e-5]]], tol=1e-6)


def test_a_doubtful_value_gives_a_warning():
    p = np.array([polynomial.polyfromroots(r) for r in ([1, -2], [1 + 1e-5, -3])]).T[:, :, None]
    with pytest.warns(corechase.AccuracyWarning, match=r"whether the rank drops at 1"):
        assert not corechase.singular_eig(p, tol=1e-6).eigenvalues.size


def test_a_wide_bound_gives_a_warning_and_the_value():
    p = np.array([polynomial.polyfromroots([-1] * 12 + [r]) for r in (2, 3)]).T[:, :, None]
    with pytest.warns(corechase.AccuracyWarning, match=r"^the error bound is wide for -1\S*, at"):
        assert np.allclose(corechase.singular_eig(p).eigenvalues, [-1] * 12)


def test_a_far_value_beside_a_long_chain_at_infinity():
    chain = np.zeros((2, 7, 8))
    chain[0, :, :7], chain[1, :, :7] = np.diag([-3000, 1, 1, 1, 1, 1, 1]), np.eye(7, k=1)
    chain[1, 0, 0] = 1
    result = corechase.singular_eig(np.concatenate([chain, chain[:, :1]], axis=1))
    assert result.rank == 7
    assert_found(result, [3000], 1e-6)


def test_common_roots_at_high_degree():
    common = np.r_[-1.0, np.zeros(1499), 1][:, None, None]
    w = corechase.singular_eig(product(gaussian(0, 2, 700)[:, :, :1], common)).eigenvalues
    assert len(w) == 1500
    assert np.allclose(
        np.sort(np.angle(w * np.exp(1e-3j))), np.arange(-750, 750) * np.pi / 750 + 1e-3
    )


def test_input_in_other_forms():
    a = np.array([[-2.0, 0], [0, 1], [4, 1]])
    b = sparse.csr_array([[1, 0], [0, 0], [-2, 0]])
    assert np.allclose(corechase.singular_eig([a, 0, b]).eigenvalues ** 2, [2, 2])


def test_the_result_pickles_and_plots():
    result = pickle.loads(pickle.dumps(corechase.singular_eig(planted(0, ROOTS, 5, 3)[0])))
    assert corechase.plot_spectrum(result).get_title() == "5 eigenvalues at rank 3"


@pytest.mark.parametrize(
    ("p", "tol", "message"),
    [
        (np.ones((2, 2, 3, 1)), None, "not a stack"),
        (np.zeros((2, 3, 1)), None, "all coefficients are zero"),
        (np.full((2, 3, 1), np.nan), None, "coefficient 0 holds NaN"),
        (np.ones((2, 0, 3)), None, "empty"),
        ([np.ones((2, 3)), np.ones((3, 3))], None, r"coefficient 1 has shape \(3, 3\)"),
        (np.ones((2, 3, 1)), -1, "tol"),
        (np.ones((2, 3, 1)), 2, "below 1"),
    ],
)
def test_bad_input(p, tol, message):
    with pytest.raises(ValueError, match=message):
        corechase.singular_eig(p, tol)


def test_polyeig_points_here():
    with pytest.raises(ValueError, match="singular_eig"):
        corechase.polyeig(np.ones((2, 3)), np.ones((2, 3)))
    with pytest.warns(corechase.SingularPolynomialWarning, match="singular_eig"):
        corechase.polyeig(np.ones((2, 2)), np.ones((2, 2)))


def uncontrollable(seed, hidden):
    """[A - w I, B] in mixed coordinates, where B cannot reach the block `hidden`."""
    n, rng = len(hidden) + 4, np.random.default_rng(seed)
    a = rng.standard_normal((n, n + 1))
    a[4:], q = np.pad(hidden, ((0, 0), (4, 1))), unitary(seed, n)
    return q @ np.array([a, -np.eye(n, n + 1)]) @ unitary(seed + 1, n + 1)


@pytest.mark.parametrize("seed", range(4))
def test_many_zeros(seed):
    assert (
        corechase.singular_eig(uncontrollable(seed, np.zeros((20, 20)))).eigenvalues.tolist()
        == [0] * 20
    )


@pytest.mark.parametrize("noise", [0, 1e-10])
@pytest.mark.parametrize("chain", [2, 3])
@pytest.mark.parametrize("seed", range(8))
def test_jordan_blocks_of_unequal_sizes(seed, chain, noise):
    p = uncontrollable(seed, np.eye(chain + 1) + np.diag(np.arange(chain) > 0, 1))
    p += noise * np.random.default_rng(seed).standard_normal(p.shape)
    assert_found(corechase.singular_eig(p, 10 * noise or None), np.ones(chain + 1), 0.1)


@pytest.mark.parametrize(("poles", "zero", "outputs"), [(13, -1000, 1), (7, -1000, 2)])
def test_a_far_zero_at_a_high_relative_degree(poles, zero, outputs):
    a, b, c, d = tf2ss([1, -zero], np.poly(-np.arange(1.0, poles + 1)))
    pencil = np.block([[a, b], *[[c, d]] * outputs])
    result = corechase.singular_eig(
        [pencil, -np.eye(*pencil.shape) * (np.arange(poles + 1) < poles)]
    )
    assert result.rank == poles + 1
    assert_found(result, [zero], 1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_a_square_system_has_no_false_far_zero(seed):
    (a, b, c, d), q = tf2ss([1, 3.5], [1, 6, 11, 6]), unitary(seed, 3)
    pencil = np.block([[q.T @ a @ q, q.T @ b], [c @ q, d]])
    assert_found(corechase.singular_eig([pencil, -np.diag([1, 1, 1, 0])]), [-3.5])
