"""The knots of one axis, in a form whose size does not grow with their number."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..cells import Slabs


class Layout(NamedTuple):
    """Knot i lies where the broken line through (`ranks`, `places`) has the rank i.

    The `pins`, both ends among them, stay knots whatever the number of cells. Each of the `gaps`
    is a pin that begins one thin cell across a jump.
    """

    places: Array
    ranks: Array
    pins: Array
    gaps: Array

    @classmethod
    def even(cls, ends: tuple[float, float]) -> "Layout":
        return cls(np.array(ends), np.arange(2.0), np.array(ends), np.empty(0))

    @classmethod
    def through(cls, knots: Array, below: Array, above: Array) -> "Layout":
        """Exactly these knots, pinned where they meet the places around the breaks."""
        pins = np.intersect1d(knots, [knots[0], knots[-1], *below, *above])
        gaps = below[(below < above) & np.isin([below, above], pins).all(axis=0)]
        return cls(knots, np.arange(len(knots), dtype=float), pins, gaps)

    @property
    def cells(self) -> int:
        return round(float(self.ranks[-1]))

    def knots(self) -> Array:
        return np.asarray(np.interp(np.arange(self.cells + 1), self.ranks, self.places))

    def slabs(self) -> Slabs:
        """The middle cell of each piece of the line, which stands for the piece."""
        lengths = np.diff(self.places)
        margins = np.maximum(lengths - lengths / np.diff(self.ranks), 0) / 2
        return Slabs(self.places[:-1] + margins, self.places[1:] - margins, lengths / lengths.sum())

    def resized(self, cells: int, pieces: int) -> "Layout":
        """So many cells, spaced like these, in about so many pieces or one for each cell."""
        pins, gaps = self.pins, self.gaps
        if cells < len(pins) - 1:
            pins, gaps = pins[[0, -1]], gaps[:0]
        at = np.interp(pins, self.places, self.ranks)
        wanted = np.where(np.isin(pins[:-1], gaps), 0, np.diff(at))
        # Each stretch between pins has one cell, and shares in the rest by largest remainders.
        extra = np.maximum(wanted * (cells - len(gaps)) / wanted.sum() - 1, 1e-9 * wanted)
        extra *= (cells - len(wanted)) / extra.sum()
        counts = 1 + np.floor(extra)
        counts[np.argsort(-(extra % 1), kind="stable")[: cells - int(counts.sum())]] += 1
        parts = np.ceil(counts * (pieces / cells if cells > 2 * pieces else 1))
        steps, ends = np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts))
        places = np.interp(np.interp(steps, ends, at), self.ranks, self.places)
        places[ends.astype(np.intp)] = pins
        return Layout(places, np.interp(steps, ends, np.append(0, np.cumsum(counts))), pins, gaps)
