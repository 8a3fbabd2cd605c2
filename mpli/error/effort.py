"""How much an error may cost, and the report of its progress.

Every cost is counted in one unit, the *kernel value*, which is also that of `max_evaluations`. It
is one value of Δ at one pair of points, or of one member of an ensemble at one point. With many
axes such a value takes longer, and counts `kernel_weight` times. Unlike a time, the count is the
same on every machine.

The caller's `max_evaluations` is handed down in three steps.

1. Each `Job` states the *cost* of its first pass. If they do not all fit, the call is refused.
2. What is left over is *spare*, and is shared out among the jobs.
3. A job that goes cell by cell gives each cell an equal `Budget`, which a block of cells pools.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .workers import Workers

#: The default limit on a call's kernel values, which is a few minutes on one core.
MAX_EVALUATIONS = 1e10
#: Kernel values a second, as a round number, by which a refusal turns a cost into a time.
_SPEED = 1e8
#: With up to this many axes, the time of a kernel value is taken to be that in the plane.
_CHEAP_AXES = 7
#: Refinement is worth this many times the cost of the first pass.
_REFINEMENT_FACTOR = 10


class Effort(NamedTuple):
    """The options of `mpli.imse`, checked."""

    rtol: float
    max_evaluations: float = MAX_EVALUATIONS
    workers: Workers = 1
    progress: bool = False


class Estimate(NamedTuple):
    """A computed value, and an estimate of its absolute error."""

    value: float
    error: float


class Outcome(NamedTuple):
    """An `Estimate`, with the kernel values that it took."""

    value: float
    error: float
    spent: float


class Job(NamedTuple):
    """The integration of one term of a field, planned but not yet done.

    Planning comes first so that the terms of a sum can share one limit by their needs.
    """

    #: The kernel values without which there is no result.
    cost: float
    #: Does the work, given the kernel values that refinement may add to `cost`.
    run: Callable[[float], Outcome]


@dataclass
class Budget:
    """The kernel values that some cells may take, their first pass included, and have taken."""

    #: What the caller permits.
    limit: float
    #: What the work is worth, whatever the caller permits. This keeps a hopeless integrand from
    #: taking minutes.
    allowance: float
    spent: float = 0.0

    @classmethod
    def of_one_cell(cls, first_pass: float, cells: int, *, spare: float, extra: float) -> "Budget":
        """For a cell whose first pass has this cost, on a grid with so many `cells`.

        They share what is `spare`, and an `extra` allowance, which lets a small grid be refined.
        """
        return cls(
            first_pass + spare / cells, (1 + _REFINEMENT_FACTOR) * first_pass + extra / cells
        )

    def times(self, cells: int) -> "Budget":
        """A new budget for so many such cells."""
        return Budget(cells * self.limit, cells * self.allowance)

    def left(self, bonus: float = 0.0) -> float:
        """What may still be spent, on a step that is worth a `bonus` beyond the allowance."""
        return min(self.limit, self.allowance + bonus) - self.spent


def kernel_weight(dim: int) -> int:
    """What one kernel value is charged. With many axes, its time grows with their number."""
    return dim if dim > _CHEAP_AXES else 1


def refuse_cost(evaluations: float, limit: float) -> None:
    """Refuse a job that needs more kernel values than the caller's `max_evaluations`."""
    if evaluations > limit:
        cost = float(min(evaluations, 10**300))  # a grid's size can overflow a float
        raise ValueError(
            f"the error on this grid needs about {cost:.1e} kernel evaluations "
            f"({cost / _SPEED:.2g} s at 1e8 a second), more than max_evaluations={limit:.1e}; "
            "raise max_evaluations or use fewer cells"
        )


def report(effort: Effort, done: int, total: int, what: str) -> None:
    """Rewrite the line of progress on standard error, if the caller asked for one."""
    if effort.progress:
        end = "\n" if done == total else ""
        print(f"\rimse: {done:,} of {total:,} {what}", end=end, file=sys.stderr, flush=True)
