"""Where a mesh needs more samples.

The sign of need is a sample's *surplus*: its distance from the chord of its two neighbours, as a
share of the tolerance. Between those neighbours a smooth function leaves the mesh's own interpolant
by a quarter of the surplus, and one with a kink by at most all of it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._checks import EPS, Array, Indices
from .mesh import Knots, Mesh, along
from .sampler import Sampler
from .tolerance import Tolerance

_TINIEST = math.ulp(0.0)


def can_be_cut(x: Array) -> NDArray[np.bool_]:
    """Whether each step of an axis holds another float."""
    return np.asarray(np.nextafter(x[:-1], np.inf) < x[1:])


def surplus(mesh: Mesh, axis: int, tolerance: Tolerance) -> Array:
    """The surplus of every sample along one axis. It is 0 at the ends, and beside a jump."""
    x, values = mesh.axes[axis], np.moveaxis(mesh.values, axis, 0)
    weight = along(0, (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]), values.ndim)
    rises = np.diff(values, axis=0)
    result = np.zeros(values.shape[:-1])
    result[1:-1] = tolerance.used((1 - weight) * rises[:-1] - weight * rises[1:], values[1:-1])
    closed = np.flatnonzero(~can_be_cut(x))
    result[closed] = result[closed + 1] = 0
    return np.moveaxis(result, 0, axis)


def step_surplus(mesh: Mesh, axis: int, tolerance: Tolerance) -> Array:
    """For each step of an axis, the largest surplus at its ends, over all the lines."""
    largest = np.moveaxis(surplus(mesh, axis, tolerance), axis, 0)
    largest = largest.reshape(len(largest), -1).max(axis=1)
    return np.asarray(np.maximum(largest[:-1], largest[1:]) * can_be_cut(mesh.axes[axis]))


def bisected(
    sampler: Sampler, mesh: Mesh, tolerance: Tolerance, threshold: float, most: float
) -> Mesh:
    """Halve the steps whose surplus is over the threshold, worst first, with `most` new samples."""
    surpluses = [step_surplus(mesh, axis, tolerance) for axis in range(mesh.dim)]
    wanted = [np.count_nonzero(each > threshold) / n for each, n in zip(surpluses, mesh.shape)]
    # Each axis gets the same share of the steps that it wants.
    growth = math.prod(1 + share for share in wanted) - 1
    granted = min(1, most / (growth * mesh.size)) if growth else 0
    for axis, each in enumerate(surpluses):
        affordable = sampler.left * mesh.shape[axis] // mesh.size
        steps = np.flatnonzero(each > threshold)
        steps = steps[np.argsort(-each[steps], kind="stable")]
        steps = steps[: min(round(granted * len(steps)), affordable)]
        mesh = sampler.extended(mesh, axis, _cuts(mesh.axes[axis], steps)[:affordable])
    return mesh


def _cuts(x: Array, steps: Indices) -> Array:
    """The middles of these steps.

    Halving alone would take a thousand rounds to close in on a jump at 0, where the floats are
    dense. So once a step there is lost in the round-off of the whole axis, it is cut beside 0 too.
    """
    left, right = x[steps], x[steps + 1]
    middles = left + (right - left) / 2
    if not ((left <= 0) & (right >= 0) & (right - left < EPS * (x[-1] - x[0]))).any():
        return middles
    return np.append(middles, np.clip([-_TINIEST, 0, _TINIEST], x[0], x[-1]))


def pieces(mesh: Mesh, knots: Knots, steps_per_cell: float) -> list[Indices]:
    """Into how many pieces to cut each step, for so many steps in each cell of a table."""
    counts = []
    for x, kept in zip(mesh.axes, knots):
        cell = np.repeat(np.diff(x[kept]), np.diff(kept))
        counts.append(np.where(can_be_cut(x), np.rint(steps_per_cell * (np.diff(x) / cell)), 1))
    return [np.maximum(count, 1).astype(np.intp) for count in counts]


def size_when_cut(counts: list[Indices]) -> int:
    return math.prod(int(count.sum()) + 1 for count in counts)


def cut(sampler: Sampler, mesh: Mesh, counts: list[Indices]) -> Mesh:
    """Cut each step into so many equal pieces."""
    for axis, count in enumerate(counts):
        x = mesh.axes[axis]
        step = np.repeat(np.arange(len(count)), count)
        piece = np.arange(len(step)) - (np.cumsum(count) - count)[step]
        new = x[step] + np.diff(x)[step] * (piece / count[step])
        if np.count_nonzero(piece) * mesh.size // len(x) <= sampler.left:
            mesh = sampler.extended(mesh, axis, new)
    return mesh
