"""The smallest grid that meets a target.

1. Refuse a target below the floor of a nugget or a jump, or lost in round-off.
2. Find about the least budget: from a lookup table, for the largest error of known functions, or
   else from the estimates alone.
3. From there, find the least budget whose best grid meets the target by its exact error.
4. See whether a uniform grid does so with fewer knots, or where nothing else did.

Every grid that is returned has met the target by its exact error.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from ..error import quick
from ..fields import Ensemble
from ..grid import MAX_AXIS_CELLS
from . import refusals
from .bracketing import Trial, least_budget
from .counts import FEW_AXES, uniform_counts
from .family import Candidate, size
from .graded import Graded
from .lookup import Lookup
from .search import Search

_SMOOTH_ORDER = 4  # no mean squared error falls faster than this power of the cells' width
_FIRST_KNOTS = 4  # on each axis, where the search starts

# The bracket round the least budget is closed to this share of it. The fine one gives the very knot
# for up to 1e5 knots. The coarse one serves where more would mean nothing: for estimates that are
# only good to 1%, and for so many axes that one more cell on any of them adds over 1% of the knots.
_FINE_RTOL, _COARSE_RTOL = 1e-5, 0.01

# The error has *stalled* if a grid of so many times the knots of another still has this share of
# its error. In the plane that is cells a quarter as wide, on which even α = 0.1 gains more.
_STALL_KNOTS, _STALL_SHARE = 16, 0.9
# A jump is blamed for a stall only if the error is at most this many times the jump's variance.
# The excess allows for the error of the field's continuous part.
_JUMP_REACH = 2

_NUGGET_RTOL = 1e-12  # the round-off in its floor, which a field of nugget alone attains
# The limit on knots allows for the larger rules that a graded grid needs. A uniform grid may be
# affordable with up to so many times more, and the exact methods themselves say whether it is.
_UNIFORM_HEADROOM = 16
# Two figures agree, for a summary that says "about", if they are within this factor.
_ABOUT = 1.03


class _Judged(NamedTuple):
    error: float
    candidate: Candidate


class TargetSearch:
    """The search for one target."""

    def __init__(self, search: Search, target: float) -> None:
        self._search, self._family, self._target = search, search.family, target
        self._dim = search.field.dim
        self._jump = search.family.largest_jump() if search.largest else None
        self._judged: list[_Judged] = []  # every grid whose exact error is known, in order
        self._lookup = None
        if search.largest and isinstance(search.field, Ensemble):
            self._lookup = Lookup(search.field, search.box, target, search.effort.max_evaluations)

    def smallest(self) -> Candidate:
        """The smallest grid that is found to meet the target, or else a `ValueError`."""
        self._refuse_impossible()
        if self._search.one_cell_is_exact():
            return (1,) * self._dim
        self._refuse_unresolved()

        rtol = _FINE_RTOL if self._family.exhaustive else _COARSE_RTOL
        first = _FIRST_KNOTS**self._dim
        if rough := self._tabulate() or self._least_budget(self._family.estimate, first, rtol):
            self._search_exactly(start=rough)
        self._search_uniform()

        if best := self._best():
            return best
        raise self._gave_up()

    def uniform_cells(self, chosen: Candidate) -> int | None:
        """About how many cells on each axis a uniform grid needs, or None if that is not known.

        The figure rests on estimates, which can miss a narrow peak. So they are shown the knots of
        the `chosen` grid, which crowd there. If they still promise a uniform grid smaller than that
        one, they are wrong: the search has judged those.
        """
        cells = self._uniform_cells(functools.partial(self._family.uniform_error, near=chosen))
        return cells if _ABOUT * (cells + 1) ** self._dim >= size(chosen) else None

    def _uniform_cells(self, estimate: Callable[[int], float]) -> int:
        """The fewest cells on each axis of a uniform grid whose `estimate` meets the target."""
        cells = 1
        for scanned in self._family.scan_uniform():
            if scanned <= self._target and estimate(cells) <= _ABOUT * self._target:
                return cells
            cells += 1
        least = self._least_cells(estimate, start=1, fewest=cells, most=MAX_AXIS_CELLS)
        return least or MAX_AXIS_CELLS

    def _refuse_impossible(self) -> None:
        floor = quick.nugget_floor(self._search.field, largest=self._search.largest)
        if self._target < floor * (1 - _NUGGET_RTOL):
            raise refusals.below_nugget(self._search.measure, self._target, floor)
        if self._jump and self._target < self._jump.floor:
            raise refusals.below_jump(self._target, self._jump)

    def _refuse_unresolved(self) -> None:
        search = self._search
        least = quick.least_resolved(search.field, search.box, largest=search.largest)
        if self._target < least:
            raise refusals.below_round_off(search.measure, self._target, least)

    def _tabulate(self) -> int | None:
        """The size of a lookup table that meets the target, if the field has one."""
        if not (self._lookup and isinstance(self._family, Graded)):
            return None
        landmarks = self._family.landmarks(self._target)
        for grid in self._lookup.tables(landmarks, self._search.exact.maximum):
            if grid.size > self._search.most:
                break
            if self._judge(grid) <= self._target:
                return grid.size
        return None

    def _search_exactly(self, start: int) -> None:
        """Bracket the least budget by the exact errors of the budgets' best grids."""

        def trial(budget: int) -> Trial:
            best = self._search.best_within(budget)
            return Trial(self._judge(best), size(best))

        rtol = _FINE_RTOL if self._dim <= FEW_AXES else _COARSE_RTOL
        self._least_budget(trial, start, rtol, nearby=True)

    def _search_uniform(self) -> None:
        """Judge the uniform grids that may meet the target with fewer knots than the best yet.

        Nothing is returned: `_judge` remembers each grid, and `_best` chooses among them all.
        """
        most_cells = self._most_uniform_cells()

        def has_a_chance(estimate: float) -> bool:
            return estimate <= self._family.overestimate * self._target

        def exact_error(cells: int) -> float:
            return self._judge((cells,) * self._dim)

        # On coarse grids the error may rise as well as fall, so they are taken one by one.
        cells = 1
        for estimate in itertools.islice(self._family.scan_uniform(), most_cells):
            if has_a_chance(estimate) and exact_error(cells) <= self._target:
                return
            cells += 1

        # From there on it only falls. So if the finest grid has a chance, bracket the least.
        if cells <= most_cells and has_a_chance(self._family.uniform_error(most_cells)):
            guess = self._uniform_cells(self._family.uniform_error)
            self._least_cells(exact_error, start=guess, fewest=cells, most=most_cells)

    def _most_uniform_cells(self) -> int:
        """The cells on each axis of the finest uniform grid that is worth judging, or 0."""
        if best := self._best():
            knots = size(best) - 1
        elif self._has_stalled():
            knots = size(self._finest().candidate)
        else:
            knots = min(_UNIFORM_HEADROOM * self._search.most, self._search.storable)
        return uniform_counts(self._dim, knots)[0] if knots >= self._search.fewest else 0

    def _least_budget(
        self, trial: Callable[[int], Trial], start: int, rtol: float, *, nearby: bool = False
    ) -> int | None:
        best = self._best()  # there is no need to look beyond it
        return least_budget(
            trial,
            self._target,
            start=start,
            fewest=self._search.fewest,
            most=size(best) if best else self._search.most,
            steepest=_SMOOTH_ORDER / self._dim,
            rtol=rtol,
            nearby=nearby,
            abandon=self._has_stalled,
        )

    def _least_cells(
        self, error: Callable[[int], float], *, start: int, fewest: int, most: int
    ) -> int | None:
        """The same for the number of cells on each axis of a uniform grid."""
        return least_budget(
            lambda cells: Trial(error(cells), cells),
            self._target,
            start=start,
            fewest=fewest,
            most=most,
            steepest=_SMOOTH_ORDER,
            rtol=0,
        )

    def _judge(self, candidate: Candidate) -> float:
        exact = self._search.exact.against(candidate, self._target)
        error = max(exact, self._family.lower_bound(candidate))
        if self._lookup and error <= self._target:
            error = max(error, self._lookup.lower_bound(self._search.exact.grid(candidate)))
        self._judged.append(_Judged(error, candidate))
        return error

    def _best(self) -> Candidate | None:
        """The smallest grid so far that meets the target, and of those the one of least error."""
        meeting = [each for each in self._judged if each.error <= self._target]
        best = min(meeting, key=lambda each: (size(each.candidate), each.error), default=None)
        return best.candidate if best else None

    def _has_stalled(self) -> bool:
        """Whether a jump holds the largest error above the target, however many knots are added.

        Beside a jump that slants across the cells, the error tends to the jump's whole variance.
        An error that stays level for any other reason, as on cells longer than the field's
        correlations, falls again on finer grids.
        """
        if not (self._jump and self._judged) or self._best():
            return False
        error, finest = self._finest()
        if self._target >= self._jump.variance or error > _JUMP_REACH * self._jump.variance:
            return False
        coarser = (e for e, each in self._judged if _STALL_KNOTS * size(each) <= size(finest))
        return error > _STALL_SHARE * min(coarser, default=math.inf)

    def _finest(self) -> _Judged:
        return max(self._judged, key=lambda each: size(each.candidate))

    def _gave_up(self) -> ValueError:
        search, why = self._search, self._search.limit
        if self._judged:
            reached, finest = self._finest()
            knots = size(finest)
        else:
            reached, knots = self._least_estimate(search.most)
        if self._jump and self._has_stalled():
            why = refusals.stalled_at(self._jump)
        elif self._has_levelled_off():
            why += ". More knots seem hardly to lower it, as with a nugget, a jump or round-off"
        return refusals.gave_up(
            search.measure, self._target, knots, reached, why, estimated=not self._judged
        )

    def _has_levelled_off(self) -> bool:
        """Whether the estimate at the limit is hardly below that of a grid well short of it."""
        coarse = _FIRST_KNOTS**self._dim
        fewer = min(self._search.most, MAX_AXIS_CELLS) // coarse
        if fewer <= coarse:  # so coarse a grid may be level for any field
            return False
        before, after = (self._least_estimate(n).error for n in (fewer, self._search.most))
        return after > _STALL_SHARE * before

    def _least_estimate(self, budget: int) -> Trial:
        """The estimate for a budget. Near round-off, equal cells can beat those it would choose."""
        cells = uniform_counts(self._dim, budget)
        uniform = Trial(self._family.uniform_error(cells[0]), size(cells))
        return min(self._family.estimate(budget), uniform)
