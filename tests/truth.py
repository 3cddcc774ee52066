"""Problems and measures that owe nothing to the package."""

import mpmath
import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment

EPS = np.finfo(float).eps


def gaussian(seed, k, d, real=True):
    parts = np.random.default_rng(seed).standard_normal((2, d + 1, k, k))
    return parts[0] if real else parts[0] + 1j * parts[1]


def unitary(seed, k, real=True):
    return np.linalg.qr(gaussian(seed + 1000, k, 0, real)[0])[0]


def scalar(coefficients):
    return np.asarray(coefficients)[:, None, None] * 1.0


def planted(seed, spectrum):
    """A polynomial whose eigenvalues are the entries of `spectrum`, of shape (k, d)."""
    k = len(spectrum)
    diagonals = np.array([np.poly(row)[::-1] for row in spectrum]).T
    return unitary(seed, k) @ (diagonals[:, :, None] * np.eye(k)) @ unitary(seed + 1, k)


def tolerance(p):
    return 1e-14 + 4 * (len(p) - 1) * EPS


def companion(p, shares=0):
    """The paper's pencil; `shares` are the parts of the middle coefficients that go to T."""
    k, n = p.shape[1], (len(p) - 1) * p.shape[1]
    shares = shares + np.zeros_like(p[1:-1])
    s, t = np.eye(n, k=-k, dtype=shares.dtype), np.eye(n, dtype=shares.dtype)
    s[:, -k:] = -np.concatenate([p[:1], p[1:-1] - shares]).reshape(n, k)
    t[:, -k:] = np.concatenate([shares, p[-1:]]).reshape(n, k)
    return s, t


def lapack(p):
    return scipy.linalg.eigvals(*companion(p / np.linalg.norm(p)))


def residuals(p, values, vectors=None, normwise=False):
    """Backward errors, in extended precision where the platform has it."""
    sizes = abs(p).max(axis=(1, 2), keepdims=True)
    sizes = sizes.astype(np.longdouble)
    norms = np.linalg.norm((p / np.where(sizes > 0, sizes, 1)).astype(complex), 2, axis=(1, 2))
    norms = norms * sizes.ravel()
    if normwise:
        norms[:] = np.linalg.norm(norms)
    errors = []
    for j, w in enumerate(values):
        z = np.clongdouble(0 if np.isinf(w) else w)
        powers = (1 / z if 1 < abs(w) < np.inf else z) ** np.arange(len(p))
        powers = powers[::-1] if abs(w) > 1 else powers
        weight = abs(powers) @ norms or 1
        matrix = np.tensordot(powers / weight, p, 1).astype(complex)
        if vectors is None:
            errors.append(np.linalg.svd(matrix, compute_uv=False)[-1])
        else:
            errors.append(np.linalg.norm(matrix @ vectors[:, j]) / np.linalg.norm(vectors[:, j]))
    return np.array(errors)


def left_residuals(p, values, vectors, normwise=False):
    return residuals(p.swapaxes(1, 2), values, vectors.conj(), normwise)


def distance(found, expected):
    """The largest relative error, after matching the two sets."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape
    assert found.size
    assert not np.isnan([found, expected]).any()
    assert np.isinf(found).sum() == np.isinf(expected).sum()
    found, expected = found[np.isfinite(found)], expected[np.isfinite(expected)]
    errors = abs(found[:, None] - expected) / np.where(expected == 0, 1, abs(expected))
    return errors[linear_sum_assignment(np.log(errors + 1e-20))].max(initial=0)


def probe(p, z):
    """Log |det P(z)|, and its condition under relative changes of the entries, in any units."""
    powers = np.clongdouble(z) ** np.arange(len(p))
    matrix, weights = np.tensordot(powers, p, 1), np.tensordot(abs(powers), abs(p), 1)
    log_scale = 0
    for axis in (0, 1) * 4:
        sums = weights.sum(axis, keepdims=True)
        matrix, weights, log_scale = matrix / sums, weights / sums, log_scale + np.log(sums).sum()
    matrix = matrix.astype(complex)
    sign, log_det = np.linalg.slogdet(matrix)
    if sign == 0:
        return -np.inf, np.inf
    return log_det + log_scale, (abs(np.linalg.inv(matrix)).T * weights).sum() / len(matrix)


def exact_log_det(p, z):
    with mpmath.workdps(100):
        terms = (mpmath.matrix(c.tolist()) * mpmath.mpc(z) ** i for i, c in enumerate(p))
        return float(mpmath.log(abs(mpmath.det(sum(terms)))))


def determinant_spread(p, values, condition=1e6):
    """How much det P(z) / prod(z - w) varies, over points where det P is well conditioned."""
    finite = values[np.isfinite(values)]
    moduli = abs(finite[finite != 0]) if finite.any() else 1
    radii = np.unique(np.r_[np.quantile(moduli, np.linspace(0, 1, 7)), 0.5, 2])
    points = np.outer(radii, np.exp(1j * np.array([0.9, 2.2, -2.9]))).ravel()
    probes = {z: probe(p, z) for z in points}
    logs = {z: log_det for z, (log_det, sensitivity) in probes.items() if sensitivity < condition}
    if len(logs) < 2 and p.shape[1] <= 4:
        logs = {z: exact_log_det(p, z) for z in points}
    assert len(logs) >= 2, "too few points where the determinant can be trusted"
    return np.ptp([log_det - np.log(abs(z - finite)).sum() for z, log_det in logs.items()])


def assert_conjugate_structure(values, *vectors):
    upper = np.flatnonzero(values.imag > 0)
    assert (values.imag < 0).sum() == len(upper)
    assert np.array_equal(values[upper + 1], values[upper].conj())
    for x in vectors:
        assert np.array_equal(x[:, upper + 1], x[:, upper].conj())
        assert not x[:, values.imag == 0].imag.any()


def assert_promise(p, result, condition=1e6, spread=1e-5):
    """Everything that the default settings promise, for a result with left vectors."""
    w, x, y = result.eigenvalues, result.eigenvectors, result.left_eigenvectors
    assert w.shape == ((len(p) - 1) * p.shape[1],)
    right, left = residuals(p, w, x), left_residuals(p, w, y)
    assert max(right.max(), left.max()) <= tolerance(p)
    assert np.all(abs(np.maximum(right, left) - result.backward_error) <= tolerance(p) / 4)
    assert determinant_spread(p, w, condition) <= spread
    if np.isrealobj(p):
        assert_conjugate_structure(w, x, y)
