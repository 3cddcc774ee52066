"""Seeded properties: each seed draws its own size, field and structure."""

import mpmath
import numpy as np
import pytest
from truth import EPS, assert_promise, companion, distance, gaussian, planted, scalar, unitary

import corechase

pytestmark = pytest.mark.parametrize("seed", range(12))


def draw(seed, degrees=(1, 2, 3, 6, 15)):
    rng = np.random.default_rng(seed)
    return rng, gaussian(seed, int(rng.integers(1, 7)), int(rng.choice(degrees)), seed % 2 == 0)


def test_the_spectrum_follows_transformations(method, seed):
    rng, p = draw(seed)
    k, factor = p.shape[1], 10 ** rng.uniform(-8, 8)
    w = corechase.polyeigvals(p, method=method)
    for variant, expected in [
        (10 ** rng.uniform(-250, 250) * p, w),
        (p * scalar(factor ** np.arange(len(p))), w / factor),
        (unitary(seed, k, False) @ p @ unitary(seed + 1, k, False), w),
        (p.swapaxes(1, 2), w),
        (p[::-1], 1 / w),
    ]:
        assert distance(corechase.polyeigvals(variant, method=method), expected) < 1e-10


def test_a_planted_spectrum_is_found(method, seed):
    rng, p = draw(seed, degrees=(2, 4, 7))
    shape = p.shape[1], len(p) - 1
    spectrum = rng.uniform(0.8, 1.2, shape) * np.exp(2j * np.pi * np.arange(shape[1]) / shape[1])
    spectrum *= 10 ** rng.uniform(-6, 6)
    assert (
        distance(corechase.polyeigvals(planted(seed, spectrum), method=method), spectrum.ravel())
        < 1e-11
    )


def test_rows_of_lower_degree_give_exact_eigenvalues(method, seed):
    rng, p = draw(seed)
    k, d = p.shape[1], len(p) - 1
    lowest, highest = np.sort(rng.integers(0, d + 1, (2, k)), axis=0)
    powers = np.arange(d + 1)[:, None]
    p *= ((lowest <= powers) & (powers <= highest))[:, :, None]
    # Round each entry once. A sum that cancels in double precision can really lose an eigenvalue.
    with mpmath.workdps(40):
        mixed = unitary(seed, k) @ (p * mpmath.mpf(1)) @ unitary(seed + 1, k)
    for variant in (p, p.swapaxes(1, 2), mixed.astype(p.dtype)):
        result = corechase.polyeig(variant, left=True, method=method)
        assert_promise(variant, result)
        assert (result.eigenvalues == 0).sum() == lowest.sum()
        assert np.isinf(result.eigenvalues).sum() == (d - highest).sum()


def test_ends_of_low_rank_give_exact_eigenvalues(method, seed):
    rng, p = draw(seed, degrees=(2, 3, 9))
    k = p.shape[1]
    ranks = rng.integers(0, k + 1, 2)
    for end, rank in zip((0, -1), ranks, strict=True):
        p[end] = p[end][:, :rank] @ rng.standard_normal((rank, k))
    result = corechase.polyeig(p, left=True, method=method)
    assert_promise(p, result)
    assert [(result.eigenvalues == 0).sum(), np.isinf(result.eigenvalues).sum()] == list(k - ranks)


def test_sparse_patterns(method, seed):
    rng, p = draw(seed)
    keep = rng.random(p.shape) < 0.3
    keep[rng.integers(len(p), size=p.shape[1]), range(p.shape[1]), range(p.shape[1])] = True
    assert_promise(p * keep, corechase.polyeig(p * keep, left=True, method=method))


def test_coefficients_of_any_size(method, seed):
    rng, p = draw(seed)
    p *= scalar(10 ** rng.uniform(-12, 12, len(p)))
    assert_promise(p, corechase.polyeig(p, left=True, method=method))


@pytest.mark.parametrize("refine", [True, False])
def test_condition_times_backward_error_bounds_the_forward_error(refine, seed):
    rng = np.random.default_rng(seed)
    p = gaussian(seed, 2, 3, seed % 2 == 0) * scalar(10 ** rng.uniform(-3, 3, 4))
    p[:, 0] += 100 * p[:, 1]
    with mpmath.workdps(50):
        s, t = (mpmath.matrix(a.tolist()) for a in companion(p))
        exact = np.array([complex(w) for w in mpmath.eig(t**-1 * s, right=False)])
    result = corechase.polyeig(p, left=True, method="chase", refine=refine)
    errors = abs(result.eigenvalues[:, None] / exact - 1).min(axis=1)
    estimates = result.condition * (result.backward_error + EPS)
    assert np.all(errors <= 3 * estimates)
    assert (errors / estimates).max() > 1e-4
