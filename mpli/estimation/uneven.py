"""Whether a pilot's knots are close together just where its field is strong, or weak.

People measure most finely where most happens, as near the surface of the sea. The fit counts every
pair of values alike, and learns the short lags only where the knots are close. It then takes that
strength for the whole axis. Thinning cannot tell, as it counts the same pixels.

So an uneven axis is split into a dense part and a sparse part. In each, values are interpolated
from two others along the axis, and their squared errors are divided by what the fit predicts. For a
stationary field both parts have the same mean, and an F-test says whether they differ beyond
chance. Neighbouring errors are correlated, so the degrees of freedom are Satterthwaite's.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._checks import Array, Indices
from ..fields.fitted import FittedField
from ..fields.fitted.evidence import TOLERATED_FACTOR
from .subsample import stratified

# The dense spacing is that of the closest tenth of the knots, and the sparse spacing that of the
# widest quarter of the length. The axis is split at their geometric mean, if they differ enough.
_DENSE_QUANTILE, _SPARSE_QUANTILE = 0.1, 0.75
_LEAST_UNEVENNESS = 2

_WIDTH_RANGE = math.sqrt(2)  # widths are tried an octave apart, so each takes half of one each way
_NEAREST_END = 0.1  # nearer to an end of its cell than this share, a value tests shorter lags

# The tests' levels and allowances were set on simulated stationary fields, rough and smooth, on
# axes graded in several ways, so that about one fit in a hundred raises a false alarm. With each
# part at its own spacing, the fit's own misfit between lags enters the ratio. So the hypothesis is
# that the ratio lies in a range. That is wider below 1, as a fit tends to fall short at long lags.
_OWN_SPACING_LEVEL, _OWN_SPACING_RANGE = 0.05, (1 / 6, 2)
_COMMON_WIDTH_LEVEL = 0.005  # for all the widths together, by Bonferroni's bound

# Knots read in each part, and lines read along the axis. These bound the cost, which is quadratic
# in either once a difference has to be tested.
_MOST_KNOTS, _MOST_LINES = 128, 128
_UNCORRELATED = 40  # exp(-40) is below round-off, and an exponential that underflows is slow


class _Triples(NamedTuple):
    """Knots of an axis, each with the two from which it is interpolated."""

    knots: Indices  # shape (triples, 3): left, middle, right
    weights: Array  # of the same shape: the error is the sum of the values times these

    @classmethod
    def of(cls, axis: Array, left: Indices, middle: Indices, right: Indices) -> "_Triples":
        u = (axis[middle] - axis[left]) / (axis[right] - axis[left])
        return cls(np.array([left, middle, right]).T, np.array([1 - u, -np.ones(len(u)), u]).T)

    @classmethod
    def adjacent(cls, axis: Array, middle: Indices) -> "_Triples":
        return cls.of(axis, middle - 1, middle, middle + 1)

    @classmethod
    def of_width(cls, axis: Array, middle: Indices, width: float) -> "_Triples":
        """Those of these knots that lie well inside a cell of about this width."""
        start = np.minimum(np.maximum(axis[middle] - width / 2, axis[0]), axis[-1] - width)
        midpoints = (axis[:-1] + axis[1:]) / 2  # a search among them gives the nearest knot
        left, right = np.searchsorted(midpoints, [start, start + width])
        left, right = np.minimum(left, middle - 1), np.maximum(right, middle + 1)
        widths = axis[right] - axis[left]
        kept = (widths > width / _WIDTH_RANGE) & (widths <= width * _WIDTH_RANGE)
        kept &= np.abs((axis[middle] - axis[left]) / widths - 0.5) <= 0.5 - _NEAREST_END
        return cls.of(axis, left[kept], middle[kept], right[kept])


class _Lines:
    """Some of the pilot's lines along one axis, and the fit's account of their errors."""

    def __init__(
        self, field: FittedField, axes: Sequence[Array], data: Array, axis: int, floor: float
    ) -> None:
        self.knots, self.floor = axes[axis], floor
        self.variances, self.rates = np.array(field.variances), np.array(field.rates)
        self.unit = field.units[axis]
        lines = np.moveaxis(data, axis, -1)
        chosen = stratified(math.prod(lines.shape[:-1]), _MOST_LINES)
        *places, self.realisation = index = np.unravel_index(chosen, lines.shape[:-1])
        self.values = lines[index]
        others = [axes[i] / field.units[i] for i in range(len(axes)) if i != axis]
        self.places = [other[i] for other, i in zip(others, places)]  # in the fit's units

    def _increments(self, lags: Array) -> Array:
        """Δ of each Gaussian term with unit variance, on a new last axis."""
        return np.asarray(-2 * np.expm1(-((lags[..., None] / self.unit) ** 2) * self.rates))

    def _variances_by_term(self, triples: _Triples) -> Array:
        """The variance of each triple's error, by the increment identity, for each term."""
        (left, middle, right), u = self.knots[triples.knots].T, triples.weights[:, 2:]
        lags = np.array([middle - left, right - middle, right - left])
        to_left, to_right, across = self._increments(lags)
        by_term = (1 - u) * to_left + u * to_right - u * (1 - u) * across
        return np.asarray(np.maximum(by_term, 0) * self.variances)

    def squares(self, triples: _Triples) -> Array:
        """The squared errors over their prediction, of shape (lines, triples). NaN if missing."""
        errors = (self.values[:, triples.knots] * triples.weights).sum(axis=-1)
        predicted = self._variances_by_term(triples).sum(axis=-1)
        return np.asarray((errors**2 + self.floor) / (predicted + self.floor))

    def degrees_of_freedom(self, triples: _Triples, squares: Array) -> float:
        """Those of the chi-squared law that has the mean and variance of the mean of `squares`.

        With n errors whose correlations are ρ, that is n² / Σρ². The correlation of two errors is
        taken as the product of one along the axis and one across it.
        """
        present = (~np.isnan(squares)).astype(float)
        along, across = self._correlation_along(triples), self._correlation_across(triples)
        return float(present.sum() ** 2 / np.vdot(across**2 @ present, present @ along**2))

    def _correlation_along(self, triples: _Triples) -> Array:
        """Between the triples on one line."""
        used, position = np.unique(triples.knots, return_inverse=True)
        weights = np.zeros((len(triples.knots), len(used)))
        np.put_along_axis(weights, position.reshape(-1, 3), triples.weights, axis=1)
        increments = self._increments(self.knots[used, None] - self.knots[used]) @ self.variances
        covariance = -weights @ increments @ weights.T / 2  # as each row of weights adds up to 0
        deviations = np.sqrt(np.maximum(np.diag(covariance), 0) + self.floor)
        correlation = np.clip(covariance / np.outer(deviations, deviations), -1, 1)
        np.fill_diagonal(correlation, 1)
        return np.asarray(correlation)

    def _correlation_across(self, triples: _Triples) -> Array:
        """Between the lines, for a typical triple. Each Gaussian term decays at its own rate."""
        shares = self._variances_by_term(triples).sum(axis=0) + self.floor / len(self.rates)
        same = self.realisation[:, None] == self.realisation
        squared = sum(((x[:, None] - x) ** 2 for x in self.places), np.zeros((1, 1)))
        distinct, position = np.unique(squared, return_inverse=True)  # each occurs twice or more
        correlation = np.exp(-np.minimum(np.outer(distinct, self.rates), _UNCORRELATED)) @ shares
        return np.asarray(same * correlation[position].reshape(squared.shape) / shares.sum())


