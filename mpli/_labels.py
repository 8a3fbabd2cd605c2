"""The names and coordinates that labelled arrays carry, read without importing their libraries.

Three families are told apart by what they offer:

- pandas, by ``iloc``: each dimension has an index, which may have several named levels;
- xarray, by ``dims``: each dimension has a name, and any number of coordinates along it;
- netCDF variables, by ``dimensions``: a dimension's coordinates are another variable of the file.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

Names = tuple[str, ...]  # all that one axis, dimension or column is called


class Dimension(NamedTuple):
    """One dimension of a labelled array."""

    names: Names
    labels: dict[str, Any]  # under each of those names that has them, one label for each row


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
    if is_table(values):
        return [_of_index(index) for index in values.axes]
    found, variables = [], _coordinate_variables(values)
    for name in _dimension_names(values):
        along = {
            key: variable
            for key, variable in variables.items()
            if isinstance(key, str) and _dimension_names(variable) == (name,)
        }
        found.append(Dimension(_names(name, *along), along))
    return found


def _of_index(index: Any) -> Dimension:
    """An index answers to the name of each level, as do the columns of a pivot table."""
    levels = {
        name: index.get_level_values(level)
        for level, name in enumerate(index.names)
        if isinstance(name, str)
    }
    return Dimension(tuple(levels), levels)


def _coordinate_variables(values: Any) -> dict[Any, Any]:
    """The coordinates of a DataArray, or those that a netCDF4 variable's file holds for it."""
    if not hasattr(type(values), "get_dims"):
        return dict(getattr(getattr(values, "coords", None), "variables", {}))
    # By the netCDF convention they have the dimension's name, and lie in its group.
    beside = {dim.name: dim.group().variables for dim in values.get_dims()}
    return {name: variables[name] for name, variables in beside.items() if name in variables}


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
