import io
import sys
from fractions import Fraction
from math import factorial

import mpmath
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import scipy.sparse.linalg
from processes import run_script
from truth import gaussian

import corechase

P = np.random.default_rng(0).integers(-9, 10, (4, 3, 3)).astype(float)


def cell_array(matrices):
    cells = np.empty(len(matrices), object)
    cells[:] = list(matrices)
    return through_matlab(cells)


def through_matlab(value, **options):
    stream = io.BytesIO()
    scipy.io.savemat(stream, {"P": value})
    return scipy.io.loadmat(io.BytesIO(stream.getvalue()), **options)["P"]


def struct_fields(matrices, **options):
    struct = through_matlab(dict(zip("ABCD", matrices, strict=True)), **options)
    return [struct[name] for name in "ABCD"]


def symbolic(p):
    sympy = pytest.importorskip("sympy")
    return [sympy.Matrix(c.astype(int)) * sympy.log(sympy.E**2, evaluate=False) / 2 for c in p]


def read_only(p):
    p = p.copy()
    p.flags.writeable = False
    return p


FORMS = {
    "nested lists": lambda p: p.tolist(),
    "tuple of arrays": tuple,
    "integers": lambda p: p.astype(np.int8),
    "float32": lambda p: p.astype(np.float32),
    "long double": lambda p: p.astype(np.longdouble),
    "fractions": lambda p: np.vectorize(Fraction)(p),
    "column-major": np.asfortranarray,
    "strided": lambda p: np.repeat(p[::-1], 2, axis=2)[::-1, :, ::2],
    "other byte order": lambda p: p.astype(p.dtype.newbyteorder()),
    "read-only": read_only,
    "numpy.matrix": lambda p: [c.view(np.matrix) for c in p],
    "sparse": lambda p: [scipy.sparse.csr_matrix(p[0]), scipy.sparse.coo_array(p[1]), *p[2:]],
    "cell array": cell_array,
    "column of cells": lambda p: cell_array(p).T,
    "cells in three axes": lambda p: cell_array(p)[None],
    "sparse cells": lambda p: cell_array([scipy.sparse.csc_matrix(c) for c in p]),
    "fields of a struct": struct_fields,
    "sparse fields": lambda p: struct_fields(map(scipy.sparse.csc_matrix, p), squeeze_me=True),
    "cells in a struct": lambda p: through_matlab({"cells": cell_array(p)})["cells"],
    "mpmath": lambda p: [mpmath.matrix(c.tolist()) for c in p],
    "SymPy": symbolic,
    "masks that hide nothing": lambda p: [list(np.ma.masked_greater(c, 99)) for c in p],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(method, form):
    expected, found = (corechase.polyeig(p, method=method) for p in (P, FORMS[form](P)))
    assert np.array_equal(found.eigenvalues, expected.eigenvalues)
    assert np.array_equal(found.eigenvectors, expected.eigenvectors)


def test_mixed_fields_and_scalars():
    mixed = [P[0], 1j * P[1], P[2].astype(int)]
    assert np.array_equal(corechase.polyeigvals(*mixed), corechase.polyeigvals(np.array(mixed)))
    assert np.allclose(corechase.polyeigvals(2, -3, 1), [1, 2])
    field = through_matlab({"c": [2, -3, 1]}, squeeze_me=True)["c"]
    assert np.allclose(corechase.polyroots(field), [1, 2])


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, lambda c: np.array([c, c])])
@pytest.mark.parametrize("missing", range(3))
def test_a_plain_zero_is_the_zero_matrix(form, missing):
    given = [0 if i == missing else form(c) for i, c in enumerate(P[:3])]
    expected = corechase.polyeigvals(P[:3] * (np.arange(3) != missing)[:, None, None])
    assert np.all(corechase.polyeigvals(*given) == expected)
    if np.ndim(given[missing - 1]) != 3:
        assert np.array_equal(corechase.polyeigvals(given), expected)
        assert np.array_equal(corechase.polyeigvals([given, given]), [expected, expected])


def test_numbers_of_any_kind_as_options():
    p, sympy = gaussian(0, 100, 2), pytest.importorskip("sympy")
    expected = corechase.polyeigvals(p, count=100, near=0.5j)
    for count, near in ((np.int8(100), mpmath.mpc(0, 0.5)), (sympy.Integer(100), sympy.I / 2)):
        assert np.array_equal(corechase.polyeigvals(p, count=count, near=near), expected)
    with pytest.raises(TypeError, match=r"symbols \{x}"):
        corechase.roots([1, sympy.Symbol("x")])


def test_exact_numbers_beyond_the_range_are_refused_where_they_matter():
    series = [Fraction(1, factorial(i)) for i in range(201)]
    for solve in (corechase.polyroots, corechase.polyeigvals):
        with pytest.raises(ValueError, match=r"too small.*scale"):
            solve(series)
    with pytest.raises(ValueError, match="too large"):
        corechase.roots([1, mpmath.mpf("1e400")])
    assert np.allclose(corechase.polyroots([1, series[-1], 1]), [-1j, 1j])
    assert np.allclose(corechase.polyeigvals([[1, series[-1]], [0, 2]], -np.eye(2)), [1, 2])


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("k", [1, 3, 45])
def test_the_input_is_never_changed(method, real, refine, k):
    for zero in (False, True):
        p = gaussian(0, k, 2, real)
        p[0, 0] *= not zero
        before = p.copy()
        corechase.polyeig(p, left=True, method=method, refine=refine or method == "aberth")
        corechase.schur(p, scale=False)
        assert np.array_equal(p, before)


