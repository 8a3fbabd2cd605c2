"""Comparing grids by their exact errors, each known only as well as the comparison needs."""

import functools
import sys
from collections.abc import Sequence

import numpy as np

from .. import error
from .._checks import Box
from ..fields import Field
from ..grid import Grid
from .counts import Cells, knots

#: A grid, or the numbers of cells of an equally spaced one that need not be built.
Candidate = Grid | Cells


def size(candidate: Candidate) -> int:
    return candidate.size if isinstance(candidate, Grid) else knots(candidate)


class Judge:
    """Judges by the IMSE, or else by the `largest` error."""

    def __init__(self, field: Field, box: Box, effort: error.Effort, *, largest: bool) -> None:
        self.field, self.box, self.effort, self.largest = field, box, effort, largest
        #: The accuracies tried in turn, until a comparison is clear.
        self.levels = [max(rtol, effort.rtol) for rtol in (1e-3, 1e-5)]
        self.imse, self.highest = functools.cache(self._imse), functools.cache(self._highest)

    def grid(self, candidate: Candidate) -> Grid:
        return candidate if isinstance(candidate, Grid) else Grid.uniform(candidate, self.box)

    def _enough(self, candidate: Candidate, task: str) -> Grid:
        """The grid, or one cell of it if all are alike."""
        if self.effort.progress:
            print(f"design: {size(candidate):,} knots, {task}", file=sys.stderr)
        if isinstance(candidate, Grid) or error.Terms.of(self.field).general:
            return self.grid(candidate)
        return Grid([0, span / n] for span, n in zip(np.ptp(self.box, axis=1), candidate))

    def _imse(self, candidate: Candidate, rtol: float) -> tuple[float, float]:
        grid = self._enough(candidate, f"to {rtol:g}")
        return error.exact_imse(self.field, grid, self.effort._replace(rtol=rtol))

    def _highest(self, candidate: Candidate) -> error.Peak:
        grid = self._enough(candidate, "largest error")
        return error.largest_error(self.field, grid, self.effort.max_evaluations)

    def __call__(self, candidate: Candidate, rtol: float) -> tuple[float, float]:
        """The error to about `rtol`, and how far off it may be."""
        if not self.largest:
            return self.imse(candidate, rtol)
        value = self.highest(candidate)[0]
        return value, 1e-6 * value

    def against(self, candidate: Candidate, target: float) -> float:
        """The error, well enough to tell which side of `target` it is on."""
        for rtol in self.levels:
            value, doubt = self(candidate, rtol)
            if abs(value - target) > 2 * doubt:
                return value
        return self(self.grid(candidate), self.effort.rtol)[0]  # as the result will be judged

    def best(self, rivals: Sequence[Candidate]) -> Candidate:
        for rtol in self.levels:
            if len(rivals := list(dict.fromkeys(rivals))) == 1:
                break
            found = {rival: self(rival, rtol) for rival in rivals}
            bar = min(value + 2 * doubt for value, doubt in found.values())
            close = (r for r, (value, doubt) in found.items() if value - 2 * doubt <= bar)
            rivals = sorted(close, key=found.__getitem__)
        return rivals[0]
