"""Known functions as a field: its errors against closed forms and scipy's interpolators."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special
from scipy.interpolate import CubicSpline, PchipInterpolator, RegularGridInterpolator

from mpli import (
    AccuracyWarning,
    CovarianceField,
    Ensemble,
    Grid,
    Matern,
    Modulated,
    Variogram,
    design,
    imse,
    max_mse,
    mse,
)


def uneven(cells, seed=0):
    """A grid on the unit cube, whose cells differ in width by up to three times."""
    rng = np.random.default_rng(seed)
    edges = [np.append(0, np.cumsum(rng.uniform(1, 3, n))) for n in cells]
    return Grid([x / x[-1] for x in edges])


def lattice(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def squared_error(function, grid, points):
    """The mean over the members, with scipy doing the interpolation."""
    values = np.reshape(function(lattice(grid.axes)), (*grid.shape, -1))
    table = RegularGridInterpolator(grid.axes, values)
    return np.mean((table(points) - np.reshape(function(points), (len(points), -1))) ** 2, axis=1)


def mean_by_scipy(function, grid, order):
    """The IMSE by a Gauss rule in every cell, which is exact to round-off for smooth members."""
    x, w = special.roots_legendre(order)
    nodes = [(a[:-1, None] + np.diff(a)[:, None] * (x + 1) / 2).ravel() for a in grid.axes]
    weights = lattice([(np.diff(a)[:, None] * w / 2).ravel() / np.ptp(a) for a in grid.axes])
    return squared_error(function, grid, lattice(nodes)) @ weights.prod(axis=1)


def mean_on_a_line(function, knots, breaks):
    """The IMSE by QUADPACK, told of every knot and of every break in the function."""
    edges = np.union1d(knots, breaks)

    def square(x):
        return (function(x) - np.interp(x, knots, function(knots))) ** 2

    parts = [
        integrate.quad(square, *ends, epsabs=1e-22, epsrel=1e-10)[0]
        for ends in itertools.pairwise(edges)
    ]
    return sum(parts) / np.ptp(knots)


def waves(t):
    """Three members, one of them a saddle, in any number of dimensions."""
    saddle = t[:, 0] ** 2 - t[:, -1] ** 2
    return np.column_stack([np.sin(3 * t.sum(axis=1)), np.exp(t.prod(axis=1)), saddle])


@pytest.mark.parametrize("cells", [1, 7, 5000])
def test_parabola(cells):
    """On a cell of width h the deviation is x (h - x), whose square has the mean h⁴/30."""
    field, grid = Ensemble(np.square, 1), Grid.uniform([cells])
    assert imse(field, grid) == pytest.approx(cells**-4 / 30, rel=1e-8, abs=0)
    assert max_mse(field, grid) == pytest.approx(cells**-4 / 16, rel=1e-6, abs=0)
    assert mse(field, grid, 0.25 / cells) == pytest.approx(cells**-4 * 9 / 256, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "cells", [(1, 1), (5, 3), (40, 2), (1, 1, 1), (4, 3, 5), (2, 2, 1, 2), (1, 2, 1, 1, 1)], ids=str
)
def test_mean_against_scipy(cells):
    grid = uneven(cells)
    expected = mean_by_scipy(waves, grid, 12 if len(cells) < 5 else 10)
    assert imse(Ensemble(waves, grid.dim), grid) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("cells", [(1, 1), (5, 3), (4, 3, 2)], ids=str)
@pytest.mark.parametrize("member", [0, 1, 2, slice(None)], ids=str)
def test_largest_against_scipy(cells, member):
    def function(t):
        return waves(t)[:, member]

    grid, field = uneven(cells), Ensemble(function, len(cells))
    steps = 60 if grid.dim == 2 else 20  # in each cell, which places a peak to within 1%
    fine = [
        np.interp(np.arange(n * steps + 1) / steps, range(n + 1), x)
        for n, x in zip(cells, grid.axes)
    ]
    errors = squared_error(function, grid, lattice(fine))
    assert_allclose(mse(field, grid, lattice(fine)), errors, atol=1e-13)
    assert errors.max() * (1 - 1e-9) <= max_mse(field, grid) <= 1.01 * errors.max()


def test_the_identity_agrees_with_the_deviations():
    """A covariance field with the same second moments takes the increment identity."""
    field, grid = Ensemble(waves, 2), uneven((3, 4))
    by_identity = CovarianceField(field.covariance, 2)
    assert imse(field, grid) == pytest.approx(imse(by_identity, grid), rel=2e-8)
    t, s = np.random.default_rng(0).random((2, 9, 2))
    assert_allclose(field.increment(t, s), by_identity.increment(t, s), rtol=1e-10)


BROKEN = {
    "kink": lambda x, at: np.abs(x - at) + np.sin(x),
    "jump": lambda x, at: (x > at) + np.sin(x),
    "cusp": lambda x, at: np.sqrt(np.abs(x - at)),
    "small kink": lambda x, at: 1e-3 * np.abs(x - at) + np.exp(x),
    "bump": lambda x, at: np.exp(-(((x - at) * 200) ** 2)) + x**2,
}


@pytest.mark.parametrize("kind", BROKEN)
@pytest.mark.parametrize("seed", range(8))
def test_breaks_on_a_line(kind, seed):
    rng = np.random.default_rng(seed)
    grid, rtol = uneven([rng.choice([1, 3, 20, 100])], seed), 10.0 ** -rng.choice([4, 6, 8])
    # Every fourth break is on a knot, and every fourth just beside one.
    at = [grid.axes[0][-2], grid.axes[0][-2] + 1e-5, *rng.random(2)][seed % 4]

    def function(x):
        return BROKEN[kind](x, at)

    expected = mean_on_a_line(
        function, grid.axes[0], np.clip(at + np.array([-0.02, 0, 0.02]), 0, 1)
    )
    assert imse(Ensemble(function, 1), grid, rtol=rtol) == pytest.approx(expected, rel=rtol, abs=0)


def test_a_peak_that_only_one_rule_touches_is_not_lost():
    """It sits on the centre of a cell, which is a node of Lobatto's rule and not of Gauss's."""
    field = Ensemble(lambda x: np.exp(-(((x - 0.505) / 1e-4) ** 2)), 1)
    grid, expected = Grid.uniform([100]), 1e-4 * np.sqrt(np.pi / 2)
    assert imse(field, grid, rtol=1e-3) == pytest.approx(expected, rel=1e-3)
    with pytest.warns(AccuracyWarning, match="max_evaluations"):
        imse(field, grid, max_evaluations=900)


def test_the_largest_error_at_a_jump_and_at_a_kink():
    """Beside a unit jump at s, the chord is max(s, 1 - s) away. |x - s| is 2 s (1 - s) below it."""
    cell = Grid([[0, 1]])
    assert max_mse(Ensemble(lambda x: x > 0.03, 1), cell) == pytest.approx(0.97**2, rel=1e-6)
    assert max_mse(Ensemble(lambda x: abs(x - 0.3), 1), cell) == pytest.approx(0.42**2, rel=1e-6)


def test_one_bad_cell_among_thousands_of_equal_ones():
    """Its peak is 2% above the others', at a place where the first probes see far less."""
    cells, at = 20_000, 0.37

    def function(x):
        s, cell = np.modf(x * cells)
        tent = 1.01 * np.minimum(s / at, (1 - s) / (1 - at))
        return np.where(cell == 12_345, tent, 4 * s * (1 - s))

    assert max_mse(Ensemble(function, 1), Grid.uniform([cells])) == pytest.approx(1.01**2, rel=1e-6)


