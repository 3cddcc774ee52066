"""The dense method and its routes. tests/fortran checks its pairs before the verify stage."""

import numpy as np
import pytest
from spy import integer, lend_through
from truth import assert_promise, distance, gaussian, lapack, tolerance, unitary

import corechase
from corechase._core import lapack as lent


@pytest.fixture
def calls(monkeypatch):
    """The name and size of each LAPACK eigenproblem. Sizes are read as an ILP64 LAPACK would."""
    made, sizes = [], {"hseqr": 2, "ggev": 2, "sygvd": 3, "hegvd": 3}

    def record(name, arguments, routine):
        if name[1:] in sizes:
            made.append((name[1:], integer(arguments[sizes[name[1:]]]).value))
        routine(*arguments)

    monkeypatch.setattr(lent, "_addresses", lend_through(record))
    return made


def free_chain(seed, k):
    rng = np.random.default_rng(seed)
    stretch = np.diff(np.eye(k), axis=0)
    return stretch.T @ (rng.uniform(1e5, 1e7, (k - 1, 1)) * stretch), np.diag(rng.uniform(1, 9, k))


def with_ranks(p, first, last):
    p = p.copy()
    for end, rank in ((0, first), (-1, last)):
        p[end] = p[end][:, :rank] @ gaussian(9 + end, len(p[0]), 0)[0, :rank] / rank**0.5
    return p


@pytest.mark.parametrize(
    ("k", "d", "first", "last"),
    [
        (60, 1, 60, 60),
        (60, 1, 40, 60),
        (60, 1, 55, 30),
        (60, 1, 30, 55),
        (30, 2, 30, 30),
        (30, 2, 9, 30),
        (30, 2, 30, 9),
        (30, 2, 7, 12),
        (16, 4, 16, 16),
        (16, 4, 5, 9),
    ],
)
def test_small_problems_need_no_lapack(instruction_set, real, calls, k, d, first, last):
    p = with_ranks(gaussian(k + d, k, d, real), first, last)
    result = corechase.polyeig(p, left=True, method="dense")
    assert_promise(p, result)
    w = result.eigenvalues
    assert [(w == 0).sum(), np.isinf(w).sum()] == [k - first, k - last]
    assert not calls
    assert (result.method, result.iterations) == ("dense", 0)  # nor the chase


def test_a_large_problem_goes_to_lapack_without_its_null_spaces(real, calls):
    p = with_ranks(gaussian(0, 90, 12, real), 70, 80)
    dense, chase = (corechase.polyeig(p, method=method) for method in ("dense", "chase"))
    assert calls == [("hseqr", 1050)]
    assert (dense.method, dense.iterations) == ("dense", 0)
    assert chase.method == "chase"
    assert chase.iterations > 0
    assert corechase.backward_error(p, *dense).max() < tolerance(p)
    gaps = abs(dense.eigenvalues[20:-10] - chase.eigenvalues[20:-10])
    assert np.all(gaps <= (dense.error_bound + chase.error_bound)[20:-10])
    assert np.all(dense.error_bound[20:-10] < 1e-6 * abs(dense.eigenvalues[20:-10]))


def test_a_large_definite_pencil_goes_to_the_hermitian_solver(real, calls):
    a, b = (x @ x.conj().T for x in gaussian(0, 140, 1, real))
    p = np.array([a + a.conj().T, -b - b.conj().T])
    w, x = corechase.polyeig(p)
    assert calls == [("sygvd" if real else "hegvd", 140)]
    assert not w.imag.any()
    assert corechase.backward_error(p, w, x).max() < 1.1e-14


def test_without_lapack_the_chase_stands_behind_it(monkeypatch):
    monkeypatch.setattr(lent, "_addresses", lambda: lent.NONE)
    p = unitary(0, 30) * np.logspace(0, -13, 30) @ unitary(1, 30) @ gaussian(0, 30, 2)
    result = corechase.polyeig(p, left=True, method="dense")
    assert_promise(p, result, condition=1e15, spread=0.05)
    assert result.iterations > 0  # shifts, which only the chase counts


def test_failure_to_converge_names_the_problem(monkeypatch):
    def fail(name, arguments, routine):
        integer(arguments[16]).value = 1

    monkeypatch.setattr(lent, "_addresses", lend_through(fail))
    with pytest.raises(corechase.ConvergenceError, match=r"problem 0: .* did not converge"):
        corechase.polyeigvals(gaussian(0, 2, 2)[None], method="dense", refine=False)


