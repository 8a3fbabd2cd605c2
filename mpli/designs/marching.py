"""Knots on a line for a given largest error, by marching: each cell is as long as it may be.

If shortening a cell never raises its error, this greedy choice needs the fewest knots. It assumes
no power law, and so it also serves where equidistribution is at its weakest: where a function's
curvature changes sign, dies away, or is infinite.

Marching is sequential, which is slow in numpy. So the line is cut into stretches, which are marched
side by side. Each wastes part of its last cell. To make them about equally long in cells, a rough
grid is made first, by halving every cell whose error is too large.
"""

import numpy as np

from .._checks import Array
from ..error.quick import AxisEstimate

# A stretch holds so many cells of the rough grid, which come to some 130 marched ones. The half
# cell that it wastes is then 0.4% of them. Marching never needs more steps than halving did, unless
# the error can fall as a cell grows; twice as many allows for that.
_STRETCH_CELLS = 192
_MOST_STEPS = 2 * _STRETCH_CELLS

# A step is found by trying so many widths at once, in geometric progression across a window. The
# first window reaches this factor to either side of the last step.
_TRIED_WIDTHS = 8
_FIRST_WINDOW = 1.5
_STEP_RTOL = 3e-3  # three rounds reach it; the mean loss is half of this, in knots
_MOST_ROUNDS = 12  # a window that is squared each time has long since spanned all floats

# A cell is at least a few floats wide. Beside 0, where floats are dense, the ratio of two widths
# must not overflow when it is squared.
_THINNEST = 4 * np.finfo(float).eps
_THINNEST_AT_ZERO = 1e-100


def march(error: AxisEstimate, fixed: Array, level: float, most_cells: int) -> Array | None:
    """Knots, the `fixed` ones among them, whose cells have errors of at most `level`.

    The result is None if at some place no cell is short enough, or the rough grid would pass
    `most_cells`.
    """
    rough = _halve(error, fixed, level, most_cells)
    if rough is None:
        return None
    edges = np.union1d(rough[::_STRETCH_CELLS], fixed)
    knots, places, ends = [edges], edges[:-1], edges[1:]
    steps = rough[rough.searchsorted(places) + 1] - places
    for _ in range(_MOST_STEPS):
        # Trying the rest of the stretch first also takes the thin cell across a jump whole.
        unfinished = error(places, ends) > level
        if not unfinished.any():
            return np.unique(np.concatenate(knots))
        places, ends, steps = places[unfinished], ends[unfinished], steps[unfinished]
        steps = _longest_steps(error, places, ends - places, steps, level)
        if not steps.all():
            break
        places = places + steps
        knots.append(places)
    return None


def _halve(error: AxisEstimate, fixed: Array, level: float, most_cells: int) -> Array | None:
    """The rough grid, by adaptive bisection."""
    knots, low, high = [fixed], fixed[:-1], fixed[1:]
    while (too_wide := error(low, high) > level).any():
        low, high = low[too_wide], high[too_wide]
        middle = (low + high) / 2
        knots.append(middle)
        if (high - low <= _thinnest(low)).any() or sum(map(len, knots)) > most_cells:
            return None
        low, high = np.append(low, middle), np.append(middle, high)
    return np.sort(np.concatenate(knots))


def _thinnest(starts: Array) -> Array:
    return np.asarray(np.maximum(_THINNEST * np.abs(starts), _THINNEST_AT_ZERO))


def _longest_steps(
    error: AxisEstimate, starts: Array, room: Array, guesses: Array, level: float
) -> Array:
    """From each start, the widest cell short of `room` whose error is within the level, or 0."""
    thinnest = _thinnest(starts)
    room = np.maximum(room * (1 - _STEP_RTOL), thinnest)
    guesses = np.minimum(guesses, room)
    low, high = guesses / _FIRST_WINDOW, guesses * _FIRST_WINDOW
    best, active = np.zeros(len(starts)), np.arange(len(starts))
    for _ in range(_MOST_ROUNDS):
        low, high = np.clip([low, high], thinnest[active], room[active])
        ratio = high / low
        widths = low * ratio ** np.linspace(0, 1, _TRIED_WIDTHS)[:, None]
        origins = np.broadcast_to(starts[active], widths.shape)
        passes = error(origins, origins + widths) <= level
        passed = np.where(passes, widths, 0).max(axis=0)
        best[active] = np.maximum(best[active], passed)

        # Move the window down if nothing passed, or up if its top did, and widen it. Otherwise
        # close in on the gap above the widest that passed.
        cases = [passed == 0, passes[-1]]
        next_wider = passed * ratio ** (1 / (_TRIED_WIDTHS - 1))
        low, high = (
            np.select(cases, [low / ratio**2, high], passed),
            np.select(cases, [low, high * ratio**2], next_wider),
        )
        still_open = np.minimum(high, room[active]) > (1 + _STEP_RTOL) * np.maximum(
            low, thinnest[active]
        )
        active, low, high = active[still_open], low[still_open], high[still_open]
        if not active.size:
            break
    return best
