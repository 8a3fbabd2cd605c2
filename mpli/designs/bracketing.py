"""The least budget that meets a target, by a safeguarded secant method.

An error falls about like a power of the budget, so its logarithm is nearly linear in the budget's,
and secant steps are taken in those logarithms. Two safeguards deal with an error that stays level,
or falls in steps: the steps grow until the answer is bracketed, and from then on every third step
is a bisection.
"""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

# Until there is a bracket, step k changes the log of the budget by at least _FIRST_STEP times
# _STEP_GROWTH^k. The first steps are then the secant's own, and a dozen cross any plateau.
_FIRST_STEP = 1e-5
_STEP_GROWTH = 4
_BISECT_EVERY = 3

# The secant's slope is kept above this share of the steepest. That is the slope for a local
# exponent α of 0.1, against the 4 of a smooth field.
_LEAST_SLOPE = 1 / 40
# A step up is at most what would divide the error by e^20 at the steepest slope. From a start that
# is about right it is at most what would divide it by 16, as doubling the cells on every axis does:
# two trials that close can give any slope, and a far larger grid is dear to judge.
_LONGEST_FALL, _LONGEST_FALL_NEARBY = 20, math.log(16)

_NO_ERROR = math.ulp(0)  # stands for 0, so that its logarithm can be taken


class Trial(NamedTuple):
    """What a budget achieves."""

    error: float
    #: The part of the budget that was used, since not every number is a product of axis sizes.
    used: int


class _LogPoint(NamedTuple):
    budget: float  # log of the budget used
    excess: float  # log of the error over the target


def least_budget(
    trial: Callable[[int], Trial],
    target: float,
    *,
    start: int,
    fewest: int,
    most: int,
    steepest: float,
    rtol: float,
    nearby: bool = False,
    abandon: Callable[[], bool] = lambda: False,
) -> int | None:
    """The least budget from `fewest` to `most` that meets a target, or None if `most` does not.

    The error falls like budget^-steepest, or more slowly. The result may be too large by the
    share `rtol`. If the error can also rise, the result is one budget at which it crosses the
    target, and need not be the least. `abandon` is asked after each trial whether to stop there.
    `nearby` says that the `start` is about right.
    """
    # The answer lies in (fails, meets]. Each end starts outside the range, where it is unknown.
    fails, meets = fewest - 1, most + 1
    budget, slope, previous = start, steepest, None
    longest_shift = (_LONGEST_FALL_NEARBY if nearby else _LONGEST_FALL) / steepest
    for step in itertools.count():
        budget = min(max(budget, fails + 1), meets - 1)
        error, used = trial(budget)
        if error <= target:
            meets = used
        else:
            fails = budget
        found = meets <= most and math.log(meets / (fails + 1)) <= rtol
        if found or fails >= most or abandon():
            break

        point = _LogPoint(math.log(used), math.log(max(error, _NO_ERROR)) - math.log(target))
        if previous and previous.budget != point.budget:
            slope = _secant_slope(previous, point, steepest)
        shift, previous = point.excess / slope, point

        least_shift = _FIRST_STEP * _STEP_GROWTH**step if fails < fewest or meets > most else 0
        if fails < fewest:  # nothing has failed yet
            shift = -max(abs(shift), least_shift)
        elif meets > most:  # nothing has met the target yet
            shift = max(abs(shift), least_shift)
        elif (step + 1) % _BISECT_EVERY == 0:
            shift = (math.log(fails) + math.log(meets)) / 2 - math.log(budget)
        budget = _next_above(budget, math.exp(min(shift, longest_shift)))
    return meets if meets <= most else None


def _secant_slope(first: _LogPoint, second: _LogPoint, steepest: float) -> float:
    """How fast the error falls between two trials, kept to what is plausible."""
    slope = (first.excess - second.excess) / (second.budget - first.budget)
    return min(max(slope, _LEAST_SLOPE * steepest), steepest)


def _next_above(budget: int, factor: float) -> int:
    """The first integer above budget × factor. With many axes, a budget can overflow a float."""
    return math.floor(budget * Fraction(factor)) + 1


def last_true(holds: Callable[[int], bool], low: int, high: int) -> int:
    """By bisection, the last integer in [low, high] up to which `holds` is true, or else low."""
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if holds(middle) else (low, middle - 1)
    return low
