"""Whether a sample has its small differences right, which round-off spoils first.

A factor of a covariance matrix is right to round-off in the largest entries. The interpolation
error of a smooth field lies in its second differences, which can be far smaller than that. So the
variance that the factor gives each difference is compared with the one that the field gives it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import EPS, Array, Indices
from ..fields import Field
from ..fields.linear import Linear

# What `sample` promises for the dense method. To see an error this small in a variance by
# simulation would take millions of independent differences.
_TOLERANCE = 1e-3
# A value drawn by the separable method is taken to be off by this many units of round-off.
SEPARABLE_ROUND_OFF = 4
# The separable method is recommended only if it would be this many times as accurate.
_WORTHWHILE_GAIN = 10
# Rows of the factor that are copied at once, which bounds the memory.
_ROWS = 32

_NAMES = {1: "smallest increments", 2: "second differences"}  # by order


class _Stencils(NamedTuple):
    """The differences X[j] - a X[i] - (1 - a) X[k], where i, j and k are numbers of knots.

    A second difference is a knot's deviation from the chord of its two neighbours on an axis.
    A first difference has j = k and a = 1.
    """

    i: Indices
    j: Indices
    k: Indices
    a: Array


class _Comparison(NamedTuple):
    """How a factor does on a set of differences."""

    error: float  # a bound on the relative error of their variances, at most 1
    least_variance: float  # of any that the field does not make zero


def warn(errors: dict[str, float], tolerance: float, cause: str) -> None:
    """Name the differences whose relative errors are over the tolerance, and give the worst."""
    if what := " and ".join(name for name, error in errors.items() if error > tolerance):
        error = max(errors.values())
        reached = f"right to only about {_checks.rounded_up(error)}" if error < 1 else "wrong"
        _checks.warn_accuracy(f"sample may have its {what} {reached}: {cause}")


def check(field: Field, mesh: Array, factor: Array, *, separable: bool) -> None:
    """Warn if `factor` gives a first or second difference along an axis the wrong variance.

    `mesh` holds the knots in the grid's shape, `factor` has a row for each, and `separable` says
    whether that method could draw the field instead.
    """
    numbers = np.arange(len(factor)).reshape(mesh.shape[:-1])
    knots = mesh.reshape(len(factor), -1)
    precision, variances = field._precision(knots), np.abs(field._variance(knots))
    separable_error = (SEPARABLE_ROUND_OFF * precision) ** 2 * variances.max()
    # A linear field has no second differences, so their relative error means nothing.
    orders = [1] if all(isinstance(term, Linear) for term in field._terms()) else [1, 2]
    errors, advice = {}, ""
    for order in orders:
        error, least = 0.0, np.inf
        for stencils in _stencils(numbers, knots, order):
            found = _compare(field, knots, factor, stencils, precision, variances)
            error, least = max(error, found.error), min(least, found.least_variance)
        errors[_NAMES[order]] = error
        if separable and error > _TOLERANCE and separable_error < least * error / _WORTHWHILE_GAIN:
            advice = "; pass separable=True"
    warn(errors, _TOLERANCE, f"the field's variance swamps them on this grid{advice}")


def _stencils(numbers: Indices, knots: Array, order: int) -> Iterator[_Stencils]:
    """The differences of this order along each axis. `numbers` has the grid's shape."""
    for axis, count in enumerate(numbers.shape):
        if count > order:
            i, j, k = (
                numbers.take(n + np.arange(count - order), axis).ravel() for n in (0, 1, order)
            )
            x = knots[:, axis]
            a = (x[k] - x[j]) / (x[k] - x[i]) if order == 2 else np.ones(len(i))
            yield _Stencils(i, j, k, a)


def _compare(
    field: Field,
    knots: Array,
    factor: Array,
    stencils: _Stencils,
    precision: float,
    variances: Array,
) -> _Comparison:
    """Hold the variances that the factor gives these differences against the field's own."""
    i, j, k, a = stencils
    # By the increment identity, the variance is a Δ(i, j) + (1 - a) Δ(j, k) - a (1 - a) Δ(i, k).
    pairs = [(knots[i], knots[j]), (knots[j], knots[k]), (knots[i], knots[k])]
    increments = np.array([field._increment(*pair) for pair in pairs])
    weights = np.array([a, 1 - a, -a * (1 - a)])
    expected = np.sum(weights * increments, axis=0)

    # That figure has round-off of its own, and so have the sample's values when they are stored.
    sizes = np.abs(increments) + field._cancelled(knots[i], knots[k])
    round_off = precision * np.sum(np.abs(weights) * sizes, axis=0)
    drawn = _drawn_variances(factor, stencils)
    error = np.abs(drawn - expected) + round_off + EPS**2 * variances[j]

    varies = increments.any(axis=0)  # elsewhere the field is constant, and has no relative error
    relative = error[varies] / np.maximum(expected - round_off, error)[varies]
    least = (np.abs(expected) + round_off)[varies].min(initial=np.inf)
    return _Comparison(relative.max(initial=0), least)


def _drawn_variances(factor: Array, stencils: _Stencils) -> Array:
    """The squared length of each difference of rows. Subtracting first keeps its digits."""
    i, j, k, a = stencils
    result = np.empty(len(a))
    for start in range(0, len(a), _ROWS):
        part = slice(start, start + _ROWS)
        middle, share = factor[j[part]], a[part, None]
        rows = share * (middle - factor[i[part]]) + (1 - share) * (middle - factor[k[part]])
        result[part] = np.einsum("ij,ij->i", rows, rows)
    return result
