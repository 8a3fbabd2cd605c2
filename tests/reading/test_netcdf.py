"""Values that come with the attributes of a netCDF file, through netCDF4 and through xarray.

Expected values are midpoints worked out by hand, or what the library itself decodes.
A warning that a test does not expect is an error.
"""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file

from mpli import AccuracyWarning, Grid, fit_field, interpolate, resample

netCDF4 = pytest.importorskip("netCDF4")
xr = pytest.importorskip("xarray")

LINE = Grid([[0, 1, 2]])


@pytest.fixture
def file(tmp_path):
    with netCDF4.Dataset(tmp_path / "values.nc", "w") as dataset:
        dataset.createDimension("t", 3)
        yield dataset


def stored(file, numbers, dtype, dimensions=("t",), name="z", **attributes):
    """A variable that holds exactly these numbers, whatever its attributes say."""
    fill_value = attributes.pop("_FillValue", None)
    variable = file.createVariable(name, dtype, dimensions, fill_value=fill_value)
    variable[:] = numbers
    variable.setncatts(attributes)
    return variable


def labelled(numbers, dtype, **attributes):
    return xr.DataArray(np.array(numbers, dtype), dims="t", attrs=attributes)


@pytest.mark.parametrize(
    ("middle", "attributes"),
    [
        (-9999, {"_FillValue": -9999}),
        (-9999, {"missing_value": np.int16(-9999)}),
        (255, {"valid_range": np.int16([0, 100])}),
        (-32767, {}),  # the format's default fill value
        (-9999, {"_FillValue": -9999, "scale_factor": 0.5, "add_offset": 10.0}),
    ],
)
def test_a_whole_variable_is_read_as_its_slice(file, middle, attributes):
    variable = stored(file, [1, middle, 3], "i2", **attributes)
    assert np.isnan(interpolate(LINE, variable, 0.5))
    expected = variable[:].astype(float).filled(np.nan)
    assert_array_equal(resample(LINE, variable, LINE), expected)
    assert_array_equal(resample(Grid([[0, 1]]), [variable, variable], Grid([[0, 1]]))[1], expected)


def test_a_variable_is_masked_as_an_axis_and_as_points(file):
    variable = stored(file, [0, -9999, 2], "f4", _FillValue=-9999)
    assert_array_equal(interpolate(LINE, [5, 6, 7], variable, fill_value=-1), [5, -1, 7])
    with pytest.raises(ValueError, match="finite and unmasked"):
        Grid([variable])


def test_a_variable_follows_its_dimensions_and_coordinates(file):
    t, s = np.arange(3.0), np.arange(3.0)[::-1]
    file.createDimension("s", 3)
    axes = [stored(file, x, "f8", (name,), name) for name, x in (("t", t), ("s", s))]
    z = stored(file.createGroup("inner"), np.add.outer(5 * s, t), "f8", ("s", "t"))
    ascending = xr.DataArray(s[::-1], dims="s")
    for grid in (Grid(axes), Grid([axes[0], ascending])):
        assert interpolate(grid, z, [0.5, 2]) == 0.5 + 5 * 2


def test_a_fit_reads_a_variable_as_interpolate_does(file):
    file.createDimension("depth", 40)
    depth = stored(file, np.arange(40), "f8", ("depth",), "depth")
    numbers = np.random.default_rng(0).normal(size=(3, 40)).cumsum(axis=1)
    numbers[1, 30:] = -9999
    z = stored(file, numbers, "f8", ("t", "depth"), _FillValue=-9999)
    assert fit_field(Grid([depth]), z) == fit_field(Grid([depth]), z[:].T)


def test_a_variable_that_is_told_not_to_decode(file):
    z = stored(file, [2, -9999, 4], "i2", _FillValue=-9999, scale_factor=np.float32(0.1))
    z.set_auto_mask(False)
    assert_allclose(resample(LINE, z, LINE), [0.2, np.nan, 0.4], rtol=1e-7)
    z.set_auto_scale(False)
    with pytest.warns(AccuracyWarning, match=r"scale_factor=0.1\b.*set_auto_maskandscale"):
        assert_array_equal(resample(LINE, z, LINE), [2, np.nan, 4])


@pytest.mark.parametrize("code", [-9999.9, "-9999.9"])
def test_a_code_that_netcdf4_cannot_cast(file, code):
    variable = stored(file, [1, -9999.9, 3], "f4", missing_value=code)
    with pytest.warns(UserWarning, match="missing_value not used"):  # the library's own warning
        assert_array_equal(resample(LINE, variable, LINE), [1, np.nan, 3])


