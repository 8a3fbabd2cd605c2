"""The best single knots on one axis, while the other axes stay as they are.

The error is then a sum, or a maximum, over this axis's intervals. So the best choice of knots from
any finite set is a shortest path, which dynamic programming finds. `select_knots` does so over a
mesh of the whole axis, and can move a knot from one region to another. `refine_knots` does so over
short steps from each knot, and is not confined to a mesh.

`AllCounts` is like the first, on a rougher mesh, for every small number of cells at once.

The first two take an `allowance`: about the number of intervals whose errors they may estimate.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._checks import Array, Indices
from ..error import Slabs
from ..error.quick import AxisEstimate, Breaks, Layout

_MOST_PLACES = 3000  # in the mesh; the path costs their square, apart from the estimates
_LONGEST_CELL = 3  # in the mesh, as a multiple of the present cell: the density is not further off

#: A knot may stay, or step down or up, so a cell has this many intervals to estimate.
OPTIONS_PER_CELL = 3 * 3
# A step is a share of the shorter cell beside the knot. It shrinks when a round gains less than
# _STALLED × step², since near a minimum the error is quadratic in the step.
_FIRST_STEP, _LAST_STEP, _STEP_DIVISOR = 0.1, 0.005, 3
_STALLED = 1 / 20
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 30  # the fewest is one for each length of step

# For the largest error, a sum of high powers stands for the maximum. Unlike the maximum, it also
# ranks paths by their lesser cells, which makes room for the next step. Errors are capped at a
# multiple of the present one, so that the power does not overflow.
_POWER = 200
_MOST_RATIO = 20


class _Stage(NamedTuple):
    """One cell of a path. Row j lists the states that may come before state j, and their costs."""

    predecessors: Indices
    costs: Array


def select_knots(error: AxisEstimate, knots: Array, breaks: Breaks, allowance: float) -> Array:
    """The best knots among these, the breaks, and as many places between as the allowance buys."""
    cells = len(knots) - 1
    # Each of m places ends about _LONGEST_CELL × m / cells intervals.
    affordable = min(math.sqrt(allowance * cells / _LONGEST_CELL), _MOST_PLACES)
    parts = int((affordable - len(breaks.below)) / cells)
    if parts < 2:
        return knots
    places = _mesh(knots, breaks, parts)

    # The present cells must be among the intervals, so that the result is never worse.
    reach = max(_LONGEST_CELL * len(places) // cells, np.diff(places.searchsorted(knots)).max())
    ends = np.arange(len(places))[:, None]
    starts = ends - np.arange(1, reach + 1)
    starts = np.where(starts < 0, ends, starts)  # an empty interval, which is barred

    costs = _costs(error, places[starts], places[ends], error.total(Slabs.of(knots)))
    stages = [_Stage(starts, costs)] * cells
    return places[_shortest_path(stages, states=len(places), end=len(places) - 1)]


class AllCounts:
    """The knots of least IMSE among the breaks and so many equal steps, for any number of cells.

    Each interval is estimated once, so that a further number of cells costs no value of the field.
    """

    def __init__(self, error: AxisEstimate, ends: Array, breaks: Breaks, steps: int) -> None:
        self.error, self._breaks = error, breaks
        self._places = places = _mesh(ends, breaks, steps)
        starts = np.tile(np.arange(len(places)), (len(places), 1))
        self._stage = _Stage(starts, _costs(error, places[starts], places[:, None], scale=1))

    def layout(self, cells: int) -> Layout:
        states = len(self._places)
        path = _shortest_path([self._stage] * min(cells, states - 1), states, end=states - 1)
        return Layout.through(self._places[path], self._breaks)


def _mesh(knots: Array, breaks: Breaks, parts: int) -> Array:
    """The knots, the breaks, and places that cut each cell into equal parts.

    The thin cell across a jump is left whole. Its knots could only creep closer, for no real gain.
    """
    between = np.linspace(knots[:-1], knots[1:], parts + 1)[1:-1].ravel()
    in_jump = ((between > breaks.below[:, None]) & (between < breaks.above[:, None])).any(axis=0)
    return np.unique(np.concatenate([knots, between[~in_jump], breaks.below, breaks.above]))


def refine_knots(error: AxisEstimate, knots: Array, breaks: Breaks, allowance: float) -> Array:
    """A pattern search in which all knots step at once, in the best of all combinations."""
    at_jumps = np.array(breaks)[:, breaks.is_jump]
    affordable = int(allowance / OPTIONS_PER_CELL / (len(knots) - 1))
    any_option = np.tile(np.arange(3), (3, 1))
    step, total = _FIRST_STEP, error.total(Slabs.of(knots))
    for _ in range(min(_FEWEST_ROUNDS + affordable, _MOST_ROUNDS)):
        # The ends of the axis stay, and so do the knots that straddle a jump.
        widths = np.diff(knots)
        room = np.pad(np.minimum(widths[:-1], widths[1:]), 1)
        room[np.isin(knots, at_jumps)] = 0
        options = knots[:, None] + room[:, None] * [0, -step, step]

        costs = _costs(error, options[:-1, None, :], options[1:, :, None], total)
        path = _shortest_path((_Stage(any_option, cell) for cell in costs), states=3, end=0)
        knots = options[np.arange(len(knots)), path]

        before, total = total, error.total(Slabs.of(knots))
        if total > before * (1 - _STALLED * step**2):
            step /= _STEP_DIVISOR
            if step < _LAST_STEP:
                break
    return knots


def _costs(error: AxisEstimate, low: Array, high: Array, scale: float) -> Array:
    """What the intervals add to a sum that is to be least. `scale` is the grid's present error."""
    low, high = np.broadcast_arrays(low, high)
    costs, proper = np.full(low.shape, np.inf), low < high
    ratios = error(low[proper], high[proper]) / scale
    if error.largest:
        costs[proper] = np.minimum(ratios, _MOST_RATIO) ** _POWER
    else:
        costs[proper] = ratios * (high - low)[proper]
    return costs


def _shortest_path(stages: Iterable[_Stage], states: int, end: int) -> list[int]:
    """The states on the cheapest path from state 0 to `end`, by Bellman's recursion."""
    rows = np.arange(states)
    cheapest = np.where(rows == 0, 0, np.inf)  # to reach each state, after the stages so far
    came_from = []
    for predecessors, costs in stages:
        totals = cheapest[predecessors] + costs
        picks = totals.argmin(axis=1)
        cheapest = totals[rows, picks]
        came_from.append(predecessors[rows, picks])
    path = [end]
    for before in reversed(came_from):
        path.append(before[path[-1]])
    return path[::-1]