class _Split(NamedTuple):
    """The inner knots of an uneven axis, in two parts."""

    dense: Indices
    sparse: Indices
    dense_share: float  # of the length


def contrasts(
    field: FittedField, axes: Sequence[Array], data: Array, floor: float
) -> tuple[float, ...]:
    """For each axis, the field's strength on the dense part over that on the sparse part.

    It is 1 unless the difference is beyond chance, and enough to mislead the fit. The realisations
    are on the last axis of `data`, and a squared error below `floor` is round-off.
    """
    return tuple(
        _contrast(_Lines(field, axes, data, i, floor), split) if (split := _split(knots)) else 1.0
        for i, knots in enumerate(axes)
    )


def _split(knots: Array) -> _Split | None:
    """None for an axis that is nearly even."""
    if (steps := np.diff(knots)).max() < _LEAST_UNEVENNESS * steps.min():
        return None
    spacing = (steps[:-1] + steps[1:]) / 2  # the length that each inner knot stands for
    ranked = np.sort(spacing)
    dense = ranked[int(_DENSE_QUANTILE * len(ranked))]
    sparse = ranked[np.searchsorted(np.cumsum(ranked), _SPARSE_QUANTILE * ranked.sum())]
    if sparse < _LEAST_UNEVENNESS * dense:
        return None
    is_dense = spacing < math.sqrt(dense * sparse)
    parts = (1 + np.flatnonzero(part) for part in (is_dense, ~is_dense))
    first, second = (part[stratified(len(part), _MOST_KNOTS)] for part in parts)
    return _Split(first, second, spacing[is_dense].sum() / spacing.sum())


