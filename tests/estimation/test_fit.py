"""Fits to simulated rasters.

An expected error is the exact IMSE of the field that was sampled, or that of another fit which
should not differ. In the first case the tolerance allows for the sampling error of the pilots. A
warning that a test does not expect is an error.
"""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import cbook
from numpy.testing import assert_allclose
from scipy import ndimage

from mpli import (
    AccuracyWarning,
    Exponential,
    FittedField,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    design,
    fit_field,
    imse,
    max_mse,
    sample,
)
from mpli.estimation import increments

unsupported = pytest.mark.filterwarnings("ignore:the fitted field's error on this grid is a guess")

PIXELS = Grid([np.arange(50.0)] * 2)
COARSE = Grid.uniform([10, 10], PIXELS.bounds)
X, Y = np.meshgrid(*PIXELS.axes, indexing="ij")
NOISE = np.random.default_rng(0).normal(size=PIXELS.shape)
EVEN = Grid.uniform([44, 44])
UNEVEN = Grid([np.linspace(0, 1, 45) ** 1.5, np.sort(np.random.default_rng(0).random(45))])
TARGET = Grid.uniform([15, 15])


@pytest.fixture(scope="module")
def raster():
    return sample(Exponential(2, (0.1, 0.3)), EVEN, rng=0)


@pytest.fixture(scope="module")
def smooth():
    return sample(Matern(2, 1.5, 15), PIXELS, rng=0)


@pytest.fixture(scope="module")
def fitted(smooth):
    return fit_field(PIXELS, smooth)


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(
    ("field", "pilot"),
    [
        (FractionalBrownian(0.5, 2), EVEN),
        (Matern(2, 1.5, (0.08, 0.2)), EVEN),
        (Exponential(2, (0.1, 0.4)), UNEVEN),
    ],
)
def test_fit_predicts_the_error(field, pilot, missing):
    values = sample(field, pilot, size=6, rng=1)
    values[np.random.default_rng(2).random(values.shape) < missing] = np.nan
    predicted = np.mean([imse(fit_field(pilot, x), TARGET) for x in values])
    assert predicted == pytest.approx(imse(field, TARGET), rel=0.1)


def test_units_do_not_matter(raster):
    bounds = [(5e6, 5e6 + 3e4), (0, 1e-3)]
    physical = fit_field(Grid.uniform([44, 44], bounds), 1e4 * raster + 300)
    expected = 1e8 * imse(fit_field(EVEN, raster), TARGET)
    assert imse(physical, Grid.uniform([15, 15], bounds)) == pytest.approx(expected, rel=1e-5)


def test_masked_integers_act_as_floats_with_gaps(raster):
    integers = np.round(raster / np.abs(raster).max() * 32000).astype(np.int16)
    floats = integers.astype(float)
    integers[5:12, 8:20], floats[5:12, 8:20] = -9999, np.nan
    masked = np.ma.array(integers, mask=np.isnan(floats))
    assert imse(fit_field(EVEN, masked), TARGET) == imse(fit_field(EVEN, floats), TARGET)


@unsupported
def test_fitted_field_works_everywhere(raster):
    field = fit_field(EVEN, raster)
    rows, columns = design(field, budget=400).grid.shape
    assert rows > 1.5 * columns  # the field's lengths are as 1 to 3
    assert np.isfinite(sample(field + Exponential(2), Grid.uniform([5, 5]), rng=0)).all()


@unsupported
@pytest.mark.parametrize("shape", [(4,), (4, 4), (4, 9, 5)])
def test_smallest_pilots_and_pure_trend(shape):
    grid = Grid.uniform([n - 1 for n in shape])
    noise = np.random.default_rng(0).normal(size=shape)
    trend = sum(np.meshgrid(*grid.axes, indexing="ij"))
    assert 0 <= imse(fit_field(grid, trend), grid) < 0.01 * imse(fit_field(grid, noise), grid)


