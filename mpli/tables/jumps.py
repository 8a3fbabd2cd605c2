"""Jumps at a fixed coordinate, which get two samples on neighbouring floats.

Bisecting the mesh would find them too, but with a whole plane of samples for each halving. Here a
jump is closed in on along a single line, and only its two sides join the mesh.
"""

import numpy as np
from numpy.typing import NDArray

from .._checks import Array
from .bisection import RESOLVED, need
from .mesh import Mesh
from .sampler import Sampler
from .tolerance import Tolerance

# A step is suspect if it is so many times as steep as a neighbour. It is cleared once halving it
# has lowered its change by the same factor.
_STEEPER = 4
_MOST_SUSPECTS = 16  # in a round, since noise makes every other step one
_SIGN = np.int64(-(2**63))  # the bit of a float that holds its sign


def changes(mesh: Mesh, axis: int, tolerance: Tolerance) -> Array:
    """The change across each step of an axis on each line, as a share of the tolerance."""
    values = np.moveaxis(mesh.values, axis, 0)
    return _change(values[:-1], values[1:], tolerance).reshape(len(values) - 1, -1)


def stands_out(x: Array, change: Array, factor: float) -> NDArray[np.bool_]:
    """Which steps change by over the tolerance, and so many times as steeply as a neighbour."""
    with np.errstate(over="ignore"):
        slope = np.pad(change / np.diff(x), 1, constant_values=np.inf)
    return np.asarray((change > 1) & (slope[1:-1] / factor > np.minimum(slope[:-2], slope[2:])))


def straddled(sampler: Sampler, mesh: Mesh, tolerance: Tolerance) -> Mesh:
    """The mesh with the two sides of some jumps, or the same mesh if no new one is found."""
    for axis in range(mesh.dim):
        x, change = mesh.axes[axis], changes(mesh, axis, tolerance)
        steps = np.flatnonzero(stands_out(x, change.max(axis=1), _STEEPER))
        if len(steps):
            steps = steps[need(mesh, axis, tolerance)[steps] > RESOLVED][:_MOST_SUSPECTS]
        if not len(steps):
            continue
        lines = np.moveaxis(np.arange(mesh.size).reshape(mesh.shape), axis, 0).reshape(len(x), -1)
        low, high = (
            np.unravel_index(lines[side, change[steps].argmax(axis=1)], mesh.shape)
            for side in (steps, steps + 1)
        )
        ends = np.array([mesh.place(low).T, mesh.place(high).T])
        values = np.array([mesh.values[low], mesh.values[high]])
        mesh = sampler.extended(mesh, axis, _sides(sampler, ends, values, axis, tolerance))
    return mesh


def _sides(sampler: Sampler, ends: Array, values: Array, axis: int, tolerance: Tolerance) -> Array:
    """Bisect intervals along an axis, each towards its larger change, while that stays large.

    `ends` and `values` hold the intervals' low ends, and then their high ends.
    """
    least = np.maximum(1, _change(values[0], values[1], tolerance) / _STEEPER)
    while 0 < len(least) <= sampler.spare:
        middles = ends[0].copy()
        middles[:, axis] = _middle_float(ends[0, :, axis], ends[1, :, axis])
        if not len(rows := np.flatnonzero(middles[:, axis] > ends[0, :, axis])):
            return ends[..., axis].T.ravel()
        found = sampler(middles[rows])
        left, right = (_change(values[side, rows], found, tolerance) for side in (0, 1))
        replaced = (left > right).astype(np.intp)
        ends[replaced, rows], values[replaced, rows] = middles[rows], found
        kept = _change(values[0], values[1], tolerance) >= least
        ends, values, least = ends[:, kept], values[:, kept], least[kept]
    return np.empty(0)


def _change(first: Array, second: Array, tolerance: Tolerance) -> Array:
    return tolerance.used(second - first, np.maximum(np.abs(first), np.abs(second)))


def _middle_float(low: Array, high: Array) -> Array:
    """The float with as many others on either side, so that 64 halvings do, even towards 0."""

    def reordered(bits: NDArray[np.int64]) -> NDArray[np.int64]:
        """From a float's bits to its rank among the floats, and back."""
        return np.where(bits < 0, _SIGN - bits, bits)

    a, b = (reordered(end.copy().view(np.int64)) for end in (low, high))
    return reordered(a // 2 + b // 2 + (a % 2) * (b % 2)).view(np.float64)
