"""The floor under every tensor grid, on up to eight axes."""

import math

import numpy as np
import pytest

from mpli import (
    CovarianceField,
    Exponential,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    Nugget,
    Variogram,
    design,
    imse,
)
from mpli.theory.floor import grid_floor


def floor(field, knots):
    return grid_floor(field, np.array([(0.0, 1.0)] * field.dim), knots)


@pytest.mark.parametrize("dim", range(1, 9))
def test_gaussian_covariance_has_the_closed_form(dim):
    """The book's G(y) = 1 - 2A^d + B^d, on one of M = (N^(1/d) - 1)^d cubes."""
    knots, y = 1000, 1.5
    side = 1 / (knots ** (1 / dim) - 1)
    length = side / math.sqrt(2 * y)  # as y = λ side², and λ = 1 / (2 length²)
    a = math.sqrt(math.pi / y) * math.erf(math.sqrt(y)) + math.expm1(-y) / y
    b = (2 + math.exp(-y)) / 3
    expected = 1 - 2 * a**dim + b**dim
    assert floor(Matern(dim, math.inf, length), knots) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("dim", range(5, 9))
def test_design_attains_the_floor_where_the_cells_are_cubes_in_the_fields_lengths(dim):
    """The theorem's case of equality. The box has the proportions of the lengths."""
    lengths = np.arange(1.0, dim + 1)
    bounds = [(0, 2 * length) for length in lengths]
    found = design(Matern(dim, 1.5, lengths), budget=3**dim, bounds=bounds)
    cubes = imse(Matern(dim, 1.5), Grid.uniform([1] * dim))
    assert found.floor == pytest.approx(cubes, rel=1e-12)
    assert found.imse == pytest.approx(cubes, rel=1e-12)


@pytest.mark.parametrize(
    "field",
    [
        Exponential(5, 0.2),
        Matern(6, 2.5, (0.5, 1, 1, 2, 1, 1)) + Nugget(6, 0.01),
        Matern(8, math.inf, 0.2),  # λr² is near 3, where the proof has least room
        FractionalBrownian(1.9, 7),
        FractionalBrownian((0.4, 1.2), (8, 2)),
    ],
    ids=repr,
)
def test_no_grid_goes_below_the_floor(field):
    """The inequality of the theorem, on grids close enough to equal cubes to test it."""
    rng = np.random.default_rng(0)
    for _ in range(20):
        counts = 2 + (rng.random(field.dim) < 0.1)
        widths = [rng.uniform(1, 1.2, n) for n in counts]
        grid = Grid(np.append(0, w.cumsum()) / w.sum() for w in widths)
        assert floor(field, grid.size) < imse(field, grid)


def test_components_share_out_the_cells():
    """Two like components of eight axes are best served alike, so equal cells attain the floor."""
    field, grid = FractionalBrownian((0.7, 0.7), (8, 8)), Grid.uniform([3] * 16)
    assert floor(field, grid.size) == pytest.approx(imse(field, grid), rel=1e-12)


def test_a_nugget_has_its_floor_in_any_dimension():
    """Its error is σ² (1 + (2/3)^d) on every box."""
    assert floor(Nugget(12, 2), 10**6) == pytest.approx(2 * (1 + (2 / 3) ** 12), rel=1e-12)


@pytest.mark.parametrize(
    "field",
    [
        Exponential(9),
        FractionalBrownian((1, 1), (1, 9)),
        Modulated(Exponential(2), lambda t: 1 + t[:, 0]),
        Exponential(2) + CovarianceField(Exponential(2).covariance, 2),
        Exponential(1) + Variogram(lambda h: abs(h[:, 0]), 1),
    ],
    ids=["nine axes", "a component of nine", "modulated", "covariance", "variogram"],
)
def test_there_is_no_floor_where_none_is_proved(field):
    assert floor(field, 10**6) is None
