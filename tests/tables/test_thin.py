"""Thinned tables, against an exhaustive shortest path that tests each chord directly."""

import numpy as np
import pytest

import mpli
from mpli import Grid


def fewest(x, values, atol):
    """The fewest knots. A chord with a missing end reproduces nothing that is present."""
    values = values.reshape(len(x), -1)
    knots = np.append(1, np.full(len(x) - 1, len(x)))
    for end in range(1, len(x)):
        for start in np.argsort(knots[:end], kind="stable"):
            between = slice(start + 1, end)
            weights = (x[between, None] - x[start]) / (x[end] - x[start])
            chord = (1 - weights) * values[start] + weights * values[end]
            if ((abs(chord - values[between]) <= atol) | np.isnan(values[between])).all():
                knots[end] = knots[start] + 1
                break
    return knots[-1]


def checked(grid, values, atol=0, rtol=0):
    """A table that has been seen to reproduce the values, with the error that it states."""
    table = mpli.thin(grid, values, atol=atol, rtol=rtol)
    errors = abs(table(np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)) - values)
    assert ((errors <= atol + rtol * abs(values)) | np.isnan(values)).all()
    largest = np.nan_to_num(errors).max(axis=tuple(range(grid.dim)))
    np.testing.assert_allclose(table.error, largest, rtol=1e-12)
    assert all(np.isin(kept, given).all() for kept, given in zip(table.grid.axes, grid.axes))
    return table


def walk(rng, *shape):
    return rng.normal(size=shape).cumsum(axis=0)


def with_gaps(rng, values, share):
    return np.where(rng.random(values.shape) < share, np.nan, values)


DATA = {
    "walk": (lambda rng, x: walk(rng, len(x)), 2),
    "three walks": (lambda rng, x: walk(rng, len(x), 3), 3),
    "noisy wave": (lambda rng, x: np.sin(x / 9) + rng.normal(0, 0.03, len(x)), 0.1),
    "zigzag": (lambda rng, x: abs(x % 22 - 11), 3),
    "stairs": (lambda rng, x: np.round(9 * np.sin(x / 30)), 0.7),
    "whole numbers": (lambda rng, x: np.round(walk(rng, len(x))), 1),
    "gaps": (lambda rng, x: with_gaps(rng, walk(rng, len(x), 2), 0.3), 2),
    "large offset": (lambda rng, x: 1e12 + walk(rng, len(x)), 2),
}


@pytest.mark.parametrize("name", DATA)
@pytest.mark.parametrize("even", [True, False])
def test_against_an_exhaustive_search(name, even):
    rng = np.random.default_rng(0)
    x = np.arange(200.0) if even else np.sort(rng.uniform(0, 200, 200))
    make, atol = DATA[name]
    values = make(rng, x)
    assert checked(Grid([x]), values, atol).grid.size <= 1.02 * fewest(x, values, atol) + 1


@pytest.mark.parametrize(("atol", "knots"), [(1, 501), (3, 73)])
def test_a_long_random_walk(atol, knots):
    values = walk(np.random.default_rng(0), 2000)
    assert checked(Grid([np.arange(2000)]), values, atol).grid.size == knots


def test_a_thermistor_on_whole_numbers():
    code = np.arange(10, 1011)
    celsius = 1 / (1 / 298.15 + np.log(4700 * code / (1023 - code) / 1e5) / 3950) - 273.15
    assert checked(Grid([code]), celsius, 0.25).grid.size == 42


@pytest.mark.parametrize("budget", [2, 7, 20, 59, 1000])
def test_a_budget_gives_the_least_error(budget):
    x, values = np.arange(60.0), walk(np.random.default_rng(1), 60)
    table = mpli.thin(Grid([x]), values, budget=budget)
    assert table.grid.size <= budget
    assert table.error == pytest.approx(abs(table(x) - values).max())
    assert table.error == 0 or fewest(x, values, table.error / 1.002) > budget


def test_rtol_alone_keeps_the_zeros():
    values = np.array([0, 0, 0, 0, 1, 2, 3.01, 2, 1, 0, -1.02, -2])
    table = checked(Grid([np.arange(12)]), values, rtol=0.05)
    assert table.grid.size <= 6 and table(9) == 0


@pytest.mark.parametrize("shape", [(40, 30), (12, 9, 10)])
@pytest.mark.parametrize("missing", [0, 0.001])
def test_several_axes_and_outputs(shape, missing):
    rng = np.random.default_rng(2)
    grid = Grid([np.sort(rng.random(n))[:: (-1) ** i] for i, n in enumerate(shape)])
    total = sum(np.meshgrid(*grid.axes, indexing="ij"))
    values = np.sin(total[..., None, None] * [[1, 2], [0.5, 1]])
    values = with_gaps(rng, values + rng.normal(0, 0.003, values.shape), missing)
    table = checked(grid, values, atol=np.array([0.05, 0.1]))
    assert table.error.shape == (2, 2) and table.grid.size < grid.size * (1 if missing else 0.5)
    assert [x[0] < x[1] for x in table.grid.axes] == [x[0] < x[1] for x in grid.axes]


def test_a_coast_is_kept():
    grid = Grid.uniform([60, 50])
    x, y = np.meshgrid(*grid.axes, indexing="ij")
    sea = np.ma.masked_where((x > 0.7) & (y > 0.5), x**2 + y)
    table = mpli.thin(grid, sea, atol=0.01)
    assert table.grid == checked(grid, sea.filled(np.nan), 0.01).grid and table.grid.size <= 24


def test_nothing_but_missing_values():
    table = mpli.thin(Grid.uniform([9]), np.full(10, np.nan), atol=1)
    assert table.grid.size == 2 and table.error == 0


def test_labels_are_read_and_kept():
    import xarray

    lat, depth = np.linspace(60, 0, 31), np.linspace(0, 100, 21)
    data = xarray.DataArray(np.outer(lat**2, depth), [("lat", lat), ("depth", depth)])
    table = mpli.thin(Grid([data.lat, data.depth]), data.T.sortby("lat"), atol=5000)
    assert table.grid.axes[0][0] == 60 and table.grid.shape[1] == 2
    kept = data.sel(lat=table.grid.axes[0], depth=table.grid.axes[1])
    np.testing.assert_array_equal(table.values, kept)
    assert mpli.interpolate(table.grid, kept.T, [60, 100]) == 360_000
