"""The one reader of values on a grid, for `interpolate`, `resample` and `fit_field`.

It takes three steps: the numbers become float64 with NaN for what is missing, the dimensions are
matched with the grid's axes, and the rows of each are matched with that axis's knots. Names and
coordinates decide where both sides have them, and position decides otherwise.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _attributes, _checks, _labels
from ._checks import Array, Indices
from ._labels import Dimension
from .grid import Grid

# The number in a label such as "y_10", "2,5" or "-3 m". It is only a guess, so it serves warnings.
_NUMBER_IN_TEXT = re.compile(r"-?\d+(?:[.,]\d+)?")
# Such a label may have been rounded. It stands for a knot if it is within this share of the
# narrowest cell, which is far too near to be meant for another.
_ROUNDED_LABEL = 0.1


def read(grid: Grid, values: Any) -> Array:
    """Checked values on the grid's ascending axes, with any further dimensions last."""
    array, dims = _attributes.read("values", values), _labels.dimensions(values)
    if _labels.is_table(values):
        _refuse_stacked_table(grid, values)
    elif _labels.is_stack(values) and not _parts_agree(grid, values):
        dims = []
        _checks.warn_accuracy(
            "the arrays in values do not all have their dimensions and coordinates in one order, "
            "so they are read by position. Join them first, with xarray.concat or pandas.concat"
        )
    order = _dimension_order(grid, array.shape, [dim.names for dim in dims])
    array = array.transpose(order)
    for axis in range(grid.dim):
        rows = _row_order(grid, axis, dims[order[axis]]) if dims else grid._flips[axis]
        array = array[(slice(None),) * axis + (rows,)]
        if dims and not set(grid._names[axis]) & set(dims[order[axis]].names):
            _warn_if_name_is_lost(grid, axis, dims, order[axis])
    return array


def has_shared_names(grid: Grid, values: ArrayLike) -> bool:
    """Whether names, and not position, decide which dimension is which axis."""
    names = [dim.names for dim in _labels.dimensions(values)]
    return _labels.order(grid._names, names) is not None


def _parts_agree(grid: Grid, stack: Any) -> bool:
    """Whether the arrays in a list have each axis in the same place, and in the same order."""
    wanted = {name for names in grid._names for name in names}
    layouts = {
        frozenset(
            (place, name, _ranking(dim.labels.get(name, ())))
            for place, dim in enumerate(dims)
            for name in wanted.intersection(dim.names)
        )
        for dims in _labels.dimensions_of_parts(stack)
    }
    return len(layouts) <= 1


def _ranking(labels: Any) -> bytes:
    """Something that is equal for two sets of labels if they are in the same order."""
    coordinates = _coordinates(np.asarray(labels))
    return b"" if coordinates is None else np.argsort(coordinates).tobytes()


def _refuse_stacked_table(grid: Grid, table: Any) -> None:
    """Refuse an index with several levels that holds each knot of an axis more than once."""
    for index, side in zip(table.axes, ("index", "columns")):
        for name in [name for names in grid._names for name in names if name in index.names]:
            if index.nlevels > 1 and not index.get_level_values(name).is_unique:
                raise ValueError(
                    f"values must hold each {name!r} once in its {side}, but it repeats among the "
                    f"levels {list(index.names)}. Pick one variable, as table[name] or with "
                    "pivot_table(values=name), or give each level a dimension of its own, with "
                    "unstack() or to_xarray()"
                )


def _dimension_order(grid: Grid, shape: tuple[int, ...], dims: list[_labels.Names]) -> list[int]:
    """The order that brings the grid's axes to the front of values of this shape."""
    order = _labels.order(grid._names, dims) or list(range(len(shape)))
    theirs = f" and dimensions {_labels.listed(dims)}" if any(dims) else ""
    ours = f" and axes {_labels.listed(grid._names)}" if any(grid._names) else ""
    clash = f"values have shape {shape}{theirs}, but the grid has shape {grid.shape}{ours}"
    further = [shape[j] for j in order[grid.dim :]]
    if further and order != sorted(order):
        # The names have moved some dimension, so position is no guide for an axis that they leave
        # unmatched. It may be taken only if it has no name, and no further dimension could be it.
        for axis, (names, j) in enumerate(zip(grid._names, order)):
            if not set(names) & set(dims[j]) and (names or grid.shape[axis] in further):
                raise ValueError(
                    f"{clash}; give one dimension the same name as {_labels.title(axis, names)}"
                )
    if (found := tuple(shape[j] for j in order[: grid.dim])) != grid.shape:
        if found == grid.shape[::-1]:
            clash += "; are they transposed?"
        elif shape[-grid.dim :] == grid.shape:
            clash += "; further dimensions go last, as after np.moveaxis(values, 0, -1)"
        raise ValueError(clash)
    return order


