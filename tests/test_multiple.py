"""Multiple eigenvalues and tight rings, where a first-order bound can mislead."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from test_bounds import assert_covered, precise
from truth import EPS, assert_promise, unitary

import corechase


def turns(m):
    return np.exp(2j * np.arccos(np.longdouble(-1)) * np.arange(m) / m)


def unimodular(seed, k):
    signs = np.random.default_rng(seed).integers(-1, 2, (2, k, k))
    return (np.tril(signs[0], -1) + np.eye(k)) @ (np.triu(signs[1], 1) + np.eye(k))


@pytest.mark.parametrize("radius", [1e-5, 1.5e-5, 1e-4, 1e-3])
@pytest.mark.parametrize("k", range(6, 14))
def test_the_centre_of_a_weak_loop_is_no_eigenvalue(method, k, radius):
    a = np.eye(k) + np.eye(k, k=1)
    a[-1, 0] = radius**k
    result = corechase.polyeig(a, -np.eye(k), method=method)
    assert_covered(result, 1 + radius * turns(k).astype(complex))
    assert result.error_bound.max() < 1e-12


@pytest.mark.parametrize("m", [150, 299, 450])
@pytest.mark.parametrize("bits", [9, 13, 16])
def test_the_bounds_cover_the_rounding_of_high_powers(m, bits):
    a = 1 + np.longdouble(2) ** -bits
    c = np.convolve(np.r_[-1, np.zeros(m - 1), 1], np.r_[-float(a), np.zeros(m), 1])
    truth = np.r_[turns(m), a ** (1 / np.longdouble(m + 1)) * turns(m + 1)].astype(complex)
    result = corechase.polyeig(c)
    result.error_bound[:] += 4 * EPS * (np.finfo(np.longdouble).eps == EPS)  # the truth's own error
    assert_covered(result, truth)


@pytest.mark.parametrize(
    "truth", [[1, 1], [1, 1, 1, 2], [1] * 8, [1j, -1j] * 2 + [3] * 5, [-2, 5, 5, 7, 7, 7]]
)
def test_a_multiple_root_is_its_mean(method, truth):
    result = corechase.polyeig(np.poly(truth)[::-1], method=method)
    assert abs(np.sort(result.eigenvalues.round(9)) - np.sort_complex(truth)).max() == 0
    assert abs(result.eigenvalues[:, None] - truth).min(axis=1).max() < 1e-13
    assert np.count_nonzero(result.eigenvalues.imag) == np.count_nonzero(np.imag(truth))
    assert result.error_bound.max() < 0.1
    assert_covered(result, truth)


def test_roots_that_are_merely_ill_conditioned_are_not_merged():
    assert len(set(corechase.roots(np.poly(np.arange(1, 26))))) == 25
    narrow_band = scipy.signal.ellip(14, 1, 60, 0.002)[1]  # rounding has made it unstable
    assert abs(corechase.roots(narrow_band)).max() > 1.05
    assert np.array_equal(corechase.roots([1, -2, 1 - 2.0**-44]), [1 - 2.0**-22, 1 + 2.0**-22])


@pytest.mark.parametrize("k", [3, 8, 30])
def test_critically_damped_modes_are_real(method, k):
    w, u = 1.0 + np.arange(k) // 2, unimodular(k, k) if k < 10 else np.eye(k) + np.eye(k, k=7)
    p = np.array([u.T * c @ u for c in (w * w, 2 * w, np.ones(k))])
    result = corechase.polyeig(p, method=method, left=True)
    assert_promise(p, result)
    assert not result.eigenvalues.imag.any()
    assert np.allclose(result.eigenvalues, -w.repeat(2), rtol=1e-9, atol=0)
    assert np.linalg.matrix_rank(result.eigenvectors[:, :4], 1e-3) == 2
    assert_covered(result, -w.repeat(2))


@pytest.mark.parametrize("seed", [1, 2, 3, 7])
def test_critically_damped_modes_with_sparse_shapes_are_all_merged(seed):
    rng, u = np.random.default_rng(seed), np.eye(100)
    for order in (rng.permutation(100) for _ in range(3)):
        u[order[:50]] += u[order[50:]]
    w = rng.permutation(np.arange(16, 116)) / 32
    values = corechase.polyeigvals([u.T * c @ u for c in (w * w, 2 * w, np.ones(100))])
    assert np.array_equal(values[::2], values[1::2])
    assert np.allclose(values[::2], -np.sort(w), rtol=1e-9, atol=0)


def test_close_critically_damped_modes_beside_massless_ones():
    rng, k = np.random.default_rng(4), 70
    u = np.eye(k)
    for order in (rng.permutation(k) for _ in range(4)):
        u[order[: k // 2]] += u[order[k // 2 :]]
    w = (1 + np.arange(k) // 3) / 8 * (1 + 2.0**-18 * (np.arange(k) % 3))
    has_mass = np.arange(k) % 5 > 0
    result = corechase.polyeig([u.T * c @ u for c in (w * w, 2 * w, has_mass)])
    truth = np.sort(np.r_[w[has_mass].repeat(2), w[~has_mass] / 2])
    assert np.isinf(result.eigenvalues).sum() == (~has_mass).sum()
    assert np.allclose(result.eigenvalues[: len(truth)], -truth, rtol=2e-5, atol=0)
    n = len(truth)
    finite = SimpleNamespace(eigenvalues=result.eigenvalues[:n], error_bound=result.error_bound[:n])
    assert_covered(finite, -truth)


def test_the_bound_of_a_mean_covers_changes_that_only_act_together(method):
    mass = np.array([[2.0, 1, -1, 2], [1, 0, -1, 0], [-1, 1, 1, 2], [-1, -1, 1, -1]])
    links = np.outer([1, 0, 1, 0], [-1, 0, 1, 0])
    p = np.array([-(3 * mass + 0.75 * links), mass])
    result = corechase.polyeig(p, method=method)
    for seed in range(5):
        shares = np.random.default_rng(seed).choice([-2, 2], p.shape)
        assert_covered(result, precise(p * (1 + EPS * shares)))


@pytest.mark.parametrize("order", [2, 3, 4])
def test_moving_averages_in_cascade(order):
    c, m = np.ones(1), 600
    for _ in range(order):
        c = np.convolve(c, np.ones(m))
    result = corechase.polyeig(c)
    assert order > 2 or len(set(result.eigenvalues)) == m - 1
    assert_covered(result, turns(m)[1:].astype(complex).repeat(order))
    assert np.median(result.error_bound) < np.pi / m


@pytest.mark.parametrize("seed", range(12))
def test_a_reverberator_of_audio_size_is_stable(seed):
    delays = np.random.default_rng(seed).choice(np.arange(500, 2500), 8, replace=False)
    p = np.zeros((delays.max() + 1, 8, 8))
    p[0], p[delays, range(8), range(8)] = -unitary(seed, 8) * 0.9999**delays, 1
    w = corechase.polyeigvals(p)
    assert np.count_nonzero(abs(abs(w) - 0.9999) < 1e-12) == np.isfinite(w).sum() == delays.sum()


@pytest.mark.parametrize("root", [-20, 7])
def test_a_root_beyond_the_range_of_a_short_channel(root):
    rng = np.random.default_rng(0)
    p = rng.integers(1, 9, (1500, 2, 2)) - 4.5
    p[1000:, :, 1] = p[-1] = 0
    p[:, :, 1] = np.roll(p[:, :, 1], 1, axis=0) - root * p[:, :, 1]
    p[-1, :, 0] = 1, 3
    assert abs(corechase.polyeigvals(p) - root).min() < 1e-6 * abs(root)


@pytest.mark.parametrize("seed", range(40))
def test_the_bounds_of_a_faintly_coupled_multiple_of_the_identity_hold(seed):
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((2, 6, 6)) * (rng.random((6, 6)) < 0.4)
    p = np.array([-3 * np.eye(6), np.eye(6)]) + 10 ** rng.uniform(-13, -11) * noise
    # Both differences are exact, so the small eigenvalues of the difference are accurate.
    small = scipy.linalg.eigvals(p[0] + 3 * np.eye(6) + 3 * (p[1] - np.eye(6)), -p[1])
    assert_covered(corechase.polyeig(p, method="dense"), 3 + small.astype(np.clongdouble))


@pytest.mark.parametrize("factor", 1 + np.arange(6) / 7)
def test_a_cluster_keeps_its_bound_beside_values_that_close_in_on_it(factor):
    """With the sign function's Toeplitz matrix, the values approach 1 and -1 geometrically."""
    lags = np.subtract.outer(range(81), range(81))
    sign = 2j / np.pi * (lags % 2) / np.where(lags, lags, 1)
    result = corechase.polyeig(factor * np.array([np.eye(81), 2 * sign, np.eye(81)]))
    assert (abs(abs(result.eigenvalues) - 1) <= result.error_bound).all()
    assert result.error_bound.max() <= 1e-6


@pytest.mark.parametrize("seed", [2, 4, 46, 59, 147, 176, 197, 426])
def test_left_vectors_cost_a_defective_value_no_digits(seed):
    """In these units, the pairs of a split chain have tiny backward errors."""
    rng = np.random.default_rng(seed)
    roots = [rng.choice([0, 1, -1, -1, 2, 0.5], n) for n in rng.integers(5, size=5)]
    p = np.zeros((7, 5, 5))
    for i, own in enumerate(roots):
        p[: len(own) + 1, i, i] = np.polynomial.polynomial.polyfromroots(own)
    for _ in range(2):
        p = (p + np.tril(rng.integers(-2, 3, (5, 5)), -1) @ np.roll(p, 1, 0)).transpose(0, 2, 1)
    p = unimodular(seed, 5) @ p @ unimodular(seed + 1, 5)
    rows, columns = 2.0 ** rng.integers(-25, 25, (2, 5))
    p = (rows * 1j ** rng.integers(4, size=5))[:, None] * p * columns
    w = corechase.polyeig(p, left=True).eigenvalues
    assert np.sort(w[np.isfinite(w)]) == pytest.approx(np.sort(np.hstack(roots)), abs=2e-11)
