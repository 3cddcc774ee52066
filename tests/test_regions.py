"""All eigenvalues of a sparse polynomial in a region, against known spectra."""

import pickle

import numpy as np
import pytest
from models import chain, damped, membrane
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import splu
from truth import gaussian, residuals, tolerance

import corechase
from corechase._input import conversion
from corechase._problem.polynomial import Polynomial
from corechase._solvers.regions import inertia, solver

pytestmark = pytest.mark.usefixtures("mumps_at_every_size", "arnoldi")


def inside(w, region):
    [(kind, (a, b))] = region.items()
    if kind == "disc":
        return w[abs(w - a) <= b]
    return w[(a.real <= w.real) & (w.real <= b.real) & (a.imag <= w.imag) & (w.imag <= b.imag)]


def assert_all_found(p, truth, slack=1e-14, **region):
    result, truth = corechase.polyeig(p, **region), inside(truth + 0j, region)
    w = result.eigenvalues
    assert result.method == "arnoldi"
    assert len(w) == len(truth) > 0
    assert np.all(np.diff(abs(w)) >= 0)
    gaps = abs(w[:, None] - truth)
    assert np.all(gaps[linear_sum_assignment(gaps)] <= result.error_bound + slack)
    assert np.all(result.error_bound <= 1e-6 * abs(w))
    assert result.backward_error.max() <= tolerance(p)
    return result


def pencil(m=30, free=False):
    a, squares = membrane(m, free)
    return [a, -sparse.identity(m * m)], squares


def tied(k=400):
    """A chain whose first mass is held by a Lagrange multiplier."""
    tie = sparse.csr_array(([1.0], ([0], [0])), (1, k + 1))
    stiffness = sparse.bmat([[chain(k + 1)[0], tie.T], [tie, None]])
    return [stiffness, -sparse.diags(np.r_[np.ones(k + 1), 0])], chain(k)[1]


def ring(k=500, flux=0.3):
    """Complex and Hermitian."""
    step = np.exp(1j * flux / k) * (sparse.eye(k, k=1) + sparse.eye(k, k=1 - k))
    squares = 4 * np.sin((2 * np.pi * np.arange(k) + flux) / k / 2) ** 2
    return [2 * sparse.identity(k) - step - step.conj().T, -sparse.identity(k)], squares


@pytest.mark.parametrize(
    ("model", "interval"),
    [
        (pencil(), (0.5, 2.5)),
        (pencil(), (-np.inf, 0.3)),
        (pencil(), (7.7, np.inf)),
        (pencil(free=True), (0, 0.2)),
        (pencil(), (3.95, 4.05)),
        (tied(), (-np.inf, 0.01)),
        (tied(), (3.99, np.inf)),
        (ring(), (0.1, 0.5)),
    ],
    ids=["band", "below", "above", "rigid", "30 copies", "tied", "tied above", "complex"],
)
def test_inertia_counts_a_hermitian_pencil(model, interval):
    p, truth = model
    known = inertia.census(Polynomial(conversion.coefficients(p)), *interval)
    assert known.total == np.count_nonzero((known.low < truth) & (truth < known.high))
    assert not assert_all_found(p, truth, interval=interval).eigenvalues.imag.any()


def test_an_interval_may_begin_just_above_a_large_null_space():
    truth = np.r_[np.zeros(1500), 1:2501]
    assert_all_found([sparse.diags(truth), -sparse.identity(4000)], truth, interval=(0.01, 20.5))


def test_an_interval_may_begin_far_below_the_spectrum():
    stiffness, truth = chain(4000)
    assert_all_found([stiffness, -sparse.identity(4000)], truth, interval=(-1e4, 4e-5))


@pytest.mark.parametrize("options", [{"count": 2}, {"interval": (1, 1e7)}])
def test_a_mode_that_the_rounding_of_a_fine_beam_hides_gives_a_warning(options):
    n = 4900
    units, lines = np.array([1, 1 / n] * 2), 2 * np.arange(n)[:, None] + np.arange(4)
    bending = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    inertia = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    places = lines.repeat(4, 1).ravel(), np.tile(lines, 4).ravel()
    p = [
        sparse.csr_array((np.tile(factor * np.outer(units, units) * a, (n, 1)).ravel(), places))
        for factor, a in ((1e3 * n**3, bending), (-2 / (420 * n), inertia))
    ]
    with pytest.warns(corechase.AccuracyWarning):
        result = corechase.polyeig([a[2:, 2:] for a in p], **options)
    assert abs(result.eigenvalues[0] - 500 * 1.875104**4) <= result.error_bound[0]


def test_inertia_shows_a_value_that_the_searches_lose(monkeypatch):
    def lossy(p, query):
        solution, reach = search(p, query)
        return solution.take(np.flatnonzero(abs(solution.values - lost) > 1e-9)), reach

    (p, truth), search = pencil(), solver._search
    lost = np.sort(truth)[0]
    monkeypatch.setattr(solver, "_search", lossy)
    with pytest.warns(corechase.AccuracyWarning, match="may be missing between"):
        corechase.polyeig(p, interval=(0, 0.2))


