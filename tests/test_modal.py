"""Slopes and dual vectors, against dense products and the inverse of P."""

import numpy as np
import pytest
from models import chain, membrane
from numpy.polynomial import chebyshev, polynomial
from scipy import sparse
from truth import gaussian, unitary

import corechase


def slopes(p, result, basis=polynomial):
    derive, evaluate = (
        (chebyshev.chebder, chebyshev.chebval)
        if basis is chebyshev
        else (polynomial.polyder, polynomial.polyval)
    )
    columns = zip(
        result.eigenvalues, result.eigenvectors.T, result.left_eigenvectors.T, strict=True
    )
    return np.array(
        [y.conj() @ (p[-2] if np.isinf(w) else evaluate(w, derive(p))) @ x for w, x, y in columns]
    )


def assert_diagonal(a, share=1e-9):
    sizes = np.sqrt(abs(a.diagonal()))
    assert np.allclose(abs(a) / np.outer(sizes, sizes), np.eye(len(a)), rtol=0, atol=share)


@pytest.mark.parametrize("scale", [1, 2.0**-300, 1e40])
@pytest.mark.parametrize(("k", "d"), [(1, 9), (3, 1), (4, 5), (2, 60)])
def test_the_slope_is_the_product(k, d, scale, real, method):
    p = scale * gaussian(k, k, d, real) * (30 if d < 10 else 1) ** np.arange(d + 1.0)[:, None, None]
    result = corechase.polyeig(p, left=True, method=method)
    assert np.allclose(result.slope, slopes(p, result), rtol=1e-10, atol=0)
    assert not (real and result.slope[result.eigenvalues.imag == 0].imag.any())


@pytest.mark.parametrize("options", [{}, {"refine": False, "method": "chase"}])
@pytest.mark.parametrize("ends", ["singular", "zero"])
def test_the_slope_at_zero_and_infinity(ends, options):
    p = gaussian(0, 4, 3) * 8 ** np.arange(4.0)[:, None, None]
    p[[0, -1], :, : 2 if ends == "singular" else 4] = 0
    result = corechase.polyeig(p, left=True, **options)
    assert np.isinf(result.eigenvalues[-1])
    assert np.allclose(result.slope, slopes(p, result), rtol=1e-8, atol=1e-12)


def test_the_slope_at_high_degree():
    c = np.r_[-2.0, np.zeros(2999), 1] + np.r_[0, 1, np.zeros(2999)]
    result = corechase.polyeig(c, left=True)
    assert np.allclose(result.slope, 3000 * result.eigenvalues**2999 + 1, rtol=1e-9, atol=0)


@pytest.mark.parametrize("k", [1, 3])
def test_the_slope_of_a_chebyshev_series(k, real):
    p = gaussian(k, k, 7, real)
    result = corechase.polyeig(p, left=True, basis="chebyshev")
    assert np.allclose(result.slope, slopes(p, result, chebyshev), rtol=1e-9, atol=0)


def test_the_slope_of_a_chebyshev_series_at_its_ends_and_near_zero():
    p = chebyshev.chebfromroots([-1, 1, 2.0**-30, 0.5, 3])[:, None, None]
    result = corechase.polyeig(p, left=True, basis="chebyshev")
    assert np.allclose(result.slope, slopes(p, result, chebyshev), rtol=1e-6, atol=0)


def test_there_is_no_slope_without_left_vectors():
    assert corechase.polyeig([1, 2]).slope is None


@pytest.mark.parametrize(("k", "copies"), [(1, 3), (3, 2), (2, 5), (1, 40)])
def test_the_residues_add_up_at_multiple_eigenvalues(k, copies, real):
    n = k * copies
    left, right = (unitary(seed, n, real) * np.linspace(1, 3, n) for seed in (0, 1))
    p = left @ np.kron(np.eye(copies), gaussian(k, k, 2, real)) @ right
    result, z = corechase.polyeig(p, left=True), 0.3 + 0.7j
    w, x, y = *result, result.left_eigenvectors
    inverse = np.linalg.inv(polynomial.polyval(z, p))
    assert np.allclose(x / (result.slope * (z - w)) @ y.conj().T, inverse, rtol=0, atol=1e-9)
    for vectors in (x, y):
        assert_diagonal(vectors.conj().T @ vectors * (abs(w[:, None] - w) < 1e-9))


