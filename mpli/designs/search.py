"""The grids for one field in one box, the limits on their size, and the best for a budget."""

from .. import error
from .._checks import Box
from ..error import quick
from ..fields import Field
from ..grid import MAX_AXIS_CELLS, Grid
from . import refusals
from .comparison import ExactErrors
from .counts import knot_count, uniform_counts
from .even import Even
from .family import Candidate, Family
from .graded import Graded

# To tell one cell from another, their errors must be sampled between their ends.
_FLOATS_PER_CELL = 4


def _storable(box: Box, *, stationary: bool) -> tuple[int, str]:
    """The most knots that a search in this box can use, and why."""
    floats, axis = min((quick.float_count(ends), axis) for axis, ends in enumerate(box))
    cells, why = MAX_AXIS_CELLS, f"an axis holds at most {MAX_AXIS_CELLS:,} cells"
    # With stationary increments, one cell at the origin stands for all.
    if not stationary and floats // _FLOATS_PER_CELL < cells:
        cells, why = max(floats // _FLOATS_PER_CELL, 1), refusals.too_few_floats(axis, box[axis])
    return knot_count((cells,) * len(box)), why


class Search:
    """The grids for a field, compared by the IMSE or else by the `largest` error."""

    def __init__(self, field: Field, box: Box, effort: error.Effort, *, largest: bool) -> None:
        self.field, self.box, self.effort, self.largest = field, box, effort, largest
        self.measure = "max_mse" if largest else "imse"

        affordable = quick.most_cells(field, box, effort, largest=largest)
        stationary = error.Terms.of(field).stationary
        #: The most knots that a grid can hold.
        self.storable, why = _storable(box, stationary=stationary)
        #: The range of budgets, and what sets its upper end.
        self.fewest = 2**field.dim
        self.most = max(int(min(affordable, self.storable)), self.fewest)
        self.limit = (
            why
            if self.storable < affordable
            else "the exact error of more knots would pass "
            f"max_evaluations={effort.max_evaluations:g}"
        )

        kind = Even if stationary else Graded
        self.family: Family = kind(field, box, largest=largest)
        self.exact = ExactErrors(field, box, effort, largest=largest)

    def best_within(self, budget: int) -> Candidate:
        """The estimates propose, and the exact errors choose."""
        return self.exact.best(self.family.candidates(budget))

    def for_budget(self, budget: int) -> Candidate:
        """The grid of least IMSE that is found within a budget."""
        if not self.fewest <= budget <= self.most:
            raise ValueError(
                f"budget must be from {self.fewest:,} (one cell) to {self.most:,} "
                f"({self.limit}), got {budget:,}"
            )
        if self.one_cell_is_exact():
            return (1,) * self.field.dim
        best = self.best_within(budget)
        if not isinstance(best, Grid) and max(best) == MAX_AXIS_CELLS:
            raise ValueError(
                f"budget must be small enough for at most {MAX_AXIS_CELLS:,} cells on an axis, as "
                f"it is up to {self.fewest // 2 * MAX_AXIS_CELLS:,} for any field, got {budget:,}"
            )
        uniform = uniform_counts(self.field.dim, budget)
        return uniform if self.exact.is_clearly_better(self.imse(uniform), best) else best

    def imse(self, candidate: Candidate) -> float:
        """The IMSE of a grid that the chosen one is compared with, to the digits of a summary."""
        return max(self.exact.printed_imse(candidate), self.family.lower_bound(candidate))

    def one_cell_is_exact(self) -> bool:
        """Whether the field is a known function that is linear along every axis."""
        terms = error.Terms.of(self.field)
        if not terms.known or terms.mixtures or terms.lagged or terms.general:
            return False
        # The estimate is a cheap test, and the exact error has the last word.
        estimate = self.family.uniform_error(1)
        return estimate <= quick.NO_ERROR and self.exact.printed_imse((1,) * self.field.dim) == 0
