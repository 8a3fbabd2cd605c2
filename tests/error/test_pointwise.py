"""`mse` and `max_mse`, against the covariance's quadratic form, dense searches and closed forms."""

import math
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator

from mpli import AccuracyWarning, FractionalBrownian, Grid, Matern, Modulated, max_mse, mse
from mpli.paper import example4, example5


@pytest.mark.parametrize("field", [example4(), example5(), Matern(1, 1.5, 0.2)])
def test_mse_against_the_quadratic_form(field):
    grid = Grid([[0, 0.2, 0.7, 1]] * field.dim)
    points = np.random.default_rng(0).random((30, field.dim))
    knots = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(-1, field.dim)
    weights = RegularGridInterpolator(grid.axes, np.eye(grid.size).reshape(*grid.shape, -1))(points)
    expected = (
        field.covariance(points, points)
        - 2 * np.sum(weights * field.covariance(points[:, None], knots), axis=1)
        + np.sum(weights @ field.covariance(knots[:, None], knots) * weights, axis=1)
    )
    assert_allclose(mse(field, grid, points), expected, atol=1e-12)


def test_mse_points():
    field, grid = example5(), Grid.uniform([2, 2])
    assert mse(field, grid, []).shape == (0,)
    assert mse(field, grid, np.zeros((3, 4, 2), np.uint8)).shape == (3, 4)
    assert mse(field, grid, [1 + 2e-16, 1]) == 0
    with pytest.raises(ValueError, match=r"points .* axis 1"):
        mse(field, grid, [0.5, 1.01])
    with pytest.raises(ValueError, match="missing coordinate"):
        mse(field, grid, np.ma.array([0.5, 0.5], mask=[True, False]))


def test_mse_warns_when_the_increments_cancel():
    with pytest.warns(AccuracyWarning, match="mse reached"):
        mse(Matern(1, 2.5), Grid([[0, 1e-7]]), 5e-8)


@pytest.mark.parametrize(
    "field", [example5(), FractionalBrownian(0.1, 2), FractionalBrownian((0.2, 1.7), (1, 1))]
)
def test_max_mse_against_a_dense_search(field):
    grid = Grid([[0, 0.3, 1], [0, 0.8, 1]])
    edge = np.geomspace(1e-5, 0.1, 40)
    s = np.concatenate([edge, np.linspace(0, 1, 121), 1 - edge])
    axes = [np.concatenate([a + s * (b - a) for a, b in pairwise(x)]) for x in grid.axes]
    dense = mse(field, grid, np.stack(np.meshgrid(*axes), axis=-1)).max()
    assert dense * (1 - 1e-9) <= max_mse(field, grid) <= dense * 1.001


def test_max_mse_refuses_a_large_job():
    with pytest.raises(ValueError, match="max_evaluations"):
        max_mse(example5(), Grid.uniform([10**5] * 2))


@pytest.mark.parametrize("field", [Matern(7, 1.5, 0.4), FractionalBrownian((0.1, 1.9), (3, 4))])
def test_product_formula_against_the_vertices(field):
    grid, points = Grid([[0, 0.3, 1]] * 7), np.random.default_rng(0).random((5, 7))
    points[0, :6], points[1] = 0.3, 0.3 + 1e-9
    by_vertices = mse(Modulated(field, lambda t: 1.0), grid, points)
    assert_allclose(mse(field, grid, points), by_vertices, rtol=1e-10, atol=1e-16)


def test_many_dimensions_are_fast_or_refused():
    # At the centre of a unit cell every vertex is √d / 2 away, and two differ on k axes.
    def centre(d):
        return d**0.5 / 2 - sum(math.comb(d, k) * k**0.5 for k in range(d + 1)) / 2 ** (d + 1)

    brownian, cell = FractionalBrownian(1, 20), Grid.uniform([1] * 20)
    assert mse(brownian, cell, [0.5] * 20) == pytest.approx(centre(20), rel=1e-10)
    assert max_mse(FractionalBrownian(1, 8), Grid.uniform([1] * 8)) == pytest.approx(centre(8))
    with pytest.raises(ValueError, match="at most 15 axes"):
        mse(Modulated(brownian, lambda t: 1.0), cell, [0.5] * 20)
    with pytest.raises(ValueError, match="max_evaluations"):
        max_mse(brownian, cell)
    with pytest.raises(ValueError, match="max_evaluations"):
        max_mse(Modulated(Matern(8, 1), lambda t: 1.0), Grid.uniform([1] * 8))
