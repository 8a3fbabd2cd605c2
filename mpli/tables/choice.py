"""The knots of a table, chosen among those of a mesh. Nothing here calls the function."""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import Array, Indices
from .chords import EachWithin, PooledWithin
from .mesh import Knots, Mesh
from .path import shortest_path

# The starts that the search keeps on a line. With 64 it matched the exhaustive search on random
# walks of 10,000 steps. With further axes a start costs a whole plane, and a chord that has to suit
# so many lines leaves little to choose.
_BEAM_ON_A_LINE, _BEAM = 128, 2
#: Each axis is first given these multiples of an equal share of the tolerance, in turn. The errors
#: along the axes add in a bowl, where equal shares are best, and cancel on a saddle.
_SHARES = (1.0, 1.3, 0.7, 1.7)
# Then the best one is changed by these, since a whole number of cells wastes part of a share.
# That saves up to 3% of the knots and doubles the time, so a large mesh goes without.
_NEARBY_SHARES, _MOST_VALUES_FOR_NEARBY = (-0.14, -0.07, 0.07, 0.14), 1_200_000
_WORKING_COPIES = 10  # arrays of the size of the mesh's values that a choice holds at once


def refuse_if_too_large(samples: int, outputs: int) -> None:
    _checks.fits_in_memory(
        f"choosing knots among {samples * outputs:,} values",
        8 * _WORKING_COPIES * samples * outputs,
    )


def count(knots: Knots) -> int:
    return math.prod(map(len, knots))


class Chooser(NamedTuple):
    """Finds few knots whose interpolant is within an allowance of every value of a mesh."""

    mesh: Mesh
    pooled: bool = False  # as for a `Tolerance`
    most: float = math.inf  # an axis that needs more knots than this is left whole, to save time

    def rough(self, allowed: Array) -> Knots:
        """The knots of one descent, from equal shares. `allowed` has the shape of the values."""
        return self._descent(allowed, _SHARES[0])

    def fewest(self, allowed: Array) -> Knots:
        """The knots of the best of several descents."""
        if self.mesh.dim == 1:
            return self.rough(allowed)
        tables = {share: self._descent(allowed, share) for share in _SHARES}
        best = min(tables, key=lambda share: count(tables[share]))
        changes = _NEARBY_SHARES if allowed.size <= _MOST_VALUES_FOR_NEARBY else ()
        nearby = (self._descent(allowed, best + change) for change in changes)
        return min([tables[best], *nearby], key=count)

    def _descent(self, allowed: Array, share: float) -> Knots:
        """Coordinate descent. Each axis leaves room for the later ones, and then gets the rest."""
        dim, knots = self.mesh.dim, self.mesh.every_knot
        for axis in range(dim - 1):
            knots = self._improved(knots, axis, min(share * (axis + 1) / dim, 1) * allowed)
        for axis in (dim - 1, *range(dim)) if dim > 1 else (0,):
            knots = self._improved(knots, axis, allowed)
        return knots

    def _improved(self, knots: Knots, axis: int, allowed: Array) -> Knots:
        """Choose one axis's knots again, so that the whole interpolant stays within `allowed`."""

        def replaced(kept: Indices) -> Knots:
            return (*knots[:axis], kept, *knots[axis + 1 :])

        x, outputs = self.mesh.axes[axis], self.mesh.values.shape[-1]
        heights = self.mesh.interpolant(replaced(np.arange(len(x))))
        arrays = (
            np.moveaxis(array, axis, 0).reshape(len(x), -1, outputs)
            for array in (heights, self.mesh.values, allowed)
        )
        kind = PooledWithin if self.pooled and outputs > 1 else EachWithin
        beam = _BEAM if self.mesh.dim > 1 else _BEAM_ON_A_LINE
        return replaced(shortest_path(kind(x, *arrays), knots[axis], beam, self.most))
