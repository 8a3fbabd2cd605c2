"""The best knots on one axis, while the others stay as they are.

The error is then a sum, or a maximum, over this axis's intervals.
"""

import math
from collections.abc import Iterable

import numpy as np

from .._checks import Array, Indices
from ..error import Slabs
from ..error.quick import Breaks, Layout, Line

_POWER = 200  # the sum of such powers stands for the maximum, and still ranks the lesser cells


def pinned(line: Line, layout: Layout, breaks: Breaks) -> Layout:
    """With pins at the breaks that would spoil a cell."""
    (first, last), (low, high, _), (below, above) = layout.places[[0, -1]], layout.slabs(), breaks
    free = ~np.isin(layout.places[:-1], layout.gaps)
    width = np.interp(below, (low + high)[free] / 2, (high - low)[free])
    starts = np.clip(below + np.array([[-1.5], [-0.5], [0.5]]) * width, first, last - width)
    left, across, right = line(starts, np.minimum(starts + width, last))
    ratios = np.log(across) - (np.log(left) + np.log(right)) / 2
    worst = np.argsort(-ratios)[: min((ratios > 0.25).sum(), layout.cells // 3)]
    pins = np.union1d(layout.pins, [below[worst], above[worst]])
    gaps = np.union1d(layout.gaps, below[worst][above[worst] > below[worst]])
    return layout._replace(pins=pins, gaps=gaps) if len(pins) <= layout.cells else layout


def balanced(line: Line, layout: Layout) -> Layout:
    """A step towards the spacing at which more knots would help every cell alike."""
    (low, high, _), largest = layout.slabs(), line.errors.largest
    middle, trim = (low + high) / 2, 0.02 * (high - low)
    whole, trimmed = line(np.array([low, low + trim]), np.array([high, high - trim]))
    halves = line(np.array([low, middle]), np.array([middle, high]))
    least = 8 * line(low, high, noise=True) + 1e-6 * np.median(whole)
    gains = np.maximum(whole - (halves.max(axis=0) if largest else halves.mean(axis=0)), 0) + least
    # Trimming gives the slope in the log of the width. Halving is cruder, but no break fools it:
    # where the error grows like a power from 0 to 4, the slope is 1.4 to 4.3 times its gain.
    ratios = np.clip((whole - trimmed) / 0.04 / gains, 1.4, 4.3)
    ratios = np.where(least < 0.01 * gains, ratios, np.median(ratios))
    need = whole if largest else (high - low) * gains * ratios
    power = max(1.4 * (np.median(ratios) - 1.4) + (not largest), 1)
    logs = np.log(np.maximum(need, 1e-30 * need.max()))
    factors = np.exp(np.clip((logs - np.median(logs)) / power, -1.5, 2))
    return layout._replace(ranks=np.append(0, np.cumsum(np.diff(layout.ranks) * factors)))


def chosen(line: Line, knots: Array, breaks: Breaks, intervals: float) -> Array:
    """The best knots among these, the breaks, and as many places between as `intervals` allow."""
    cells, (below, above) = len(knots) - 1, breaks
    count = min(math.sqrt(intervals * cells / 3), 3000)
    if (parts := int((count - len(below)) / cells)) < 2:
        return knots
    places = np.linspace(knots[:-1], knots[1:], parts + 1)[1:-1].ravel()
    places = places[~((places > below[:, None]) & (places < above[:, None])).any(axis=0)]
    places = np.unique(np.concatenate([knots, places, below, above]))
    # A cell may be three times as long as now. The first may be as long as it likes.
    reach = max(3 * len(places) // cells, np.diff(places.searchsorted(knots)).max())
    ends = np.arange(len(places))[:, None]
    starts = np.hstack([ends - np.arange(1, reach + 1), np.where(ends > reach, 0, -1)])
    starts = np.where(starts < 0, ends, starts)
    costs = _costs(line, places[starts], places[ends], line.total(Slabs.of(knots)))
    return places[_cheapest([(starts, costs)] * cells, len(places), len(places) - 1)]


def nudged(line: Line, knots: Array, breaks: Breaks, intervals: float) -> Array:
    """Let every knot but those at a jump take a step either way, or none; then shorter steps."""
    held = np.array(breaks)[:, np.less(*breaks)]
    step, best, starts = 0.1, line.total(Slabs.of(knots)), np.tile(np.arange(3), (3, 1))
    for _ in range(min(int(intervals / 9 / (len(knots) - 1)) + 3, 30)):
        room = np.pad(np.minimum(np.diff(knots)[:-1], np.diff(knots)[1:]), 1)
        options = knots[:, None] + np.where(np.isin(knots, held), 0, room)[:, None] * [
            0,
            -step,
            step,
        ]
        costs = _costs(line, options[:-1, None, :], options[1:, :, None], best)
        knots = options[np.arange(len(knots)), _cheapest(((starts, c) for c in costs), 3, 0)]
        before, best = best, line.total(Slabs.of(knots))
        if best > before * (1 - step**2 / 20) and (step := step / 3) < 0.005:
            break
    return knots


def _costs(line: Line, low: Array, high: Array, scale: float) -> Array:
    """What the intervals add to a sum that is to be least. Empty ones are barred."""
    low, high = np.broadcast_arrays(low, high)
    costs, real = np.full(low.shape, np.inf), low < high
    errors, widths = line(low[real], high[real]) / scale, (high - low)[real]
    costs[real] = np.minimum(errors, 20) ** _POWER if line.errors.largest else errors * widths
    return costs


def _cheapest(steps: Iterable[tuple[Indices, Array]], states: int, end: int) -> list[int]:
    """The cheapest path from state 0 to `end`, by dynamic programming. Each step lists, in a row
    for every state, the states that may come before it, and what each costs."""
    best, rows, trail = np.where(np.arange(states), np.inf, 0), np.arange(states), []
    for starts, costs in steps:
        totals = best[starts] + costs
        picks = totals.argmin(axis=1)
        best = totals[rows, picks]
        trail.append(starts[rows, picks])
    path = [end]
    for before in reversed(trail):
        path.append(before[path[-1]])
    return path[::-1]
