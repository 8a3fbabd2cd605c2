"""Arrays from xarray, pandas and dask, which the package itself never imports.

The expected values are xarray's own `interp`, or ours on plain arrays put in order by hand. A
warning that a test does not expect is an error.
"""

import json
import pickle

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import mpli
import mpli.plot
from mpli import Grid, fit_field, interpolate, resample

POINTS = pd.DataFrame({"lat": [41.5, 47.25, 43], "lon": [48.5, 42, 44.75]})


def raster(rows=10):
    values = np.random.default_rng(0).random((rows, 10)).cumsum(axis=0)
    coords = {"lat": np.linspace(49, 40, rows), "lon": np.linspace(40, 49, 10)}
    return xr.DataArray(values, coords, ("lat", "lon"))


def theirs(da):
    return da.interp(lat=POINTS.lat.to_xarray(), lon=POINTS.lon.to_xarray())


@pytest.mark.parametrize("rows", [10, 7])
def test_values_and_points_follow_their_names(rows):
    da = raster(rows)
    for grid in (Grid([da.lon, da.lat]), Grid([da.lat, da.lon]), Grid(da.indexes.values())):
        for values in (da, da.T, da.to_pandas(), da.T.to_pandas(), da.chunk(4)):
            for points in (POINTS, POINTS[["lon", "lat"]], xr.DataArray(POINTS)):
                assert_allclose(interpolate(grid, values, points), theirs(da))
        assert interpolate(grid, da, POINTS.iloc[1]) == pytest.approx(theirs(da).values[1])


def test_error_follows_the_names_of_points():
    da, field = raster(), mpli.Exponential(2, (3, 7))
    grid, plain = Grid([da.lon, da.lat]), POINTS[["lon", "lat"]].to_numpy()
    assert_allclose(mpli.mse(field, grid, POINTS[["lat", "lon"]]), mpli.mse(field, grid, plain))


def test_other_dimensions_trail():
    da = xr.concat([raster(), 2 * raster()], "time")
    assert_allclose(interpolate(Grid([da.lon, da.lat]), da, POINTS), theirs(da).T)


def test_coordinate_named_apart_from_its_dimension():
    da = raster().swap_dims(lat="y", lon="x")
    assert_allclose(interpolate(Grid([da.lon, da.lat]), da, POINTS), theirs(raster()))


def test_one_name_settles_two_axes_and_survives_a_pickle():
    da = raster()
    grid = pickle.loads(pickle.dumps(Grid([da.lon, da.lat.values])))
    assert_allclose(interpolate(grid, da, POINTS), theirs(da))


def test_without_shared_names_the_order_counts():
    da = raster()
    expected = interpolate(Grid([da.lon, da.lat]), da.values, POINTS.values)
    for axes in (
        [da.lon.values, da.lat.values],
        [pd.Index(da.lon.values, name="x"), pd.Index(da.lat.values, name="y")],
        [pd.Index(da.lon.values, name="lon"), pd.Index(da.lat.values, name="lon")],
    ):
        assert_array_equal(interpolate(Grid(axes), da, POINTS), expected)


def test_resample_pairs_axes_by_name():
    da = raster()
    expected = da.interp(lat=[41, 42.5, 48], lon=[43.3, 47])
    onto = Grid([expected.lat, expected.lon])
    assert_allclose(resample(Grid([da.lon, da.lat]), da, onto), expected)


def test_fit_follows_names():
    da = raster()
    grid = Grid([da.lon, da.lat])
    assert fit_field(grid, da) == fit_field(grid, da.values.T)


@pytest.mark.parametrize("wrap", [lambda x: x, list, xr.DataArray])
def test_dask_keeps_its_mask(wrap):
    values = dask.array.ma.masked_equal(dask.array.from_array([[0, 2], [-9999, 4]], 1), -9999)
    result = interpolate(Grid.uniform([1, 1]), wrap(values), [[0.5, 0.5], [0.5, 1]])
    assert_array_equal(result, [np.nan, 3])


