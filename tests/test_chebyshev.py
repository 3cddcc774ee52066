"""The Chebyshev basis."""

import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial import Chebyshev, Hermite, Legendre, chebyshev, legendre
from scipy.optimize import linear_sum_assignment

import corechase


def series(k, d, is_real, seed=0):
    a, b = np.random.default_rng(seed).standard_normal((2, d + 1, k, k))
    return a if is_real else a + 1j * b


def colleague_values(c):
    d, k = len(c) - 1, c.shape[1]
    recurrence = (np.eye(d, k=1) + np.eye(d, k=-1)) / 2
    recurrence[0, 1] = 1
    s, t = np.kron(recurrence, np.eye(k)).astype(complex), np.eye(d * k, dtype=complex)
    s[-k:], t[-k:, -k:] = c[-1] @ s[-k:] - np.hstack(c[:-1]) / 2, c[-1]
    return scipy.linalg.eigvals(s, t)


def distance(a, b):
    assert a.shape == b.shape
    gaps = abs(a[:, None] - b) / (1 + abs(b))
    return gaps[linear_sum_assignment(gaps)].max()


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize(
    ("method", "refine"), [("auto", True), ("aberth", True), ("dense", True), ("chase", False)]
)
@pytest.mark.parametrize(("k", "d"), [(1, 30), (3, 12), (12, 2)])
def test_pairs_match_the_colleague_pencil(k, d, method, refine, is_real):
    c = series(k, d, is_real)
    r = corechase.polyeig(c, basis="chebyshev", left=True, method=method, refine=refine)
    w = r.eigenvalues
    assert distance(w, colleague_values(c)) < 1e-10
    assert (np.diff(abs(w)) >= 0).all()
    for value, x, y in zip(w, r.eigenvectors.T, r.left_eigenvectors.T, strict=True):
        at = chebyshev.chebval(value, c)
        size = abs(chebyshev.chebvander(value, d)).sum()
        assert np.allclose(np.linalg.norm([x, y], axis=1), 1)
        assert abs(np.r_[at @ x, y.conj() @ at]).max() < 1e-11 * size
    assert r.backward_error.max() < 1e-12
    if is_real:
        upper = np.flatnonzero(w.imag > 0)
        assert len(upper) == (w.imag < 0).sum() > 0
        assert np.array_equal(w[upper + 1], w[upper].conj())
        assert not r.eigenvectors[:, w.imag == 0].imag.any()


def test_a_stack_is_solved_problem_by_problem():
    stack = np.array([series(2, 5, i % 2, i) for i in range(6)]).reshape(2, 3, 6, 2, 2)
    r = corechase.polyeig(stack, basis="chebyshev", left=True)
    for index in np.ndindex(2, 3):
        one = corechase.polyeig(stack[index], basis="chebyshev", left=True)
        assert np.array_equal(r.eigenvalues[index], one.eigenvalues)
        assert np.array_equal(r.eigenvectors[index], one.eigenvectors)
        assert np.array_equal(r.condition[index], one.condition)


@pytest.mark.parametrize("d", [1, 2, 7, 300])
def test_the_roots_of_t_are_exactly_real(d):
    w = corechase.polyroots(Chebyshev.basis(d))
    assert w.shape == (d,)
    assert not w.imag.any()
    assert np.allclose(w.real, chebyshev.chebpts1(d), rtol=0, atol=1e-14)


def test_roots_at_the_ends_of_the_interval_and_beyond():
    truth = np.array([-3, -1, 0.25, 1, 1e6])
    w = corechase.polyroots(Chebyshev.fromroots(truth))
    assert not w.imag.any()
    assert np.allclose(w.real, truth, rtol=1e-12)


def test_a_tail_of_rounding_errors_does_no_harm():
    w = corechase.polyroots(Chebyshev([-0.1, 1, 0.3, 1e-9, 1e-17, 1e-20]))
    (inside,) = w[abs(w) <= 1]
    assert inside.imag == 0
    assert abs(chebyshev.chebval(inside.real, [-0.1, 1, 0.3, 1e-9])) < 1e-15


def test_series_keep_their_domain_and_window():
    nodes = corechase.polyroots(Legendre.basis(40, domain=[2, 6]))
    assert np.allclose(nodes, 4 + 2 * legendre.leggauss(40)[0], rtol=0, atol=1e-13)
    shifted = Chebyshev([0.3, -1, 2, 0.5], domain=[0, 10], window=[0, 1])
    assert np.allclose(corechase.polyroots(shifted), shifted.roots())


