"""The empirical variogram: mean squared increments about the trend, along axes and diagonals.

Along the axes, second differences are measured too. Their mean square is 4Δ(s) - Δ(2s), which is
what the error depends on. For a smooth field it is far smaller than the uncertainty of either term.

A large raster is read along only some of the lines in each direction. They are whole lines, so
that each crosses every cliff, and all lags see the same ground.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Indices
from .subsample import stratified
from .trend import Trend

_LINE_VALUES = 2**20  # read in each direction: this bounds the time that a large raster takes
_BATCH = 2**21  # values held at once, which bounds the memory. The result does not depend on it.

# Pairs that are a long step apart overlap their neighbours almost wholly. Beyond the first number
# of knots, only the second number of pairs is taken for each length of the step.
_LONGEST_DENSE_STEP = 64
_PAIRS_PER_STEP = 16

# On an uneven axis one step spans many lags, which are binned by their logarithm. Four bins to a
# unit make each 28% wide. The bins are centred on the typical spacing, and reach e**25 either way.
_BINS_PER_LOG = 4
_BINS = 200
_SAME_LAG = 1e-6  # lags that differ by less, in typical spacings, need no binning

# The middle knot of a triple may be this far off centre, as a share of the span. The error of
# Brownian motion there, u(1 - u), is then within 4% of that at the centre.
_OFF_CENTRE = 0.1

Direction = dict[int, int]  # for each axis that a line moves along, the sign of its step


class Increments(NamedTuple):
    """Bins of pairs of knots, or of triples, that have nearly the same lag."""

    squared_lags: Array  # shape (bins, dim), in typical spacings
    means: Array  # of the squared difference
    pairs: Array  # how many the whole raster holds, though fewer may have been read
    weights: Array  # in proportion to the relative precision of each mean
    is_second: NDArray[np.bool_]  # which bins are of second differences

    def along(self, axis: int) -> Indices:
        """The bins of pairs whose lag is along this axis, from the shortest."""
        lags = self.squared_lags
        found = np.flatnonzero((lags[:, axis] == lags.sum(axis=1)) & ~self.is_second)
        return np.asarray(found[np.argsort(lags[found, axis])])


class _Lines(NamedTuple):
    """A batch of parallel lines across the raster, one line to a row."""

    direction: Direction
    indices: list[Indices]  # on each axis of the data; they broadcast to (lines, knots)
    inside: Array  # a diagonal's knots may lie outside the raster
    multiplicity: float  # how many of all the lines in this direction each one stands for


class _Differences(NamedTuple):
    """The differences at one step along a batch of lines."""

    is_second: bool
    values: Array  # NaN where a value is missing
    lags: dict[int, Array]  # on each axis of the direction: one number, or one for each difference
    multiplicity: int  # how many each one stands for


def measure(axes: Sequence[Array], data: Array, share: float) -> Increments:
    """Bin the differences by their lag.

    The axes are in units of their typical spacing. The realisations are on the last axis of `data`,
    and `share` of it is not missing.
    """
    trend, dim = Trend.fitted(axes, data, share), len(axes)
    totals: dict[tuple[int, ...], Array] = {}
    # A pair needs both its values, so the share of pairs that are present is about share**2.
    for lines in _lines(data.shape, int(_LINE_VALUES / share**2)):
        values = np.where(
            lines.inside, data[tuple(lines.indices)] - trend.at(lines.indices), np.nan
        )
        for differences in _differences(axes, lines, values):
            multiplicity = lines.multiplicity * differences.multiplicity
            for number, sums in _binned_sums(differences, dim):
                # The two diagonals of a plane share their bins, as the model cannot tell them
                # apart.
                key = (differences.is_second, number, *sorted(lines.direction))
                totals[key] = totals.get(key, 0) + multiplicity * sums
    table = np.reshape(list(totals.values()), (-1, dim + 2))
    pairs = table[:, -1]
    squared_lags, means = table[:, :dim] / pairs[:, None], table[:, dim] / pairs
    # Pairs overlap more as the lag grows, and so tell less: these are the usual weights for fitting
    # a variogram, the number of pairs over the squared lag.
    weights = np.sqrt(pairs / np.maximum(squared_lags.sum(axis=1), 1))
    return Increments(squared_lags, means, pairs, weights, np.array([k[0] for k in totals], bool))


def _directions(shape: tuple[int, ...]) -> Iterator[Direction]:
    """Each axis, and both diagonals of each pair of axes, with the shorter axis first."""
    axes = sorted(range(len(shape)), key=lambda axis: shape[axis])
    yield from ({axis: 1} for axis in axes)
    for first, second in itertools.combinations(axes, 2):
        yield from ({first: 1, second: sign} for sign in (1, -1))


def _lines(shape: tuple[int, ...], budget: int) -> Iterator[_Lines]:
    """Lines in every direction, with about `budget` knots in each, across data of this shape."""
    for direction in _directions(shape[:-1]):
        # A line takes every knot of its leading axis, and is known by its start on the other axes.
        lead, *slanting = direction
        length = shape[lead]
        walk = np.arange(length)[None]
        starts = list(shape)
        starts[lead] = 1
        for axis in slanting:  # a diagonal may start outside the raster, and enter through a side
            starts[axis] += length - 1
        chosen = stratified(math.prod(starts), max(1, budget // length))
        for batch in np.array_split(chosen, math.ceil(len(chosen) / max(1, _BATCH // length))):
            index = [i[:, None] for i in np.unravel_index(batch, starts)]
            index[lead], inside = walk, np.ones(())
            for axis in slanting:
                path = index[axis] + (walk - (length - 1) if direction[axis] > 0 else -walk)
                index[axis] = np.clip(path, 0, shape[axis] - 1)
                inside = index[axis] == path
            yield _Lines(direction, index, inside, math.prod(starts) / len(chosen))


def _steps(size: int) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12 and so on. Beyond a third of the line, too few pairs are distinct."""
    steps = sorted({m << k for m in (1, 3) for k in range(size.bit_length())})
    return [step for step in steps if step <= max(2, size // 3)]


def _differences(axes: Sequence[Array], lines: _Lines, values: Array) -> Iterator[_Differences]:
    """The first differences at each step, and the second ones too if the lines follow an axis."""
    for step in _steps(values.shape[1]):
        stride = 1 if step <= _LONGEST_DENSE_STEP else step // _PAIRS_PER_STEP
        ahead, behind = np.s_[:, step::stride], np.s_[:, :-step:stride]
        lags = {
            axis: _lags(axes[axis], step, lines.indices[axis][ahead if sign < 0 else behind])
            for axis, sign in lines.direction.items()
        }
        yield _Differences(False, values[ahead] - values[behind], lags, stride)
        if len(lines.direction) == 1:
            (axis,) = lines.direction
            yield _second_differences(axis, axes[axis], values, step, stride)


def _lags(knots: Array, step: int, start: Indices) -> Array:
    """The lengths of steps from these knots, or just one length if they are all the same."""
    lags = knots[step:] - knots[:-step]
    return np.asarray(lags.mean()) if np.ptp(lags) < _SAME_LAG else lags.take(start, mode="clip")


def _second_differences(
    axis: int, knots: Array, values: Array, step: int, stride: int
) -> _Differences:
    """Twice the error of interpolating each value from those a step away on either side."""
    left, middle, right = (np.s_[k * step : len(knots) - (2 - k) * step : stride] for k in range(3))
    span = knots[right] - knots[left]
    u = (knots[middle] - knots[left]) / span
    u[np.abs(u - 0.5) > _OFF_CENTRE] = np.nan  # which leaves the triple out
    second = 2 * (1 - u) * values[:, left] + 2 * u * values[:, right] - 2 * values[:, middle]
    is_even = span.size and np.ptp(span) < _SAME_LAG
    lag = np.asarray(span.mean() if is_even else span) / 2
    return _Differences(True, second, {axis: lag}, stride)


def _binned_sums(differences: _Differences, dim: int) -> Iterator[tuple[int, Array]]:
    """Each bin's number, and its sums of each axis's squared lag, the squared difference and 1."""
    present = ~np.isnan(differences.values)
    values = differences.values[present]
    if not values.size:
        return
    number, squared_lags = np.zeros((), np.intp), [np.zeros(())] * dim
    for axis, lag in sorted(differences.lags.items()):
        lag = np.broadcast_to(lag, present.shape)[present] if lag.ndim else lag
        digit = np.rint(_BINS_PER_LOG * np.log(lag)).astype(np.intp) + _BINS // 2
        number = _BINS * number + np.clip(digit, 0, _BINS - 1)  # a digit for each axis
        squared_lags[axis] = lag**2
    if not number.ndim:  # even axes: a single bin, and no need to count
        yield int(number), values.size * np.array([*squared_lags, values @ values / values.size, 1])
        return
    columns = (*squared_lags, values**2, np.ones(()))
    sums = np.array([np.bincount(number, np.broadcast_to(x, number.shape)) for x in columns], float)
    yield from ((int(used), sums[:, used]) for used in np.flatnonzero(sums[-1]))
