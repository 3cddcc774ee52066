"""Fast evaluation and the tree, in whole solves. tests/fortran compares them with direct sums."""

import numpy as np
import pytest
import scipy.signal
from scipy.spatial import KDTree
from truth import gaussian

import corechase

D = 1500
EPS = np.finfo(float).eps


def noise(d=D, seed=0):
    return np.random.default_rng(seed).standard_normal(d + 1)


def delay_network():
    p = np.zeros((D + 1, 3, 3))
    p[0] = 0.7 * np.linalg.qr(gaussian(0, 3, 0)[0])[0]
    p[[1013, 1277, D], range(3), range(3)] = 1
    return p


FAMILIES = {
    "real": noise,
    "complex": lambda: noise() + 1j * noise(seed=1),
    "matrix": lambda: gaussian(0, 2, D),
    "units": lambda: gaussian(0, 2, D, False) * [1, 1e9] * [[1e-7], [1]],
    "triangular": lambda: np.triu(gaussian(0, 2, D)),
    "delays": delay_network,
    "bell": lambda: noise() * np.exp(-300 * np.linspace(-1, 1, D + 1) ** 2),
    "wild": lambda: noise() * 1e9 ** noise(seed=1),
    "trinomial": lambda: np.r_[1, 1, np.zeros(D - 2), 1],
    "ramp": lambda: np.arange(1.0, D + 2),
    "filter": lambda: scipy.signal.firwin(D + 1, 0.3141),
}


def discs_hold(result, truth, slack):
    """Whether each true value has its own nearest value, and lies in that one's disc."""
    finite = np.isfinite(result.eigenvalues)
    w, truth = result.eigenvalues[finite], truth[np.isfinite(truth)]
    gaps, nearest = KDTree(np.c_[w.real, w.imag]).query(np.c_[truth.real, truth.imag])
    is_inside = gaps <= result.error_bound[finite][nearest] + slack
    return len(set(nearest)) == len(w) == len(truth) and is_inside.all()


@pytest.mark.parametrize("name", FAMILIES)
def test_families_meet_the_promise_by_horners_rule(name):
    p = FAMILIES[name]()
    result = corechase.polyeig(p)
    assert result.method == "aberth"
    assert result.iterations < 8 * len(result.eigenvalues)
    finite = np.isfinite(result.eigenvalues)
    w, x = result.eigenvalues[finite], result.eigenvectors[:, finite]
    # So few values at a time are measured directly.
    errors = [corechase.backward_error(p, w[i::9], x[:, i::9]).max() for i in range(9)]
    assert max(errors) <= 1e-14 + 4 * D * EPS
    assert np.all(result.error_bound[finite] < 1e-9 * abs(w))
    chase = corechase.polyeig(p, method="chase")
    assert discs_hold(result, chase.eigenvalues, chase.error_bound[finite])


def test_the_bounds_hold_the_roots_of_unity(instruction_set):
    n = 20_000
    truth = np.exp(2j * np.pi * np.r_[-n // 2 + 1 : 0, 1 : n // 2 + 1] / n)
    result = corechase.polyeig(np.ones(n))
    assert discs_hold(result, truth, 2 * EPS)
    assert result.error_bound.max() < 1e-13


def test_double_roots_are_counted():
    half = np.sign(noise(600))
    result = corechase.polyeig(np.convolve(half, half))
    gaps = abs(result.eigenvalues[:, None] - corechase.polyeigvals(half))
    assert np.all((gaps <= result.error_bound[:, None]).sum(axis=0) == 2)
    assert gaps.min(axis=1).max() < 1e-7


def test_semisimple_values_get_orthonormal_vectors():
    w, x = corechase.polyeig(np.sign(noise())[:, None, None] * np.array([[2, 1j], [1, 3]]))
    pairs = KDTree(np.c_[w.real, w.imag]).query_pairs(1e-9, output_type="ndarray")
    assert len(pairs) == D
    assert abs(np.sum(x[:, pairs[:, 0]].conj() * x[:, pairs[:, 1]], axis=0)).max() < 1e-8


def test_the_chebyshev_basis():
    n = 3000  # the sum of T_i is sin((n + 1) t / 2) cos(n t / 2) / sin(t / 2), where w = cos t
    angles = np.pi * np.r_[np.arange(2, n + 1, 2) / (n + 1), np.arange(1, n, 2) / n]
    result = corechase.polyeig(np.ones(n + 1), basis="chebyshev")
    assert discs_hold(result, np.cos(angles) + 0j, 2 * EPS)


def test_workers_change_nothing_and_progress_ends_at_the_total():
    p, seen = noise(30_000), []
    alone = corechase.polyeig(p, workers=1)
    shared = corechase.polyeig(p, workers=3, progress=lambda *counts: seen.append(counts))
    assert np.array_equal(alone.eigenvalues, shared.eigenvalues)
    assert np.array_equal(alone.error_bound, shared.error_bound)
    assert seen[-1] == (30_000, 30_000)


def test_values_that_drift_to_a_circle_do_not_leap_through_it():
    result = corechase.polyeig(scipy.signal.firwin(50_001, 0.3141))
    assert result.method == "aberth"
    assert result.iterations < 8 * 50_000


@pytest.mark.parametrize("d", [40, 300])
def test_smooth_coefficients_do_not_stall(d):
    result = corechase.polyeig(scipy.signal.windows.gaussian(d + 1, d / 6))
    assert result.method == "aberth"
    assert result.iterations < 6 * d