@pytest.mark.parametrize(
    ("shape", "values", "message"),
    [
        ((5, 6), np.ones((6, 5)), r"\(6, 5\).*\(5, 6\)"),
        ((5, 6), np.ones((5, 6, 3)), "must vary along axis 0"),
        ((5, 6), np.ones((3, 5, 6)), r"\(3, 5, 6\).*\(5, 6\); further dimensions go last"),
        ((5, 6), np.ones((5, 6)), "must vary along axis 0"),
        ((5, 6), np.full((5, 6), np.nan), "must be present"),
        ((5, 6), np.full((5, 6), np.inf), "finite"),
        ((3, 6), np.ones((3, 6)), "4 knots or more"),
    ],
)
def test_bad_pilots(shape, values, message):
    with pytest.raises(ValueError, match=message):
        fit_field(Grid.uniform([n - 1 for n in shape]), values)


@unsupported
def test_missing_rows_act_as_a_coarser_grid(raster):
    gappy = np.full(EVEN.shape, np.nan)
    gappy[::5] = raster[::5]
    coarse = Grid([EVEN.axes[0][::5], EVEN.axes[1]])
    assert imse(fit_field(EVEN, gappy), TARGET) == imse(fit_field(coarse, raster[::5]), TARGET)


def test_very_smooth_field_is_not_taken_for_a_rougher_one():
    field, fine = Matern(2, 2.5, 12), Grid.uniform([16, 16], PIXELS.bounds)
    values = sample(field, PIXELS, size=12, rng=0)
    predicted = np.mean([imse(fit_field(PIXELS, x), fine) for x in values])
    assert predicted == pytest.approx(imse(field, fine), rel=0.12)


@pytest.mark.parametrize("missing", [X < 0, NOISE > 0.5, X + Y > 60])
@pytest.mark.parametrize("trend", [0.3 * X, 1e4 - 50 * Y + 2 * X * Y])
def test_trend_does_not_matter(smooth, trend, missing):
    values = np.where(missing, np.nan, smooth)
    expected = imse(fit_field(PIXELS, values), COARSE)
    assert imse(fit_field(PIXELS, values + trend), COARSE) == pytest.approx(expected, rel=1e-6)


def test_trend_does_not_matter_on_three_uneven_axes():
    grid = Grid(np.linspace(0, 1, n) ** 1.5 for n in (13, 9, 11))
    x, y, z = np.meshgrid(*grid.axes, indexing="ij")
    values = sample(Exponential(3), grid, rng=0)
    plain, tilted = (fit_field(grid, values + k * x * (1 + y) * (2 - z)) for k in (0, 40))
    lags = np.eye(3) / 4
    assert_allclose(tilted.increment(lags, [0] * 3), plain.increment(lags, [0] * 3), rtol=1e-6)


def test_nothing_but_a_slope_along_one_axis(smooth):
    profile = smooth[:, 0]
    line = fit_field(Grid(PIXELS.axes[:1]), profile)
    sheet = fit_field(PIXELS, profile[:, None] + Y)
    assert imse(sheet, COARSE) == pytest.approx(imse(line, Grid(COARSE.axes[:1])), rel=0.15)


@pytest.mark.parametrize("widen", [False, True])
@pytest.mark.parametrize(
    "steps", [np.arange(50), np.arange(50) + 7 * (np.arange(50) > 20), np.arange(50) ** 1.1]
)
def test_rounding_of_an_axis_is_not_roughness(smooth, steps, widen):
    axis = 5.4e6 + 1.3 * steps
    exact = Grid([axis, PIXELS.axes[1]])
    rounded = Grid([axis.astype("f4").astype("f8" if widen else "f4"), PIXELS.axes[1]])
    target = Grid.uniform([14, 14], exact.bounds)
    expected = imse(fit_field(exact, smooth), target)
    assert imse(fit_field(rounded, smooth), target) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("shape", [(300, 300), (40, 3000), (3000, 40)])
