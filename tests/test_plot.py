"""What the plots draw is read back from the axes, and held against Brownian bridges."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from mpli import (
    Ensemble,
    Exponential,
    FittedField,
    FractionalBrownian,
    Grid,
    fit_field,
    plot,
    sample,
)

SHEET = FractionalBrownian((1, 1), (1, 1))  # its error is the sum of two Brownian bridges


@pytest.fixture
def ax():
    return Figure().add_subplot()


def bridge(knots, t):
    """The error of Brownian motion in the cell [a, b] is (t - a)(b - t)/(b - a)."""
    knots = np.sort(knots)
    cell = np.clip(np.searchsorted(knots, t) - 1, 0, len(knots) - 2)
    return (t - knots[cell]) * (knots[cell + 1] - t) / np.diff(knots)[cell]


def test_curve_is_the_error_and_dots_are_the_knots(ax):
    knots = [3, 1, 0.5, 0]
    assert plot.error(FractionalBrownian(1, 1), Grid([knots]), ax) is ax
    curve, dots = ax.lines
    assert_allclose(curve.get_ydata(), bridge(knots, curve.get_xdata()), atol=1e-12)
    assert curve.get_ydata().max() == pytest.approx(0.5)  # a quarter of the widest cell
    assert dots.get_xdata().tolist() == knots


def test_map_has_the_first_axis_across(ax):
    x, y = [0, 1, 4], [2, 1.5, 1, 0]
    (image,) = plot.error(SHEET, Grid([x, y]), ax).collections
    corners = image.get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    assert_allclose(image.get_array(), bridge(x, centres[..., 0]) + bridge(y, centres[..., 1]))
    assert {*map(tuple, ax.lines[0].get_xydata())} == {(a, b) for a in x for b in y}


def test_dense_grid_shows_cell_centres_without_aliasing(ax):
    (image,) = plot.error(SHEET, Grid.uniform([100_000, 77]), ax).collections
    assert_allclose(image.get_array(), (1e-5 + 1 / 77) / 4)  # a quarter of each side
    assert image.get_array().size < 10**5 and not ax.lines


def test_a_wide_cell_among_many_thin_ones_is_shown_by_its_own_centre(ax):
    knots = np.append(np.linspace(0, 1e-4, 2000), 1)
    (curve,) = plot.error(FractionalBrownian(1, 1), Grid([knots]), ax).lines
    assert curve.get_ydata().max() == pytest.approx((1 - 1e-4) / 4)


def test_curve_for_known_functions(ax):
    """A parabola cx² misses its chord on [a, b] by c (t - a)(b - t)."""
    parabolas = Ensemble(lambda x: 1e6 + x**2 * [1, 3], 1)
    curve, _ = plot.error(parabolas, Grid.uniform([4]), ax).lines
    t, errors = curve.get_data()
    assert_allclose(errors, (1 + 9) / 2 * (bridge(np.linspace(0, 1, 5), t) / 4) ** 2, atol=1e-10)


def test_map_for_a_trend_plus_a_field(ax):
    knots, trend = [0, 1, 2], Ensemble(lambda t: t[:, 0] ** 2, 2)
    (image,) = plot.error(trend + SHEET, Grid([knots, knots]), ax).collections
    corners = image.get_coordinates()
    x, y = np.moveaxis(corners[1:, 1:] + corners[:-1, :-1], -1, 0) / 2
    assert_allclose(image.get_array(), bridge(knots, x) ** 2 + bridge(knots, x) + bridge(knots, y))


def test_a_function_with_no_error_gets_a_blank_picture_with_a_scale(ax):
    plane = Ensemble(lambda t: t @ [0.3, 0.7], 2)
    (image,) = plot.error(plane, Grid.uniform([3, 3]), ax).collections
    assert not image.get_array().any() and image.get_clim() == (0, 1)
    line = Ensemble(lambda x: 2 * x + 1, 1)
    assert plot.error(line, Grid.uniform([3]), Figure().add_subplot()).get_ylim() == (0, 1)


def test_two_panels_share_a_scale():
    figure = Figure(layout="constrained")
    first, second = (
        plot.error(SHEET, Grid.uniform([n, n]), ax).collections[0]
        for n, ax in zip((2, 9), figure.subplots(1, 2))
    )
    second.set_clim(first.get_clim())
    first.colorbar.remove()
    figure.draw_without_rendering()
    assert first.to_rgba(0.03) == second.to_rgba(0.03) and len(figure.axes) == 3


def test_new_figure_by_default():
    plt.switch_backend("agg")
    figures = [plot.error(Exponential(1), Grid.uniform([3])).figure for _ in range(2)]
    plt.close("all")
    assert figures[0] is not figures[1]


def test_variogram_draws_the_pilot_and_the_fit(ax):
    grid = Grid([np.arange(40), 10 * np.arange(30)])
    values = sample(Exponential(2, (3, 60)), grid, rng=0)
    fitted = fit_field(grid, values)
    assert plot.variogram(fitted, ax) is ax
    for axis, unit in enumerate(np.eye(2)):
        solid, dotted, dots = ax.lines[3 * axis : 3 * axis + 3]
        # The first dot is the mean squared step between neighbours, but for the fitted trend.
        first = (1, 10)[axis], np.mean(np.diff(values, axis=axis) ** 2)
        assert_allclose(dots.get_xydata()[0], first, rtol=0.01)
        lags, curve = dotted.get_data()
        assert_allclose(curve, fitted.increment(lags[:, None] * unit, [0, 0]))
        assert_allclose(solid.get_xdata()[[0, -1]], fitted.support[axis], rtol=0.03)


def test_bad_arguments():
    with pytest.raises(TypeError, match="fitted must be a FittedField"):
        plot.variogram(Exponential(1))
    with pytest.raises(ValueError, match="pilot"):
        plot.variogram(FittedField([1], [1], [1]))
    with pytest.raises(ValueError, match="one or two axes"):
        plot.error(Exponential(3), Grid.uniform([2] * 3))
    with pytest.raises(TypeError, match="ax must be"):
        plot.error(Exponential(1), Grid.uniform([2]), Figure())