def _row_order(grid: Grid, axis: int, dim: Dimension) -> slice | Indices:
    """The index that puts the rows of this dimension on the ascending axis."""
    names, by_position = grid._names[axis], grid._flips[axis]
    # A name that two axes share says nothing about either.
    own = (name for name in names if sum(name in other for other in grid._names) == 1)
    name = next((name for name in own if name in dim.labels), None)
    if name is None:
        return by_position
    labels = np.asarray(dim.labels[name])
    # Under the axis's second name, that of its dimension, the labels may be mere identifiers.
    is_same_quantity = name == names[0]
    coordinates = _coordinates(labels)
    if coordinates is None:
        if is_same_quantity:
            found = f"the labels of the values, such as {labels.tolist()[0]!r}, are not numbers"
            _warn_paired_by_position(grid, axis, f"{found}, so", "convert the labels to numbers")
        return by_position

    ordered = coordinates[by_position]
    if (ordered[1:] > ordered[:-1]).all():  # the same knots, or the same places in other units
        return by_position
    is_reversed = (ordered[1:] < ordered[:-1]).all()
    if (rows := _matching_rows(grid, axis, coordinates)) is not None:
        return slice(None, None, -by_position.step) if is_reversed else rows  # a slice is no copy
    if is_reversed:
        knots = grid.axes[axis]
        found = (
            f"the values run from {labels[0]} to {labels[-1]}, and the grid the other way, from "
            f"{knots[0]} to {knots[-1]}. As the numbers differ,"
        )
        _warn_paired_by_position(grid, axis, found, "reverse them")
    elif is_same_quantity and not _wraps_once(ordered):
        found = "the values are not in the order of the knots. As the numbers differ,"
        _warn_paired_by_position(grid, axis, found, "sort them")
    return by_position


def _wraps_once(coordinates: NDArray[Any]) -> bool:
    """Whether these rise but for one fall to below their start, as 358, 359, 0, 1 do."""
    falls = np.count_nonzero(~(coordinates[1:] > coordinates[:-1]))
    return bool(falls == 1 and coordinates[-1] < coordinates[0])


def _coordinates(labels: NDArray[Any]) -> NDArray[Any] | None:
    """Labels as numbers, or else as things that have an order, such as dates. Else None."""
    if labels.dtype.kind in "iufmM":
        return labels
    is_text = any(isinstance(label, str | bytes) for label in labels.flat)
    # A CSV file leaves numbers and dates as text, whose own order would put "10" before "2".
    for kind in (float, "datetime64") if is_text else (float,):
        try:
            return labels.astype(kind)
        except (TypeError, ValueError):
            continue
    try:
        np.sort(labels)
    except TypeError:  # they have no order
        return None
    return None if is_text else labels


def _matching_rows(grid: Grid, axis: int, coordinates: NDArray[Any]) -> Indices | None:
    """The row of each ascending knot, if the coordinates are the knots up to round-off."""
    if coordinates.dtype.kind not in "iuf":
        return None
    rows = np.argsort(coordinates)
    _, slack = grid._round_off(axis, _checks.precision(coordinates))
    return rows if (np.abs(coordinates[rows] - grid._ascending[axis]) <= slack).all() else None


def _warn_if_name_is_lost(grid: Grid, axis: int, dims: list[Dimension], place: int) -> None:
    """Warn if a dimension has the axis's knots for labels, but in another order and not its name.

    A CSV file drops the name of the columns, and people spell a name in several ways. Where neither
    side has names, or all the names differ, position is evidently meant.
    """
    dim, names = dims[place], grid._names[axis]
    shares_a_name = _labels.order(grid._names, [each.names for each in dims]) is not None
    if not (shares_a_name or (names and not dim.names)):
        return
    if any(_are_knots_reordered(grid, axis, labels) for labels in dim.labels.values()):
        found = (
            "the labels of the values are the knots in another order. As they lack the axis's name,"
        )
        remedy = "name them as the axis, with rename_axis in pandas or rename in xarray"
        _warn_paired_by_position(grid, axis, found, remedy)


def _are_knots_reordered(grid: Grid, axis: int, labels: Any) -> bool:
    """Whether these labels look like the knots of the axis, in another order than the grid's."""
    labels = np.asarray(labels)
    numbers = _coordinates(labels)
    if numbers is None:
        matches = [_NUMBER_IN_TEXT.search(str(label)) for label in labels]
        numbers = np.array([float(x[0].replace(",", ".")) if x else np.nan for x in matches])
    if numbers.dtype.kind not in "iuf":
        return False
    knots = grid._ascending[axis]
    tolerance = _ROUNDED_LABEL * np.diff(knots).min()
    are_knots = (np.abs(np.sort(numbers) - knots) <= tolerance).all()
    return bool(are_knots and (np.abs(numbers - grid.axes[axis]) > tolerance).any())


def _warn_paired_by_position(grid: Grid, axis: int, found: str, remedy: str) -> None:
    _checks.warn_accuracy(
        f"on {_labels.title(axis, grid._names[axis])} {found} they are paired by position. If "
        f"that is meant, give the values the grid's coordinates; if not, {remedy}"
    )
