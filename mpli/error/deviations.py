"""The error of an `Ensemble` at a point of a cell, from the deviations δ = f - f_N themselves.

The increment identity holds for an ensemble too. But it would find δ² as the difference of two
terms of the size of (f(t) - f(p))², and so lose twice the digits, and it visits every pair of
vertices. Here e² is simply the mean of δ² over the members.

The values of f are rounded, so a small enough δ cannot be told from 0. `resolution` is the one
threshold for that. Below it a function may be linear, and then its error is exactly 0, or its
curvature may merely be hidden, and then the caller is told. `hides_curvature` decides which.
"""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array
from ..fields import Ensemble
from .cells import BLOCK, Cells, Slabs, vertex_weights

#: A deviation below this many times its estimated round-off cannot be told from zero. The margin
#: is for functions that round more than once.
_ZERO_MARGIN = 4
#: Doubling a chord multiplies a parabola's deviation by 4, and a quartic's by this. A deviation
#: that leaves the round-off faster comes from a kink or a jump.
_SMOOTH_GROWTH = 16
#: The cells around which hidden curvature is looked for, and the seed that picks them.
_SAMPLED_CELLS, _SAMPLE_SEED = 64, 0
#: Where on a cell's diagonal the size of the deviation is read. The centre alone would not do, as
#: δ vanishes there around an inflection.
_DIAGONAL = np.array([0.25, 0.5, 0.75])
#: The cap on a cell's distance from the origin, in its own widths, when round-off is estimated.
#: It keeps that estimate below 1e-7 of the rise across the cell, so that the jump in a cell only a
#: few floats wide does not pass for noise.
_MOST_REMOTE = 1e-7 / EPS
#: The largest value of a member. Floats hold its square, with some room for sums.
_LARGEST = 1e150
#: Values of all members together that are held at a time.
_BLOCK_VALUES = 8 * BLOCK


class _Vertices(NamedTuple):
    """What the deviations on some cells need of the members' values at the vertices."""

    first: Array  # at the first vertex, shape (cells, 1, k)
    rises: Array  # from there to each vertex, shape (cells, 2^dim, k)
    noise: Array  # the absolute round-off of δ, shape (cells, 1, k)

    @classmethod
    def of(cls, ensemble: Ensemble, cells: Cells) -> "_Vertices":
        values = ensemble._values(cells.corners())
        noise = _noise(ensemble, cells, values, _axis_rises(values))
        return cls(values[0][:, None], (values - values[0]).swapaxes(0, 1), noise[:, None])


def _axis_rises(values: Array) -> Array:
    """The largest change along each axis, of shape (dim, cells, k), from values at the vertices."""
    dim = len(values).bit_length() - 1
    edges = (values.reshape(2**axis, 2, -1, *values.shape[1:]) for axis in range(dim))
    return np.array([np.abs(each[:, 1] - each[:, 0]).max(axis=(0, 1)) for each in edges])


def _noise(ensemble: Ensemble, cells: Cells, values: Array, rises: Array) -> Array:
    """δ is as uncertain as the values, and as any term slope × coordinate that f computes."""
    if (size := np.abs(values).max(axis=0)).max() > _LARGEST:
        raise ValueError(
            f"function must return values below {_LARGEST:g} in size, whose squares floats can "
            f"hold, got {size.max():.3g}; rescale it"
        )
    remoteness = np.maximum(np.abs(cells.low), np.abs(cells.high)) / (cells.high - cells.low)
    of_slopes = (rises * np.minimum(remoteness.T[..., None], _MOST_REMOTE)).sum(axis=0)
    return np.asarray(ensemble._precision(cells.low) * size + EPS * of_slopes)


