"""Symmetric spectra come back symmetric, as far as their error bounds prove it."""

import mpmath
import numpy as np
import pytest
from models import chain, free_beam
from scipy import sparse
from scipy.linalg import block_diag
from truth import EPS, assert_promise, gaussian, left_residuals, residuals, tolerance, unitary

import corechase

IMAGES = {
    "Hermitian": np.conj,
    "even": lambda w: -w.conj(),
    "palindromic": lambda w: 1 / w.conj(),
    "T-even": np.negative,
    "T-palindromic": np.reciprocal,
}


def symmetrised(kind, p, sign=1):
    other = p.swapaxes(1, 2) if kind.startswith("T") else p.conj().swapaxes(1, 2)
    if "palindromic" in kind:
        return p + sign * other[::-1]
    return p + sign * other * (-1 if "even" in kind else 1) ** np.arange(len(p))[:, None, None]


def assert_own_image(kind, w):
    w = w[np.isfinite(w) & (w != 0)]
    gaps = abs(IMAGES[kind](w)[:, None] - w).min(axis=1)
    assert np.all(gaps <= 8 * EPS * ("palindromic" in kind) * abs(IMAGES[kind](w)))


def rotor(seed, k, copies=1):
    """A stable gyroscopic system in mixed coordinates."""
    a, g, m = gaussian(seed, k, 2)
    q = unitary(seed, k * copies)
    parts = a @ a.T + np.eye(k), g - g.T, m @ m.T + np.eye(k)
    return symmetrised("even", np.array([q @ np.kron(np.eye(copies), c) @ q.T for c in parts]))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", IMAGES)
@pytest.mark.parametrize(("k", "d"), [(1, 24), (4, 1), (6, 2), (4, 7)])
def test_the_values_are_their_own_image(kind, sign, k, d, real, method):
    p = symmetrised(kind, gaussian(k + d, k, d, real), sign)
    if not p.any():
        pytest.skip("no real scalar is skew")
    result = corechase.polyeig(p, left=True, method=method)
    assert_promise(p, result)
    assert_own_image(kind, result.eigenvalues)
    assert_own_image(kind, corechase.polyeigvals(p, method=method))


@pytest.mark.parametrize("copies", [1, 2, 3])
@pytest.mark.parametrize("seed", range(10))
def test_a_stable_rotor_has_no_real_parts(seed, copies, method):
    p = rotor(seed, 4, copies)
    result = corechase.polyeig(p, left=True, method=method)
    assert not result.eigenvalues.real.any()
    assert_promise(p, result)


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize(("elements", "count"), [(40, None), (150, 2)])
@pytest.mark.parametrize("speed", [1e-9, 1e-7])
def test_a_slow_shaft_has_no_real_parts(speed, elements, count, is_reversed):
    """The discs of its two lowest whirls overlap, and the terms of K x nearly cancel."""
    stiffness, mass, inertia = (a[2:, 2:] for a in free_beam(elements))
    planes, turn = np.eye(2), speed * np.array([[0, 1], [-1, 0]])
    p = [sparse.kron(*a) for a in ((planes, stiffness), (turn, inertia), (planes, mass))]
    lowest = 1j * 1.875104069**2
    if is_reversed:
        p, lowest = p[::-1], 1 / lowest
    w = corechase.polyeigvals(p, **{"count": count, "near": 0.9 * lowest} if count else {})
    assert np.isclose(w, lowest, 1e-5, 0).sum() == 2
    assert not w.real.any()


def test_a_rounding_of_the_entries_keeps_the_symmetry_and_more_does_not():
    p, signs = rotor(0, 6), np.sign(gaussian(1, 6, 2))
    assert not corechase.polyeigvals(p * (1 + EPS * signs)).real.any()
    p[1] += 1e-12 * p[2]
    assert np.allclose(corechase.polyeigvals(p).real, -5e-13, rtol=0.5, atol=0)


@pytest.mark.parametrize("excess", [1e-3, 1e-8, 1e-12, -1e-12, -1e-8, -1e-3])
def test_flutter_is_decided(excess):
    """With K = -I, the modes leave the axis below the speed 2."""
    spin = (2 + excess) * np.array([[0, 1], [-1, 0]])
    w = corechase.polyeigvals(-np.eye(2), spin, np.eye(2))
    growth = mpmath.sqrt(1 - (mpmath.mpf(2 + excess) / 2) ** 2).real
    assert np.allclose(abs(w.real), float(growth), rtol=1e-2, atol=0)
    assert_own_image("even", w)


