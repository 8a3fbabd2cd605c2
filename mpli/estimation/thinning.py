"""A fit against the error of thinning its own pilot, which needs no model.

Every placing of a cell on the pilot counts, and every pixel inside it. Where those are too many,
each axis takes a sample of its own. The cells are the products of these samples, so the fit's
error at the very same pixels is a product over the axes too.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array, Indices
from ..error.exact.separable import Profile, point_profile
from ..fields.evidence import COARSEST, FINEST, Trial
from ..fields.fitted import FittedField
from .increments import spread

_TRIALS = 36  # sizes of cell, at most
_FEWEST = 30  # with all their corners present, for a trial to count
_IRRATIONAL = np.array([[0.7548776662466927], [0.5698402909980532]])  # fill a square evenly
_SIGMAS = 2.5
_STRETCH = 1 / 8  # what one stretch adds to the variance, set by simulating stationary fields


class _Draws:
    """Steps along an axis, half of them drawn by their roughness, so that no cliff is missed."""

    def __init__(self, data: Array, axis: int, count: int) -> None:
        lines = np.moveaxis(data, axis, -1)
        some = spread(lines[..., 0].size, 1 + 2**16 // lines.shape[-1])
        rough = np.nansum(np.diff(lines[np.unravel_index(some, lines.shape[:-1])], 2) ** 2, axis=0)
        self.mass = np.cumsum(np.concatenate([[0, 1], 1 + rough / (rough.mean() or 1)]))
        middles = np.arange(count) + 0.5
        self.steps = np.searchsorted(self.mass, middles * self.mass[-1] / count) - 1
        self.turns = middles * _IRRATIONAL % 1

    def cells(self, steps: int) -> tuple[Indices, Indices, Array]:
        """The first knot of a cell around each step, a pixel's place in it, and its weight."""
        starts = len(self.mass) - steps
        if starts * steps <= len(self.steps):
            return *np.divmod(np.arange(starts * steps), steps), np.ones(starts * steps)
        back, offset = (steps * self.turns).astype(np.intp)
        first = self.steps - back
        inside = (first >= 0) & (first < starts)
        first = first[inside]
        return first, offset[inside], 1 / (self.mass[first + steps] - self.mass[first])


