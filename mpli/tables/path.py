"""The fewest knots on a line, as a shortest path along the chords that are allowed."""

import itertools

import numpy as np

from .._checks import Indices
from .chords import Chords

# A level of a smooth function is one run of neighbours, which are much alike as starts, and so few
# of them are tried. A level of rough data has many gaps, and gets the whole beam.
_STARTS_PER_RUN = 8


def shortest_path(chords: Chords, known: Indices, beam: int, most: float) -> Indices:
    """A path from the first sample to the last, by a beam search. It is no longer than `known`.

    A breadth-first search would be exact: each level holds the samples that one more chord
    reaches. But it takes a time that is quadratic in the samples of a cell, so the search goes on
    from at most `beam` samples of each level. The furthest alone would do for a convex function.
    On rough data it is often a poor start, and can take half as many knots again.

    A search that passes `most` knots is given up, and returns the known path.
    """
    last = known[-1]
    previous = np.full(last + 1, -1)  # on the best path to each sample that has been reached
    previous[0] = 0
    starts = known[:1]
    front, stride = 0, known[1]  # the furthest sample that has been reached, and its last advance
    passed = 0  # the position in the known path of its furthest knot that has been reached
    for knots in itertools.count(1):
        if previous[last] >= 0:
            break
        if knots >= most:
            return known
        ends, origins = chords.ends(starts, front + stride)
        is_new = previous[ends] < 0
        level = ends[is_new]
        previous[level] = origins[is_new]
        # The search also takes the known path's next step, so it cannot end in a blind alley.
        if previous[following := known[passed + 1]] < 0:
            previous[following] = known[passed]
            level = np.union1d(level, [following])
        stride, front = max(level[-1] - front, 1), max(level[-1], front)
        ahead = known[passed : np.searchsorted(known, front, side="right")]
        passed += np.flatnonzero(previous[ahead] >= 0)[-1]
        starts = np.union1d(_spread(level, beam), known[passed])
    path = [last]
    while path[-1]:
        path.append(previous[path[-1]])
    return np.array(path[::-1])


def _spread(level: Indices, beam: int) -> Indices:
    """Some samples of a level, with its furthest, and closer together towards that."""
    gaps = int(np.sum(np.diff(level) > 1))
    count = min(beam, _STARTS_PER_RUN * (1 + gaps) ** 2)
    if len(level) <= count:
        return level
    ranks = np.arange(count)
    return np.asarray(level[-1 - ranks - (len(level) - count) * ranks**2 // count**2])
