"""The IMSE of a field whose increments depend on the lag alone: E Δ(ξ) - ½ E Δ(ζ).

ξ is the lag from a uniform point to a vertex of its cell that is drawn by its weight, and ζ the
lag between two such vertices. The coordinates of each are independent, so the first term is one
integral, whatever the grid, and the second is a sum.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from ..._checks import EPS, Array, Indices
from ..._subdivision import ORDER, lobatto, mesh, subdivide, to_legendre
from ...fields import Field
from ..cells import BLOCK, Slabs, cell_count, refuse_negative
from ..effort import Effort, refuse_cost, report

_REFINEMENT = 1.2e8  # kernel values


def suits(shapes: Sequence[Slabs]) -> bool:
    """Whether this beats cubature on a cell of each shape, for a box has 9^dim nodes."""
    return len(shapes) < 4 or (len(shapes) == 4 and cell_count(shapes) > 30)


def folded(field: Field, lags: Array) -> Array:
    """Δ averaged over the signs of the lag's coordinates. It is even, so one sign is fixed."""
    origin = np.zeros(field.dim)
    signs = [(1, *rest) for rest in itertools.product((1, -1), repeat=field.dim - 1)]
    return np.asarray(sum(field._increment(lags * sign, origin) for sign in signs) / len(signs))


class _Offset:
    """The law of |ξ| on one axis, in units of the widest cell. Its density is piecewise linear."""

    def __init__(self, shapes: Slabs) -> None:
        widths = shapes.high / shapes.high[-1]
        self.breaks = np.append(0, widths)
        slopes = np.cumsum((2 * shapes.share / widths**2)[::-1])
        self.heights = np.append(np.cumsum(slopes * np.diff(self.breaks)[::-1])[::-1], 0)

    def density(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.breaks, self.heights))

    def factors(self, nodes: Array) -> Array:
        """What to put for the density at the nodes of each box, so that its kinks cost nothing:
        Lobatto's rule then gives its exact integral against the polynomial through the values."""
        values = self.density(nodes)
        first = self.breaks.searchsorted(nodes[:, 0], side="right")
        last = self.breaks.searchsorted(nodes[:, -1])
        kinked = np.flatnonzero(last > first)
        ends = nodes[kinked, 0] + 1j * nodes[kinked, -1]
        _, some, same = np.unique(ends, return_index=True, return_inverse=True)
        found = [self._factors(nodes[i], self.breaks[first[i] : last[i]]) for i in kinked[some]]
        values[kinked] = np.reshape(found, (-1, ORDER))[same]
        return values

    def _factors(self, nodes: Array, breaks: Array) -> Array:
        (x, w), low, width = lobatto(ORDER), nodes[0], nodes[-1] - nodes[0]
        edges = np.concatenate([[0], (breaks - low) / width, [1]])
        moments = np.zeros(ORDER)
        for start in range(0, len(edges) - 1, BLOCK):
            some = edges[start : start + BLOCK + 1, None]
            s, weights = some[:-1] + np.diff(some, axis=0) * x, np.diff(some, axis=0) * w
            mass = weights * self.density(low + width * s)
            moments += mass.ravel() @ legendre.legvander(2 * s.ravel() - 1, ORDER - 1)
        return np.asarray(moments @ to_legendre() / w)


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


def lag_imse(field: Field, shapes: Sequence[Slabs], effort: Effort) -> tuple[float, float]:
    """The IMSE and an estimate of its absolute error, given the cells' shapes in rising order."""
    dim, widest = field.dim, np.array([axis.high[-1] for axis in shapes])
    per_box = ORDER**dim << (dim - 1)
    fixed = math.prod(len(axis.high) + 1 for axis in shapes) << (dim - 1)
    refuse_cost(fixed + (per_box << dim) + 200, effort.max_evaluations)
    pairs, offsets = _pair_term(field, shapes, effort), [*map(_Offset, shapes)]
    usual = np.array([1 / (axis.share @ (1 / axis.high)) for axis in shapes])
    noise = field._precision(usual) * (3 * pairs + float(field._cancelled(usual, 0 * usual)))

    def integrand(_: Indices, nodes: Sequence[Array]) -> Array:
        values = folded(field, mesh([x * side for x, side in zip(nodes, widest)]))
        weights = mesh([law.factors(x) for law, x in zip(offsets, nodes)]).prod(axis=-1)
        return np.array([values * weights, values])

    def heaviest(low: Array) -> Array:
        return np.asarray(math.prod(law.density(x) for law, x in zip(offsets, low.T)))

    (mean,), (error,), _ = subdivide(
        integrand,
        [2] * dim,
        lambda means: effort.rtol / 2 * np.abs(means - pairs) + 2 * noise,
        np.array([noise + 2 * EPS * float(folded(field, widest))]),
        min(effort.max_evaluations - fixed - 200, _REFINEMENT) / per_box,
        importance=heaviest,
    )
    refuse_negative(np.array([mean - pairs]), 10 * error + 1e4 * noise + 1e-3 * pairs)
    return float(mean - pairs), float(error + 2 * noise)
