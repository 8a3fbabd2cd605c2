"""The jumps, kinks and peaks that were found on an axis, and which of them matter in a cell."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices

#: A jump or a peak is ignored in a cell whose error it could raise by less than this share. Rounded
#: values have such jumps everywhere.
WEAK = 0.1
# Of the others in one cell, so many of the strongest are enough to show that it is too long.
_MOST_CHASED = 4


class Located(NamedTuple):
    """The breaks of one axis, the strongest first."""

    places: Array
    #: About the error of a very thin cell across each jump, and 0 at a kink or a peak.
    jump_errors: Array
    #: The largest error of the thin cells that closed in on each. A jump or a narrow peak adds no
    #: more than that to a cell of any width.
    strengths: Array

    def pick(self, which: np.ndarray) -> "Located":
        return Located._make(column[which] for column in self)

    def chased(self, low: Array, high: Array, errors: Array) -> tuple[Indices, Array]:
        """The breaks that deserve a closer look, in intervals that seem to have these errors.

        The result is the index of an interval, and a place inside it, for each such pair.
        """
        places, _, strengths = self.pick(self.places.argsort())
        first = places.searchsorted(low, "right")
        counts = np.maximum(places.searchsorted(high) - first, 0)
        counts[WEAK * errors > strengths.max(initial=0)] = 0
        owners = np.repeat(np.arange(len(low)), counts)
        ordinals = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        breaks = first[owners] + ordinals
        breaks = breaks[np.lexsort([-strengths[breaks], owners])]  # each interval's strongest first
        kept = (ordinals < _MOST_CHASED) & (strengths[breaks] >= WEAK * errors[owners])
        return owners[kept], places[breaks[kept]]
