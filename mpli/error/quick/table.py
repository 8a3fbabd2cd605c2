"""The IMSE of a stationary field on many equally spaced grids at once, on a line or in the plane.

The IMSE is a function of the cell's two sides. Each method here writes that function as a product
of two matrices, `left @ right.T`, with a row for each width of cell on either axis. So the field
is evaluated once, whatever the number of grids. Both methods are good to about 1e-4.
"""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import interpolate

from ..._checks import Array, Box, Indices
from ..._product_rules import mesh
from ...fields import Field
from ...fields.mixtures import Mixture
from ..exact.lag import folded
from ..exact.separable import Profile, cell_profile, rates
from ..methods import Terms

# A mixture's log IMSE is smooth in the logs of the widths, and is interpolated at so many
# Chebyshev points. Their interval is widened a little, so that it is not empty for a single width.
_CHEBYSHEV_POINTS = chebyshev.chebpts1(64)
_DEGREE = len(_CHEBYSHEV_POINTS) - 1
_VALUES_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV_POINTS, _DEGREE))
_LOG_MARGIN = 0.1

# A variogram is replaced by a spline of this degree, which holds a smooth field's quartic exactly.
_SPLINE_DEGREE = 5
# Its equal steps are doubled until it is within this relative tolerance at so many random lags.
# In the plane their square is stored, so fewer are allowed.
_FEWEST_STEPS = 2**6
_MOST_STEPS = {1: 2**16, 2: 2**11}
_SPLINE_TOLERANCE = 1e-3
_TEST_LAGS = 64
# Δ may be singular at 0, so the first few steps give way to a geometric sequence, whose ratio
# about matches the step that follows (8/7). It reaches down to this share of the narrowest cell.
_REPLACED_STEPS = 8
_GEOMETRIC_RATIO = 1.15
_SHORTEST_LAG = 1e-3
_BESIDE_ZERO = 1e-9  # of the shortest lag: where the limit of Δ at 0 is read


class _Factors(NamedTuple):
    """A function of two widths, as `left @ right.T`. On a line, `right` is the number 1."""

    left: Array
    right: Array

    def entries(self, index: Sequence[Indices]) -> Array:
        """Some entries of the product, without forming all of it.

        Within a budget, a grid with many cells on one axis has few on the other. So the entries
        all lie in the first few rows or the first few columns.
        """
        if len(index) == 1:
            return np.asarray((self.left @ self.right[0])[index[0]])
        i, j = index
        few = np.minimum(i, j).max() + 1
        rows, columns = self.left[:few] @ self.right.T, self.left @ self.right[:few].T
        return np.asarray(np.where(i < few, rows[i % few, j], columns[i, j % few]))


def uniform_errors(field: Field, box: Box, cells: Array | Indices) -> Array:
    """The IMSE for each row of `cells`. They need not be whole, and one in each row is small."""
    terms, spans = Terms.of(field), np.ptp(box, axis=1)
    counts = [np.unique(column) for column in cells.T]
    index = [distinct.searchsorted(column) for distinct, column in zip(counts, cells.T)]
    widths = [span / distinct for span, distinct in zip(spans, counts)]
    total = np.zeros(len(cells))
    if terms.mixtures:
        total += np.exp(_log_mixture_imse(terms.mixtures, widths).entries(index))
    if terms.lagged is not None:
        # E Δ(ξ) - ½ E Δ(ζ), as in `exact.lag`. On each axis, ζ spans the cell with probability 1/3.
        total += _mean_increment(terms.lagged, widths).entries(index)
        for spanned in np.ndindex((2,) * field.dim):
            probability = 2 ** spanned.count(0) / 3**field.dim
            total -= probability / 2 * folded(terms.lagged, spans / cells * spanned)
    return np.asarray(np.abs(total))


