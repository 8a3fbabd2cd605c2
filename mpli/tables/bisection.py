"""More samples where the function bends or breaks.

The sign of need is a sample's *surplus*: its distance from the chord of its two neighbours, as a
share of the tolerance. Between those neighbours a smooth function leaves the mesh's own interpolant
by a quarter of the surplus, one with a kink by at most all of it, and one with a jump by twice it.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter

from .._checks import EPS, Array
from .mesh import Mesh, along, can_be_cut
from .sampler import Sampler
from .tolerance import Tolerance

#: A mesh would do as a table if no step has a greater need than this. Noise that spans the
#: tolerance seldom reaches it. It is just over the need of a jump as large as the tolerance.
RESOLVED = 0.7501


def surplus(mesh: Mesh, axis: int, tolerance: Tolerance) -> Array:
    """The surplus of every sample along one axis.

    It is 0 at the ends, and beside a step that holds no other float, where nothing can hide.
    """
    x, values = mesh.axes[axis], np.moveaxis(mesh.values, axis, 0)
    weight = along(0, (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]), values.ndim)
    rises = np.diff(values, axis=0)
    result = np.zeros(values.shape[:-1])
    result[1:-1] = tolerance.used((1 - weight) * rises[:-1] - weight * rises[1:], values[1:-1])
    closed = np.flatnonzero(~can_be_cut(x))
    result[closed] = result[closed + 1] = 0
    return np.moveaxis(result, 0, axis)


def need(mesh: Mesh, axis: int, tolerance: Tolerance) -> Array:
    """For each step of an axis, the largest surplus at its ends, over all the lines.

    What stands out from the steps nearby may be a jump, and counts half as much again.
    """
    largest = np.moveaxis(surplus(mesh, axis, tolerance), axis, 0)
    largest = largest.reshape(len(largest), -1).max(axis=1)
    own = np.minimum(
        np.maximum(largest[:-1], largest[1:]), 1 / EPS
    )  # finite, if nothing is allowed
    # A jump shows in its own step and in the two beside it, so the next two on each side are read.
    nearby = maximum_filter(own, footprint=[1, 1, 0, 0, 0, 1, 1], mode="constant")
    is_open = can_be_cut(mesh.axes[axis])
    # Between two steps that hold no other float, no surplus can tell what happens.
    own[1:-1][~is_open[:-2] & ~is_open[2:]] = 1
    return np.asarray((own + np.maximum(own - nearby, 0) / 2) * is_open)


def bisected(
    sampler: Sampler,
    mesh: Mesh,
    tolerance: Tolerance,
    threshold: float = RESOLVED,
    most: float = math.inf,
) -> Mesh:
    """Halve the steps whose need is over the threshold, the worst first.

    It adds about `most` samples at most. If it adds none, it returns the same mesh.
    """
    needs = [need(mesh, axis, tolerance) for axis in range(mesh.dim)]
    wanted = [int(np.sum(each > threshold)) for each in needs]
    growth = math.prod(n + more for n, more in zip(mesh.shape, wanted)) - mesh.size
    granted = min(most, sampler.spare, growth) / max(growth, 1)  # the same share for each axis
    for axis, (each, count) in enumerate(zip(needs, wanted)):
        if count := round(granted * count):
            steps = np.argsort(-each, kind="stable")[:count]
            x = mesh.axes[axis]
            mesh = sampler.extended(mesh, axis, x[steps] + np.diff(x)[steps] / 2)
    return mesh
