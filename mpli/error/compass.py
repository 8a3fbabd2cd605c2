"""Compass search for local maxima of the error, from many starts at once.

The error has cusps on the faces of a cell, and kinks wherever the user's function has them, so no
derivative is used. Each climber tries a step both ways along every axis, moves to the best of
those points if it is higher, and otherwise shortens its step. That alone can stall on a ridge that
crosses the axes, so it also tries random directions, new each time, unless the error is smooth.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..fields import Field
from .cells import Cells
from .methods import point_error


class _Schedule(NamedTuple):
    """How a climber's step changes, relative to its cell."""

    after_success: float
    after_failure: float
    shortest: float


#: At a smooth maximum the height errs by the square of the step, so 1e-6 is ample.
_SMOOTH = _Schedule(after_success=1.0, after_failure=0.5, shortest=1e-6)
#: At a kink it errs by the step itself. Following a ridge takes a lucky direction, so the step
#: shrinks slowly, and grows again when one is found.
_KINKED = _Schedule(after_success=1.5, after_failure=0.7, shortest=1e-9)
#: The steps of a typical climb along a ridge, by which it is priced, and the most that any takes.
_TYPICAL_STEPS, _MOST_STEPS = 300, 500
#: A move must gain this much, relatively, so that round-off does not keep a climber going.
_LEAST_GAIN = 1e-12
#: Near the top of a concave hill, no more is left to gain than is lost by the worst move. A climber
#: is given up if this many times that loss would not make it the highest.
_HOPE = 2


def climbing_cost(dim: int) -> int:
    """The points that a typical climb tries, if the error is not known to be smooth."""
    return 4 * dim * _TYPICAL_STEPS


def climb(
    field: Field, cells: Cells, starts: Array, *, first_step: float, smooth: bool, persistent: int
) -> tuple[Array, Array]:
    """The heights and the relative positions reached from `starts`, one in each of the `cells`.

    The first `persistent` climbers go on to their tops. The others stop when they fall behind.
    """
    rng, dim, schedule = np.random.default_rng(0), field.dim, _SMOOTH if smooth else _KINKED
    s, steps = starts.copy(), np.full(len(starts), first_step)
    heights = point_error(field, cells, s)
    for _ in range(_MOST_STEPS):
        if not (active := np.flatnonzero(steps > schedule.shortest)).size:
            break
        # Try every direction both ways. The axes of `tried` are move, climber and coordinate.
        moves = np.vstack([np.eye(dim), rng.normal(size=(0 if smooth else dim, dim))])
        moves = np.vstack([moves, -moves])
        tried = np.clip(s[active] + moves[:, None] * steps[active, None], 0, 1)
        repeated = cells.pick(np.tile(active, len(moves)))
        values = point_error(field, repeated, tried.reshape(-1, dim)).reshape(len(moves), -1)

        # Take the best move if it gains, and adapt the step.
        gained = values.max(axis=0) > heights[active] * (1 + _LEAST_GAIN)
        s[active[gained]] = tried[values.argmax(axis=0), np.arange(len(active))][gained]
        heights[active[gained]] = values.max(axis=0)[gained]
        steps[active] *= np.where(gained, schedule.after_success, schedule.after_failure)

        # Give up the climbers that stand near a top which cannot be the highest.
        hope = heights[active] + _HOPE * (heights[active] - values.min(axis=0))
        behind = hope <= heights.max() * (1 + _LEAST_GAIN)
        steps[active[behind & ~gained & (active >= persistent)]] = 0
    return heights, s