@pytest.mark.parametrize("rows", [slice(None, None, -1), [3, 0, 9, 1, 8, 2, 7, 4, 6, 5]])
def test_same_coordinates_in_another_order_are_aligned(rows):
    da = raster().assign_coords(lat=np.linspace(49.1, 40.1, 10))
    mixed = da.isel(lat=rows, lon=rows)
    rounded = mixed.assign_coords(lat=mixed.lat.astype("f4"))
    for grid in (Grid([da.lon, da.lat]), Grid([da.lat[::-1], da.lon[::-1]])):
        for values in (mixed, mixed.T, mixed.to_pandas(), rounded):
            assert_allclose(interpolate(grid, values, POINTS), theirs(da))
        assert fit_field(grid, mixed) == fit_field(grid, da)


def test_other_numbers_go_by_position_and_warn_if_they_run_the_other_way():
    da = raster()
    metres, points = Grid([1e5 * da.lat, 1e5 * da.lon]), 1e5 * POINTS
    assert_allclose(interpolate(metres, da, points), theirs(da))
    with pytest.warns(mpli.AccuracyWarning, match=r"axis 0 \('lat'\) .* the other way"):
        result = interpolate(metres, da.sortby("lat"), points)
    assert_allclose(result, interpolate(metres, da.values[::-1], points))
    wrapped = da.assign_coords(lon=(da.lon - 45) % 360)
    assert_allclose(interpolate(metres, wrapped, points), theirs(da))


@pytest.mark.parametrize(
    ("key", "code", "dtype"),
    [
        ("_FillValue", 0, "i2"),
        ("_FillValue", -9999.9, "f4"),
        ("missing_value", [-1, 0], "f8"),
        ("nodata", "255", "u1"),
    ],
)
def test_declared_fill_values_are_missing(key, code, dtype):
    da = (100 + 10 * raster()).astype(dtype)
    holes = da.where((da.lat > 42) | (da.lon < 47))
    filled = holes.fillna(float(np.ravel(code)[-1])).astype(dtype).assign_attrs({key: code})
    grid, before = Grid([da.lon, da.lat]), filled.copy()
    for values in (filled, filled.chunk(4)):
        assert_array_equal(resample(grid, values, grid), holes.T)
        assert fit_field(grid, values) == fit_field(grid, holes)
    assert filled.identical(before)


@pytest.mark.parametrize("code", [None, "none", np.nan, -9999, 1e300])
def test_fill_values_that_match_nothing(code):
    da = raster().astype("f4")
    grid = Grid([da.lat, da.lon])
    assert_array_equal(resample(grid, da.assign_attrs(nodata=code), grid), da)


@pytest.mark.parametrize("count", [2, 3])
def test_points_with_their_names_first(count):
    da, points = raster(), POINTS[:count].to_xarray()
    for stacked in (points.to_dataarray(), points.to_dataarray("axis"), POINTS[:count].T):
        assert_allclose(interpolate(Grid([da.lon, da.lat]), da, stacked), theirs(da)[:count])
    unnamed = Grid([da.lat.values, da.lon.values])
    assert_allclose(interpolate(unnamed, da, points.to_dataarray()), theirs(da)[:count])


@pytest.mark.parametrize("times", [10, 3])
def test_a_further_dimension_is_not_taken_for_an_axis(times):
    da = raster().rename(lon="x").expand_dims(time=times).transpose("time", "x", "lat")
    grid = Grid([da.x, pd.Index(da.lat.values, name="y")])
    with pytest.raises(ValueError, match=r"\(time, x, lat\).*\(x, y\).*axis 1 \('y'\)"):
        interpolate(grid, da, [45, 45])
    last = da.transpose(..., "time")
    assert_array_equal(interpolate(grid, last, [45, 45]), interpolate(grid, last.values, [45, 45]))


def test_band_and_dates():
    da = raster()
    grid, band = Grid([da.lon, da.lat]), da.expand_dims(band=[1])
    assert fit_field(grid, band) == fit_field(grid, da)
    with pytest.raises(ValueError, match=r"axis 0 \('band'\) .*squeeze"):
        Grid(band[name] for name in band.dims)
    stack = xr.concat([da, da**2], pd.date_range("2020", periods=2, name="time"))
    assert fit_field(grid, stack) == fit_field(grid, stack.values.T)
    with pytest.raises(TypeError, match=r"axis 0 \('time'\) .*timedelta64"):
        Grid(stack[name] for name in stack.dims)
    days = (stack.time - stack.time.min()) / np.timedelta64(1, "D")
    assert interpolate(Grid([days, da.lat, da.lon]), stack, [1, 49, 40]) == stack[1, 0, 0]


