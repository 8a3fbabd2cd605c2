"""A fit against the error of thinning its own pilot, which needs no model.

A trial takes cells of one size, interpolates the pixels inside them from their corners, and
compares the mean squared error with what the fit predicts at those very pixels.

Every placing of a cell on the pilot counts, and every pixel inside it. Where those are too many,
each axis takes an importance sample of its own. The cells are the products of these samples, so the
fit's error at their pixels is a product over the axes too, as on the separable path of `imse`.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array, Indices
from ..error.exact.separable import Profile, point_profile
from ..fields.fitted import FittedField
from ..fields.fitted.evidence import COARSEST, FINEST, Trial
from .subsample import stratified

_MOST_TRIALS = 36  # six sides on each axis in the plane; each trial is stored with the fit
_SIDES_PER_OCTAVE = 1.25  # so that any supported side is within a third or so of one that was tried
_LEAST_FRACTION = 0.1  # the number of sides is rounded up, unless its fraction is below this
_ACROSS_A_GAP = 2  # a cell this many times the median width spans a gap, and is of another size
_FEWEST_PIXELS = 30  # with all their cell's corners present, for a trial to count

# The pixels that a trial reads keep in step with the cost of the fit itself. On a line, where one
# axis has all the trials, that is a small share of the values. Otherwise trials share their work,
# and each reads 2 / dim pixels for each value. The rest are the bounds on the number.
_SHARE_ON_A_LINE = 1 / 64
_LEAST_ON_A_LINE, _LEAST_OTHERWISE, _MOST_PIXELS = 2**10, 2**13, 2**17
_LEAST_PER_REALISATION = 2**9
_MOST_FOR_MISSING = 2  # up to so many times as many are read, to make up for those that are missing
_MOST_DRAWS_PER_KNOT = 4  # more would mostly meet the same values again
_ROUGHNESS_VALUES = 2**16  # read to learn where along an axis the pilot is rough

# A Kronecker sequence: modulo 1, the multiples of 1/ρ and 1/ρ², where ρ³ = ρ + 1, fill the unit
# square evenly.
_LOW_DISCREPANCY = np.array([[0.7548776662466927], [0.5698402909980532]])

# The fit's error is computed once for each class of pixels: those alike in their cell's width, to
# an eighth of the median, and in their place in it, to a sixteenth.
_WIDTH_CLASSES, _PLACE_CLASSES = 8, 16
_EDGE_MARGIN = 1e-6  # a place such as 1/2 is on a class's edge, and round-off must not split it

# What chance could explain. See `_chance_factor`.
_SIGMAS = 2.5  # a normal deviate passes this, either way, 1.2% of the time
_PATCH_VARIANCE = 1 / 8  # what one patch adds, per unit of kurtosis; set on simulated fields
_LARGEST_KURTOSIS = 12  # four times a Gaussian's. More is the data's doing, and no excuse
_LARGEST_LOG_FACTOR = 99  # keeps the factor finite


class _Placings(NamedTuple):
    """Cells along one axis, each with one pixel inside it."""

    first: Indices  # the cell's first knot
    offset: Indices  # of the pixel from that knot
    weight: Array  # in proportion to the number of placings that each stands for


class _ImportanceSample:
    """Steps along an axis, half of them drawn by their roughness, so that no cliff is missed."""

    def __init__(self, data: Array, axis: int, count: int) -> None:
        lines = np.moveaxis(data, axis, -1)
        some = stratified(lines[..., 0].size, 1 + _ROUGHNESS_VALUES // lines.shape[-1])
        second_differences = np.diff(lines[np.unravel_index(some, lines.shape[:-1])], 2)
        roughness = np.nansum(second_differences**2, axis=0)
        # The distribution function of the steps, not normalised. The first step has no roughness.
        self.mass = np.cumsum(np.concatenate([[0, 1], 1 + roughness / (roughness.mean() or 1)]))
        middles = np.arange(count) + 0.5
        self.steps = np.searchsorted(self.mass, middles * self.mass[-1] / count) - 1
        # For each step drawn, where it lies in its cell, and where the pixel does.
        self.fractions = middles * _LOW_DISCREPANCY % 1

    def placings(self, side: int) -> _Placings:
        """A cell of `side` steps around each step drawn, or every placing if those are no more."""
        starts = len(self.mass) - side
        if starts * side <= len(self.steps):
            return _Placings(*np.divmod(np.arange(starts * side), side), np.ones(starts * side))
        back, offset = (side * self.fractions).astype(np.intp)
        first = self.steps - back
        inside = (first >= 0) & (first < starts)
        first = first[inside]
        # A cell is drawn in proportion to the mass of its steps, which its weight undoes.
        return _Placings(first, offset[inside], 1 / (self.mass[first + side] - self.mass[first]))


def _classes(relative_widths: Array, u: Array) -> Indices:
    """The class of each pixel, by its cell's width and its place u in it. No class is empty."""
    width_class = np.rint(_WIDTH_CLASSES * relative_widths)
    key = (_PLACE_CLASSES * width_class + _PLACE_CLASSES * u + _EDGE_MARGIN).astype(np.intp)
    return np.asarray(np.cumsum(np.bincount(key) > 0)[key] - 1)


