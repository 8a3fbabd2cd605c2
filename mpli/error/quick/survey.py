"""Estimates for grids of any knots, at a cost that does not grow with their number."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ..._checks import Array, Box
from ...fields import Field
from .estimate import CellEstimate
from .layout import Layout
from .line import Line

#: Two places around each jump of the field, and the same place twice at each kink or peak.
Breaks = tuple[Array, Array]


class Survey:
    """A field's mean or `largest` error in a box, on one `Layout` for each axis."""

    def __init__(self, field: Field, box: Box, *, largest: bool) -> None:
        self.box, self.largest = box, largest
        self.plain = CellEstimate(field, np.ptp(box, axis=1), largest)
        dim, cost = field.dim, self.plain.cost(1e-9)
        # The pieces that stand for an axis: while it is studied, while another is, and in a total.
        self.own = {1: 8192, 2: 128}.get(dim, 32)
        self.other = int(min(max((3e4 / cost) ** (1 / max(dim - 1, 1)), 1), 12))
        self.every = int(min(max((2e5 / cost) ** (1 / dim), 2), 8192))
        self.found, self.breaks = functools.cache(self._found), functools.cache(self._breaks)

    @functools.cached_property
    def errors(self) -> CellEstimate:
        """The estimate that knows where the jumps are."""
        found = (self.found(axis, self._count(1)) for axis in range(len(self.box)))
        return dataclasses.replace(self.plain, jumps=[np.sort(x[size > 0]) for x, size in found])

    def even(self, cells: Sequence[int], pieces: int) -> list[Layout]:
        return [Layout.even(ends).resized(n, pieces) for ends, n in zip(self.box, cells)]

    def line(self, layouts: list[Layout], axis: int) -> Line:
        return Line(self.errors, [x.resized(x.cells, self.other).slabs() for x in layouts], axis)

    def total(self, layouts: list[Layout]) -> float:
        slabs = [x.resized(x.cells, self.every).slabs() for x in layouts]
        return Line(self.errors, slabs, 0).total(slabs[0])

    def uniform(self, cells: int) -> float:
        """The error with so many equal cells on each axis. Those that hold a break all count."""
        slabs = []
        for axis, (low, high) in enumerate(self.box):
            at = (self.found(axis, self._count(cells))[0] - low) / (high - low) * cells // 1
            ranks = np.linspace(0, cells, min(cells, 3 * self.every) + 1).round()
            ranks = np.union1d(ranks, np.clip([at, at + 1], 0, cells))
            places = np.interp(ranks, [0, cells], [low, high])
            slabs.append(Layout.even((low, high))._replace(places=places, ranks=ranks).slabs())
        return Line(self.errors, slabs, 0).total(slabs[0])

    def _count(self, cells: int) -> int:
        """How many equal cells to look for breaks in."""
        return min(max(1 << cells.bit_length(), 1024 if len(self.box) == 1 else 128), 8 * self.own)

    def _found(self, axis: int, count: int) -> tuple[Array, Array]:
        # The cells are as thin on the other axes, whose own error would hide a break.
        line, beside = (
            Line(self.plain, [x.slabs() for x in self.even([count] * len(self.box), k)], axis)
            for k in (self.other, self.other + 1)
        )
        return line.breaks(self.box[axis], count, beside)

    def _breaks(self, cells: tuple[int, ...]) -> list[Breaks]:
        """Those of each axis. The two places around a jump are as far apart as does no harm."""
        breaks = []
        for axis, (n, (low, high)) in enumerate(zip(cells, self.box)):
            places, jumps = self.found(axis, self._count(n))
            share = np.full(len(places), 1e-4 / n)
            if jumps.any() and not self.largest:
                line = self.line(self.even(cells, 1), axis)
                usual = np.median(line(*line.slabs[axis][:2]))
                share = np.minimum(share, 1e-4 * usual / np.maximum(jumps, usual))
            half = (jumps > 0) * np.maximum(share * (high - low), 2.0**-47 * max(-low, high))
            breaks.append((np.maximum(places - half, low), np.minimum(places + half, high)))
        return breaks
