"""Samples of fields with an Ensemble. The expected values are the members' own."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.interpolate import CubicSpline

from mpli import (
    CovarianceField,
    Ensemble,
    Exponential,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    Nugget,
    sample,
)


def trend(t):
    return np.sin(3 * t[..., 0]) + t[..., 1] ** 2


def on(grid, function):
    return function(np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1))


def test_one_member_is_the_function_itself_on_a_grid_of_any_size():
    """This grid is past max_knots, takes two blocks, and has a descending axis."""
    grid = Grid([np.linspace(0, 1, 1500), np.linspace(2, 0, 800)])
    assert_allclose(sample(Ensemble(trend, 2), grid), on(grid, trend), rtol=0, atol=1e-14)


def test_members_are_chosen_whole_uniformly_and_independently():
    depths = np.linspace(0, 1, 6)
    runs = np.arange(4) * np.exp(depths)[:, None]  # member i starts at i
    values = sample(Ensemble(CubicSpline(depths, runs), 1), Grid([depths]), size=(2, 4000), rng=0)
    chosen = np.rint(values[..., 0]).astype(int)
    assert_allclose(values, runs.T[chosen], atol=1e-13)
    # Then all 16 pairs of members are equally likely.
    assert stats.chisquare(np.bincount(4 * chosen[0] + chosen[1], minlength=16)).pvalue > 1e-3


@pytest.mark.parametrize("separable", [False, True])
@pytest.mark.parametrize(
    "terms",
    [
        [Matern(2, 1.5)],
        [FractionalBrownian(1, 2), Nugget(2, 0.1)],
        [Modulated(Exponential(2), trend), Exponential(2)],
    ],
)
def test_a_trend_is_added_to_the_sample_that_the_seed_has_without_it(terms, separable):
    grid, options = Grid([[0, 0.3, 1], [1, 0.5, 0.2, 0]]), {"size": 3, "separable": separable}
    expected = on(grid, trend) + sample(sum(terms), grid, rng=7, **options)
    for place in range(len(terms) + 1):
        field = sum([*terms[:place], Ensemble(trend, 2), *terms[place:]])
        assert_allclose(sample(field, grid, rng=7, **options), expected, rtol=0, atol=1e-14)


def test_the_second_moments_are_those_of_the_field():
    """They would differ if the choice of member depended on the Gaussian part."""
    field = Ensemble(lambda x: np.hstack([1 + x, -(x**2), 2 + 0 * x]), 1) + Exponential(1)
    grid, size = Grid.uniform([2]), 40_000
    values = sample(field, grid, size=size, rng=0)
    products, (t,) = values[:, :, None] * values[:, None], grid.axes
    errors = products.mean(axis=0) - field.covariance(t[:, None, None], t[:, None])
    assert (np.abs(errors) < 4 * products.std(axis=0) / np.sqrt(size)).all()


def test_a_seed_keeps_its_members():
    """They are numpy's integers for that seed."""
    values = sample(Ensemble(lambda x: np.arange(50) + 0 * x, 1), Grid.uniform([1]), size=9, rng=3)
    assert_array_equal(values[:, 0], np.random.default_rng(3).integers(50, size=9))


def test_memory_does_not_grow_with_the_members():
    """All the members at all the knots would take 160 MB."""
    field = Ensemble(lambda x: x * np.arange(1000), 1)
    tracemalloc.start()
    sample(field, Grid.uniform([20_000]), rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6


def test_refusals_name_their_cause():
    known, bare = Ensemble(trend, 2), CovarianceField(Exponential(2).covariance, 2)
    with pytest.raises(ValueError, match="but the CovarianceField of covariance needs the dense"):
        sample(known + bare, Grid.uniform([200, 200]))
    with pytest.raises(ValueError, match=r"a sample of shape .* would need"):
        sample(known, Grid.uniform([10**7, 10**7]))
    with pytest.raises(ValueError, match=r"got nan at \[0.75\]"):
        sample(Ensemble(lambda x: np.where(x > 0.6, np.nan, x), 1), Grid.uniform([4]))
    with pytest.raises(ValueError, match="multiply its function by the amplitude"):
        Modulated(known + Exponential(2), trend)