def _log_mixture_imse(mixtures: Sequence[Mixture], widths: Sequence[Array]) -> _Factors:
    """The log of the IMSE, by Chebyshev interpolation in the logs of the widths."""
    nodes, bases = [], []
    for logs in map(np.log, widths):
        middle, half = (logs.max() + logs.min()) / 2, np.ptp(logs) / 2 + _LOG_MARGIN
        nodes.append(np.exp(middle + half * _CHEBYSHEV_POINTS))
        bases.append(chebyshev.chebvander((logs - middle) / half, _DEGREE))
    values = np.log(sum(_mixture_imse(mixture, nodes) for mixture in mixtures) + sys.float_info.min)
    if len(widths) == 1:
        return _Factors(bases[0] @ (_VALUES_TO_SERIES @ values), np.ones((1, 1)))
    return _Factors(bases[0] @ (_VALUES_TO_SERIES @ values @ _VALUES_TO_SERIES.T), bases[1])


def _mixture_imse(mixture: Mixture, widths: Sequence[Array]) -> Array:
    """The exact IMSE for every pair of widths, by the separable formula."""
    logs = {i: 2 * np.log(widths[i] / size) for i, size in zip(mixture.axes, mixture.lengths)}
    log_rates, weights = rates(mixture.measure, list(logs.values()))

    def profile(axis: int) -> Profile:
        if axis in logs:
            return cell_profile(logs[axis][:, None] + log_rates)
        # The mixture is constant along this axis, or there is no such axis.
        rows = len(widths[axis]) if axis < len(widths) else 1
        return Profile(*np.zeros((2, rows, len(weights))))

    left, right = profile(0).factors(profile(1), mixture.factor * weights / 2)
    return np.asarray(left @ right.T)


def _mean_increment(field: Field, widths: Sequence[Array]) -> _Factors:
    """E Δ(ξ), from a tensor-product spline through Δ."""
    nodes = [_spline_nodes(field, axis, r.min(), r.max()) for axis, r in enumerate(widths)]
    # A nugget belongs to the lag 0 alone, and must not bend the spline.
    lags = mesh([np.maximum(x, _BESIDE_ZERO * x[1])[None] for x in nodes])[0]
    values = folded(field, lags).reshape(len(nodes[0]), -1)
    left = _spline_means(nodes[0], values, widths[0])
    if field.dim == 1:
        return _Factors(left, np.ones((1, 1)))
    # The mean is linear in the values, so the identity gives the second axis's weights.
    return _Factors(left, _spline_means(nodes[1], np.eye(len(nodes[1])), widths[1]))


def _spline_means(nodes: Array, values: Array, widths: Array) -> Array:
    """The mean of the spline through each column of values, under the density 2(r - x)/r².

    That is the density of |ξ| on a cell of width r. Integrated by parts twice, the mean is 2/r²
    times the second antiderivative at r.
    """
    spline = interpolate.make_interp_spline(nodes / nodes[-1], values, k=_SPLINE_DEGREE)
    r = widths / nodes[-1]
    return np.asarray(2 * spline.antiderivative(2)(r) / r[:, None] ** 2)


def _spline_nodes(field: Field, axis: int, narrowest: float, widest: float) -> Array:
    """Lags that close in on 0, and are dense enough further out for any oscillation of Δ."""

    def increment(lags: Array) -> Array:
        return folded(field, np.outer(lags, np.eye(field.dim)[axis]))

    steps = _FEWEST_STEPS
    while True:
        far = np.linspace(0, widest, steps + 1)[_REPLACED_STEPS:]
        spline = interpolate.make_interp_spline(far, increment(far), k=_SPLINE_DEGREE)
        # The test lags are irregular, as a period can hide between regular ones.
        tests = np.random.default_rng(0).uniform(far[0], widest, _TEST_LAGS)
        truth = increment(tests)
        resolved = np.abs(spline(tests) - truth).mean() <= _SPLINE_TOLERANCE * truth.mean()
        if resolved or steps == _MOST_STEPS[field.dim]:
            break
        steps *= 2

    terms = int(math.log(max(far[0] / narrowest, 1) / _SHORTEST_LAG, _GEOMETRIC_RATIO))
    near = far[0] / _GEOMETRIC_RATIO ** np.arange(terms, 0, -1)
    return np.concatenate([[0], near, far])
