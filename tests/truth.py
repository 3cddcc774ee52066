"""Problems and measures that owe nothing to the package."""

import mpmath
import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment

EPS = np.finfo(float).eps
ZERO = -(2**40)  # the binary exponent of 0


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


def times_two_to(a, exponents):
    exponents = np.clip(exponents, -4000, 4000).astype(np.intc)
    return np.ldexp(a.real, exponents) + 1j * np.ldexp(a.imag, exponents)


def split(a, axis=()):
    """Fractions of about 1, and their binary exponents, which are shared along `axis`."""
    sizes = np.maximum(abs(a.real), abs(a.imag)).max(axis=axis, keepdims=True)
    exponents = np.where(sizes > 0, np.frexp(sizes)[1], np.int64(ZERO))
    return times_two_to(a, -exponents), exponents


def powers(z, count):
    """The first powers of z, split. Each is a product of at most log2(count) rounded squares."""
    fractions, exponents = np.ones(1, complex), np.zeros(1, np.int64)
    with mpmath.workprec(106):
        square = mpmath.mpc(complex(z))
        while len(fractions) < count:
            exponent = mpmath.mag(square) if z else ZERO
            fraction = complex(
                mpmath.ldexp(square.real, -exponent), mpmath.ldexp(square.imag, -exponent)
            )
            fractions = np.concatenate([fractions, fractions * fraction])
            exponents = np.concatenate([exponents, exponents + exponent])
            square *= square
    return fractions[:count], exponents[:count]


def residuals(p, values, vectors=None, normwise=False):
    """Backward errors to within a few EPS, at any degree and over the whole range of doubles."""
    p, scales = split(p, (1, 2))
    norms, scales = np.linalg.norm(p, 2, axis=(1, 2)), scales.ravel()
    if normwise:
        p, norms = (times_two_to(a.T, scales - scales.max()).T for a in (p, norms))
        norms, scales = np.full(len(p), np.linalg.norm(norms)), 0
    errors = []
    for j, w in enumerate(values):
        order = slice(None, None, -1 if np.isinf(w) else 1)
        fractions, exponents = powers(0 if np.isinf(w) else w, len(p))
        exponents = exponents[order] + scales
        factors = times_two_to(fractions[order], exponents - exponents.max())
        matrix = np.tensordot(factors, p, 1) / (abs(factors) @ norms or 1)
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
    (p, scales), (fractions, exponents) = split(p), powers(z, len(p))
    exponents, log_scale = scales + exponents[:, None, None], 0
    for axis in (0, 1), (0, 2):
        peaks = exponents.max(axis, keepdims=True)
        exponents, log_scale = exponents - peaks, log_scale + np.log(2) * peaks.sum()
    terms = times_two_to(p * fractions[:, None, None], exponents)
    matrix, weights = terms.sum(0), abs(terms).sum(0)
    for axis in (0, 1) * 4:
        sums = weights.sum(axis, keepdims=True)
        matrix, weights, log_scale = matrix / sums, weights / sums, log_scale + np.log(sums).sum()
    with np.errstate(all="ignore"):  # on ARM, a singular matrix raises the flags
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
