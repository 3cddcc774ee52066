"""Pickles of format versions 1 and 2, written by releases 0.1.0 and 0.2.0."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from truth import assert_promise, companion, distance

import corechase

P = np.arange(1.0, 13).reshape(3, 2, 2) ** 2 % 7 - 3
SPECTRUM = [-0.40241713, 0.60906904, -2.03998525, np.inf]


def stored(name):
    return pickle.loads((Path(__file__).parent / "data" / name).read_bytes())


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_result_opens_whole(version):
    result = stored(f"result_v{version}.pickle")
    assert_promise(P, result)
    assert distance(result.eigenvalues, SPECTRUM) < 1e-7
    assert (result.method, result.iterations, result.beta[-1]) == ("dense", 0, 0)
    assert result.condition.shape == (4,)
    assert result.error_bound is None
    corechase.plot_spectrum(result, Figure().add_subplot())


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("chosen", [[0, 1], [2]])
def test_a_stored_schur_form_can_be_reordered(version, chosen):
    # No order has both selections in front, so one of them needs swaps.
    wanted = np.array(SPECTRUM)[chosen]
    form = stored(f"schur_v{version}.pickle").reorder(lambda w: abs(w - wanted).min() < 1e-6)
    assert distance(form.eigenvalues[: len(wanted)], wanted) < 1e-7
    s, t, u, v = form.to_dense()
    assert np.allclose([u @ s @ v.conj().T, u @ t @ v.conj().T], companion(P / form.scale))


def test_a_stored_nonlinear_result_opens_whole_and_plots():
    result = stored("nonlinear_v2.pickle")
    w, x = result
    assert distance(w, [-np.pi, 0, 1, np.pi]) < 1e-11
    for value, right, left in zip(w, x.T, result.left_eigenvectors.T, strict=True):
        at = np.array([[np.sin(value), 1], [0, value - 1]])
        assert np.allclose(np.linalg.norm([right, left], axis=1), 1)
        assert abs(np.r_[at @ right, left.conj() @ at]).max() < 1e-11
    assert result.backward_error.shape == (4,)
    assert result.backward_error.max() < 1e-12
    assert result.evaluations > 0
    ax = corechase.plot_spectrum(result, Figure().subplots())
    assert ax.get_title() == "4 eigenvalues in the disc"
    assert ax.lines[0].get_xdata().max() == 4