def point_error(ensemble: Ensemble, cells: Cells, s: Array, *, raw: bool = False) -> Array:
    """e² at relative positions of shape (..., cells, dim), or (..., 1, dim) for the same in all.

    A deviation that cannot be told from zero counts as zero, so that no search chases round-off.
    That would bias an integral, which therefore asks for the `raw` deviations.
    """
    count, dim = cells.low.shape
    positions = s.reshape(math.prod(s.shape[:-2]), *s.shape[-2:])
    result = np.empty((len(positions), count))
    if not result.size:
        return result.reshape(*s.shape[:-2], count)
    # A block holds a value for each member, or a weight for each vertex, at each of its points.
    room = max(1, _BLOCK_VALUES // max(ensemble._members(cells.low).number, 2**dim))
    rows = min(len(positions), room)
    columns = max(1, room // max(rows, 2**dim))
    for start in range(0, count, columns):
        part = slice(start, start + columns)
        block = cells.pick(part)
        at_vertices = _Vertices.of(ensemble, block)
        if raw:
            at_vertices = at_vertices._replace(noise=np.zeros(1))
        own = positions[:, part] if positions.shape[1] > 1 else positions
        for row in range(0, len(positions), rows):
            some = slice(row, row + rows)
            result[some, part] = _mean_square(ensemble, block, at_vertices, own[some]).T
    return result.reshape(*s.shape[:-2], count)


def _mean_square(ensemble: Ensemble, cells: Cells, at_vertices: _Vertices, s: Array) -> Array:
    """The mean of δ² over the members, of shape (cells, points), for s of (points, cells, dim)."""
    t = cells.points(s)
    s = (t - cells.low) / (cells.high - cells.low)  # the weights belong to the rounded points
    # The first vertex's value comes off before anything is weighted, and with it any offset.
    deviations = ensemble._values(t.swapaxes(0, 1)) - at_vertices.first
    deviations -= vertex_weights(s).T @ at_vertices.rises
    deviations *= np.abs(deviations) > _ZERO_MARGIN * at_vertices.noise
    return np.asarray(np.einsum("cpk,cpk->cp", deviations, deviations) / deviations.shape[-1])


def deviation_noise(ensemble: Ensemble, cells: Cells) -> Array:
    """The round-off η of the deviations on each cell, as a root mean square over the members."""
    step = max(1, _BLOCK_VALUES // ensemble._members(cells.low).number >> ensemble.dim)
    blocks = (cells.pick(slice(i, i + step)) for i in range(0, len(cells.low), step))
    squares = [np.square(_noise_without_jumps(ensemble, block)).mean(axis=1) for block in blocks]
    return np.asarray(np.sqrt(np.concatenate(squares)))


def _noise_without_jumps(ensemble: Ensemble, cells: Cells) -> Array:
    """The same for each member, with the slopes read from two opposite corners of each cell.

    A jump in a thin cell would pass for a huge slope. It crosses only one of the corners.
    """
    centres = (cells.low + cells.high) / 2
    lower = ensemble._values(Cells(cells.low, centres).corners())
    upper = ensemble._values(Cells(centres, cells.high).corners())
    rises = 2 * np.minimum(_axis_rises(lower), _axis_rises(upper))
    return _noise(ensemble, cells, np.concatenate([lower, upper]), rises)


def resolution(noise: Array) -> Array:
    """The least e² that can be told from zero, where the deviations have this round-off."""
    return np.maximum(np.square(_ZERO_MARGIN * noise), sys.float_info.min)  # squares underflow


def sample_of_cells(slabs: Sequence[Slabs]) -> Cells:
    """Some cells from all over a grid, with its first and its last."""
    rng, counts = np.random.default_rng(_SAMPLE_SEED), [len(axis.low) for axis in slabs]
    if math.prod(counts) <= _SAMPLED_CELLS:
        return Cells.of(slabs, np.arange(math.prod(counts)))
    return Cells.at(slabs, [np.r_[0, rng.integers(n, size=_SAMPLED_CELLS), n - 1] for n in counts])


def hides_curvature(ensemble: Ensemble, cells: Cells, slabs: Sequence[Slabs]) -> bool:
    """Whether a member that seems linear on these cells of a grid is curved on one of them.

    Along each axis, the chord across a cell is doubled again and again, within the grid's box. A
    linear member never leaves its chord by more than round-off. One with a kink or a jump at a knot
    does so all at once. A curved one does so gradually.
    """
    cells = cells.pick(slice(None, None, math.ceil(len(cells.low) / (2 * _SAMPLED_CELLS))))
    # A linear function that is small on a cell may still round like a large one.
    noise = _noise_without_jumps(ensemble, sample_of_cells(slabs)).max(axis=0)
    threshold, centres = _ZERO_MARGIN * noise, (cells.low + cells.high) / 2
    for axis, along in enumerate(slabs):
        start, stop = along.low[0], along.high[-1]
        low, high = cells.low[:, axis], cells.high[:, axis]
        was_straight = np.ones((len(centres), len(noise)), bool)
        steepest = np.inf  # on the cell itself, any deviation that shows is an error
        while True:
            deviation = _chord_deviation(ensemble, centres, axis, low, high)
            shows = deviation > threshold
            if (was_straight & shows & (deviation / steepest <= threshold)).any():
                return True
            was_straight &= ~shows
            if not was_straight.any() or (low.max() <= start and high.min() >= stop):
                break
            # A cell of one float's width must grow too.
            half, steepest = np.maximum((high - low) / 2, np.spacing(np.abs(high))), _SMOOTH_GROWTH
            low, high = np.maximum(low - half, start), np.minimum(high + half, stop)
    return False


def _chord_deviation(
    ensemble: Ensemble, points: Array, axis: int, low: Array, high: Array
) -> Array:
    """The largest |δ| of each member along chords that pass the points, of shape (points, k)."""
    t = np.tile(points, (len(_DIAGONAL) + 2, 1, 1))
    t[..., axis] = np.vstack([low, low + _DIAGONAL[:, None] * (high - low), high])
    s = (t[..., axis] - low) / (high - low)
    values = ensemble._values(t)
    rises = values - values[0]
    return np.asarray(np.abs(rises - s[..., None] * rises[-1]).max(axis=0))


def round_off(ensemble: Ensemble, cells: Cells) -> Array:
    """An estimate of the absolute round-off in e² on each cell: δ² is off by 2 δ η."""
    diagonal = np.tile(_DIAGONAL[:, None, None], (1, 1, ensemble.dim))
    size = np.sqrt(point_error(ensemble, cells, diagonal).max(axis=0))
    return np.asarray(2 * size * deviation_noise(ensemble, cells))
