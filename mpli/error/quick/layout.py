"""The knots of one axis, in a form whose size does not grow with their number."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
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

        The fixed knots stay, and cut the axis into *stretches*. Each stretch gets its share of the
        cells, and keeps its density. Up to twice as many cells as `pieces` get a piece each, and
        are then described exactly.
        """
        if cells < len(self.fixed) - 1:  # too few to keep the breaks
            only_ends = self._replace(fixed=self.fixed[[0, -1]], before_jumps=np.empty(0))
            return only_ends.resized(cells, pieces)
        old_ranks = np.interp(self.fixed, self.places, self.ranks)
        stretch_cells = self._shared_out(cells, held=np.diff(old_ranks))
        new_ranks = np.append(0, np.cumsum(stretch_cells))

        pieces_per_cell = pieces / cells if cells > 2 * pieces else 1
        stretch_pieces = np.ceil(stretch_cells * pieces_per_cell).astype(np.intp)

        # The end of a piece lies as far into its stretch by the new ranks as by the old ones, and
        # its old rank tells its place.
        places = np.interp(_subdivided(old_ranks, stretch_pieces), self.ranks, self.places)
        places[np.append(0, np.cumsum(stretch_pieces))] = self.fixed  # without round-off
        return self._replace(places=places, ranks=_subdivided(new_ranks, stretch_pieces))

    def _shared_out(self, cells: int, held: Array) -> Array:
        """The cells of each stretch: one across a jump, and the rest as they are `held` now."""
        weights = np.where(np.isin(self.fixed[:-1], self.before_jumps), 0, held)
        return _apportioned(weights * (cells - len(self.before_jumps)) / weights.sum(), cells)


def _subdivided(edges: Array, parts: Indices) -> Array:
    """These edges, and those that cut the interval after edge i into `parts[i]` equal ones."""
    positions = np.append(0, np.cumsum(parts))  # of the given edges, in the result
    return np.asarray(np.interp(np.arange(positions[-1] + 1), positions, edges))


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
