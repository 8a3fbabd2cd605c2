"""A density of knots on one axis, under which every cell has the same need of more.

A cell of width w has about the error e = c wᵖ + e₀. The factor c depends on the place, and e₀ comes
from the other axes, so that no knot on this one can lower it. A cell's *need* is

- for the largest error, e itself, which grows like wᵖ at most;
- for the IMSE, w times the *slope* de/d(log w) = p c wᵖ, which grows like wᵖ⁺¹. Equal needs then
  give the classical density c^(1/(p + 1)), under which moving a knot gains nothing.

If the need grows like w^q, multiplying the density by need^(1/q) makes all needs equal. The power
law holds only roughly, so that step is repeated. p is measured, so no smoothness is assumed.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..error.quick import NO_ERROR, AxisEstimate, Breaks, Layout

# A break gets a fixed knot if the log of a cell's error across it exceeds its neighbours' by this.
# Noise has weaker ones everywhere, and a fixed knot forces a whole number of cells on each side.
# The threshold between the two is empirical.
_LEAST_LOG_EXCESS = 0.25

# The slope is measured by trimming this share off both ends of a cell.
_TRIM = 0.02
# The *gain* from halving a cell is c wᵖ (1 - 2^-p). So the *ratio* of slope to gain is
# p / (1 - 2^-p), whatever c and e₀ are. From the roughest field (p = 0) to a smooth one (p = 4), it
# runs over this range, and so nearly linearly that a straight line gives p back.
_LEAST_RATIO, _MOST_RATIO = 1.4, 4.3
_POWER_PER_RATIO = 1.4

# A gain is taken to be at least so many times its round-off, and this share of the median error.
# So cells whose errors are lost in round-off, or vanish, are spaced evenly and not at random.
_ROUND_OFF_MARGIN = 8
_LEAST_GAIN = 1e-6
_LEAST_NEED = 1e-30  # of the largest, so that the logarithm is finite

# One step changes the log of the density by no more than this, as the power law is only local. It
# may rise more than it falls: too fine a piece is mended next time, but too coarse a piece may
# lose sight of a peak.
_LOG_STEP = (-1.5, 2)


class _Response(NamedTuple):
    """How the error of each piece's cell responds to its width."""

    error: Array
    slope: Array  # with respect to the log of the width
    power: float  # p, for a typical cell


def fix_breaks(error: AxisEstimate, layout: Layout, breaks: Breaks) -> Layout:
    """The layout with fixed knots at the breaks that would raise a cell's error most."""
    first, last = layout.places[[0, -1]]
    slabs, ordinary = layout.slabs(), ~np.isin(layout.places[:-1], layout.before_jumps)
    middles, widths = (slabs.low + slabs.high)[ordinary] / 2, (slabs.high - slabs.low)[ordinary]

    # Compare a cell of the local width across each break with the cells before and after it.
    width = np.interp(breaks.below, middles, widths)
    starts = np.clip(breaks.below + np.array([[-1.5], [-0.5], [0.5]]) * width, first, last - width)
    before, across, after = np.log(error(starts, np.minimum(starts + width, last)))
    excess = across - (before + after) / 2

    # A jump takes two knots, so one call fixes at most two thirds of them. Later sweeps may fix
    # more, as long as a knot is left over.
    worst = np.argsort(-excess)[: min((excess > _LEAST_LOG_EXCESS).sum(), layout.cells // 3)]
    chosen = Breaks(breaks.below[worst], breaks.above[worst])
    fixed = np.union1d(layout.fixed, chosen)
    if len(fixed) > layout.cells:
        return layout
    before_jumps = np.union1d(layout.before_jumps, chosen.below[chosen.is_jump])
    return layout._replace(fixed=fixed, before_jumps=before_jumps)


def equidistribute(error: AxisEstimate, layout: Layout) -> Layout:
    """One step towards equal needs. The result has to be resized to its number of cells."""
    slabs = layout.slabs()
    response = _response(error, slabs.low, slabs.high)
    if error.largest:
        needs, power = response.error, response.power
    else:
        needs, power = (slabs.high - slabs.low) * response.slope, response.power + 1

    # Multiply each piece's cells by (need / median need)^(1/power), in logarithms. A power below 1
    # would magnify the noise in the needs.
    log_needs = np.log(np.maximum(needs, _LEAST_NEED * needs.max() + NO_ERROR))
    log_factors = (log_needs - np.median(log_needs)) / max(power, 1)
    factors = np.exp(np.clip(log_factors, *_LOG_STEP))
    return layout._replace(ranks=np.append(0, np.cumsum(np.diff(layout.ranks) * factors)))


def _response(error: AxisEstimate, low: Array, high: Array) -> _Response:
    """Measure the slope on each interval, and the power p.

    Trimming an interval gives its slope accurately, unless a break near its edge, or round-off,
    upsets it. Halving it is crude and safe. So the slope is kept to those multiples of the gain
    from halving that a power law allows.
    """
    middle, trim = (low + high) / 2, _TRIM * (high - low)
    whole, trimmed = error(np.array([low, low + trim]), np.array([high, high - trim]))
    slopes = (whole - trimmed) / (2 * _TRIM)  # the log of the width fell by 2 _TRIM

    halves = error(np.array([low, middle]), np.array([middle, high]))
    halved = halves.max(axis=0) if error.largest else halves.mean(axis=0)
    noise = _ROUND_OFF_MARGIN * error.round_off(low, high) + _LEAST_GAIN * np.median(whole)
    gains = np.maximum(whole - halved, 0) + noise

    ratios = np.clip(slopes / gains, _LEAST_RATIO, _MOST_RATIO)
    power = _POWER_PER_RATIO * (float(np.median(ratios)) - _LEAST_RATIO)
    return _Response(whole, gains * ratios, power)
