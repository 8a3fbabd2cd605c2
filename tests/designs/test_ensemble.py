"""`design` for known functions. Every table is checked by brute force, with numpy or scipy."""

import itertools
import math
import pickle
import re
import warnings

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.interpolate import CubicSpline, RegularGridInterpolator

from mpli import AccuracyWarning, Ensemble, Grid, Matern, Nugget, design, imse, max_mse

PLACE = math.sqrt(0.5)  # of kinks, jumps and peaks, which no regular mesh holds


def table(function, tolerance, ends=(0, 1), **options):
    return design(Ensemble(function, 1), max_mse=tolerance**2, bounds=[ends], **options)


def largest_deviation(function, found):
    """On equal steps in each cell, at least 32 of them and 200,000 in all."""
    (x,) = found.grid.axes
    t = np.linspace(x[:-1], x[1:], max(32, 200_000 // len(x)) + 1).ravel()
    return np.abs(function(t) - np.interp(t, x, function(x))).max()


def decay(x):
    return np.exp(-x)


def bell(x):
    return np.exp(-(((x - PLACE) / 1e-4) ** 2))


#: The integrals of √|f″|: over a half period of the sine, and over the line for exp(-x²).
SINE = math.sqrt(math.pi) * math.gamma(3 / 4) / math.gamma(5 / 4)
_X = np.linspace(-8, 8, 10**5)
BELL = np.sqrt(np.abs(4 * _X**2 - 2) * np.exp(-(_X**2))).sum() * (_X[1] - _X[0])


@pytest.mark.parametrize(
    ("function", "ends", "tolerance", "integral"),
    [
        pytest.param(decay, (0, 10), 1e-3, 2 * (1 - math.exp(-5)), id="tens of knots"),
        pytest.param(decay, (0, 10), 1e-9, 2 * (1 - math.exp(-5)), id="tens of thousands"),
        pytest.param(np.sin, (0, 30 * math.pi), 1e-3, 30 * SINE, id="inflections"),
        pytest.param(np.log, (1e-12, 1), 1e-5, math.log(1e12), id="24 decades of curvature"),
        pytest.param(np.sqrt, (0, 1), 1e-4, 2, id="infinite curvature"),
        pytest.param(bell, (0, 1), 1e-3, BELL, id="a peak between all probes"),
    ],
)
def test_a_table_has_the_classical_number_of_knots(function, ends, tolerance, integral):
    """A cell of width h is off by h² |f″| / 8, so a table needs ∫ √(|f″| / 8ε) cells."""
    found = table(function, tolerance, ends, rtol=1e-4)
    assert largest_deviation(function, found) <= tolerance
    assert found.grid.size <= 1.03 * integral / math.sqrt(8 * tolerance) + 3
    assert found.floor is None and "No grid" not in str(found)


def test_an_offset_costs_no_knot():
    """The classical count is 22.2 cells. Values near 1e6 give the IMSE only six or seven digits."""
    with pytest.warns(AccuracyWarning, match="imse .* round-off"):
        found = table(lambda x: 1e6 + decay(x), 1e-3, (0, 10))
    assert found.grid.size == 24 and largest_deviation(decay, found) <= 1e-3


@pytest.mark.parametrize(
    ("function", "tolerance"),
    [(lambda x: 1e6 + decay(x), 1e-11), (lambda x: np.exp(x.astype(np.float32)), 1e-8)],
    ids=["offset", "float32"],
)
def test_a_tolerance_below_the_values_own_digits_is_refused_as_round_off(function, tolerance):
    with pytest.raises(ValueError, match="gave up at the limit of round-off"):
        table(function, tolerance)


def test_a_budget_and_a_target_for_the_mean_reach_the_classical_limit():
    """A cell's mean error is h⁴ f″² / 120, so n cells have at best (∫ |f″|^0.4)⁵ / (120 n⁴)."""
    field, least = Ensemble(decay, 1), ((1 - math.exp(-4)) / 0.4) ** 5 / 120 / 99**4 / 10
    assert design(field, budget=100, bounds=[(0, 10)]).imse == pytest.approx(least, rel=2e-3)
    assert design(field, imse=1.01 * least, bounds=[(0, 10)]).grid.size == 100


def test_a_narrow_peak_is_not_hidden_in_a_long_cell():
    """One cell has the IMSE ∫ bell² = 1.25e-4, although no node of `imse` touches the peak."""
    t = PLACE + np.linspace(-2e-3, 2e-3, 40_001)
    for request in ({"budget": 20}, {"imse": 1e-8}):
        (x,) = design(Ensemble(bell, 1), **request).grid.axes
        assert np.square(bell(t) - np.interp(t, x, bell(x))).sum() * (t[1] - t[0]) < 1e-8


@pytest.mark.parametrize("request_", [{"budget": 50}, {"imse": 1e-30}, {"max_mse": 1e-30}], ids=str)
@pytest.mark.parametrize(
    ("function", "dim"),
    [(lambda x: 2.0, 1), (lambda x: 1e6 + 3 * x, 1), (lambda t: 1 + t[:, 0] * t[:, 1], 2)],
    ids=["constant", "linear", "bilinear"],
)
def test_a_function_without_error_gets_one_cell(function, dim, request_):
    found = design(Ensemble(function, dim), **request_)
    assert found.grid.shape == (2,) * dim and found.imse == 0


@pytest.mark.parametrize("request_", [{"budget": 3}, {"imse": 1e-20}, {"max_mse": 1e-24}], ids=str)
def test_a_kink_gets_a_knot(request_):
    (x,) = design(Ensemble(lambda x: abs(x - PLACE), 1), **request_).grid.axes
    assert x == pytest.approx([0, PLACE, 1], abs=1e-14)


def stepped(x):
    return (x > PLACE) + x**2


@pytest.mark.parametrize("budget", [20, 1000])
def test_a_jump_is_straddled(budget):
    """The other cells have the parabola's error h⁴ / 30, and the thin one 1/12 of its width."""
    found = design(Ensemble(stepped, 1), budget=budget, rtol=1e-4)
    widths = np.diff(found.grid.axes[0])
    assert "straddle a jump at 0.707107" in str(found)
    assert found.imse == pytest.approx((widths**5).sum() / 30 + widths.min() / 12, rel=2e-3, abs=0)
    assert found.imse < 1.05 / 30 / (budget - 2) ** 4


def test_half_a_jump_is_the_least_tolerance():
    """An interpolant is continuous, so it is off by half the jump on one side or the other."""
    assert largest_deviation(stepped, table(stepped, 0.51, rtol=1e-4)) <= 0.51
    with pytest.raises(ValueError, match=r"above 0.2(5|499), .* jump at \[0.707106781\]"):
        table(stepped, 0.49)


@pytest.mark.parametrize(
    ("dim", "request_"),
    [(2, {"max_mse": 1e-4}), (2, {"imse": 1e-5}), (3, {"budget": 100}), (3, {"max_mse": 3e-3})],
)
def test_tables_with_more_axes_against_scipy(dim, request_):
    def function(t):
        return np.exp(-3 * t[..., 0]) * np.sin(2 * t[..., 1]) + (dim - 2) * t[..., -1] ** 2

    def points(axes):
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    found = design(Ensemble(function, dim), **request_)
    lookup = RegularGridInterpolator(found.grid.axes, function(points(found.grid.axes)))

    def errors(fractions):
        """At these fractions of every cell's width, along each axis."""
        t = points([(x[:-1, None] + np.outer(np.diff(x), fractions)).ravel() for x in axes])
        return np.square(lookup(np.minimum(t, 1)) - function(t))

    axes, (nodes, weights) = found.grid.axes, np.polynomial.legendre.leggauss(10)
    shares = points([np.outer(np.diff(x), weights / 2).ravel() for x in axes]).prod(axis=-1)
    assert (shares * errors((nodes + 1) / 2)).sum() == pytest.approx(found.imse, rel=1e-8)
    on_mesh, largest = (
        errors(np.linspace(0, 1, 17)).max(),
        max_mse(Ensemble(function, dim), found.grid),
    )
    assert 0.98 * largest < on_mesh <= largest * (1 + 1e-6)
    assert on_mesh <= request_.get("max_mse", np.inf)
    assert found.imse <= request_.get("imse", np.inf)
    assert found.imse < imse(Ensemble(function, dim), Grid.uniform(np.array(found.grid.shape) - 1))


@pytest.mark.parametrize("budget", [2, 4])
@pytest.mark.parametrize("width", [1e-3, 1e-4, 1e-5])
def test_a_peak_that_the_search_found_is_not_left_out_in_silence(budget, width):
    """So few knots may leave it in a long cell, between the points of the exact method."""

    def peaked(x):
        return 0.01 * np.sin(3 * x) + np.exp(-(((x - PLACE) / width) ** 2))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = design(Ensemble(peaked, 1), budget=budget)
    (x,) = found.grid.axes
    t = np.union1d(np.linspace(0, 1, 100_001), PLACE + width * np.linspace(-8, 8, 20_001))
    true = trapezoid((np.interp(t, x, peaked(x)) - peaked(t)) ** 2, t)
    told = [float(re.search(r"at least about (\S+),", str(each.message))[1]) for each in caught]
    if found.imse == pytest.approx(true, rel=1e-4):
        assert not told
    else:
        assert told == [pytest.approx(true, rel=0.05)]


def test_a_saddle_is_worst_on_the_edges_of_its_cells():
    """There x² - y² is off by h² / 4, and at the centre of a square cell not at all."""
    saddle = Ensemble(lambda t: t[:, 0] ** 2 - t[:, 1] ** 2, 2)
    assert design(saddle, max_mse=(1.01 / 4 / 8**2) ** 2).grid.shape == (9, 9)


def test_levels_for_runs_against_every_grid_on_a_mesh():
    depths = np.linspace(0, 3000, 31)
    scales = np.random.default_rng(0).uniform(100, 900, 8)
    runs = CubicSpline(depths, np.exp(-depths[:, None] / scales))
    z = np.arange(5, 3000, 10)

    def error(inner):
        levels = [0, *inner, 3000]
        return np.square(RegularGridInterpolator([levels], runs(levels))(z) - runs(z)).mean()

    least = min(map(error, itertools.combinations(depths[1:-1], 2)))
    found = design(Ensemble(runs, 1), budget=4, bounds=[(0, 3000)])
    assert 0.9 * least < error(found.grid.axes[0][1:-1]) <= least


def test_a_trend_and_a_field_share_the_target():
    """Each term alone is met with fewer knots, and the errors of the two add."""
    trend, rest = Ensemble(lambda x: decay(5 * x), 1), Matern(1, 1.5, 1, 0.01)
    found = design(trend + rest, max_mse=1e-5)
    assert 0.7e-5 < max_mse(trend + rest, found.grid) <= 1e-5 and found.floor is None
    assert found.imse == pytest.approx(imse(trend, found.grid) + imse(rest, found.grid))
    with pytest.raises(ValueError, match="as the nugget alone"):
        design(trend + Nugget(1, 0.01), max_mse=0.019)


def test_a_design_and_its_field_can_be_pickled():
    field = Ensemble(np.exp, 1)
    found = design(field, budget=12)
    field_again, again = pickle.loads(pickle.dumps((field, found)))
    assert again == found == design(field_again, budget=12)
    assert imse(field_again, again.grid, workers=2) == pytest.approx(found.imse, rel=1e-12)
