"""The IMSE of a field whose increments depend on the lag alone.

Averaging the increment identity over the box gives

    IMSE = E Δ(ξ) - ½ E Δ(ζ).

Here ξ is the lag from a uniform point to a vertex of its cell, drawn by its weight, and ζ is the
lag between two such vertices. On a tensor grid the coordinates of each are independent, and their
signs are fair coins. So the first term is one integral over the widest cell, however many cells
there are, and the second is a finite sum. The integral is done by adaptive subdivision, with
check points along any thin `ridges`.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from ..._checks import EPS, Array, Indices
from ..._product_rules import lobatto, mesh
from ..._subdivision import ORDER, boxes_integrated, subdivide, to_legendre
from ...fields import Field
from ..cells import BLOCK, Slabs, cell_count
from ..effort import Effort, Job, Outcome, refuse_cost, report
from ..increments import refuse_negative
from .ridges import find_ridges

#: The most kernel values that subdivision is worth, which is a few seconds.
_MOST_FOR_SUBDIVISION = 1.2e8
#: The boxes along each axis that it starts from. Δ is singular only at 0, so few will do.
_PIECES = 2
#: Kernel values that are kept back for estimating the round-off.
_ROUND_OFF_COST = 200
#: A box has 9^dim nodes, so with more axes than this, cubature on a cell of each shape is cheaper.
_MOST_AXES = 4
#: With just that many axes it is cheaper too, unless there are more shapes than this, which is
#: an empirical figure.
_FEW_SHAPES = 30


def suits(shapes: Sequence[Slabs]) -> bool:
    """Whether this method beats cubature on one cell of each shape."""
    dim = len(shapes)
    return dim < _MOST_AXES or (dim == _MOST_AXES and cell_count(shapes) > _FEW_SHAPES)


def folded(field: Field, lags: Array) -> Array:
    """Δ averaged over the signs of the lag's coordinates. It is even, so one sign is fixed."""
    origin = np.zeros(field.dim)
    signs = [(1, *rest) for rest in itertools.product((1, -1), repeat=field.dim - 1)]
    return np.asarray(sum(field._increment(lags * sign, origin) for sign in signs) / len(signs))


def plan_lag(field: Field, shapes: Sequence[Slabs], effort: Effort, reserved: float) -> Job:
    """The job for cells of these shapes, as `Slabs.shapes` gives them.

    The field's other terms need `reserved` kernel values.
    """
    signs = 2 ** (field.dim - 1)
    fixed_cost = signs * math.prod(len(axis.high) + 1 for axis in shapes) + _ROUND_OFF_COST
    first_boxes_cost = signs * (_PIECES * ORDER) ** field.dim
    refuse_cost(fixed_cost + first_boxes_cost + round(reserved), effort.max_evaluations)

    def run(spare: float) -> Outcome:
        pairs = _pair_term(field, shapes, effort)
        noise = _round_off(field, shapes, pairs)
        budget = min(first_boxes_cost + spare, _MOST_FOR_SUBDIVISION)
        mean, error, spent = _vertex_term(field, shapes, effort.rtol, pairs, noise, budget)
        refuse_negative(np.array([mean - pairs]), terms=pairs, noise=noise, error=error)
        return Outcome(mean - pairs, error + 2 * noise, fixed_cost + spent)

    return Job(fixed_cost + first_boxes_cost, run)


def _pair_term(field: Field, shapes: Sequence[Slabs], effort: Effort) -> float:
    """½ E Δ(ζ). On each axis |ζ| is the cell's width with probability 1/3, and otherwise 0."""
    lags = [np.append(0, axis.high) for axis in shapes]
    chances = [np.append(2, axis.share) / 3 for axis in shapes]
    count, parts = math.prod(map(len, lags)), []
    for start in range(0, count, 4 * BLOCK):
        stop = min(start + 4 * BLOCK, count)
        place = np.unravel_index(np.arange(start, stop), [*map(len, lags)])
        weights = np.prod([p[i] for p, i in zip(chances, place)], axis=0)
        parts.append(weights @ folded(field, np.array([r[i] for r, i in zip(lags, place)]).T))
        report(effort, stop, count, "lags")
    return math.fsum(parts) / 2


def _round_off(field: Field, shapes: Sequence[Slabs], pairs: float) -> float:
    """The absolute round-off of each term, judged on a cell of the harmonic mean widths.

    Δ across such a cell is about three times the pair term, or more.
    """
    usual = np.array([1 / (axis.share @ (1 / axis.high)) for axis in shapes])
    return field._precision(usual) * (3 * pairs + float(field._cancelled(usual, 0 * usual)))


