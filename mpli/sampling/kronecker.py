"""The separable method: a Gaussian scale mixture as a sum of independent, separable terms.

A quadrature rule in the rate λ turns a mixture into some hundred terms with the covariances
σ² exp(-λ|t - s|²). On a tensor grid each of those is a Kronecker product over the axes, so a
term is white noise multiplied along each axis by a factor from `factors`.

The terms fall into three ranges, by their width 1/√λ:

- Those narrower than the gaps around a knot are white noise there, and are drawn as one.
- Those in between take `factors.gaussian`.
- A fractional Brownian field is its terms' sum less the value at the origin. Terms much wider
  than the grid are too large for that subtraction, and take `factors.series`, where it is exact.

The order in which noise is drawn is part of every seed's sample, and so is the range of rates.
"""

import functools
import itertools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import EPS, Array, Indices
from ..fields import Field, Modulated
from ..fields.mixtures import Mixture, PowerMeasure
from . import differences, factors, knots
from .factors import INDEPENDENT_GAP, SERIES_RADIUS, Factor

# What `sample` promises for the variance of an increment.
_TOLERANCE = 1e-6
# The rule starts where λ extent² = exp(-17) = 4e-8. Below that, 1 - exp(-λ|s|²) is linear in λ to
# well within the tolerance. It ends a factor exp(1) past the rate at which all knots are
# independent, so that its last term, which stands for all the narrower ones, is white noise.
_LOG_RATE_BELOW = 17
_LOG_RATE_ABOVE = 1
# The rates go as the inverse squares of the distances, and must stay within float64.
_SHORTEST, _LONGEST = 1e-100, 1e100
# Arrays the size of a mixture's values that live at once: the sum so far, a term's noise, and the
# input and output of a factor. Work on an axis takes about twice as many of that axis's size.
_WORKING_ARRAYS = 4
_TINY = 1e-300  # in place of a variance of zero, in a denominator


def obstacle(field: Field) -> Field | None:
    """The first part of a field that this method cannot draw, if there is one."""
    if field._mixtures():
        return None
    if isinstance(field, Modulated):
        return obstacle(field.field)
    if len(field._terms()) > 1:
        return next(filter(None, map(obstacle, field._terms())), None)
    return field


def draw(field: Field, axes: Sequence[Array], count: int, rng: np.random.Generator) -> Array:
    """`count` realisations on the product of ascending axes, of a field with no `obstacle`."""
    if field._mixtures():
        return _draw_mixtures(field._mixtures(), axes, count, rng)
    if isinstance(field, Modulated) and callable(field.amplitude):
        values = draw(field.field, axes, count, rng)
        flat = values.reshape(count, -1)
        for block, points in knots.in_blocks(axes):
            flat[:, block] *= field._at(points)
        return values
    terms = field._by_component() if isinstance(field, Modulated) else field._terms()
    return functools.reduce(operator.iadd, (draw(term, axes, count, rng) for term in terms))


def _draw_mixtures(
    mixtures: Sequence[Mixture], axes: Sequence[Array], count: int, rng: np.random.Generator
) -> Array:
    """The sum of independent mixtures, each drawn on the axes that it depends on."""
    parts = [_DiscreteMixture(mixture, axes) for mixture in mixtures]
    shape = (count, *map(len, axes))
    largest = count * max(math.prod(map(len, part.axes)) for part in parts)
    needed = 8 * (math.prod(shape) + _WORKING_ARRAYS * (largest + 2 * sum(shape[1:])))
    _checks.fits_in_memory("the sample and its working arrays", needed)
    _warn_of_round_off(parts, axes)
    total = sum(np.expand_dims(part.draw(count, rng), part.constant_along) for part in parts)
    return np.broadcast_to(total, shape).copy()


class _Group(NamedTuple):
    """Some knots of an axis, and their factor for one term, or None if they are independent."""

    knots: Indices
    factor: Factor | None


