"""Invariants that hold for every grid, on seeded random cases."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mpli
from mpli import FractionalBrownian, Grid, Matern, Modulated, imse, interpolate, mse
from mpli.paper import example5

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
axes = st.lists(st.floats(0.01, 1), min_size=2, max_size=5).map(np.cumsum)
grids = st.lists(axes, min_size=1, max_size=3).map(Grid)
alphas = st.floats(0.02, 1.98)


def inside(grid):
    return np.random.default_rng(0).uniform(*np.transpose(grid.bounds), (25, grid.dim))


def knots_of(grid):
    return np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)


@seeded
@given(grids, st.integers(0, 1000))
def test_multilinear_functions_are_reproduced(grid, seed):
    a, b = np.random.default_rng(seed).normal(size=(2, 3, grid.dim))

    def function(t):
        return (a + b * t[..., None, :]).prod(axis=-1).sum(axis=-1)

    points = inside(grid)
    assert_allclose(
        interpolate(grid, function(knots_of(grid)), points), function(points), atol=1e-11
    )


@seeded
@given(grids, alphas)
def test_error_is_zero_at_knots_and_positive_elsewhere(grid, alpha):
    field = Modulated(FractionalBrownian(alpha, grid.dim), lambda t: 1 + t[..., 0])
    assert not mse(field, grid, knots_of(grid)).any()
    assert (mse(field, grid, inside(grid)) > 0).all()


@seeded
@given(grids, alphas, st.floats(1e-6, 1e6))
def test_self_similarity(grid, alpha, factor):
    field, scaled = FractionalBrownian(alpha, grid.dim), Grid(factor * x for x in grid.axes)
    assert imse(field, scaled) / factor**alpha == pytest.approx(imse(field, grid), rel=1e-11)


@seeded
@given(grids, st.floats(0.1, 5), st.data())
def test_axis_permutation(grid, nu, data):
    order = data.draw(st.permutations(range(grid.dim)))
    lengths = np.array([0.3, 1, 2])
    permuted = imse(Matern(grid.dim, nu, lengths[order]), Grid(grid.axes[i] for i in order))
    assert permuted / imse(Matern(grid.dim, nu, lengths[: grid.dim]), grid) == pytest.approx(
        1, 1e-12
    )


def every_result(axes, values, points):
    grid, field = Grid(axes), example5()
    return [
        interpolate(grid, values, points),
        mpli.resample(grid, values, Grid.uniform([3, 3])),
        mse(field, grid, points),
        imse(field, grid),
        imse(Matern(2, 2), grid),
        mpli.max_mse(field, grid),
        imse(mpli.fit_field(grid, values), grid),
        mpli.theory.holder_bound(grid, 1, 1, 2),
    ]


@pytest.mark.filterwarnings("ignore:the fitted field.s error on this grid is a guess")
def test_descending_axes_give_the_same_answers_and_arguments_survive():
    x, y = np.linspace(0, 1, 9) ** 1.3, np.linspace(0, 1, 8)
    values = mpli.sample(example5(), Grid([x, y]), rng=0)
    assert_array_equal(mpli.sample(example5(), Grid([x[::-1], y]), rng=0), values[::-1])
    points = np.array([[0.2, 0.9], [1 + 2e-16, 0.5]])
    arguments = ([x[::-1].copy(), y], values[::-1].copy(), points)
    before = copy.deepcopy(arguments)
    for down, up in zip(every_result(*arguments), every_result([x, y], values, points)):
        assert_array_equal(down, up)
    np.testing.assert_equal(arguments, before)


def test_a_callable_that_works_in_place_does_no_harm():
    def amplitude(t):
        t += 1
        return t[..., 0]

    grid, base = Grid.uniform([3, 3]), mpli.Exponential(2)
    assert imse(Modulated(base, amplitude), grid) == imse(
        Modulated(base, lambda t: t[:, 0] + 1), grid
    )
