"""`track`, on branches that are known in closed form."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from truth import gaussian, residuals, tolerance

import corechase


def assert_follows(P, parameters, branches, accuracy=1e-7, **options):
    """Each column is one of the branches, from end to end."""
    result = corechase.track(P, parameters, **options)
    truth = np.array([branches(t) for t in parameters])
    gaps = abs(result.eigenvalues[:, :, None] - truth[:, None]).max(axis=0)
    assert gaps[linear_sum_assignment(gaps)].max() < accuracy
    assert result.error_bound.shape == result.eigenvalues.shape
    x = result.eigenvectors
    assert np.einsum("tij,tij->tj", x[:-1].conj(), x[1:]).real.min() > -1e-12
    return result


@pytest.mark.parametrize("count", [None, 3])
@pytest.mark.parametrize("seed", range(12))
def test_curved_branches_cross_while_their_shapes_turn(seed, count):
    rng = np.random.default_rng(seed)
    k, (mixing, skew) = 6, gaussian(seed, 6, 1)
    a, b, c = rng.uniform([1, -1, -1], [3, 2, 1], (k, 3)).T

    def branches(t):
        return a + b * t + c * np.sin(3 * t)

    def P(t):
        q = scipy.linalg.expm(t * (skew - skew.T)) @ (np.eye(k) + 0.2 * (seed % 2) * mixing)
        return [q * branches(t) @ np.linalg.inv(q), -np.eye(k)]

    assert_follows(P, np.linspace(0, 1, 4 + seed), branches, count=count)


@pytest.mark.parametrize("points", [20, 21])
@pytest.mark.parametrize(("coupling", "crosses"), [(0.05, False), (1e-4, True), (0, True)])
def test_a_veering_is_followed_if_the_grid_resolves_it(points, coupling, crosses):
    w = corechase.track(
        lambda t: [[[1 + t, coupling], [coupling, 2 - t]], -np.eye(2)], np.linspace(0, 1, points)
    ).eigenvalues
    assert np.allclose(w[-1], [2, 1] if crosses else [1, 2], atol=0.01)


@pytest.mark.parametrize("count", [None, 1])
def test_modes_that_are_double_at_rest(count):
    def P(t):
        return [np.diag([1.0, 1, 4, 4]), t * np.kron(np.diag([1, 2]), [[0, 1], [-1, 0]]), np.eye(4)]

    def branches(t):
        w = 1j * np.outer(np.sqrt(1 + t * t / 4) + np.array([t, -t]) / 2, [1, 2]).ravel()
        return np.r_[w, -w]

    result = assert_follows(P, np.linspace(0, 3, 7), branches, count=count)
    x = result.eigenvectors
    assert np.allclose(x[0], x[1])
    assert residuals(np.array(P(0)), result.eigenvalues[0], x[0]).max() < tolerance(P(0))


def in_units(P, seed):
    """The same sweep with its rows, columns and eigenvalue in wild units, and the last of these."""
    rng = np.random.default_rng(seed)
    terms, k, _ = np.shape(P(0))
    (rows, columns), unit = 10 ** rng.uniform(-8, 8, (2, k)), 10 ** rng.uniform(-6, 6)
    factors = np.outer(rows, columns) / unit ** np.arange(terms)[:, None, None]
    return lambda t: np.array(P(t)) * factors, unit


def assert_follows_in_any_units(P, parameters, branches, accuracy=1e-7, **options):
    assert_follows(P, parameters, branches, accuracy, **options)
    scaled, unit = in_units(P, len(parameters))
    assert_follows(scaled, parameters, lambda t: unit * branches(t), unit * accuracy, **options)


@pytest.mark.parametrize("count", [None, 1])
@pytest.mark.parametrize("form", ["scalar", "cascade", "parallel"])
@pytest.mark.parametrize("place", [1e-3, 0.49, 0.4999, 0.5, 0.5 + 1e-6, 0.503, 0.999])
def test_a_crossing_beside_a_grid_point_with_nearly_parallel_shapes(place, form, count):
    u = np.linalg.qr(gaussian(0, 2, 0)[0])[0]

    def branches(t):
        return 2 + np.sin(3 * t) + (t - place) * np.array([0.4 + t * t, -0.3])

    def P(t):
        if form == "scalar":
            return np.poly(branches(t))[::-1, None, None]
        if form == "cascade":
            return [u @ (np.diag(branches(t)) + np.eye(2, k=1)) @ u.T, -np.eye(2)]
        mixing = np.array([[1, 1], [1, 1.01]])
        return [u * branches(t) @ mixing, -u @ mixing]

    assert_follows_in_any_units(P, np.linspace(0, 1, 9), branches, 5e-7, count=count)


@pytest.mark.parametrize("points", [6, 11, 16, 31])
@pytest.mark.parametrize("direction", [(0, 1, 0), (1, 1, 0), (1, 1, 1)])
def test_phonons_from_triple_values_keep_their_polarisation(direction, points):
    masses = np.diag(np.repeat([2.1, 1.3], 3))
    axes = np.linalg.qr(np.c_[direction, [0, 0, 1], [1, 0, 0]])[0].T

    def stiffness(t):
        total = np.zeros((6, 6))
        for r in map(np.array, itertools.product((-1, 0, 1), repeat=3)):
            c = np.cos(0.6 * np.pi * t * (r @ direction))
            if r @ r in (1, 2):
                atoms = [[1, -c], [-c, 1]] if r @ r == 1 else np.diag([0.1, 0.2]) * (1 - c)
                total += np.kron(atoms, np.outer(r, r) / (r @ r) + 0.1 * np.eye(3))
        return total

    def branches(t):
        a, blocks = stiffness(t), np.array([np.kron(np.eye(2), axis) for axis in axes])
        return np.ravel([scipy.linalg.eigvalsh(q @ a @ q.T, q @ masses @ q.T) for q in blocks])

    ts = np.linspace(0, 0.75, points)
    assert_follows_in_any_units(lambda t: [stiffness(t), -masses], ts, branches)


@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_veering_is_a_crossing_in_any_units(seed):
    P, unit = in_units(lambda t: [[[1 + t, 1e-4], [1e-4, 2 - t]], -np.eye(2)], seed)
    assert np.allclose(corechase.track(P, np.linspace(0, 1, 21)).eigenvalues[-1] / unit, [2, 1])


@pytest.mark.parametrize("place", [0.43, 0.5, 0.51])
def test_roots_that_touch_turn_back(place):
    def branches(t):
        return 2 + t + (t - place) ** 2 * np.array([1, -0.5])

    assert_follows(lambda t: np.poly(branches(t))[::-1], np.linspace(0, 1, 11), branches, 1e-6)


@pytest.mark.parametrize("miss", [1e-2, -1e-2, 1e-3, -1e-3])
def test_a_path_beside_an_exceptional_point_keeps_its_side(miss):
    assert_follows(
        lambda t: [0.43 - t - 1j * miss, 0, 1],
        np.linspace(0, 1, 5),
        lambda t: np.sqrt(t - 0.43 + 1j * miss) * np.array([1, -1]),
    )


def test_tangent_roots_that_nothing_tells_apart_are_named():
    def P(t):
        return np.poly(2 + np.sin(t) + (t - 0.5) ** 5 * np.array([1, -1]))[::-1]

    with pytest.warns(corechase.AccuracyWarning, match="both value and shape"):
        corechase.track(P, np.linspace(0, 1, 11))


def test_a_lasting_double_mode_keeps_its_vectors():
    def P(t):
        q = np.linalg.qr(gaussian(0, 3, 0)[0] + t * np.eye(3))[0]
        return [q * [1 + t, 1 + t, 1.5] @ q.T, -np.eye(3)]

    x = assert_follows(P, np.linspace(0, 1, 21), lambda t: [1 + t, 1 + t, 1.5]).eigenvectors
    assert abs(np.diff(x, axis=0)).max() < 0.3


@pytest.mark.parametrize(("n", "turns", "points"), [(7, 2, 4), (2, 0.5, 2), (5, 2, 3), (12, 9, 4)])
def test_a_root_locus_that_turns_fast(n, turns, points):
    assert_follows(
        lambda t: np.r_[-np.exp(2j * np.pi * turns * t), np.zeros(n - 1), 1],
        np.linspace(0, 1, points),
        lambda t: np.exp(2j * np.pi * (np.arange(n) + turns * t) / n),
    )


@pytest.mark.parametrize("points", [2, 8, 11])
@pytest.mark.parametrize(
    "P",
    [
        lambda t: [1, 4 * t, 1],
        lambda t: [t, 0, 1],
        lambda t: [t - 0.5, 0, 0, 1],
        lambda t: [(1 + 2j) * (t - 0.3), 0, 1],
        lambda t: [10 * t, 2, 3, 1],
        lambda t: [1, 1, t - 0.5],
        lambda t: [3.1 * t, 3, 3, 1],
    ],
    ids=["critical", "from a double", "triple", "complex", "feedback", "infinity", "breakaway"],
)
def test_exceptional_points_leave_no_doubt(P, points):
    ts = np.linspace(0, 1, points)
    for t, w in zip(ts, corechase.track(P, ts).eigenvalues, strict=True):
        assert np.allclose(np.sort_complex(w), np.sort_complex(corechase.polyeigvals(P(t))))


def test_zero_and_infinite_eigenvalues_stay_in_their_columns():
    def P(t):
        return [np.diag([0, 0, t - 0.5, 1]), np.diag([1, 1, 1, 0]), np.diag([1, 0, 0, 0])]

    w = corechase.track(P, np.linspace(0, 1, 5)).eigenvalues
    assert np.array_equal(w[:, :2], np.zeros((5, 2)))
    assert np.allclose(w[:, 2:4], np.c_[np.linspace(0.5, -0.5, 5), -np.ones(5)])
    assert np.isinf(w[:, 4:]).all()


def test_a_sparse_mode_is_followed_past_many_others():
    k = 3000
    still = np.arange(2.0, k + 1)

    def P(t):
        return sparse.diags(np.r_[1 + t, still] ** 2), 0 * sparse.identity(k), sparse.identity(k)

    ts = np.linspace(0, 12.3, 4)
    assert_follows(P, ts, lambda t: 1j * np.array([1 + t, 2]), count=2, near=1j)


def test_a_mode_is_followed_from_a_partial_solve_into_a_full_one():
    still = np.arange(2.0, 301)

    def P(t):
        return sparse.diags(np.r_[1 + t, still]), -sparse.identity(300)

    assert_follows(P, [0, 1.3, 250.5], lambda t: [1 + t], count=1)


def test_a_jump_is_named():
    with pytest.warns(corechase.AccuracyWarning, match=r"parameter 0\.3") as caught:
        corechase.track(lambda t: [-np.exp(3j * (t > 0.31)), 0, 0, 0, 1], [0, 1])
    assert caught[0].filename == __file__


def test_the_result_and_the_progress():
    seen, buffer = [], np.array([0.0, 0, 1])

    def P(t):
        buffer[0] = 1 + t
        return buffer

    result = corechase.track(P, range(3), progress=lambda *counts: seen.append(counts))
    w, x = pickle.loads(pickle.dumps(result))
    assert np.allclose(w, np.outer(np.sqrt([1, 2, 3]), [1j, -1j]))
    assert x.shape == (3, 1, 2)
    assert seen[-1] == (6, 6)
    ax = corechase.plot_spectrum(result)
    assert ax.get_title() == "2 branches at 3 parameters"
    assert np.allclose(ax.lines[1].get_ydata(), w[:, 1].imag)
    assert corechase.track(P, [1, 1, 0, 2]).eigenvalues[:, 0].imag.min() > 0
    assert corechase.track(P, [5]).eigenvalues.shape == (1, 2)


def test_an_exception_from_p_passes_unchanged():
    failure = ValueError("mine")

    def P(t):
        if t > 0.5:
            raise failure
        return [t, 1]

    with pytest.raises(ValueError, match="mine") as caught:
        corechase.track(P, [0, 1])
    assert caught.value is failure


@pytest.mark.parametrize(
    ("P", "parameters", "error", "message"),
    [
        (lambda t: np.ones((2 + int(t), 2, 2)), [0, 1], ValueError, r"P\(1.0\) has shape"),
        (lambda t: [1, np.nan if t else 1], [0, 1], ValueError, r"P\(1.0\): coefficient 1 holds"),
        (lambda t: np.ones((2, 2, 1, 1)), [0, 1], ValueError, "not a stack"),
        (lambda t: [t, 1], [], ValueError, "list of numbers"),
        (lambda t: [t, 1], [0, np.nan], ValueError, "NaN"),
        (lambda t: [t, 1], [1j], TypeError, "real"),
        ([1, 1], [0, 1], TypeError, "function"),
        ([[1, 1]], [0, 1], ValueError, "holds 1 problems, but there are 2"),
    ],
)
def test_bad_input(P, parameters, error, message):
    with pytest.raises(error, match=message):
        corechase.track(P, parameters)


def test_the_error_bounds_hold_along_the_branches():
    ts, u = np.arange(9) / 4, np.array([[2.0, 1], [1, 1]])
    result = corechase.track(lambda t: [u @ np.diag([1 + t, 3.125 - t]), -u], ts)
    assert np.all(abs(result.eigenvalues - np.c_[1 + ts, 3.125 - ts]) <= result.error_bound)
    assert result.error_bound.max() < 1e-12


def test_what_cannot_fit_is_refused_at_once():
    with pytest.raises(MemoryError, match="branches at 1000000 parameters"):
        corechase.track(lambda t: gaussian(0, 300, 2), np.arange(10**6))


def test_stored_problems_cross():
    speeds = np.linspace(0, 2, 6)
    stored = np.array([[np.diag([1 + t, 2.9 - t]), -np.eye(2)] for t in speeds])
    for problems in (stored, list(stored)):
        w = corechase.track(problems, speeds).eigenvalues
        assert np.allclose(w.T, [1 + speeds, 2.9 - speeds])


def test_a_scalar_polynomial_may_lack_leading_zeros():
    gains = np.linspace(1, -1, 9)
    w = corechase.track(
        lambda g: np.trim_zeros([-2, 1 + 0.2 * g, -0.1 * g], "b"), gains
    ).eigenvalues
    with np.errstate(divide="ignore"):
        assert np.allclose(1 / w.T.real, [np.full(9, 0.5), 0.1 * gains])


@pytest.mark.parametrize("speeds", [(1, 1, 1), (3000, -2, 700)])
@pytest.mark.parametrize("is_stored", [False, True])
def test_the_search_follows_branches_far_from_near(speeds, is_stored, monkeypatch):
    k, parameters = 6000, np.linspace(0, 1, 5)
    start, slopes = np.arange(1.0, k + 1), np.zeros(k)
    slopes[:3] = np.multiply(speeds, 1.137)

    def pencil(t):
        return [sparse.diags(start + t * slopes), -sparse.identity(k)]

    monkeypatch.setattr("corechase._solvers.dispatch._solve_all", None)
    problems = [pencil(t) for t in parameters] if is_stored else pencil
    w = corechase.track(problems, parameters, count=3).eigenvalues
    assert np.allclose(w, start[:3] + np.outer(parameters, slopes[:3]), rtol=1e-12)
