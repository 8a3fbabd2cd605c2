"""How much an error may cost, and the report of its progress."""

import sys
from typing import NamedTuple

from .workers import Workers

MAX_EVALUATIONS = 1e10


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


def refuse_cost(evaluations: int, limit: float) -> None:
    if evaluations > limit:
        cost = float(min(evaluations, 10**300))
        raise ValueError(
            f"the error on this grid needs about {cost:.1e} kernel evaluations "
            f"({cost / 1e8:.2g} s at 1e8 a second), more than max_evaluations={limit:.1e}; "
            "raise max_evaluations or use fewer cells"
        )


def report(effort: Effort, done: int, total: int, what: str) -> None:
    if effort.progress:
        end = "\n" if done == total else ""
        print(f"\rimse: {done:,} of {total:,} {what}", end=end, file=sys.stderr, flush=True)
