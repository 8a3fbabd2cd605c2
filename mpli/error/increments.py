"""The error at a point of a cell, from the mean squared increments Δ(t, s) = E(X(t) - X(s))².

With the vertices p_a and their weights w_a at the point t, the *increment identity* is

    e²(t) = Σ_a w_a Δ(t, p_a) - ½ Σ_ab w_a w_b Δ(p_a, p_b).

The first sum is called the *vertex term*, and the second the *pair term*. For a smooth field on a
small cell they nearly cancel, and `round_off` says what that costs.
"""

import math

import numpy as np

from .._checks import EPS, Array
from ..fields import Field
from .cells import BLOCK, Cells, vertex_weights

#: The share of a coordinate's rounding that shows in e². A point moves by half a unit in the last
#: place at most, and towards one vertex as it moves away from another, so most of it cancels.
_COORDINATE_ROUNDING = 1 / 16
#: A computed e² proves a covariance invalid only if it is negative beyond all doubt. The doubt is
#: this many times its estimated error of integration, ...
_ERROR_MARGIN = 10
#: ... plus this many times its estimated round-off, ...
_ROUND_OFF_MARGIN = 1e4
#: ... plus this share of the terms that cancel, as a user's function may have few digits.
_TERM_MARGIN = 1e-3


def point_error(field: Field, cells: Cells, s: Array) -> Array:
    """e² at relative positions of shape (..., cells, dim). An invalid covariance is refused."""
    result = np.empty(s.shape[:-1])
    step = max(1, (BLOCK >> field.dim) // math.prod(s.shape[:-2]))
    for start in range(0, len(cells.low), step):
        part = slice(start, start + step)
        block, positions = cells.pick(part), s[..., part, :]
        # The vertex comes first, and the corners broadcast against the leading axes of s.
        corners = np.expand_dims(block.corners(), tuple(range(1, s.ndim - 1)))
        weights = vertex_weights(positions)
        total = (weights * field._increment(block.points(positions), corners)).sum(axis=0)
        # Each pair of distinct vertices is taken once, which accounts for the factor ½.
        for a in range(1, len(corners)):
            pairs = weights[:a] * field._increment(corners[:a], corners[a])
            total -= weights[a] * pairs.sum(axis=0)
        result[..., part] = total
    if result.min(initial=0) < 0:
        _refuse_invalid(field, cells, result.reshape(-1, len(cells.low)).min(axis=0))
    return result


def _refuse_invalid(field: Field, cells: Cells, least: Array) -> None:
    """Judge the `least` e² of each cell. Most negative ones are too small to need the round-off."""
    negative = np.flatnonzero(least < 0)
    cells, least = cells.pick(negative), least[negative]
    terms = field._increment(cells.low, cells.high)
    if (least < -_TERM_MARGIN * terms).any():
        refuse_negative(least, terms=terms, noise=round_off(field, cells))


def round_off(field: Field, cells: Cells) -> Array:
    """An estimate of the absolute round-off in e² on each cell."""
    low, high = cells
    # The increment along the diagonal stands for the size of both terms.
    diagonal = np.abs(field._increment(low, high))
    of_values = field._precision(low) * (diagonal + field._cancelled(low, high))
    # Points inside a cell are rounded to the precision of their coordinates, not of the cell.
    remoteness = (np.maximum(np.abs(low), np.abs(high)) / (high - low)).max(axis=1)
    return np.asarray(of_values + _COORDINATE_ROUNDING * EPS * diagonal * remoteness)


def refuse_negative(
    values: Array, *, terms: Array | float, noise: Array | float, error: Array | float = 0.0
) -> None:
    """Refuse a covariance that gives a mean square below zero, by more than it can be off.

    `terms` is the size of the two terms whose difference the `values` are, `noise` their
    round-off, and `error` that of their integration.
    """
    allowance = _ERROR_MARGIN * error + _ROUND_OFF_MARGIN * noise + _TERM_MARGIN * np.abs(terms)
    if (values < -allowance).any():
        raise ValueError(
            "covariance must be positive semidefinite, but it gives the "
            f"mean squared error {values.min():.3g}"
        )
