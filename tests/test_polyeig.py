"""The default settings: results, their layout, and the promise on hard problems."""

import pickle
from math import factorial

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from truth import (
    assert_promise,
    distance,
    gaussian,
    lapack,
    residuals,
    scalar,
    tolerance,
    unitary,
)

import corechase
from corechase._api import messages
from corechase._input.request import Request
from corechase._solvers.dispatch import solve


@pytest.mark.parametrize(("k", "d"), [(1, 1), (1, 80), (2, 1), (3, 7), (5, 30), (12, 1), (45, 2)])
def test_random_problems(instruction_set, method, real, k, d):
    p = gaussian(k, k, d, real)
    result = corechase.polyeig(p, left=True, method=method)
    assert_promise(p, result)
    assert result.method == method
    assert distance(result.eigenvalues, lapack(p)) < 1e-10
    w = corechase.polyeigvals(p, method=method)
    assert residuals(p, w).max() <= tolerance(p)
    assert distance(w, result.eigenvalues) < 1e-10


def test_the_layout_of_a_result(real):
    p = gaussian(0, 3, 5, real)
    p[-1, 0] = 0
    result = corechase.polyeig(*p)
    w, x = result
    assert (w.dtype, x.dtype, x.shape) == (complex, complex, (3, 15))
    assert result.left_eigenvectors is None
    assert result.condition is None
    assert np.all(np.diff(abs(w)) >= 0)
    assert w[-1] == complex(np.inf, 0)
    assert (result.alpha[-1], result.beta[-1]) == (1, 0)
    assert np.array_equal(result.alpha[:-1] / result.beta[:-1], w[:-1])
    assert np.allclose(np.linalg.norm(x, axis=0), 1, 1e-15, 0)
    peaks = x[abs(x).argmax(axis=0), np.arange(15)]
    assert np.all((peaks.real > 0) & (peaks.imag == 0))
    stored = pickle.dumps(result)
    assert b"corechase._" not in stored
    assert np.array_equal(pickle.loads(stored).eigenvectors, x)


def from_roots(roots):
    return scalar(np.poly(roots)[::-1])


def sized(sizes, k, real=True):
    return scalar(sizes) * gaussian(7, k, len(sizes) - 1, real)


HARD = {
    "near overflow": 1e307 * gaussian(0, 3, 6),
    "subnormal": 1e-310 * gaussian(0, 3, 6, real=False),
    "geometric": sized(0.1 ** np.arange(50), 3),
    "slowly geometric": sized(0.8 ** np.arange(200), 1),
    "factorial": sized([1 / factorial(i) for i in range(45)], 3),
    "heavy damping": sized([1, 1e14, 1], 6),
    "the whole range": sized([1e-300, 1e-100, 1, 1e-20, 1e-290], 2, real=False),
    "wilkinson": from_roots(np.arange(1.0, 21)),
    "wilkinson 35": from_roots(np.arange(1.0, 36)),
    "eightfold root": from_roots(np.ones(8)),
    "fortyfold root": from_roots(np.ones(40)),
    "spread roots": from_roots(10.0 ** np.arange(-9, 10)),
    "spread double roots": from_roots(np.repeat([1e-8, 1, 1e8], 2)),
    "chebyshev": scalar(chebyshev.cheb2poly(np.eye(41)[40])),
    "jordan block": np.array([np.eye(12, k=1) - 2 * np.eye(12), np.eye(12)]),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_problems(method, name):
    result = corechase.polyeig(HARD[name], left=True, method=method)
    assert_promise(HARD[name], result)
    assert np.all(np.isfinite(result.eigenvalues) & (result.eigenvalues != 0))


def test_balancing_keeps_the_eigenvalues_of_a_lopsided_problem(method, real):
    p = gaussian(0, 5, 4, real)
    lopsided = 10.0 ** np.array([[-30], [-9], [0], [12], [25]]) * p * 10.0 ** np.arange(-20, 21, 10)
    assert distance(corechase.polyeigvals(lopsided, method=method), lapack(p)) < 1e-11


@pytest.mark.parametrize("small", [1e-10, 1e-20, 1e-100])
def test_a_small_coefficient_loses_no_eigenvalue(method, small):
    p = np.array([np.diag([2, 3 * small]), np.eye(2), np.diag([small, 1])])
    expected = [-3 * small, -1 + 3 * small, -2 - 4 * small, 2 - 1 / small]
    assert distance(corechase.polyeigvals(p, method=method), expected) < 1e-9


def test_a_delay_network_has_exact_infinite_eigenvalues(method):
    delays = np.array([11, 29, 37, 60])
    p = np.zeros((61, 4, 4))
    p[0], p[delays, range(4), range(4)] = -unitary(0, 4), 1
    for variant in (p, unitary(1, 4) @ p @ unitary(2, 4)):
        result = corechase.polyeig(variant, left=True, method=method)
        assert_promise(variant, result)
        assert np.allclose(abs(result.eigenvalues[: delays.sum()]), 1, 1e-12, 0)
        assert np.isinf(result.eigenvalues[delays.sum() :]).all()


def test_a_unimodular_polynomial_has_only_infinite_eigenvalues(method):
    p = unitary(0, 4) @ np.array([np.eye(4), np.eye(4, k=1), np.eye(4, k=2)]) @ unitary(1, 4)
    assert np.array_equal(corechase.polyeigvals(p, method=method), [np.inf] * 8)


def test_a_pure_power(method):
    w, x = corechase.polyeig(scalar([0, 0, 1, 0]) * np.eye(2), method=method)
    assert np.array_equal(w, [0, 0, 0, 0, np.inf, np.inf])
    assert np.linalg.matrix_rank(x[:, :2]) == np.linalg.matrix_rank(x[:, 4:]) == 2


@pytest.mark.parametrize("seed", range(5))
def test_semisimple_eigenvalues_have_orthonormal_vectors(method, real, seed):
    p = np.kron(np.eye(3), gaussian(seed, 2, 8, real))
    p = unitary(seed, 6) @ p @ unitary(seed + 1, 6)
    result = corechase.polyeig(p, left=True, method=method)
    assert_promise(p, result)
    for w in result.eigenvalues:
        group = abs(result.eigenvalues - w) < 1e-8
        assert group.sum() == 3
        for vectors in (result.eigenvectors, result.left_eigenvectors):
            assert np.linalg.svd(vectors[:, group], compute_uv=False)[-1] > 1 - 1e-10


SINGULAR = {
    "zero row": gaussian(0, 3, 4) * [[1], [1], [0]],
    "constant null vector": gaussian(0, 4, 6, real=False) @ np.diag([1, 1, 1, 0]) @ unitary(0, 4),
    "null vector of degree one": np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]]),
    "constant": np.ones((1, 2, 2)),
}


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("name", SINGULAR)
def test_a_singular_polynomial_warns(method, refine, name):
    p = SINGULAR[name]
    method = "auto" if method == "aberth" and not refine else method
    with pytest.warns(corechase.SingularPolynomialWarning) as caught:
        w, x = corechase.polyeig(p, method=method, refine=refine)
    assert caught[0].filename == __file__
    assert len(w) == (len(p) - 1) * p.shape[1]
    assert not np.isnan(w).any()
    assert np.isfinite(x).all()