def test_constraints_of_index_three(calls):
    stiffness, mass = free_chain(0, 40)
    ties = gaussian(0, 40, 0)[0, :6]
    p = np.zeros((3, 46, 46))
    p[:, :40, :40] = stiffness + 1e4 * np.eye(40), 1e-4 * stiffness, mass
    p[0, 40:, :40], p[0, :40, 40:] = ties, ties.T
    result = corechase.polyeig(p, left=True, method="dense")
    assert not calls
    assert_promise(p, result)
    assert np.isinf(result.eigenvalues).sum() == 24


def test_a_null_space_costs_no_digits_in_any_order_of_the_unknowns(real, calls):
    """Each end starts with a triangle of clear pivots, whose inverse has entries of 2**38."""
    p = gaussian(0, 60, 2, real)
    p[::2, 40:] = 0
    p[::2, :40, :40] = np.eye(40) - np.triu(np.ones((40, 40)), 1)
    assert_promise(p, corechase.polyeig(p, left=True, method="dense"))
    assert not calls


def test_an_ill_conditioned_transformation_falls_back_to_qz(calls):
    p = unitary(0, 30) * np.logspace(0, -13, 30) @ unitary(1, 30) @ gaussian(0, 30, 2)
    result = corechase.polyeig(p, left=True, method="dense")
    # The entries fix the determinant to two or three digits only.
    assert_promise(p, result, condition=1e15, spread=0.05)
    assert calls == [("ggev", 60)]
    assert result.iterations == 0


def test_a_polynomial_in_a_power_makes_a_small_eigenproblem(calls):
    p = np.zeros((19, 30, 30))
    p[::9] = gaussian(0, 30, 2)
    assert corechase.polyeigvals(p, method="dense").shape == (540,)
    assert not calls


def test_without_refinement_it_is_plain_qz(calls):
    corechase.polyeig(gaussian(0, 30, 2), method="dense", refine=False)
    assert calls == [("ggev", 60)]


@pytest.mark.parametrize("seed", range(25))
def test_a_free_chain_is_exactly_stable(calls, seed):
    stiffness, mass = free_chain(seed, 3 + 2 * seed)
    result = corechase.polyeig(stiffness, 0 * mass, mass, left=True)
    assert_promise(np.array([stiffness, 0 * mass, mass]), result)
    assert not result.eigenvalues.real.any()
    assert (result.eigenvalues == 0).sum() == 2
    squares = corechase.polyeigvals(stiffness, -mass)
    assert not squares.imag.any()
    assert squares[0] == 0
    assert np.all(squares[1:].real > 0)
    assert not calls
    assert result.method == "dense"


@pytest.mark.parametrize("massless", [0, 5])
@pytest.mark.parametrize("rigid", [0, 3])
def test_hermitian_definite_pencils_in_any_units(real, calls, massless, rigid):
    a, b = gaussian(1, 20, 1, real)
    a[:, :rigid] = b[:massless] = 0
    units = 2.0 ** np.random.default_rng(0).integers(-20, 20, 20)
    p = np.array([x @ x.conj().T for x in (a, b)])
    p = (p + p.conj().swapaxes(1, 2)) * [[[1]], [[-1]]]
    result = corechase.polyeig(units[:, None] * p * units, left=True)
    assert_promise(units[:, None] * p * units, result)
    w = result.eigenvalues
    assert not w.imag.any()
    assert [(w == 0).sum(), np.isinf(w).sum()] == [rigid, massless]
    expected = np.sort(abs(lapack(p)))[rigid : 20 - massless]
    assert distance(w[rigid : 20 - massless], expected) < 1e-8
    assert not calls


def test_an_indefinite_pencil_keeps_its_complex_eigenvalues():
    p = gaussian(0, 50, 1)
    p += p.swapaxes(1, 2).copy()
    assert distance(corechase.polyeigvals(p), lapack(p)) < 1e-10


@pytest.mark.parametrize("k", [25, 60])
def test_a_stack_is_its_problems_one_by_one(k):
    stack = np.array([gaussian(seed, k, 2) for seed in range(6)])
    found = corechase.polyeig(stack, workers=2)
    assert found.method == "dense"
    for p, w in zip(stack, found.eigenvalues, strict=True):
        assert np.array_equal(w, corechase.polyeig(p).eigenvalues)


def test_eigenvalues_beyond_the_reach_of_the_norms(real):
    """A long chain between two couplings: the extreme eigenvalues are near 1e-17 and 1e17."""
    p = np.zeros((3, 60, 60), float if real else complex)
    p[1] = (2.5 if real else 2.5 + 0.1j) * np.eye(60) + np.eye(60, k=1) + np.eye(60, k=-1)
    p[0, 0, -1] = p[2, -1, 0] = 1
    w = corechase.polyeigvals(p, method="dense")
    root = np.roots([1, -p[1, 0, 0], 1])[0] ** 60
    assert distance(w[59:61], [1 / root, root]) < 1e-9