def test_reading_fewer_lines_keeps_the_fit_even_across_a_cliff(monkeypatch, shape):
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2)
    values[17:] += 1
    grid = Grid(map(np.arange, shape))
    target = Grid(axis[::4] for axis in grid.axes)
    whole = imse(fit_field(grid, values), target)
    monkeypatch.setattr(increments, "_LINE_VALUES", values.size // 6)
    thinned = imse(fit_field(grid, values), target)
    assert thinned != whole and thinned == pytest.approx(whole, rel=0.05)


@pytest.mark.parametrize("cells", [(30, 10), (10, 3)])
def test_cells_beyond_the_support_warn(fitted, cells):
    """The support is from twice the spacing of 1 to a fifth of the extent of 49."""
    grid, axis = Grid.uniform(cells, PIXELS.bounds), int(cells[0] == 10)
    for field in (fitted, fitted + Exponential(2), Modulated(fitted, lambda t: 2.0)):
        with pytest.warns(AccuracyWarning, match=f"axis {axis} .* supports 2 to 9.8$"):
            imse(field, grid, rtol=1e-3)


def test_a_sliver_does_not_warn(fitted):
    assert imse(fitted, Grid([[*range(0, 49, 4), 49]] * 2)) > 0


def test_noise_is_reported_with_its_floor(smooth, fitted):
    """The noise has the variance 0.01, and so the IMSE 0.01 (1 + 4/9) = 0.0144."""
    noisy = fit_field(PIXELS, smooth + 0.1 * NOISE)
    assert noisy.nugget == pytest.approx(0.01, rel=0.15) and fitted.nugget == 0
    assert "nugget: variance 0.0" in repr(noisy) and "nugget: none" in repr(fitted)
    with pytest.warns(AccuracyWarning, match=r"no grid has an IMSE below 0\.01[3-6]"):
        design(noisy, imse=0.01, bounds=PIXELS.bounds)


def test_default_bounds_warn_with_the_pilots(fitted):
    with pytest.warns(AccuracyWarning) as caught:
        assert design(fitted, imse=0.01).grid.bounds == ((0, 1), (0, 1))
    assert "bounds=[(0.0, 49.0), (0.0, 49.0)]" in str(caught[0].message)


def test_the_largest_error_of_a_fit_warns_that_it_is_an_average():
    x = np.linspace(0, 10, 2000)
    field = fit_field(Grid([x]), np.exp(-x))
    message = "worst place can be far worse.*Ensemble"
    with pytest.warns(AccuracyWarning, match=message):
        grid = design(field, max_mse=0.001**2, bounds=[(0, 10)]).grid
    table = np.interp(x, grid.axes[0], np.exp(-grid.axes[0]))
    with pytest.warns(AccuracyWarning, match=message):
        predicted = max_mse(field, grid)
    assert np.max((table - np.exp(-x)) ** 2) > 10 * predicted  # so the warning is deserved
    for wrapped in (field + field, Modulated(field, lambda t: 2.0)):
        with pytest.warns(AccuracyWarning, match=message) as caught:
            max_mse(wrapped, grid)
        assert len(caught) == 1


def test_summary():
    grid = Grid([np.arange(41), 100 + 3 * np.arange(31)])
    text = str(fit_field(grid, sample(Exponential(2, (5, 20)), grid, rng=0)))
    assert "41 x 31 knots, spaced 1 x 3, on [0, 40] x [100, 190]" in text
    assert "supported cells: 2 to 8, 6 to 18" in text  # two spacings, and a fifth of the extent
    assert float(text.split("ratio 1 : ")[1].split()[0]) == pytest.approx(20 / 5, rel=0.2)


def test_parameters_rebuild_the_fit(fitted):
    rebuilt = FittedField(**json.loads(json.dumps(fitted.parameters)))
    for twin in (rebuilt, pickle.loads(pickle.dumps(fitted))):
        assert twin == fitted and hash(twin) == hash(fitted) and repr(twin) == repr(fitted)
        assert imse(twin, COARSE) == imse(fitted, COARSE)
        assert twin.support == ((2, 9.8), (2, 9.8))


def test_parameters_mean_what_the_docstring_says():
    field = FittedField([2, 4], [1, 3], [5, 7])
    assert field.covariance([0, 0], [2, 4]) == pytest.approx(5 * np.exp(-2) + 7 * np.exp(-6))


def test_bad_parameters(fitted):
    pilot = fitted.parameters["pilot"]
    for change, message in [
        ({"rates": [1]}, "rates and variances"),
        ({"units": [1, -1]}, r"units\[1\] must be positive"),
        ({"pilot": {"shape": [4, 4]}}, "pilot must be None or a mapping"),
        ({"pilot": pilot | {"spacing": [1]}}, "2 items"),
        ({"pilot": pilot | {"lags": [[1], [1]]}}, "one increment for each lag"),
        ({"pilot": pilot | {"names": [["x"]]}}, "2 items"),
        ({"pilot": pilot | {"thinning": [[[2], 1, 1]]}}, "2 items"),
        ({"pilot": pilot | {"contrast": [300]}}, "2 items"),
        ({"pilot": pilot | {"thinning": [[2, 1]]}}, "a cell, a ratio and a factor"),
    ]:
        with pytest.raises(ValueError, match=message):
            FittedField(**fitted.parameters | change)


def test_length_scale_remains_but_says_what_it_is(fitted):
    stored = pickle.loads(
        (Path(__file__).parents[1] / "stored" / "format1" / "objects.pickle").read_bytes()
    )
    old = stored["fields"]["fitted"][0]
    for field in (fitted, old):
        with pytest.warns(UserWarning, match="not a correlation length"):
            assert field.length_scale == field.units
    # The stored pilot has 24 knots on [0, 1], and the first unit is its spacing.
    assert old.units[0] == pytest.approx(1 / 23) and old.support is None
    assert FittedField(**old.parameters) == old


@pytest.mark.parametrize(
    ("where", "value", "count"),
    [
        (np.s_[12, 30], -32768, 1),
        (np.s_[0, 49], 32767, 1),
        (np.s_[12, 30], 1500, 1),
        (np.s_[[3, 12, 40], [7, 30, 0]], [-900, 4000, 2500], 3),
        (np.s_[12, 30:32], -5000, 2),
        (np.s_[10:15, 28:33], -32768, 25),
        (np.s_[10:15, 28:33], -4321, 25),
        (np.s_[:, :30], -9999, 1500),
        (np.s_[12, 30:32], [-9999, -32768], 2),
        (np.s_[12], np.finfo("f4").min, 50),
    ],
)
def test_bad_pixels_are_named(smooth, where, value, count):
    values = np.rint(500 + 50 * smooth)
    values[where], values[20, 40] = value, np.nan
    bad = np.zeros(values.shape, bool)
    bad[where] = True
    grid = Grid([100 - PIXELS.axes[0], PIXELS.axes[1]])
    with pytest.warns(AccuracyWarning, match="mask it") as caught:
        fit_field(grid, values)
    message = str(caught[0].message)
    i, j = json.loads(message.split(" =")[0].removeprefix("values"))
    assert bad[i, j] and f"at {(100.0 - i, float(j))}" in message
    assert f" {count - 1:,} more" in message if count > 1 else "more" not in message
    fit_field(grid, np.ma.array(values, mask=bad))


HONEST = {
    "cliff": lambda z: z + 1000 * (X > 25),
    "slanting cliff": lambda z: z + 1000 * (X + 0.6 * Y > 40),
    "cliff at the edge": lambda z: z + 1000 * (Y > 48),
    "cliff at a corner": lambda z: z + 1000 * (X + Y < 3),
    "mesa": lambda z: z + 1000 * (np.hypot(X - 20, Y - 20) < 2),
    "wall": lambda z: z + 1000 * (X == Y),
    "flat sea": lambda z: np.where(X > 20, 1000 + z, 0),
    "islands": lambda z: np.maximum(z - np.quantile(z, 0.9), 0),
    "two tones": lambda z: 255 * (z > np.median(z)),
    "terraces": lambda z: np.rint(2 * z),
    "peak": lambda z: z + 1000 * np.exp(-np.hypot(X - 20, Y - 20) / 2),
    "lognormal": lambda z: np.exp(3 * z),
    "noise": lambda z: NOISE,
}


@pytest.mark.filterwarnings("ignore:.*times the error of thinning")  # many are far from stationary
@pytest.mark.parametrize("name", HONEST)
def test_cliffs_and_edges_do_not_warn(smooth, name):
    assert imse(fit_field(PIXELS, HONEST[name](smooth)), COARSE) > 0  # a warning is an error


@pytest.mark.parametrize(
    ("file", "key"), [("jacksboro_fault_dem.npz", "elevation"), ("topobathy.npz", "topo")]
)
def test_real_rasters_warn_only_when_spoilt(file, key):
    with cbook.get_sample_data(file) as data:
        raster = data[key]
    for values in (raster, raster[::4, ::4], raster[40], raster[:, 40]):
        grid = Grid(map(np.arange, values.shape))
        fit_field(grid, values)
        values = values.copy()
        values.flat[33] = -9999
        with pytest.warns(AccuracyWarning, match="= -9999"):
            fit_field(grid, values)


def test_sparse_counts_are_not_outliers():
    """Independent Poisson counts are white noise, whose variance is their mean."""
    counts = np.random.default_rng(0).poisson(0.04, (70, 70))
    assert fit_field(Grid([range(70)] * 2), counts).nugget == pytest.approx(0.04, rel=0.25)


def test_batches_of_lines_add_up(monkeypatch, smooth, fitted):
    monkeypatch.setattr(increments, "_BATCH", 400)
    assert imse(fit_field(PIXELS, smooth), COARSE) == pytest.approx(imse(fitted, COARSE), rel=1e-6)


def test_realisations_are_pooled_each_about_its_own_trend():
    field = Matern(2, 1.5, (6, 15))
    stack = np.moveaxis(sample(field, PIXELS, size=60, rng=0), 0, -1)
    stack[..., 7], stack[:20, :, 8] = np.nan, np.nan
    pooled = fit_field(PIXELS, stack)
    assert imse(pooled, COARSE) == pytest.approx(imse(field, COARSE), rel=0.04)
    assert "59 realisations of 50 x 50 knots" in repr(pooled)
    tilted = stack + np.multiply.outer(X - 3 * Y + 500, np.arange(60))
    for other in (tilted, stack.reshape(50, 50, 5, 12)):
        assert imse(fit_field(PIXELS, other), COARSE) == pytest.approx(imse(pooled, COARSE), 1e-5)


def test_one_realisation_is_a_raster(smooth, fitted):
    assert fit_field(PIXELS, smooth[..., None]) == fitted


def test_bad_pixel_in_a_stack_of_rasters_at_different_levels(smooth):
    stack = np.dstack([smooth, smooth.T + 1000, smooth[::-1] - 1000])
    stack[12, 30, 1] += 40
    with pytest.warns(AccuracyWarning, match=r"values\[12, 30, ...\] = 10"):
        fit_field(PIXELS, stack)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
@pytest.mark.parametrize("room", [0.9, 1.05, 1.3])
def test_raster_too_large_for_a_cap_is_refused(room):
    """The room is in float64 copies of the raster, so that different steps run out of it."""
    script = f"""if True:
        import resource, numpy as np, mpli
        values = np.random.default_rng(0).random((3000, 3000), "f4")
        values[:1500] = -9999
        np.linalg.lstsq(values[-500:, :500], values[-500:, 0], rcond=None)  # sets up its buffers
        most = mpli._memory._table_entry("self/status", "VmSize") + int({room} * 8 * values.size)
        resource.setrlimit(resource.RLIMIT_AS, (most, most))
        mpli.fit_field(mpli.Grid([range(3000)] * 2), values)
    """
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    last = result.stderr.splitlines()[-1]
    assert last.startswith("ValueError") and "would need" in last and "(3000, 3000)" in last
