"""The IMSE of any field, by cubature over each cell.

`plan_cubature` does three things:

1. It prices a typical rule, and refuses a job that is far too large before it calls the field.
2. It chooses the rule on a few trial cells (`selection`).
3. It raises the rule's order where the grid is so coarse that a bump could hide between nodes.

The job then looks for thin `ridges` in one trial cell, applies the rule to every cell, and refines
where it fails (`refinement`).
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

#: The share of the spare kernel values that the choice of a rule may take.
_CHOICE_SHARE = 1 / 4
#: The most that it may take in any case. Only with five axes or more does it come near.
_MOST_FOR_CHOICE = 1e9
#: The allowance for refinement is this many times the cost of the first pass, ...
_REFINEMENT_FACTOR = 10
#: ... and this many kernel values more over the whole grid, which is about a second.
_REFINEMENT_EXTRA = 6e7
#: An irregular cell costs roughly this times 10^dim kernel values. That is charged in advance if
#: every trial cell is irregular, since then every cell will be subdivided. The charge serves only
#: to refuse a hopeless job early, and to size the blocks.
_IRREGULAR_CELL_COST = 200
#: On a line the tolerance is tightened by this empirical factor, ...
_LINE_MARGIN = 50
#: ... though not beyond this, where round-off would be chased.
_LINE_FINEST = 1e-10
#: The nodes of a rule for each of subdivision's first `PIECES`. A box has nine, but two rules are
#: always applied, so five each make the nodes as dense.
NODES_PER_PIECE = 5
#: A ridge is ignored if even its bound is below this share of the tolerance.
_NEGLIGIBLE_RIDGE = 0.1
#: Keeps round-off from pushing a whole number across `ceil` or `int`.
_SLACK = 1e-9


def plan_cubature(field: Field, slabs: Sequence[Slabs], effort: Effort, reserved: float) -> Job:
    """The job for these cells. The field's other terms need `reserved` kernel values."""
    dim, cells, trials = field.dim, cell_count(slabs), trial_places(slabs)
    weight = kernel_weight(dim)  # a `Job` counts weighted values, and all else here plain ones
    reference_cost = len(trials[0]) * (sum(map(node_count, references(dim))) + (1 << 2 * dim))

    # Step 1. A Gauss rule gains about two digits with each node, which gives the typical order.
    typical = (Gauss(max(1, round(-math.log10(effort.rtol) / 2))),) * dim
    typical_cost = weight * (reference_cost + cells * first_pass_cost(typical)) + round(reserved)
    refuse_cost(typical_cost, effort.max_evaluations)

    # Steps 2 and 3.
    rtol, trial_cells = _working_tolerance(effort.rtol, dim), Cells.at(slabs, trials)
    for_choice = min(_CHOICE_SHARE * (effort.max_evaluations - typical_cost), _MOST_FOR_CHOICE)
    rule, gaps = choose_rule(field, trial_cells, rtol, for_choice)
    rule = _resolving_bumps(rule, slabs)
    cell_cost = max(first_pass_cost(rule), _IRREGULAR_CELL_COST * 10**dim if gaps.all() else 0)
    cost = weight * (reference_cost + cells * cell_cost)
    refuse_cost(cost + round(reserved), effort.max_evaluations)
    trial_index = np.ravel_multi_index(trials, [len(axis.low) for axis in slabs])

    def run(spare: float) -> Outcome:
        ridge_mass, search_cost = _trial_ridges(field, trial_cells, rtol)
        # The choice of the rule is paid for out of what is spare, at the most that it could take.
        plan = Plan(
            rule=rule,
            rtol=rtol,
            pieces=first_pieces(slabs),
            allowance=_REFINEMENT_FACTOR * cell_cost + _REFINEMENT_EXTRA / cells,
            limit=cell_cost + max((spare - for_choice) / weight - search_cost, 0) / cells,
            trial_gaps=dict(zip(trial_index.tolist(), gaps.tolist())),
            ridge_mass=ridge_mass,
            ridge_cost=search_cost if ridge_mass else 0,
        )
        method = functools.partial(integrate_block, field, plan)
        # Counting the search for ridges makes the blocks small enough to hold its points.
        value, error, spent = sum_over_blocks(method, slabs, cell_cost + plan.ridge_cost, effort)
        return Outcome(value, error, weight * (spent + reference_cost + search_cost))

    return Job(cost, run)


def first_pieces(slabs: Sequence[Slabs]) -> tuple[int, ...]:
    """The parts along each axis that make the widest cell as fine as `PIECES` makes the box."""
    pieces = PIECES.get(len(slabs), 1)
    return tuple(math.ceil(pieces * axis.share.max() - _SLACK) for axis in slabs)


def _trial_ridges(field: Field, cells: Cells, rtol: float) -> tuple[float, int]:
    """What thin ridges may add to a cell's mean, or 0 if that is negligible; and the search's cost.

    They are sought in the trial cell that adds most to the IMSE. It is large, so they are thin in
    it, and the field is strong there. A ridge that only other cells hold can be missed.
    """
    sizes = np.abs(point_error(field, cells, np.full(cells.low.shape, 0.5)))
    widths = cells.high - cells.low
    chosen = (sizes * (widths / widths.max(axis=0)).prod(axis=1)).argmax(keepdims=True)
    ridges = cell_ridges(field, cells.pick(chosen), round_off(field, cells.pick(chosen)), rtol)
    matters = ridges.mass[0] > _NEGLIGIBLE_RIDGE * rtol * sizes[chosen[0]]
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
    wanted = [max(NODES_PER_PIECE * PIECES.get(dim, 0) * axis.share.max(), 1) for axis in slabs]
    least = int(math.prod(wanted) ** (1 / dim) + _SLACK)
    return tuple(part._replace(order=max(part.order, least)) for part in rule)
