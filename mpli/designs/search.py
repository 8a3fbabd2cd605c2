"""The best grid within a budget, and the least budget whose best grid meets a target."""

import itertools
import math
from collections.abc import Callable

from .. import error
from .._checks import Box
from ..error import quick
from ..fields import Field
from ..grid import MAX_AXIS_CELLS, Grid
from .counts import FEW_AXES, equal_cells, knots
from .even import Even
from .graded import Graded
from .judge import Candidate, Judge, size


class Search:
    def __init__(self, field: Field, box: Box, effort: error.Effort, *, largest: bool) -> None:
        self.dim, self.measure = field.dim, "max_mse" if largest else "imse"
        self.judge = Judge(field, box, effort, largest=largest)
        self.graded = Graded(quick.Survey(field, box, largest=largest))
        self.family = (
            self.graded if error.Terms.of(field).general else Even(field, box, self.graded)
        )
        affordable = quick.most_cells(field, box, effort, largest=largest)
        self.fewest = 2**self.dim
        self.most = max(int(min(affordable, knots((MAX_AXIS_CELLS,) * self.dim))), self.fewest)
        self.limit = f"an axis holds at most {MAX_AXIS_CELLS:,} cells"
        if affordable <= self.most + 1:
            self.limit = "the exact error of more knots would pass max_evaluations"
        self.tried: list[tuple[float, Candidate]] = []  # for a target, with their errors

    def for_budget(self, budget: int) -> Candidate:
        if not self.fewest <= budget <= self.most:
            raise ValueError(
                f"budget must be from {self.fewest:,} (one cell) to {self.most:,} ({self.limit}), "
                f"got {budget:,}"
            )
        best = self.judge.best(self.family.rivals(budget))
        if not isinstance(best, Grid) and max(best) == MAX_AXIS_CELLS:
            raise ValueError(
                f"budget must be small enough for at most {MAX_AXIS_CELLS:,} cells on an axis, as "
                f"it is up to {self.fewest // 2 * MAX_AXIS_CELLS:,} for any field, got {budget:,}"
            )
        # The summary needs both errors anyway.
        value = self.judge.imse(self.judge.grid(best), self.judge.effort.rtol)[0]
        beaten = self.uniform_error(budget) < value * (1 - 2 * self.judge.levels[-1])
        return equal_cells(self.dim, budget) if beaten else best

    def for_target(self, target: float) -> Candidate:
        """Estimates find the budget roughly, and then exact errors decide."""
        nugget = quick.nugget_variance(self.judge.field)
        nugget *= 2 if self.judge.largest else 1 + (2 / 3) ** self.dim
        if target < nugget * (1 - 1e-12):
            raise self._refusal(target, f"{nugget:.4g}, which the nugget gives on every grid")
        exhaustive = isinstance(self.family, Even) and self.family.tabled
        ends = self.fewest, self.most, 4 / self.dim
        within = 1e-5 if self.dim <= FEW_AXES else 0.01
        rough = least(
            self.family.estimate, target, 4**self.dim, *ends, 1e-5 if exhaustive else 0.01
        )
        budget = rough and least(lambda b: self._try(b, target), target, rough, *ends, within)
        if not budget:
            reached = max(self.family.estimate(self.most)[0], target)
            raise self._out_of_reach(target, reached, self._obstacle())
        # A budget can be a little worse than a smaller one, so look below the first that fails.
        for _ in range(0 if exhaustive or self.dim > FEW_AXES else 2):
            if budget > self.fewest and (found := self._try(budget - 1, target))[0] < 1.01 * target:
                budget = found[1]
        return min((grid for value, grid in self.tried if value <= target), key=size)

    def _try(self, budget: int, target: float) -> tuple[float, int]:
        """The error that a budget reaches, well enough to compare, and the knots that it uses."""
        best, equal = self.judge.best(self.family.rivals(budget)), equal_cells(self.dim, budget)
        value = self.judge.against(best, target)
        close = value > target > 0.97 * self.family.uniform(equal[0])
        if close and (uniform := self.judge.against(equal, target)) <= target:
            value, best = uniform, equal
        self.tried.append((value, best))
        earlier = (was for was, grid in self.tried if 16 * size(grid) <= budget)
        if self.judge.largest and value > max(target, 0.9 * min(earlier, default=math.inf)):
            why = "more knots do not help, as at a jump that slants across the cells"
            raise self._out_of_reach(target, value, why)
        return value, size(best)

    def _obstacle(self) -> str:
        fewer = max(min(self.most, MAX_AXIS_CELLS) >> 2 * self.dim, self.fewest)
        coarse, fine = (self.family.estimate(budget)[0] for budget in (fewer, self.most))
        flat = fewer > 100 and coarse < 1.05 * fine
        return "more knots hardly help, as with a nugget or a jump" if flat else self.limit

    def _out_of_reach(self, target: float, reached: float, why: str) -> ValueError:
        if self.judge.largest and any(map(len, self.graded.survey.errors.jumps)):
            why = "no grid removes the error at its jump"
        unit = 10.0 ** (math.floor(math.log10(reached)) - 2)
        enough = math.ceil(1.0005 * reached / unit) * unit  # so that asking for it succeeds
        return self._refusal(target, f"{enough:.3g} for this field ({why})")

    def _refusal(self, target: float, reachable: str) -> ValueError:
        return ValueError(f"{self.measure} must be at least about {reachable}, got {target:g}")

    def uniform_error(self, budget: int) -> float:
        return self.judge.imse(equal_cells(self.dim, budget), self.judge.levels[-1])[0]

    def uniform_cells(self, target: float) -> int:
        """About how many cells on each axis a uniform grid needs."""
        errors = self.family.erratic()
        if (errors <= target).any():
            return 1 + int((errors <= target).argmax())
        ends = len(errors) + 1, MAX_AXIS_CELLS
        return least(lambda n: (self.family.uniform(n), n), target, 1, *ends, 4, 0) or ends[1]


def least(
    trial: Callable[[int], tuple[float, int]],
    target: float,
    budget: int,
    fewest: int,
    most: int,
    rate: float,
    within: float,
) -> int | None:
    """The least budget that meets a target, to `within` a share of it, or None if `most` does not.

    `trial` gives a budget's error, and how much of it was used. The error falls like a power of the
    budget, at this `rate` or slower.
    """
    low, high, slope, last = fewest - 1, most + 1, rate, None
    for step in itertools.count():
        budget = min(max(budget, low + 1), high - 1)
        value, used = trial(budget)
        low, high = (low, used) if value <= target else (budget, high)
        if low >= most or (high <= most and math.log(high / (low + 1)) <= within):
            break
        point = math.log(used), math.log(max(value / target, 1e-300))
        if last and point[0] != last[0]:
            slope = min(max((last[1] - point[1]) / (point[0] - last[0]), rate / 40), rate)
        shift, last = point[1] / slope, point
        if low < fewest or high > most:  # take ever longer steps until the budget is bracketed
            shift = math.copysign(max(abs(shift), 1e-5 * 4**step), -1 if low < fewest else 1)
        elif step % 3 == 2:
            shift = (math.log(low) + math.log(high)) / 2 - math.log(budget)
        budget = 1 + (budget * int(2**40 * math.exp(min(shift, 20 / rate))) >> 40)
    return high if high <= most else None
