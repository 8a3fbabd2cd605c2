"""What a table does between the samples: an allowance for it beforehand, and a test afterwards."""

import functools

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._checks import Array
from ..grid import Grid
from ..interpolation import interpolate
from .mesh import Errors, Knots, Mesh
from .refinement import surplus
from .sampler import Sampler
from .tolerance import Tolerance

# Noise makes a single surplus small by chance, so the largest of so many neighbours is taken.
_NEIGHBOURS = 7


def doubt(mesh: Mesh, tolerance: Tolerance) -> Array:
    """An estimate of how far the function strays from the mesh's interpolant, near each sample.

    It is a share of the tolerance.
    """
    along_each = (
        maximum_filter1d(surplus(mesh, axis, tolerance), _NEIGHBOURS, axis)
        for axis in range(mesh.dim)
    )
    return functools.reduce(np.maximum, along_each)


def errors_between(
    sampler: Sampler, mesh: Mesh, knots: Knots, risk: Array, count: int, rng: np.random.Generator
) -> Errors:
    """The table's errors at so many new points.

    Half lie beside the samples with the highest `risk`, and the others beside any. Each is moved
    from its sample by up to a step either way, at random, so that no period can hide from them.
    """
    riskiest = np.argpartition(risk, -min(count // 2 + 1, risk.size), axis=None)[::-1]
    samples = np.append(riskiest[: count // 2], rng.integers(mesh.size, size=count))[:count]
    columns = []
    for x, index in zip(mesh.axes, np.unravel_index(samples, mesh.shape)):
        step = np.clip(index - rng.integers(2, size=count), 0, len(x) - 2)
        columns.append(np.minimum(x[step] + rng.random(count) * np.diff(x)[step], x[step + 1]))
    points = np.column_stack(columns)
    values, table = sampler(points), mesh.at(knots)
    return Errors(points, interpolate(Grid(table.axes), table.values, points) - values, values)
