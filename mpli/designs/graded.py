"""Grids whose knots may go anywhere. The axes take turns at being improved.

The knots depend on the numbers of cells alone, so every budget that leads there gets one grid.
"""

import functools

import numpy as np

from .._checks import Array
from ..error.quick import Layout, Survey
from ..grid import Grid
from . import counts, knots
from .counts import Cells
from .judge import Candidate

_WORK = 3e6  # kernel values for one sweep of choices over the axes
_MOST_CHOSEN = 2000  # cells on an axis; for more, the density is as good


class Graded:
    def __init__(self, survey: Survey) -> None:
        self.survey, self.uniform = survey, survey.uniform
        self.spaced, self.placed = functools.cache(self._spaced), functools.cache(self._placed)
        self.ranked = functools.cache(self._ranked)

    def erratic(self) -> Array:
        """The errors of the uniform grids from one cell on, as far as a jump makes them swing."""
        most = 64 // len(self.survey.box) * any(map(len, self.survey.errors.jumps))
        return np.array([self.uniform(n) for n in range(1, most + 1)])

    def estimate(self, budget: int) -> tuple[float, int]:
        value, cells = self.ranked(budget)[0]
        return value, counts.knots(cells)

    def rivals(self, budget: int) -> list[Candidate]:
        """On a coarse grid the exact knots matter, and can reverse the order of the estimates."""
        (least, best), *_ = ranked = self.ranked(budget)
        tried = ranked[: 6 if budget < 64 else 3 if budget <= 1000 else 1]
        margin = 1 + min(8 / max(best) ** 2, 0.5)
        close = [cells for value, cells in tried if value <= margin * least]
        best = min(close, key=lambda cells: self.survey.total(self.placed(cells, 1)))
        for sweeps in range(1, 5):
            before, after = (self.placed(best, k) for k in (sweeps - 1, sweeps))
            if self.survey.total(after) > 0.997 * self.survey.total(before):
                break
        return [Grid(layout.knots() for layout in after)]

    def jumps(self, grid: Grid) -> list[Array]:
        """On each axis, the places of the jumps that two knots of a grid from `rivals` straddle."""
        pairs = zip(grid.axes, self.survey.breaks(tuple(m - 1 for m in grid.shape)))
        return [np.sort(((a + b) / 2)[(a < b) & np.isin([a, b], x).all(0)]) for x, (a, b) in pairs]

    def _ranked(self, budget: int) -> list[tuple[float, Cells]]:
        """Promising numbers of cells, by their errors when spaced like the best of them."""
        survey, known = self.survey, dict[Cells, float]()
        best = counts.equal_cells(len(survey.box), budget)

        def error(cells: Cells) -> float:
            if cells not in known:
                layouts = [x.resized(n, survey.every) for x, n in zip(self.spaced(start), cells)]
                known[cells] = survey.total(layouts)
            return known[cells]

        for _ in range(3):
            start = best
            known.clear()
            error(start)
            if len(best) == 1 or (best := counts.best_cells(error, start, budget, 4)) == start:
                break
        return sorted((value, cells) for cells, value in known.items())

    def _spaced(self, cells: Cells) -> list[Layout]:
        """Knots by a density that suits the field, between pins at its worst breaks."""
        layouts, pieces = self.survey.even(cells, self.survey.own), self.survey.own
        for _ in range(12 if len(cells) == 1 else 6):
            moved = 0.0
            for axis, (n, breaks) in enumerate(zip(cells, self.survey.breaks(cells))):
                line, old = self.survey.line(layouts, axis), layouts[axis]
                if breaks[0].size:
                    old = knots.pinned(line, old, breaks).resized(n, pieces)
                new = layouts[axis] = knots.balanced(line, old).resized(n, pieces)
                shifts = np.interp(new.places, old.places, old.ranks) - new.ranks
                moved = max(moved, np.abs(shifts).max() / n)
            if moved < 1e-3:
                break
        return layouts

    def _placed(self, cells: Cells, sweeps: int) -> list[Layout]:
        """Those knots, improved one by one in so many sweeps over the axes that have few enough."""
        if not sweeps:
            return self.spaced(cells)
        layouts = list(self.placed(cells, sweeps - 1))
        affordable = _WORK / len(cells) / self.survey.errors.cost(1 / max(min(cells), 4))
        for axis, (n, breaks) in enumerate(zip(cells, self.survey.breaks(cells))):
            line = self.survey.line(layouts, axis)
            intervals = affordable / len(line.shares)
            if n <= min(intervals / 9, _MOST_CHOSEN):
                places = knots.chosen(line, layouts[axis].knots(), breaks, intervals)
                places = knots.nudged(line, places, breaks, intervals)
                layouts[axis] = Layout.through(places, *breaks)
        return layouts
