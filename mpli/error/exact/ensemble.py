"""The IMSE of an `Ensemble`, by product rules for the squared deviation on each cell.

Unlike the error of a rough field, δ² is as smooth as the members are, right up to the vertices.
So plain Gauss rules converge fast. The steps are those of `refinement`:

1. *First pass.* Gauss's rule with n nodes per axis, and Lobatto's with n + 1. They have the same
   degree, and on a smooth cell their errors have opposite signs, so the difference bounds both.
   Lobatto's nodes on the faces also show a kink or a jump that lies outside all of Gauss's.
2. *Raising the order* on the cells that keep the block from its tolerance.
3. *Subdivision* of those that still do, which hold a kink, a jump or a narrow peak.
"""

import functools
import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._product_rules import gauss, largest_residual, lobatto, mesh
from ..._subdivision import ORDER, PIECES, CheckPoints, boxes_integrated, subdivide
from ...fields import Ensemble
from .. import deviations
from ..cells import Cells, Slabs, cell_count
from ..effort import Budget, Effort, Job, Outcome, kernel_weight, refuse_cost
from .blocks import FEW_AXES, MOST_GAIN, cells_to_refine, sum_over_blocks
from .cubature import NODES_PER_PIECE, first_pieces

#: The first order. On a small cell δ² is a quartic along each axis, for which three nodes are
#: exact.
_FIRST_ORDER = 3
#: One node more gains a factor of the squared cell width. It is taken with up to this many axes.
_MOST_AXES_FOR_EXTRA_NODE = 3
#: The order grows by this factor each time that it is raised. In space that triples the nodes.
_GROWTH = 1.4
#: With more than `FEW_AXES`, the most times that the order is raised. At `MOST_GAIN` each, that
#: leads from no digits to ten.
_MOST_RAISES = 6
#: Across a kink the two rules' errors need not have opposite signs, so their difference is
#: multiplied by a safety factor. It is twice that of `refinement`, which compares up to five rules.
_SAFETY = 10
#: Each cell that is subdivided adds so many nodes to the allowance. They resolve a jump on a line.
_NODES_PER_SUBDIVIDED_CELL = 2000
#: The extra allowance of a `Budget` over the whole grid is for so many nodes, a second or two, ...
_EXTRA_NODES = 2e7
#: ... and at most so many kernel values, which keeps it that short with many members too.
_MOST_EXTRA = 3.2e8
#: The most nodes of a rule, which bounds the memory that one cell takes.
_MOST_NODES = 1 << 22
#: How far inside the cell Lobatto's end nodes lie. They then stay on this cell's side of a jump
#: that is exactly at a knot.
_INSET = 1e-12


class _Plan(NamedTuple):
    """How to integrate the cells of one grid."""

    orders: tuple[int, ...]  # of the first Gauss rule, along each axis
    rtol: float
    pieces: tuple[int, ...]  # the boxes along each axis of a cell, when its subdivision begins
    node_cost: int  # the kernel values at one node
    budget: Budget  # of one cell


