import pickle
import tracemalloc

import numpy as np
import pytest
from truth import EPS, companion, distance, gaussian, lapack, planted, scalar, unitary

import corechase


def assert_decomposes(form, p, shares=0, limit=1e-13):
    s, t, u, v = form.to_dense()
    n, k = len(s), p.shape[1]
    for triangular, original in zip(
        (s, t), companion(p / form.scale, shares / form.scale), strict=True
    ):
        assert not np.tril(triangular, -1).any()
        assert np.linalg.norm(u @ triangular @ v.conj().T - original, 2) < limit
    for vectors in (u, v):
        assert np.linalg.norm(vectors.conj().T @ vectors - np.eye(n), 2) < 1e-13
    assert not np.isnan(form.eigenvalues).any()
    finite = np.isfinite(form.eigenvalues)
    assert np.allclose(
        s.diagonal()[finite], form.eigenvalues[finite] * t.diagonal()[finite], 1e-12, 1e-140
    )
    assert np.array_equal(np.r_[form.U_top, form.U_bottom], np.r_[u[:k], u[-k:]])
    assert np.array_equal(np.r_[form.V_top, form.V_bottom], np.r_[v[:k], v[-k:]])


@pytest.mark.parametrize("factorization", ["gaussian", "frobenius"])
@pytest.mark.parametrize(("k", "d"), [(1, 1), (1, 12), (2, 1), (3, 2), (4, 9), (9, 3)])
def test_the_form_reproduces_the_pencil(instruction_set, real, factorization, k, d):
    p = gaussian(k * d, k, d, real)
    form = corechase.schur(p, factorization, vectors=True)
    assert_decomposes(form, p)
    assert distance(form.eigenvalues, lapack(p)) < 1e-11
    assert 0.7 < form.scale / np.linalg.norm(p) < 1.42


@pytest.mark.parametrize("factorization", ["gaussian", "frobenius"])
@pytest.mark.parametrize("split", [1, 0.3, [0, 1, 0.5, -1], gaussian(5, 3, 3, real=False)])
def test_split_distributes_the_middle_coefficients(real, factorization, split):
    p = gaussian(0, 3, 5, real)
    shares = split if np.ndim(split) == 3 else np.reshape(split, (-1, 1, 1)) * p[1:-1]
    form = corechase.schur(p, factorization, split, vectors=True)
    assert_decomposes(form, p, shares)
    assert distance(form.eigenvalues, lapack(p)) < 1e-11


def test_without_scaling_the_pencil_is_as_given(real):
    p = 3 * gaussian(0, 3, 4, real)
    form = corechase.schur(p, scale=False, vectors=True)
    assert form.scale == 1
    assert_decomposes(form, p, limit=1e-12)


@pytest.mark.parametrize("size", [1e300, 1e-300])
def test_scaling_is_safe_at_the_ends_of_the_range(size):
    p = gaussian(0, 2, 3)
    assert distance(corechase.schur(size * p).eigenvalues, lapack(p)) < 1e-12


@pytest.mark.parametrize(("k", "d"), [(1, 150), (3, 5), (6, 25)])
def test_reorder_brings_the_selection_first(instruction_set, real, k, d):
    p = gaussian(1, k, d, real)
    form = corechase.schur(p, vectors=True)
    before = form.eigenvalues.copy()
    mask = np.random.default_rng(0).random(k * d) < 0.4
    ordered = form.reorder(mask)
    assert_decomposes(ordered, p)
    assert np.allclose(ordered.eigenvalues, np.r_[before[mask], before[~mask]], 1e-11, 0)
    assert np.array_equal(form.eigenvalues, before)
    assert_decomposes(form, p)


def singular_ends(p):
    p[0, :, :2] = p[-1, :2] = 0
    return p


