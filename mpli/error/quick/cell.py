"""The mean or the largest error of single cells, from a fixed set of points in each.

Most cells of a grid are small, and the field varies little across them, so a few points will do.
A wide cell may hold a peak, and a cell across a jump has a discontinuous error. These get a higher
*level*: each level doubles the number of points along an axis.
"""

import functools
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._checks import Array, Indices
from ..._product_rules import mesh
from ...fields import Field
from ...fields.base import has_mean
from ..cells import Cells, Slabs
from ..exact.rules import Gauss, Rule, node_count
from ..methods import cell_means, point_error, round_off
from .located import Located
from .peaks import COARSE, Approach, around_breaks

#: What stands for an error of 0, so that its logarithm can be taken.
NO_ERROR = sys.float_info.min

# The level of a cell as wide as the box, by dimension. It gives 258 nodes from each end of a line,
# and 16 by 12 in each pyramid of a square. With more axes, one level would cost too much.
_TOP_LEVEL = {1: 6, 2: 2}

# Relative positions at which the largest error is sought, besides the equally spaced ones. The
# error of a smooth field peaks near the middle of a cell, and that of a rough one near a vertex,
# where a nugget has its supremum.
_AXIS_PROBES = (0.02, 0.3, 0.4, 0.6, 0.7, 0.98)
_DIAGONAL_PROBES = (1e-6, 0.02, 0.1, 0.3, 0.42, 0.58, 0.7, 0.98)
_MOST_PROBED_AXES = 6  # beyond this a point is dear, and only the diagonal is probed
# Where a known function curves up along some axes and down along others, its deviation peaks on a
# face or an edge. At the foot of a peak it does so near an end of the cell, and a search learns to
# hide it between the probes. So it is probed on a lattice too, with so many points along each axis.
_LATTICE_POINTS = {1: 17, 2: 5, 3: 3, 4: 3}


@dataclass(frozen=True)
class CellEstimate:
    """The mean or the `largest` error of any field on cells inside a box with these `spans`.

    On a smooth cell the mean is right to about 1e-3. The largest is a value that the error takes,
    so it is a lower bound.
    """

    field: Field
    spans: Array
    largest: bool
    #: For each axis, the known jumps.
    jumps: Sequence[Located] = ()
    #: On a line, any breaks that may hide between the points.
    peaks: Located | None = None

    def __call__(self, cells: Cells) -> Array:
        """The error of each cell, at least `NO_ERROR`."""
        return np.asarray(np.maximum(_where_proper(self._errors, cells), NO_ERROR))

    def round_off(self, cells: Cells) -> Array:
        """The absolute round-off of those errors."""
        return _where_proper(functools.partial(round_off, self.field), cells)

    def at_peaks(self, cells: Cells, approach: Approach, known: Array) -> Array:
        """The highest error seen from the `peaks` in each cell, or 0 if it is not worth a look.

        `known` is the error that each cell has without them.
        """
        errors = np.zeros(len(known))
        if self.peaks is not None:
            owners, places = self.peaks.chased(cells.low[:, 0], cells.high[:, 0], known)
            if owners.size:
                holding = cells.pick(owners)
                seen = around_breaks(self.field, holding, places, approach, largest=self.largest)
                np.maximum.at(errors, owners, seen)
        return errors

    def _errors(self, cells: Cells) -> Array:
        levels = self._levels(((cells.high - cells.low) / self.spans).max(axis=1))
        errors = np.empty(len(levels))
        for level in np.unique(levels):
            which = np.flatnonzero(levels == level)
            errors[which] = self._at_level(cells.pick(which), int(level))

        top, holds_jump = _TOP_LEVEL.get(self.field.dim, 0), np.zeros(len(levels), bool)
        for jumps, low, high in zip(self.jumps, cells.low.T, cells.high.T):
            holds_jump[jumps.chased(low, high, errors)[0]] = True
        if (which := np.flatnonzero(holds_jump & (levels < top))).size:
            errors[which] = self._at_level(cells.pick(which), top)
        return np.asarray(np.maximum(errors, self.at_peaks(cells, COARSE, errors)))

    def cost(self, share: float) -> int:
        """About the kernel values for a cell whose longest side is this share of the box's."""
        level, dim = int(self._levels(np.array([share]))[0]), self.field.dim
        if self.largest:
            # Each probe is paired with the 2^dim vertices, and those with one another.
            return int(3 * len(self._probes(level)) * 2**dim)
        return node_count(_rule(dim, level))

    def _levels(self, shares: Array) -> Indices:
        """The top level for cells over a quarter of the box wide, and one less for each halving.

        So the points are about equally dense in all cells, until level 0 is reached.
        """
        top = _TOP_LEVEL.get(self.field.dim, 0)
        halvings = -np.ceil(np.log2(shares) - 1e-9)  # a power of 2 may be off by its round-off
        return np.asarray(np.clip(top + 1 - halvings, 0, top), np.intp)

    def _at_level(self, cells: Cells, level: int) -> Array:
        if self.largest:
            return np.abs(highest_at(self.field, cells, self._probes(level)))
        return np.abs(cell_means(self.field, cells, _rule(self.field.dim, level)))

    def _probes(self, level: int) -> Array:
        return probes(self.field.dim, level, lattice=has_mean(self.field))


def _where_proper(per_cell: Callable[[Cells], Array], cells: Cells) -> Array:
    """A value for each cell, or 0 for one so thin that its two ends are the same float."""
    proper = np.flatnonzero((cells.low < cells.high).all(axis=1))
    values = np.zeros(len(cells.low))
    if proper.size:
        values[proper] = per_cell(cells if len(proper) == len(values) else cells.pick(proper))
    return values


def product_cells(slabs: Sequence[Slabs]) -> Cells:
    """Every cell of a product of slabs, in row-major order."""
    return Cells.of(slabs, np.arange(math.prod(len(axis.low) for axis in slabs)))


def highest_at(field: Field, cells: Cells, positions: Array) -> Array:
    """Each cell's largest error among some relative positions, of shape (n, dim)."""
    s = np.broadcast_to(positions[:, None], (len(positions), *cells.low.shape))
    return np.asarray(point_error(field, cells, s).max(axis=0))


@functools.cache
def probes(dim: int, level: int, *, lattice: bool) -> Array:
    """Relative positions on a cell's diagonal, the lines through its centre, and a lattice."""
    line = np.append(np.linspace(0, 1, 2 ** (level + 1) + 1), _AXIS_PROBES)
    directions = np.eye(dim) if dim <= _MOST_PROBED_AXES else np.ones((1, dim))
    through_centre = np.where(directions, line[:, None, None], 0.5).reshape(-1, dim)
    diagonal = np.outer(_DIAGONAL_PROBES, np.ones(dim))
    positions = [through_centre, diagonal]
    if lattice and dim in _LATTICE_POINTS:
        positions.append(mesh([np.linspace(0, 1, _LATTICE_POINTS[dim])[None]] * dim)[0])
    return np.unique(np.vstack(positions), axis=0)


def _rule(dim: int, level: int) -> Rule:
    """The Gauss rules for the radial variable, and then the angular ones: see `exact.rules`.

    A smooth field's increments are quadratic to leading order, and that order cancels in the
    error. So even level 0 must integrate it exactly, which sets the least orders.
    """
    order = 4 * 2**level
    if dim == 1:
        return (Gauss(order + 2, grading=2),)
    angular = Gauss(3 * order // 4 if dim == 2 else 2)
    return (Gauss(max(order, dim + 1)), *[angular] * (dim - 1))
