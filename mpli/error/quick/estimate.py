"""What a search needs: quick estimates of the IMSE, and the cost of the exact one."""

import functools
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._checks import EPS, Array, Box
from ...fields import Field
from ...fields.mixtures import WhiteMeasure
from ...grid import MAX_AXIS_CELLS
from ..cells import Cells, Slabs
from ..effort import Effort
from ..exact.rules import Gauss, Rule, first_pass_cost, node_count
from ..exact.selection import choose_rule, trial_places
from ..exact.separable import cell_profile, rates
from ..maximum import probing_cost
from ..methods import Terms, cell_means, point_error, round_off

_MOST_AXES = 7


def nugget_variance(field: Field) -> float:
    white = (m.factor for m in Terms.of(field).mixtures if isinstance(m.measure, WhiteMeasure))
    return float(sum(white) / 2)


def most_cells(field: Field, box: Box, effort: Effort, *, largest: bool) -> float:
    """About how many cells the exact errors can afford, on a grid that suits the field."""
    terms = Terms.of(field)
    if not terms.separable and field.dim > _MOST_AXES:
        raise ValueError(
            f"field must have at most {_MOST_AXES} axes unless it is built in and unmodulated, "
            f"got {field.dim}"
        )
    if terms.general is None:
        return math.inf
    slabs = [Slabs.of(np.linspace(*ends, int(1e6 ** (1 / field.dim) + 1e-9))) for ends in box]
    typical = Cells.at(slabs, trial_places(slabs))
    rule, _ = choose_rule(terms.general, typical, effort.rtol, 1e9)
    cost = 3 * first_pass_cost(rule)  # graded grids need larger rules
    return effort.max_evaluations / max(cost, 2 * probing_cost(field) if largest else 0)


class UniformEstimate:
    """The IMSE on so many equal cells per axis, if the increments are stationary.

    It is exact for mixtures, and one fixed rule on one cell for the rest. So it is a smooth
    function of the counts, which need not be whole.
    """

    def __init__(self, field: Field, box: Box) -> None:
        mixtures, self.lagged, *_ = Terms.of(field)
        self.spans, self.terms = np.ptp(box, axis=1), []
        for mixture in mixtures:
            logs = 2 * np.log(self.spans[list(mixture.axes)] / mixture.lengths)
            nodes, weights = rates(mixture.measure, [logs, logs - 2 * math.log(MAX_AXIS_CELLS)])
            self.terms.append((mixture.axes, logs[:, None] + nodes, mixture.factor * weights / 2))
        # Both parts are exact for the quadratic that cancels in a smooth field's error.
        angular = {1: Gauss(1), 2: Gauss(16, 2), 3: Gauss(7)}.get(field.dim, Gauss(3))
        self.rule = (Gauss(32 if field.dim < 3 else 16, 2), *[angular] * (field.dim - 1))
        self.profile = functools.lru_cache(4096)(self._profile)
        self.term = functools.lru_cache(4096)(self._term)

    def _profile(self, term: int, position: int, cells: float) -> Array:
        """log A and log(B / A²) on one axis. Unlike `Profile.join`, they simply add up."""
        a, g = cell_profile(self.terms[term][1][position] - 2 * math.log(cells))
        a = np.minimum(a, 1 - EPS)
        return np.log1p([-a, np.maximum(g - a**2, 0) / (1 - a) ** 2])

    def _term(self, term: int, *cells: float) -> float:
        x, y = functools.reduce(np.add, (self.profile(term, *pair) for pair in enumerate(cells)))
        return float(self.terms[term][2] @ (np.expm1(x) ** 2 - np.exp(2 * x + y) * np.expm1(-y)))

    def __call__(self, cells: Sequence[float] | Array) -> float:
        total = sys.float_info.min
        for term, (axes, _, _) in enumerate(self.terms):
            total += self.term(term, *(cells[axis] for axis in axes))
        if self.lagged is not None:
            sides = (self.spans / np.array(cells, float))[None]
            total += abs(cell_means(self.lagged, Cells(0 * sides, sides), self.rule)[0])
        return total


@dataclass(frozen=True)
class CellEstimate:
    """The mean or the `largest` error of any field on cells inside a box, by fixed points.

    On a smooth cell the mean is right to about 1e-3. The largest is a value that the error takes.
    """

    field: Field
    spans: Array
    largest: bool
    jumps: Sequence[Array] = ()  # their places in rising order, by axis

    def __call__(self, slabs: Sequence[Slabs]) -> Array:
        """The errors on a product of slabs, in its shape."""
        shape = [len(axis.low) for axis in slabs]
        cells = Cells.of(slabs, np.arange(math.prod(shape)))
        shares = ((cells.high - cells.low) / self.spans).max(axis=1)
        for places, low, high in zip(self.jumps, cells.low.T, cells.high.T):
            shares[places.searchsorted(low) < places.searchsorted(high)] = 1
        levels = self._levels(shares)
        errors = np.empty(len(levels))
        for level in np.unique(levels):
            which = np.flatnonzero(levels == level)
            errors[which] = self._errors(cells.pick(which), int(level))
        return np.maximum(np.abs(errors), sys.float_info.min).reshape(shape)

    def noise(self, slabs: Sequence[Slabs]) -> Array:
        """The round-off of those errors."""
        shape = [len(axis.low) for axis in slabs]
        return round_off(self.field, Cells.of(slabs, np.arange(math.prod(shape)))).reshape(shape)

    def cost(self, share: float) -> int:
        """Kernel values for a cell whose longest side is this share of the box's."""
        level = int(self._levels(np.array([share]))[0])
        if self.largest:
            return 3 * len(_probes(self.field.dim, level)) << self.field.dim
        return node_count(self._rule(level))

    def _levels(self, shares: Array) -> Array:
        """How often to double the points on a wide cell, which may hold a peak, or at a jump."""
        most = {1: 6, 2: 2}.get(self.field.dim, 0)
        return np.asarray(np.clip(np.ceil(np.log2(shares) - 1e-9) + most + (most > 0), 0, most))

    def _rule(self, level: int) -> Rule:
        # Each is exact for the quadratic that cancels in a smooth field's error.
        dim, order = self.field.dim, 4 << level
        if dim == 1:
            return (Gauss(order + 2, 2),)
        return (Gauss(max(order, dim + 1)), *[Gauss(3 * order // 4 if dim == 2 else 2)] * (dim - 1))

    def _errors(self, cells: Cells, level: int) -> Array:
        if not self.largest:
            return cell_means(self.field, cells, self._rule(level))
        probes = _probes(self.field.dim, level)
        s = np.broadcast_to(probes[:, None], (len(probes), *cells.low.shape))
        return np.asarray(point_error(self.field, cells, s).max(axis=0))


@functools.cache
def _probes(dim: int, level: int) -> Array:
    """The diagonal, and the lines through the centre. A rough field peaks near a vertex."""
    line = np.append(np.linspace(0, 1, (2 << level) + 1), [0.02, 0.3, 0.4, 0.6, 0.7, 0.98])
    moves = np.eye(dim) if dim <= 6 else np.ones((1, dim))
    star = np.where(moves, line[:, None, None], 0.5).reshape(-1, dim)
    diagonal = np.outer([1e-6, 0.02, 0.1, 0.3, 0.42, 0.58, 0.7, 0.98], np.ones(dim))
    return np.unique(np.vstack([star, diagonal]), axis=0)
