"""The IMSE of a stationary field on many equally spaced grids at once, on a line or in the plane.

Each method writes the IMSE as a product of two matrices, with a row for each width of cell on
either axis. Both are good to about 1e-4.
"""

import sys
from collections.abc import Sequence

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

_NODES = chebyshev.chebpts1(64)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))


def uniform_errors(field: Field, box: Box, cells: Array | Indices) -> Array:
    """The IMSE for each row of `cells`. They need not be whole, and one in each row is small."""
    mixtures, lagged, *_ = Terms.of(field)
    counts = [np.unique(column) for column in cells.T]
    index = [n.searchsorted(column) for n, column in zip(counts, cells.T)]
    widths = [span / n for span, n in zip(np.ptp(box, axis=1), counts)]
    total = np.zeros(len(cells))
    if mixtures:
        total += np.exp(_entries(*_log_factors(mixtures, widths), index))
    if lagged is not None:
        total += _entries(*_lag_factors(lagged, widths), index)
        sides = np.ptp(box, axis=1) / cells
        for moved in np.ndindex((2,) * field.dim):
            total -= 2 ** moved.count(0) / 3**field.dim / 2 * folded(lagged, sides * moved)
    return np.asarray(np.abs(total))


def _entries(left: Array, right: Array, index: Sequence[Indices]) -> Array:
    """Some entries of left @ right.T, which all lie in its first few rows or columns."""
    if len(index) == 1:
        return np.asarray((left @ right[0])[index[0]])
    (i, j), few = index, np.minimum(*index).max() + 1
    rows, columns = left[:few] @ right.T, left @ right[:few].T
    return np.asarray(np.where(i < few, rows[i % few, j], columns[i, j % few]))


def _log_factors(mixtures: Sequence[Mixture], widths: Sequence[Array]) -> tuple[Array, Array]:
    """The log of the IMSE, as a polynomial in the logs of the widths."""
    nodes, weights = [], []
    for logs in map(np.log, widths):
        middle, half = (logs.max() + logs.min()) / 2, np.ptp(logs) / 2 + 0.1
        nodes.append(np.exp(middle + half * _NODES))
        weights.append(chebyshev.chebvander((logs - middle) / half, len(_NODES) - 1))
    table = np.log(sum(_exact(mixture, nodes) for mixture in mixtures) + sys.float_info.min)
    if len(widths) == 1:
        return weights[0] @ (_TO_SERIES @ table), np.ones((1, 1))
    return weights[0] @ (_TO_SERIES @ table @ _TO_SERIES.T), weights[1]


def _exact(mixture: Mixture, widths: Sequence[Array]) -> Array:
    logs = {i: 2 * np.log(widths[i] / size) for i, size in zip(mixture.axes, mixture.lengths)}
    log_rates, weights = rates(mixture.measure, list(logs.values()))

    def profile(axis: int) -> Profile:
        if axis in logs:
            return cell_profile(logs[axis][:, None] + log_rates)
        return Profile(*np.zeros((2, len(widths[axis]) if axis < len(widths) else 1, len(weights))))

    left, right = profile(0).factors(profile(1), mixture.factor * weights / 2)
    return np.asarray(left @ right.T)


def _lag_factors(field: Field, widths: Sequence[Array]) -> tuple[Array, Array]:
    """E Δ(ξ), from a spline through Δ. On a cell of width r, ξ has the density 2(r - x)/r²."""
    nodes = [_nodes(field, axis, sides.min(), sides.max()) for axis, sides in enumerate(widths)]
    # A nugget belongs to the lag 0 alone, and must not bend the spline.
    lags = mesh([np.maximum(x, 1e-9 * x[1])[None] for x in nodes])[0]
    values = folded(field, lags).reshape(len(nodes[0]), -1)
    means = []
    for x, r, y in zip(nodes, widths, (values, np.eye(values.shape[1]))):
        twice = interpolate.make_interp_spline(x / x[-1], y, k=5).antiderivative(2)
        means.append(2 * twice(r / x[-1]) / (r[:, None] / x[-1]) ** 2)
    return means[0], means[1] if field.dim == 2 else np.ones((1, 1))


def _nodes(field: Field, axis: int, least: float, most: float) -> Array:
    """Lags that close in on 0, and are dense enough further out for any waves in Δ."""
    for count in 2 ** np.arange(6, 12 if field.dim == 2 else 17):
        far = np.linspace(0, most, count + 1)[8:]
        near = far[0] * 1.15 ** -np.arange(np.log(1e3 * max(far[0] / least, 1)) // 0.14, 0, -1)
        on_axis = folded(field, np.outer(far, np.eye(field.dim)[axis]))
        # Irregular lags, as a wave can hide between regular ones.
        between = np.random.default_rng(0).uniform(far[0], most, 64)
        truth = folded(field, np.outer(between, np.eye(field.dim)[axis]))
        guess = interpolate.make_interp_spline(far, on_axis, k=5)(between)
        if np.abs(guess - truth).mean() <= 1e-3 * truth.mean():
            break
    return np.concatenate([[0], near, far])
