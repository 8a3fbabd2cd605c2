"""Which cell of an axis holds a coordinate, and where in it."""

import math
from typing import NamedTuple

import numpy as np

from ._checks import Array, Indices

# Building a table of buckets is not worth it for fewer queries than this, or than there are knots.
_FEWEST_QUERIES = 2048
# Buckets half as wide as the narrowest cell hold one knot at most. On a strongly graded axis that
# would take too many, so there are at most the larger of these, and no more than there are queries.
_MOST_BUCKETS, _MOST_BUCKETS_PER_KNOT = 2**16, 4

# However coarse the coordinates' precision, a point is moved onto a knot by at most the first share
# of its cell. The slack of the whole axis suits its largest numbers, and would swallow a tiny cell
# near 0, so that counts for at most the second share.
_LONGEST_SNAP, _LONGEST_SLACK = 1 / 3, 1e-3


class Location(NamedTuple):
    """Coordinates on one axis."""

    cell: Indices
    s: Array  # the relative position in the cell, from 0 to 1


class Locator:
    """Finds the cells of coordinates on one ascending axis.

    For many queries, a table of equal buckets replaces the binary search. The few queries
    that land in a bucket holding several knots still use the search.
    """

    def __init__(self, knots: Array, queries: int) -> None:
        self.left, self.inner, self.widths = knots[:-1], knots[1:-1], np.diff(knots)
        self.table: Indices | None = None  # the cell in which each bucket begins
        if queries >= max(_FEWEST_QUERIES, len(knots)):
            self._build_table(knots, queries)

    def _build_table(self, knots: Array, queries: int) -> None:
        span = knots[-1] - knots[0]
        most = min(max(_MOST_BUCKETS, _MOST_BUCKETS_PER_KNOT * len(knots)), queries)
        buckets = math.ceil(2 * span / max(self.widths.min(), 2 * span / most))
        self.scale = buckets / span
        held = np.bincount(self._bucket(self.inner), minlength=buckets + 1)  # inner knots in each
        self.table = np.cumsum(held) - held
        self.right = np.append(self.inner, np.inf)  # the last cell includes its right end
        self.is_crowded = held.max() > 1

    def _bucket(self, x: Array) -> Indices:
        return np.asarray((x - self.left[0]) * self.scale, dtype=np.intp)

    def __call__(self, x: Array) -> Location:
        """Where these coordinates lie. They must be within the axis."""
        if self.table is None:
            cell = np.searchsorted(self.inner, x, side="right")
        else:
            cell = self.table.take(self._bucket(x))
            cell += x >= self.right.take(cell)  # past the bucket's first knot
            if self.is_crowded:
                rest = np.flatnonzero(x >= self.right.take(cell))
                cell[rest] = np.searchsorted(self.inner, x[rest], side="right")
        s = x - self.left.take(cell)
        s /= self.widths.take(cell)
        return Location(cell, s)

    def snapped(self, cell: Indices, s: Array, relative: float, slack: float) -> Array:
        """The positions `s`, but 0 or 1 where they miss a knot only by `Grid._round_off`."""
        width, nearest = self.widths.take(cell), np.rint(s)
        size = np.abs(self.left.take(cell) + nearest * width)
        tolerance = relative * size / width + np.minimum(slack / width, _LONGEST_SLACK)
        return np.where(np.abs(s - nearest) <= np.minimum(tolerance, _LONGEST_SNAP), nearest, s)