def test_a_badly_scaled_regular_polynomial_is_not_singular(method):
    chain = np.eye(10) + 1e4 * np.eye(10, k=1)
    w = corechase.polyeigvals(chain * np.arange(1, 11), -chain, method=method)
    assert distance(w, np.arange(1, 11)) < 1e-10


def test_an_eigenvalue_out_of_range_warns():
    with pytest.warns(corechase.AccuracyWarning, match="outside the range .* eigenpairs 0 "):
        corechase.polyeigvals([1e300, 1e-300])
    with pytest.warns(corechase.AccuracyWarning, match="outside the range"):
        corechase.polyeigvals(np.diag([1e-300, 1]), np.diag([1e300, 1]))


@pytest.mark.parametrize(("flag", "words"), [(2, "near the tolerance"), (4, "missing or doubled")])
def test_no_warning_quotes_an_error_within_the_tolerance(flag, words):
    solution = solve(scalar([2, -3, 1]), Request())
    solution.status[0], solution.errors[0] = flag, 1.1e-14
    with pytest.warns(corechase.AccuracyWarning, match=words) as caught:
        messages.warn_of_pairs(solution, 2, Request())
    assert "e-1" not in str(caught[0].message)


def test_auto_follows_the_shape():
    assert corechase.polyeig(gaussian(0, 4, 20)).method == "aberth"
    assert corechase.polyeig(gaussian(0, 4, 40), refine=False).method == "chase"
    assert corechase.polyeig(gaussian(0, 60, 2)).method == "dense"


def test_backward_error_judges_any_pairs(real):
    p = gaussian(0, 4, 5, real) * scalar(10.0 ** np.arange(6))
    w = np.array([0, 1e-200, 0.3 + 0.1j, -7, 1e200, np.inf])
    x = gaussian(1, 6, 0, real=False)[0, :4]
    assert np.allclose(corechase.backward_error(p, w), residuals(p, w), 1e-12, 0)
    assert np.allclose(corechase.backward_error(p, w, 1e300 * x), residuals(p, w, x), 1e-12, 0)
    assert np.isinf(corechase.backward_error(p, [np.nan, 1], x[:, :2] * [1, 0])).all()
    assert corechase.backward_error(p, 2.0, x[:, 0]).shape == ()
    with pytest.raises(ValueError, match="X has shape"):
        corechase.backward_error(p, w, x.T)
