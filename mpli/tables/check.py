"""What a table does between the samples: a margin for it beforehand, and a test afterwards."""

import functools
import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._checks import Array
from ..grid import Grid
from ..interpolation import interpolate
from .bisection import surplus
from .mesh import Errors, Knots, Mesh
from .sampler import Sampler
from .tolerance import Tolerance

# Noise makes a single surplus small by chance, so the largest of so many neighbours is taken.
_NEIGHBOURS = 7
# On a line only a few samples lie where a cell's error peaks, and they seldom catch the extremes of
# noise. So the margin there is this multiple of the doubt.
_CAUTION_ON_A_LINE = 1.5
# The most of the tolerance that is held back at first. Large noise needs no more than this, since
# then many samples of each cell are near the limit.
_MOST_MARGIN = 0.2
# An unfinished mesh is tested beside so many samples, or this share of the evaluations left.
_ROUGHEST, _ROUGHEST_SHARE = 16, 1 / 8
_CHECKED_SHARE = 1 / 5  # new points for each sample of the mesh


def doubt(mesh: Mesh, tolerance: Tolerance) -> Array:
    """How far the function may stray from the mesh's interpolant near each sample.

    It is an estimate, and a share of the tolerance.
    """
    along_each = (
        maximum_filter1d(surplus(mesh, axis, tolerance), _NEIGHBOURS, axis)
        for axis in range(mesh.dim)
    )
    return functools.reduce(np.maximum, along_each)


def with_margin(mesh: Mesh, tolerance: Tolerance, failures: int) -> Array:
    """The allowance of each value, less the doubt. Each failed check widens the margin."""
    caution = 2**failures * (_CAUTION_ON_A_LINE if mesh.dim == 1 else 1)
    least = (1 - _MOST_MARGIN) ** (1 + failures)
    left = np.maximum(1 - caution * doubt(mesh, tolerance), least)
    return np.asarray(tolerance.at(mesh.values) * left[..., None])


def errors_where_rough(sampler: Sampler, mesh: Mesh, tolerance: Tolerance) -> Errors:
    """The errors of the mesh's own interpolant, halfway from its roughest samples to the next."""
    surpluses = [surplus(mesh, axis, tolerance) for axis in range(mesh.dim)]
    axis = int(np.argmax([each.max() for each in surpluses]))
    count = min(
        _ROUGHEST, math.ceil(sampler.left * _ROUGHEST_SHARE), int(np.sum(surpluses[axis] > 0))
    )
    roughest = np.argpartition(-surpluses[axis], count, axis=None)[:count]
    index = np.array(np.unravel_index(roughest, mesh.shape))
    step = np.eye(mesh.dim, dtype=np.intp)[:, [axis]]
    first, second = np.hstack([index - step, index]), np.hstack([index, index + step])
    return _errors_at(sampler, mesh, (mesh.place(first) / 2 + mesh.place(second) / 2).T)


def errors_between(sampler: Sampler, mesh: Mesh, knots: Knots, tolerance: Tolerance) -> Errors:
    """The table's errors at new points. They are random, so that no period can hide from them.

    Half lie beside the samples where the error and the doubt together are largest. The others lie
    in any cell, however narrow, with the same chance.
    """
    rng = np.random.default_rng(sampler.spent)
    count = math.ceil(min(_CHECKED_SHARE * mesh.size, sampler.left / 2))  # another may follow
    risk = tolerance.used(mesh.deviations(knots), mesh.values) + doubt(mesh, tolerance)
    riskiest = np.sort(np.argpartition(-risk, count // 2, axis=None)[: count // 2])
    columns = []
    for x, kept, index in zip(mesh.axes, knots, np.unravel_index(riskiest, mesh.shape)):
        step = np.clip(index - rng.integers(2, size=len(index)), 0, len(x) - 2)
        cell = rng.integers(len(kept) - 1, size=count - len(index))
        low, high = x[np.append(step, kept[cell])], x[np.append(step + 1, kept[cell + 1])]
        columns.append(np.minimum(low + rng.random(count) * (high - low), high))
    return _errors_at(sampler, mesh.at(knots), np.column_stack(columns))


def _errors_at(sampler: Sampler, table: Mesh, points: Array) -> Errors:
    values = sampler(points)
    return Errors(points, interpolate(Grid(table.axes), table.values, points) - values, values)
