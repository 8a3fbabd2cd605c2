"""The error of cells on a line, from points that close in on a known break inside them.

A known function can be flat but for a peak far narrower than the spacing of any fixed points. A
search that minimises such an estimate would learn to hide the peak in a long cell.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import trapezoid

from ..._checks import Array
from ...fields import Field
from ..cells import Cells
from ..methods import point_error


class Approach(NamedTuple):
    """How the points close in on a break, from both sides."""

    #: Their distances from it, as shares of the way to an end of the cell: 0, and then a geometric
    #: sequence up to 1. So a peak of any width down to the first has points on its flanks.
    distances: Array
    #: The share of the trapezoidal rule on them that is kept, as that rule can be too high.
    share: float


#: For the search. With the ratio 1.8 the rule is a fifth too high for a peak at the break itself,
#: and can be off by a factor of two for one beside it.
COARSE = Approach(np.append(0, np.geomspace(1e-6, 1, 24)), 0.75)
#: For a lower bound. With the ratio 1.03 the rule is good to about 1e-3, wherever such a peak lies.
FINE = Approach(np.append(0, np.geomspace(1e-6, 1, 470)), 0.98)


def around_breaks(
    field: Field, cells: Cells, places: Array, approach: Approach, *, largest: bool
) -> Array:
    """The mean or `largest` error of each cell, as seen from one of the `places` in each."""
    centres = (places - cells.low[:, 0]) / (cells.high - cells.low)[:, 0]
    distances, share = approach
    below, above = np.outer(distances, -centres), np.outer(distances, 1 - centres)
    s = centres + np.vstack([below[::-1], above])
    errors = point_error(field, cells, s[..., None])
    return np.asarray(errors.max(axis=0) if largest else share * trapezoid(errors, s, axis=0))
