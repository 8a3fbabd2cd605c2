"""The IMSE of any field, by cubature over each cell.

`plan_cubature` does three things, and spends little on them:

1. It prices a typical rule, and refuses a job that is far too large before it calls the field.
2. It chooses the rule on a few trial cells (`selection`).
3. It raises the rule's order where the grid is so coarse that a bump could hide between nodes.

The job then applies that rule to every cell, and refines where it fails (`refinement`).
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..._subdivision import PIECES
from ...fields import Field
from ..cells import Cells, Slabs, cell_count
from ..effort import Effort, Job, Outcome, kernel_weight, refuse_cost
from ..increments import point_error, round_off
from .blocks import sum_over_blocks
from .refinement import Plan, integrate_block
from .ridges import cell_ridges
from .rules import Gauss, Rule, first_pass_cost, node_count
from .selection import choose_rule, references, trial_places

#: The choice of a rule may take this share of the spare kernel values, and at most so many.
_CHOICE_SHARE, _MOST_FOR_CHOICE = 1 / 4, 1e9
#: Refinement may cost so many times the first pass, and so much more over the whole grid, which is
#: about a second. These two keep a hopeless integrand from using up all of `max_evaluations`.
_REFINEMENT_FACTOR, _REFINEMENT_EXTRA = 10, 6e7
#: The price of a rough cell is this times 10 for each axis. It is charged in advance if every
#: trial cell is rough, since then every cell will be subdivided.
_ROUGH_CELL_COST = 200
#: On a line the tolerance is tightened by this factor, though not beyond the second number.
_LINE_MARGIN, _LINE_FINEST = 50, 1e-10
#: Nodes for each of subdivision's first `PIECES`. Two rules of that density see what those do.
_NODES_PER_PIECE = 5
#: A ridge is ignored if even its bound is below this share of the tolerance.
_NEGLIGIBLE_RIDGE = 0.1
#: Keeps round-off from pushing a whole number across `ceil` or `int`.
_SLACK = 1e-9


def plan_cubature(field: Field, slabs: Sequence[Slabs], effort: Effort, reserved: float) -> Job:
    """The job for these cells. The field's other terms need `reserved` kernel values."""
    dim, cells, trials = field.dim, cell_count(slabs), trial_places(slabs)
    reference_cost = len(trials[0]) * (sum(map(node_count, references(dim))) + (1 << 2 * dim))

    def affordable_cost(cell_cost: int) -> int:
        cost = (reference_cost + cells * cell_cost) * kernel_weight(dim)
        refuse_cost(cost + round(reserved), effort.max_evaluations)
        return cost

    # A Gauss rule gains about two digits with each node, which gives the typical order.
    typical = (Gauss(max(1, round(-math.log10(effort.rtol) / 2))),) * dim
    spare = effort.max_evaluations - reserved - affordable_cost(first_pass_cost(typical))
    for_choice = min(_CHOICE_SHARE * spare, _MOST_FOR_CHOICE)

    rtol = _working_tolerance(effort.rtol, dim)
    trial_cells = Cells.at(slabs, trials)
    rule, gaps = choose_rule(field, trial_cells, rtol, for_choice)
    rule = _resolving_bumps(rule, slabs)
    cell_cost = max(first_pass_cost(rule), _ROUGH_CELL_COST * 10**dim if gaps.all() else 0)
    trial_index = np.ravel_multi_index(trials, [len(axis.low) for axis in slabs])

    def run(spare: float) -> Outcome:
        ridge_mass, ridge_cost = _trial_ridges(field, trial_cells, rtol)
        plan = Plan(
            rule=rule,
            rtol=rtol,
            pieces=first_pieces(slabs),
            allowance=_REFINEMENT_FACTOR * cell_cost + _REFINEMENT_EXTRA / cells,
            limit=cell_cost + max(spare - for_choice - ridge_cost, 0) / cells,
            trial_gaps=dict(zip(trial_index.tolist(), gaps.tolist())),
            ridge_mass=ridge_mass,
        )
        method = functools.partial(integrate_block, field, plan)
        value, error, spent = sum_over_blocks(method, slabs, cell_cost, effort)
        return Outcome(value, error, spent + reference_cost + ridge_cost)

    return Job(affordable_cost(cell_cost), run)


def first_pieces(slabs: Sequence[Slabs]) -> tuple[int, ...]:
    """The parts along each axis that make the widest cell as fine as `PIECES` makes the box."""
    pieces = PIECES.get(len(slabs), 1)
    return tuple(math.ceil(pieces * axis.share.max() - _SLACK) for axis in slabs)


def _trial_ridges(field: Field, cells: Cells, rtol: float) -> tuple[float, int]:
    """What thin ridges may add to a cell's mean, or 0 if that is negligible, and the cost of
    finding out. They are sought in the largest trial cell, in which they are thinnest."""
    largest = cells.pick(np.prod(cells.high - cells.low, axis=1).argmax(keepdims=True))
    ridges = cell_ridges(field, largest, round_off(field, largest))
    size = point_error(field, largest, np.full(largest.low.shape, 0.5))
    matters = ridges.mass[0] > _NEGLIGIBLE_RIDGE * rtol * abs(size[0])
    return float(ridges.mass[0]) if matters else 0.0, ridges.spent


def _working_tolerance(rtol: float, dim: int) -> float:
    """With as few nodes as a line needs, all the rules can misplace a small step alike. A margin
    against that costs little there."""
    return min(rtol, max(rtol / _LINE_MARGIN, _LINE_FINEST)) if dim == 1 else rtol


def _resolving_bumps(rule: Rule, slabs: Sequence[Slabs]) -> Rule:
    """The rule, with enough nodes to see a bump in a wide cell that was not among the trials.

    In a pyramid every variable moves along the long side of a thin cell. So they share the work,
    and each gets the geometric mean of what the axes want.
    """
    dim = len(slabs)
    wanted = [max(_NODES_PER_PIECE * PIECES.get(dim, 0) * axis.share.max(), 1) for axis in slabs]
    least = int(math.prod(wanted) ** (1 / dim) + _SLACK)
    return tuple(part._replace(order=max(part.order, least)) for part in rule)
