"""Tables of z = x + 5y, as pandas pivots them and as a CSV file leaves them.

Interpolation reproduces a plane, so every expected value is x + 5y. The grid's y descends, so
that pairing by position is wrong. A warning that a test does not expect is an error.
"""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mpli import AccuracyWarning, Grid, fit_field, interpolate, resample

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")

X, Y = pd.Index([0, 1, 2, 3], name="x"), pd.Index([10, 2, 1, 0], name="y")
GRID = Grid([X, Y])
LONG = pd.DataFrame([(x, y, x + 5 * y) for x in X for y in Y], columns=["x", "y", "z"])
TABLE = LONG.pivot_table(index="x", columns="y", values="z")
PLANE = np.add.outer(X.values, 5 * Y.values)

FORMS = {
    "no values=": LONG.pivot_table(index="x", columns="y"),
    "two idle levels": LONG.pivot_table(index="x", columns="y", aggfunc=["mean"]),
    "an idle level in the index": LONG.assign(run=1).pivot_table(index=["run", "x"], columns="y"),
    "as a DataArray": xr.DataArray(LONG.pivot_table(index="x", columns="y")),
    "strings": TABLE.rename(columns=str),
    "strings in their own order": TABLE.rename(columns=str).sort_index(axis=1),
    "padded strings": TABLE.rename(columns=" {:.2f}".format, index=str),
    "strings in a level": LONG.astype({"y": str}).pivot_table(index="x", columns="y"),
    "strings in a DataArray": xr.DataArray(TABLE.rename(columns=str)),
    "objects": TABLE.set_axis(TABLE.columns.astype(object), axis=1),
    "categories": TABLE.set_axis(TABLE.columns.astype("category"), axis=1),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_are_read_by_name_and_label(form):
    for table in (FORMS[form], FORMS[form].T):
        assert interpolate(GRID, table, [0, 1]) == 5
        assert_array_equal(resample(GRID, table, GRID), PLANE)
        assert fit_field(GRID, table**2) == fit_field(GRID, PLANE**2)


def test_several_variables_or_a_long_table_are_refused():
    two = LONG[LONG.y < 2].assign(w=0).pivot_table(index="x", columns="y")
    assert two.shape == GRID.shape  # so that the shape alone would not tell
    with pytest.raises(ValueError, match=r"each 'y' once in its columns.*values=name"):
        interpolate(GRID, two, [0, 1])
    with pytest.raises(ValueError, match=r"each 'x' once in its index.*unstack"):
        interpolate(GRID, LONG.set_index(["x", "y"]).z, [0, 1])


@pytest.mark.parametrize("label", ["y={}", "{},0", "{} m"])
def test_labels_that_are_not_numbers_warn(label):
    with pytest.warns(AccuracyWarning, match=r"axis 1 \('y'\) .* not numbers, .* by position"):
        assert_array_equal(resample(GRID, TABLE.rename(columns=label.format), GRID), TABLE)


def test_other_numbers_out_of_order_warn():
    rounded = TABLE.rename(columns=lambda y: str(y + 0.01)).sort_index(axis=1)
    with pytest.warns(AccuracyWarning, match="not in the order of the knots"):
        interpolate(GRID, rounded, [0, 1])


def test_columns_that_lost_their_name_in_a_csv_file():
    table = pd.read_csv(io.StringIO(TABLE.to_csv()), index_col=0)
    with pytest.warns(AccuracyWarning, match="knots in another order.*rename_axis"):
        interpolate(GRID, table, [0, 1])
    assert interpolate(GRID, table.rename_axis(columns="y"), [0, 1]) == 5
    assert interpolate(Grid([X, Y[::-1]]), table, [0, 1]) == 5


@pytest.mark.parametrize(
    "table",
    [
        TABLE.rename_axis(columns="Y"),
        xr.DataArray(TABLE.rename_axis(columns="northing")),
        TABLE.rename_axis(index="x/y", columns=None),
        TABLE.rename_axis(index=None, columns=None),
        *(
            TABLE.rename(columns=label).rename_axis(columns=None)
            for label in ("y_{}".format, "{},0".format, "{} m".format, lambda y: y + 0.004)
        ),
    ],
)
def test_the_knots_under_another_name_warn_if_their_order_differs(table):
    with pytest.warns(AccuracyWarning, match=r"axis 1 \('y'\) .* knots in another order"):
        assert_array_equal(resample(GRID, table, GRID), TABLE)
    assert interpolate(Grid([X, Y[::-1]]), table, [0, 1]) == 5


def test_labels_that_say_nothing_of_the_knots_are_silent():
    grid = Grid([X[::-1], Y])
    for labels in (None, list("abcd"), ["run 7", "run 3", "run 5", "run 4"]):
        table = pd.DataFrame(PLANE[::-1], index=labels, columns=labels)
        assert interpolate(grid, table, [0, 1]) == 5


@pytest.mark.parametrize("wrap", [pd.Series, xr.DataArray])
def test_a_list_of_labelled_rows_is_read_by_their_labels(wrap):
    rows = [wrap(TABLE.loc[x]) for x in X]
    assert_array_equal(resample(GRID, rows, GRID), PLANE)
    # As many profiles as knots, so that only the names tell which dimension is the axis.
    assert_array_equal(interpolate(Grid([Y]), rows, 1), X + 5)
    assert_array_equal(interpolate(Grid([Y]), [rows, rows], 1), [X + 5, X + 5])
    assert fit_field(GRID, [row**2 for row in rows]) == fit_field(GRID, PLANE**2)


def test_a_list_of_arrays_that_are_laid_out_differently_warns():
    for grid, parts in (
        (GRID, [TABLE.loc[x].iloc[:: (-1) ** x] for x in X]),
        (Grid([[0, 1], X, Y]), [TABLE, TABLE.T]),
    ):
        with pytest.warns(AccuracyWarning, match="read by position. Join them first"):
            assert_array_equal(resample(grid, parts, grid), np.array(parts))


def test_points_as_a_list_of_rows_or_of_columns():
    points = pd.DataFrame({"y": [1, 2], "x": [0, 3]})
    assert_allclose(interpolate(GRID, TABLE, [row for _, row in points.iterrows()]), [5, 13])
    with pytest.warns(AccuracyWarning, match="list of named ones.*np.stack"):
        interpolate(GRID, TABLE, [points.x, points.y])
    with pytest.raises(ValueError, match="one array of coordinates per axis"):
        interpolate(GRID, TABLE, [LONG.x, LONG.y])


def test_an_axis_of_text_or_of_several_levels_is_told_what_to_do():
    text, levels = FORMS["strings"].columns, FORMS["no values="].columns
    for columns, advice in ((text, r"astype\(float\)"), (levels, "get_level_values")):
        with pytest.raises(TypeError, match=advice):
            Grid([X, columns])
    assert Grid([text.astype(float)]) == Grid([levels.get_level_values("y")]) == Grid([Y[::-1]])


@pytest.mark.parametrize("form", [lambda t: t.tz_localize("UTC"), lambda t: t.astype(str)])
def test_dates_warn_only_if_they_run_the_other_way(form):
    series = pd.Series([0, 5, 10, 15], form(pd.date_range("2020", periods=4, name="x")))
    assert interpolate(Grid([X]), series, 1) == 5
    with pytest.warns(AccuracyWarning, match="the other way"):
        interpolate(Grid([X]), series[::-1], 1)


def test_identifiers_along_the_dimension_of_an_axis_are_no_coordinates():
    survey = xr.Dataset({"km": ("site", [0, 1, 3]), "z": ("site", [0, 5, 15])})
    for names in (["pier", "bay", "cape"], [17, 4, 23]):
        named = survey.assign_coords(site=names)
        assert interpolate(Grid([named.km]), named.z, 2) == 10


def test_points_with_two_levels_of_columns():
    points = pd.DataFrame({("y", "mean"): [1, 2], ("x", "mean"): [0, 3]})
    assert_allclose(interpolate(GRID, TABLE, points), [5, 13])


@pytest.mark.parametrize("labels", [range(300, -1, -100), range(3, -1, -1)])
def test_a_range_of_labels_is_read_as_the_same_labels_in_floats(labels):
    grid = Grid([pd.Index(sorted(labels), name="depth")])
    for index in (pd.RangeIndex.from_range(labels), np.array(labels, float)):
        with pytest.warns(AccuracyWarning, match="the knots in another order"):
            interpolate(grid, pd.Series([4.0, 3, 2, 1], index), 0)


def test_the_row_numbers_are_no_labels():
    grid = Grid([pd.Index([3, 2, 1, 0], name="depth")])
    assert interpolate(grid, pd.Series([4.0, 3, 2, 1]), 3) == 4
