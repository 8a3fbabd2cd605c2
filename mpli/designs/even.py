"""Equally spaced grids, for a field with stationary increments.

Only the numbers of cells are sought, in one of three ways:

- on a line and in the plane, a table of every grid up to a size, since the error of a periodic
  covariance jumps about as cells are added;
- for larger grids or more axes, a local search;
- for many axes, a continuous relaxation, which is then rounded.

On a line, a `Variogram` that oscillates can gain by unequal cells, and is offered those too.
"""

import functools
import math
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array, Box, Indices
from ..error import Terms, quick
from ..fields import Field
from ..grid import Grid
from . import counts, two_widths
from .bracketing import Trial
from .counts import Counts
from .family import Candidate

# The table goes up to so many knots, which in the plane is some 75,000 grids. It is made for a
# power of _TABLE_GROWTH, so that a small budget gets a small table, and nearby budgets share one.
_MOST_TABLED_KNOTS = 10_000
_TABLE_GROWTH = 8
_TABLE_ACCURACY = 1.001  # as a factor; it is ten times the error that the table is seen to have
# Errors that agree to so many digits are of mirror images. The first is taken, on every machine.
_TIED_DIGITS = 7
# The table's best and the local search's come from different estimates. Both are passed on if they
# are within this factor, which also covers the error of the fixed rule for a `Variogram`.
_RULE_ACCURACY = 1.01

_REACH = 16  # of the local search, whose estimates are cheap here
_COARSE_AXIS = 4  # cells; rounding to fewer loses enough for a local search to be worth its cost

_MOST_UNEQUAL_CELLS = 10**6  # the knots of such a grid have to be stored for each budget tried
_TABULATED_WIDTHS = 4096  # between which a cell's largest error is interpolated

# The uniform grids of a `Variogram` are scanned up to so many cells on an axis, by dimension. The
# scan goes in two batches, as most targets are met in the first.
_SCANNED = {1: 10_000, 2: 1000, 3: 100, 4: 30}
_SCANNED_OTHERWISE = 8
_FIRST_BATCH = 100


class _Ranked(NamedTuple):
    error: float
    cells: Counts


class _Table(NamedTuple):
    """Every equally spaced grid up to some size, a row each."""

    cells: Indices
    knots: Indices
    errors: Array


class Even:
    """The `Family` of equally spaced grids."""

    def __init__(self, field: Field, box: Box, *, largest: bool) -> None:
        self._field, self._box, self._largest = field, box, largest
        self._may_oscillate = not Terms.of(field).separable
        if largest:
            # A table of largest errors costs a cell's probes for each grid, too much in the plane.
            self.exhaustive = field.dim == 1 and self._may_oscillate
            self.overestimate = 1.0  # probes can only miss the peak, and so fall short
        else:
            self.exhaustive = field.dim <= 2
            self.overestimate = _TABLE_ACCURACY if self.exhaustive else _RULE_ACCURACY

        self._relaxable = (quick.UniformMaximum if largest else quick.UniformImse)(field, box)
        self._error = functools.cache(self._relaxable)
        self._relaxed = np.ones(field.dim)  # the last relaxed counts, where the next solve starts
        self._table = functools.cache(self._tabulate)
        self._shortlist = functools.cache(self._make_shortlist)
        self._batch = functools.cache(self._scan_batch)

    def estimate(self, budget: int) -> Trial:
        if self._field.dim > counts.FEW_AXES:
            return Trial(self._relaxable(self._relax(budget)), budget)
        best = self._shortlist(budget)[0]
        return Trial(best.error, counts.knot_count(best.cells))

    def candidates(self, budget: int) -> list[Candidate]:
        return [*(ranked.cells for ranked in self._shortlist(budget)), *self._unequal(budget)]

    def lower_bound(self, candidate: Candidate) -> float:
        return 0.0

    def uniform_error(self, cells: int, near: Candidate | None = None) -> float:
        return self._error((cells,) * self._field.dim)

    def scan_uniform(self) -> Iterator[float]:
        if not self._may_oscillate:
            return
        last = _SCANNED.get(self._field.dim, _SCANNED_OTHERWISE)
        if self._field.dim > 2:
            yield from map(self.uniform_error, range(1, last + 1))
        else:
            yield from self._batch(1, _FIRST_BATCH)
            yield from self._batch(_FIRST_BATCH + 1, last)

    def largest_jump(self) -> None:
        return None  # stationary increments single out no place

    def straddled_jumps(self, candidate: Candidate) -> list[Array]:
        return []

    def _make_shortlist(self, budget: int) -> list[_Ranked]:
        """The equally spaced grids that may be the best, the most promising first."""
        found = [self._best_in_table(budget)] if self.exhaustive else []
        if not self.exhaustive or budget > _MOST_TABLED_KNOTS:
            found.append(self._best_by_search(budget))
        return [
            ranked for ranked in sorted(found) if ranked.error <= _RULE_ACCURACY * min(found)[0]
        ]

    def _best_in_table(self, budget: int) -> _Ranked:
        ample = _TABLE_GROWTH ** math.ceil(math.log(budget + 1, _TABLE_GROWTH))
        table = self._table(min(ample, _MOST_TABLED_KNOTS))
        errors = np.where(table.knots <= budget, table.errors, np.inf)
        best = np.log(errors + sys.float_info.min).round(_TIED_DIGITS).argmin()
        return _Ranked(float(errors[best]), tuple(table.cells[best].tolist()))

    def _best_by_search(self, budget: int) -> _Ranked:
        dim = self._field.dim
        if dim <= counts.FEW_AXES:
            best = counts.uniform_counts(dim, budget)
        else:
            best = counts.rounded_counts(self._relax(budget), budget)
        if dim <= counts.FEW_AXES or min(best) < _COARSE_AXIS:
            best = counts.local_search(self._error, best, budget, _REACH)
        return _Ranked(self._error(best), best)

    def _relax(self, budget: int) -> Array:
        self._relaxed = counts.relaxed_counts(self._relaxable, self._relaxed, budget)
        return self._relaxed

    def _tabulate(self, budget: int) -> _Table:
        cells = counts.all_counts(self._field.dim, budget)
        return _Table(cells, (cells + 1).prod(axis=1), self._errors(cells))

    def _scan_batch(self, first: int, last: int) -> Array:
        return self._errors(np.arange(first, last + 1)[:, None].repeat(self._field.dim, axis=1))

    def _errors(self, cells: Array | Indices) -> Array:
        """The error for each row of counts, on a line or in the plane."""
        if self._largest:
            return quick.UniformMaximum(self._field, self._box).table(cells)
        return quick.uniform_errors(self._field, self._box, cells)

    def _unequal(self, budget: int) -> list[Candidate]:
        """Grids of unequal cells on a line, if they can gain."""
        cells = budget - 1
        if self._field.dim > 1 or not self._may_oscillate or not 1 < cells <= _MOST_UNEQUAL_CELLS:
            return []
        if not two_widths.can_gain(self._cell_error, cells, largest=self._largest):
            return []
        shares = two_widths.best_knots(self._cell_error, cells, largest=self._largest)
        return [Grid([np.interp(shares, [0, 1], self._box[0])])]

    def _cell_error(self, widths: Array) -> Array:
        """The error of single cells that are these shares of the line."""
        if self._largest and widths.size > _TABULATED_WIDTHS:
            nodes = np.geomspace(widths.min(), widths.max(), _TABULATED_WIDTHS)
            return np.asarray(np.interp(widths, nodes, self._cell_error(nodes)))
        return self._errors(1 / widths.reshape(-1, 1)).reshape(widths.shape)
