"""The error that a nugget or a jump leaves on every grid. Only these make a target impossible.

`breaks` also finds jumps, from the errors of thin cells, but only those parallel to the axes, and
with no certainty. Here a jump of any direction is confirmed by the increment across it, which must
not shrink with the step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Box
from ...fields import Field
from ...fields.mixtures import WhiteMeasure
from ..methods import Terms
from .breaks import FINEST

# Jumps are sought on so many lines parallel to each axis, each cut into so many segments.
_LINES = 16
_SEGMENTS = 256
_BISECTED = 4  # of each line's segments, those with the largest increments

# A jump's increment is the same over the shortest segment as over one that is so many times as
# long, to within this share. A continuous field passes that test only if its local exponent α is
# below 1e-3 / log(2^12), about 1e-4.
_LENGTH_RATIO = 2**12
_CONSTANT_WITHIN = 1e-3
_ROUND_OFF_MARGIN = 1e3  # and the increment must exceed its round-off by this factor

# The segment around a suspected jump reaches this share of the axis to either side: much more than
# the error of its place, and too little for a slope to outweigh it.
_SUSPECT_REACH = 1e-6


class Jump(NamedTuple):
    """A point where the field is discontinuous in mean square."""

    point: Array
    #: The limit of Δ(t, s) as t and s close in on the point from either side.
    variance: float

    @property
    def floor(self) -> float:
        """A lower bound on the largest error of every grid.

        An interpolant is continuous, so in root mean square it is at least half the jump away
        from the field on one side of it.
        """
        return self.variance / 4


def nugget_floor(field: Field, *, largest: bool) -> float:
    """The IMSE, or the `largest` error, of the field's nuggets. It is the same on every grid.

    A nugget of variance σ² has the error σ²(1 + Σ w_a²). The sum has the mean (2/3)^dim over a
    cell, and tends to 1 at a vertex.
    """
    nuggets = (m for m in Terms.of(field).mixtures if isinstance(m.measure, WhiteMeasure))
    variance = sum(nugget.factor for nugget in nuggets) / 2
    return float(variance * (2 if largest else 1 + (2 / 3) ** field.dim))


def largest_jump(field: Field, box: Box, suspects: Sequence[Array]) -> Jump | None:
    """The largest jump that bisection finds on a sample of lines, whether it slants or not.

    `suspects` lists places on each axis that are bisected too, however small their increments.
    """
    segments = [_segments(field, box, axis, places) for axis, places in enumerate(suspects)]
    starts, ends = (np.concatenate(points) for points in zip(*segments))
    shortest = FINEST * np.abs(box).max(axis=1)
    starts, ends = _bisect(field, starts, ends, _LENGTH_RATIO * shortest)
    before = field._increment(starts, ends)
    starts, ends = _bisect(field, starts, ends, shortest)
    after = field._increment(starts, ends)

    round_off = field._precision(starts) * field._cancelled(starts, ends)
    if known := Terms.of(field).known:  # a step from one float to the next is no jump
        round_off = round_off + known._precision(starts) ** 2 * known._variance(starts)
    constant = np.abs(after - before) < _CONSTANT_WITHIN * after
    variances = np.where(constant & (after > _ROUND_OFF_MARGIN * round_off), after, 0)
    best = variances.argmax()
    return Jump(ends[best], float(variances[best])) if variances[best] else None


def _segments(field: Field, box: Box, axis: int, suspects: Array) -> tuple[Array, Array]:
    """The starts and ends of the segments parallel to an axis that are worth bisecting."""
    lows, highs = np.transpose(box)
    lines = np.random.default_rng(0).uniform(
        lows, highs, (_LINES if field.dim > 1 else 1, len(box))
    )

    def on_lines(places: Array) -> Array:
        return np.asarray(np.where(np.arange(field.dim) == axis, places[..., None], lines[:, None]))

    edges = np.linspace(*box[axis], _SEGMENTS + 1)
    increments = field._increment(on_lines(edges[:-1]), on_lines(edges[1:]))
    largest = np.argsort(-increments, axis=1)[:, :_BISECTED]
    reach = _SUSPECT_REACH * (highs - lows)[axis]

    def points(of_largest: Array, of_suspects: Array) -> Array:
        both = np.hstack([on_lines(of_largest), on_lines(np.clip(of_suspects, *box[axis]))])
        return both.reshape(-1, field.dim)

    return points(edges[largest], suspects - reach), points(edges[largest + 1], suspects + reach)


def _bisect(field: Field, starts: Array, ends: Array, lengths: Array) -> tuple[Array, Array]:
    """Keep the half of each segment that has the larger increment, down to these lengths."""
    while (too_long := (ends - starts > lengths).any(axis=1, keepdims=True)).any():
        middles = (starts + ends) / 2
        lower = (field._increment(starts, middles) >= field._increment(middles, ends))[:, None]
        starts = np.where(too_long & ~lower, middles, starts)
        ends = np.where(too_long & lower, middles, ends)
    return starts, ends
