"""How much an error may cost, and the report of its progress.

Cost is counted in *kernel values*: one value of Δ at one pair of points, or of one member of an
ensemble at one point. Unlike a time, that count is the same on every machine.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

from .workers import Workers

#: The default limit on a call's kernel values, which is a few minutes on one core.
MAX_EVALUATIONS = 1e10
#: Kernel values a second, as a round number, by which a refusal turns a cost into a time.
_SPEED = 1e8
#: With up to this many axes, the time of a kernel value is taken to be that in the plane.
_CHEAP_AXES = 7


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
