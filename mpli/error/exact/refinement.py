"""Adaptive cubature on one block of cells.

Every cell has a mean of e² and an estimate of its error, and three steps improve them. Each later
step works only on the cells that keep the block from its tolerance.

1. *First pass.* A few rules of nearly one order. Their range is the error estimate.
2. *Raising the order* (p-refinement), which cures a smooth cell that is harder than the trial
   cells were. It is far cheaper than halving, above all in many dimensions.
3. *Subdivision* (h-refinement), for steps, kinks and narrow peaks.

When the kernel values run out, a step is skipped or cut short. The error estimates then stay
large, and `mpli.imse` warns.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._product_rules import mesh
from ..._subdivision import ORDER, CheckPoints, Integrand, boxes_integrated, subdivide
from ...fields import Field
from ..cells import Cells, vertex_weights
from ..effort import Outcome
from ..increments import refuse_negative, round_off
from .blocks import cells_to_refine
from .duffy import check_points, pair_term, vertex_term
from .ridges import cell_ridges
from .rules import Rule, comparison_rules, fits, highest_order, node_count, refined
from .selection import references

#: The range of several rules across a step can understate their error. It is multiplied by this
#: safety factor wherever a cell is not known to be smooth.
_SAFETY = 5
#: How the order is raised: by half if that is affordable, and otherwise by a tenth.
_GROWTHS = (0.5, 0.1)
#: Beyond this order, a rule that has not converged never will in time.
_HIGHEST_ORDER = 400
#: Up to so many axes subdivision is cheap. The order is raised only once, and the boxes are more
#: accurate than their own bounds say, so that they can judge the rules.
_FEW_AXES = 2
#: With more axes, the order is raised up to so many times.
_MOST_RAISES = 4
#: Beyond so many axes subdivision is seldom affordable, and rough cells too get higher orders.
_MOST_AXES_TO_SUBDIVIDE = 3
#: Raising the order is believed to shrink the error by this factor at most.
_MOST_GAIN = 50
#: Each cell that is subdivided adds so many boxes to the allowance, up to so many kernel values.
_BOXES_PER_CELL, _MOST_PER_CELL = 1000, 3e6
#: Subdivision starts only if it can afford so many boxes for each vertex of each cell. With fewer,
#: it would not get past the singularities there.
_FEWEST_BOXES_PER_VERTEX = 8
#: Kernel values that are kept back for evaluating each cell's check points.
_CHECK_POINT_COST = 100
#: The constant that the indicator of subdivision adds to each weight w_a.
_INDICATOR_WEIGHT = 0.05


class Plan(NamedTuple):
    """How to integrate the cells of one grid."""

    rule: Rule
    rtol: float
    #: The boxes along each axis of a cell, when its subdivision begins.
    pieces: tuple[int, ...]
    #: Kernel values per cell that refinement is worth. This keeps a hard job short.
    allowance: float
    #: Kernel values per cell for all three steps. This enforces the caller's `max_evaluations`.
    limit: float
    #: The gaps of `selection.Selection`, by the trial cells' positions in the grid.
    trial_gaps: dict[int, float]
    #: What thin `ridges` may add to a cell's mean, as found on one trial cell. Usually 0.
    ridge_mass: float


def integrate_block(
    field: Field, plan: Plan, index: Indices, cells: Cells, shares: Array
) -> Outcome:
    """The block's part of the IMSE, given its cells' positions in the grid and their shares."""
    block = _Block(field, plan, cells, shares, _known_gaps(plan, index))
    block.first_pass()
    block.raise_order()
    block.subdivide()
    errors = block.errors + 2 * block.noise  # both terms of e² carry that round-off
    return Outcome(float(shares @ block.means), float(shares @ errors), block.spent)


def _known_gaps(plan: Plan, index: Indices) -> Array:
    """The error that the choice of the rule has already shown on each cell, or else 0.

    The cells that were not tried get the least gap of those that were. That is 0 unless every
    trial cell is rough, and then so may the others be, however well their rules agree. A ridge
    makes every cell rough.
    """
    gaps = np.full(len(index), min(plan.trial_gaps.values()))
    for cell, gap in plan.trial_gaps.items():
        gaps[index == cell] = gap
    gaps += plan.ridge_mass
    return gaps


class _Comparison(NamedTuple):
    """What several rules give for the mean of e² on some cells."""

    means: Array  # by the finest rule
    extremes: Array  # the least and the greatest by any rule, as two rows
    spread: Array  # the range of the rules, or of their indicators; 0 if that is only round-off


class _Block:
    """The state that the three steps share: an entry for each cell, and the kernel values spent."""

    def __init__(self, field: Field, plan: Plan, cells: Cells, shares: Array, gaps: Array) -> None:
        self.field, self.plan, self.cells, self.shares, self.gaps = field, plan, cells, shares, gaps
        self.pairs, self.noise = pair_term(field, cells), round_off(field, cells)
        self.means = self.errors = self.extremes = np.empty(0)  # until the first pass
        self.rules_used: list[Rule] = []
        self.allowance = plan.allowance * len(shares)
        self.spent = 0.0

    @property
    def left(self) -> float:
        """The kernel values that the caller's limit still permits."""
        return self.plan.limit * len(self.shares) - self.spent

    @property
    def goal(self) -> float:
        """The error to aim at: half of the tolerance, which leaves the rest for round-off."""
        return self.plan.rtol / 2 * float(self.shares @ np.abs(self.means))

    def worst_cells(self) -> Indices:
        return cells_to_refine(self.shares * self.errors, self.goal)

    def compare(self, which: Indices | slice, rules: Sequence[Rule]) -> _Comparison:
        """Apply the rules to some of the cells, and pay for it."""
        cells = self.cells.pick(which)
        # The axes are rule, row (the vertex term, and its indicator) and cell.
        values = np.array([vertex_term(self.field, cells, rule) for rule in rules])
        self.rules_used += rules
        self.spent += _cost(rules, len(cells.low))
        means, spread = values[:, 0] - self.pairs[which], np.ptp(values, axis=0).max(axis=0)
        extremes = np.array([means.min(axis=0), means.max(axis=0)])
        return _Comparison(means[-1], extremes, np.where(spread > 2 * self.noise[which], spread, 0))

    def first_pass(self) -> None:
        """Step 1: the plan's rule, and those that check it, on every cell."""
        rules = comparison_rules(self.plan.rule, len(self.shares))
        if _cost(rules, len(self.shares)) > self.left:
            rules = rules[:2]  # these two were paid for when the job was accepted
        self.means, self.extremes, self.errors = self.compare(slice(None), rules)
        refuse_negative(self.means, terms=self.pairs, noise=self.noise, error=self.errors)
        # A cell that misses its own tolerance is not like the smooth trial cells.
        self.errors[self.errors > self.plan.rtol * np.abs(self.means)] *= _SAFETY
        self.errors += _SAFETY * self.gaps

    def raise_order(self) -> None:
        """Step 2: rules of higher order on the worst cells, while that is affordable."""
        rule, dim = self.plan.rule, self.field.dim
        for _ in range(1 if dim <= _FEW_AXES else _MOST_RAISES):
            worst = self.worst_cells()
            if dim <= _MOST_AXES_TO_SUBDIVIDE:
                worst = worst[self.gaps[worst] == 0]  # no order cures a cell known to be rough
            if not worst.size or not (rules := self._higher_rules(rule, len(worst))):
                return
            rule = rules[0]
            self.allowance -= _cost(rules, len(worst))
            means, extremes, spread = self.compare(worst, rules)
            # New rules that land far from the old ones may agree by chance, or have lost a peak.
            change = np.abs(means - self.extremes[:, worst]).max(axis=0)
            self.errors[worst] = _SAFETY * (spread + self.gaps[worst]) + change / _MOST_GAIN
            self.means[worst], self.extremes[:, worst] = means, extremes

    def _higher_rules(self, rule: Rule, cells: int) -> list[Rule]:
        """The next set of rules, or none. It may take half of what is left for refinement."""
        for growth in _GROWTHS:
            rules = comparison_rules(refined(rule, growth), cells)
            affordable = _cost(rules, cells) <= min(self.allowance, self.left) / 2
            if affordable and highest_order(rules[0]) <= _HIGHEST_ORDER and fits(rules[-1]):
                return rules
        return []

    def subdivide(self) -> None:
        """Step 3: adaptive subdivision of the cells that are still too far off."""
        worst, dim, pieces = self.worst_cells(), self.field.dim, self.plan.pieces
        # Whatever a rule has seen must not be lost, and on a rough cell the references saw it.
        rules = self.rules_used + (references(dim) if self.gaps[worst].any() else [])
        box_cost = (2 * ORDER) ** dim  # each node is paired with each vertex
        check_cost = _cost(rules, len(worst)) + _CHECK_POINT_COST * len(worst)
        allowance = self.allowance + len(worst) * min(_BOXES_PER_CELL * box_cost, _MOST_PER_CELL)
        most_boxes = min(allowance, self.left - check_cost) / box_cost
        fewest_boxes = len(worst) * (_FEWEST_BOXES_PER_VERTEX * 2**dim + math.prod(pieces))
        if not worst.size or most_boxes <= fewest_boxes:
            return

        # These cells have half of the goal between them, in equal parts.
        cells, tolerance = self.cells.pick(worst), self.goal / 2 / len(worst) / self.shares[worst]
        checks, uncovered = [_all_check_points(self.field, cells, rules)], np.zeros(len(worst))
        if self.plan.ridge_mass:
            # Their directions may change from cell to cell, so each is searched for its own.
            ridges = cell_ridges(self.field, cells, self.noise[worst])
            checks.append(ridges.check_points)
            uncovered, check_cost = ridges.uncovered, check_cost + ridges.spent
            most_boxes -= ridges.spent / box_cost
        result = subdivide(
            _vertex_integrand(self.field, cells),
            pieces,
            lambda _: tolerance + uncovered,  # no box can mend that part
            self.noise[worst],
            most_boxes,
            checks,
        )
        self.spent += check_cost + box_cost * boxes_integrated(result, pieces)
        self._reconcile(worst, result.values - self.pairs[worst], result.errors + uncovered)

    def _reconcile(self, which: Indices, means: Array, errors: Array) -> None:
        """Keep the better of two results for each cell: that of the rules, or that of the boxes.

        Subdivision that was cut short can be the worse of the two.
        """
        difference = np.abs(means - self.means[which])
        if self.field.dim <= _FEW_AXES:
            self.errors[which] = np.maximum(self.errors[which], 2 * difference)
        # If the two error bars do not even meet, the rules are wrong: only boxes have check points.
        contradicted = difference > errors + self.errors[which]
        better = (errors < self.errors[which]) | contradicted
        self.means[which[better]], self.errors[which[better]] = means[better], errors[better]


def _cost(rules: Sequence[Rule], cells: int) -> int:
    """Kernel values for these rules on so many cells."""
    return cells * sum(map(node_count, rules))


def _all_check_points(field: Field, cells: Cells, rules: Sequence[Rule]) -> CheckPoints:
    owners, points = zip(*(part for rule in rules for part in check_points(field, cells, rule)))
    return np.concatenate(owners), np.vstack(points)


def _vertex_integrand(field: Field, cells: Cells) -> Integrand:
    """Σ_a w_a(t) Δ(t, p_a) as a function of the relative position in each cell."""
    corners = cells.corners()

    def integrand(owners: Indices, nodes: Sequence[Array]) -> Array:
        low, high = cells.low[owners].T[..., None], cells.high[owners].T[..., None]
        t = [np.minimum(a + s * (b - a), b) for a, b, s in zip(low, high, nodes)]
        increments = field._increment(mesh(t), corners[:, owners, None])
        total = (vertex_weights(mesh(nodes)) * increments).sum(axis=0)
        # A weight that is 0 on a face would hide a kink between the face and the next node.
        indicator = total + _INDICATOR_WEIGHT * increments.sum(axis=0)
        return np.array([total, indicator])

    return integrand
