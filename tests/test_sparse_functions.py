"""`nonlinear_eig` for a T that stays sparse, against known zeros."""

import numpy as np
import pytest
from models import chain, damped, membrane
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.special import lambertw

import corechase


def assert_zeros(function, truth, **options):
    result = corechase.nonlinear_eig(function, left=True, **options)
    w = result.eigenvalues
    assert len(w) == len(truth) > 0
    gaps = abs(w[:, None] - truth)
    assert np.all(gaps[linear_sum_assignment(gaps)] <= result.error_bound + 1e-14 * abs(w).max())
    for z, x, y in zip(w, result.eigenvectors.T, result.left_eigenvectors.T, strict=True):
        a = function(z.real if "interval" in options else z)
        size = abs(a).sum(axis=0).max()
        assert max(np.linalg.norm(a @ x), np.linalg.norm(a.T @ y.conj())) <= 1e-12 * size
    return result


def test_a_heat_equation_with_a_delay():
    (a, squares), one = chain(3000), sparse.identity(3000)
    a, squares = 1e6 * a, 1e6 * squares[:10]
    truth = np.ravel([lambertw(-2 * np.exp(squares), j) - squares for j in range(-3, 3)])
    truth = truth[abs(truth + 0.5) < 3]
    assert_zeros(lambda s: a + (s + 2 * np.exp(-s)) * one, truth, disc=(-0.5, 3))


def test_a_viscoelastic_membrane_keeps_its_double_modes():
    (a, squares), one = membrane(25), sparse.identity(625)
    truth = np.ravel([np.roots([1, 1, 1.2 * square, square]) for square in squares])
    truth = truth[(truth.imag > 0.1) & (truth.imag < 0.55)]
    result = assert_zeros(
        lambda s: (1 + 1.2 * s) / (1 + s) * a + s * s * one, truth, rectangle=(-0.1 + 0.1j, 0.55j)
    )
    assert result.error_bound.max() < 1e-10


def test_an_interval_with_more_values_than_one_subspace_holds():
    (a, squares), one = chain(400), sparse.identity(400)
    truth = np.log1p(squares)
    truth = truth[(truth > 0.1) & (truth < 0.8)]
    assert_zeros(lambda x: a - np.expm1(x) * one, truth, interval=(0.1, 0.8))


def test_many_copies():
    a, squares = chain(30)
    a, one = sparse.block_diag([a] * 7), sparse.identity(210)
    assert_zeros(lambda z: a - z * z * one, np.sqrt(squares[:2]).repeat(7), disc=(0.15, 0.1))


@pytest.mark.parametrize("coupling", [0.01, 0.010625])
def test_a_defective_value_is_within_its_bound(coupling):
    a, squares = chain(100)
    a, one = sparse.bmat([[a, coupling * sparse.identity(100)], [None, a]]), sparse.identity(200)
    assert_zeros(lambda z: a - z * z * one, np.sqrt(squares[3:6]).repeat(2), disc=(0.155, 0.045))


def test_a_close_zero_excuses_no_residual():
    (a, squares), one = chain(80), sparse.identity(160)
    a = sparse.block_diag([a, (1 + 1e-6) * a])

    def noisy(z):
        value = (a - z * z * one).tocsr()
        value.data *= 1 + 1e-10 * np.sin(1e14 * abs(z) * np.arange(1, value.nnz + 1))
        return value

    with pytest.warns(corechase.AccuracyWarning, match="inexact"):
        corechase.nonlinear_eig(noisy, disc=(np.sqrt(squares[4]), 0.01))


def test_a_close_pole_excuses_the_residual_that_rounding_the_value_leaves():
    a, one, pole = chain(160)[0], sparse.identity(160), 0.35
    corner = sparse.diags(1e-9 * np.eye(160)[0])
    result = corechase.nonlinear_eig(lambda z: a - z * one + corner / (z - pole), disc=(pole, 3e-3))
    truth = pole - 1e-9 * np.linalg.inv((a - pole * one).toarray())[0, 0]
    assert result.eigenvalues == pytest.approx([truth], abs=1e-14)


def test_a_penalty_hides_no_mode():
    a = chain(301)[0] + sparse.diags(np.r_[1e16, np.zeros(300)])
    p, truth = damped(*chain(300))
    truth, damping = truth[abs(truth - 0.05j) < 0.035], sparse.block_diag([[[0]], p[1]])
    assert_zeros(
        lambda s: a + s * damping + s * s * sparse.identity(301), truth, disc=(0.05j, 0.035)
    )


def test_an_empty_region():
    a, one = chain(300)[0], sparse.identity(300)
    w, x = corechase.nonlinear_eig(lambda z: a + np.exp(z) * one, disc=(0, 1))
    assert (w.shape, x.shape) == ((0,), (300, 0))


def test_spent_evaluations_give_a_warning():
    a, one = chain(300)[0], sparse.identity(300)
    with pytest.warns(corechase.AccuracyWarning, match="max_evaluations is spent"):
        corechase.nonlinear_eig(lambda z: a - z * one, disc=(1, 0.1), max_evaluations=30)


def test_a_singular_function_is_refused():
    with pytest.raises(ValueError, match="singular or not finite"):
        corechase.nonlinear_eig(lambda z: sparse.diags(z * np.arange(200.0)), disc=(0, 1))


def test_constraints_by_multipliers():
    """Two membranes that are tied at every node."""
    (a, squares), one = membrane(9), sparse.identity(81)
    tie = sparse.hstack([one, -one])
    truth = np.ravel([np.roots([1, 1, 1.2 * square, square]) for square in squares])

    def function(s):
        own = (1 + 1.2 * s) / (1 + s) * a + s * s * one
        return sparse.bmat([[sparse.block_diag([own, own]), tie.T], [tie, None]], "csr")

    assert_zeros(
        function, truth[(truth.imag > 0.1) & (truth.imag < 1.2)], rectangle=(-0.2 + 0.1j, 1.2j)
    )
