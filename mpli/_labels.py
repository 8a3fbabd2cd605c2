"""The names and coordinates that labelled arrays carry, read without importing their libraries.

Three families are told apart by what they offer:

- pandas, by ``iloc``: each dimension has an index, which may have several named levels;
- xarray, by ``dims``: each dimension has a name, and any number of coordinates along it;
- netCDF variables, by ``dimensions``: a dimension's coordinates are another variable of the file.

A list of such arrays is a *stack*. It has their dimensions, after a first one without a name.
"""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

Names = tuple[str, ...]  # all that one axis, dimension or column is called


class Dimension(NamedTuple):
    """One dimension of a labelled array."""

    names: Names
    # One label for each row, under each of those names that has them. The labels of an index that
    # has no name are under None.
    labels: dict[str | None, Any]


class PointLabels(NamedTuple):
    """Where an array of points keeps its coordinates."""

    dimension: int
    order: list[int]  # the place of each of the grid's axes along that dimension


def _names(*labels: object) -> Names:
    """The labels that are strings, without repeats. Anything else names nothing."""
    return tuple(dict.fromkeys(str(label) for label in labels if isinstance(label, str)))


def title(index: int, names: Names) -> str:
    """How a message refers to an axis."""
    return f"axis {index} ({names[0]!r})" if names else f"axis {index}"


def listed(names: Iterable[Names]) -> str:
    """How a message refers to all the axes, or all the dimensions."""
    return f"({', '.join(each[0] if each else 'unnamed' for each in names)})"


def is_table(values: Any) -> bool:
    """Whether this is a DataFrame or a Series."""
    return hasattr(values, "iloc")


def is_stack(values: Any) -> bool:
    """Whether this is a list, or nested lists, with arrays that have labels or attributes."""
    if not isinstance(values, list | tuple) or not values or np.isscalar(values[0]):
        return False
    one_of_each_type = {type(part): part for part in values}.values()  # a list may be very long
    return any(is_stack(x) or hasattr(x, "attrs") or _dimension_names(x) for x in one_of_each_type)


def dimensions_of_parts(values: Any) -> Iterator[list[Dimension]]:
    """The dimensions of a stack, according to each labelled array in it."""
    for part in values:
        for found in dimensions_of_parts(part) if is_stack(part) else [dimensions(part)]:
            if found:
                yield [Dimension((), {}), *found]


def _dimension_names(values: Any) -> Sequence[object]:
    """What xarray or a netCDF library calls each dimension."""
    for key in ("dims", "dimensions"):
        if isinstance(found := getattr(values, key, None), tuple):
            return found
    return ()


def of_axis(axis: Any) -> Names:
    """A coordinate's own name, and then that of its dimension."""
    return _names(getattr(axis, "name", None), *_dimension_names(axis))


def dimensions(values: Any) -> list[Dimension]:
    """The dimensions of a labelled array. A plain array gives an empty list."""
    if is_stack(values):
        return next(dimensions_of_parts(values), [])
    if is_table(values):
        return [_of_index(index) for index in values.axes]
    found, variables = [], _coordinate_variables(values)
    for name in _dimension_names(values):
        along: dict[str | None, Any] = {
            key: variable[:] if hasattr(type(variable), "ncattrs") else variable
            for key, variable in variables.items()
            if isinstance(key, str) and _dimension_names(variable) == (name,)
        }
        found.append(Dimension(_names(name, *along), along))
    return found


def _of_index(index: Any) -> Dimension:
    """An index answers to the name of each level, as do the columns of a pivot table."""
    if index.nlevels == 1 and not isinstance(index.name, str):
        # Only 0, 1, 2, … merely counts the rows. pandas makes a range of any evenly spaced labels.
        is_default = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
        return Dimension((), {} if is_default else {None: index})
    levels: dict[str | None, Any] = {
        name: index.get_level_values(level)
        for level, name in enumerate(index.names)
        if isinstance(name, str)
    }
    return Dimension(_names(*levels), levels)


def _coordinate_variables(values: Any) -> dict[Any, Any]:
    """The coordinates of a DataArray, or those that a netCDF4 variable's file holds for it."""
    if not hasattr(type(values), "ncattrs"):
        return dict(getattr(getattr(values, "coords", None), "variables", {}))
    # By the CF conventions they have a dimension's name, or are listed in this attribute.
    paths = [*_dimension_names(values), *str(getattr(values, "coordinates", "")).split()]
    # The variables of an MFDataset lack `group()`, but every variable has `_grp`.
    found = {str(path).rpartition("/")[2]: _nearest(values._grp, str(path)) for path in paths}
    return {name: variable for name, variable in found.items() if variable is not None}


def _nearest(group: Any, path: str) -> Any:
    """The variable at this path from a netCDF4 group, or else from its nearest ancestor."""
    path = path.lstrip("./")  # going up is what the loop does
    while group is not None:
        with contextlib.suppress(LookupError):
            return group[path]
        group = getattr(group, "parent", None)
    return None


def of_points(points: Any, wanted: Sequence[Names]) -> PointLabels | None:
    """The dimension whose labels name the wanted axes, the last if several do."""
    if is_table(points):
        dims, indexes = list[object](), points.axes
    else:
        dims = list(_dimension_names(points))
        indexes = [getattr(points, "indexes", {}).get(name, ()) for name in dims]
    for place, labels in reversed(list(enumerate(indexes))):
        if len(labels) == len(wanted):
            # A column with several levels has a tuple for its label.
            given = [_names(*x) if isinstance(x, tuple) else _names(x) for x in labels]
            if found := order(wanted, given):
                return PointLabels(place, found)
    # Dataset.to_dataarray() stacks the coordinates along a first dimension of this name.
    if "variable" in dims and len(indexes[place := dims.index("variable")]) == len(wanted):
        return PointLabels(place, list(range(len(wanted))))
    return None


def order(wanted: Sequence[Names], given: Sequence[Names]) -> list[int] | None:
    """The order of `given` that puts each name where it is wanted, or None if none is shared.

    The rest keep their order. A name that does not single out one place on each side is no guide.
    """
    matches = [
        (i, j)
        for i, ours in enumerate(wanted)
        for j, theirs in enumerate(given)
        if set(ours) & set(theirs)
    ]
    unique = {i: j for i, j in matches if sum(i == a or j == b for a, b in matches) == 1}
    if not unique or len(given) < len(wanted):
        return None
    rest = (j for j in range(len(given)) if j not in unique.values())
    return [unique[i] if i in unique else next(rest) for i in range(len(given))]
