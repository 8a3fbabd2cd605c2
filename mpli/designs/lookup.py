"""Knots for the largest error of known functions, from the search behind `tabulate`.

That search is sparing with the function's values, and can miss a narrow peak. `design` is not, so
it adds what its own dense scans find, and any place at which the exact error finds a fault.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._checks import Array, Box
from ..error import Peak
from ..fields import Ensemble
from ..grid import Grid
from ..interpolation import resample
from ..tables.mesh import Mesh, product
from ..tables.obstacles import Unreached
from ..tables.sampler import Sampler
from ..tables.search import Search
from ..tables.tolerance import Tolerance

# The most values of all members together that are sampled. Choosing among them takes about 1 GB.
_MOST_VALUES = 1e7
# On a line, so many more are spread over the steps between the samples, in search of peaks. That
# takes some hundredths of a second.
_SCANNED_VALUES = 2**20
# A table of up to so many knots is then chosen again, with so many more samples in its cells. At
# the usual 64 to a cell, one table of 30 knots in five would have a knot too many.
_SMALL_TABLE, _FINER_SAMPLES = 100, 2**14

_MOST_REPAIRS = 8
# An error within this factor of the target is no new peak, but lies between two samples. The aim is
# then lowered in that ratio, and by this share.
_NEAR_MISS, _AIM_MARGIN = 1.05, 1e-3


class Lookup:
    """Tables within a `target` for the members' mean squared error, from samples that only grow."""

    def __init__(self, known: Ensemble, box: Box, target: float, most_values: float) -> None:
        self._known, self._box, self._target = known, box, target
        self._members = known._members(np.array(box)[:, 0]).number
        self._most_points = min(most_values, _MOST_VALUES) / self._members
        self._samples: Mesh | None = None

    def tables(self, landmarks: Sequence[Array], exact: Callable[[Grid], Peak]) -> Iterator[Grid]:
        """A table, and then repairs of it for as long as the caller asks for more.

        The samples include the `landmarks` of each axis. There is no table, or no further one, if
        the tolerance is out of their reach, as with noise, a slanting jump or very many knots.
        """
        sampler = Sampler(self._known.function, self._known.dim, self._most_points)
        tolerance = Tolerance(math.sqrt(self._target), pooled=True)
        try:
            search = Search(sampler, self._box, landmarks)
            grid = self._choose(search, tolerance)
            if grid.dim == 1 and (points := self._further_points(search.mesh, grid)).size:
                search.add(points[:, None])
                grid = self._choose(search, tolerance)
            for _ in range(_MOST_REPAIRS):
                yield grid
                peak = exact(grid)
                search.add(peak.point[None])
                if (miss := peak.value / self._target) < _NEAR_MISS:
                    tolerance = tolerance.scaled((1 - _AIM_MARGIN) / math.sqrt(max(miss, 1)))
                grid = self._choose(search, tolerance)
            yield grid
        except Unreached:
            return

    def lower_bound(self, grid: Grid) -> float:
        """Any grid's largest error at the samples. It shows the peaks that the tables have seen."""
        return float(self._errors(grid, self._samples).max()) if self._samples else 0.0

    def _choose(self, search: Search, tolerance: Tolerance) -> Grid:
        found = search.within(tolerance)
        self._samples = found.mesh
        return Grid(found.mesh.at(found.knots).axes)

    def _further_points(self, samples: Mesh, table: Grid) -> Array:
        """On a line: the peaks that a dense scan finds the table to miss, and the finer samples."""
        dense = _subdivided(samples.axes[0], _SCANNED_VALUES // self._members)
        errors = self._errors(table, Mesh((dense,), self._known._values(dense[:, None])))
        is_top = (errors[1:-1] >= errors[:-2]) & (errors[1:-1] >= errors[2:])
        peaks = dense[1:-1][is_top & (errors[1:-1] > self._target)]
        finer = _subdivided(table.axes[0], _FINER_SAMPLES if table.size <= _SMALL_TABLE else 0)
        return np.setdiff1d(np.append(peaks, finer), samples.axes[0])

    def _errors(self, grid: Grid, mesh: Mesh) -> Array:
        at_knots = self._known._values(product(grid.axes)).reshape(*grid.shape, -1)
        deviations = resample(grid, at_knots, Grid(mesh.axes)) - mesh.values
        return np.asarray(np.square(deviations).mean(axis=-1))


def _subdivided(edges: Array, count: int) -> Array:
    """The edges, and at most `count` points that cut their intervals into equally many steps."""
    intervals = len(edges) - 1
    steps = 1 + count // intervals
    positions = np.arange(steps * intervals + 1) / steps
    return np.unique(np.interp(positions, np.arange(len(edges)), edges))
