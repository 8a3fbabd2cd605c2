"""Grids for fields with stationary increments: equally spaced, or on a line of two widths."""

import functools
import math

import numpy as np

from .. import error
from .._checks import Array, Box, Indices
from ..error import quick
from ..fields import Field
from ..grid import Grid
from . import counts
from .counts import Cells
from .graded import Graded
from .judge import Candidate

_EXHAUSTIVE = 10_000  # knots, on a line and in the plane


class Even:
    def __init__(self, field: Field, box: Box, graded: Graded) -> None:
        self.field, self.box, self.graded = field, box, graded
        self.largest, self.waves = graded.survey.largest, not error.Terms.of(field).separable
        self.tabled = field.dim <= 2 and not self.largest
        self.smooth = self._largest if self.largest else quick.UniformEstimate(field, box)
        self.error, self.relaxed = functools.cache(self.smooth), np.ones(field.dim)
        self.table, self.shortlist = functools.cache(self._table), functools.cache(self._shortlist)

    def _largest(self, cells: Cells | Array) -> float:
        sides = np.ptp(self.box, axis=1) / np.array(cells, float)
        cell = [error.Slabs(np.zeros(1), side, np.ones(1)) for side in sides[:, None]]
        return float(self.graded.survey.plain(cell).item())

    def uniform(self, cells: int) -> float:
        return self.error((cells,) * self.field.dim)

    def erratic(self) -> Array:
        """The errors of the uniform grids from one cell on, as far as they may rise and fall."""
        if not (self.tabled and self.waves):
            return np.empty(0)
        cells = np.arange(1, _EXHAUSTIVE ** (1 / self.field.dim))[:, None].repeat(self.field.dim, 1)
        return quick.uniform_errors(self.field, self.box, cells)

    def estimate(self, budget: int) -> tuple[float, int]:
        if self.field.dim > counts.FEW_AXES:
            self.relaxed = counts.relaxed_cells(self.smooth, self.relaxed, budget)
            return self.smooth(self.relaxed), budget
        value, best = self.shortlist(budget)[0]
        return value, counts.knots(best)

    def rivals(self, budget: int) -> list[Candidate]:
        rivals: list[Candidate] = [cells for _, cells in self.shortlist(budget)]
        if self._uneven_gains(budget - 1):
            rivals += [
                self._two_widths(budget - 1),
                *(self.graded.rivals(budget) if budget < 64 else []),
            ]
        return rivals

    def _shortlist(self, budget: int) -> list[tuple[float, Cells]]:
        """The grids that may be the best, with their estimated errors, the lowest first."""
        dim, found = self.field.dim, []
        if self.tabled:
            ample = 8 ** math.ceil(math.log(budget + 1, 8))  # so that other budgets share the table
            cells, sizes, errors = self.table(min(ample, _EXHAUSTIVE))
            errors = np.where(sizes <= budget, errors, np.inf)
            close = np.flatnonzero(errors <= 1.001 * errors.min())
            # Mirror images tie, and one of them will do.
            _, distinct = np.unique(np.log(errors[close] + 1e-300).round(7), return_index=True)
            found = [(float(errors[i]), tuple(cells[i].tolist())) for i in close[distinct[:4]]]
        if not self.tabled or budget > _EXHAUSTIVE:
            best = counts.equal_cells(dim, budget)
            if dim > counts.FEW_AXES:
                self.estimate(budget)
                best = counts.rounded(self.relaxed, budget)
            if dim <= counts.FEW_AXES or min(best) < 4:
                best = counts.best_cells(self.error, best, budget, reach=16)
            found.append((self.error(best), best))
        return [pair for pair in sorted(found) if pair[0] <= 1.01 * min(found)[0]]

    def _table(self, budget: int) -> tuple[Indices, Indices, Array]:
        cells = counts.every_grid(self.field.dim, budget)
        return cells, (cells + 1).prod(axis=1), quick.uniform_errors(self.field, self.box, cells)

    def _uneven_gains(self, cells: int) -> bool:
        """On a line, equal cells are best if width times error lies above its tangent there."""
        if self.field.dim > 1 or self.largest or not self.waves or not 1 < cells <= 10**6:
            return False
        n = np.append(cells * np.array([1, 0.999, 1.001]), np.geomspace(1, 30 * cells, 2000))
        cost = self._cost(1 / n)
        tangent = cost[0] + (cost[1] - cost[2]) / (1 / n[1] - 1 / n[2]) * (1 / n - 1 / cells)
        return bool((cost < tangent - 0.005 * cost[0]).any())

    def _two_widths(self, cells: int) -> Grid:
        """Otherwise nearly all the gain comes from some short cells, and long ones for the rest."""
        few = np.unique(np.geomspace(1, cells - 1, 60).round())
        count, short = np.union1d(few, cells - few)[:, None], np.geomspace(1 / 30, 1, 200) / cells
        for spread in (0.02, 1e-3, 0):
            long = (1 - count * short) / (cells - count)
            totals = count * self._cost(short) + (cells - count) * self._cost(long)
            i, j = np.unravel_index(totals.argmin(), totals.shape)
            best, width = count[i, 0], short[j]
            near = np.round(best + np.linspace(-0.1, 0.1, 41) * min(best, cells - best))
            count = np.unique(near)[:, None]
            short = np.minimum(width * (1 + np.linspace(-spread, spread, 101)), 1 / cells)
        shares = np.interp(np.arange(cells + 1), [0, best, cells], [0, best * width, 1])
        return Grid([np.interp(shares, [0, 1], self.box[0])])

    def _cost(self, shares: Array) -> Array:
        """What a cell that is such a share of the line adds to the IMSE."""
        errors = quick.uniform_errors(self.field, self.box, 1 / shares.reshape(-1, 1))
        return np.asarray(shares * errors.reshape(shares.shape))
