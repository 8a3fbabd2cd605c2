"""Grids. The expected knots are quantile functions, integrated and inverted in closed form."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf, erfinv

from mpli import AccuracyWarning, Grid
from mpli._quantiles import Distribution


def step_quantile(u):
    """For the density 1 below 0.3 and 50 above, whose mass is 0.3 + 50 × 0.7 = 35.3."""
    mass = 35.3 * u
    return np.where(mass < 0.3, mass, 0.3 + (mass - 0.3) / 50)


def kink_quantile(u):
    """For the density 1 + |t - 1/3|, whose mass is 1 + 5/18, and 1/3 + 1/18 below the kink."""
    x = u * (1 + 5 / 18) - (1 / 3 + 1 / 18)
    return 1 / 3 + np.sign(x) * (np.sqrt(1 + 2 * np.abs(x)) - 1)


def lorentz_quantile(u):
    """For the density 1 / (1e-10 + (t - 0.4)²), whose integral is an arctangent."""
    low, high = np.arctan(np.array([-0.4, 0.6]) / 1e-5)
    return 0.4 + 1e-5 * np.tan(low + u * (high - low))


@pytest.mark.parametrize("cells", [1, 7, 1000])
@pytest.mark.parametrize(
    ("density", "quantile"),
    [
        (lambda t: 1e-30 * (1 + t), lambda u: np.sqrt(1 + 3 * u) - 1),
        (lambda t: np.exp(60 * t), lambda u: np.log1p(u * np.expm1(60)) / 60),
        (lambda t: 1 / (t + 1e-9), lambda u: 1e-9 * np.expm1(u * np.log1p(1e9))),
        (
            lambda t: np.exp(-400 * (t - 0.5) ** 2),
            lambda u: 0.5 + erfinv((2 * u - 1) * erf(10)) / 20,
        ),
        (lambda t: 1 / (1e-10 + (t - 0.4) ** 2), lorentz_quantile),
        (lambda t: np.where(t < 0.3, 1, 50), step_quantile),
        (lambda t: 1 + np.abs(t - 1 / 3), kink_quantile),
        (lambda t: 2.0, lambda u: u),
        # Noise that carries no mass need not be resolved.
        (lambda t: np.where(t < 0.5, 1, 1e-30 * (2 + np.sin(1e9 * t))), lambda u: u / 2),
    ],
)
def test_regular_knots_are_the_quantiles(density, quantile, cells):
    (knots,) = Grid.regular([cells], [density]).axes
    assert (knots[0], knots[-1]) == (0, 1)
    assert_allclose(knots[1:-1], quantile(np.arange(1, cells) / cells), rtol=0, atol=1e-12)


def test_density_is_in_the_units_of_the_box():
    """The quantiles of 1/x are a geometric sequence."""
    grid = Grid.regular([4, 2], [lambda x: 1 / x, None], bounds=[(1, 16), (-1, 1)])
    assert_allclose(grid.axes[0], [1, 2, 4, 8, 16], rtol=1e-13)
    assert_array_equal(grid.axes[1], [-1, 0, 1])


def test_far_from_the_origin_rounded_nodes_are_not_taken_for_noise():
    (knots,) = Grid.regular([10], [lambda t: np.exp(t - 1e9)], [(1e9, 1e9 + 1)]).axes
    expected = np.log1p(np.linspace(0, 1, 11) * np.expm1(1))
    assert_allclose(knots - 1e9, expected, rtol=0, atol=np.spacing(1e9))


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
def test_the_median_of_a_symmetric_density_in_a_deep_valley():
    (knots,) = Grid.regular([2], [lambda t: np.where(abs(t - 0.5) < 0.25, 0.7e-4, 0.7)]).axes
    assert knots[1] == pytest.approx(0.5, rel=0, abs=1e-12)


def test_the_series_of_a_density_stays_positive_and_relatively_accurate_where_it_is_small():
    """The theory's densities are read back from the series, and must be valid densities again."""
    t = np.geomspace(1e-12, 1, 500)
    assert (Distribution("h", lambda t: t**8 + 1e-300, 0, 1).density(t) > 0).all()
    assert_allclose(Distribution("h", lambda t: t + 1e-9, 0, 1).density(t), t + 1e-9, rtol=1e-11)


