"""Where along an axis the field jumps, has a kink or peaks. We call all three *breaks*.

A thin cell across a break has a larger error than its neighbours. That gives three steps:

1. detect: scan the axis with thin cells, and keep those whose error stands out;
2. locate: bisect each, always keeping the half with the largest error;
3. classify: the excess error of a kink or a peak dies away as the cell shrinks, but that of a
   jump does not.

These breaks are places for knots, and a false one costs only a knot. A refusal needs more
certainty, so `floors` has a stricter test of its own, on the field's increments.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from .axis import AxisEstimate
from .located import Located

# A cell stands out if its error exceeds its neighbours' by this factor, and by so many times its
# round-off. A smooth trend stays below the factor, and a break that does is not worth a knot.
_LEAST_RATIO = 1.02
_ROUND_OFF_MARGIN = 16
# Only the strongest are kept, which bounds the cost on a noisy or periodic field: so many in all,
# and one for so many cells of the scan. Any closer, a break has no background to stand out of.
_MOST_BREAKS = 256
_CELLS_PER_BREAK = 4

#: Bisection ends at this width, relative to the coordinates: a few units in the last place.
FINEST = 2.0**-49
# It ends sooner once the choice of a half changes the error by less than this share of the excess
# that was detected, and of the error nearby. So a kink between straight lines is found to the last
# digit. At a jump that never happens.
_NEGLIGIBLE = 1e-4

# A jump keeps at least this share of its excess to the end of the bisection. The share is small
# because the excess may be mostly that of a kink or a peak at the same place.
_JUMP_SHARE = 0.01
# It must show at other places on the other axes too, with at least this share of its error. The
# jump's height may vary along it. Both shares are empirical.
_CONFIRMING_SHARE = 0.02
_CONFIRMING_WIDTH = 16  # of the cell that tests this, in the widths that bisection ended with


class Breaks(NamedTuple):
    """Places for knots: one on either side of each jump, and the same twice at a kink or peak."""

    below: Array
    above: Array

    @property
    def is_jump(self) -> np.ndarray:
        return np.asarray(self.below < self.above)

    def straddled_by(self, knots: Array) -> np.ndarray:
        """Which of the breaks are jumps that have both their places among the knots."""
        return np.asarray(self.is_jump & np.isin([self.below, self.above], knots).all(axis=0))

    def narrowed_by(self, knots: Array) -> np.ndarray:
        """Which are jumps with two knots at their places or closer in, as a lookup table has."""
        inside = knots.searchsorted(self.above, "right") - knots.searchsorted(self.below)
        return np.asarray(self.is_jump & (inside >= 2))


class _Detected(NamedTuple):
    """Cells of one width that stand out."""

    low: Array
    width: float
    error: Array
    background: Array  # the error of the neighbours
    excess: Array  # of the error, over the background


class _Bisected(NamedTuple):
    """What bisection leaves of those cells."""

    low: Array
    middle: Array
    width: float  # of those that were bisected longest
    remaining: Array  # how much the choice of a half still mattered to the error
    highest: Array  # of the errors on the way


def find_breaks(
    error: AxisEstimate, elsewhere: AxisEstimate, ends: tuple[float, float], resolution: int
) -> Located:
    """The breaks that show on cells of 1/`resolution` of the axis.

    `elsewhere` is the same error as `error`, sampled at other places on the other axes.
    """
    detected = _detect(error, ends, resolution)
    bisected = _bisect(error, ends, detected)
    persists = bisected.remaining > _JUMP_SHARE * detected.excess
    is_jump = persists & _is_aligned(elsewhere, ends, bisected)
    return Located(bisected.middle, np.where(is_jump, bisected.remaining, 0), bisected.highest)


def _detect(error: AxisEstimate, ends: tuple[float, float], resolution: int) -> _Detected:
    """The cells whose error is a local maximum, and well above that of the cells next to them."""
    # The cells overlap by half, so that no break can hide at an edge.
    edges = np.linspace(*ends, 2 * resolution + 1)
    low, high = edges[:-2], edges[2:]
    errors = error(low, high)
    padded = np.pad(errors, 2, "reflect")
    is_maximum = (errors >= padded[1:-3]) & (errors > padded[3:-1])

    # The nearest cells that do not overlap a cell are two steps away. Their geometric mean is
    # exact for an exponential trend.
    background = np.sqrt(padded[:-4]) * np.sqrt(padded[4:])
    excess = errors - _LEAST_RATIO * background - _ROUND_OFF_MARGIN * error.round_off(low, high)

    found = np.flatnonzero(is_maximum & (excess > 0))
    most = min(resolution // _CELLS_PER_BREAK, _MOST_BREAKS)
    found = found[np.argsort(-excess[found])[:most]]
    width = edges[2] - edges[0]
    return _Detected(low[found], width, errors[found], background[found], excess[found])


def _bisect(error: AxisEstimate, ends: tuple[float, float], detected: _Detected) -> _Bisected:
    """Narrow all the cells down to their worst points, side by side."""
    low, width, remaining = detected.low.copy(), detected.width, detected.error.copy()
    middle, highest = low + width / 2, detected.error.copy()
    active = np.arange(len(low))
    negligible = _NEGLIGIBLE * np.minimum(detected.excess, detected.background)
    # The halves overlap too: the central one, which wins a tie, then the lower and the upper.
    offsets = np.array([[0.5], [0], [1]])
    while active.size and width > FINEST * np.abs(ends).max():
        width /= 2
        starts = np.minimum(low[active] + offsets * width, ends[1] - width)
        errors = error(starts, np.minimum(starts + width, ends[1]))
        low[active] = starts[errors.argmax(axis=0), np.arange(len(active))]
        middle[active] = low[active] + width / 2
        highest[active] = np.maximum(highest[active], errors.max(axis=0))
        # The halves can agree once by chance, so `remaining` may at most halve in one step.
        remaining[active] = np.maximum(np.ptp(errors, axis=0), remaining[active] / 2)
        active = active[remaining[active] > negligible[active]]
    return _Bisected(low, middle, width, remaining, highest)


def _is_aligned(elsewhere: AxisEstimate, ends: tuple[float, float], found: _Bisected) -> np.ndarray:
    """Whether a jump is at the same place elsewhere. Two knots cannot straddle one that slants."""
    width = _CONFIRMING_WIDTH * found.width
    offsets = np.array([[-0.5], [-2], [1]])  # a cell across the place, one below and one above
    starts = np.clip(found.low + offsets * width, ends[0], ends[1] - width)
    across, below, above = elsewhere(starts, np.minimum(starts + width, ends[1]))
    return np.asarray(across - np.minimum(below, above) > _CONFIRMING_SHARE * found.remaining)
