"""A table of a function."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Box
from ..grid import Grid
from . import arguments, summary
from .sampler import Sampler
from .search import Search
from .table import Table

#: The default cap, which serves 50,000 knots on a line, or three axes at a fine tolerance.
MAX_EVALUATIONS = 5_000_000


def tabulate(
    function: Callable[[Array], ArrayLike],
    bounds: ArrayLike,
    *,
    atol: ArrayLike = 0,
    rtol: ArrayLike = 0,
    budget: int | None = None,
    points: Any = None,
    max_evaluations: float = MAX_EVALUATIONS,
    progress: bool = False,
) -> Table:
    """A lookup table with few knots, whose every output is within ``atol + rtol * abs(value)``.

    The function is sampled on a mesh that is finer than the table, and the knots are chosen among
    those samples. The table is then checked at new points, and refined where it fails. Ranges of
    many decades, kinks, infinite slopes, jumps along an axis, and rounding or noise below the
    tolerance need no help. A feature that falls between the samples does: see `points`.

    Parameters
    ----------
    function : callable
        Maps points of shape ``(n, dim)`` to `n` values, or to ``(n, k)`` for `k` outputs. It is
        called only inside the bounds, which include their ends.
    bounds : sequence of (low, high)
        A pair for each axis. One to three axes are usual, and more work if the evaluations allow.
    atol, rtol : float, or one for each output
        The absolute and the relative tolerance. An output that crosses zero needs `atol`.
    budget : int, optional
        The most knots. The table then has the least largest error that the search finds, and the
        tolerances only weigh the errors.
    points : a list of coordinates for each axis, or one list on a line, optional
        Places that matter, such as narrow peaks. They join the samples, and need not become knots.
    max_evaluations : int
        A cap on the points that are passed to the function. A small one buys a coarser sample, and
        so a few more knots.
    progress : bool
        Count the evaluations on standard error.

    Returns
    -------
    Table
        With a single output, its values have the shape of its grid.

    Raises
    ------
    ValueError
        If the tolerance is not reached. The message gives the place, and the cause: too few
        evaluations, noise or round-off above the tolerance, or a jump that slants across the axes.

    Examples
    --------
    >>> table = tabulate(np.exp, [(0, 1)], atol=0.001)
    >>> table.grid.shape
    (16,)
    >>> bool(abs(table(0.3) - np.exp(0.3)) <= table.error <= 0.001)
    True
    """
    _checks.function("function", function)
    box = _checked_box(bounds)
    budget = arguments.checked_budget(budget, len(box))
    tolerance = arguments.checked_tolerance(atol, rtol, budget)
    cap = _checks.limit("max_evaluations", max_evaluations)
    sampler = Sampler(function, len(box), cap, progress)
    try:
        search = Search(sampler, box, _checked_points(points, box))
        number = search.mesh.values.shape[-1]
        tolerance = arguments.for_outputs(tolerance, (number,))
        found = search.within_budget(tolerance, budget) if budget else search.within(tolerance)
    finally:
        if progress:
            print(file=sys.stderr)

    table = found.mesh.at(found.knots)
    errors = found.mesh.errors(found.knots).joined(found.checked)
    lines = [
        *summary.errors_found(table, errors, tolerance, (number,)),
        *summary.jumps(table, found.tolerance),
        *summary.sampling(found.mesh, sampler.spent),
    ]
    largest = np.abs(errors.deviations).max(axis=0)
    if number == 1:
        return Table(Grid(table.axes), table.values[..., 0], largest.item(), "\n".join(lines))
    return Table(Grid(table.axes), table.values, largest, "\n".join(lines))


def _checked_box(bounds: ArrayLike) -> Box:
    if bounds is None:
        raise TypeError("bounds must be a pair (low, high) for each axis, got None")
    box = _checks.box(bounds, len(np.atleast_2d(_checks.floats("bounds", bounds))))
    if any(math.isinf(high - low) for low, high in box):
        raise ValueError(f"bounds are too wide for their length to be a float, got {bounds!r}")
    return box


def _checked_points(points: Any, box: Box) -> list[Array]:
    """The coordinates on each axis."""
    if points is None:
        points = [None] * len(box)
    elif len(box) == 1:
        points = [points]
    elif not np.iterable(points) or len(points := list(points)) != len(box):
        raise ValueError(
            f"points must hold a list of coordinates for each of the {len(box)} axes, which may be "
            f"empty, got {points!r}. For an array with a point in each row, pass its transpose"
        )
    lists = [_checks.floats("points", [] if each is None else each).ravel() for each in points]
    for axis, (x, (low, high)) in enumerate(zip(lists, box)):
        if len(outside := x[~((low <= x) & (x <= high))]):
            raise ValueError(f"points must lie in [{low}, {high}] on axis {axis}, got {outside[0]}")
    return lists
