import numpy as np
import pytest
from matplotlib import pyplot
from truth import gaussian

import corechase


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("color", ["backward_error", "condition"])
def test_finite_eigenvalues_are_drawn_and_infinite_ones_counted(color):
    p = gaussian(0, 3, 4)
    p[-1, :2] = p[0, :2] = 0
    result = corechase.polyeig(p, left=True)
    ax = pyplot.subplots()[1]
    assert corechase.plot_spectrum(result, ax, color=color, unit_circle=True) is ax
    ax.figure.canvas.draw()
    assert np.array_equal(ax.collections[0].get_offsets() @ [1, 1j], result.eigenvalues[:10])
    assert ax.get_title() == "10 finite and 2 infinite eigenvalues"
    assert len(ax.patches) == 1


def test_only_visible_error_bounds_get_a_disc():
    result = corechase.polyeig(np.polynomial.polynomial.polyfromroots([1] * 8 + [-1, 0.5]))
    discs = corechase.plot_spectrum(result).collections[1].get_paths()
    assert np.allclose(
        [disc.get_extents().width / 2 for disc in discs], np.sort(result.error_bound)[2:], 0.3
    )


def test_nothing_finite_still_draws():
    ax = corechase.plot_spectrum(corechase.polyeig(1, 0))
    ax.figure.canvas.draw()
    assert ax.get_title() == "0 finite and 1 infinite eigenvalues"


def test_the_condition_needs_left_vectors():
    with pytest.raises(ValueError, match="left=True"):
        corechase.plot_spectrum(corechase.polyeig(1, 2), color="condition")


@pytest.mark.parametrize(
    ("kind", "numbers", "count"),
    [("disc", (0, 4), 3), ("rectangle", (1 + 1j, 4 + 2j), 0), ("interval", (1, 4), 1)],
)
def test_a_region_is_drawn_with_its_eigenvalues(kind, numbers, count):
    ax = corechase.plot_spectrum(corechase.nonlinear_eig(np.sin, **{kind: numbers}))
    ax.figure.canvas.draw()
    assert ax.get_title() == f"{count} eigenvalues in the {kind}"
    assert ax.lines[0].get_xdata().max() == 4


@pytest.mark.parametrize("region", [{"disc": (2, 1.5)}, {"interval": (-np.inf, 3.5)}])
def test_a_polynomials_region_is_drawn_too(region):
    ax = corechase.plot_spectrum(corechase.polyeig(np.diag([1, 2, 5]), -np.eye(3), **region))
    ax.figure.canvas.draw()
    assert ax.get_title() == f"2 eigenvalues in the {next(iter(region))}"
    assert ax.lines[0].get_xdata().max() == 3.5
    assert np.isfinite(ax.get_xlim()).all()