def test_an_indefinite_mass_has_no_census():
    masses = sparse.diags(np.r_[-1, np.ones(399)], format="csr")
    assert inertia.census(Polynomial([chain(400)[0], -masses]), 0, 1) is None
    with pytest.raises(ValueError, match="infinite only for a Hermitian pencil"):
        corechase.polyeig(chain(400)[0], -masses, interval=(-np.inf, 0.1))


@pytest.mark.parametrize(
    "region",
    [
        {"rectangle": (-0.1 + 0.5j, 1.2j)},
        {"rectangle": (-0.1 - 0.3j, 0.1 + 0.45j)},
        {"disc": (-0.8j, 0.1)},
        {"disc": (0, 0.5)},
    ],
    ids=["band", "across the axis", "below the axis", "round 0"],
)
def test_a_damped_membrane(region):
    assert_all_found(*damped(*membrane(30)), **region)


@pytest.mark.parametrize("seed", range(3))
def test_a_spectrum_that_fills_the_plane(seed, real):
    blocks = [gaussian(100 * seed + i, 4, 2, real) for i in range(60)]
    p = [sparse.block_diag([sparse.coo_array(block[i]) for block in blocks]) for i in range(3)]
    full = corechase.polyeig(blocks)
    slack = full.error_bound[abs(full.eigenvalues) < 1].max()
    result = assert_all_found(p, full.eigenvalues.ravel(), slack, disc=(0.3 + 0.2j, 0.45))
    assert residuals(np.array([a.toarray() for a in p]), *result).max() <= tolerance(p)


def test_an_interval_takes_only_the_real_values():
    assert_all_found(*damped(*chain(600), beta=8), interval=(-3, -2))


@pytest.mark.parametrize("region", [{"interval": (-2, -1)}, {"disc": (3 + 3j, 1)}])
@pytest.mark.parametrize("degree", [1, 2])
def test_a_region_may_be_empty(region, degree):
    p = pencil()[0] if degree == 1 else damped(*membrane(30))[0]
    result = corechase.polyeig(p, left=True, **region)
    assert result.eigenvalues.shape == result.error_bound.shape == result.condition.shape == (0,)
    assert result.eigenvectors.shape == result.left_eigenvectors.shape == (900, 0)


def test_a_small_problem_is_solved_in_full_and_cut(monkeypatch):
    monkeypatch.undo()
    result = corechase.polyeig(np.diag([3.0, -1, 2, 0]), -np.eye(4), interval=(-1.5, 2.5))
    assert result.eigenvalues.tolist() == [0, -1, 2]
    assert pickle.loads(pickle.dumps(result))._region == ("interval", -1.5, 2.5)
    assert corechase.polyeigvals([2, -3, 1], interval=(1.5, np.inf)) == pytest.approx([2])


def test_a_value_that_straddles_the_rim_gives_a_warning():
    p, truth = pencil()
    with pytest.warns(corechase.AccuracyWarning, match="on the rim"):
        w = corechase.polyeigvals(p, interval=(np.sort(truth)[3] * (1 + 2e-14), 0.3))
    assert np.allclose(w, np.sort(truth[truth < 0.3])[3:])


def test_an_accumulation_point_is_refused_with_an_estimate():
    p, truth = damped(*membrane(60), beta=8)
    region = {"disc": (-0.125, 0.01)}
    with pytest.raises(ValueError, match=r"holds about \d+ eigenvalues.*accumulate") as caught:
        corechase.polyeig(p, **region)
    estimate = int(str(caught.value).split()[4])
    assert estimate == pytest.approx(len(inside(truth, region)), rel=0.3)


def test_more_values_than_fit_are_refused_with_their_count():
    k = 1_000_000
    p = sparse.diags(np.arange(k) + 0.5), -sparse.identity(k)
    with pytest.raises(MemoryError, match=r"holds 20\d{4} eigenvalues"):
        corechase.polyeig(p, interval=(0, 200_000))


@pytest.mark.parametrize(
    ("p", "options", "message"),
    [
        ([1, 2], {"disc": (0, 1), "count": 1}, "either count and near, or the disc"),
        ([1, 2], {"disc": (0, 1), "interval": (0, 1)}, "give one region"),
        ([1, 2], {"interval": (1, 0)}, "interval is empty"),
        ([1, 2], {"disc": (0, np.inf)}, "disc is infinite"),
        (np.ones((5, 2, 1, 1)), {"disc": (0, 1)}, "one problem, not a stack"),
    ],
)
def test_bad_regions(p, options, message):
    with pytest.raises(ValueError, match=message):
        corechase.polyeig(p, **options)


def test_the_callers_solver_is_used():
    def factorize(a):
        calls.append(a.shape)
        return splu(a)

    (p, truth), calls = pencil(), []
    w = corechase.polyeigvals(p, interval=(0.5, 1), factorize=factorize)
    assert calls
    assert np.allclose(w, np.sort(inside(truth, {"interval": (0.5, 1)})))


def test_progress_rises_to_the_count_and_can_stop_the_search():
    p, calls = damped(*membrane(30))[0], []
    region = {"rectangle": (-0.1 + 0.5j, 1.2j)}
    w = corechase.polyeigvals(p, progress=lambda *call: calls.append(call), **region)
    assert calls[-1] == (len(w), len(w))
    assert any(0 < found < len(w) for found, _ in calls)
    assert all(found < total for found, total in calls[:-1])

    def interrupt(found, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        corechase.polyeig(p, progress=interrupt, **region)