class _DiscreteMixture:
    """One mixture on a grid. Term k has the covariance variances[k] exp(-(roots[k] |t - s|)²).

    The terms run from the widest to the narrowest, and distances are in the mixture's lengths.
    Arrays of values have the realisations first, and then the mixture's own axes.
    """

    def __init__(self, mixture: Mixture, axes: Sequence[Array]) -> None:
        self.mixture = mixture
        self.constant_along = tuple(1 + i for i in range(len(axes)) if i not in mixture.axes)
        # A fractional Brownian field is pinned to zero at the origin, which joins the knots.
        self.pinned = isinstance(mixture.measure, PowerMeasure)
        self.wanted = [axes[i] for i in mixture.axes]
        self.axes = [np.union1d(axis, 0) if self.pinned else axis for axis in self.wanted]
        self.gaps = [np.diff(axis) / length for axis, length in zip(self.axes, mixture.lengths)]
        self.extent = math.hypot(*(gaps.sum() for gaps in self.gaps))
        thinnest = min(gaps.min() for gaps in self.gaps)
        if not _SHORTEST < thinnest <= self.extent < _LONGEST:
            raise ValueError(
                "grid must have distances between 1e-100 and 1e100 of the field's length scale, "
                f"got {thinnest:.3g} to {self.extent:.3g}"
            )
        log_rates, weights = mixture.measure.coarse_rule(
            low=-2 * math.log(self.extent) - _LOG_RATE_BELOW,
            high=2 * (math.log(INDEPENDENT_GAP) - math.log(thinnest)) + _LOG_RATE_ABOVE,
        )
        order = np.argsort(log_rates, kind="stable")
        self.roots = np.exp(log_rates[order] / 2)
        # The weights are those of Δ, to which a term of variance σ² gives 2σ² (1 - exp(-λ|s|²)).
        self.variances = mixture.factor / 2 * weights[order]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        # For each knot of each axis, the first term that leaves it independent of its neighbours.
        white_from = [self.roots.searchsorted(INDEPENDENT_GAP / _to_nearest(g)) for g in self.gaps]
        # The number of terms that are too wide to be pinned by subtraction.
        wide = int(self.roots.searchsorted(SERIES_RADIUS / self.extent)) if self.pinned else 0

        values = self._white_terms(count, white_from, rng)
        for k in reversed(range(wide, max(first.max() for first in white_from))):
            self._add_term(values, k, white_from, rng)
        if not self.pinned:
            return values
        values -= values[_block([axis.searchsorted([0]) for axis in self.axes])].copy()
        for k in reversed(range(wide)):
            self._add_wide_term(values, k, rng)
        return values[_block([a.searchsorted(wanted) for a, wanted in zip(self.axes, self.wanted)])]

    def _white_terms(
        self, count: int, white_from: list[Indices], rng: np.random.Generator
    ) -> Array:
        """At each knot, the sum of the terms that leave it independent along every axis."""
        # The standard deviation of the sum of terms k, k + 1, ..., which falls as k grows.
        tails = np.sqrt(np.append(np.cumsum(self.variances[::-1])[::-1], 0))
        values = rng.standard_normal((count, *map(len, self.axes)))
        values *= functools.reduce(np.minimum.outer, [tails[first] for first in white_from])
        return values

    def _add_term(
        self, values: Array, k: int, white_from: list[Indices], rng: np.random.Generator
    ) -> None:
        """Add term k at the knots where `_white_terms` has not.

        Each axis has up to two groups of knots that are independent of each other, so each
        product of groups is drawn alone. A few tiny cells then cost only a few rows of the grid.
        """
        by_axis = [self._groups(k, gaps, first) for gaps, first in zip(self.gaps, white_from)]
        for groups in itertools.product(*by_axis):
            if any(group.factor for group in groups):
                widths = [factor.width if factor else len(rows) for rows, factor in groups]
                values[_block([group.knots for group in groups])] += _kronecker(
                    [group.factor for group in groups], self._noise(k, (len(values), *widths), rng)
                )

    def _groups(self, k: int, gaps: Array, white_from: Indices) -> list[_Group]:
        """The knots of an axis that term k leaves independent, and those that it correlates."""
        alone, linked = np.flatnonzero(white_from <= k), np.flatnonzero(white_from > k)
        groups = [_Group(alone, None)] if alone.size else []
        if linked.size:
            # Where a knot is left out, the gap before it is wide enough to stand for both.
            groups.append(_Group(linked, factors.gaussian(gaps[linked[:-1]] * self.roots[k])))
        return groups

    def _add_wide_term(self, values: Array, k: int, rng: np.random.Generator) -> None:
        """Add term k less its value at the origin, which is too large to subtract afterwards."""
        lengths = self.mixture.lengths
        scaled = [axis * (self.roots[k] / length) for axis, length in zip(self.axes, lengths)]
        series = [factors.series(axis) for axis in scaled]
        noise = self._noise(k, (len(values), *(factor.width for factor in series)), rng)
        # Only the product of the first columns, exp(-|t|²), is not zero at the origin. It is
        # taken out of the Kronecker product, and added as exp(-|t|²) - 1.
        first_columns = (slice(None), *[slice(1)] * len(series))
        squares = functools.reduce(np.add.outer, [axis**2 for axis in scaled])
        values += noise[first_columns] * np.expm1(-squares)
        noise[first_columns] = 0
        values += _kronecker(series, noise)

    def _noise(self, k: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        noise = rng.standard_normal(shape)
        noise *= math.sqrt(self.variances[k])
        return noise

    def value_sizes(self) -> Array:
        """Roughly, the standard deviation of each term's values."""
        spread = np.minimum(self.roots * self.extent, 1) if self.pinned else 1
        return np.asarray(np.sqrt(self.variances) * spread)

    def difference_sizes(self, axis: int, lag: float, order: int) -> Array:
        """Roughly, that of each term's differences of this order along an axis of the grid."""
        lag /= dict(zip(self.mixture.axes, self.mixture.lengths)).get(axis, math.inf)
        return np.asarray(np.sqrt(self.variances) * np.minimum(self.roots * lag, 1) ** order)


def _to_nearest(gaps: Array) -> Array:
    """The distance from each knot to its nearer neighbour."""
    return np.asarray(np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)))


