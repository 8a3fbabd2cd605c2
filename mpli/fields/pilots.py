"""A field made ready for a grid, as every function that takes both must do first.

Only fits have anything to do: they know the names of their axes, and which cells their pilot
supports. But a fit may lie inside a sum or under an amplitude, so any field is searched.
"""

import dataclasses
from collections.abc import Iterator

from .. import _checks, _labels
from ..grid import Grid
from .base import Field, Sum, check_field
from .fitted import FittedField
from .general import Modulated


def _fits(field: Field) -> Iterator[FittedField]:
    """Every fit inside the field."""
    for term in field._terms():
        if isinstance(term, FittedField):
            yield term
        elif isinstance(term, Modulated):
            yield from _fits(term.field)


def _aligned(field: Field, grid: Grid) -> Field:
    """The field rebuilt with the axes of each fit in the grid's order."""
    if isinstance(field, FittedField):
        return field._transposed(_labels.order(grid._names, field._names))
    if not any(_fits(field)):
        return field
    if isinstance(field, Modulated):
        return dataclasses.replace(field, field=_aligned(field.field, grid))
    return Sum(tuple(_aligned(term, grid) for term in field._terms()))


def on_grid(field: Field, grid: Grid) -> Field:
    """The field, checked against a grid, with the axes of its fits in that grid's order.

    On a grid without names, the first fit that has them sets the order.
    """
    check_field(field)
    if _checks.instance("grid", grid, Grid).dim != field.dim:
        raise ValueError(f"grid must have as many axes as field.dim = {field.dim}, got {grid.dim}")
    return _aligned(field, named(field, grid))


def named(field: Field, grid: Grid) -> Grid:
    """The grid, with the names of the field's axes if it has none of its own."""
    names = next((fit._names for fit in _fits(field) if any(fit._names)), None)
    return grid._named(names) if names and not any(grid._names) else grid


def warn_of_caveats(
    field: Field, grid: Grid, *, default_bounds: bool = False, largest: bool = False
) -> None:
    """Give the reasons why the field may not describe the user's data on this grid.

    `default_bounds` says that the grid is on the unit cube because no box was asked for.
    `largest` says that the caller wants the largest error, which no fit can know.
    """
    fits = list(_fits(field))
    if largest and fits:
        _checks.warn_accuracy(
            "a fitted field describes the average place in its pilot, and the worst place can be "
            "far worse than this largest error. For a known function, or for the profiles "
            "themselves, use mpli.Ensemble(function, dim)"
        )
    for fit in fits:
        for caveat in fit._caveats(grid, default_bounds=default_bounds):
            _checks.warn_accuracy(caveat)