def test_a_constant_has_no_eigenvalues(method):
    result = corechase.polyeig(P[:1], left=True, method=method)
    assert result.eigenvalues.shape == result.condition.shape == (0,)
    assert result.eigenvectors.shape == (3, 0)


def spoiled(value):
    p = P.copy()
    p[2, 1, 0] = value
    return p


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ([spoiled(np.nan)], ValueError, r"coefficient 2 holds NaN at entry \(1, 0\)"),
        (spoiled(-np.inf), ValueError, "coefficient 2 holds inf"),
        ([[P, spoiled(np.nan)]], ValueError, "problem 1: coefficient 2"),
        ([[P, 0 * P]], ValueError, "problem 1: all coefficients are zero"),
        ([[P, P[:2]]], ValueError, "problem 1 has shape"),
        ([P[0], P[1, :2, :2]], ValueError, r"coefficient 1 has shape \(2, 2\)"),
        ([[P[0], P[1, :2]]], ValueError, "coefficient 1 is not a square matrix"),
        ([np.eye(2), [[1, 2], [3]]], ValueError, "coefficient 1 is ragged"),
        ([P[:, :2]], ValueError, "not square"),
        ([P.T], ValueError, "degree seems to be on the last axis"),
        ([P[0]], ValueError, r"shape \(d \+ 1, k, k\)"),
        ([P[0], [["1"] * 3] * 3], TypeError, "coefficient 1 holds text"),
        (["P"], TypeError, "text"),
        ([P[0], None], TypeError, "coefficient 1 holds a NoneType"),
        ([[[10**400]], [[1]]], ValueError, "coefficient 0 has an entry too large"),
        ([np.ma.masked_greater(P, 0)], ValueError, "masked"),
        ([[list(np.ma.masked_greater(c, 0)) for c in P]], ValueError, "masked"),
        ([[2, P[1], P[2]]], ValueError, "only 0 stands for a matrix"),
        ([{"K": P[0]}], TypeError, "is a dict"),
        ([P[0], 2, P[2]], ValueError, "only 0 stands for a matrix"),
        ([through_matlab({"K": P[0], "M": P[1]})], TypeError, r"struct.*\(K, M\)"),
        ([0 * P], ValueError, "all coefficients are zero"),
        ([], TypeError, "no coefficients"),
        ([[]], ValueError, "no coefficients"),
        ([np.eye(2), np.empty((0, 0)), np.eye(2)], ValueError, "1 is empty; pass 0"),
        ([np.empty((3, 0, 0))], ValueError, "empty"),
        ([np.broadcast_to(1.0, (2**30, 2, 2))], ValueError, "too large"),
        ([scipy.sparse.identity(10**5)] * 2, ValueError, "too large"),
    ],
)
def test_bad_coefficients_are_named(arguments, error, words):
    with pytest.raises(error, match=words):
        corechase.polyeig(*arguments)


def test_the_real_cause_is_named_for_large_sparse_coefficients():
    one = scipy.sparse.identity(20_000, format="csr")
    cells = np.full((2, 3), None)
    cells.fill(one)
    for arguments, count, error, words in [
        ([one, np.ones(20_000)], 3, ValueError, "coefficient 1 .* scipy.sparse.diags"),
        ([one, scipy.sparse.linalg.aslinearoperator(one)], 3, TypeError, "1 is an operator"),
        ([one, one], None, ValueError, "pass count"),
        ([one, one], 19_000, ValueError, "count is 19000, and may be .* at most"),
        ([one], 3, ValueError, "list of matrices"),
        ([cells], 3, ValueError, r"cell array has shape \(2, 3\)"),
    ]:
        with pytest.raises(error, match=words):
            corechase.polyeig(*arguments, count=count)


@pytest.mark.parametrize(
    "option",
    [
        {"method": "qz"},
        {"refine": "no"},
        {"left": None},
        {"workers": 0},
        {"workers": 1.5},
        {"progress": 1},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises((ValueError, TypeError), match=f"{next(iter(option))} must be"):
        corechase.polyeig(P, **option)


def test_what_cannot_fit_is_refused_at_once():
    with pytest.raises(MemoryError, match="GiB"):
        corechase.polyeigvals(np.ones((10**6, 1, 1)), method="dense")


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced limit on address space")
def test_a_failed_allocation_in_fortran_is_a_memory_error():
    script = """
import resource, numpy as np, corechase
from corechase._core import binding
p = np.ones((2_000_001, 1, 1), complex)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 150 * 2**20,) * 2)
try:
    binding.chase(p, False)
except MemoryError as error:
    print(error)
"""
    assert "could not allocate its working memory" in run_script(script)