def _block(rows: Sequence[Indices]) -> tuple[slice | Indices, ...]:
    """The index of a product of ascending knots in every realisation; a view if it can be."""
    if all(k[-1] - k[0] < len(k) for k in rows):  # consecutive on every axis
        return (slice(None), *(slice(k[0], k[-1] + 1) for k in rows))
    return (slice(None), *np.ix_(*rows))


def _kronecker(matrices: Sequence[Factor | None], values: Array) -> Array:
    """Multiply each realisation by the Kronecker product, in which None is an identity."""
    for axis, factor in reversed(list(enumerate(matrices, 1))):
        if factor:
            values = factor.apply(values, axis)
    return values


def _warn_of_round_off(parts: Sequence[_DiscreteMixture], axes: Sequence[Array]) -> None:
    """Compare the round-off in the values with the smallest increments, and with the second
    differences on the widest cells, which make up the interpolation error."""

    def along(axis: int, lag: float, order: int) -> Array:
        return np.concatenate([part.difference_sizes(axis, lag, order) for part in parts])

    sizes = np.concatenate([part.value_sizes() for part in parts])
    errors = differences.SEPARABLE_ROUND_OFF * EPS * sizes
    increment_error, second_variance = 0.0, _TINY
    # One component by itself is exactly constant along the axes of the others.
    for axis in sorted({axis for part in parts for axis in part.mixture.axes}):
        gaps = np.diff(axes[axis])
        # An error e in a term's increment d changes its variance by about e (e + d).
        steps = along(axis, gaps.min(), 1)
        relative = float(errors @ (errors + steps) / (steps @ steps + _TINY))
        increment_error = max(increment_error, relative)
        second_variance += float(np.sum(along(axis, gaps.max(), 2) ** 2))
    found = {
        "smallest increments": increment_error,
        "interpolation error": float(errors @ errors / second_variance),
    }
    cause = "round-off in the values swamps such differences on this grid"
    differences.warn(found, _TOLERANCE, cause)
