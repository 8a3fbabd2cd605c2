"""The IMSE of any field, by cubature over blocks of cells."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..._checks import Indices
from ..._subdivision import PIECES
from ...fields import Field
from ..cells import Cells, Slabs, cell_count
from ..effort import Effort, refuse_cost, report
from ..workers import map_tasks
from .refinement import Plan, integrate_block
from .rules import Gauss, Rule, choose_rule, ladder, node_count, references

_BLOCK_EVALUATIONS = 3_000_000
_MAX_TASKS = 1000
# Refinement may cost so many times the first pass, and so much more over the whole grid.
_REFINEMENT_FACTOR, _REFINEMENT_EXTRA = 10, 6e7
_ROUGH_CELL = 200  # times 10 for each axis: about the kernel values for a cell with a kink


def trial_places(slabs: Sequence[Slabs]) -> list[Indices]:
    """The two end cells, the middle one, the largest, a small one and two fairly thin ones."""
    places = []
    for i, (low, high, _) in enumerate(slabs):
        n = len(low)
        # A long axis is read in pieces, each of which offers its widest cell.
        piece = n // 4096 + 1
        starts = np.arange(0, n, piece)
        if piece > 1:
            starts += [(high[k : k + piece] - low[k : k + piece]).argmax() for k in starts]
        ranked = starts[np.argsort(high[starts] - low[starts])]
        thin = ranked[[len(ranked) // 5, -1 - len(ranked) // 5]][:: (-1) ** i]
        places.append([0, n - 1, n // 2, ranked[-1], ranked[0], *thin])
    return list(np.unique(places, axis=1))


def first_pass_cost(rule: Rule) -> int:
    """Kernel values per cell of a large grid, with those between its vertices."""
    return sum(map(node_count, ladder(rule, math.inf))) + (1 << 2 * len(rule))


def cubature_imse(field: Field, slabs: Sequence[Slabs], effort: Effort) -> tuple[float, float]:
    """The IMSE and an estimate of its absolute error."""
    cells, dim, rtol = cell_count(slabs), field.dim, effort.rtol
    trials = trial_places(slabs)
    trying = len(trials[0]) * (sum(map(node_count, references(dim))) + 4**dim)

    def spare(per_cell: int) -> float:
        # In many dimensions a kernel value takes as long as several do in the plane.
        needed = (trying + cells * per_cell) * (dim if dim > 7 else 1)
        refuse_cost(needed, effort.max_evaluations)
        return float(effort.max_evaluations - needed)

    # Choosing a rule takes time in many dimensions, so a typical one is priced first.
    choosing = min(
        spare(first_pass_cost((Gauss(max(1, round(-math.log10(rtol) / 2))),) * dim)) / 4, 1e9
    )
    if dim == 1:
        # With so few nodes, all the rules can misplace a small step alike. A margin costs little.
        rtol = min(rtol, max(rtol / 50, 1e-10))
    rule, gaps = choose_rule(field, Cells.at(slabs, trials), rtol, choosing)
    pieces = tuple(math.ceil(PIECES.get(dim, 1) * axis.share.max() - 1e-9) for axis in slabs)
    # On a coarse grid, a bump in a cell that was not tried must not fall between the nodes.
    # Along a thin cell, the nodes of all the variables help.
    wanted = [max(5 * PIECES.get(dim, 0) * axis.share.max(), 1) for axis in slabs]
    least = int(math.prod(wanted) ** (1 / dim) + 1e-9)
    rule = tuple(part._replace(order=max(part.order, least)) for part in rule)
    cost = max(first_pass_cost(rule), _ROUGH_CELL * 10**dim if gaps.all() else 0)
    allowance = _REFINEMENT_FACTOR * cost + _REFINEMENT_EXTRA / cells
    plan = Plan(rule, rtol, pieces, allowance, cost + max(spare(cost) - choosing, 0) / cells)
    shape = [len(axis.low) for axis in slabs]
    doubts = dict(zip(np.ravel_multi_index(trials, shape).tolist(), gaps.tolist()))
    # If every trial cell is rough, then so may the others be, however their rules agree.
    work = functools.partial(_integrate_task, field, slabs, plan, doubts, float(gaps.min()))

    block = max(1, _BLOCK_EVALUATIONS // cost)
    span = block * math.ceil(cells / block / _MAX_TASKS)
    tasks = [range(start, min(start + span, cells), block) for start in range(0, cells, span)]
    results = []
    for result in map_tasks(work, tasks, effort.workers):
        results.append(result)
        report(effort, tasks[len(results) - 1].stop, cells, "cells")
    value, error = (math.fsum(column) for column in zip(*results))
    return value, error


def _integrate_task(
    field: Field,
    slabs: Sequence[Slabs],
    plan: Plan,
    trial_doubts: dict[int, float],
    usual_doubt: float,
    starts: range,
) -> tuple[float, float]:
    value = error = 0.0
    for start in starts:
        index = np.arange(start, min(start + starts.step, starts.stop))
        place = np.unravel_index(index, [len(axis.low) for axis in slabs])
        shares = np.prod([axis.share[i] for axis, i in zip(slabs, place)], axis=0)
        doubts = np.full(len(index), usual_doubt)
        for cell, doubt in trial_doubts.items():
            doubts[index == cell] = doubt
        means, errors = integrate_block(field, Cells.at(slabs, place), shares, doubts, plan)
        value += float(shares @ means)
        error += float(shares @ errors)
    return value, error