@pytest.mark.parametrize("spline", [CubicSpline, PchipInterpolator])
def test_splines_serve_as_they_are(spline):
    depths = np.linspace(0, 1, 12) ** 2
    runs = np.random.default_rng(0).normal(size=(12, 5))
    grid = uneven([6])
    each = [mean_on_a_line(spline(depths, run), grid.axes[0], depths) for run in runs.T]
    assert imse(Ensemble(spline(depths, runs), 1), grid) == pytest.approx(np.mean(each), rel=1e-8)


def test_an_offset_costs_only_its_own_digits():
    """Values near 1e6 are rounded to 1e-10, which is 1e-8 of these deviations."""
    grid = Grid.uniform([23], [(0, 10)])
    plain, raised = Ensemble(lambda x: np.exp(-x), 1), Ensemble(lambda x: 1e6 + np.exp(-x), 1)
    assert imse(raised, grid, rtol=1e-6) == pytest.approx(imse(plain, grid), rel=1e-7)
    assert max_mse(raised, grid) == pytest.approx(max_mse(plain, grid), rel=1e-7)
    with pytest.warns(AccuracyWarning, match="imse reached"):
        imse(raised, Grid.uniform([10_000], [(0, 10)]))
    with pytest.warns(AccuracyWarning, match="max_mse reached"):
        max_mse(raised, Grid.uniform([10_000], [(0, 10)]))


def test_float32_values_warn():
    with pytest.warns(AccuracyWarning, match="imse reached"):
        imse(Ensemble(lambda x: np.exp(x).astype("f4"), 1), Grid.uniform([30]))


def test_a_flat_tail_is_no_reason_to_warn():
    grid, x = Grid.uniform([40], [(0, 40)]), np.linspace(0, 40, 999)[:, None]
    assert_allclose(mse(Ensemble(np.tanh, 1), grid, x), squared_error(np.tanh, grid, x), atol=1e-16)


