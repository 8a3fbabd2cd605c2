"""`design` for the largest error of untidy functions. Every table is checked by brute force."""

import re
import tracemalloc

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from mpli import Ensemble, Matern, design, max_mse

# Rounded values and timestamps limit the accuracy of the IMSE, which is not at issue here.
pytestmark = pytest.mark.filterwarnings("ignore::mpli.AccuracyWarning")


def lorentzian(energy, centre, width):
    return 1 / (1 + ((energy - centre) / width) ** 2)


def resonances(t):
    e = t[:, 0]
    return e**-0.5 + 100 * lorentzian(e, 6.67, 0.0125) + 50 * lorentzian(e, 2100, 0.02)


def rounded_decay(decimals):
    return lambda t: np.round(np.exp(-t[:, 0]), decimals)


def largest_deviation(function, grid):
    """By scipy, on equal steps in every cell."""

    def values(axes):
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        return points, function(points.reshape(-1, grid.dim)).reshape(points.shape[:-1])

    steps = 1001 if grid.dim == 1 else 21
    points, truth = values([np.linspace(x[:-1], x[1:], steps).ravel() for x in grid.axes])
    return np.abs(RegularGridInterpolator(grid.axes, values(grid.axes)[1])(points) - truth).max()


@pytest.mark.parametrize(
    ("function", "bounds", "tolerance", "most"),
    [
        pytest.param(rounded_decay(8), [(0, 10)], 1e-3, 24, id="rounded values"),
        pytest.param(resonances, [(1e-5, 2e7)], 0.01, 530, id="a late peak"),
        pytest.param(
            lambda t: t[:, 1] ** 2 * np.log(t[:, 0]), [(1e-6, 1e6), (1, 2)], 0.1, 599, id="decades"
        ),
        pytest.param(
            lambda t: np.sin(4 * t[:, 0]) * np.cosh(2 * t[:, 1]), None, 0.01, 242, id="a saddle"
        ),
    ],
)
def test_tables_that_a_search_for_random_fields_fails_on(function, bounds, tolerance, most):
    field = Ensemble(function, len(bounds) if bounds else 2)
    grid = design(field, max_mse=tolerance**2, bounds=bounds, rtol=1e-3).grid
    assert grid.size <= most and largest_deviation(function, grid) <= tolerance


def test_several_members_take_the_long_chords_across_their_inflections():
    """The rival takes the longest chord at each step, by trying all up to 0.15 long."""
    x, tolerance = np.linspace(0, 1, 10_001), 0.00125

    def fronts(t):
        return np.tanh((t - np.linspace(0.2, 0.77, 5)) / 0.048)

    values = fronts(x[:, None])

    def fits(start, end):
        chord = np.linspace(values[start], values[end], end - start + 1)
        return np.square(values[start : end + 1] - chord).mean(axis=1).max() <= tolerance**2

    rival = [0]
    while (start := rival[-1]) < len(x) - 1:
        ends = range(min(start + 1500, len(x) - 1), start, -1)
        rival.append(next(end for end in ends if fits(start, end)))
    assert design(Ensemble(fronts, 1), max_mse=tolerance**2).grid.size <= len(rival)


def test_rounding_far_below_the_error_is_not_chased():
    """The noise costs one more sweep of single knots. Chasing its jumps would take gigabytes."""

    def measured(function):
        calls = []
        field = Ensemble(lambda t: calls.append(len(t)) or function(t), 1)
        tracemalloc.start()
        found = design(field, budget=24, bounds=[(0, 10)])
        _, memory = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return found, sum(calls), memory

    plain, calls, memory = measured(lambda t: np.exp(-t[:, 0]))
    rounded, rounded_calls, rounded_memory = measured(rounded_decay(5))
    assert rounded.imse == pytest.approx(plain.imse, rel=0.01) and "straddle" not in str(rounded)
    assert rounded_calls < 3 * calls and rounded_memory < 2 * memory


def test_the_saving_allows_for_a_peak_that_only_the_table_has_met():
    """A uniform grid needs cells narrower than the peak, whose curvature is 2 / width²."""
    width, tolerance = 2e-6, 0.01
    field = Ensemble(lambda x: x**-0.5 + np.exp(-(((x - 1.2345) / width) ** 2)), 1)
    found = design(field, max_mse=tolerance**2, bounds=[(1, 2)], rtol=1e-3)
    needed = int(re.search(r"about ([\d,]+) knots: over 99%", str(found))[1].replace(",", ""))
    assert needed == pytest.approx(1 / (2 * width * tolerance**0.5), rel=0.1)


def test_a_jump_in_a_table_is_named():
    found = design(Ensemble(lambda x: (x > 0.3) + np.sin(30 * x), 1), max_mse=0.51**2, rtol=1e-3)
    (x,) = found.grid.axes
    assert ("straddle a jump at 0.3 " in str(found)) == (np.diff(x).min() < 1e-4)


def test_no_error_hides_at_the_foot_of_a_peak_under_a_field():
    """The table of the trend alone is a rival, since the field adds next to nothing to it."""
    trend = Ensemble(lambda x: np.sin(9 * x) + np.exp(-(((x - 0.8) / 0.0055) ** 2)), 1)
    rival = design(trend, max_mse=0.004**2, rtol=1e-3).grid
    field = trend + Matern(1, 2.5, 0.3, 1e-5)
    found = design(field, max_mse=max_mse(field, rival), rtol=1e-3)
    assert found.grid.size <= 1.03 * rival.size + 1
