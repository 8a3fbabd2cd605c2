"""The error of a whole grid of any knots, from a sample of its cells.

Each axis is a `Layout` of a bounded number of pieces, and one cell stands for each product of
pieces. So an estimate costs no more for a million knots than for a thousand.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from ..._checks import EPS, Array, Box
from ..._product_rules import mesh
from ...fields import Field
from ...grid import MAX_AXIS_CELLS
from ..cells import Cells, Slabs
from ..methods import Terms, point_error
from .axis import AxisEstimate
from .breaks import FINEST, Breaks, find_breaks
from .cell import CellEstimate, product_cells
from .layout import Layout
from .located import WEAK, Located
from .peaks import FINE

# The pieces that describe an axis whose knots are being placed, by dimension. More would follow a
# finer detail of the field, but each is paid for by a layer of cells across the other axes.
_FINE_PIECES = {1: 8192, 2: 128}
_FINE_PIECES_OTHERWISE = 32
# Kernel values for one such layer, and the most pieces that it has along each of the other axes.
_LAYER_COST = 3e4
_MOST_LAYER_PIECES = 12
_TOTAL_COST = 2e5  # kernel values for the error of one grid, of which a search needs hundreds
_MOST_WATCHED_POINTS = 2e4  # of another grid's knots, at which a uniform grid's error is read

# Breaks are sought on cells no wider than the grid's, and at least on so many. Two breaks closer
# than such a cell are taken for one.
_LEAST_RESOLUTION_ON_A_LINE = 1024
_LEAST_RESOLUTION = 128
_MOST_CELLS_PER_PIECE = 8  # of that scan, which bounds its cost on a very fine grid
# A cell of the scan spans at least so many floats. The rounding of its ends then changes its error
# by under 1%, which does not pass for a break.
_FLOATS_PER_SCANNED_CELL = 512
_LANDMARKS = 16  # of an axis's breaks, which are passed on to a lookup table however weak they seem

# The thin cell across a jump reaches this share of a mean cell to either side, or less if it would
# then add more than about this share to the IMSE. Closer knots would gain nothing.
_STRADDLE_SHARE = 1e-4
# Relative to the coordinates it reaches at least this far, so that its error can be integrated. On
# an axis of few floats, `FINEST` must do, which is twice the error of the jump's place.
_THINNEST_STRADDLE = 4 * FINEST
# A grid's typical error is the median over cells at these places on the box's diagonal.
_TYPICAL_PLACES = np.linspace(0.1, 0.9, 5)
# An axis of fewer cells than this is offered the breaks of one with so many. Most of its typical
# cells then hold no break.
_COARSE_CELLS = 16


def at_least_coarse(cells: Sequence[int]) -> tuple[int, ...]:
    """The counts that stand for these in `GridEstimate.breaks`."""
    return tuple(max(n, _COARSE_CELLS) for n in cells)


def float_count(ends: tuple[float, float]) -> int:
    """How many equal steps the floats resolve on an axis. Far from the origin they may be few."""
    return int(np.ptp(ends) / np.spacing(np.abs(ends).max()))


def _thinned(knots: Array, most: int) -> Array:
    return knots[:: math.ceil(len(knots) / most)]


class GridEstimate:
    """A field's mean or `largest` error in a box, on one `Layout` for each axis."""

    def __init__(self, field: Field, box: Box, *, largest: bool) -> None:
        self.box, self.dim, self.largest = box, field.dim, largest
        self._unaware_of_breaks = CellEstimate(field, np.ptp(box, axis=1), largest)
        cost = self._unaware_of_breaks.cost(share=EPS)  # of a small cell

        #: Whether the field is a known function on a line, perhaps with other terms.
        self.known_on_line = self.dim == 1 and Terms.of(field).known is not None

        #: The pieces of an axis while its own knots are placed,
        self.fine_pieces = _FINE_PIECES.get(self.dim, _FINE_PIECES_OTHERWISE)
        #: while those of another axis are,
        per_axis = (_LAYER_COST / cost) ** (1 / max(self.dim - 1, 1))
        self.layer_pieces = int(np.clip(per_axis, 1, _MOST_LAYER_PIECES))
        #: and in the error of a whole grid.
        self.total_pieces = int(np.clip((_TOTAL_COST / cost) ** (1 / self.dim), 2, _FINE_PIECES[1]))

        self._located = functools.cache(self._locate)
        self._breaks = functools.cache(self._offer_breaks)

    @functools.cached_property
    def on_cells(self) -> CellEstimate:
        """The estimate for single cells, which takes more points in those that hold a break."""
        return self._aware_of(weakest=0)

    def _aware_of(self, weakest: float) -> CellEstimate:
        """The same, for the breaks of at least this strength."""
        found = (self.located(axis) for axis in range(self.dim))
        strong = [each.pick(each.strengths >= weakest) for each in found]
        jumps = [each.pick(each.jump_errors > 0) for each in strong]
        peaks = strong[0] if self.known_on_line else None
        return dataclasses.replace(self._unaware_of_breaks, jumps=jumps, peaks=peaks)

    def equal_layouts(self, cells: Sequence[int], pieces: int) -> list[Layout]:
        """So many equal cells on each axis."""
        return [Layout.single_cell(ends).resized(n, pieces) for ends, n in zip(self.box, cells)]

    def along(self, axis: int, layouts: Sequence[Layout], beside: float = 0) -> AxisEstimate:
        """The error on intervals of one axis, with these layouts on the others.

        It ignores the breaks that are weak `beside` a given error, such as the whole grid's.
        """
        slabs = [layout.resized(layout.cells, self.layer_pieces).slabs() for layout in layouts]
        return AxisEstimate(self._aware_of(weakest=WEAK * beside), slabs, axis)

    def alone(self, axis: int, pieces: int) -> AxisEstimate:
        """The error that the intervals of one axis have if the other axes' cells are thin."""
        return AxisEstimate(self.on_cells, self._thin(_LEAST_RESOLUTION, pieces), axis)

    def total(self, layouts: Sequence[Layout]) -> float:
        """The error of the grid that has these layouts."""
        return self._total([layout.resized(layout.cells, self.total_pieces) for layout in layouts])

    def at_peaks(self, knots: Array) -> float:
        """A lower bound on the error of a table, from the cells that hold its breaks."""
        slabs = Slabs.of(knots)
        cells = product_cells([slabs])
        errors = self.on_cells.at_peaks(cells, FINE, self._unaware_of_breaks(cells))
        return float(errors.max() if self.largest else errors @ slabs.share)

    def uniform(self, cells: int, knots: Sequence[Array] = ()) -> float:
        """The error with so many equal cells on each axis.

        No knots are fixed at the breaks here, so the few cells that hold one can have most of the
        error. Each of those is a piece of its own. The `knots` of a grid that suits the field show
        more places of that kind, since they crowd where the error is large.
        """
        # The cells are not narrow where the field varies most, so more of them are sampled.
        sampled = 3 * self.total_pieces
        layouts = []
        for axis, (low, high) in enumerate(self.box):
            watched = self.located(axis, cells).places
            if knots:
                watched = np.append(watched, _thinned(knots[axis], sampled))
            holding = np.floor((watched - low) / (high - low) * cells)
            ranks = np.linspace(0, cells, min(cells, sampled) + 1).round()
            ranks = np.union1d(ranks, np.clip([holding, holding + 1], 0, cells))
            places = np.interp(ranks, [0, cells], [low, high])
            layouts.append(Layout.single_cell((low, high))._replace(places=places, ranks=ranks))
        at_knots = self._uniform_at(cells, knots) if knots and self.largest else 0.0
        return max(self._total(layouts), at_knots)

    def _uniform_at(self, cells: int, knots: Sequence[Array]) -> float:
        """The uniform grid's largest error at another grid's knots, however narrow a peak."""
        most = int(_MOST_WATCHED_POINTS ** (1 / self.dim))
        points = mesh([_thinned(axis, most)[None] for axis in knots])[0]
        lows, highs = np.transpose(self.box)
        ranks, positions = np.divmod((points - lows) / (highs - lows) * cells, 1)
        ends = (np.minimum(lows + (ranks + i) / cells * (highs - lows), highs) for i in (0, 1))
        holding = Cells(*ends)
        proper = np.flatnonzero((holding.low < holding.high).all(axis=1))
        errors = point_error(self.on_cells.field, holding.pick(proper), positions[proper])
        return float(errors.max(initial=0))

    def _total(self, layouts: Sequence[Layout]) -> float:
        slabs = [layout.slabs() for layout in layouts]
        return AxisEstimate(self.on_cells, slabs, axis=0).total(slabs[0])

    def located(self, axis: int, cells: int = 1) -> Located:
        """The breaks that matter on an axis of so many cells."""
        least = _LEAST_RESOLUTION_ON_A_LINE if self.dim == 1 else _LEAST_RESOLUTION
        resolution = max(2 ** cells.bit_length(), least)  # a power of 2, so that grids share a scan
        resolved = max(float_count(self.box[axis]) // _FLOATS_PER_SCANNED_CELL, 1)
        return self._located(
            axis, min(resolution, resolved, _MOST_CELLS_PER_PIECE * self.fine_pieces)
        )

    def landmarks(self, axis: int, error: float) -> Array:
        """The places of the breaks that may matter at this error, by the coarsest and finest scans.

        A kink has little strength on the thin cells of a scan, so the first few are always taken.
        """
        found = (self.located(axis, cells) for cells in (1, MAX_AXIS_CELLS))
        kept = (
            np.append(x.places[:_LANDMARKS], x.places[x.strengths > WEAK * error]) for x in found
        )
        return np.unique(np.concatenate([*kept]))

    def _locate(self, axis: int, resolution: int) -> Located:
        def error(pieces: int) -> AxisEstimate:
            # The cells are as thin on the other axes, whose own error would hide a break.
            return AxisEstimate(self._unaware_of_breaks, self._thin(resolution, pieces), axis)

        # One more piece moves the sampled cells to other places.
        here, elsewhere = error(self.layer_pieces), error(self.layer_pieces + 1)
        return find_breaks(here, elsewhere, self.box[axis], resolution)

    def _thin(self, cells: int, pieces: int) -> list[Slabs]:
        """On each axis, a few evenly spread ones out of so many equal cells."""
        counts = [min(cells, float_count(ends)) for ends in self.box]
        return [layout.slabs() for layout in self.equal_layouts(counts, pieces)]

    def breaks(self, cells: Sequence[int]) -> list[Breaks]:
        """For each axis of a grid with so many cells, the places that its breaks offer to knots."""
        return self._breaks(at_least_coarse(cells))

    def _offer_breaks(self, cells: tuple[int, ...]) -> list[Breaks]:
        found = [self.located(axis, n) for axis, n in enumerate(cells)]
        typical = self._typical(cells) if any(each.jump_errors.any() for each in found) else 0.0
        breaks = []
        for located, n, (low, high) in zip(found, cells, self.box):
            is_weak_jump = (located.jump_errors > 0) & (located.strengths < WEAK * typical)
            places, jump_errors, _ = located.pick(~is_weak_jump)
            share = np.full(len(places), _STRADDLE_SHARE / n)
            if typical and not self.largest:
                # The thin cell adds its share of the axis times the jump's error to the IMSE.
                harmless = _STRADDLE_SHARE * typical / np.maximum(jump_errors, typical)
                share = np.minimum(share, harmless)
            span, size = high - low, max(-low, high)
            least = np.clip(_STRADDLE_SHARE * span, FINEST * size, _THINNEST_STRADDLE * size)
            reach = np.maximum(share * span, least)
            half = (jump_errors > 0) * reach
            breaks.append(Breaks(np.maximum(places - half, low), np.minimum(places + half, high)))
        return breaks

    def _typical(self, cells: tuple[int, ...]) -> float:
        """About the error, away from the breaks, of a grid with so many cells."""
        lows, spans = np.array(self.box)[:, 0], np.ptp(self.box, axis=1)
        centres = lows + np.outer(_TYPICAL_PLACES, spans)
        half = spans / cells / 2
        return float(np.median(self._unaware_of_breaks(Cells(centres - half, centres + half))))