@pytest.mark.parametrize(
    "function",
    [
        lambda t: 2.0,
        lambda t: 0 * t[:, 0],
        lambda t: 1e6 + 0.1 * t[:, 0],
        lambda t: 0.3 - 0.7 * t[:, 0] + 3 * t[:, 0] * t[:, 1],
    ],
)
@pytest.mark.parametrize("cells", [(1, 1), (30, 7)], ids=str)
def test_multilinear_functions_have_no_error(function, cells):
    field, grid = Ensemble(function, 2), uneven(cells)
    assert imse(field, grid) == 0 and max_mse(field, grid) == 0


def test_the_errors_of_a_trend_and_a_field_add():
    grid, points = uneven((4, 3)), np.random.default_rng(0).random((20, 2))
    trend, rough = Ensemble(waves, 2), Variogram(lambda h: np.hypot(*h.T), 2)
    for rest in (Matern(2, 1.5), rough, Modulated(Matern(2, 0.5), lambda t: 1 + t[:, 0])):
        total = trend + rest
        assert imse(total, grid) == pytest.approx(imse(trend, grid) + imse(rest, grid), rel=2e-8)
        parts = mse(trend, grid, points) + mse(rest, grid, points)
        assert_allclose(mse(total, grid, points), parts, rtol=1e-12)
        top = mse(total, grid, lattice([np.linspace(0, 1, 200)] * 2)).max()
        assert top <= max_mse(total, grid) <= 1.01 * top


def test_the_work_follows_the_vertices_and_not_the_members():
    def points(members):
        sizes = []

        def function(t):
            sizes.append(len(t))
            return np.exp(t[:, :1] * t[:, 1:]) * np.arange(1, members + 1)

        imse(Ensemble(function, 2), Grid.uniform([30, 30]))
        assert max(sizes) * members <= 1 << 17  # so memory is bounded
        return sum(sizes)

    assert points(100) < 1.1 * points(1) < 200 * 30**2


def test_pickles_and_workers():
    # A worker that is not forked must import the function, so it is numpy's. It gives two members.
    field, grid = Ensemble(np.exp, 2), Grid.uniform([400, 400])
    expected = imse(field, grid)
    copy = pickle.loads(pickle.dumps(field))
    assert copy == field and imse(copy, grid, workers=2) == expected


def test_the_function_is_called_only_inside_the_box():
    grid = Grid([[0.1, 0.3, 0.7], [-0.3, 0.6]])

    def function(t):
        assert ((t >= [0.1, -0.3]) & (t <= [0.7, 0.6])).all()
        return np.sqrt(0.7 - t[:, 0]) * t[:, 1]

    assert 0 < imse(Ensemble(function, 2), grid) < max_mse(Ensemble(function, 2), grid)


LINE, PLANE = Grid.uniform([4]), Grid.uniform([2, 2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ensemble(3, 1), "function must be callable"),
        (lambda: Ensemble([np.sin, np.cos], 1), "a column for each member"),
        (lambda: Ensemble(np.sin, 0), "dim"),
        (lambda: Ensemble(np.sin, 1) + Ensemble(np.cos, 1), "add the functions"),
        (lambda: Ensemble(np.sin, 1) + Matern(1, 1) + Ensemble(np.cos, 1), "add the functions"),
        (lambda: Modulated(Ensemble(np.sin, 1) + Matern(1, 1), np.cos), "multiply its function"),
        (lambda: (Ensemble(np.sin, 1) + Matern(1, 0.5)).local_stationarity(), "do not apply"),
        (lambda: imse(np.exp, LINE), r"mpli\.Ensemble\(function, dim\)"),
        (lambda: design(np.exp, budget=9), r"mpli\.Ensemble\(function, dim\)"),
        (
            lambda: imse(Ensemble(lambda x: np.where(x == 0.5, np.inf, x), 1), LINE),
            r"inf at \[0.5\]",
        ),
        (
            lambda: max_mse(Ensemble(lambda x: np.where(x > [2, 0.9], np.nan, x), 1), LINE),
            r"nan for member 1 at \[1.0\]",
        ),
        (lambda: imse(Ensemble(lambda t: t.T, 2), PLANE), r"gave shape \(2, 4\)"),
        (lambda: imse(Ensemble(lambda x: x * x[:, 0], 1), LINE), r"shapes \(3, 3\) and \(4, 4\)"),
        (lambda: imse(Ensemble(lambda t: t[:, None], 2), PLANE), r"gave shape \(4, 1, 2\)"),
        (lambda: imse(Ensemble(np.sum, 1), LINE), r"gave shape \(\)"),
        (lambda: imse(Ensemble(lambda t: t[0] * t[1], 2), PLANE), r"gave shape \(2,\)"),
        (lambda: imse(Ensemble(lambda x: 1j * x, 1), LINE), "real numbers"),
        (lambda: imse(Ensemble(waves, 2), Grid.uniform([10**5] * 2)), "max_evaluations"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
