"""The paper's algorithm without refinement."""

import numpy as np
import pytest
from truth import (
    EPS,
    assert_conjugate_structure,
    companion,
    distance,
    gaussian,
    lapack,
    left_residuals,
    planted,
    residuals,
    scalar,
    unitary,
)

import corechase
from corechase._core import binding
from corechase._core.solution import Status
from corechase._core.solver import solve_in_full
from corechase._input.request import Request


def assert_normwise(p, result):
    w, x, y = result.eigenvalues, result.eigenvectors, result.left_eigenvectors
    limit = 10 * max(len(w), 10) * EPS
    assert residuals(p, w, x, normwise=True).max() <= limit
    assert left_residuals(p, w, y, normwise=True).max() <= limit
    if np.isrealobj(p):
        assert_conjugate_structure(w, x, y)


@pytest.mark.parametrize(
    ("k", "d"), [(1, 1), (1, 2), (1, 3), (1, 200), (2, 1), (2, 2), (3, 7), (4, 45), (9, 9), (35, 3)]
)
def test_random_problems_agree_with_lapack(raw, instruction_set, real, k, d):
    p = gaussian(k + d, k, d, real)
    result = raw(p, left=True)
    assert_normwise(p, result)
    assert distance(result.eigenvalues, lapack(p)) < 1e-10
    assert distance(corechase.polyeigvals(p, method="chase", refine=False), lapack(p)) < 1e-10
    assert result.method == "chase"
    assert result.iterations <= 8 * k * d


@pytest.mark.parametrize(("k", "d", "error"), [(1, 90, 1e-4), (3, 30, 1e-5), (12, 4, 1e-7)])
def test_the_shortcuts_give_newton_a_good_start(instruction_set, real, k, d, error):
    p = gaussian(1, k, d, real)
    assert distance(binding.chase(p, True)[0], lapack(p)) < error


def test_the_monic_shortcut_halves_the_turnovers(real):
    p = gaussian(2, 4, 40, real)
    full, monic = (binding.chase(p, shortcuts)[1] for shortcuts in (False, True))
    assert monic < 0.65 * full


@pytest.mark.parametrize("n", [2, 3, 4, 5, 8, 31, 64, 150])
@pytest.mark.parametrize("sign", [1, -1, 1j])
def test_binomials_converge(raw, n, sign):
    p = scalar(np.r_[-sign, np.zeros(n - 1), 1])
    exact = np.exp(1j * (np.angle(sign) + 2 * np.pi * np.arange(n)) / n)
    assert distance(raw(p).eigenvalues, exact) < 1e-13


def even(p):
    return p * (np.arange(len(p)) % 2 == 0)[:, None, None]


def gyroscopic(p):
    return np.array([p[0] @ p[0].T, p[1] - p[1].T, p[2] @ p[2].T])


def palindromic(p):
    return p + p[::-1].swapaxes(1, 2)


def cyclic(p):
    return np.array([np.roll(np.eye(p.shape[1]), 1, 0), *0 * p[1:-1], np.eye(p.shape[1])])


@pytest.mark.parametrize("structure", [even, gyroscopic, palindromic, cyclic])
@pytest.mark.parametrize("seed", range(4))
def test_symmetric_spectra_converge(raw, structure, seed):
    p = structure(gaussian(seed, 2 + 2 * seed, 12))
    result = raw(p, left=True)
    assert_normwise(p, result)
    assert distance(result.eigenvalues, lapack(p)) < 1e-8


def test_blocks_with_real_eigenvalues_are_split(raw):
    spectrum = np.array([[1, -2, 3], [0.5, -0.25, 4.0]])
    w = raw(planted(0, spectrum)).eigenvalues
    assert not w.imag.any()
    assert distance(w, spectrum.ravel()) < 1e-12


@pytest.mark.parametrize("exponent", [-100, -30, 30, 100])
def test_blocks_of_extreme_modulus_keep_relative_accuracy(raw, exponent):
    size = 10.0**exponent
    pencil = np.array([[[1, -2], [2, 1]], -np.eye(2)]) * np.array([size, 1])[:, None, None]
    assert distance(raw(pencil).eigenvalues, size * np.array([1 + 2j, 1 - 2j])) < 1e-14


