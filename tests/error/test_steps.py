"""Steps and kinks at random places: every result is right, or its warning covers its error."""

import re
import warnings
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate

from mpli import CovarianceField, Exponential, Grid, Matern, Modulated, Nugget, imse, max_mse, mse

RASTER = 1 + np.random.default_rng(0).random(24)


def raster(x):
    return np.interp(x, np.linspace(0, 1, 24), RASTER)


def piecewise_rule(breaks):
    """Gauss panels between the breaks, which close in on each from both sides."""
    x, w = np.polynomial.legendre.leggauss(10)
    near = np.array([0, 1e-4, 1e-3, 1e-2, 0.04, 0.15])
    fractions = np.concatenate([near, [0.5], 1 - near[::-1]])
    edges = np.unique([a + (b - a) * fractions for a, b in pairwise(np.unique(breaks))])
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (x + 1)).ravel(), (half * w).ravel()


def reference(field, grid, places):
    """The pointwise error, integrated by a rule that is told where the breaks are."""
    nodes, weights = zip(*(piecewise_rule([*x, *p]) for x, p in zip(grid.axes, places)))
    values = mse(field, grid, np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1))
    for w in weights:
        values = w @ values
    return values


def with_accuracy(field, grid, rtol):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = imse(field, grid, rtol=rtol)
    return value, float(re.search(r"about (\S+),", str(caught[0].message))[1]) if caught else rtol


def case(seed, dim):
    """A step or kink of any size on each axis, half the time just beside a knot."""
    rng = np.random.default_rng(seed)
    cells = rng.choice([1, 3, 20, 400] if dim == 1 else [1, 2, 5], dim)
    beside = (
        rng.integers(0, cells) + np.abs(rng.integers(0, 2) - 10 ** rng.uniform(-5, -1))
    ) / cells
    places = beside if rng.random() < 0.5 else rng.random(dim)
    size, power = 10 ** rng.uniform(-4, 0.5), rng.integers(0, 2)

    def amplitude(t):
        return np.prod(1 + size * (t > places) * (t - places) ** power, axis=1)

    field = Modulated(Matern(dim, rng.choice([0.5, 1.5]), 0.3), amplitude)
    if rng.random() < 0.25 and cells.max() < 100:
        field = CovarianceField(field.covariance, dim)
    return field, Grid.uniform(cells), places[:, None], 10.0 ** rng.integers(-8, -2)


@pytest.mark.parametrize(
    ("dim", "seed"), [(1, s) for s in (*range(80), 2437, 4355, 6402)] + [(2, s) for s in range(16)]
)
def test_steps_and_kinks_along_the_axes(dim, seed):
    field, grid, places, rtol = case(seed, dim)
    assert imse(field, grid, rtol=rtol) == pytest.approx(reference(field, grid, places), rel=rtol)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("place", [0.46, 0.478, 0.49])
def test_small_step_near_the_centre_of_a_cell(dim, place):
    """Symmetric rules with no node at the centre all agree on it."""
    field = Modulated(Matern(dim, 1.5), lambda t: 1 + 0.003 * (t[:, 0] > place))
    grid = Grid.uniform([1] * dim)
    expected = reference(field, grid, [[place], []])
    for rtol in (1e-4, 3e-5, 1e-5):
        assert imse(field, grid, rtol=rtol) == pytest.approx(expected, rel=rtol)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("position", [0.001, 0.2, 0.445, 0.51, 0.54, 0.999])
def test_step_in_white_noise(dim, position):
    """Here e² = a(t)² + Σ w_a² a(p_a)² is level on either side, which gives the rules no hint.

    The step lies in the fourth of 20 cells, which is not among those that choose the rule.
    """
    place, grid = (3 + position) / 20, Grid.uniform([20, 1][:dim])
    field = Modulated(Nugget(dim, 1), lambda t: 1.0 + (t[:, 0] > place))
    at_knots = integrate.trapezoid(1 + 3 * (grid.axes[0] > place), grid.axes[0])
    expected = place + 4 * (1 - place) + (2 / 3) ** dim * at_knots
    assert imse(field, grid) == pytest.approx(expected, rel=1e-8)


def test_step_beside_a_knot():
    field = Modulated(Exponential(1, 0.3), lambda t: 1.0 + 2 * (t[:, 0] > 0.702))
    grid = Grid.uniform([20])
    assert imse(field, grid) == pytest.approx(reference(field, grid, [[0.702]]), rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_slanting_step_is_right_or_warned_in_full(seed):
    """For white noise e² = a(t)² + Σ w_a² a(p_a)², and a² integrates to an area."""
    rng = np.random.default_rng(seed)
    p, q = rng.uniform(0.02, 1, 2)
    field = Modulated(Nugget(2, 1), lambda t: 1.0 + 2 * (t[:, 0] / p + t[:, 1] / q < 1))
    grid = Grid.uniform(rng.integers(1, 5, 2))
    squares = (
        field.amplitude(np.stack(np.meshgrid(*grid.axes, indexing="ij"), -1).reshape(-1, 2)) ** 2
    )
    corners = np.lib.stride_tricks.sliding_window_view(squares.reshape(grid.shape), (2, 2))
    expected = 1 + 8 * p * q / 2 + 4 / 9 * corners.mean()
    value, accuracy = with_accuracy(field, grid, (1e-4, 1e-8)[seed == 0])
    assert abs(value / expected - 1) < accuracy <= 1e-4


def test_largest_error_under_a_raster_amplitude():
    """The value is that of an earlier release."""
    field = Modulated(Exponential(2, 0.3), lambda t: raster(t[:, 0]) * raster(t[:, 1]))
    assert max_mse(field, Grid.uniform([10, 10])) == pytest.approx(3.23592, abs=5e-6)


@pytest.mark.parametrize("seed", range(12))
def test_largest_error_at_steps_and_kinks(seed):
    field, grid, (place,), _ = case(seed, 1)
    points = np.append(np.linspace(0, 1, 400_001), np.clip(place + np.array([-1e-13, 1e-13]), 0, 1))
    assert max_mse(field, grid) == pytest.approx(mse(field, grid, points).max(), rel=1e-5)
