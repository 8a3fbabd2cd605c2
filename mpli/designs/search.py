"""The best grid within a budget, and the smallest grid that meets a target."""

import math
from typing import NamedTuple

from .. import error
from .._checks import Box
from ..error import quick
from ..fields import Field
from ..grid import MAX_AXIS_CELLS, Grid
from . import refusals
from .bracketing import Trial, least_budget
from .comparison import ExactErrors
from .counts import FEW_AXES, knot_count, uniform_counts
from .even import Even
from .family import Candidate, Family, size
from .graded import Graded

_SMOOTH_ORDER = 4  # no mean squared error falls faster than this power of the cells' width
_FIRST_KNOTS = 4  # on each axis, where the search for a target starts

# The least budget is found to the last knot in 1e5, or else to 1%: by estimates that are no better
# than that, or with so many axes that one more cell on any of them costs more.
_FINE_RTOL, _COARSE_RTOL = 1e-5, 0.01

# A local search can do a little worse with a larger budget. So if the budget just below the result
# fails by less than this factor, the one below that is tried too.
_NEAR_MISS = 1.01
_LOOKS_BELOW = 2

# The error has stalled if so many times the knots have left more than this share of it. A jump
# is blamed only for an error of up to so many times its variance, which allows for the rest.
_STALL_KNOTS, _STALL_SHARE = 16, 0.9
_JUMP_REACH = 2

_NUGGET_RTOL = 1e-12  # the round-off in its floor, which a field of nugget alone attains
# The limit on knots allows for the larger rules that a graded grid needs. A uniform grid may be
# affordable with up to so many times more, and the exact methods themselves say whether it is.
_UNIFORM_HEADROOM = 16


class _Judged(NamedTuple):
    error: float
    candidate: Candidate


class _Stalled(Exception):
    """More knots have stopped lowering the largest error, beside a jump."""