def _vertex_term(
    field: Field,
    shapes: Sequence[Slabs],
    rtol: float,
    pairs: float,
    noise: float,
    budget: float,
) -> Outcome:
    """E Δ(ξ), within a budget of kernel values. The unit cube stands for the widest cell."""
    dim, widest = field.dim, np.array([axis.high[-1] for axis in shapes])
    laws, pieces, signs = [*map(_LagDensity, shapes)], [_PIECES] * dim, 2 ** (dim - 1)

    def density(x: Array) -> Array:
        return np.asarray(math.prod(law(column) for law, column in zip(laws, x.T)))

    def integrand(_: Indices, nodes: Sequence[Array]) -> Array:
        # The density's kinks are integrated exactly, so Δ alone is the indicator of roughness.
        values = folded(field, mesh([x * side for x, side in zip(nodes, widest)]))
        weights = mesh([law.at_nodes(x) for law, x in zip(laws, nodes)]).prod(axis=-1)
        return np.array([values * weights, values])

    # Δ is largest far out, and so is its round-off.
    noises = np.array([noise + 2 * EPS * float(folded(field, widest))])
    ridges = find_ridges(lambda _, x: folded(field, x * widest), dim, noises, rtol, density)
    ridge_cost, box_cost = signs * ridges.spent, signs * ORDER**dim

    def tolerance(means: Array) -> Array:
        # It is relative to the difference of the two terms. No box can mend the other two parts.
        return np.asarray(rtol / 2 * np.abs(means - pairs) + 2 * noise + ridges.uncovered)

    result = subdivide(
        integrand,
        pieces,
        tolerance,
        noises,
        (budget - ridge_cost) / box_cost,
        [ridges.check_points],
        importance=density,  # it falls, so on a box it is greatest at the lowest corner
    )
    error = result.errors[0] + ridges.uncovered[0]
    spent = ridge_cost + box_cost * boxes_integrated(result, pieces)
    return Outcome(float(result.values[0]), float(error), spent)


class _LagDensity:
    """The density of |ξ| on one axis, in units of the widest cell.

    A cell of width r contributes the triangle 2 (r - x) / r² on [0, r], times its share. So the
    density falls, and is piecewise linear with a kink at each width.
    """

    def __init__(self, shapes: Slabs) -> None:
        widths = shapes.high / shapes.high[-1]
        self.kinks = np.append(0, widths)
        # Both sums run inward from the widest cell, where the density is 0, so nothing cancels.
        slopes = np.cumsum((2 * shapes.share / widths**2)[::-1])
        self.heights = np.append(np.cumsum(slopes * np.diff(self.kinks)[::-1])[::-1], 0)

    def __call__(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.kinks, self.heights))

    def at_nodes(self, nodes: Array) -> Array:
        """What to put for the density at each box's nodes, so that its kinks cost nothing.

        This is product integration. In a box with kinks the values are modified, so that Lobatto's
        rule gives the exact integral of the density times the polynomial through the other factor.
        """
        values = self(nodes)
        first = self.kinks.searchsorted(nodes[:, 0], side="right")
        last = self.kinks.searchsorted(nodes[:, -1])
        if not (kinked := np.flatnonzero(last > first)).size:
            return values
        # Many boxes have the same interval on this axis. A complex number is its key for `unique`.
        intervals = nodes[kinked, 0] + 1j * nodes[kinked, -1]
        _, some, same = np.unique(intervals, return_index=True, return_inverse=True)
        found = [self._modified(nodes[i], self.kinks[first[i] : last[i]]) for i in kinked[some]]
        values[kinked] = np.array(found)[same]
        return values

    def _modified(self, nodes: Array, kinks: Array) -> Array:
        """The values for one interval, from the density's Legendre moments over it."""
        (x, w), low, width = lobatto(ORDER), nodes[0], nodes[-1] - nodes[0]
        # Between two kinks the density is linear, and the same rule gives the moments exactly.
        edges = np.concatenate([[0], (kinks - low) / width, [1]])
        moments = np.zeros(ORDER)
        for start in range(0, len(edges) - 1, BLOCK):
            some = edges[start : start + BLOCK + 1, None]
            s, weights = some[:-1] + np.diff(some, axis=0) * x, np.diff(some, axis=0) * w
            mass = weights * self(low + width * s)
            moments += mass.ravel() @ legendre.legvander(2 * s.ravel() - 1, ORDER - 1)
        return np.asarray(moments @ to_legendre() / w)
