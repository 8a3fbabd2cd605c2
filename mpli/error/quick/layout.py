"""The knots of one axis, in a form whose size does not grow with their number."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..cells import Slabs
from .breaks import Breaks


class Layout(NamedTuple):
    """A piecewise linear map from a knot's number to its place: a quantile function.

    Knot i lies where the broken line through (`ranks`, `places`) has the rank i. The cells within
    one *piece* of that line are equal, so a million cells can be described by a hundred pieces.
    """

    places: Array
    ranks: Array
    #: Places that stay knots whatever the number of cells: both ends, and breaks of the field.
    fixed: Array
    #: Those of the fixed knots that begin one thin cell across a jump.
    before_jumps: Array

    @classmethod
    def single_cell(cls, ends: tuple[float, float]) -> "Layout":
        return cls(np.array(ends), np.arange(2.0), np.array(ends), np.empty(0))

    @classmethod
    def through(cls, knots: Array, breaks: Breaks) -> "Layout":
        """Exactly these knots. Those that lie at breaks are fixed."""
        fixed = np.intersect1d(knots, [knots[0], knots[-1], *breaks.below, *breaks.above])
        before_jumps = breaks.below[breaks.straddled_by(knots)]
        return cls(knots, np.arange(len(knots), dtype=float), fixed, before_jumps)

    @property
    def cells(self) -> int:
        return round(float(self.ranks[-1]))

    def knots(self) -> Array:
        return np.asarray(np.interp(np.arange(self.cells + 1), self.ranks, self.places))

    def slabs(self) -> Slabs:
        """One cell in the middle of each piece, which stands for the piece."""
        lengths = np.diff(self.places)
        margins = np.maximum(lengths - lengths / np.diff(self.ranks), 0) / 2
        return Slabs(self.places[:-1] + margins, self.places[1:] - margins, lengths / lengths.sum())

    def resized(self, cells: int, pieces: int) -> "Layout":
        """So many cells, spaced like these, in about so many pieces.

        Up to twice as many cells as `pieces` get a piece each, and are then described exactly.
        """
        fixed, before_jumps = self.fixed, self.before_jumps
        if cells < len(fixed) - 1:  # too few to keep the breaks
            fixed, before_jumps = fixed[[0, -1]], before_jumps[:0]

        # The fixed knots cut the axis into stretches, each of which needs a whole number of cells.
        old_ranks = np.interp(fixed, self.places, self.ranks)
        weights = np.where(np.isin(fixed[:-1], before_jumps), 0, np.diff(old_ranks))
        counts = _apportioned(weights * (cells - len(before_jumps)) / weights.sum(), cells)
        new_ranks = np.append(0, np.cumsum(counts))

        # Each stretch is cut into pieces that hold equally many of its cells.
        piece_counts = np.ceil(counts * (pieces / cells if cells > 2 * pieces else 1))
        stretch_ends = np.append(0, np.cumsum(piece_counts))
        piece_ends = np.arange(stretch_ends[-1] + 1)
        places = np.interp(np.interp(piece_ends, stretch_ends, old_ranks), self.ranks, self.places)
        places[stretch_ends.astype(np.intp)] = fixed  # exactly, without round-off
        return Layout(places, np.interp(piece_ends, stretch_ends, new_ranks), fixed, before_jumps)


def _apportioned(quotas: Array, total: int) -> Array:
    """Whole numbers near these, at least 1 and with this total, by largest remainders.

    A quota of 0 gets exactly 1.
    """
    # Each gets 1 first, and the rest is shared by what the quotas exceed 1 by. If none does, a tiny
    # multiple of the quotas decides, so that there is no division by 0.
    extra = np.maximum(quotas - 1, 1e-9 * quotas)
    extra *= (total - len(quotas)) / extra.sum()
    counts = 1 + np.floor(extra)
    counts[np.argsort(-(extra % 1), kind="stable")[: total - int(counts.sum())]] += 1
    return np.asarray(counts)