class _Comparison(NamedTuple):
    """Triples of each part, and the hypothesis on the ratio of their mean squares."""

    dense: _Triples
    sparse: _Triples
    level: float
    allowed: tuple[float, float] = (1, 1)


def _comparisons(knots: Array, split: _Split) -> Iterator[_Comparison]:
    # Each part at its own spacing. This has the most triples, but the fit can hide a difference
    # between the parts by bending between their lags.
    dense, sparse = (_Triples.adjacent(knots, part) for part in (split.dense, split.sparse))
    yield _Comparison(dense, sparse, _OWN_SPACING_LEVEL, _OWN_SPACING_RANGE)
    # Both parts at one width, where it cannot. The widths cover the sparse part's own, by octaves.
    own = knots[split.sparse + 1] - knots[split.sparse - 1]
    widths = own.min() * 2.0 ** np.arange(math.log2(own.max() / own.min()) + 1)
    for width in widths:
        dense, sparse = (_Triples.of_width(knots, x, width) for x in (split.dense, split.sparse))
        yield _Comparison(dense, sparse, _COMMON_WIDTH_LEVEL / len(widths))


def _contrast(lines: _Lines, split: _Split) -> float:
    """The ratio of the two parts in the first comparison that shows one, or else 1."""
    for dense, sparse, level, (low, high) in _comparisons(lines.knots, split):
        squares = lines.squares(dense), lines.squares(sparse)
        in_dense, in_sparse = (part[~np.isnan(part)] for part in squares)
        if not (in_dense.size and in_sparse.size):
            continue
        ratio = float(in_dense.mean() / in_sparse.mean())
        # The mean strength of the whole axis over that of the dense part, from which the fit learns
        # the short lags. Near 1, a difference between the parts does no harm.
        whole = split.dense_share + (1 - split.dense_share) / ratio
        if low <= ratio <= high or 1 / TOLERATED_FACTOR <= whole <= TOLERATED_FACTOR:
            continue
        m, n = map(lines.degrees_of_freedom, (dense, sparse), squares)
        if _f_test(ratio / (high if ratio > high else low), m, n) < level:
            return ratio
    return 1.0


def _f_test(ratio: float, m: float, n: float) -> float:
    """The two-sided p-value for a ratio of mean squares with m and n degrees of freedom."""
    return 2 * float(special.fdtrc(m, n, ratio) if ratio > 1 else special.fdtr(m, n, ratio))
