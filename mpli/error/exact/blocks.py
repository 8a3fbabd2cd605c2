"""A sum over the cells of a grid, a block at a time, and the policy for refining a block.

Each block meets the relative tolerance by itself. No block's part of the IMSE is negative, so then
the total does too. Memory is that of one block, and blocks need not talk to each other.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._checks import Array, Indices
from ..cells import Cells, Slabs, cell_count, cell_shares
from ..effort import Effort, Outcome, report
from ..workers import map_tasks

#: Kernel values in the first pass over a block. That is some hundredths of a second: long beside
#: the overhead of a block, and short enough to share out evenly.
_BLOCK_COST = 3_000_000
#: The most tasks that the blocks are grouped into, as each task sends the field to a worker.
_MOST_TASKS = 1000
#: The most axes with which subdivision is cheap. There the order is raised only once.
FEW_AXES = 2
#: The most that raising the order once is believed to shrink an error. A larger gain may be chance:
#: the new rules may agree across a kink, or may all have missed a peak that the old ones touched.
#: The figure is empirical.
MOST_GAIN = 50

#: Takes a block's row-major positions in the grid, its cells, and their shares of the box.
#: Gives the block's part of the IMSE.
BlockMethod = Callable[[Indices, Cells, Array], Outcome]


def sum_over_blocks(
    methods: Sequence[BlockMethod], slabs: Sequence[Slabs], cell_cost: int, effort: Effort
) -> Outcome:
    """The sum of all `methods` over all cells. Their first passes take `cell_cost` on each."""
    cells, block = cell_count(slabs), max(1, _BLOCK_COST // cell_cost)
    # A task is a range of cells, whose step is the size of a block.
    span = block * math.ceil(cells / block / _MOST_TASKS)
    tasks = [range(start, min(start + span, cells), block) for start in range(0, cells, span)]
    outcomes = []
    for outcome in map_tasks(functools.partial(_run_task, methods, slabs), tasks, effort.workers):
        outcomes.append(outcome)
        report(effort, tasks[len(outcomes) - 1].stop, cells, "cells")
    return _total(outcomes)


def _run_task(methods: Sequence[BlockMethod], slabs: Sequence[Slabs], starts: range) -> Outcome:
    indices = (np.arange(start, min(start + starts.step, starts.stop)) for start in starts)
    blocks = ((i, Cells.of(slabs, i), cell_shares(slabs, i)) for i in indices)
    return _total([method(*block) for block in blocks for method in methods])


def _total(outcomes: Sequence[Outcome]) -> Outcome:
    return Outcome._make(math.fsum(column) for column in zip(*outcomes))


def cells_to_refine(errors: Array, goal: float) -> Indices:
    """The cells to work on, given each one's part of the error and the most that they may total.

    None if the goal is met. Otherwise the fewest that leave only half of the goal to the others,
    so that the other half is theirs to spend.
    """
    if errors.sum() <= goal:
        return np.empty(0, np.intp)
    order = np.argsort(errors)
    return order[np.cumsum(errors[order]) > goal / 2]
