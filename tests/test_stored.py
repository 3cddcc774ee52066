"""Pickles of format versions 1 to 3, written by releases 0.1.0, 0.2.0 and 0.3.0."""

import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest
from matplotlib.figure import Figure
from truth import assert_promise, companion, distance

import corechase

P = np.arange(1.0, 13).reshape(3, 2, 2) ** 2 % 7 - 3
SPECTRUM = [-0.40241713, 0.60906904, -2.03998525, np.inf]


def determinant(z):
    (a, b), (c, d) = P[0] + P[1] * z + P[2] * z**2
    return a * d - b * c


def stored(name):
    return pickle.loads((Path(__file__).parent / "data" / name).read_bytes())


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_result_opens_whole(version):
    result = stored(f"result_v{version}.pickle")
    assert_promise(P, result)
    assert distance(result.eigenvalues, SPECTRUM) < 1e-7
    assert (result.method, result.iterations) == (("dense", 0) if version < 3 else ("aberth", 15))
    assert result.beta[-1] == 0
    assert result.condition.shape == (4,)
    assert (result.error_bound is None) == (version < 3)
    corechase.plot_spectrum(result, Figure().add_subplot())


def test_stored_error_bounds_cover_the_spectrum():
    result = stored("result_v3.pickle")
    *bounds, at_infinity = result.error_bound
    assert at_infinity == 0
    for w, bound in zip(result.eigenvalues[:3], bounds, strict=True):
        with mpmath.workdps(40):
            root = mpmath.findroot(determinant, mpmath.mpc(w))
            assert abs(root - mpmath.mpc(w)) <= bound < 1e-12


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("chosen", [[0, 1], [2]])
def test_a_stored_schur_form_can_be_reordered(version, chosen):
    # No order has both selections in front, so one of them needs swaps.
    wanted = np.array(SPECTRUM)[chosen]
    form = stored(f"schur_v{version}.pickle").reorder(lambda w: abs(w - wanted).min() < 1e-6)
    assert distance(form.eigenvalues[: len(wanted)], wanted) < 1e-7
    s, t, u, v = form.to_dense()
    assert np.allclose([u @ s @ v.conj().T, u @ t @ v.conj().T], companion(P / form.scale))


def test_a_stored_schur_form_opens_whole():
    form = stored("schur_v3.pickle")
    assert distance(form.eigenvalues, SPECTRUM) < 1e-7
    assert form.factorization == "gaussian"
    s, t, u, v = form.to_dense()
    assert np.allclose([u @ s @ v.conj().T, u @ t @ v.conj().T], companion(P / form.scale))
    assert np.allclose([*form.U_top, *form.U_bottom, *form.V_top, *form.V_bottom], [*u, *v])


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_nonlinear_result_opens_whole_and_plots(version):
    result = stored(f"nonlinear_v{version}.pickle")
    w, x = result
    assert distance(w, [-np.pi, 0, 1, np.pi]) < 1e-11
    for value, right, left in zip(w, x.T, result.left_eigenvectors.T, strict=True):
        at = np.array([[np.sin(value), 1], [0, value - 1]])
        assert np.allclose(np.linalg.norm([right, left], axis=1), 1)
        assert abs(np.r_[at @ right, left.conj() @ at]).max() < 1e-11
    assert result.backward_error.shape == (4,)
    assert result.backward_error.max() < 1e-12
    assert result.evaluations > 0
    assert result.error_bound is None
    ax = corechase.plot_spectrum(result, Figure().subplots())
    assert ax.get_title() == "4 eigenvalues in the disc"
    assert ax.lines[0].get_xdata().max() == 4


def test_a_stored_track_result_opens_whole_and_plots():
    """The two branches of ``[[1 + t, 1], [0, 3 - t]] - w I``, which cross at t = 1."""
    result = stored("track_v3.pickle")
    w, x = result
    t = result.parameters
    assert result.error_bound is None
    assert t.tolist() == [0, 0.75, 2]
    assert (w.shape, x.shape, result.backward_error.shape) == ((3, 2), (3, 2, 2), (3, 2))
    assert abs(w - np.c_[1 + t, 3 - t]).max() < 1e-14
    assert np.allclose(np.linalg.norm(x, axis=1), 1)
    matrices = np.array([[[1 + at, 1], [0, 3 - at]] for at in t])
    assert abs(matrices @ x - x * w[:, None]).max() < 1e-14
    assert result.backward_error.max() < 1e-14
    assert corechase.plot_spectrum(result, Figure().subplots()).has_data()