def test_a_singular_leading_coefficient_gives_infinity():
    c = [np.diag([-0.5, 1.0]), np.diag([1.0, 0.0])]
    assert np.allclose(corechase.polyeigvals(c, basis="chebyshev"), [0.5, np.inf])


def test_a_constant_has_no_eigenvalues():
    w, x = corechase.polyeig([np.eye(2)], basis="chebyshev")
    assert (w.shape, x.shape) == ((0,), (2, 0))


def test_a_repeated_value_gets_orthonormal_vectors():
    q = np.linalg.qr(series(3, 0, True)[0])[0]
    c = [q @ np.diag(diagonal) @ q.T for diagonal in ([-0.5, -0.5, 0.2], [1, 1, 1])]
    w, x = corechase.polyeig(c, basis="chebyshev")
    assert np.allclose(w, [-0.2, 0.5, 0.5])
    assert np.allclose(x.conj().T @ x, np.eye(3))


def test_the_backward_error_weighs_by_the_ellipse():
    c, w = np.array([1.0, -2, 3]), 1.5 + 0.5j
    rho = abs(w + np.sqrt(w - 1) * np.sqrt(w + 1)) ** np.arange(3)
    expected = abs(chebyshev.chebval(w, c)) / (abs(c) @ (rho + 1 / rho) / 2)
    assert corechase.backward_error(c, w, basis="chebyshev") == pytest.approx(expected)


def test_the_condition_predicts_a_perturbation():
    c = np.array([0.3, -1, 2, 0.5])
    r = corechase.polyeig(c, basis="chebyshev", left=True)
    moved = corechase.polyeigvals(c * (1 + 1e-9 * np.array([1, -1, 1, 1])), basis="chebyshev")
    share = abs(moved / r.eigenvalues - 1) / (1e-9 * r.condition)
    assert 0.1 < share.max() <= 1.001


def test_a_singular_series_is_reported():
    with pytest.warns(corechase.SingularPolynomialWarning):
        corechase.polyeigvals([np.ones((2, 2))] * 3, basis="chebyshev")


def test_bad_input_names_its_cause():
    with pytest.raises(ValueError, match="basis must be"):
        corechase.polyeigvals([1, 2], basis="legendre")
    with pytest.raises(ValueError, match="coefficient 1 holds NaN"):
        corechase.polyeigvals([1, np.nan, 3], basis="chebyshev")
    with pytest.raises(ValueError, match="all coefficients are zero"):
        corechase.polyeigvals([0, 0], basis="chebyshev")
    with pytest.raises(TypeError, match="not a Hermite"):
        corechase.polyroots(Hermite([1, 2, 3]))


@pytest.mark.parametrize("values", [[-0.2, 0.5, 0.5, 0.5], [0.1, 3, 3, 3], [0.3, 0.3, -2, -2]])
@pytest.mark.parametrize("seed", range(10))
def test_repeated_real_values_get_real_orthonormal_vectors(values, seed):
    q, z = np.linalg.qr(series(4, 1, True, seed))[0]
    r = corechase.polyeig([-q @ np.diag(values) @ z, q @ z], basis="chebyshev", left=True)
    assert (abs(r.eigenvalues - values) <= r.error_bound + 1e-15).all()
    for x in (r.eigenvectors, r.left_eigenvectors):
        assert not x.imag.any()
        assert np.allclose(x.T @ x, np.eye(4))


def test_the_condition_at_the_ends_of_the_interval():
    c = chebyshev.chebfromroots([0.25, 1, -1])
    r = corechase.polyeig(c, basis="chebyshev", left=True)
    slopes = chebyshev.chebval(r.eigenvalues, chebyshev.chebder(c))
    assert np.allclose(r.condition, abs(c).sum() / abs(r.eigenvalues * slopes))


def test_only_a_tiny_root_of_a_stack_is_found_again():
    stack = np.array([[[-0.5, 1, 0], [-1e-20, 1, 0]], [[0.25, 1, 0], [0, 1, 0]]])[..., None, None]
    w = corechase.polyeigvals(stack, basis="chebyshev")
    assert np.allclose(w[..., 0], -stack[..., 0, 0, 0], rtol=1e-14, atol=0)
