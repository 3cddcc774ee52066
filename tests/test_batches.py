"""Very small problems, one in each vector lane, against their residuals and the chase."""

import numpy as np
import pytest
from truth import assert_promise, gaussian

import corechase

SHAPES = [(1, 2), (1, 5), (1, 16), (2, 1), (2, 3), (3, 2), (4, 1), (4, 4)]


def stack(k, d, real, count=37):
    return np.array([gaussian(seed, k, d, real) for seed in range(count)])


@pytest.mark.parametrize(("k", "d"), SHAPES)
def test_each_problem_keeps_the_promise(k, d, real, instruction_set):
    p = stack(k, d, real) * 1e-3 ** np.arange(d + 1.0)[:, None, None]
    result = corechase.polyeig(p, left=True)
    assert result.method == "aberth"
    for i, one in enumerate(p):
        alone, chased = (corechase.polyeig(one, left=True, method=m) for m in ("auto", "chase"))
        assert_promise(one, alone)
        for name in ("eigenvalues", "eigenvectors", "error_bound", "slope", "iterations"):
            assert np.array_equal(getattr(result, name)[i], getattr(alone, name))
        gaps = abs(alone.eigenvalues - chased.eigenvalues)
        assert np.all(gaps <= alone.error_bound + chased.error_bound)
        assert np.all(alone.error_bound <= 100 * chased.error_bound)
        assert np.allclose(alone.condition, chased.condition, rtol=0.03, atol=0)
        assert np.allclose(alone.slope, chased.slope, rtol=1e-8, atol=0)


@pytest.mark.parametrize(("k", "d"), SHAPES)
def test_a_problem_alone_gets_the_same_instruction_set_as_a_stack(k, d):
    p = stack(k, d, True, 3)
    assert np.array_equal(
        corechase.polyeig(p).eigenvectors[0], corechase.polyeig(p[0]).eigenvectors
    )


def test_hard_problems_among_plain_ones_go_to_the_full_solver():
    rows = np.random.default_rng(0).standard_normal((20, 4))
    rows[3], rows[4], rows[9] = [1, -3, 3, -1], [0, 1, -3, 2], [1, -3, 2, 0]
    rows[10], rows[17] = [1, 0, 0, -8], [1e-200, 1, 1, 1e-200]
    w = corechase.roots(rows)
    assert w[3].tolist() == [1, 1, 1]
    assert np.allclose(w[[4, 9]], [[1, 2, np.inf], [0, 1, 2]], rtol=1e-14, atol=0)
    assert np.allclose(w[10] ** 3, 8)
    assert np.allclose(w[17], [-1e-200, -1, -1e200], rtol=1e-14, atol=0)
    assert np.array_equal(w[11], corechase.roots(rows[11]))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_problem_is_named(bad):
    p = stack(2, 2, True)
    p[20, 1, 0, 1] = bad
    with pytest.raises(ValueError, match="problem 20"):
        corechase.polyeig(p)


def test_real_problems_in_a_complex_stack_keep_their_conjugates():
    p = stack(2, 2, False)
    p[::2] = p[::2].real
    assert np.array_equal(corechase.polyeigvals(p)[::2], corechase.polyeigvals(p[::2].real))
