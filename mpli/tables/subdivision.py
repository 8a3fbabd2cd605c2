"""More samples in every cell of a rough table, so that the final knots have places to choose from.

A cell is cut into a fixed number of steps, and not down to a finer tolerance. That is what makes
the refinement stop on a noisy function.
"""

import math

import numpy as np

from .._checks import Indices
from .bisection import bisected, need
from .mesh import Knots, Mesh, can_be_cut
from .sampler import Sampler
from .tolerance import Tolerance

#: Steps in a cell. A cell falls short of its longest by half a step, which costs under 1% in knots.
STEPS = 64
# There are fewer if the mesh would pass its usual size, but at least these if evaluations allow.
_FEWEST_STEPS = 8
_SHARE_OF_SPARE = 2 / 3  # of the evaluations. The rest is left for sharpening and for repairs
_FEWER = 0.95  # the factor by which the steps are lowered until they can be afforded
_SUITED = 1.1  # a mesh suits a table if half the steps would make it at most so many times as large

# Kinks and cusps show by a need of so many times that of a smooth function. Noise shows alike, so
# closing in on them may add only these shares to the mesh: in one round, and in all.
_SHARP, _SHARE_OF_A_ROUND, _SHARPENING_SHARE = 4, 0.01, 0.1
# If this share of a line's steps is still sharp, the function is noisy or rounded. Equal steps can
# fall in with the period of its rounding and hide that, so up to so many get a random sample too.
_NOISY_SHARE, _MOST_SCATTERED = 0.05, 8192


def subdivided(
    sampler: Sampler, mesh: Mesh, knots: Knots, tolerance: Tolerance, steps: float = STEPS
) -> Mesh:
    """The mesh with about so many steps in each cell of a table, and more at kinks and in noise."""
    steps = _affordable(sampler, mesh, knots, steps)
    for axis, counts in enumerate(_pieces(mesh, knots, steps)):
        x, step = mesh.axes[axis], np.repeat(np.arange(len(counts)), counts)
        piece = np.arange(len(step)) - (np.cumsum(counts) - counts)[step]
        mesh = sampler.extended(mesh, axis, x[step] + np.diff(x)[step] * (piece / counts[step]))
    sharp = _SHARP * (2 / steps) ** 2  # an error falls as the square of the width
    limit = (1 + _SHARPENING_SHARE) * mesh.size
    while mesh.size < limit:
        finer = bisected(sampler, mesh, tolerance, sharp, _SHARE_OF_A_ROUND * mesh.size)
        if finer is mesh:
            return mesh
        mesh = finer
    if mesh.dim == 1 and np.mean(need(mesh, 0, tolerance) > sharp) > _NOISY_SHARE:
        return _scattered(sampler, mesh)
    return mesh


def suits(sampler: Sampler, mesh: Mesh, knots: Knots, steps: float = STEPS) -> bool:
    """Whether the mesh is nearly as fine as `subdivided` would make it for this table."""
    half = _affordable(sampler, mesh, knots, steps) / 2
    return _size(_pieces(mesh, knots, half)) <= _SUITED * mesh.size


def _affordable(sampler: Sampler, mesh: Mesh, knots: Knots, steps: float) -> float:
    """So many steps in a cell, or fewer if the mesh would be too large."""
    most = mesh.size + _SHARE_OF_SPARE * sampler.spare
    while True:
        size = _size(_pieces(mesh, knots, steps))
        if size <= most and (size <= sampler.usual_size or steps <= _FEWEST_STEPS):
            return steps
        steps *= _FEWER


def _pieces(mesh: Mesh, knots: Knots, steps: float) -> list[Indices]:
    """Into how many pieces each step of each axis is cut, for so many steps in a table's cell."""
    counts = []
    for x, kept in zip(mesh.axes, knots):
        share_of_cell = np.diff(x) / np.repeat(np.diff(x[kept]), np.diff(kept))
        counts.append(np.maximum(np.rint(steps * share_of_cell) * can_be_cut(x), 1).astype(np.intp))
    return counts


def _size(pieces: list[Indices]) -> int:
    return math.prod(int(counts.sum()) + 1 for counts in pieces)


def _scattered(sampler: Sampler, mesh: Mesh) -> Mesh:
    """A mesh on a line, with one more sample at a random place in many of its steps."""
    (x,) = mesh.axes
    rng = np.random.default_rng(len(x))
    count = min(_MOST_SCATTERED, int(_SHARE_OF_SPARE * sampler.spare))
    steps = rng.permutation(len(x) - 1)[:count]
    return sampler.extended(mesh, 0, x[steps] + rng.random(len(steps)) * np.diff(x)[steps])
