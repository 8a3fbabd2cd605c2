"""Quick, rough estimates of the error, which guide the search for a grid.

A search compares thousands of grids, so these use fixed rules with no control of their accuracy.
The error of the chosen grid never comes from here: `designs` has its last candidates judged by the
exact methods. Only what a summary says of the uniform grid may rest on these estimates.

For stationary increments, where one cell tells the error of an equally spaced grid:

    uniform   the error as a smooth function of the numbers of cells
    table     the IMSE of every equally spaced grid at once, on a line or in the plane

For any field and any knots, each module building on those above it:

    located   the breaks that were found on an axis, and which of them matter in a cell
    peaks     the error of cells on a line, from points that close in on a break
    cell      the mean or the largest error of single cells, from fixed points
    layout    the knots of one axis, in a form whose size does not grow with their number
    axis      the error on any interval of one axis, while the other axes stay as they are
    breaks    where along an axis the field jumps, has a kink or peaks
    grids     the error of a whole grid, from a sample of its cells

And what a search cannot pass:

    limits    the number of cells that the exact methods can afford, and their round-off
    floors    the error that a nugget or a jump leaves on every grid
"""

from .axis import AxisEstimate
from .breaks import Breaks
from .cell import NO_ERROR
from .floors import Jump, largest_jump, nugget_floor
from .grids import GridEstimate, at_least_coarse, float_count
from .layout import Layout
from .limits import least_resolved, most_cells
from .table import uniform_errors
from .uniform import UniformImse, UniformMaximum

__all__ = [
    "NO_ERROR",
    "AxisEstimate",
    "Breaks",
    "GridEstimate",
    "Jump",
    "Layout",
    "UniformImse",
    "UniformMaximum",
    "at_least_coarse",
    "float_count",
    "largest_jump",
    "least_resolved",
    "most_cells",
    "nugget_floor",
    "uniform_errors",
]
