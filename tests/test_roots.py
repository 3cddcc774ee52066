import numpy as np
import pytest
import scipy.special
from numpy.polynomial import Laguerre, Polynomial
from truth import assert_conjugate_structure, distance, gaussian, residuals, scalar, tolerance

import corechase


@pytest.mark.parametrize("d", [1, 2, 31, 32, 300])
def test_both_conventions_agree_with_numpy(method, real, d):
    c = gaussian(d, 1, d, real).ravel()
    found = corechase.roots(c[::-1], method=method)
    assert distance(found, np.roots(c[::-1])) < 1e-11
    assert residuals(scalar(c), found).max() <= tolerance(c)
    assert np.array_equal(corechase.polyroots(c, method=method), np.sort(found))
    if real:
        assert_conjugate_structure(found)


def test_zero_coefficients_at_the_ends():
    assert np.array_equal(corechase.roots([0, 0, 2, -4, 0, 0]), [0, 0, 2])
    assert np.array_equal(corechase.polyroots([0, 4, 2, 0]), [-2, 0])
    for constant in (corechase.roots([0, 3]), corechase.polyroots(3)):
        assert (constant.shape, constant.dtype) == ((0,), complex)


def test_polynomial_objects():
    x = np.linspace(10, 20, 9)
    fitted = Polynomial.fit(x, (x - 11) * (x - 14) * (x - 18), 3)
    assert np.allclose(corechase.polyroots(fitted), [11, 14, 18], 1e-12, 0)
    assert np.allclose(corechase.roots(np.poly1d([1, -3, 2])), [1, 2])


def test_a_huge_root_leaves_the_small_ones_accurate():
    exact = [1e-9j, -1e-9j, 1e17]
    assert distance(corechase.roots(np.poly(exact)), exact) < 1e-14


@pytest.mark.parametrize("count", [3, 4000])
@pytest.mark.parametrize("d", [1, 4, 12])
def test_a_batch_is_its_polynomials_one_by_one(real, count, d):
    c = gaussian(d, 1, 2 * count * (d + 1) - 1, real).reshape(2, count, d + 1)
    found = corechase.roots(c, workers=2)
    assert found.shape == (2, count, d)
    assert np.array_equal(corechase.polyroots(c[..., ::-1]), np.sort(found))
    for index in ((0, 0), (0, -1), (1, count // 2)):
        assert np.array_equal(found[index], corechase.roots(c[index]))
        assert distance(found[index], np.roots(c[index])) < 1e-11


def test_zero_leading_coefficients_in_a_batch_give_infinite_roots():
    c = np.array([[0, 2, -4], [0, 0, 1], [1, 3, 0]])
    assert np.array_equal(corechase.roots(c), [[2, np.inf], [np.inf, np.inf], [0, -3]])
    assert np.array_equal(corechase.polyroots(c[:, ::-1])[::2], [[2, np.inf], [-3, 0]])
    assert corechase.roots(np.empty((0, 4))).shape == (0, 3)


@pytest.mark.parametrize(
    ("function", "argument", "error", "words"),
    [
        (corechase.roots, [1, 2, np.nan, 4], ValueError, "coefficient 2 holds NaN"),
        (corechase.polyroots, [1, np.inf, 3, 4], ValueError, "coefficient 1 holds inf"),
        (corechase.roots, [0, 0], ValueError, "all coefficients are zero"),
        (corechase.roots, [], ValueError, "no coefficients"),
        (corechase.roots, np.ones((3, 1)), ValueError, r"column, of shape \(3, 1\).* ravel"),
        (corechase.roots, [[1, 2], [0, 0]], ValueError, "problem 1: all coefficients are zero"),
        (
            corechase.roots,
            [[1, 2, 3], [np.inf, 0, 1]],
            ValueError,
            "problem 1: coefficient 0 holds",
        ),
        (corechase.roots, Polynomial([1, 2]), TypeError, "use polyroots"),
        (corechase.polyroots, np.poly1d([1, 2]), TypeError, "use roots"),
        (corechase.polyroots, Laguerre([1, 2]), TypeError, "companion matrix"),
    ],
)
def test_bad_input_is_named(function, argument, error, words):
    with pytest.raises(error, match=words):
        function(argument)


@pytest.mark.parametrize("options", [{}, {"method": "chase"}, {"refine": False}])
def test_a_bad_member_gives_nan_and_the_rest_are_solved(options):
    batch = np.array([[1, -3, 2], [0, 0, 0], [1, np.nan, 1], [0, 1, 5], [np.inf, 1, 1]])
    before, good = batch.copy(), [0, 3]
    for solve in (corechase.roots, corechase.polyroots):
        w = solve(batch, nan_policy="propagate", **options)
        assert np.array_equal(w[good], solve(batch[good], **options))
        assert np.isnan(np.delete(w, good, axis=0)).all()
    assert np.array_equal(batch, before, equal_nan=True)


@pytest.mark.parametrize("options", [{"left": True}, {"basis": "chebyshev"}, {"count": 2}])
def test_every_result_of_a_bad_problem_is_nan(options):
    p = np.random.default_rng(0).standard_normal((3, 3, 2, 2))
    p[1, 2, 0, 1] = np.nan
    result = corechase.polyeig(p, nan_policy="propagate", **options)
    for array in (*result, result.backward_error, result.error_bound):
        assert np.isnan(array[1]).all()
        assert np.isfinite(array[::2]).all()
    assert np.isnan(corechase.polyeigvals(p[1], nan_policy="propagate")).all()


def test_single_bad_polynomials_with_propagate():
    assert corechase.roots([0, 0, 0], nan_policy="propagate").shape == (0,)
    assert np.isnan(corechase.roots([0, 1, np.nan], nan_policy="propagate")).tolist() == [True]
    series = np.polynomial.Legendre([1, np.nan, 1])
    assert np.isnan(corechase.polyroots(series, nan_policy="propagate")).all()
    with pytest.raises(ValueError, match="nan_policy must be one of"):
        corechase.roots([1, 2], nan_policy="omit")


@pytest.mark.parametrize(
    ("kind", "companion", "gauss"),
    [
        ("Hermite", "hermite.hermcompanion", scipy.special.roots_hermite),
        ("HermiteE", "hermite_e.hermecompanion", scipy.special.roots_hermitenorm),
        ("Laguerre", "laguerre.lagcompanion", scipy.special.roots_laguerre),
    ],
)
def test_the_advice_for_other_series_works(kind, companion, gauss):
    series, (module, name) = getattr(np.polynomial, kind).basis(40), companion.split(".")
    with pytest.raises(TypeError, match=rf"{name}.*polyeigvals\(A, -np.eye\(len\(A\)\)\)"):
        corechase.polyroots(series)
    A = getattr(getattr(np.polynomial, module), name)(series.coef)
    w = corechase.polyeigvals(A, -np.eye(len(A)))
    assert np.allclose(np.sort(w), gauss(40)[0], rtol=1e-12, atol=0)
