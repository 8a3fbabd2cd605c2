"""The IMSE of any field, by cubature over each cell.

`plan_cubature` does four things:

1. It takes the field apart into `terms`, each of which gets a rule of its own.
2. It prices a typical rule, and refuses a job that is far too large before it calls the field.
3. It chooses the rules on a few trial cells (`selection`).
4. It raises their order where the grid is so coarse that a bump could hide between nodes.

The job then looks for thin `ridges` in one trial cell, applies the rules to every cell, and refines
where they fail (`refinement`).
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._subdivision import PIECES
from ...fields import Field
from ..cells import Cells, Slabs, cell_count
from ..effort import Budget, Effort, Job, Outcome, kernel_weight, refuse_cost
from ..increments import point_error, round_off
from ..terms import separate
from .blocks import sum_over_blocks
from .components import component_of, own_axes
from .refinement import Plan, integrate_block
from .ridges import cell_ridges
from .rules import Gauss, Rule, cost, first_pass_cost, pair_cost
from .selection import choose_rule, references, suited, trial_places

#: The share of the spare kernel values that the choice of a rule may take.
_CHOICE_SHARE = 1 / 4
#: The most that it may take in any case. Only with five axes or more does it come near.
_MOST_FOR_CHOICE = 1e9
#: The extra allowance of a `Budget` over the whole grid, which is about a second.
_EXTRA_ALLOWANCE = 6e7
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


class _Choice(NamedTuple):
    """The rule for one term, its gaps on the trial cells, and what its first pass costs a cell."""

    term: Field
    rule: Rule
    gaps: Array
    cell_cost: int


def plan_cubature(field: Field, slabs: Sequence[Slabs], effort: Effort, reserved: float) -> Job:
    """The job for these cells. The field's other terms need `reserved` kernel values."""
    typical = typical_cost(field, slabs, effort.rtol) + round(reserved)
    refuse_cost(typical, effort.max_evaluations)
    job = choose_job(field, slabs, effort, spare=effort.max_evaluations - typical)
    refuse_cost(job.cost + round(reserved), effort.max_evaluations)
    return job


def typical_cost(field: Field, slabs: Sequence[Slabs], rtol: float) -> int:
    """A guess at the job's cost, for which the field is not called."""
    # A Gauss rule gains about two digits with each node, which gives the typical order.
    parts = [Gauss(max(1, round(-math.log10(rtol) / 2)))] * field.dim
    terms = separate(field)
    cell_cost = sum(first_pass_cost(suited(term, parts)) for term in terms)
    return _trial_cost(terms, slabs) + cell_count(slabs) * cell_cost


def choose_job(field: Field, slabs: Sequence[Slabs], effort: Effort, spare: float) -> Job:
    """The job, whatever it costs. Choosing its rules takes a share of what is `spare`."""
    terms, rtol = separate(field), _working_tolerance(effort.rtol, field.dim)
    for_choice = min(_CHOICE_SHARE * spare, kernel_weight(field.dim) * _MOST_FOR_CHOICE)
    choices = [_choose(term, slabs, rtol, for_choice / len(terms)) for term in terms]
    trial_cost, cell_cost = _trial_cost(terms, slabs), sum(c.cell_cost for c in choices)

    def run(spare: float) -> Outcome:
        # The choice of the rules is paid for out of what is spare, at the most that it could take.
        each = (spare - for_choice) / len(terms)
        plans, search_costs = zip(*(_plan(choice, slabs, rtol, each) for choice in choices))
        methods = [functools.partial(integrate_block, plan) for plan in plans]
        # Counting the search for ridges makes the blocks small enough to hold its points.
        with_ridges = cell_cost + sum(plan.ridge_cost for plan in plans)
        found = sum_over_blocks(methods, slabs, with_ridges, effort)
        return found._replace(spent=found.spent + trial_cost + sum(search_costs))

    return Job(trial_cost + cell_count(slabs) * cell_cost, run)


def _trial_cost(terms: Sequence[Field], slabs: Sequence[Slabs]) -> int:
    """That of the reference rules on the trial cells."""
    cells = len(trial_places(slabs)[0])
    return cells * sum(cost(references(term)) + pair_cost(term.dim) for term in terms)


def _choose(term: Field, slabs: Sequence[Slabs], rtol: float, budget: float) -> _Choice:
    """Steps 3 and 4, for about `budget` kernel values at most."""
    rule, gaps = choose_rule(term, Cells.at(slabs, trial_places(slabs)), rtol, budget)
    rule = _resolving_bumps(rule, own_axes(term), slabs)
    irregular = kernel_weight(term.dim) * _IRREGULAR_CELL_COST * 10**term.dim if gaps.all() else 0
    return _Choice(term, rule, gaps, max(first_pass_cost(rule), irregular))


def _plan(choice: _Choice, slabs: Sequence[Slabs], rtol: float, spare: float) -> tuple[Plan, int]:
    """The plan for one term, and what its search for ridges took out of the `spare` values."""
    trials = trial_places(slabs)
    trial_index = np.ravel_multi_index(trials, [len(axis.low) for axis in slabs])
    ridge_mass, search_cost = _trial_ridges(choice.term, Cells.at(slabs, trials), rtol)
    spare, cells = max(spare - search_cost, 0), cell_count(slabs)
    plan = Plan(
        field=choice.term,
        rule=choice.rule,
        rtol=rtol,
        pieces=first_pieces(slabs),
        budget=Budget.of_one_cell(choice.cell_cost, cells, spare=spare, extra=_EXTRA_ALLOWANCE),
        trial_gaps=dict(zip(trial_index.tolist(), choice.gaps.tolist())),
        ridge_mass=ridge_mass,
        ridge_cost=search_cost if ridge_mass else 0,
    )
    return plan, search_cost


def first_pieces(slabs: Sequence[Slabs]) -> tuple[int, ...]:
    """The parts along each axis that make the widest cell as fine as `PIECES` makes the box."""
    pieces = PIECES.get(len(slabs), 1)
    return tuple(math.ceil(pieces * axis.share.max() - _SLACK) for axis in slabs)


def _trial_ridges(field: Field, cells: Cells, rtol: float) -> tuple[float, int]:
    """What thin ridges may add to a cell's mean, or 0 if that is negligible; and the search's cost.

    They are sought in the trial cell that adds most to the IMSE. It is large, so they are thin in
    it, and the field is strong there. A ridge that only other cells hold can be missed.
    """
    if component_of(field):  # it is isotropic
        return 0.0, 0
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


def _resolving_bumps(rule: Rule, own: range, slabs: Sequence[Slabs]) -> Rule:
    """The rule, with enough nodes to see a bump in a wide cell that was not among the trials.

    In a pyramid every variable moves along the long side of a thin cell. So they share the work,
    and each gets the geometric mean of what the axes want. A plain variable serves one axis.
    """
    dim = len(slabs)
    wanted = [max(NODES_PER_PIECE * PIECES.get(dim, 0) * axis.share.max(), 1) for axis in slabs]
    shared = math.prod(wanted[axis] for axis in own) ** (1 / len(own))
    least = [shared] * len(own) + [wanted[axis] for axis in range(dim) if axis not in own]
    return tuple(
        part._replace(order=max(part.order, int(n + _SLACK))) for part, n in zip(rule, least)
    )
