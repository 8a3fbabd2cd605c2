"""A table of values that are known on a grid."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _reading
from .._checks import EPS, Array
from ..grid import Grid
from . import arguments, summary
from .budget import fit_budget
from .choice import Chooser, refuse_if_too_large
from .mesh import Knots, Mesh
from .table import Table

_ROUNDINGS = 4  # by so many, the chooser's slopes and an interpolated value may disagree
_TIE_BREAKS = 4  # choices that may each lose some ties, before all ties are given up


def thin(
    grid: Grid,
    values: ArrayLike,
    *,
    atol: ArrayLike = 0,
    rtol: ArrayLike = 0,
    budget: int | None = None,
) -> Table:
    """Few of a grid's knots, which reproduce all its values within ``atol + rtol * abs(value)``.

    It serves measured tables, the levels of a model, and functions of whole numbers. The error is
    exact at the grid's knots. Nothing is known, or asked, between them.

    Parameters
    ----------
    grid : Grid
    values : array of shape ``grid.shape + outputs``
        They are read as by `interpolate`. A missing value asks nothing, and one that is present is
        always reproduced.
    atol, rtol : float, or one for each output
        The absolute and the relative tolerance.
    budget : int, optional
        The most knots. The table then has the least largest error that the search finds, and the
        tolerances only weigh the errors.

    Returns
    -------
    Table
        Its axes keep their names and their directions.

    Examples
    --------
    >>> table = thin(Grid([[0, 1, 2, 3, 4]]), [0, 1.1, 2, 1, 0], atol=0.2)
    >>> table.grid.axes, round(table.error, 9)
    ((array([0., 2., 4.]),), 0.1)
    """
    budget = arguments.checked_budget(budget, _checks.instance("grid", grid, Grid).dim)
    tolerance = arguments.checked_tolerance(atol, rtol, budget)
    data = _reading.read(grid, values)
    outputs = data.shape[grid.dim :]
    mesh = _checked_mesh(grid, data)
    tolerance = arguments.for_outputs(tolerance, outputs)
    allowed = tolerance.at(np.nan_to_num(mesh.values))
    knots = fit_budget(mesh, allowed, budget).knots if budget else _within(mesh, allowed)

    table, errors = mesh.at(knots), mesh.errors(knots)
    lines = summary.errors_found(table, errors, tolerance, outputs)
    lines.append(f"The error is exact at the {grid.size:,} knots that were given.")
    largest = np.abs(errors.deviations).max(axis=0).reshape(outputs)
    return Table(
        _like(grid, table.axes),
        table.values.reshape(table.shape + outputs)[grid._flips].copy(),
        largest if outputs else largest.item(),
        "\n".join(lines),
    )


def _checked_mesh(grid: Grid, data: Array) -> Mesh:
    if not data.size:
        raise ValueError(f"values must hold at least one output, got the shape {data.shape}")
    refuse_if_too_large(grid.size, data.size // grid.size)
    mesh = Mesh(grid._ascending, data.reshape(*grid.shape, -1))
    if len(infinite := np.argwhere(np.isinf(mesh.values))):
        *index, output = infinite[0]
        raise ValueError(
            f"values must be finite, or NaN if missing, got {mesh.values[(*index, output)]}"
            f"{summary.of_output(output, mesh.values.shape[-1])} at "
            f"{summary.place(mesh.place(index), mesh)}"
        )
    return mesh


def _like(grid: Grid, ascending: tuple[Array, ...]) -> Grid:
    """A grid of these knots, with the directions, the names and the precision of another."""
    thinned = Grid([x[flip] for x, flip in zip(ascending, grid._flips)])._named(grid._names)
    thinned._precision = grid._precision
    return thinned


def _within(mesh: Mesh, allowed: Array) -> Knots:
    """Knots that are within the allowance as the table will compute it, to the last digit.

    In rounded data many errors equal the tolerance, and round-off decides those ties. So they are
    allowed at first, and forbidden wherever the table then turns out to lose them.
    """
    round_off = _ROUNDINGS * EPS * (allowed + np.abs(np.nan_to_num(mesh.values)))
    asked = allowed + round_off
    for _ in range(_TIE_BREAKS):
        knots = Chooser(mesh).fewest(asked)
        if not (lost := np.abs(mesh.deviations(knots)) > allowed).any():
            return knots
        asked[lost] = np.maximum(allowed - round_off, 0)[lost]
    largest = np.nanmax(np.abs(mesh.values), axis=tuple(range(mesh.dim)))
    return Chooser(mesh).fewest(np.maximum(allowed - _ROUNDINGS * EPS * largest, 0))