@pytest.mark.parametrize("seed", range(12))
def test_zero_and_infinite_eigenvalues_deflate_exactly(raw, real, seed):
    rng = np.random.default_rng(seed)
    k, d = 6, int(rng.integers(2, 20))
    zeros, infinite = rng.integers(0, k, 2)
    p = gaussian(seed, k, d, real)
    p[0][:, rng.permutation(k)[:zeros]] = 0
    p[-1][rng.permutation(k)[:infinite]] = 0
    result = raw(p, left=True)
    assert_normwise(p, result)
    assert np.isinf(result.eigenvalues).sum() == infinite
    assert (abs(result.eigenvalues) < 1e-12).sum() == zeros


@pytest.mark.parametrize("position", range(5))
def test_a_zero_at_any_position_of_the_diagonal_stays_exact(real, position):
    p = gaussian(position, 5, 8, real)
    p[0], p[-1] = np.triu(p[0]), np.triu(p[-1])
    p[0, position, position] = p[-1, 4 - position, 4 - position] = 0
    w = binding.chase(p, False)[0]
    assert ((w == 0).sum(), np.isinf(w).sum()) == (1, 1)
    assert residuals(p, w, normwise=True).max() < 1e-14


@pytest.mark.parametrize("size", [0, 1e-300, 1e-160, 1e-140, 1e-40, 1e-17, 1e-12])
def test_many_zero_or_nearly_zero_eigenvalues_do_not_stall(real, size):
    p = gaussian(3, 3, 25, real)
    p[:4] *= size
    p[-3:] *= size
    form = corechase.schur(p, vectors=True)
    s, t, u, v = form.to_dense()
    for triangular, original in zip((s, t), companion(p / form.scale), strict=True):
        assert np.linalg.norm(u @ triangular @ v.conj().T - original, 2) < 1e-13
    assert not np.isnan(form.eigenvalues).any()


@pytest.mark.parametrize("seed", range(20))
def test_vectors_survive_ill_conditioned_swaps(raw, real, seed):
    rng = np.random.default_rng(seed)
    p = gaussian(seed, 5, 1 + seed % 3, real)
    p = p * 10 ** rng.uniform(-9, 9, (5, 1)) * 10 ** rng.uniform(-9, 9, 5)
    assert_normwise(p, raw(p, left=True))


def test_eigenvalues_of_high_multiplicity_converge_promptly(real):
    p = unitary(0, 60) @ np.kron(np.eye(60), gaussian(0, 1, 2, real)) @ unitary(1, 60)
    result = corechase.polyeig(p, method="chase", refine=False)
    assert distance(result.eigenvalues, np.repeat(lapack(gaussian(0, 1, 2, real)), 60)) < 1e-11
    assert result.iterations <= 10 * 120


def test_a_semisimple_eigenvalue_gets_independent_vectors(raw):
    p = unitary(0, 3) @ np.array([np.diag([-2.0, -2, 5]), np.eye(3)]) @ unitary(1, 3)
    _, x = raw(p)
    assert np.linalg.svd(x, compute_uv=False)[-1] > 1e-3


def test_the_dense_method_without_refinement(real):
    p = gaussian(0, 4, 6, real)
    assert_normwise(p, corechase.polyeig(p, method="dense", refine=False, left=True))


def test_a_stack_without_refinement_is_solved_problem_by_problem(raw, real):
    stack = np.array([gaussian(seed, 3, 4, real) for seed in range(4)])
    stack[1, 0] = stack[2, -1] = stack[3, -1, 0] = 0
    whole = raw(stack, left=True)
    for i, p in enumerate(stack):
        one = raw(p, left=True)
        assert_normwise(p, one)
        assert np.array_equal(whole.eigenvalues[i], one.eigenvalues)
        assert np.array_equal(whole.left_eigenvectors[i], one.left_eigenvectors)
        assert whole.iterations[i] == one.iterations


def test_only_the_pair_that_is_out_of_range_has_that_status():
    p = np.array([np.diag([1, 1e300]), np.diag([1, 1e-300])])
    status = solve_in_full(p, Request(right=True)).status
    assert status[0] == 0
    assert status[1] & Status.OUT_OF_RANGE
    assert corechase.polyeig(p, count=1).eigenvalues == [-1]


def test_show_config_names_the_kernels(instruction_set, capsys):
    corechase.show_config()
    assert f"instruction set: {instruction_set}\n" in capsys.readouterr().out
