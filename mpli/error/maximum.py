"""The largest mean squared error: probes on ever finer lattices, and a climb from the best."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import _checks
from .._checks import Array, Indices
from .._subdivision import mesh
from ..fields import Field
from ..fields.pilots import on_grid, warn_of_caveats
from ..grid import Grid
from .cells import BLOCK, Cells, cell_count
from .effort import MAX_EVALUATIONS, refuse_cost
from .methods import Terms, point_cost, point_error
from .pointwise import RTOL, lost_accuracy, warn_if_lost

_LEVEL_COST = 3e6  # kernel values for each finer lattice, on as many of the best cells as it buys
_CANDIDATES = 4096
_STEPS = 300  # of a typical climb, for its price


class Peak(NamedTuple):
    """The largest error that was found, and two relative measures of how far to trust it."""

    value: float
    round_off: float
    last_rise: float


def max_mse(field: Field, grid: Grid, *, max_evaluations: float = MAX_EVALUATIONS) -> float:
    r"""The largest mean squared error in the grid's box, :math:`\|X - X_N\|_\infty^2`.

    Every cell is probed at :math:`3^d` points, and the highest probes climb to a local maximum.
    Where the error depends on the lag alone, one cell of each shape is enough. For a field built on
    your own function, the best cells are probed again on ever finer lattices, and an
    `AccuracyWarning` says if the finest still raised the result by more than 1e-6. The result is a
    value that the error takes, so it is never too large.

    Parameters
    ----------
    field : Field
    grid : Grid
    max_evaluations : float
        A job that needs more kernel values than this is refused.

    Examples
    --------
    >>> from mpli import FractionalBrownian
    >>> round(max_mse(FractionalBrownian(1, 1), Grid([[0, 1, 3]])), 9)
    0.5
    """
    field = on_grid(field, grid)
    peak = largest_error(field, grid, _checks.limit("max_evaluations", max_evaluations))
    warn_if_unsure(peak)
    warn_of_caveats(field, grid)
    return peak.value


def probing_cost(field: Field) -> int:
    """Kernel values for the first probes of one cell."""
    dim, probes = field.dim, 2 if Terms.of(field).separable else 3
    # In many dimensions a kernel value takes as long as several do in the plane.
    return int(probes**dim * point_cost(field) * (dim if dim > 6 else 1))


def largest_error(field: Field, grid: Grid, limit: float) -> Peak:
    """The largest error, its relative round-off, and its relative rise on the finest probes."""
    terms, dim, cost = Terms.of(field), grid.dim, point_cost(field)
    slabs = terms.slabs(grid)
    count, climbers = cell_count(slabs), 64 if dim <= 5 else 4
    # A mixture's error is the same at s and 1 - s, and has no kinks to look for.
    first = np.array([0.1, 0.5] if terms.separable else [0.1, 0.5, 0.9])
    climbing = 0 if terms.separable else climbers * 4 * dim * _STEPS * cost
    needed = count * probing_cost(field) + climbing * (dim if dim > 6 else 1)
    refuse_cost(needed, limit)

    def search(index: Indices | range, x: Array) -> tuple[Indices, float]:
        """The best of these cells, best first, and the greatest height reached in them."""
        lattice = mesh([x[None]] * dim)[0]
        cell, start, height = np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
        step = max(1, 4 * BLOCK // len(lattice))
        for k in range(0, len(index), step):
            some = np.asarray(index[k : k + step])
            cells = Cells.of(slabs, np.repeat(some, len(lattice)))
            values = point_error(field, cells, np.tile(lattice, (len(some), 1)))
            if len(x) > 3:  # one climber for each hill
                boxes = values.reshape(-1, *[len(x)] * dim)
                tops = ndimage.maximum_filter(boxes, (1, *[3] * dim)).ravel()
                values = np.where(values < tops, -np.inf, values)
            cell = np.append(cell, np.repeat(some, len(lattice)))
            start = np.append(start, np.tile(np.arange(len(lattice)), len(some)))
            height = np.append(height, values)
            best = np.argsort(-height)[:_CANDIDATES]
            cell, start, height = cell[best], start[best], height[best]
        cells, s = Cells.of(slabs, cell[:climbers]), lattice[start[:climbers]]
        height[:climbers] = _climb(field, cells, s, 0.2 / len(x), slanted=not terms.separable)
        order = np.argsort(-height)
        return np.array(list(dict.fromkeys(cell[order]))), float(height.max())

    best, top = search(range(count), first)
    champion, gain = best[:1], 0.0
    level_cost = min(_LEVEL_COST, (limit - needed) / 4 - climbing)
    for points in () if terms.separable else (5, 9, 27, 81):
        if (affordable := int(level_cost / (points**dim * cost))) < 1:
            break
        found, height = search(best[:affordable], np.linspace(0.3, points - 0.3, points) / points)
        best = np.array(list(dict.fromkeys([*found, *best])))
        gain = height / top - 1 if top > 0 else 0.0
        if height > top:
            champion, top = found[:1], height
    return Peak(
        max(top, 0.0), lost_accuracy(field, Cells.of(slabs, champion), np.array([top])), gain
    )


def warn_if_unsure(peak: Peak) -> None:
    _, lost, gain = peak
    warn_if_lost("max_mse", lost)
    if gain > max(RTOL, 4 * lost):
        _checks.warn_accuracy(
            f"max_mse rose by about {_checks.rounded_up(gain)} on its finest probes, and may "
            "still be too low: the field varies quickly inside a cell"
        )


def _climb(field: Field, cells: Cells, s: Array, first: float, *, slanted: bool) -> Array:
    """Compass search from each start, since the error has cusps on the faces of a cell.

    Moves in `slanted` directions, new each time, can follow a ridge that crosses the axes.
    """
    rng, dim = np.random.default_rng(0), field.dim
    heights, step = point_error(field, cells, s), np.full(len(s), first)
    for _ in range(500):
        if not (active := np.flatnonzero(step > (1e-9 if slanted else 1e-6))).size:
            break
        moves = np.vstack([np.eye(dim), rng.normal(size=(dim if slanted else 0, dim))])
        moves = np.vstack([moves, -moves])
        tried = np.clip(s[active] + moves[:, None] * step[active, None], 0, 1)
        repeated = cells.pick(np.tile(active, len(moves)))
        values = point_error(field, repeated, tried.reshape(-1, dim)).reshape(len(moves), -1)
        better = values.max(axis=0) > heights[active] * (1 + 1e-12)
        s[active[better]] = tried[values.argmax(axis=0), np.arange(len(active))][better]
        heights[active[better]] = values.max(axis=0)[better]
        step[active] *= np.where(better, 1.5 if slanted else 1, 0.7 if slanted else 0.5)
    return heights
