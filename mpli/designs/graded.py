"""Grids whose knots may go anywhere, for a field that differs from place to place.

For given numbers of cells, the knots are found by coordinate descent: the axes take turns at being
improved, first by `equidistribution` and then by `dynamic` programming. The knots depend on the
numbers of cells alone, so all budgets that lead to the same numbers get the same grid.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array, Box
from ..error import quick
from ..error.quick import Layout
from ..fields import Field
from ..grid import Grid
from . import counts, dynamic, equidistribution
from .bracketing import Trial
from .counts import Counts
from .family import Candidate

# An estimate of the IMSE can be too high by about this factor, as a sample of cells stands for the
# rest. The figure is empirical.
_SAMPLE_ACCURACY = 1.03

# Equidistribution ends when no knot moves by more than this share of the axis's cells, or after so
# many sweeps over the axes.
_SETTLED = 1e-3
_MOST_DENSITY_SWEEPS = 6

# The best counts depend on the densities, and those on the counts, so the two are found in turn.
_MOST_ALTERNATIONS = 3
_REACH = 4  # of the local search over the counts, which pays a whole grid's estimate for each step

# No density tells what an axis of few cells can do with its breaks: one knot more may let it
# straddle a jump. So up to this many cells, it may instead take *rough knots*: the best among the
# breaks and so many equal steps. They serve to rank the counts, and to start the placing of knots.
_FEW_CELLS, _ROUGH_STEPS = 12, 24
# Those are judged on about so many lines along the axis, for at most so many kernel values.
_ROUGH_LINES = 4
_ROUGH_COST = 2e7

# On a coarse grid single knots matter, and can reverse the order that the densities give. So up to
# this budget, so many of the best counts have their knots placed before one is chosen,
_MOST_CONTESTED_BUDGET, _CONTENDERS = 1000, 3
# if they are within this share of the best. It falls like 1/n², as the gain from single knots does.
# These figures are empirical: a contender more costs a sweep of dynamic programming.
_MARGIN_TIMES_CELLS_SQUARED = 8
_MOST_MARGIN = 0.5

# Dynamic programming may spend so many kernel values in a sweep over the axes, and sweeps again
# while that gains this share. An axis of very many cells is left out: its density is as good.
_SWEEP_COST = 3e6
_MOST_KNOT_SWEEPS = 4
_LEAST_GAIN = 0.003
_MOST_PLACED_CELLS = 2000

# A uniform grid's error swings as its knots pass a peak or a jump. It is scanned up to so many
# cells on an axis and so many in all, which costs about as much as placing knots once.
_SCANNED_PER_AXIS = 128
_SCANNED_CELLS = 1024


class _Ranked(NamedTuple):
    error: float
    cells: Counts


class Graded:
    """The `Family` of all tensor grids."""

    exhaustive = False

    def __init__(self, field: Field, box: Box, *, largest: bool) -> None:
        self._field, self._box = field, box
        self._errors = quick.GridEstimate(field, box, largest=largest)
        self.overestimate = 1.0 if largest else _SAMPLE_ACCURACY  # a peak is estimated from below
        self._ranked = functools.cache(self._rank_counts)
        self._equidistributed = functools.cache(self._equidistribute)
        self._all_counts = functools.cache(self._tabulate_counts)
        self._placed = functools.cache(self._place_knots)
        self._uniform = functools.cache(self._errors.uniform)

    def estimate(self, budget: int) -> Trial:
        best = self._ranked(budget)[0]
        return Trial(best.error, counts.knot_count(best.cells))

    def candidates(self, budget: int) -> list[Candidate]:
        def error(cells: Counts, sweeps: int) -> float:
            return self._errors.total(self._placed(cells, sweeps))

        best, sweeps = min(self._contenders(budget), key=lambda cells: error(cells, 1)), 1
        while sweeps < _MOST_KNOT_SWEEPS:
            if error(best, sweeps) > (1 - _LEAST_GAIN) * error(best, sweeps - 1):
                break
            sweeps += 1
        return [Grid(np.unique(layout.knots()) for layout in self._placed(best, sweeps))]

    def landmarks(self, error: float) -> list[Array]:
        """For each axis, the places of the breaks that may matter at this error."""
        return [self._errors.landmarks(axis, error) for axis in range(self._field.dim)]

    def lower_bound(self, candidate: Candidate) -> float:
        if not self._errors.known_on_line:
            return 0.0
        grid = candidate if isinstance(candidate, Grid) else Grid.uniform(candidate, self._box)
        return self._errors.at_peaks(grid.axes[0])

    def uniform_error(self, cells: int, near: Candidate | None = None) -> float:
        if not isinstance(near, Grid):
            return self._uniform(cells)
        return self._errors.uniform(cells, near.axes)

    def scan_uniform(self) -> Iterator[float]:
        for cells in range(1, _SCANNED_PER_AXIS + 1):
            if cells**self._field.dim <= _SCANNED_CELLS:
                yield self._uniform(cells)

    def largest_jump(self) -> quick.Jump | None:
        suspects = [self._errors.located(axis).places for axis in range(self._field.dim)]
        return quick.largest_jump(self._field, self._box, suspects)

    def straddled_jumps(self, candidate: Candidate) -> list[Array]:
        if not isinstance(candidate, Grid):
            return []
        on_axes = self._errors.breaks(tuple(m - 1 for m in candidate.shape))
        return [
            np.sort((breaks.below + breaks.above)[breaks.narrowed_by(knots)] / 2)
            for knots, breaks in zip(candidate.axes, on_axes)
        ]

    def _rank_counts(self, budget: int) -> list[_Ranked]:
        """Promising counts, the best first, by their errors under the densities of the best."""
        best = counts.uniform_counts(self._field.dim, budget)
        for _ in range(_MOST_ALTERNATIONS):
            start = best
            best, visited = self._search_counts(start, budget)
            if best == start:
                break
        return sorted(_Ranked(error, cells) for cells, error in visited.items())

    def _search_counts(self, start: Counts, budget: int) -> tuple[Counts, dict[Counts, float]]:
        """The best counts under the densities that suit `start`, and the errors of all it tried."""
        layouts, visited = self._equidistributed(start), dict[Counts, float]()

        @functools.cache
        def layout(axis: int, cells: int) -> Layout:
            resized = layouts[axis].resized(cells, self._errors.total_pieces)
            return self._or_rough_knots(axis, resized, grid=(cells,) * len(start))

        def error(cells: Counts) -> float:
            if cells not in visited:
                visited[cells] = self._errors.total([layout(*pair) for pair in enumerate(cells)])
            return visited[cells]

        error(start)
        if len(start) == 1:  # free knots can only gain by one more
            return start, visited
        return counts.local_search(error, start, budget, _REACH), visited

    def _or_rough_knots(self, axis: int, layout: Layout, grid: Counts) -> Layout:
        """The layout, or as many rough knots at the breaks of such a grid if they do better."""
        if layout.cells > _FEW_CELLS:
            return layout
        table = self._all_counts(axis, quick.at_least_coarse(grid))
        if table is None:
            return layout
        return min(layout, table.layout(layout.cells), key=lambda x: table.error.total(x.slabs()))

    def _tabulate_counts(self, axis: int, grid: Counts) -> dynamic.AllCounts | None:
        """The rough knots for an axis of few cells, if it has breaks and shares the budget."""
        dim, errors = self._field.dim, self._errors
        breaks = errors.breaks(grid)[axis]
        if dim == 1 or errors.largest or not breaks.below.size:
            return None
        error = errors.alone(axis, pieces=round(_ROUGH_LINES ** (1 / (dim - 1))))
        intervals = (_ROUGH_STEPS + len(np.unique(breaks))) ** 2 / 2
        if intervals * len(error.shares) * errors.on_cells.cost(share=1) > _ROUGH_COST:
            return None
        return dynamic.AllCounts(error, np.array(self._box[axis]), breaks, _ROUGH_STEPS)

    def _contenders(self, budget: int) -> list[Counts]:
        """The counts that may turn out best once their knots are placed."""
        ranked = self._ranked(budget)
        number = _CONTENDERS if budget <= _MOST_CONTESTED_BUDGET else 1
        cells = ranked[0].cells
        # On an axis with breaks, single knots matter however many cells the other axes have.
        at_breaks = (n for axis, n in enumerate(cells) if self._errors.located(axis).places.size)
        fewest = min(at_breaks, default=max(cells))
        margin = min(_MARGIN_TIMES_CELLS_SQUARED / fewest**2, _MOST_MARGIN)
        return [
            each.cells for each in ranked[:number] if each.error <= (1 + margin) * ranked[0].error
        ]

    def _equidistribute(self, cells: Counts) -> list[Layout]:
        """Knots by the density that suits the field, between fixed knots at its worst breaks."""
        pieces = self._errors.fine_pieces
        layouts = self._errors.equal_layouts(cells, pieces)
        for _ in range(_MOST_DENSITY_SWEEPS):
            moved = 0.0
            for axis, (n, breaks) in enumerate(zip(cells, self._errors.breaks(cells))):
                error, old = self._errors.along(axis, layouts), layouts[axis]
                if breaks.below.size:
                    old = equidistribution.fix_breaks(error, old, breaks).resized(n, pieces)
                new = layouts[axis] = equidistribution.equidistribute(error, old).resized(n, pieces)
                shifts = np.interp(new.places, old.places, old.ranks) - new.ranks
                moved = max(moved, np.abs(shifts).max() / n)
            if moved < _SETTLED:
                break
        return layouts

    def _place_knots(self, cells: Counts, sweeps: int) -> list[Layout]:
        """Those knots, after so many sweeps of dynamic programming over the axes."""
        if not sweeps:
            layouts = self._equidistributed(cells)
            return [self._or_rough_knots(axis, x, cells) for axis, x in enumerate(layouts)]
        layouts = list(self._placed(cells, sweeps - 1))
        # Most of the intervals tried are well short of the whole axis, however few its cells.
        cell_cost = self._errors.on_cells.cost(share=1 / max(min(cells), 4))
        for axis, (n, breaks) in enumerate(zip(cells, self._errors.breaks(cells))):
            error = self._errors.along(axis, layouts, beside=self._errors.total(layouts))
            allowance = _SWEEP_COST / len(cells) / cell_cost / len(error.shares)
            if n <= min(allowance / dynamic.OPTIONS_PER_CELL, _MOST_PLACED_CELLS):
                knots = dynamic.select_knots(error, layouts[axis].knots(), breaks, allowance)
                knots = dynamic.refine_knots(error, knots, breaks, allowance)
                layouts[axis] = Layout.through(knots, breaks)
        return layouts
