"""`solvent`, on equations with planted answers and on queues."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from numpy.linalg import LinAlgError
from truth import gaussian, tolerance, unitary

import corechase
from corechase._equations import solver


def is_stable(w):
    return abs(w) < 1 + 1e-6


def planted(x, d, seed=0, reverse=False):
    """Q(w) (w - X), where the eigenvalues of Q lie outside the unit circle, or else inside."""
    k = len(x)
    parts = gaussian(seed, k, d - 2, np.isrealobj(x)) if d > 1 else np.zeros((0, k, k))
    parts *= 0.8 / (np.linalg.norm(parts, 2, axis=(1, 2)).sum() or 1)
    q, zero = np.r_[np.eye(k)[None], parts][:: -1 if reverse else 1], np.zeros((1, k, k))
    return np.r_[zero, q] - np.r_[q @ x, zero]


def assert_solves(p, truth, accuracy=1e-12, **options):
    x = corechase.solvent(p, **options)
    assert x.dtype == truth.dtype
    assert abs(x - truth).max() <= accuracy * max(abs(truth).max(), 1)
    residual = sum(a @ np.linalg.matrix_power(x, i) for i, a in enumerate(p))
    size = sum(abs(a) @ np.linalg.matrix_power(abs(x), i) for i, a in enumerate(p))
    assert np.linalg.norm(residual) <= tolerance(p) * np.linalg.norm(size)


def answers(k=5):
    q = unitary(0, k)
    return {
        "real": gaussian(1, k, 0)[0] / k,
        "complex": gaussian(1, k, 0, False)[0] / (2 * k),
        "defective": q @ (0.5 * np.eye(k) + 0.3 * np.eye(k, k=1)) @ q.T,
        "nilpotent": np.eye(k, k=1),
        "rounded nilpotent": q @ np.eye(k, k=1) @ q.T / 2,
        "zero": np.zeros((k, k)),
        "unit roots": q * [1, 1, -1, 0.5, 0] @ q.T,
        "tiny": gaussian(1, k, 0)[0] * 1e-30,
    }


@pytest.mark.parametrize("select", ["smallest", lambda w: abs(w) < 1.0001])
@pytest.mark.parametrize("d", [1, 2, 3, 25])
@pytest.mark.parametrize("name", answers())
def test_planted_solvents(name, d, select):
    assert_solves(planted(answers()[name], d), answers()[name], select=select)


@pytest.mark.parametrize("d", [1, 2, 4, 30])
def test_the_largest(real, d):
    x = 2 * np.eye(4) + gaussian(0, 4, 0, real)[0] / 8
    assert_solves(planted(x, d, reverse=True), x, select="largest")


@pytest.mark.parametrize("d", [2, 6])
@pytest.mark.parametrize("seed", range(6))
def test_units_do_not_matter(seed, d):
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((8, 8)) * (rng.random((8, 8)) < 0.4) / 5
    rows, columns = 10 ** rng.uniform(-8, 8, (2, 8))
    scale = 10.0 ** rng.integers(-5, 5)
    p = planted(truth, d, seed) * rows[:, None] * columns * scale ** np.arange(d + 1)[:, None, None]
    assert abs(scale * columns[:, None] * corechase.solvent(p) / columns - truth).max() < 1e-12


def queue(up, d, k=4):
    """Steps of -1 and d - 1 levels, at rates that ignore the phase. Then G is a function of T."""
    t = np.random.default_rng(k).random((k, k))
    t = t + t.T
    t -= np.diag(t.sum(axis=1))
    p = np.zeros((d + 1, k, k))
    p[0], p[1] = np.eye(k), t - (1 + up) * np.eye(k)
    p[d] += up * np.eye(k)
    rates, q = np.linalg.eigh(t)
    # For the rate 0, the root 1 is divided out by hand.
    least = [min(np.roots([up, *[0] * (d - 2), r - 1 - up, 1]), key=abs).real for r in rates[:-1]]
    other = max(np.roots([*[up] * (d - 1), -1]), key=lambda z: z.real).real
    return p, q * [*least, min(other, 1)] @ q.T


@pytest.mark.parametrize("units", [1, 1e5])
@pytest.mark.parametrize("d", [2, 5])
@pytest.mark.parametrize("excess", [-0.5, -1e-3, -1e-7, -1e-10, -1e-13, 0, 1e-13, 1e-9, 1e-4, 1])
def test_queues_keep_their_digits_near_saturation(excess, d, units):
    p, truth = queue((1 + excess) / (d - 1), d)
    columns = units ** np.linspace(0, 1, 4)
    assert abs(columns[:, None] * corechase.solvent(p * columns) / columns - truth).max() < 1e-12


@pytest.mark.parametrize("switching", [2.0**-14, 2.0**-20, 2.0**-26])
@pytest.mark.parametrize("slack", [2.0**-10, 2.0**-13, 2.0**-17])
def test_a_nearly_saturated_queue_whose_phases_switch_slowly(switching, slack):
    """Only the second phase serves, so the queue comes down in that one."""
    down, up = np.diag([0, 2.0]), np.diag([2 * (1 - slack), 0])
    stay = switching * np.array([[-1, 1], [1, -1]]) - down - up
    assert_solves(np.array([down, stay, up]), np.array([[0, 1.0], [0, 1]]))


def side_by_side(*queues):
    ps, truths = zip(*queues, strict=True)
    p = np.array([scipy.linalg.block_diag(*c) for c in zip(*ps, strict=True)])
    return p, scipy.linalg.block_diag(*truths)


@pytest.mark.parametrize("d", [2, 4])
@pytest.mark.parametrize("second", [-0.5, -1e-9, 0, 1e-9, 0.5])
@pytest.mark.parametrize("first", [-0.3, -1e-6, -1e-12, 0, 0.3])
def test_queues_that_never_mix(first, second, d):
    p, truth = side_by_side(queue((1 + first) / (d - 1), d), queue((1 + second) / (d - 1), d, 3))
    order = np.random.default_rng(0).permutation(7)
    assert_solves(p[:, order][:, :, order], truth[order][:, order])


def fed_by_a_transient_phase(first, second):
    stay = 2 - 3**0.5
    transient = np.array([1.0, -4, 1])[:, None, None], [[stay]]
    p, truth = side_by_side(queue(1 + first, 2), queue(1 + second, 2, 3), transient)
    p[1, 7, :7] = 2 / 7
    truth[7, :7] = p[1, 7] @ truth[:, :7] @ np.linalg.inv((4 - stay) * np.eye(7) - truth[:7, :7])
    return p, truth


@pytest.mark.parametrize("second", [-0.5, -1e-9, 0, 0.5])
@pytest.mark.parametrize("first", [-1e-6, -1e-12, 0])
def test_a_transient_phase_that_feeds_two_queues(first, second):
    assert_solves(*fed_by_a_transient_phase(first, second))


def moving_average(b):
    """The spectrum of the filter b, in blocks of its order, and the solvent that its factor has."""
    k = len(b) - 1
    taps = scipy.linalg.toeplitz(np.r_[b, np.zeros(k - 1)], np.zeros(k))
    a, c = taps[:k], taps[k:]
    return np.array([a.T @ c, a.T @ a + c.T @ c, c.T @ a]), -np.linalg.solve(a, c)


FILTERS = {
    "boxcar": np.ones(13),
    "two boxcars": np.convolve(np.ones(4), np.ones(4)),
    "daubechies": np.poly([-1, -1, 2 - 3**0.5]),
    "binomial": np.poly([-1, -1, -1]),
    "airline": np.convolve([1, -1], np.r_[1, np.zeros(11), -1]),
    "elliptic": scipy.signal.ellip(8, 1, 40, 0.4)[0],
    "chebyshev": scipy.signal.cheby2(10, 40, 0.4)[0],
}


@pytest.mark.parametrize("name", FILTERS)
def test_spectral_factors_with_zeros_on_the_circle(name):
    assert_solves(*moving_average(FILTERS[name]), accuracy=1e-8)


def test_jordan_blocks_of_different_sizes_give_half_each():
    q = unitary(0, 3)
    x = q @ np.array([[-1, 1, 0], [0, -1, 0], [0, 0, -1]]) @ q.T
    assert_solves(np.array([-x, np.eye(3) + x.T @ x, -x.T]), x, accuracy=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_double_zeros_at_one_and_minus_one_with_neighbours(seed):
    vectors = gaussian(seed, 5, 0)[0]
    x = vectors * [1, -1, 0.999, -0.999, 0.5] @ np.linalg.inv(vectors)
    assert_solves(np.array([-x, np.eye(5) + x.T @ x, -x.T]), x, accuracy=1e-6)


@pytest.mark.parametrize("decades", [0, 8])
def test_an_economy_needs_no_full_solve(decades, monkeypatch):
    monkeypatch.delattr(solver, "_spectrum")
    rng = np.random.default_rng(0)
    truth = np.diag(np.r_[1, 1, 0.9, np.zeros(9)]) + np.diag(np.r_[0, np.ones(6), 0, 0, 0, 0], -1)
    lead = rng.standard_normal((12, 12)) * (np.arange(12) % 3 == 0) / 8
    rows, columns = 10 ** rng.uniform(-decades, decades, (2, 12))
    p = gaussian(0, 12, 0)[0] @ np.array([-truth, np.eye(12) - lead @ truth, lead])
    x = corechase.solvent(rows[:, None] * p * columns, is_stable)
    assert abs(columns[:, None] * x / columns - truth).max() < 1e-12


def test_a_jordan_block_across_the_cut_elsewhere():
    p, truth = queue(1, 2)
    assert_solves(p * np.array([1, -1 / 3, 1 / 9])[:, None, None], -3 * truth)
    assert_solves(np.array([np.eye(2), -2 * np.eye(2), np.eye(2)]), np.eye(2))


def test_a_periodic_saturated_queue():
    turn = np.roll(np.eye(3), 1, axis=1)
    assert_solves(np.array([turn / 2, -np.eye(3), turn.T / 2]), turn)


def test_a_callable_may_choose_one_of_each_conjugate_pair():
    K, C, M = np.array([[6, -4], [-4, 6]]), 2 * np.eye(2), np.eye(2)
    x = corechase.solvent(K, C, M, lambda w: w.imag > 0)
    assert np.allclose(x, [[-1 + 2j, -1j], [-1j, -1 + 2j]])


def test_the_sure_route_stands_alone(monkeypatch):
    monkeypatch.setattr(solver, "by_cyclic_reduction", lambda _: None)
    monkeypatch.setattr(solver, "by_eigenvectors", lambda *_: None)
    for d in (2, 9):
        assert_solves(planted(answers()["real"], d), answers()["real"])


def test_a_wrong_solvent_is_warned_of(monkeypatch):
    p = np.array([np.diag([2.0, 12]), np.diag([-3.0, -7]), np.eye(2)])
    monkeypatch.setattr(solver, "by_eigenvectors", lambda *_: None)
    for x, message in (([1.0, 4], "not the selected"), ([1.5, 3.5], "residual")):
        monkeypatch.setattr(solver, "by_schur", lambda *_, x=x: np.diag(x))
        with pytest.warns(corechase.AccuracyWarning, match=message):
            corechase.solvent(p, lambda w: round(w.real) % 2)


def rotated(*roots):
    diagonals = np.array([np.poly(r)[::-1] for r in roots]).T
    return (
        unitary(0, len(roots))
        @ (diagonals[:, :, None] * np.eye(len(roots)))
        @ unitary(1, len(roots))
    )


@pytest.mark.parametrize(
    ("p", "select", "message"),
    [
        (rotated([1, 3], [2, 4]), lambda w: abs(w) < 1.5, "1 eigenvalues.*exactly 2.*too few"),
        (rotated([1, 3], [2, 4]), lambda w: abs(w) < 3.5, "3 eigenvalues.*too many"),
        (rotated([1, 2], [3, 4]), "smallest", "dependent vectors"),
        (rotated([0.5, -1], [1, 4]), "smallest", "tie.*different"),
        ([1, 0, 1], "smallest", "tie.*different"),
        (rotated([0.5, 1], [1, 4]), "smallest", "not unique"),
        ([np.eye(2), np.diag([1, 0])], "smallest", "1 of the 2 selected.*infinite"),
        ([np.ones((2, 2))] * 3, "smallest", "singular"),
        ([np.eye(2)], "smallest", "constant"),
        ([np.eye(2), [[7, 1], [1, 8]], [[1, 2], [3, 6]]], "largest", "1 of the 2.*infinite"),
        (rotated([0.99, 1], [1, 4]), "smallest", "not unique"),
        ([-(2.0**200), 0, 2.0**-200], "smallest", r"eigenvalues -?1.606938e\+60 and"),
        (rotated([1e29, 1e30], [1e30, 4e30]), "smallest", r"eigenvalue 1e\+30 has"),
    ],
)
def test_the_cause_of_a_failure_is_named(p, select, message):
    with pytest.raises(LinAlgError, match=message):
        corechase.solvent(p, select)


@pytest.mark.parametrize(
    ("first", "second", "select"),
    [
        ([-4, 8, 0], [2, -9, 4], "largest"),
        ([0, 0, 0], [2, -9, 4], "smallest"),
        ([1, 0, 0], [1, 0, 0], "smallest"),
        ([1, -6, 8], [6, -5, 1], "smallest"),
        ([1, -6, 8], [6, -5, 1], is_stable),
    ],
    ids=["infinite", "singular", "all infinite", "dependent", "dependent and stable"],
)
def test_rounding_makes_no_solvent_where_there_is_none(first, second, select):
    rng = np.random.default_rng(0)
    for _ in range(20):
        u, v = rng.integers(-3, 4, (2, 3, 3)) + 7 * np.eye(3)
        with pytest.raises(LinAlgError):
            corechase.solvent(
                u @ (np.c_[first, second, [1, -7, 2]][..., None] * np.eye(3)) @ v, select
            )


def test_a_solvent_that_is_barely_determined_is_warned_of():
    # These two queues have eigenvalues 4e-12 inside and outside the circle, and are coupled.
    p, truth = fed_by_a_transient_phase(-4e-12, 4e-12)
    with pytest.warns(corechase.AccuracyWarning, match="relative error may be"):
        assert abs(corechase.solvent(p) - truth).max() < 1e-3


@pytest.mark.parametrize("exponent", [-560, 560])
def test_the_units_of_the_variable_need_no_care(exponent):
    unit, x = 2.0**exponent, np.array([[0.5, 0.25], [-0.125, 0.25]])
    assert corechase.solvent([unit, 3, 1 / unit]) / unit == pytest.approx((5**0.5 - 3) / 2)
    p = planted(x, 2) * np.array([unit, 1, 1 / unit])[:, None, None]
    for select in ("smallest", lambda w: abs(w) < 0.6 * unit):
        assert np.allclose(corechase.solvent(p, select) / unit, x)


def test_subnormal_coefficients():
    assert corechase.solvent(np.array([2, -3, 1]) * 2.0**-1060) == pytest.approx(1)


def test_bad_input():
    with pytest.raises(TypeError, match="select is given twice"):
        corechase.solvent([2, -3, 1], "largest", select="smallest")
    with pytest.raises(ValueError, match="select must be one of"):
        corechase.solvent([1, 2], select="stable")
    with pytest.raises(ValueError, match="not a stack"):
        corechase.solvent(np.ones((2, 3, 1, 1)))
    with pytest.raises(ValueError, match="coefficient 1 holds NaN"):
        corechase.solvent([1, np.nan])
