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
from ..effort import Budget, Outcome, kernel_weight
from ..increments import refuse_negative, round_off
from .blocks import FEW_AXES, MOST_GAIN, cells_to_refine
from .duffy import check_points, pair_term, vertex_term
from .ridges import cell_ridges
from .rules import Rule, comparison_rules, cost, fits, highest_order, pair_cost, refined
from .selection import references

#: Across a step, the distance between two rules can understate their error. So this safety factor
#: multiplies the gap between the references, and the range of the rules once their order is raised.
_SAFETY = 5
#: How the order is raised: by half if that is affordable, and otherwise by a tenth.
_GROWTHS = (0.5, 0.1)
#: Beyond this order, a rule that has not converged never will in time.
_HIGHEST_ORDER = 400
#: With more than `FEW_AXES`, the most times that the order is raised.
_MOST_RAISES = 4
#: With up to so many axes, an irregular cell skips the higher orders, and goes on to subdivision.
#: With more, subdivision is seldom affordable, and a higher order is better than nothing.
_MOST_AXES_TO_SKIP_RAISING = 3
#: The boxes that each subdivided cell adds to the allowance. A kink takes some hundreds.
_BOXES_PER_CELL = 1000
#: The most kernel values that those boxes may add, since with many axes a box is dear.
_MOST_PER_CELL = 3e6
#: The fewest boxes for each vertex of each cell with which subdivision starts at all. With fewer,
#: it would not get past the singularities there.
_FEWEST_BOXES_PER_VERTEX = 8
#: Kernel values that are kept back for evaluating each cell's check points.
_CHECK_POINT_COST = 100
#: The constant that the indicator of subdivision adds to each weight w_a. Any positive value shows
#: a kink beside a face. A small one adds little to the error estimate of a smooth box.
_WEIGHT_FLOOR = 0.05


class Plan(NamedTuple):
    """How to integrate one term of a field over the cells of one grid."""

    field: Field
    rule: Rule
    rtol: float
    #: The boxes along each axis of a cell, when its subdivision begins.
    pieces: tuple[int, ...]
    #: That of one cell, for all three steps.
    budget: Budget
    #: The gaps of `selection.Selection`, by the trial cells' positions in the grid.
    trial_gaps: dict[int, float]
    #: What thin `ridges` may add to a cell's mean, as found on one trial cell. Usually 0.
    ridge_mass: float
    #: If that is not 0, what it costs to search a cell for them.
    ridge_cost: int


def integrate_block(plan: Plan, index: Indices, cells: Cells, shares: Array) -> Outcome:
    """The block's part of the IMSE, given its cells' positions in the grid and their shares."""
    block = _Block(plan, cells, shares, _known_gaps(plan, index))
    block.first_pass()
    block.raise_order()
    block.subdivide()
    errors = block.errors + 2 * block.noise  # both terms of e² carry that round-off
    return Outcome(float(shares @ block.means), float(shares @ errors), block.budget.spent)


