"""`interpolate` and `resample`, against scipy's `RegularGridInterpolator` and against each other.

The other expected values are means of two or four numbers, or values of a plane, done by hand.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import RegularGridInterpolator

from mpli import AccuracyWarning, Grid, interpolate, resample

SQUARE = Grid.uniform([1, 1])


def knots_of(grid):
    return np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)


@pytest.mark.parametrize("power", [1, 1.5, 12])
@pytest.mark.parametrize("count", [50, 20_000])
@pytest.mark.parametrize("shape", [(300,), (40, 9), (7, 5, 6), (3, 4, 2, 3)])
def test_agrees_with_scipy(shape, count, power):
    """Few points take the binary search and many the buckets, which a high power overcrowds."""
    rng = np.random.default_rng(0)
    axes = [np.linspace(0, 1, n) ** power for n in shape]
    values = rng.normal(size=(*shape, 2))
    points = rng.random((count, len(shape))) ** power
    expected = RegularGridInterpolator(axes, values)(points)
    assert_allclose(interpolate(Grid(axes), values, points), expected, atol=1e-13)
    assert_allclose(interpolate(Grid(axes), values[..., 0], points), expected[:, 0], atol=1e-13)


@pytest.mark.parametrize("power", [1, 9])
def test_knots_return_their_values_exactly(power):
    grid = Grid([np.linspace(0, 1, 70) ** power, np.linspace(7, -3, 60)])
    values = np.random.default_rng(1).normal(size=grid.shape)
    values[::3, ::4], values[5, 5] = np.nan, np.inf
    assert_array_equal(interpolate(grid, values, knots_of(grid)), values)
    assert_array_equal(resample(grid, values, grid), values)


def test_resample_is_interpolate_at_the_knots():
    rng = np.random.default_rng(2)
    grid = Grid([np.linspace(0, 1, 9) ** 2, np.linspace(1, 0, 31), [0, 0.5, 1]])
    onto = Grid([np.linspace(1.25, 0, 41), np.linspace(0, 1, 7), [-1, 0, 0.2, 1]])
    values = np.where(rng.random((*grid.shape, 2)) < 0.05, np.nan, rng.random((*grid.shape, 2)))
    expected = interpolate(grid, values, knots_of(onto), fill_value=-5)
    assert (expected == -5).any() and np.isnan(expected).any()
    assert_allclose(resample(grid, values, onto, fill_value=-5), expected, atol=1e-14)


def test_zero_weight_does_not_leak():
    result = interpolate(SQUARE, [[0, 1], [np.nan, 1]], [[1, 1], [0.5, 1], [0, 0.5], [0.5, 0.5]])
    assert_array_equal(result, [1, 1, 0.5, np.nan])


@pytest.mark.parametrize("nest", [lambda values: values, list])
def test_masked_values_are_missing(nest):
    values = nest(np.ma.masked_equal(np.array([[0, 2], [-9999, 4]], np.int16), -9999))
    assert_array_equal(interpolate(SQUARE, values, [[0.5, 0.5], [0.5, 1]]), [np.nan, 3])
    assert_array_equal(resample(SQUARE, values, Grid.uniform([2, 1]))[1], [np.nan, 3])


def test_masked_point_is_missing():
    points = np.ma.array([[0.5, 0.5], [0, 1]], mask=[[False, True], [False, False]])
    with pytest.raises(ValueError, match="axis 1, got a missing coordinate"):
        interpolate(SQUARE, np.ones((2, 2)), points)
    assert_array_equal(interpolate(SQUARE, np.ones((2, 2)), points, fill_value=7), [7, 1])


@pytest.mark.parametrize(
    ("values", "middle"),
    [
        (np.array([255, 1], np.uint8), 128),
        (np.array([-32768, 32767], np.int16), -0.5),
        (np.array([2**24, 1], np.float32), 2**23 + 0.5),
        ([True, False], 0.5),
    ],
)
def test_narrow_types_act_as_float64(values, middle):
    line = Grid([np.array([0, 200], np.uint8)])
    assert interpolate(line, values, np.uint8(100)) == middle
    assert resample(line, values, Grid([[0, 100]]))[1] == middle


@pytest.mark.parametrize(
    ("axis", "query"),
    [
        ([0, 0.3], 0.1 + 0.2),
        ([0, 0.1], np.float32(0.1)),
        (np.array([0, 0.7], np.float32), 0.7),
        ([5e6, 5e6 + 1], np.nextafter(5e6 + 1, np.inf)),
    ],
)
def test_round_off_past_the_edge(axis, query):
    assert float(query) > float(axis[1])
    assert interpolate(Grid([axis]), [3, 4], query) == 4
    onto = Grid([np.array([axis[0], query], np.asarray(query).dtype)])
    assert resample(Grid([axis]), [3, 4], onto)[1] == 4


def test_outside_names_the_axis_unless_filled():
    with pytest.raises(ValueError, match=r"points .* on axis 1, got 1\.000000001"):
        interpolate(SQUARE, np.ones((2, 2)), [0.5, 1 + 1e-9])
    with pytest.raises(ValueError, match=r"onto .* on axis 0"):
        resample(SQUARE, np.ones((2, 2)), Grid([[0, 2], [0, 1]]))
    assert np.isnan(interpolate(SQUARE, np.ones((2, 2)), [0.5, 2], fill_value=np.nan))


def test_shapes():
    line = Grid.uniform([2])
    assert interpolate(line, [0, 1, 4], 0.75).shape == ()
    assert_array_equal(interpolate(line, [0, 1, 4], [0.25, 0.75]), [0.5, 2.5])
    assert_array_equal(interpolate(line, [0, 1, 4], [[0.25], [0.75]]), [0.5, 2.5])
    assert interpolate(SQUARE, np.ones((2, 2, 3)), []).shape == (0, 3)
    assert interpolate(SQUARE, np.ones((2, 2, 3, 1)), np.zeros((4, 5, 2))).shape == (4, 5, 3, 1)


def test_bad_arguments():
    grid = Grid.uniform([2, 3])
    with pytest.raises(ValueError, match=r"\(4, 3\).*\(3, 4\).*transposed"):
        interpolate(grid, np.ones((4, 3)), [0, 0])
    with pytest.raises(ValueError, match=r"\(4, 3\).*\(3, 4\)"):
        resample(grid, np.ones((4, 3)), grid)
    with pytest.raises(ValueError, match=r"points must have shape \(\.\.\., 2\), got \(3,\)"):
        interpolate(grid, np.ones((3, 4)), [0, 0, 0])
    with pytest.raises(TypeError, match="values must hold real numbers"):
        interpolate(grid, np.ones((3, 4), complex), [0, 0])
    with pytest.raises(TypeError, match="grid must be a Grid"):
        interpolate(grid.axes, np.ones((3, 4)), [0, 0])
    with pytest.raises(ValueError, match="onto must have"):
        resample(grid, np.ones((3, 4)), Grid.uniform([2]))


def test_float32_round_off_in_bounds_and_in_lists():
    assert interpolate(Grid.uniform([2], np.float32([[0, 0.7]])), [0, 1, 2], 0.7) == 2
    assert interpolate(Grid([[0, 0.1]] * 2), [[0, 1], [1, 2]], [np.float32(0.1), 0.05]) == 1.5


@pytest.mark.parametrize("narrow", ["grid", "onto"])
@pytest.mark.parametrize(
    "axis", [0.1 * np.arange(30) - 1.2, 5.4e6 + 1.3 * np.arange(30), np.geomspace(1e3, 1e-9, 30)]
)
def test_a_point_on_a_knot_up_to_round_off_is_on_it(axis, narrow):
    grid, onto = Grid([axis.astype("f4")] * 2), Grid([axis] * 2)
    if narrow == "onto":
        grid, onto = onto, grid
    values = np.random.default_rng(0).random(grid.shape)
    values[::3, ::4] = np.nan
    assert_array_equal(resample(grid, values, onto), values)
    points = knots_of(onto).astype("f4" if narrow == "onto" else "f8")
    assert_array_equal(np.isnan(interpolate(grid, values, points)), np.isnan(values))


@pytest.mark.parametrize("axis", [0.1 * np.arange(30) - 1.2, np.geomspace(1e-9, 1e3, 30)])
def test_a_point_just_off_a_knot_is_not_on_it(axis):
    values = np.where(np.arange(30) % 2, np.nan, 1)
    grid, off = Grid([axis.astype("f4")]), axis[:-1] + 0.01 * np.diff(axis)
    assert np.isnan(interpolate(grid, values, off)).all()
    both = resample(grid, values, Grid([np.union1d(axis, off)]))
    assert_allclose(both[::2], values)
    assert np.isnan(both[1::2]).all()


def test_coarsely_rounded_axis_still_interpolates_linearly():
    grid, x = Grid([np.float32([5.4e6, 5.4e6 + 1])]), np.arange(17) / 16
    assert_array_equal(interpolate(grid, [0, 1], 5.4e6 + x), x)
    assert_array_equal(resample(grid, [0, 1], Grid([5.4e6 + x])), x)


def test_scipys_tuple_of_coordinates():
    grid, values = Grid([[0, 10]] * 2), [[0, 10], [100, 110]]
    x, y = np.array([1.0, 2]), np.array([3.0, 4])
    with pytest.warns(AccuracyWarning, match=r"tuple of 2 arrays.*np\.stack"):
        assert_allclose(interpolate(grid, values, (x, y)), [12, 34])
    for plain in ([x, y], ((1, 2), (3, 4)), np.array((x, y))):
        assert_allclose(interpolate(grid, values, plain), [12, 34])
    for points in ((np.arange(3), np.arange(3)), (x, 5), (x[:, None], np.arange(3))):
        with pytest.raises(ValueError, match=r"np\.stack\(np\.broadcast_arrays\(\*points\), -1\)"):
            interpolate(grid, values, points)
        stacked = np.stack(np.broadcast_arrays(*points), -1)
        assert_allclose(interpolate(grid, values, stacked), 10 * points[0] + points[1])