class _Side(NamedTuple):
    """One axis of a trial: the placings of one side of cell, ready to interpolate and predict."""

    width: float  # the median
    pixel: Indices
    weight: Array
    ends: tuple[tuple[Indices, Array], ...]  # both knots, each with its interpolation weight
    classes: Indices  # of each pixel
    profile: Profile  # of each class, at each rate of the fit

    @classmethod
    def of(cls, knots: Array, side: int, placings: _Placings, rates: Array) -> "_Side":
        widths = knots[placings.first + side] - knots[placings.first]
        width = float(np.partition(widths, len(widths) // 2)[len(widths) // 2])
        usual = widths < _ACROSS_A_GAP * width
        first, weight, widths = placings.first[usual], placings.weight[usual], widths[usual]
        pixel = first + placings.offset[usual]
        u = (knots[pixel] - knots[first]) / widths
        ends = ((first, 1 - u), (first + side, u))
        classes = _classes(widths / width, u)
        sizes = np.bincount(classes)
        mean_u, mean_width = ((np.bincount(classes, x) / sizes)[:, None] for x in (u, widths))
        return cls(
            width, pixel, weight, ends, classes, point_profile(mean_width**2 * rates, mean_u)
        )

    def mean_profile(self, weights: Array) -> Profile:
        """The mean over the pixels, given weights that add up to 1."""
        by_class = np.bincount(self.classes, weights)
        return Profile(*(by_class @ part for part in self.profile))


def trials(
    field: FittedField, axes: Sequence[Array], data: Array, share: float, floor: float
) -> Iterator[Trial]:
    """Try the supported sizes of cell.

    The realisations are on the last axis of `data`, `share` of which is present. A squared error
    below `floor` is round-off.
    """
    dim = len(axes)
    order = sorted(range(dim), key=lambda i: -data.shape[i])  # the longest shrinks the data most
    choices = _sides_to_try(field, axes, data, share, order)
    ordered = data.transpose(*order, dim)
    units, extents = np.take(field.units, order), np.array([np.ptp(axes[i]) for i in order])
    for sides, errors in _thinning_errors(ordered, ordered, choices):
        missing = np.isnan(errors)
        if errors.size - np.count_nonzero(missing) < _FEWEST_PIXELS:
            continue
        weights = functools.reduce(np.multiply.outer, [side.weight for side in sides]) * ~missing
        weights /= weights.sum()
        errors[missing] = 0
        squares = np.square(errors, out=errors)
        terms = weights * squares
        observed = float(terms.sum()) + floor
        predicted = _predicted(field, sides, weights.sum(axis=0)) + floor

        cell = np.array([side.width for side in sides])
        patches = _independent_patches(extents / units, cell / units, errors.shape)
        chance = _chance_factor(terms / observed, squares / observed, patches, share)
        yield Trial(tuple(cell[np.argsort(order)].tolist()), predicted / observed, chance)


def _pixels_per_trial(data: Array, share: float) -> float:
    """How many pixels a trial reads in each realisation."""
    dim, realisations = data.ndim - 1, data.shape[-1]
    if dim == 1:
        pixels = max(_SHARE_ON_A_LINE * data.size, _LEAST_ON_A_LINE)
    else:
        pixels = max(2 * data.size / dim, _LEAST_OTHERWISE)
    each = max(min(pixels, _MOST_PIXELS) / realisations, _LEAST_PER_REALISATION)
    return float(each / max(share, 1 / _MOST_FOR_MISSING))


def _sides_to_try(
    field: FittedField, axes: Sequence[Array], data: Array, share: float, order: list[int]
) -> list[list[_Side]]:
    """For each axis in this order, from the longest, its sides of cell."""
    pixels = _pixels_per_trial(data, share)
    sides: dict[int, list[_Side]] = {}
    # The pixels are shared out evenly, the shortest axis first, as it may not use all of its share.
    for remaining, i in zip(range(len(axes), 0, -1), reversed(order)):
        count = min(_MOST_DRAWS_PER_KNOT * len(axes[i]), round(pixels ** (1 / remaining)))
        pixels /= count
        sample = _ImportanceSample(data, i, count)
        rates = np.divide(field.rates, field.units[i] ** 2)
        steps = _steps_to_try(len(axes[i]), len(axes))
        sides[i] = [_Side.of(axes[i], side, sample.placings(side), rates) for side in steps]
    return [sides[i] for i in order]


def _steps_to_try(knots: int, dim: int) -> list[int]:
    """Sides in steps of the pilot, spaced geometrically from the finest supported to the widest."""
    span = max(1, COARSEST * (knots - 1) / FINEST)
    most = max(k for k in range(1, _MOST_TRIALS + 1) if k**dim <= _MOST_TRIALS)
    count = min(most, 1 + math.ceil(_SIDES_PER_OCTAVE * math.log2(span) - _LEAST_FRACTION))
    return sorted({round(FINEST * span ** (i / max(count - 1, 1))) for i in range(count)})


def _thinning_errors(
    values: Array, interpolant: Array, choices: Sequence[Sequence[_Side]]
) -> Iterator[tuple[tuple[_Side, ...], Array]]:
    """Each choice of sides, with what the interpolant misses at their pixels.

    The recursion treats the first axis and moves it to the end, so that trials with a side in
    common share that work. When it ends, the realisations have come to the front.
    """
    if not choices:
        yield (), values - interpolant
        return
    rotation, column = (*range(1, values.ndim), 0), (-1,) + (1,) * (values.ndim - 1)
    for side in choices[0]:
        low, high = (interpolant[end] * weight.reshape(column) for end, weight in side.ends)
        low += high
        exact, blended = values[side.pixel].transpose(rotation), low.transpose(rotation)
        if choices[1:]:  # whole rows are gathered fastest
            exact, blended = np.ascontiguousarray(exact), np.ascontiguousarray(blended)
        for others, errors in _thinning_errors(exact, blended, choices[1:]):
            yield (side, *others), errors


def _predicted(field: FittedField, sides: Sequence[_Side], weights: Array) -> float:
    """The fit's mean squared error at the pixels, each axis weighted by its marginal weights."""
    every = range(len(sides))
    profiles = (
        side.mean_profile(weights.sum(tuple(j for j in every if j != i)))
        for i, side in enumerate(sides)
    )
    return max(float(functools.reduce(Profile.join, profiles).g @ field.variances), 0)


def _independent_patches(extents: Array, cell: Array, shape: tuple[int, ...]) -> float:
    """About how many independent patches the pilot holds, with lengths in the fit's units.

    Errors are correlated over a cell's longest side. Nor can an axis have more patches than pixels
    were read on it. `shape` counts the realisations, and then those pixels.
    """
    realisations, *pixels = shape
    return float(realisations * np.clip(extents / cell.max(), 1, pixels).prod())


def _chance_factor(terms: Array, squares: Array, patches: float, share: float) -> float:
    """The factor by which an observed error could be off, either way, by chance alone.

    `squares` are the squared errors over their weighted mean, and `terms` are those times their
    weights. The relative variance of the mean has two parts: it rests on finitely many pixels, and
    those lie on finitely many independent patches. The mean is taken to be lognormal.
    """
    kurtosis = min(float(np.vdot(terms, squares)), _LARGEST_KURTOSIS)
    variance = (2 * np.vdot(terms, terms) + _PATCH_VARIANCE * kurtosis / patches) / share
    return math.exp(min(_SIGMAS * math.sqrt(variance), _LARGEST_LOG_FACTOR))