def _known_gaps(plan: Plan, index: Indices) -> Array:
    """The error that the choice of the rule has already shown on each cell, or else 0.

    The cells that were not tried get the least gap of those that were. That is 0 unless every
    trial cell is irregular, and then so may the others be, however well their rules agree. A
    ridge makes every cell irregular.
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
    """The state that the three steps share: an entry for each cell, and their budget."""

    def __init__(self, plan: Plan, cells: Cells, shares: Array, gaps: Array) -> None:
        self.plan, self.cells, self.shares, self.gaps = plan, cells, shares, gaps
        self.field, self.budget = plan.field, plan.budget.times(len(shares))
        self.pairs, self.noise = pair_term(self.field, cells), round_off(self.field, cells)
        self.budget.spent += len(shares) * pair_cost(self.field.dim)
        self.means = self.errors = self.extremes = np.empty(0)  # until the first pass
        self.rules_used: list[Rule] = []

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
        self.budget.spent += len(cells.low) * cost(rules)
        means, spread = values[:, 0] - self.pairs[which], np.ptp(values, axis=0).max(axis=0)
        extremes = np.array([means.min(axis=0), means.max(axis=0)])
        return _Comparison(means[-1], extremes, np.where(spread > 2 * self.noise[which], spread, 0))

    def first_pass(self) -> None:
        """Step 1: the plan's rule, and those that check it, on every cell."""
        rules = comparison_rules(self.plan.rule, len(self.shares))
        if len(self.shares) * cost(rules) > self.budget.left():
            rules = rules[:2]  # these two were paid for when the job was accepted
        self.means, self.extremes, self.errors = self.compare(slice(None), rules)
        refuse_negative(self.means, terms=self.pairs, noise=self.noise, error=self.errors)
        self.errors += _SAFETY * self.gaps

    def raise_order(self) -> None:
        """Step 2: rules of higher order on the worst cells, while that is affordable."""
        rule, dim = self.plan.rule, self.field.dim
        for _ in range(1 if dim <= FEW_AXES else _MOST_RAISES):
            worst = self.worst_cells()
            if dim <= _MOST_AXES_TO_SKIP_RAISING:
                worst = worst[self.gaps[worst] == 0]  # no order cures an irregular cell
            if not worst.size or not (rules := self._higher_rules(rule, len(worst))):
                return
            rule = rules[0]
            means, extremes, spread = self.compare(worst, rules)
            # New rules that land far from the old ones may agree by chance, or have lost a peak.
            change = np.abs(means - self.extremes[:, worst]).max(axis=0)
            self.errors[worst] = _SAFETY * (spread + self.gaps[worst]) + change / MOST_GAIN
            self.means[worst], self.extremes[:, worst] = means, extremes

    def _higher_rules(self, rule: Rule, cells: int) -> list[Rule]:
        """The next set of rules, or none. It may take half of what is left for refinement."""
        for growth in _GROWTHS:
            rules = comparison_rules(refined(rule, growth), cells)
            affordable = cells * cost(rules) <= self.budget.left() / 2
            if affordable and highest_order(rules[0]) <= _HIGHEST_ORDER and fits(rules[-1]):
                return rules
        return []

    def subdivide(self) -> None:
        """Step 3: adaptive subdivision of the cells that are still too far off."""
        worst, pieces = self.worst_cells(), self.plan.pieces
        # Whatever a rule has seen must not be lost, and on an irregular cell the references saw it.
        rules = self.rules_used + (references(self.field) if self.gaps[worst].any() else [])
        check_cost = len(worst) * (cost(rules) + _CHECK_POINT_COST + self.plan.ridge_cost)
        if not (most_boxes := self._affordable_boxes(len(worst), check_cost)):
            return
        cells = self.cells.pick(worst)
        checks, uncovered = self._check_points(worst, rules)
        # These cells have half of the goal between them, in equal parts.
        tolerance = self.goal / 2 / len(worst) / self.shares[worst]
        result = subdivide(
            _vertex_integrand(self.field, cells),
            pieces,
            lambda _: tolerance + uncovered,  # no box can mend that part
            self.noise[worst],
            most_boxes,
            checks,
        )
        box_cost = _box_cost(self.field.dim)
        self.budget.spent += check_cost + box_cost * boxes_integrated(result, pieces)
        self._reconcile(worst, result.values - self.pairs[worst], result.errors + uncovered)

    def _affordable_boxes(self, cells: int, check_cost: int) -> float:
        """The boxes that a number of `cells` may take, or 0 if they are too few to be of use."""
        dim, box_cost = self.field.dim, _box_cost(self.field.dim)
        bonus = check_cost + cells * min(_BOXES_PER_CELL * box_cost, _MOST_PER_CELL)
        boxes = (self.budget.left(bonus) - check_cost) / box_cost
        fewest = cells * (_FEWEST_BOXES_PER_VERTEX * 2**dim + math.prod(self.plan.pieces))
        return boxes if 0 < fewest < boxes else 0

    def _check_points(self, which: Indices, rules: list[Rule]) -> tuple[list[CheckPoints], Array]:
        """Those of the rules and of any ridges in some cells, and the mass of uncovered ridges."""
        cells = self.cells.pick(which)
        parts = (part for rule in rules for part in check_points(self.field, cells, rule))
        owners, points = zip(*parts)
        checks = [(np.concatenate(owners), np.vstack(points))]
        if not self.plan.ridge_mass:
            return checks, np.zeros(len(which))
        # The ridges' directions may change from cell to cell, so each is searched for its own.
        ridges = cell_ridges(self.field, cells, self.noise[which], self.plan.rtol)
        return [*checks, ridges.check_points], ridges.uncovered

    def _reconcile(self, which: Indices, means: Array, errors: Array) -> None:
        """Keep the better of two results for each cell: that of the rules, or that of the boxes.

        Subdivision that was cut short can be the worse of the two. But only the boxes have check
        points, so theirs is the error bar to believe, and the rules are off by at least their
        distance from it.
        """
        distance = np.abs(means - self.means[which]) - errors
        self.errors[which] = np.maximum(self.errors[which], distance)
        better = errors < self.errors[which]
        self.means[which[better]], self.errors[which[better]] = means[better], errors[better]


def _box_cost(dim: int) -> int:
    """Kernel values for one box: each of its nodes is paired with each vertex of the cell."""
    return kernel_weight(dim) * int((2 * ORDER) ** dim)


def _vertex_integrand(field: Field, cells: Cells) -> Integrand:
    """Σ_a w_a(t) Δ(t, p_a) as a function of the relative position in each cell."""
    corners = cells.corners()

    def integrand(owners: Indices, nodes: Sequence[Array]) -> Array:
        low, high = cells.low[owners].T[..., None], cells.high[owners].T[..., None]
        t = [np.minimum(a + s * (b - a), b) for a, b, s in zip(low, high, nodes)]
        increments = field._increment(mesh(t), corners[:, owners, None])
        total = (vertex_weights(mesh(nodes)) * increments).sum(axis=0)
        # A weight that is 0 on a face would hide a kink between the face and the next node.
        indicator = total + _WEIGHT_FLOOR * increments.sum(axis=0)
        return np.array([total, indicator])

    return integrand
