"""Comparing grids by their exact errors, each computed only as accurately as is needed."""

import functools
import sys
from collections.abc import Sequence

import numpy as np

from .. import error
from .._checks import Box
from ..error import Estimate
from ..error.quick import float_count
from ..fields import Field
from ..grid import Grid
from .family import Candidate, size
from .refusals import too_few_floats

# The accuracies at which an IMSE is computed in turn, until a comparison is clear. The first
# settles most comparisons, at a fraction of the cost of the accuracy that is reported.
_RTOLS = (1e-3, 1e-5)
_MAXIMUM_RTOL = 1e-6  # that of `max_mse`, which has no cheaper form
_SAFETY = 2  # a comparison is clear if the gap is so many times the estimated error


class ExactErrors:
    """The exact errors of candidates, remembered. They are compared by IMSE or `largest` error."""

    def __init__(self, field: Field, box: Box, effort: error.Effort, *, largest: bool) -> None:
        self._field, self._box, self._effort, self._largest = field, box, effort, largest
        self._rtols = [max(rtol, effort.rtol) for rtol in _RTOLS]
        self.imse = functools.cache(self._imse)
        self.maximum = functools.cache(self._maximum)

    def grid(self, candidate: Candidate) -> Grid:
        if isinstance(candidate, Grid):
            return candidate
        for axis, (cells, ends) in enumerate(zip(candidate, self._box)):
            if cells > float_count(ends):
                raise ValueError(
                    f"the design needs {cells:,} cells, but {too_few_floats(axis, ends)}"
                )
        return Grid.uniform(candidate, self._box)

    def best(self, candidates: Sequence[Candidate]) -> Candidate:
        """The one of least error. At each accuracy, those that are clearly worse drop out."""
        left = list(dict.fromkeys(candidates))
        for rtol in self._rtols:
            if len(left) == 1:
                break
            found = {candidate: self._error(candidate, rtol) for candidate in left}
            ceiling = min(each.value + _SAFETY * each.error for each in found.values())
            left = [c for c in left if found[c].value - _SAFETY * found[c].error <= ceiling]
            left.sort(key=found.__getitem__)
        return left[0]

    def against(self, candidate: Candidate, target: float) -> float:
        """The error, accurately enough to tell which side of `target` it is on."""
        for rtol in self._rtols:
            found = self._error(candidate, rtol)
            if abs(found.value - target) > _SAFETY * found.error:
                return found.value
        # Too close to call, so compute it just as it will be reported.
        return self._error(self.grid(candidate), self._effort.rtol).value

    def printed_imse(self, candidate: Candidate) -> float:
        """The IMSE, accurately enough for the four digits of a summary."""
        return self.imse(candidate, self._rtols[-1]).value

    def is_clearly_better(self, printed: float, other: Candidate) -> bool:
        """Whether a `printed_imse` is below the IMSE that would be reported for another grid."""
        reported = self.imse(self.grid(other), self._effort.rtol).value
        return printed < reported * (1 - _SAFETY * self._rtols[-1])

    def _error(self, candidate: Candidate, rtol: float) -> Estimate:
        if not self._largest:
            return self.imse(candidate, rtol)
        value = self.maximum(candidate).value
        return Estimate(value, _MAXIMUM_RTOL * value)

    def _imse(self, candidate: Candidate, rtol: float) -> Estimate:
        self._report(candidate, f"to {rtol:g}")
        effort = self._effort._replace(rtol=rtol)
        return error.exact_imse(self._field, self._representative(candidate), effort)

    def _maximum(self, candidate: Candidate) -> error.Peak:
        self._report(candidate, "largest error")
        limit = self._effort.max_evaluations
        return error.largest_error(self._field, self._representative(candidate), limit)

    def _representative(self, candidate: Candidate) -> Grid:
        """The grid, or one cell of it if all its cells have the same error."""
        if isinstance(candidate, Grid) or not error.Terms.of(self._field).stationary:
            return self.grid(candidate)
        return Grid([0, span / n] for span, n in zip(np.ptp(self._box, axis=1), candidate))

    def _report(self, candidate: Candidate, task: str) -> None:
        if self._effort.progress:
            print(f"design: {size(candidate):,} knots, {task}", file=sys.stderr)
