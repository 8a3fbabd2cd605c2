"""Knots on a line for a given largest error, by marching: each cell is as long as it may be.

If shortening a cell never raises its error, this greedy choice needs the fewest knots. It assumes
no power law, and so it also serves where equidistribution is at its weakest: where a function's
curvature changes sign, dies away, or is infinite.

Marching is sequential, which is slow in numpy. So the line is cut into stretches, which are marched
side by side. Each wastes part of its last cell.
"""

import numpy as np

from .._checks import Array
from ..error.quick import AxisEstimate

#: About the cells in one stretch. The part of one that is wasted is then under 1% of them.
STRETCH_CELLS = 128
_MOST_STEPS = 16 * STRETCH_CELLS  # a stretch that needs more is stuck, as at an unknown jump

# A step is found by trying so many widths at once, in geometric progression across a window. The
# first window reaches this factor to either side of the last step.
_TRIED_WIDTHS = 8
_FIRST_WINDOW = 1.5
_STEP_RTOL = 3e-3  # three rounds reach it; the mean loss is half of this, in knots
_MOST_ROUNDS = 12  # a window that is squared each time has long since spanned all floats
_THINNEST = 4 * np.finfo(float).eps  # of a cell, relative to its coordinates


def march(error: AxisEstimate, edges: Array, level: float) -> Array | None:
    """Knots, the `edges` of the stretches among them, whose cells have errors of at most `level`.

    The result is None if at some place no cell is short enough.
    """
    knots, places, ends = [edges], edges[:-1], edges[1:]
    steps = (ends - places) / STRETCH_CELLS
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


def _longest_steps(
    error: AxisEstimate, starts: Array, room: Array, guesses: Array, level: float
) -> Array:
    """From each start, the widest cell short of `room` whose error is within the level, or 0."""
    thinnest = _THINNEST * np.maximum(np.abs(starts), _THINNEST**2 * room)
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