def test_scattered_points_are_sent_to_gstools():
    with pytest.raises(ValueError, match=r"axis 0 \('lon'\) .*GSTools.*as_field"):
        Grid([POINTS.lon, POINTS.lat])


def test_missing_values_of_pandas():
    frame = pd.DataFrame([[0, 2], [None, 4]], dtype="Float64")
    for values in (frame, frame.astype("Int64"), frame.to_numpy()):
        result = interpolate(Grid.uniform([1, 1]), values, [[0.5, 0.5], [0.5, 1]])
        assert_array_equal(result, [np.nan, 3])
    with pytest.raises(TypeError, match="real numbers"):
        interpolate(Grid.uniform([1, 1]), frame.astype("string"), [0, 0])


@pytest.mark.parametrize("chunks", [False, True])
def test_dataset_is_refused_clearly(chunks):
    da = raster()
    grid, dataset = Grid([da.lat, da.lon]), (da.chunk(4) if chunks else da).to_dataset(name="z")
    with pytest.raises(TypeError, match=r"values must be one array, got a Dataset of \['z'\]"):
        fit_field(grid, dataset)
    with pytest.raises(TypeError, match=r"points must be one array.*to_dataarray"):
        interpolate(grid, da, POINTS.to_xarray())


@pytest.fixture(scope="module")
def fitted():
    y, x = pd.Index(np.arange(61.0), name="y"), pd.Index(2 * np.arange(81.0), name="x")
    return fit_field(Grid([y, x]), mpli.sample(mpli.Matern(2, 1.5, (5, 60)), Grid([y, x]), rng=0))


Y, X = pd.Index([0.0, 3, 6], name="y"), pd.Index([0.0, 24, 48, 72], name="x")


@pytest.mark.parametrize(
    "wrap",
    [
        lambda fit: fit,
        lambda fit: mpli.FittedField(**json.loads(json.dumps(fit.parameters))),
        lambda fit: pickle.loads(pickle.dumps(fit)) + mpli.Nugget(2, 0.01),
        lambda fit: mpli.Modulated(fit + fit, lambda t: 2.0) + fit,
    ],
)
def test_fit_follows_the_names_of_a_grid(fitted, wrap):
    field, ours, turned = wrap(fitted), Grid([Y.values, X.values]), Grid([X, Y])
    assert mpli.imse(field, turned) == pytest.approx(mpli.imse(field, ours), rel=1e-7)
    assert mpli.mse(field, turned, [10, 1]) == pytest.approx(mpli.mse(field, ours, [1, 10]))
    rises = np.diff(mpli.sample(field, turned, size=2000, rng=0), axis=1)
    assert np.mean(rises**2) == pytest.approx(field.increment([0, 0], [0, 24]), rel=0.1)


def test_warning_follows_the_names(fitted):
    """The pilot's x has the spacing 2 and the extent 160."""
    with pytest.warns(mpli.AccuracyWarning, match=r"axis 0 \('x'\) .* supports 4 to 32$"):
        mpli.imse(fitted, Grid([X / 12, Y]))


def test_design_and_plots_take_the_names(fitted):
    assert "axes (y, x)" in repr(fitted)
    grid = mpli.design(fitted, budget=150, bounds=[(0, 60), (0, 160)]).grid
    values = xr.DataArray(np.add.outer(10 * grid.axes[1], grid.axes[0]), dims=("x", "y"))
    assert interpolate(grid, values, pd.Series({"x": 3, "y": 4})) == pytest.approx(10 * 3 + 4)
    for target, labels in [(Grid([Y.values, X.values]), ("y", "x")), (Grid([X, Y]), ("x", "y"))]:
        ax = mpli.plot.error(fitted, target, Figure().add_subplot())
        assert (ax.get_xlabel(), ax.get_ylabel()) == labels
    ax = mpli.plot.variogram(fitted, Figure().add_subplot())
    assert ax.get_legend_handles_labels()[1] == ["y", "x"]