def free_parts(k):
    """Three equal free chains with unequal masses, so that every mode is triple."""
    a = sparse.block_diag([weight * chain(k, True)[0] for weight in (1, 2, 4)])
    return a, sparse.diags(np.repeat([1.0, 2, 4], k))


@pytest.mark.parametrize("left", [False, True])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("k", "count"), [(3, None), (1000, 9)])
def test_modes_are_orthogonal_in_the_mass(k, count, degree, left):
    a, m = free_parts(k)
    q = unitary(0, 9) if k == 3 else sparse.identity(3 * k)
    a, m = (q.T @ c @ q for c in (a, m))
    a, m = (a + a.T) / 2, (m + m.T) / 2
    p = [a, -m] if degree == 1 else [a, 0, m]
    w, x = corechase.polyeig(p, count=count and count * degree, left=left)
    x = np.hstack([x[:, w == 0][:, :3], x[:, (w != 0) & (w.imag >= 0)]])
    assert x.shape[1] == 9
    assert_diagonal(x.conj().T @ (m @ x), 1e-7)


@pytest.mark.usefixtures("arnoldi")
@pytest.mark.parametrize("kind", ["symmetric", "unsymmetric"])
def test_the_copies_of_a_large_problem_are_dual(kind):
    a, rng = membrane(14)[0].toarray(), np.random.default_rng(0)
    rows = np.diag(rng.uniform(1, 3, 196))
    columns = rows if kind == "symmetric" else np.diag(rng.uniform(1, 3, 196))
    p = rows @ np.array([a, 0.1 * a, np.eye(196)]) @ columns
    p = (p + p.swapaxes(1, 2)) / 2 if kind == "symmetric" else p
    result = corechase.polyeig(p, count=12, left=True)
    w, x, y = *result, result.left_eigenvectors
    assert np.allclose(result.slope, slopes(p, result), rtol=1e-10, atol=0)
    is_same = abs(w[:, None] - w) < 1e-9
    assert is_same.sum() > 12
    assert_diagonal(y.conj().T @ (p[1] @ x + 2 * p[2] @ x * w) * is_same, 1e-7)
    assert_diagonal(x.conj().T @ x * is_same, 1e-7)


@pytest.mark.parametrize("digits", [7, 10, 12])
@pytest.mark.parametrize("damping", [0, 0.01])
def test_nearly_double_modes_are_dual(digits, damping, method):
    ring = np.eye(12) - np.roll(np.eye(12), 1, axis=1)
    springs = 1 + 10.0**-digits * np.random.default_rng(0).standard_normal(12)
    a = ring.T * springs @ ring + np.eye(12)
    p, z = np.array([a, damping * a, np.eye(12)]), 0.3 + 0.7j
    result = corechase.polyeig(p, left=True, method=method)
    w, x, y = *result, result.left_eigenvectors
    inverse = np.linalg.inv(polynomial.polyval(z, p))
    assert np.allclose(x / (result.slope * (z - w)) @ y.conj().T, inverse, rtol=0, atol=1e-9)
    if not damping:
        modes = corechase.polyeig(p, method=method).eigenvectors[:, ::2]
        assert_diagonal(modes.conj().T @ modes)


@pytest.mark.parametrize("k", [8, 9, 36])
def test_modal_masses_are_positive_where_peaks_tie(k, method):
    result = corechase.polyeig(chain(k)[0].toarray(), -np.eye(k), left=True, method=method)
    assert np.array_equal(result.left_eigenvectors, result.eigenvectors)
    assert np.allclose(result.slope, -1)


def tight_cluster(seed):
    """The gaps are about the backward error times the condition of M, and some are zero."""
    rng = np.random.default_rng(seed)
    k, condition = rng.integers(4, 30), 10 ** rng.uniform(0, 3)
    left, right = np.linalg.qr(gaussian(seed, k, 1, real=seed % 3))[0]
    shapes = left * np.geomspace(1, condition, k) @ right
    gaps = 10 ** rng.uniform(-13, -8) * rng.exponential(1, k) ** 2 * (rng.random(k) < 0.8)
    values = 3 + np.cumsum(np.where(np.arange(k) < rng.integers(2, k), gaps, 1))
    stiffness, mass = (a + a.conj().T for a in (shapes * w @ shapes.conj().T for w in (values, 1)))
    return stiffness, mass, values


