"""Pickles of format version 1, written by release 0.1.0."""

import pickle
from pathlib import Path

import numpy as np
from truth import assert_promise, companion, distance

P = np.arange(1.0, 13).reshape(3, 2, 2) ** 2 % 7 - 3
SPECTRUM = [-0.40241713, 0.60906904, -2.03998525, np.inf]


def stored(name):
    return pickle.loads((Path(__file__).parent / "data" / name).read_bytes())


def test_a_stored_result_opens_whole():
    result = stored("result_v1.pickle")
    assert_promise(P, result)
    assert distance(result.eigenvalues, SPECTRUM) < 1e-7
    assert (result.method, result.iterations, result.beta[-1]) == ("dense", 0, 0)
    assert result.condition.shape == (4,)


def test_a_stored_schur_form_can_be_reordered():
    form = stored("schur_v1.pickle").reorder(lambda w: abs(w) < 1)
    assert distance(form.eigenvalues[:2], SPECTRUM[:2]) < 1e-7
    s, t, u, v = form.to_dense()
    assert np.allclose([u @ s @ v.conj().T, u @ t @ v.conj().T], companion(P / form.scale))