def plan_ensemble(
    ensemble: Ensemble, slabs: Sequence[Slabs], effort: Effort, reserved: float
) -> Job:
    """The job for these cells. The field's other terms need `reserved` kernel values."""
    dim, cells = ensemble.dim, cell_count(slabs)
    members = ensemble._members(np.array([axis.low[0] for axis in slabs])).number
    least = _FIRST_ORDER + (dim <= _MOST_AXES_FOR_EXTRA_NODE)
    wanted = (NODES_PER_PIECE * PIECES.get(dim, 0) * axis.share.max() for axis in slabs)
    orders = tuple(max(least, round(nodes)) for nodes in wanted)
    # Every node is weighted against each vertex, which with many axes costs more than f does.
    node_cost = max(members * kernel_weight(dim), 2**dim // 2)
    cell_cost = _pair_size(orders) * node_cost
    refuse_cost(cells * cell_cost + round(reserved), effort.max_evaluations)
    if _pair_size(orders) > _MOST_NODES:
        raise ValueError(f"an Ensemble on {dim} axes needs more nodes in a cell than imse can hold")

    def run(spare: float) -> Outcome:
        extra = min(_EXTRA_NODES * node_cost, _MOST_EXTRA)
        budget = Budget.of_one_cell(cell_cost, cells, spare=spare, extra=extra)
        plan = _Plan(orders, effort.rtol, first_pieces(slabs), node_cost, budget)
        method = functools.partial(_integrate_block, ensemble, plan)
        value, error, spent = sum_over_blocks([method], slabs, cell_cost, effort)
        if _is_reproduced(ensemble, slabs, value):
            value = error = 0.0
        return Outcome(value, error, spent)

    return Job(cells * cell_cost, run)


def _is_reproduced(ensemble: Ensemble, slabs: Sequence[Slabs], value: float) -> bool:
    """Whether an IMSE of this `value` is only the round-off of members that are linear."""
    cells = deviations.sample_of_cells(slabs)
    noise = deviations.deviation_noise(ensemble, cells)
    if value > deviations.resolution(noise).max():
        return False
    return not deviations.hides_curvature(ensemble, cells, slabs)


def cell_means(ensemble: Ensemble, cells: Cells, order: int) -> Array:
    """The mean of e² over each cell, by one Gauss rule and with no estimate of its error."""
    return _apply(ensemble, cells, [gauss(order)] * ensemble.dim, raw=False).means


def _pair_size(orders: Sequence[int]) -> int:
    """The nodes of a Gauss rule and of the Lobatto rule that goes with it."""
    return math.prod(orders) + math.prod(n + 1 for n in orders)


class _Applied(NamedTuple):
    """A rule's mean of e² on each cell, and its values at the product of the `nodes`."""

    means: Array
    values: Array  # shape (cells, points)
    nodes: list[Array]

    def check_points(self, rows: Indices) -> Array:
        """Where these cells had their least expected value, as relative positions."""
        node = largest_residual(self.values[rows], self.nodes)
        place = np.unravel_index(node, [len(x) for x in self.nodes])
        return np.transpose([x[i] for x, i in zip(self.nodes, place)])


def _apply(
    ensemble: Ensemble, cells: Cells, rules: Sequence[tuple[Array, Array]], *, raw: bool = True
) -> _Applied:
    """Apply the product of one-dimensional rules, each given by its nodes and weights."""
    nodes = [np.clip(x, _INSET, 1 - _INSET) for x, _ in rules]
    weights = np.ravel(functools.reduce(np.multiply.outer, [w for _, w in rules]))
    s = mesh([x[None] for x in nodes]).swapaxes(0, 1)
    values = deviations.point_error(ensemble, cells, s, raw=raw).T
    return _Applied(values @ weights, values, nodes)


def _integrate_block(
    ensemble: Ensemble, plan: _Plan, _: Indices, cells: Cells, shares: Array
) -> Outcome:
    """The block's part of the IMSE."""
    block = _EnsembleBlock(ensemble, plan, cells, shares)
    block.raise_order()
    block.subdivide()
    return block.outcome()


class _EnsembleBlock:
    """The state that the steps share: an entry for each cell, and their budget.

    Making it is the first pass.
    """

    def __init__(self, ensemble: Ensemble, plan: _Plan, cells: Cells, shares: Array) -> None:
        self.ensemble, self.plan, self.cells, self.shares = ensemble, plan, cells, shares
        self.noise = deviations.deviation_noise(ensemble, cells)
        self.budget = plan.budget.times(len(shares))
        #: Each rule that was applied, with the cells that it was applied to, in rising order.
        self.history: list[tuple[Indices, _Applied]] = []
        self.means, self.errors = self.compare(np.arange(len(shares)), plan.orders)

    def cost(self, cells: int, orders: Sequence[int]) -> int:
        """Kernel values for a pair of rules on so many cells."""
        return cells * _pair_size(orders) * self.plan.node_cost

    @property
    def negligible(self) -> float:
        """The part of the IMSE that round-off alone can give this block."""
        return float(self.shares.sum() * deviations.resolution(self.noise).max())

    @property
    def goal(self) -> float:
        """The error to aim at: half of the tolerance, which leaves the rest for round-off."""
        return self.plan.rtol / 2 * float(self.shares @ self.means) + self.negligible

    def worst_cells(self) -> Indices:
        return np.sort(cells_to_refine(self.shares * self.errors, self.goal))

    def round_off(self, which: Indices, means: Array) -> Array:
        """That of e² on some cells: if δ is off by η, then δ² is off by 2 δ η."""
        return np.asarray(2 * np.sqrt(means) * self.noise[which])

    def compare(self, which: Indices, orders: Sequence[int]) -> tuple[Array, Array]:
        """The means on some cells by Gauss's rule, and their errors by Lobatto's."""
        self.budget.spent += self.cost(len(which), orders)
        cells = self.cells.pick(which)
        inner = _apply(self.ensemble, cells, [gauss(n) for n in orders])
        outer = _apply(self.ensemble, cells, [lobatto(n + 1) for n in orders])
        self.history += [(which, inner), (which, outer)]
        difference = np.abs(inner.means - outer.means)
        visible = difference > 2 * self.round_off(which, inner.means)
        return inner.means, _SAFETY * difference * visible

    def raise_order(self) -> None:
        """Step 2. Each new pair of rules may take half of what is left."""
        orders = self.plan.orders
        for _ in range(1 if len(orders) <= FEW_AXES else _MOST_RAISES):
            worst, orders = self.worst_cells(), tuple(round(_GROWTH * n) for n in orders)
            affordable = self.cost(len(worst), orders) <= self.budget.left() / 2
            if not (worst.size and affordable and _pair_size(orders) <= _MOST_NODES):
                return
            self.means[worst], errors = self.compare(worst, orders)
            self.errors[worst] = np.maximum(errors, self.errors[worst] / MOST_GAIN)

    def subdivide(self) -> None:
        """Step 3, from check points at whatever the rules have seen."""
        worst, pieces, node_cost = self.worst_cells(), self.plan.pieces, self.plan.node_cost
        box_cost = ORDER**self.ensemble.dim * node_cost
        bonus = len(worst) * _NODES_PER_SUBDIVIDED_CELL * node_cost
        most_boxes = self.budget.left(bonus) / box_cost
        if not worst.size or most_boxes < 2 * len(worst) * math.prod(pieces):
            return
        cells = self.cells.pick(worst)

        def integrand(owners: Indices, nodes: Sequence[Array]) -> Array:
            s = mesh([np.clip(x, _INSET, 1 - _INSET) for x in nodes]).swapaxes(0, 1)
            return deviations.point_error(self.ensemble, cells.pick(owners), s, raw=True).T

        def tolerance(means: Array) -> Array:
            # These cells have half of the goal between them. It grows if they find a new peak.
            found = self.plan.rtol / 2 * self.shares[worst] @ (means - self.means[worst])
            return np.asarray((self.goal + found) / 2 / len(worst) / self.shares[worst])

        noise = self.round_off(worst, self.means[worst])
        result = subdivide(integrand, pieces, tolerance, noise, most_boxes, self._checks(worst))
        self.budget.spent += box_cost * boxes_integrated(result, pieces)
        # The boxes have seen all that the rules have, so they give the means. If they were cut
        # short, the rules' error estimate may still be the tighter bound.
        by_rules = self.errors[worst] + np.abs(result.values - self.means[worst])
        self.means[worst], self.errors[worst] = result.values, np.minimum(result.errors, by_rules)

    def _checks(self, which: Indices) -> list[CheckPoints]:
        """A check point in each of these cells from every rule that was applied to it."""
        checks = []
        for cells, applied in self.history:
            _, owners, rows = np.intersect1d(which, cells, assume_unique=True, return_indices=True)
            if rows.size:
                checks.append((owners, applied.check_points(rows)))
        return checks

    def outcome(self) -> Outcome:
        """The sums over the block."""
        value, count = float(self.shares @ self.means), len(self.shares)
        error = float(self.shares @ self.errors)
        # The term 2 δ η has a random sign on each cell, so it adds in quadrature. η² does not.
        random = np.hypot.reduce(self.shares * self.round_off(np.arange(count), self.means))
        bias = self.shares @ self.noise**2 + sys.float_info.min
        return Outcome(value, float(error + random + bias), self.budget.spent)
