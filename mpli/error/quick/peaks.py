"""The error of cells on a line, from points that close in on a known break inside them.

A known function can be flat but for a peak far narrower than the spacing of any fixed points. A
search that minimises such an estimate would learn to hide the peak in a long cell.
"""

import numpy as np
from scipy.integrate import trapezoid

from ..._checks import Array, Indices
from ...fields import Field
from ..cells import Cells
from ..methods import point_error

# The distances from the break, as shares of the way to an end of the cell: 0, and then a geometric
# sequence up to 1. Its ratio is 1.8, so a peak of any width down to the first has points on its
# flanks.
_DISTANCES = np.append(0, np.geomspace(1e-6, 1, 24))
# The trapezoidal rule on so few points can be a fifth too high. This share of it is a lower bound.
_SURE_SHARE = 0.75


def around_breaks(field: Field, cells: Cells, places: Array, *, largest: bool) -> Array:
    """A lower bound on the mean or `largest` error of each cell, from the sorted `places` in it.

    A cell that holds several gets the highest of their bounds, and one that holds none gets 0.
    """
    owners, breaks = _pairs(cells.low[:, 0], cells.high[:, 0], places)
    result = np.zeros(len(cells.low))
    if owners.size:
        holding = cells.pick(owners)
        centres = (places[breaks] - holding.low[:, 0]) / (holding.high - holding.low)[:, 0]
        below, above = np.outer(_DISTANCES, -centres), np.outer(_DISTANCES, 1 - centres)
        s = centres + np.vstack([below[::-1], above])
        errors = point_error(field, holding, s[..., None])
        estimates = errors.max(axis=0) if largest else _SURE_SHARE * trapezoid(errors, s, axis=0)
        np.maximum.at(result, owners, estimates)
    return result


def _pairs(low: Array, high: Array, places: Array) -> tuple[Indices, Indices]:
    """The indices of an interval and of a place, for each place that lies inside an interval."""
    first = places.searchsorted(low, "right")
    counts = np.maximum(places.searchsorted(high) - first, 0)
    owners = np.repeat(np.arange(len(low)), counts)
    return owners, first[owners] + np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