def test_the_variables_of_scipy(tmp_path):
    with netcdf_file(tmp_path / "classic.nc", "w") as file:
        file.createDimension("t", 3)
        file.createVariable("t", "f", ("t",))[:] = [0, 1, 2]
        z = file.createVariable("z", "h", ("t",))
        z[:], z._FillValue, z.scale_factor = [2, -9999, 4], np.int16(-9999), 0.5
    with netcdf_file(tmp_path / "classic.nc", mmap=False, maskandscale=True) as file:
        t, z = file.variables["t"], file.variables["z"]
        assert_array_equal(interpolate(Grid([t]), z, t), [1, np.nan, 2])
    with (
        netcdf_file(tmp_path / "classic.nc", mmap=False) as file,
        pytest.warns(AccuracyWarning, match="without their scale_factor=0.5"),
    ):
        assert_array_equal(resample(LINE, file.variables["z"], LINE), [2, np.nan, 4])


def test_a_code_is_missing_wherever_its_array_is_passed():
    coded, wide = labelled([0, 1, 99], "f8", _FillValue=99), Grid([[0, 100]])
    assert_array_equal(interpolate(wide, [0, 200], coded, fill_value=-1), [0, 2, -1])
    with pytest.raises(ValueError, match="finite and unmasked"):
        Grid([coded])
    for stack in ([np.zeros(3), coded], [[coded], [coded]]):
        assert_array_equal(interpolate(wide, stack, 100).ravel(), [0, 1, np.nan])


def test_wrapped_longitudes_may_outlive_their_range():
    longitudes = labelled([0, 100, 350], "f8", valid_range=[-180, 180])
    assert_array_equal(interpolate(Grid([longitudes]), [5, 6, 7], longitudes), [5, 6, 7])


def test_a_whole_file_is_refused(file):
    stored(file, [1, 2, 3], "f8")
    with pytest.raises(TypeError, match=r"one array, got a Dataset of \['z'\]"):
        interpolate(LINE, file, 0.5)


@pytest.mark.parametrize(
    ("attributes", "advice"),
    [
        ({"valid_range": [0, 100]}, r"\(values >= 0\) & \(values <= 100\)"),
        ({"valid_min": 0, "valid_max": 100}, r"\(values >= 0\) & \(values <= 100\)"),
        ({"valid_range": "0, 100"}, r"\(values >= 0\) & \(values <= 100\)"),
        ({"valid_range": [100, 0]}, r"\(values >= 0\) & \(values <= 100\)"),
        ({"valid_max": "100"}, r"\(values <= 100\)"),
        ({"valid_min": 20}, r"\(values >= 20\)"),
    ],
)
def test_invalid_values_keep_their_numbers_and_warn(attributes, advice):
    with pytest.warns(AccuracyWarning, match=rf"^1 of .* mask them, pass values.where\({advice}\)"):
        assert interpolate(LINE, labelled([10, 255, 30], "u1", **attributes), 0.5) == 132.5


@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("i1", {"scale_factor": 0.01}),
        ("i1", {"add_offset": 273.15, "scale_factor": 1}),
        ("i1", {"_Unsigned": "true"}),
        ("u1", {"_Unsigned": b"false"}),
        ("f4", {"_Unsigned": "true"}),  # as masking leaves them
    ],
)
def test_packed_values_keep_their_numbers_and_warn(dtype, attributes):
    raw = np.array([10, -56, 30]).astype(dtype)
    message = f"without their {next(iter(attributes))}=[^ ]*\\. To decode"
    values = labelled(raw, dtype, **attributes)
    with pytest.warns(AccuracyWarning, match=message):
        assert_array_equal(resample(LINE, values, LINE), raw)
    with pytest.warns(AccuracyWarning, match=message):
        interpolate(Grid([[0, 1]]), [values, values], 0.5)
    with pytest.warns(AccuracyWarning, match=message):
        fit_field(Grid([range(30)]), xr.concat([values] * 10, "t"))


def test_packed_axes_and_points_warn():
    packed = labelled([0, 1, 2], "i2", scale_factor=0.5)
    with pytest.warns(AccuracyWarning, match=r"axis 0 \('t'\) are read raw"):
        Grid([packed])
    with pytest.warns(AccuracyWarning, match="points are read raw"):
        interpolate(LINE, [5, 6, 7], packed)


@pytest.mark.parametrize(
    ("numbers", "dtype", "attributes"),
    [
        ([10, 20, 30], "i2", {"scale_factor": 1.0, "add_offset": 0.0}),
        ([10, 20, 30], "i1", {"_Unsigned": "true"}),
        ([10, -1, 30], "i1", {"_Unsigned": "true", "_FillValue": -1}),
        ([10, 200, 30], "u1", {"_Unsigned": "true"}),
        ([10, -0.5, 30], "f4", {"_Unsigned": "true"}),
        ([10, -20, 30], "i1", {"_Unsigned": "false"}),
        ([0, 100, 30], "u1", {"valid_range": [0, 100]}),
        ([10, 255, 30], "u1", {"valid_range": [0, 100], "_FillValue": 255}),
        ([0, np.nan, 0.1], "f4", {"valid_max": 0.1}),  # 0.1 rounds up in float32
        ([10, 20, 30], "f8", {"valid_range": "unknown", "scale_factor": None}),
    ],
)
def test_attributes_that_change_nothing_are_silent(numbers, dtype, attributes):
    assert interpolate(LINE, labelled(numbers, dtype, **attributes), 0) == numbers[0]