class Search:
    """A search for one field in one box, by the IMSE or else by the `largest` error."""

    def __init__(self, field: Field, box: Box, effort: error.Effort, *, largest: bool) -> None:
        self._field, self._dim, self._largest = field, field.dim, largest
        self.measure = "max_mse" if largest else "imse"

        affordable = quick.most_cells(field, box, effort, largest=largest)
        storable = knot_count((MAX_AXIS_CELLS,) * self._dim)
        self._fewest = 2**self._dim
        self._most = max(int(min(affordable, storable)), self._fewest)
        self._limit = (
            f"an axis holds at most {MAX_AXIS_CELLS:,} cells"
            if storable < affordable
            else "the exact error of more knots would pass "
            f"max_evaluations={effort.max_evaluations:g}"
        )

        kind = Even if error.Terms.of(field).stationary else Graded
        self.family: Family = kind(field, box, largest=largest)
        self.exact = ExactErrors(field, box, effort, largest=largest)

    def for_budget(self, budget: int) -> Candidate:
        """The grid of least IMSE that is found within a budget."""
        if not self._fewest <= budget <= self._most:
            raise ValueError(
                f"budget must be from {self._fewest:,} (one cell) to {self._most:,} "
                f"({self._limit}), got {budget:,}"
            )
        best = self.exact.best(self.family.candidates(budget))
        if not isinstance(best, Grid) and max(best) == MAX_AXIS_CELLS:
            raise ValueError(
                f"budget must be small enough for at most {MAX_AXIS_CELLS:,} cells on an axis, as "
                f"it is up to {self._fewest // 2 * MAX_AXIS_CELLS:,} for any field, got {budget:,}"
            )
        uniform = uniform_counts(self._dim, budget)
        return uniform if self.exact.is_clearly_better(uniform, best) else best

    def for_target(self, target: float) -> Candidate:
        """The smallest grid that is found to meet a target."""
        jump = self.family.largest_jump() if self._largest else None
        self._refuse_impossible(target, jump)

        judged: list[_Judged] = []
        try:
            self._search_budgets(target, jump, judged)
            stalled = False
        except _Stalled:
            stalled = True
        best = min((c for value, c in judged if value <= target), key=size, default=None)

        # The uniform grids have the last word, whether the search found something or not.
        most = _UNIFORM_HEADROOM * self._most if best is None else size(best) - 1
        if stalled and best is None:
            most = size(judged[-1].candidate)
        if found := self._smallest_uniform(target, most) or best:
            return found
        if stalled and jump:
            last, why = judged[-1], refusals.stalled_at(jump)
            raise refusals.gave_up(self.measure, target, size(last.candidate), last.error, why)
        raise self._gave_up_at_limit(target, judged)

    def uniform_cells(self, target: float) -> int:
        """About how many cells on each axis a uniform grid needs, by the estimates alone."""
        scanned = 0
        for scanned, estimate in enumerate(self.family.scan_uniform(), start=1):
            if estimate <= target:
                return scanned
        cells = least_budget(
            lambda n: Trial(self.family.uniform_error(n), n),
            target,
            start=1,
            fewest=scanned + 1,
            most=MAX_AXIS_CELLS,
            steepest=_SMOOTH_ORDER,
            rtol=0,
        )
        return cells or MAX_AXIS_CELLS

    def _refuse_impossible(self, target: float, jump: quick.Jump | None) -> None:
        floor = quick.nugget_floor(self._field, largest=self._largest)
        if target < floor * (1 - _NUGGET_RTOL):
            raise refusals.below_nugget(self.measure, target, floor)
        if jump and target < jump.floor:
            raise refusals.below_jump(target, jump)

    def _search_budgets(
        self, target: float, jump: quick.Jump | None, judged: list[_Judged]
    ) -> None:
        """Find the least budget roughly by estimates, and from there by exact errors.

        Each grid whose exact error is computed on the way is added to `judged`.
        """

        def exact_trial(budget: int) -> Trial:
            best = self.exact.best(self.family.candidates(budget))
            judged.append(_Judged(self.exact.against(best, target), best))
            if jump and _has_stalled(judged, target, jump):
                raise _Stalled
            return Trial(judged[-1].error, size(best))

        exhaustive, few_axes = self.family.exhaustive, self._dim <= FEW_AXES
        budget: int | None = _FIRST_KNOTS**self._dim
        for trial, is_fine in ((self.family.estimate, exhaustive), (exact_trial, few_axes)):
            budget = budget and least_budget(
                trial,
                target,
                start=budget,
                fewest=self._fewest,
                most=self._most,
                steepest=_SMOOTH_ORDER / self._dim,
                rtol=_FINE_RTOL if is_fine else _COARSE_RTOL,
            )
        if budget and few_axes and not exhaustive:
            for _ in range(_LOOKS_BELOW):
                if budget > self._fewest:
                    below = exact_trial(budget - 1)
                    budget = below.used if below.error < _NEAR_MISS * target else budget

    def _smallest_uniform(self, target: float, most_knots: int) -> Candidate | None:
        """The smallest uniform grid of up to so many knots whose exact error meets the target."""
        if most_knots < self._fewest:
            return None
        most, hopeful = uniform_counts(self._dim, most_knots)[0], self.family.overestimate * target

        def exact_trial(cells: int) -> Trial:
            return Trial(self.exact.against((cells,) * self._dim, target), cells)

        # Where the error may rise and fall, try each grid that its estimate leaves a chance.
        scanned = 0
        for scanned, estimate in zip(range(1, most + 1), self.family.scan_uniform()):
            if estimate <= hopeful and exact_trial(scanned).error <= target:
                return (scanned,) * self._dim
        if scanned == most or self.family.uniform_error(most) > hopeful:
            return None
        cells = least_budget(
            exact_trial,
            target,
            start=self.uniform_cells(target),
            fewest=scanned + 1,
            most=most,
            steepest=_SMOOTH_ORDER,
            rtol=0,
        )
        return (cells,) * self._dim if cells else None

    def _gave_up_at_limit(self, target: float, judged: list[_Judged]) -> ValueError:
        estimate = self.family.estimate(self._most)
        reached = judged[-1].error if judged else estimate.error / self.family.overestimate
        # Compare with a grid that is clear of the limit on every axis, unless it is too coarse.
        fewer = min(self._most, MAX_AXIS_CELLS) // _FIRST_KNOTS**self._dim
        why = self._limit
        if fewer > _FIRST_KNOTS**self._dim and (
            estimate.error > _STALL_SHARE * self.family.estimate(fewer).error
        ):
            why += ". More knots hardly lower it there, as with a nugget, a jump or round-off"
        return refusals.gave_up(self.measure, target, self._most, reached, why)


def _has_stalled(judged: list[_Judged], target: float, jump: quick.Jump) -> bool:
    """Whether the jump holds the largest error above the target, however many knots are added.

    Beside a jump that slants across the cells, the error tends to the jump's whole variance. An
    error that stays level for any other reason, as on cells longer than the field's correlations,
    falls again on finer grids.
    """
    last = judged[-1]
    if not target < min(last.error, jump.variance) or last.error > _JUMP_REACH * jump.variance:
        return False
    coarser = (value for value, c in judged if _STALL_KNOTS * size(c) <= size(last.candidate))
    return last.error > _STALL_SHARE * min(coarser, default=math.inf)
