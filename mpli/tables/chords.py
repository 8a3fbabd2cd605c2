"""Which chords between the samples on a line stay within the tolerance.

The chords join *heights*, and are judged against *values*. The two differ once other axes have
been interpolated. Both have the shape (samples, lines, outputs), with a line for each point of the
mesh on the other axes, and a chord must suit every line.
"""

import itertools
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Indices
from .tolerance import root_mean_square

_BLOCK_VALUES = 2**15  # slopes that are worked on at once, so that they stay in cache
_SHORTEST_BLOCK = 8  # samples. Fewer would take no less time
_CONE_LENGTH = 1.75  # a cone usually stays open for up to this multiple of its longest chord
_WINDOW = 2.5  # a chord across an inflection reaches up to about this multiple of its neighbour
# Across so many columns a loop over the samples is faster than numpy's accumulate.
_MANY_COLUMNS = 128


class Chords(Protocol):
    def ends(self, starts: Indices, expected: int) -> tuple[Indices, Indices]:
        """The samples that chords from these ascending starts reach, and a start for each.

        `expected` is a guess of the furthest such sample, which affects only the speed.
        """


class EachWithin:
    """Chords that keep every output within its own allowance, by Imai and Iri's cones.

    To pass near a sample, a chord from a given start needs a slope in some interval. A running
    maximum and minimum intersect those intervals, for all the ends at once. Once that
    intersection, the *cone*, is empty, no longer chord is allowed.

    A missing value allows any slope. A chord with a missing end is missing throughout, so it may
    pass missing values only.
    """

    def __init__(self, x: Array, heights: Array, values: Array, allowed: Array) -> None:
        self.x = x
        self.heights, self.values, self.allowed = (
            np.ascontiguousarray(array).reshape(len(x), -1) for array in (heights, values, allowed)
        )
        missing = np.isnan(self.values)
        self.present = np.cumsum(~missing, axis=0) if missing.any() else None  # up to each sample
        is_near = abs(self.heights - self.values) <= self.allowed
        self.may_be_knot = np.asarray((is_near | missing).all(axis=1))

    def ends(self, starts: Indices, expected: int) -> tuple[Indices, Indices]:
        """See `Chords`. The samples are scanned in blocks, until every cone is empty."""
        first, columns = starts[0] + 1, self.values.shape[1]
        low, high = np.full((2, len(starts), columns), [[[-np.inf]], [[np.inf]]])
        # Lengths are measured in this unit, so that slopes do not overflow beside a jump at 0.
        unit = self.x[min(max(expected, first), len(self.x) - 1)] - self.x[starts[0]]
        length = max(_SHORTEST_BLOCK, int(_CONE_LENGTH * (expected - starts[0])))
        ends, origins = [], []
        while len(starts) and first < len(self.x):
            most = max(1, _BLOCK_VALUES // (len(starts) * columns))
            block = np.arange(first, min(first + min(length, most), len(self.x)))
            reached, is_open, low, high = self._scan(starts, block, unit, low, high)
            hit = reached.any(axis=1) & self.may_be_knot[block]
            ends.append(block[hit])
            origins.append(starts[reached[hit].argmax(axis=1)])
            starts, low, high = starts[is_open], low[is_open], high[is_open]
            first, length = block[-1] + 1, length + len(block) // 2
        return np.concatenate(ends), np.concatenate(origins)

    def _scan(
        self, starts: Indices, block: Indices, unit: float, low: Array, high: Array
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_], Array, Array]:
        """Narrow the cones from `low` to `high` by a block of samples.

        Returns whether each sample is reached from each start, whether each cone is still open,
        and the new cones.
        """
        rows = slice(block[0], block[-1] + 1)
        ahead = block[:, None] > starts
        origin, allowed = self.heights[starts], self.allowed[rows, None]
        with np.errstate(all="ignore"):  # samples that are not ahead are overwritten
            run = ((self.x[rows, None] - self.x[starts]) / unit)[..., None]
            rise = self.values[rows, None] - origin
            lows, highs = (rise - allowed) / run, (rise + allowed) / run
            slopes = (self.heights[rows, None] - origin) / run
        free = ~ahead  # where any slope will do
        if self.present is not None:
            free = free[..., None] | np.isnan(self.values[rows, None])
        lows[free], highs[free] = -np.inf, np.inf
        _accumulate(np.maximum, low, lows)
        _accumulate(np.minimum, high, highs)
        fits, is_open = (lows <= slopes) & (slopes <= highs), lows[-1] <= highs[-1]
        if self.present is not None:
            fits |= self.present[block - 1, None] <= self.present[starts]  # all between are missing
            is_open |= self.present[block[-1]] <= self.present[starts]
        return fits.all(axis=-1) & ahead, is_open.all(axis=-1), lows[-1], highs[-1]


def _accumulate(operation: np.ufunc, initial: Array, rows: Array) -> None:
    """Replace the rows by their running maximum or minimum."""
    operation(rows[0], initial, out=rows[0])
    if rows[0].size < _MANY_COLUMNS:
        operation.accumulate(rows, axis=0, out=rows)
        return
    for before, row in itertools.pairwise(rows):
        operation(before, row, out=row)


class PooledWithin:
    """Chords that keep the root mean square of the outputs' errors within the allowance.

    The slopes that pass a sample then fill a ball, and balls have no running intersection. So the
    longest chord from each start is found by cutting planes: the furthest candidate is tested, and
    the sample that it misses most rules out every other candidate that misses it too. Bisection
    would not do, since across an inflection a long chord may fit where a shorter one fails.
    """

    def __init__(self, x: Array, heights: Array, values: Array, allowed: Array) -> None:
        self.x, self.heights, self.values, self.allowed = x, heights, values, allowed

    def ends(self, starts: Indices, expected: int) -> tuple[Indices, Indices]:
        """See `Chords`."""
        ends = np.array([self._far_end(start, expected) for start in starts])
        ends, first = np.unique(ends, return_index=True)
        return ends, starts[first]

    def _far_end(self, start: int, expected: int) -> int:
        """Search a window, which is widened for as long as the end lies in its far half."""
        end, searched = start, start
        reach = max(_SHORTEST_BLOCK, int(_WINDOW * (expected - start)))
        while searched < len(self.x) - 1 and 2 * (end - start) >= searched - start:
            candidates = np.arange(searched + 1, min(start + reach + 1, len(self.x)))
            searched, reach = candidates[-1], 2 * reach
            end = self._furthest(start, candidates) or end
        return end

    def _furthest(self, start: int, ends: Indices) -> int | None:
        while len(ends):
            end, ends = ends[-1], ends[:-1]
            used = self._used(start, end, slice(start + 1, end + 1), slice(None))
            if used.max() <= 1:
                return int(end)
            row, line = map(int, np.unravel_index(used.argmax(), used.shape))
            worst = start + 1 + row
            passes = self._used(start, ends, worst, slice(line, line + 1))[:, 0] <= 1
            ends = ends[passes | (ends < worst)]
        return None

    def _used(self, start: int, ends: Indices | int, samples: slice | int, lines: slice) -> Array:
        """The share of the allowance that one chord uses at many samples, or many chords at one."""
        origin = self.heights[start, lines]
        with np.errstate(all="ignore"):  # a chord may be far too short to reach the sample
            weights = (self.x[samples] - self.x[start]) / (self.x[ends] - self.x[start])
            rise = weights[:, None, None] * (self.heights[ends, lines] - origin)
            shares = (self.values[samples, lines] - origin - rise) / self.allowed[samples, lines]
        return root_mean_square(shares)