@pytest.mark.parametrize(
    ("dtype", "valid", "invalid", "attributes"),
    [
        ("i2", 100, 101, {"valid_range": np.int16([0, 100]), "add_offset": np.float32(273.15)}),
        ("i2", 100, 101, {"valid_max": np.int16(100), "scale_factor": -0.1}),
        ("i2", 100, 101, {"valid_range": [0.0, 1000.0], "scale_factor": 10.0}),  # physical units
        ("i1", -6, -5, {"valid_range": np.int8([0, -6]), "_Unsigned": "true"}),  # 250 and 251
    ],
)
def test_the_range_of_decoded_values_is_decoded_too(dtype, valid, invalid, attributes):
    def decoded(middle):
        return xr.decode_cf(labelled([0, middle, 30], dtype, **attributes).to_dataset(name="z")).z

    assert_array_equal(resample(LINE, decoded(valid), LINE), decoded(valid))
    with pytest.warns(AccuracyWarning, match="^1 of the numbers"):
        resample(LINE, decoded(invalid), LINE)


@pytest.mark.parametrize("path", ["depth", "lon depth", "/depth", "../depth"])
def test_a_coordinate_that_is_named_in_an_attribute(file, path):
    stored(file, [20, 10, 0], "f8", name="depth")
    z = stored(file.createGroup("inner"), [2, 1, 0], "f8", coordinates=path)
    ascending = xr.DataArray([0, 10, 20], dims="level", name="depth")
    assert interpolate(Grid([ascending]), z, 5) == 0.5


@pytest.fixture
def files(tmp_path):
    """Two times in each of two files, with codes of their own, over a descending axis."""
    for number, code in enumerate([-99, -77]):
        with netCDF4.Dataset(tmp_path / f"{number}.nc", "w", format="NETCDF4_CLASSIC") as file:
            file.createDimension("t", None)
            file.createDimension("y", 3)
            stored(file, [3 - 2 * number, 2 - 2 * number], "f8", name="t")
            stored(file, [2, 1, 0], "f8", ("y",), "y")
            numbers = 100 * number + np.array([[4, 2, 0], [14, 12, 10]])
            numbers[1, 0] = code
            stored(file, numbers, "i2", ("t", "y"), _FillValue=code, scale_factor=0.5)
    with netCDF4.MFDataset(str(tmp_path / "[01].nc")) as dataset:
        yield dataset


def test_a_variable_of_several_files(files):
    grid = Grid([xr.DataArray(range(4), dims="t"), xr.DataArray(range(3), dims="y")])
    expected = np.array([[55, 56, np.nan], [50, 51, 52], [5, 6, np.nan], [0, 1, 2]])
    z = files["z"]
    assert_array_equal(resample(grid, z, grid), expected)
    assert_array_equal(resample(Grid([files["t"], files["y"]]), z, grid), expected)
    z.set_auto_mask(False)
    assert_array_equal(resample(grid, z, grid), expected)
    z.set_auto_scale(False)
    with pytest.warns(AccuracyWarning, match="without their scale_factor=0.5"):
        assert_array_equal(resample(grid, z, grid), 2 * expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("scale", [1.0, 0.5])
def test_an_entry_that_was_never_written_is_missing(tmp_path, dtype, scale):
    path, expected = tmp_path / "gap.nc", [1, np.nan, 3]
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("t", 3)
        z = file.createVariable("z", dtype, ("t",))
        z.scale_factor = scale
        z[0], z[2] = 1, 3
    with xr.open_dataset(path) as dataset:
        assert_array_equal(resample(LINE, dataset.z, LINE), expected)
    with netcdf_file(path, mmap=False, maskandscale=True) as file:
        assert_array_equal(resample(LINE, file.variables["z"], LINE), expected)
        assert_array_equal(scale * resample(LINE, file.variables["z"].data, LINE), expected)


def test_the_default_fill_value_as_a_text_file_shows_it():
    assert_array_equal(resample(LINE, [1, 9.96921e36, 1e37], LINE), [1, np.nan, 1e37])


@pytest.mark.parametrize(
    ("valid_range", "scale"),
    [([7500, 65535], 0.02), (np.uint16([7500, 65535]), 0.02), (np.uint16([7500, 65535]), 0.7)],
)
def test_masking_as_advised_brings_no_second_warning(valid_range, scale):
    packed = labelled([7501, 100, 15000], "u2", scale_factor=scale, valid_range=valid_range)
    values = xr.decode_cf(packed.to_dataset(name="z")).z
    with pytest.warns(AccuracyWarning, match="packed units, delete") as caught:
        resample(LINE, values, LINE)
    masked = eval(re.search(r"pass (values\.where\(.*\)), or", str(caught[0].message))[1])
    assert_allclose(resample(LINE, masked, LINE), scale * np.array([7501, np.nan, 15000]))