@pytest.mark.parametrize("seed", range(120))
def test_the_modes_of_a_tight_cluster_are_orthogonal_in_the_mass(seed):
    stiffness, mass, values = tight_cluster(seed)
    result = corechase.polyeig(stiffness, -mass, left=True, method=["auto", "chase"][seed % 2])
    modes = result.eigenvectors / np.sqrt(-result.slope.real)
    assert abs(modes.conj().T @ mass @ modes - np.eye(len(mass))).max() < 1e-6
    assert (abs(result.eigenvalues - values) <= result.error_bound).all()


@pytest.mark.parametrize("seed", [906, 1836, 2241, *range(0, 30, 3)])
def test_close_modes_stay_orthogonal_when_they_become_mirror_images(seed):
    """A complex K + w**2 M has each cluster twice, with modes that differ by eps over the gap."""
    stiffness, mass, _ = tight_cluster(seed)
    w, x = corechase.polyeig(stiffness, 0 * mass, mass, method=["auto", "chase"][seed % 2])
    for modes in (x[:, w.imag > 0], x[:, w.imag < 0]):
        masses = abs(modes.conj().T @ mass @ modes)
        assert np.all(np.triu(masses, 1) < 1e-8 * np.sqrt(np.outer(*[masses.diagonal()] * 2)))


@pytest.mark.parametrize("count", [None, 4])
@pytest.mark.parametrize("elements", [2, 5, 7, 12, 20, 100])
def test_the_rocking_mode_of_a_free_beam_has_a_positive_mass(elements, count):
    """Its largest entries tie, with opposite signs."""
    stiffness, mass = np.zeros((2, 2 * elements + 2, 2 * elements + 2))
    h = 3 / elements
    units = np.outer([1, h, 1, h], [1, h, 1, h])
    bending = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    inertia = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    for own in (np.s_[i : i + 4, i : i + 4] for i in range(0, 2 * elements, 2)):
        stiffness[own] += 2e5 / h**3 * units * bending
        mass[own] += 8 * h / 420 * units * inertia
    result = corechase.polyeig(stiffness, -mass, left=True, count=count)
    rigid = result.eigenvectors[:, :2]
    assert np.array_equal(result.left_eigenvectors[:, :2], rigid)
    assert np.allclose(np.diag(-result.slope[:2]), rigid.conj().T @ mass @ rigid)


def bladed_disc(seed, kind):
    """Weakly coupled blades that differ by about their rounding, or a little more."""
    rng = np.random.default_rng(seed)
    n, mistuning = rng.integers(3, 25), 10 ** rng.uniform(-15, -7) * (rng.random() < 0.85)
    coupling, one, shift = 10 ** rng.uniform(-3, 4), np.eye(n), np.roll(np.eye(n), 1, 0)
    blades = np.diag(1e6 * (1 + mistuning * rng.standard_normal(n)))
    hub = 5e7 * one + coupling * (2 * one - shift - shift.T)
    stiffness = np.block([[blades, -blades], [-blades, blades + hub]])
    mass, tips = np.kron([[0.3, 0.05], [0.05, 4]], one), np.kron(np.diag([1, 0]), one)
    left, right = np.eye(2 * n) + rng.standard_normal((2, 2 * n, 2 * n)) / (18 * n) ** 0.5
    return {
        "Rayleigh": [stiffness, 1e-5 * stiffness + mass, mass],
        "dampers": [stiffness, 20 * tips, mass],
        "stiff dampers": [stiffness, 2e4 * tips, mass],
        "flow": [stiffness + np.kron(np.diag([1, 0]), coupling * 1e-4 * shift), 20 * tips, mass],
        "hysteresis": [stiffness + 1e4j * tips, -mass],
        "unsymmetric": [left @ stiffness @ right, -left @ mass @ right],
        "lead": [mass, stiffness / 2e7, mass],
    }[kind]


@pytest.mark.parametrize("seed", [*range(12), 259])
@pytest.mark.parametrize(
    "kind", ["Rayleigh", "dampers", "stiff dampers", "flow", "hysteresis", "unsymmetric", "lead"]
)
def test_the_modes_of_tight_clusters_sum_to_the_inverse(kind, seed):
    p = np.array(bladed_disc(seed, kind))
    result = corechase.polyeig(p, left=True, method=["auto", "chase"][seed % 2])
    (w, x), y, s = result, result.left_eigenvectors, 0.5 + 0.3j if kind == "lead" else 1500j
    inverse = np.linalg.inv(polynomial.polyval(s, p))
    assert (
        abs(x / (result.slope * (s - w)) @ y.conj().T - inverse).max() < 1e-7 * abs(inverse).max()
    )