HARD = {
    "zero and infinite": singular_ends(gaussian(0, 4, 4)),
    "chains at zero and infinity": gaussian(1, 2, 7) * scalar([0, 0, 1, 1, 1, 1, 0, 0]),
    "equal": unitary(0, 3) @ (gaussian(2, 1, 4) * np.eye(3)),
    "defective": scalar(np.poly([1, 1, 1, -2, -2])[::-1]),
    "nearly equal": planted(0, 1 + np.array([[0, 1], [1e-15, 1 + 1e-9], [1e-12, 2]])),
    "far apart": scalar(np.poly([1e-12, 1e-6, 1, 1e6, 1e12])[::-1]),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_neighbours_swap_safely(name):
    p = HARD[name]
    form = corechase.schur(p, vectors=True)
    rng = np.random.default_rng(0)
    for _ in range(6):
        before = form.eigenvalues
        mask = rng.random(len(before)) < 0.5
        form = form.reorder(mask)
        assert_decomposes(form, p)
        with np.errstate(all="ignore"):
            chordal = np.arctan(abs(np.r_[before[mask], before[~mask]]))
        assert np.allclose(np.arctan(abs(form.eigenvalues)), chordal, 0, 1e-6)


def test_a_solvent_needs_no_square_array():
    solvent = 0.3 * unitary(0, 3)
    quotient = gaussian(0, 3, 200) * (0.9 ** np.arange(201))[:, None, None]
    quotient[0] += 30 * np.eye(3)
    p = np.zeros((202, 3, 3))
    p[1:] += quotient
    p[:-1] -= quotient @ solvent
    tracemalloc.start()
    x, triangular = corechase.schur(p).reorder(lambda w: abs(w) < 0.5).invariant_pair(3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.allclose(x @ triangular @ np.linalg.inv(x), solvent, 0, 1e-11)
    assert peak < 603**2 * 16 / 4


def test_a_form_pickles_under_public_names():
    form = corechase.schur(gaussian(0, 2, 3), vectors=True)
    stored = pickle.dumps(form)
    assert b"corechase._" not in stored
    assert_decomposes(pickle.loads(stored).reorder(np.arange(6) > 3), gaussian(0, 2, 3))


def test_a_constant_has_an_empty_form():
    form = corechase.schur([np.eye(2)], vectors=True).reorder([])
    assert [a.shape for a in form.to_dense()] == [(0, 0)] * 4


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda p: corechase.schur(p, "lu"), ValueError, "factorization must be"),
        (lambda p: corechase.schur(p, split=[1, 2, 3]), ValueError, "split must be"),
        (lambda p: corechase.schur(p, split=np.nan), ValueError, "split holds NaN"),
        (lambda p: corechase.schur(p[None]), ValueError, "one polynomial"),
        (lambda p: corechase.schur(1e200 * p, scale=False), ValueError, "needs scale=True"),
        (lambda p: corechase.schur(p).to_dense(), ValueError, "vectors=True"),
        (lambda p: corechase.schur(p).reorder([True]), ValueError, "6 eigenvalues"),
        (lambda p: corechase.schur(p).reorder(np.arange(6)), TypeError, "boolean mask"),
        (lambda p: corechase.schur(p).invariant_pair(7), ValueError, "from 0 to 6"),
        (lambda p: corechase.schur([p[0], 0 * p[0]]).invariant_pair(1), ValueError, "infinite"),
    ],
)
def test_misuse_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call(gaussian(0, 2, 3))


def test_rounding_does_not_build_up_over_many_factors():
    p = gaussian(0, 64, 4, real=False)
    form = corechase.schur(p, vectors=True)
    s, t, u, v = form.to_dense()
    for triangular, original in zip((s, t), companion(p / form.scale), strict=True):
        assert np.linalg.norm(u @ triangular @ v.conj().T - original, 2) < 256 * EPS * 2
    assert np.linalg.norm(v.conj().T @ v - np.eye(256), 2) < 256 * EPS / 2


def test_errors_name_their_causes():
    K, C, M = np.diag([1.0, 2]), np.diag([3.0, 0]), np.zeros((2, 2))
    with pytest.raises(ValueError, match="only 1 eigenvalues were selected"):
        corechase.schur([K, C, M]).reorder(np.isfinite).invariant_pair(2)
    with pytest.raises(ValueError, match=r"schur\(\[K, C, M\]\)"):
        corechase.schur(K, C, M)
    with pytest.warns(corechase.SingularPolynomialWarning) as caught:
        corechase.schur([C, C, M])
    assert caught[0].filename == __file__