def test_noisy_density_warns():
    with pytest.warns(AccuracyWarning, match=r"densities\[0\] is too noisy"):
        Grid.regular([4], [lambda t: 1 + 1e-3 * np.sin(1e9 * t)])


def test_size_is_exact_beyond_int64():
    assert Grid.uniform([10**4] * 10).size == 10001**10


def test_axes_are_kept_as_given_and_detached():
    latitude = np.array([50.0, 45.0, 30.0])
    grid = Grid([latitude])
    latitude[0] = 0
    assert_array_equal(grid.axes[0], [50, 45, 30])
    assert not grid.axes[0].flags.writeable


def test_unsigned_axis_may_descend():
    assert Grid([np.array([200, 100, 0], np.uint8)]).bounds == ((0, 200),)


@pytest.mark.parametrize(
    ("axis", "message"),
    [
        ([358, 359, 0, 1], "axis 1 .* 0.0 at position 2 follows 359"),
        ([359, 0, 1, 2], "axis 1 .* position 1"),
        ([0, 1, 1, 2], "axis 1 .* position 2"),
        ([0, np.nan, 2], "axis 1 .* position 1"),
        ([0, 1, np.inf], "axis 1 .* position 2"),
        (np.ma.masked_equal([-9999, 0, 1], -9999), "axis 1 .* position 0"),
        ([5], "axis 1 needs at least two knots"),
        ([[0, 1], [2, 3]], "axis 1 must be a 1-D array"),
    ],
)
def test_bad_axis_is_named(axis, message):
    with pytest.raises(ValueError, match=message):
        Grid([[0, 1], axis])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Grid([]), "axes"),
        (lambda: Grid([0, 1, 2]), r"pass axes as \[x\]"),
        (lambda: Grid([["a", "b"]]), "axis 0 must hold real numbers"),
        (lambda: Grid.uniform([4, 0]), r"cells\[1\]"),
        (lambda: Grid.uniform([2.5]), r"cells\[0\]"),
        (lambda: Grid.uniform([10**12]), "cells may be at most"),
        (lambda: Grid.uniform([4], [(1, 0)]), r"bounds\[0\]"),
        (lambda: Grid.uniform([4, 4], [(0, 1)]), "bounds must be 2 pairs"),
        (lambda: Grid.regular([4, 4], [None]), "densities"),
        (lambda: Grid.regular([4], [3]), r"densities\[0\] must be callable"),
        (lambda: Grid.regular([4], [lambda t: t - 0.5]), r"densities\[0\] must be positive"),
        (lambda: Grid.regular([4], [lambda t: t * np.nan]), r"densities\[0\] must return finite"),
        (lambda: Grid.regular([4], [lambda t: max(t, 0.5)]), r"densities\[0\] must be vectorised"),
        (lambda: Grid.regular([4], [lambda t: 1 + t.sum()]), r"densities\[0\] must be vectorised"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_equal_grids_compare_and_hash_equal():
    grid = Grid.uniform([2, 100])
    same = Grid([np.float32([-0.0, 0.5, 1]), np.linspace(0, 1, 101)])
    assert grid == same and len({grid, same}) == 1
    nudged = np.linspace(0, 1, 101)
    nudged[51] += 1e-15  # a knot that the hash leaves out
    for other in (
        Grid([grid.axes[0], nudged]),
        Grid([grid.axes[0][::-1], grid.axes[1]]),
        Grid(grid.axes[::-1]),
        Grid(grid.axes[:1]),
        grid.axes,
    ):
        assert grid != other


@pytest.mark.parametrize(
    "clone", [lambda x: x, copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x, 2))]
)
def test_copies_are_equal_and_read_only(clone):
    stored = pickle.loads(
        (Path(__file__).parent / "stored" / "format1" / "objects.pickle").read_bytes()
    )
    for grid in (Grid.uniform([3, 3]), stored["grid"][0], stored["design"][0].grid):
        twin = clone(grid)
        assert twin == grid and hash(twin) == hash(grid)
        assert not any(axis.flags.writeable for axis in twin.axes)
