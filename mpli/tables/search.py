"""Sample a function, choose a table's knots, check the table, and refine where it fails."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array, Box
from . import obstacles
from .bisection import RESOLVED, bisected
from .budget import fit_budget
from .check import doubt, errors_between, errors_where_rough, with_margin
from .choice import Chooser
from .discontinuities import refuse_discontinuities
from .jumps import straddled
from .mesh import Errors, Knots, Mesh
from .sampler import Sampler
from .scan import scan_axes
from .subdivision import STEPS, subdivided, suits
from .tolerance import Tolerance

# The scan takes at most these shares of the evaluations, and of a mesh's usual size.
_SCAN_SHARE, _SCAN_SHARE_OF_MESH = 1 / 8, 1 / 4
_REFITS = 4  # times that the mesh may be cut to suit a table
_CHECKS = 6  # that may fail before the search gives up
_REPAIR_SHARE = 0.02  # the most samples that a failed check adds to an axis, as a share of them
# With a budget, a cell that falls short raises the error. So a line gets at least so many samples.
_SAMPLES_FOR_A_BUDGET = 8192


class Found(NamedTuple):
    """A table, as knots of a mesh."""

    mesh: Mesh
    knots: Knots
    checked: Errors  # at the new points of its last check
    tolerance: Tolerance  # with a budget, the multiple of the weights that was reached


class Search:
    """The samples of one function, which grow as tables are asked of them.

    `points` holds coordinates for each axis, which join the first scan. A request that is not met
    raises `obstacles.Unreached`.
    """

    def __init__(self, sampler: Sampler, box: Box, points: Sequence[Array]) -> None:
        if sampler.spare:  # the number of outputs decides how large a mesh can be held
            sampler(np.array([[low for low, _ in box]]))
        most = min(_SCAN_SHARE * sampler.left, _SCAN_SHARE_OF_MESH * sampler.usual_size)
        axes = scan_axes(box, points, most)
        obstacles.refuse_large_scan(sampler, axes)
        self.sampler, self.mesh = sampler, sampler.mesh(axes)

    def add(self, points: Array) -> None:
        """Let the mesh pass through these points, of shape (n, dim), as far as evaluations last."""
        for axis, coordinates in enumerate(points.T):
            self.mesh = self.sampler.extended(self.mesh, axis, coordinates)

    def within(self, tolerance: Tolerance) -> Found:
        """A table with few knots that passes a check between the samples."""
        for failures in range(_CHECKS):
            knots = self._choose(tolerance, failures)
            checked = self._check(knots, tolerance)
            used = tolerance.used(checked.deviations, checked.values)
            if used.max() <= 1:
                return Found(self.mesh, knots, checked, tolerance)
            refuse_discontinuities(self.sampler, self.mesh, tolerance)
            if not self.sampler.can_check:
                break
            most = min(int(np.sum(used > 1)), math.ceil(_REPAIR_SHARE * min(self.mesh.shape)))
            self.add(checked.points[np.argsort(-used)[:most]])
        raise obstacles.unreached(self.sampler, self.mesh, tolerance, checked)

    def within_budget(self, weights: Tolerance, budget: int) -> Found:
        """A table of at most so many knots, with the least error for these weights."""
        obstacles.refuse_large_budget(self.sampler, budget, self.mesh.dim)
        steps = max(STEPS, _SAMPLES_FOR_A_BUDGET / budget if self.mesh.dim == 1 else 0)
        factor = None
        for refit in range(_REFITS + 1):
            obstacles.refuse_zero(self.mesh, weights)
            scale = weights.at(self.mesh.values)
            knots, factor = fit_budget(self.mesh, scale, budget, self.sampler.precision, factor)
            tolerance = weights.scaled(factor)
            if refit == _REFITS or (refit and suits(self.sampler, self.mesh, knots, steps)):
                break
            self.mesh = subdivided(self.sampler, self.mesh, knots, tolerance, steps)
            # A coarse mesh understates the error, which is no reason to bisect without end.
            limit = 2 * self.mesh.size
            while self.mesh.size < limit and self._bisect(tolerance, limit - self.mesh.size):
                obstacles.refuse_zero(self.mesh, weights)
        checked = self._check(knots, tolerance)
        return Found(self.mesh, knots, checked, tolerance)

    def _choose(self, tolerance: Tolerance, failures: int) -> Knots:
        """Choose a rough table, cut the mesh to suit it, and choose again with a margin."""
        self._resolve(tolerance)
        knots = Chooser(self.mesh, tolerance.pooled).rough(tolerance.at(self.mesh.values))
        for _ in range(_REFITS):  # once, unless the finer mesh shows something new
            self.mesh = subdivided(self.sampler, self.mesh, knots, tolerance)
            self._resolve(tolerance)
            allowed = with_margin(self.mesh, tolerance, failures)
            knots = Chooser(self.mesh, tolerance.pooled).fewest(allowed)
            if suits(self.sampler, self.mesh, knots):
                break
        return knots

    def _resolve(self, tolerance: Tolerance) -> None:
        """Bisect until the mesh itself would do as a table, or say why that fails."""
        sampler, probed = self.sampler, self.mesh.size
        while True:
            obstacles.refuse_zero(self.mesh, tolerance)
            obstacles.refuse_round_off(self.mesh, tolerance, sampler.precision)
            obstacles.refuse_long_axis(self.mesh, tolerance)
            if not self._bisect(tolerance):
                break
            if self.mesh.size > 2 * probed:
                probed = self.mesh.size
                refuse_discontinuities(sampler, self.mesh, tolerance)
        # If the evaluations ran out first, the finest table that there is may fail already.
        if doubt(self.mesh, tolerance).max() > RESOLVED:
            obstacles.refuse_without_check(sampler)
            checked = errors_where_rough(sampler, self.mesh, tolerance)
            if tolerance.used(checked.deviations, checked.values).max() > 1:
                raise obstacles.unreached(sampler, self.mesh, tolerance, checked)

    def _bisect(self, tolerance: Tolerance, most: float = math.inf) -> bool:
        """Straddle some jumps, and bisect once. Returns whether it added anything."""
        before = self.mesh
        mesh = straddled(self.sampler, before, tolerance)
        self.mesh = bisected(self.sampler, mesh, tolerance, most=most)
        return self.mesh is not before

    def _check(self, knots: Knots, tolerance: Tolerance) -> Errors:
        obstacles.refuse_without_check(self.sampler)
        return errors_between(self.sampler, self.mesh, knots, tolerance)
