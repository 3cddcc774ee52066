"""Aberth's iteration as a method, and the rule by which `auto` leaves it."""

import mpmath
import numpy as np
import pytest
import scipy.signal
from numpy.polynomial import chebyshev, polynomial
from truth import assert_promise, distance, gaussian, lapack, planted, scalar

import corechase


def delay_interpolant(k, samples, radius):
    a, b = gaussian(0, k, 1)
    s = radius * np.exp(2j * np.pi * np.arange(samples) / samples)[:, None, None]
    return np.fft.fft(s * np.eye(k) - a - b * np.exp(-s), axis=0).real / samples


@pytest.mark.parametrize(("k", "d"), [(1, 400), (4, 60), (12, 10)])
def test_random_problems_need_few_steps(instruction_set, real, k, d):
    p = gaussian(d, k, d, real)
    result = corechase.polyeig(p, left=True, method="aberth")
    assert_promise(p, result)
    assert distance(result.eigenvalues, lapack(p)) < 1e-10
    assert k * d < result.iterations < (7 if real else 12) * k * d


@pytest.mark.parametrize("seed", range(6))
def test_a_banded_problem_with_row_exchanges(instruction_set, real, seed):
    p = np.triu(np.tril(gaussian(seed, 14, 2, real), 1 + seed % 3), -1 - seed // 3)
    p[:, range(14), range(14)] *= 1e-3
    result = corechase.polyeig(p, method="aberth")
    assert distance(result.eigenvalues, lapack(p)) < 1e-7
    assert result.iterations < 25 * 28


def test_real_eigenvalues_come_out_exactly_real():
    spectrum = np.linspace(-3, 4, 48).reshape(6, 8).T
    w = corechase.polyeigvals(planted(0, spectrum), method="aberth")
    assert not w.imag.any()
    assert distance(w, spectrum.ravel()) < 1e-9


def test_it_is_the_refinement_so_it_needs_refine():
    with pytest.raises(ValueError, match="needs refine=True"):
        corechase.roots([1, 2, 3], method="aberth", refine=False)


def test_auto_chases_once_the_iteration_stalls():
    p = delay_interpolant(6, 96, 24)
    result = corechase.polyeig(p, left=True)
    assert result.method == "chase"
    assert_promise(p, result)
    assert corechase.polyeig(gaussian(0, 6, 95)).method == "aberth"
    assert_promise(p, corechase.polyeig(p, left=True, method="aberth"))


AWKWARD = {
    "filter": scipy.signal.firwin(201, 0.3),
    "kaiser window": scipy.signal.firwin(150, 0.21, window=("kaiser", 14)),
    "comb": polynomial.polypow(np.ones(17), 5),
    "binomial": polynomial.polypow([1, 1], 50),
    "two clusters": polynomial.polyfromroots(np.repeat([1e-3, 1e3j], 6)),
    "butterworth": scipy.signal.butter(24, 0.1)[1],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_clusters_and_tiny_ends(instruction_set, method, name):
    p = scalar(AWKWARD[name])
    assert_promise(p, corechase.polyeig(p, left=True, method=method))


@pytest.mark.parametrize("d", [113, 140, 221, 224, 258, 283, 313, 395])
def test_a_sharp_real_root_is_never_paired_with_a_blurred_one(instruction_set, d):
    roots = corechase.polyroots(chebyshev.cheb2poly(np.eye(d + 1)[d]))
    exact = np.sin(np.pi * np.arange(1 - d, d, 2) / (2 * d))
    small = exact[np.argsort(abs(exact))[: 6 + d % 2]]
    assert all(np.sum(abs(roots - root) < 1e-9) == 1 for root in small)


def test_double_double_arithmetic_finds_what_rounding_hides(instruction_set):
    c = polynomial.polyfromroots(np.arange(1.0, 25))
    with mpmath.workdps(60):
        exact = np.array(mpmath.polyroots(list(c), 500, extraprec=300, asc=True), complex)
    assert distance(corechase.polyroots(c), exact) < 1e-3