class _Cells(NamedTuple):
    """Cells of a number of steps along one axis, each with one pixel inside it."""

    width: float
    pixel: Indices
    weight: Array  # how many others each stands for, in proportion
    ends: tuple[tuple[Indices, Array], ...]  # the two of them, with their weights
    group: Indices  # of cells that are alike, with their pixels placed alike
    profile: Profile  # of each group, at each rate of the fit

    @classmethod
    def on(cls, axis: Array, steps: int, draws: _Draws, rates: Array) -> "_Cells":
        first, offset, weight = draws.cells(steps)
        widths = axis[first + steps] - axis[first]
        width = float(np.partition(widths, len(widths) // 2)[len(widths) // 2])
        usual = widths < 2 * width  # a cell across a gap is of another size
        first, offset, weight, widths = first[usual], offset[usual], weight[usual], widths[usual]
        left = axis[first + offset] - axis[first]
        u = left / widths
        ends, pixel = ((first, 1 - u), (first + steps, u)), first + offset
        # Alike are those within an eighth in width, and a sixteenth of it in place.
        key = (16 * np.rint(8 * widths / width) + 16 * u + 1e-6).astype(np.intp)
        sizes = np.bincount(key)
        group, sizes = np.cumsum(sizes > 0)[key] - 1, sizes[sizes > 0]
        u, widths = ((np.bincount(group, x) / sizes)[:, None] for x in (u, widths))
        return cls(width, pixel, weight, ends, group, point_profile(widths**2 * rates, u))

    def mean_profile(self, counts: Array) -> Profile:
        weights = np.bincount(self.group, counts)
        return Profile(weights @ self.profile.a, weights @ self.profile.g)


def trials(
    field: FittedField, axes: Sequence[Array], data: Array, share: float, floor: float
) -> Iterator[Trial]:
    """Try the supported sizes of cell. The realisations are on the last axis of `data`, `share`
    of which is present, and an error below `floor` is round-off."""
    dim, repeats = len(axes), data.shape[-1]
    order = sorted(range(dim), key=lambda i: -data.shape[i])  # the longest shrinks the data most
    # The pixels for each size of cell keep in step with the cost of the fit.
    pixels = max(data.size / 64, 2**10) if dim == 1 else max(2 * data.size / dim, 2**13)
    pixels = max(min(pixels, 2**17) / repeats, 2**9) / max(share, 1 / 2)
    ladders: list[list[_Cells]] = []
    for left, i in reversed(list(enumerate(order, 1))):  # short axes leave more to the others
        count = min(4 * len(axes[i]), round(pixels ** (1 / left)))
        rates = np.divide(field.rates, field.units[i] ** 2)
        draws = _Draws(data, i, count)
        ladders.insert(0, [_Cells.on(axes[i], k, draws, rates) for k in _steps(axes[i], dim)])
        pixels /= count
    units = np.take(field.units, order)
    extents = np.array([axes[i][-1] - axes[i][0] for i in order]) / units
    data = data.transpose(*order, dim)
    for cells, errors in _errors(data, data, ladders):
        missing = np.isnan(errors)
        if errors.size - np.count_nonzero(missing) < _FEWEST:
            continue
        weights = functools.reduce(np.multiply.outer, [along.weight for along in cells]) * ~missing
        weights /= weights.sum()
        errors[missing] = 0
        squares = np.square(errors, out=errors)
        counts, parts = weights.sum(axis=0), weights * squares
        profiles = (
            along.mean_profile(counts.sum(tuple(j for j in range(dim) if j != i)))
            for i, along in enumerate(cells)
        )
        error = functools.reduce(Profile.join, profiles).g @ field.variances
        predicted, observed = max(float(error), 0) + floor, float(parts.sum()) + floor
        # Chance enters by the pixels, and by the stretches of ground that they lie on. Errors
        # are correlated over a cell's longest side, as the fit measures length.
        cell = np.array([along.width for along in cells])
        stretches = np.maximum(np.minimum(extents / (cell / units).max(), counts.shape), 1).prod()
        parts /= observed
        kurtosis = min(np.vdot(parts, squares) / observed, 12)  # more is no Gaussian field's
        variance = (2 * np.vdot(parts, parts) + _STRETCH * kurtosis / repeats / stretches) / share
        chance = math.exp(min(_SIGMAS * math.sqrt(variance), 99))
        yield Trial(tuple(cell[np.argsort(order)].tolist()), predicted / observed, chance)


def _steps(axis: Array, dim: int) -> list[int]:
    """The sides to try, from the finest that is supported to the coarsest."""
    span = max(1, COARSEST * (len(axis) - 1) / FINEST)
    count = int(min(_TRIALS ** (1 / dim) + 1e-9, 1.9 + 1.25 * math.log2(span)))
    return sorted({round(FINEST * span ** (i / max(count - 1, 1))) for i in range(count)})


def _errors(
    values: Array, blend: Array, ladders: Sequence[Sequence[_Cells]]
) -> Iterator[tuple[tuple[_Cells, ...], Array]]:
    """Each choice of cells, with what the interpolant misses at their pixels.

    The first axis is thinned and moved to the end, until the realisations have come to the front.
    """
    if not ladders:
        yield (), values - blend
        return
    turn, column = (*range(1, values.ndim), 0), (-1,) + (1,) * (values.ndim - 1)
    for cells in ladders[0]:
        low, high = (blend[end] * weight.reshape(column) for end, weight in cells.ends)
        low += high
        parts = [x.transpose(turn) for x in (values[cells.pixel], low)]
        if ladders[1:]:  # whole rows are gathered fastest
            parts = [np.ascontiguousarray(x) for x in parts]
        for others, errors in _errors(parts[0], parts[1], ladders[1:]):
            yield (cells, *others), errors
