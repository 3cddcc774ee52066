"""Eigenvalues of functions in a region."""

import pickle

import mpmath
import numpy as np
import pytest
import threadpoolctl
from scipy.optimize import brentq, linear_sum_assignment
from scipy.special import j0, jn_zeros, lambertw

import corechase

PI = np.pi
UNIT = {"disc": (0, 1)}


def assert_same(found, truth, tolerance=1e-11):
    assert len(found) == len(truth)
    gaps = abs(found[:, None] - np.asarray(truth))
    assert gaps[linear_sum_assignment(gaps)].max(initial=0) <= tolerance


def tangent_roots(count):
    ends = PI * np.arange(1, count + 1)
    return [brentq(lambda x: np.tan(x) - x, a, a + 1.57, xtol=1e-14) for a in ends]


KNOWN = {
    "disc": (np.sin, {"disc": (0.2, 7)}, PI * np.arange(-2, 3)),
    "long interval": (j0, {"interval": (0, 200)}, jn_zeros(0, 63)),
    "empty": (np.exp, {"rectangle": (-3 - 30j, 3 + 30j)}, []),
    "poles on the interval": (lambda x: np.tan(x) - x, {"interval": (1, 21)}, tangent_roots(6)),
    "as many poles as zeros": (np.tan, {"disc": (0.9, 3)}, [0, PI]),
    "a pole on an eigenvalue": (lambda z: np.diag([z - 0.5, 1 / (z - 0.5)]), UNIT, [0.5]),
    "a weak pole": (lambda z: 1 + 1e-9 / (z - 0.5), UNIT, [0.5 - 1e-9]),
    "a weak pole on an interval": (
        lambda x: 1 + 1e-8 / (x - 0.5),
        {"interval": (0, 1)},
        [0.5 - 1e-8],
    ),
    "a branch point by the rim": (lambda z: np.sqrt(z + 1 + 1e-12) - 0.01, UNIT, [-0.9999 - 1e-12]),
    "either side of the rim": (lambda z: (z - 1 + 1e-8) * (z + 1 + 1e-8), UNIT, [1 - 1e-8]),
    "just off the interval": (lambda x: x * x + 1e-8, {"interval": (-1, 1)}, []),
    "a wide interval": (
        lambda x: np.prod(x - [1, 2, 3, 4]),
        {"interval": (-5e4, 5e4)},
        [1, 2, 3, 4],
    ),
    "a narrow peak": (lambda x: 2 ** -(x * x) - 0.5, {"interval": (-400, 300)}, [-1, 1]),
    "a narrower one": (
        lambda x: 2 ** -(x * x) - 0.5,
        {"interval": (-4e3, 3e3), "resolution": 2},
        [-1, 1],
    ),
    "two singular ends": (
        lambda x: np.log(x / (1 - x)) + 20,
        {"interval": (0, 1)},
        [1 / (1 + np.exp(20))],
    ),
    "infinite ends": (lambda x: x / np.sqrt(1 - x * x) - 1, {"interval": (-1, 1)}, [0.5**0.5]),
    "steep ends": (lambda x: np.sqrt(1 - x * x) - 0.6, {"interval": (-1, 1)}, [-0.8, 0.8]),
    "branch points on the rim": (lambda z: z / np.sqrt(1 - z * z) - 1, UNIT, [0.5**0.5]),
    "a pole a round step from a zero": (
        lambda x: 1 - (0.02 / (x - 1)) ** 4,
        {"interval": (-19, 21)},
        [0.98, 1.02],
    ),
    "fast growth": (np.sin, {"rectangle": (-7 - 600j, 7 + 600j)}, PI * np.arange(-2, 3)),
    "beside a double pole": (lambda z: (z - 1e-7) / (z * (z - 3e-4) ** 2), UNIT, [1e-7]),
    "round a triple pole": (
        lambda z: 1 - (1e-3 / z) ** 3,
        UNIT,
        1e-3 * np.exp(2j * PI * np.arange(3) / 3),
    ),
    "round a faint quadruple pole": (
        lambda z: 1 - 0.02**4 / (z - 1) ** 4,
        {"disc": (2.2088811179316203, 20)},
        1 + 0.02 * 1j ** np.arange(4),
    ),
    "a pole of order 20": (lambda z: (z - 0.5) / (z + 0.2) ** 20, UNIT, [0.5]),
    "order 4 on an interval": (lambda x: np.sin(x) ** 4, {"interval": (-1, 4)}, [0, PI] * 4),
    "order 30": (lambda x: np.sin(x) ** 30, {"interval": (-1, 4)}, [0, PI] * 30),
    "a Jordan block of 20": (lambda z: np.eye(20, k=1) + np.expm1(z) * np.eye(20), UNIT, [0] * 20),
    "a rounded triple zero": (lambda z: np.polyval(np.poly([0.3] * 3), z), UNIT, [0.3] * 3),
    "an expanded square": (lambda x: x * x - 2 * x + 1, {"interval": (-3, 11)}, [1, 1]),
    "shape (1,)": (lambda x: np.array([x - 0.3]), {"interval": (0, 1)}, [0.3]),
    "mpmath's numbers": (lambda x: mpmath.besselj(0, x), {"interval": (0, 9)}, jn_zeros(0, 3)),
    "mpmath's matrices": (
        lambda z: mpmath.matrix([[z, 1], [1, mpmath.exp(z)]]),
        UNIT,
        [lambertw(1)],
    ),
    "a cluster": (lambda z: np.diag(z - 1e-6 * np.arange(8)), UNIT, 1e-6 * np.arange(8)),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_spectra(name):
    function, region, truth = KNOWN[name]
    w, x = corechase.nonlinear_eig(function, **region)
    assert_same(w, truth)
    assert x.shape[1] == len(truth)
    assert np.array_equal(w, np.sort(w))


@pytest.mark.parametrize("coupling", [0, 100])
def test_error_bounds_hold_and_are_narrow(coupling):
    u = np.array([[1, coupling], [0, 1]]) @ np.array([[2, 1], [1, 1]])
    result = corechase.nonlinear_eig(
        lambda z: u @ np.diag([np.sin(PI * z), (z - 0.5) ** 2]) @ u.T, disc=(0.2, 1.5)
    )
    assert np.all(abs(result.eigenvalues - [-1, 0, 0.5, 0.5, 1]) <= result.error_bound)
    assert result.error_bound[[0, 1, 4]].max() < 1e-9


@pytest.mark.parametrize("region", [{"disc": (0, 2)}, {"interval": (0, 2)}])
@pytest.mark.parametrize("offset", [1e3, 1e5, 1e6])
@pytest.mark.parametrize("zero", [1, 0.3, 1.7])
def test_error_bounds_cover_a_hidden_cancellation(zero, offset, region):
    result = corechase.nonlinear_eig(lambda z: (z + offset) - (zero + offset), **region)
    [value], [bound] = result.eigenvalues, result.error_bound
    assert abs(value - zero) <= bound < 1e-14 * offset


@pytest.mark.parametrize("seed", range(3))
def test_delay_systems(seed):
    rng = np.random.default_rng(seed)
    (a, b), basis = rng.uniform(-2, 2, (2, 3)), rng.standard_normal((3, 3)) + 3 * np.eye(3)
    first, second = (basis * diagonal @ np.linalg.inv(basis) for diagonal in (a, b))

    def function(z):
        return z * np.eye(3) - first - second * np.exp(-z)

    truth = (a + lambertw(b * np.exp(-a), np.arange(-20, 21)[:, None], 1e-15)).ravel()
    truth = truth[(truth.real > -7) & (abs(truth.imag) < 60)]
    r = corechase.nonlinear_eig(function, rectangle=(-7 - 60j, 4 + 60j), left=True)
    assert_same(r.eigenvalues, truth)
    for w, x, y in zip(r.eigenvalues, r.eigenvectors.T, r.left_eigenvectors.T, strict=True):
        assert np.allclose(np.linalg.norm([x, y], axis=1), 1)
        assert abs(np.r_[function(w) @ x, y.conj() @ function(w)]).max() < 1e-11
    assert r.backward_error.max() < 1e-12


def test_a_large_problem_with_a_pole_of_full_rank():
    a, b = np.random.default_rng(0).standard_normal((2, 45, 45))
    truth = corechase.polyeigvals(0.01 * b, a, -20 * np.eye(45))
    w, _ = corechase.nonlinear_eig(lambda z: 0.01 * b / z + a - 20 * z * np.eye(45), disc=(0, 0.1))
    assert len(w) > 0
    assert_same(w, truth[abs(truth) < 0.1])


@pytest.mark.parametrize(
    ("function", "region", "truth"),
    [
        (lambda z: np.array([[np.exp(1j * z * z), 1], [1, 1]]), UNIT, [0, 0]),
        (lambda z: np.sin(z) - z, UNIT, [0, 0, 0]),
        (lambda z: np.eye(4, k=1) + np.expm1(z) * np.eye(4), UNIT, [0] * 4),
        (lambda x: np.sin(x) ** 2, {"interval": (1, 7)}, [PI, PI, 2 * PI, 2 * PI]),
    ],
)
def test_a_defective_value_counts_in_full(function, region, truth):
    w, _ = corechase.nonlinear_eig(function, **region)
    assert_same(w, truth, 1e-14 ** (1 / truth.count(truth[0])))


def test_a_semisimple_value_gets_independent_vectors():
    basis = np.random.default_rng(0).standard_normal((4, 4))
    w, x = corechase.nonlinear_eig(lambda z: np.diag([np.expm1(z)] * 3 + [1]) @ basis, **UNIT)
    assert_same(w, [0, 0, 0])
    assert np.allclose(x.conj().T @ x, np.eye(3))


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_units_do_not_matter(unit):
    rows = np.array([[1e-90], [1e70]])
    w, _ = corechase.nonlinear_eig(
        lambda z: rows * [[np.sin(z / unit), 1e-20], [0, 1e-20]], disc=(0, 4 * unit)
    )
    assert_same(w / unit, [-PI, 0, PI])


@pytest.mark.parametrize(
    ("region", "holds"),
    [
        ({"interval": (1, 9)}, lambda z: isinstance(z, float) and 1 <= z <= 9),
        ({"disc": (2j, 5)}, lambda z: abs(z - 2j) <= 5),
    ],
)
def test_the_function_is_called_in_the_region_alone(region, holds):
    calls = []
    r = corechase.nonlinear_eig(lambda z: calls.append(z) or np.cos(9 * z), **region)
    assert all(map(holds, calls))
    assert len(calls) == r.evaluations > 0


@pytest.mark.parametrize(
    ("function", "options", "message", "truth"),
    [
        (lambda z: np.sqrt(z) - 0.5, UNIT, r"between -1.* branch cut", [0.25]),
        (lambda z: z * np.sqrt(1 - 0.01 / z**2) - 0.5, UNIT, "branch cut", [0.26**0.5]),
        (lambda z: np.conj(z) - 0.3, {"max_evaluations": 3000, **UNIT}, "may be missing", None),
        (lambda x: np.exp(x) - 1, {"interval": (-9, 2000)}, "709.78. and 2000.*not finite", [0]),
        (lambda x: np.log(x) + 50, {"interval": (0, 1)}, "too near to that end", None),
        (lambda x: np.sign(x * x - 1) + 2, {"interval": (-3, 3)}, "between -1 and -1", None),
        (lambda z: z * z - 1, UNIT, "on the rim", [-1, 1]),
        (np.sin, {"interval": (0, 4)}, "on the rim", [0, PI]),
        (np.sin, {"disc": (0, 100), "max_evaluations": 300}, "max_evaluations", None),
        (lambda z: z + 1e-9 * np.sin(1e14 * z.real) - 0.3, UNIT, "noisy", [0.3]),
    ],
)
def test_doubts_say_where_and_why(function, options, message, truth):
    with pytest.warns(corechase.AccuracyWarning, match=message):
        r = corechase.nonlinear_eig(function, **options)
    assert r.evaluations <= options.get("max_evaluations", 100_000)
    if truth:
        assert_same(r.eigenvalues, truth, 1e-8)


@pytest.mark.parametrize("gap", [1e-4, 1e-9, 1e-13])
@pytest.mark.parametrize("region", [{"interval": (-1e3, 1e3)}, {"disc": (0, 1e3)}])
def test_close_zeros_are_told_apart_in_any_region(gap, region):
    w, _ = corechase.nonlinear_eig(lambda z: (z - 1) * (z - 1 - gap), **region)
    assert_same(w, [1, 1 + gap], 1e-15)


def test_a_high_multiplicity_far_from_the_origin():
    w, x = corechase.nonlinear_eig(lambda z: np.expm1(z - 20.1j) * np.eye(63), disc=(20j, 1))
    assert_same(w, [20.1j] * 63)
    assert np.allclose(x.conj().T @ x, np.eye(63))


def mixed(seed, diagonal):
    """A 3 by 3 function with this diagonal, between two random rotations."""
    left, right = np.linalg.qr(np.random.default_rng(seed).standard_normal((2, 3, 3)))[0]
    return lambda z: left * diagonal(z) @ right


def test_the_noise_round_a_triple_pole_holds_no_zero():
    with threadpoolctl.threadpool_limits(1):  # on a busy machine the BLAS's threads crawl
        for seed in [*range(40), 123]:
            function = mixed(seed, lambda x: [(x - 0.2) / (x + 0.43) ** 3, x + 0.447, 1])
            w, _ = corechase.nonlinear_eig(function, interval=(-1, 1))
            assert_same(w, [-0.447, 0.2], 1e-9)


LOST = "with the rounding of some BLAS kernels, the zero beside the pole is lost without a warning"


@pytest.mark.parametrize(
    "seed", [0, pytest.param(1, marks=pytest.mark.xfail(reason=LOST, strict=False)), 2]
)
def test_a_zero_in_the_noise_of_a_pole_is_reported(seed):
    function = mixed(seed, lambda x: [(x - 0.2) / (x + 0.43) ** 5, x + 0.4301, 1])
    with pytest.warns(corechase.AccuracyWarning, match="between -0.4"):
        w, _ = corechase.nonlinear_eig(function, interval=(-1, 1))
    assert_same(w, [0.2])


@pytest.mark.parametrize("seed", range(3))
def test_a_double_zero_on_a_pole_counts_twice(seed):
    function = mixed(seed, lambda x: [x - 0.3, x - 0.3, 1 / (x - 0.3) ** 2])
    result = corechase.nonlinear_eig(function, interval=(-1, 1), tol=1e-3)
    assert_same(result.eigenvalues, [0.3, 0.3], result.error_bound.min())


@pytest.mark.parametrize("seed", [None, 0])
@pytest.mark.parametrize(
    ("order", "strength", "region"),
    [
        (2, 4e-6, {"disc": (0, 30)}),
        (2, 4e-6, {"rectangle": (-20 - 9j, 25 + 20j)}),
        (2, 4e-6, {"interval": (-300, 200)}),
        (3, 8e-6, {"disc": (1j, 10)}),
        (4, 2e-7, {"disc": (0, 4)}),
    ],
)
def test_zeros_beside_faint_multiple_poles(order, strength, region, seed):
    def scalar(z):
        return 1 - strength / (z * z - 1) ** order

    truth = np.sqrt(1 + strength ** (1 / order) * np.exp(2j * PI * np.arange(order) / order))
    function = scalar if seed is None else mixed(seed, lambda z: [scalar(z), 1, 1])
    assert_same(corechase.nonlinear_eig(function, **region).eigenvalues, np.r_[truth, -truth])


def test_true_zeros_beside_a_cluster_are_not_taken_for_noise():
    for seed in range(40):
        truth = np.random.default_rng(seed).uniform(-1, 1, 6)
        w, _ = corechase.nonlinear_eig(lambda x, t=truth: np.prod(x - t), interval=(-5e5, 5e5))
        assert_same(w, truth)


def test_an_expanded_polynomial_needs_no_warning():
    c = np.poly(np.arange(1, 13))
    for end in np.arange(13, 14, 0.1):
        w, _ = corechase.nonlinear_eig(lambda x: np.polyval(c, x), interval=(0, end))
        assert_same(w, np.arange(1, 13), 1e-6)


@pytest.fixture(scope="module")
def across_two_jumps():
    """The values and the warnings' text for each end of the interval. The jumps are at -1 and 1."""

    def solve(end):
        with pytest.warns(corechase.AccuracyWarning) as caught:
            w, _ = corechase.nonlinear_eig(lambda x: np.sign(x * x - 1) + 2, interval=(-3, end))
        return w, " ".join(str(warning.message) for warning in caught)

    return {end: solve(end) for end in (3.12, 3.26, 3.48, 3.58, 3.66, 3.8)}


def test_jumps_give_a_warning_and_no_values(across_two_jumps):
    for w, text in across_two_jumps.values():
        assert len(w) == 0
        assert "between -1 and -1" in text or "between 1 and 1" in text


def test_each_jump_is_reported_wherever_the_samples_fall(across_two_jumps):
    missed = [
        (end, jump)
        for end, (_, text) in across_two_jumps.items()
        for jump in (-1, 1)
        if f"between {jump} and {jump}" not in text
    ]
    assert missed == []


def test_where_one_term_drowns_the_others_no_values_are_made_up():
    def cantilever(x):
        c, s, ch, sh = np.cos(x), np.sin(x), np.cosh(x), np.sinh(x)
        return [[ch + c, sh + s], [sh - s, ch + c]]

    with pytest.warns(corechase.AccuracyWarning, match="may be missing between"):
        w, _ = corechase.nonlinear_eig(cantilever, interval=(3, 100))
    assert 8 <= len(w) <= 11
    assert_same(w, PI * (np.arange(len(w)) + 1.5), 0.05)


def test_tol_saves_evaluations():
    def function(z):
        return np.sin(z) ** 3

    exact, rough = (corechase.nonlinear_eig(function, disc=(1, 5), tol=tol) for tol in (None, 1e-4))
    assert_same(rough.eigenvalues, exact.eigenvalues, 1e-6)
    assert rough.evaluations < 0.8 * exact.evaluations


def test_tol_allows_for_noise():
    r = corechase.nonlinear_eig(lambda z: z + 1e-9 * np.sin(1e14 * z.real) - 0.3, tol=1e-4, **UNIT)
    assert_same(r.eigenvalues, [0.3], 1e-8)


def test_one_sample_on_a_pole_is_no_error():
    calls = iter(range(10**6))
    w, _ = corechase.nonlinear_eig(lambda z: np.inf if next(calls) == 20 else z - 0.3, **UNIT)
    assert next(calls) > 20
    assert_same(w, [0.3])


RANK_TWO = np.random.default_rng(0).standard_normal((3, 2))


@pytest.mark.parametrize(
    ("function", "options", "error", "message"),
    [
        (np.sin, {}, ValueError, "one region"),
        (np.sin, {"interval": (0, 1), **UNIT}, ValueError, "disc and interval"),
        (np.sin, {"disc": (0, 0)}, ValueError, "empty"),
        (np.sin, {"rectangle": (1 + 1j, 0)}, ValueError, "empty"),
        (np.sin, {"interval": (0, np.inf)}, ValueError, "infinite"),
        (np.sin, {"interval": (0, 1j)}, ValueError, "real ends"),
        (np.sin, {"disc": 1}, TypeError, "two numbers"),
        (np.sin, {"tol": 0, **UNIT}, ValueError, "tol must be positive"),
        (np.sin, {"resolution": -1, **UNIT}, ValueError, "resolution must be positive"),
        (np.sin, {"resolution": 1e-9, "interval": (0, 1)}, ValueError, "too fine"),
        (np.eye(2), UNIT, TypeError, "T must be a function"),
        (lambda z: np.ones((2, 3)), UNIT, ValueError, "square"),
        (lambda z: np.eye(1 + (z.real > 0)), UNIT, ValueError, "changes its shape"),
        (lambda z: "1", UNIT, TypeError, "text"),
        (np.sqrt, {"interval": (-2, -1)}, ValueError, "not finite"),
        (lambda z: RANK_TWO * [z, np.exp(z)] @ RANK_TWO.T, UNIT, ValueError, "singular"),
    ],
)
def test_bad_input_names_its_cause(function, options, error, message):
    with pytest.raises(error, match=message):
        corechase.nonlinear_eig(function, **options)


@pytest.mark.parametrize("failure", [np.linalg.LinAlgError("mine"), KeyboardInterrupt()])
@pytest.mark.parametrize("when", [0, 4, 30, 75])
def test_an_exception_passes_unchanged(failure, when):
    calls = iter(range(10**6))

    def function(z):
        if next(calls) == when:
            raise failure
        return np.diag([np.sin(z), 1])

    with pytest.raises(type(failure)) as caught:
        corechase.nonlinear_eig(function, disc=(0, 4))
    assert caught.value is failure


def test_progress_ends_at_the_count():
    calls = []
    corechase.nonlinear_eig(j0, interval=(0, 200), progress=lambda *pair: calls.append(pair))
    assert len(calls) > 1
    assert calls[-1] == (63, 63)
    assert all(found <= total for found, total in calls)


def test_the_result_prints_and_pickles():
    r = corechase.nonlinear_eig(np.sin, disc=(0, 4))
    assert repr(pickle.loads(pickle.dumps(r))) == repr(r)
    assert repr(r).startswith("NonlinearResult(eigenvalues=")