def test_opposite_signs_prove_nothing_and_lose_nothing():
    """The copies of a double value with an indefinite slope may leave the axis under rounding."""
    q = unitary(0, 3, False)
    p = symmetrised(
        "Hermitian", q @ np.array([np.diag([2, -2, 5]), np.diag([-1, 1, -1])]) @ q.T.conj()
    )
    result = corechase.polyeig(p, left=True)
    assert np.all(abs(result.eigenvalues - [2, 2, 5]) <= result.error_bound)
    assert result.eigenvalues[2].imag == 0


def test_a_long_linear_phase_filter_has_its_zeros_on_the_circle():
    """The middle coefficients add up to less than the two at the ends (Lakatos and Losonczi)."""
    c = np.r_[1, np.zeros(2000), 1] + 1e-4 * np.r_[0, np.hanning(2000), 0]
    assert abs(abs(corechase.polyroots(c + c[::-1])) - 1).max() <= 2 * EPS


def test_an_image_has_the_other_vector():
    p = symmetrised("even", gaussian(3, 5, 2, False))
    result = corechase.polyeig(p, left=True)
    w = result.eigenvalues
    partners = abs(-w.conj()[:, None] - w).argmin(axis=1)
    assert np.allclose(result.eigenvectors, result.left_eigenvectors[:, partners], atol=1e-13)


def spinning_chain(k, ground):
    a = sparse.kron(chain(k)[0] + ground * sparse.identity(k), np.diag([1, 1.3]))
    return [a, 0.01 * sparse.kron(sparse.identity(k), [[0, 1], [-1, 0]]), sparse.identity(2 * k)]


@pytest.mark.usefixtures("arnoldi")
@pytest.mark.parametrize("left", [False, True])
@pytest.mark.parametrize(
    "options", [{"count": 12}, {"count": 9, "near": 0.3j}, {"rectangle": (0.1j, 0.01 + 0.5j)}]
)
def test_a_large_rotor_stays_on_the_axis(options, left):
    p = spinning_chain(150, 0)
    result = corechase.polyeig(p, left=left, **options)
    w, dense = result.eigenvalues, np.array([a.toarray() for a in p])
    assert result.method == "arnoldi"
    assert len(w) >= 9
    assert not w.real.any()
    assert residuals(dense, *result).max() <= tolerance(p)
    assert not left or left_residuals(dense, w, result.left_eigenvectors).max() <= tolerance(p)


@pytest.mark.usefixtures("arnoldi")
@pytest.mark.parametrize("left", [False, True])
@pytest.mark.parametrize("kind", IMAGES)
def test_a_large_spectrum_is_its_own_image(kind, left):
    blocks = [symmetrised(kind, gaussian(seed, 3, 2, False)) for seed in range(40)]
    p = np.array([block_diag(*(block[i] for block in blocks)) for i in range(3)])
    disc = (1.25, 0.75) if "palindromic" in kind else (0, 0.5)  # each is its own image
    result = corechase.polyeig(p, left=left, disc=disc)
    assert result.method == "arnoldi"
    assert len(result.eigenvalues) > 5
    assert_own_image(kind, result.eigenvalues)
    assert residuals(p, *result).max() <= tolerance(p)


@pytest.mark.usefixtures("arnoldi")
def test_large_twin_rotors_stay_on_the_axis():
    p = [sparse.block_diag([a, a]) for a in spinning_chain(100, 0.01)]
    assert not corechase.polyeigvals(p, count=12, near=0.2j).real.any()


@pytest.mark.parametrize(("k", "count"), [(3, None), (600, 4)])
def test_branches_stay_on_the_axis(k, count):
    a, g, m = spinning_chain(k, 0.01)
    result = corechase.track(lambda speed: [a, speed * g, m], np.linspace(0.1, 1, 5), count)
    assert not result.eigenvalues.real.any()


def assembled(k):
    """A chain with entries that should have cancelled, and hold unequal rounding."""
    noise = 1e-16 * np.random.default_rng(0).uniform(-1, 1, (2, k - 2))
    return chain(k)[0] + sparse.diags(noise, [-2, 2])


def test_rounding_from_the_assembly_keeps_the_symmetry(method):
    spin = np.eye(20, k=1) - np.eye(20, k=-1)
    assert not corechase.polyeigvals(assembled(20), spin, np.eye(20), method=method).real.any()


@pytest.mark.usefixtures("arnoldi")
def test_an_assembled_model_is_hermitian():
    a, one, truth = assembled(500), sparse.identity(500), chain(500)[1]
    assert not corechase.polyeigvals(a, 0, one, count=10).real.any()
    result = corechase.polyeig(a, -one, interval=(-np.inf, 0.01), left=True)
    assert np.allclose(result.eigenvalues, truth[truth < 0.01])
    assert np.allclose(result.slope, -1)
    assert residuals(np.array([a.toarray(), -np.eye(500)]), *result).max() <= tolerance([a, one])
