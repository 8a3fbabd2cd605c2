"""Sample a function, choose a table's knots, check the table, and refine where it fails."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array, Box
from . import obstacles, refinement
from .budget import fit_budget
from .check import doubt, errors_between
from .choice import Chooser
from .mesh import Errors, Knots, Mesh
from .sampler import Sampler
from .scan import scan_axes
from .tolerance import Tolerance

# The shares of the evaluations that the scan may take, and that are kept for a check.
_SCAN_SHARE, _CHECK_SHARE = 1 / 8, 1 / 8
#: Bisection goes on until no surplus is over this. Noise of half the tolerance seldom reaches it.
_RESOLVED = 0.75
#: The steps of the mesh in a cell of the table. Each cell falls short of its longest by half a
#: step on average, so the first costs under 1% in knots. With several axes there are fewer, to
#: keep the mesh to its usual size, but not under the second while evaluations last.
_STEPS_PER_CELL, _FEWEST_STEPS_PER_CELL = 64, 8
_USUAL_SIZE_IN_THE_PLANE, _USUAL_SIZE = 400_000, 1_000_000
#: With a budget a lost step is not rounded away, but raises the error. A line gets so many samples.
_BUDGET_SAMPLES = 8192
#: Kinks and cusps are then closed in on, in so many rounds that each add at most this share to the
#: mesh. They show by a surplus so many times that of a smooth function.
_SHARPENING_ROUNDS, _SHARPENING_SHARE, _SHARP = 10, 0.01, 4
#: The most of the tolerance that is held back for what lies between the samples. It covers uniform
#: noise of any size at 64 samples a cell. Each failed check holds back as much of the rest.
_MOST_MARGIN = 0.2
_CHECKS = 6  # that may fail before the search gives up
_CHECK_SIZE = 1 / 5  # new points for each sample of the mesh
_REPAIR_SHARE = 0.02  # of an axis's samples, the most that a failed check adds
_REFITS = 4  # times that the mesh may be fitted to a table
_SETTLED = 1.1  # the mesh fits a table if cutting it for half the steps adds under this factor


class Found(NamedTuple):
    """A table, as knots of a mesh, with its errors at the new points of its last check."""

    mesh: Mesh
    knots: Knots
    checked: Errors
    tolerance: Tolerance  # with a budget, the multiple of the weights that was reached


class Search:
    """The samples of one function, which grow as tables are asked of them.

    `points` holds coordinates for each axis that join the first scan. A request that cannot be met
    raises `obstacles.Unreached`.
    """

    def __init__(self, sampler: Sampler, box: Box, points: Sequence[Array]) -> None:
        self.sampler = sampler
        self.rng = np.random.default_rng(0)
        self.reserve = _CHECK_SHARE * min(sampler.left, _USUAL_SIZE)
        scan = scan_axes(box, points, _SCAN_SHARE * sampler.left)
        obstacles.refuse_large_scan(sampler, scan, self.spare)
        self.mesh = sampler.mesh(scan)

    @property
    def spare(self) -> float:
        """The evaluations that the mesh may still take."""
        return max(0, self.sampler.left - self.reserve)

    def add(self, points: Array) -> None:
        """Let the mesh pass through these points, of shape (n, dim), if evaluations allow."""
        for axis, coordinates in enumerate(points.T):
            affordable = int(self.spare * self.mesh.shape[axis] / self.mesh.size)
            self.mesh = self.sampler.extended(self.mesh, axis, coordinates[:affordable])

    def within(self, tolerance: Tolerance) -> Found:
        """The table with the fewest knots that passes a check between the samples."""
        self._resolve(tolerance)
        for failures in range(_CHECKS):
            knots = self._choose_on_fitted_mesh(tolerance, failures)
            found = self._check(knots, tolerance)
            used = tolerance.used(found.checked.deviations, found.checked.values)
            if used.max() <= 1:
                return found
            failed = np.argsort(-used)[: np.count_nonzero(used > 1)]
            size = self.mesh.size
            most = math.ceil(_REPAIR_SHARE * min(self.mesh.shape))
            self.add(found.checked.points[failed[:most]])
            if self.mesh.size == size and self.sampler.left < self.reserve / 2:
                break
            self._resolve(tolerance)
        raise obstacles.unreached(self.sampler, self.mesh, tolerance, found.checked)

    def within_budget(self, weights: Tolerance, budget: int) -> Found:
        """The table of at most so many knots with the least error, for these weights."""
        steps = max(_STEPS_PER_CELL, _BUDGET_SAMPLES / budget if self.mesh.dim == 1 else 0)
        guess = None
        for refit in range(_REFITS + 1):
            obstacles.refuse_zero(self.mesh, weights)
            scale = weights.at(self.mesh.values)
            knots, guess = fit_budget(self.mesh, scale, budget, self.sampler.precision, guess)
            tolerance = weights.scaled(guess)
            if refit == _REFITS or (refit and self._suits(knots, steps)):
                break
            self._cut(knots, steps, tolerance)
            # On a coarse mesh the error is too low, and is no reason to resolve everything.
            self._bisect(tolerance, _RESOLVED, min(self.spare, self.mesh.size))
        return self._check(knots, tolerance)

    def _choose_on_fitted_mesh(self, tolerance: Tolerance, failures: int) -> Knots:
        """Choose knots, with a margin, on a mesh that has been cut to suit a rough table."""
        knots = Chooser(self.mesh, tolerance.pooled).rough(tolerance.at(self.mesh.values))
        for _ in range(_REFITS):
            self._cut(knots, _STEPS_PER_CELL, tolerance)
            self._resolve(tolerance)
            most = 1 - (1 - _MOST_MARGIN) ** (1 + failures)
            margin = np.minimum(2**failures * doubt(self.mesh, tolerance), most)
            allowed = tolerance.at(self.mesh.values) * (1 - margin[..., None])
            knots = Chooser(self.mesh, tolerance.pooled).fewest(allowed)
            if self._suits(knots, _STEPS_PER_CELL / 2):
                break
        return knots

    def _resolve(self, tolerance: Tolerance) -> None:
        """Bisect until the mesh itself would do as a table, or refuse."""
        examined = self.mesh.size
        while True:
            obstacles.refuse_zero(self.mesh, tolerance)
            obstacles.refuse_round_off(self.mesh, tolerance, self.sampler.precision)
            size = self.mesh.size
            self.mesh = refinement.bisected(
                self.sampler, self.mesh, tolerance, _RESOLVED, self.spare
            )
            if self.mesh.size == size:
                break
            if self.mesh.size > 2 * examined:
                examined = self.mesh.size
                obstacles.refuse_discontinuity(self.sampler, self.mesh, tolerance, self.spare)
        if self.spare < self.reserve and doubt(self.mesh, tolerance).max() > _RESOLVED:
            checked = self._check(self.mesh.every_knot, tolerance).checked
            if tolerance.used(checked.deviations, checked.values).max() > 1:
                raise obstacles.unreached(self.sampler, self.mesh, tolerance, checked)

    def _bisect(self, tolerance: Tolerance, threshold: float, most: float) -> None:
        """Bisect until no surplus is over the threshold, or `most` samples have been added."""
        limit, size = self.mesh.size + most, 0
        while size < self.mesh.size < limit:
            size = self.mesh.size
            self.mesh = refinement.bisected(
                self.sampler, self.mesh, tolerance, threshold, limit - size
            )

    def _affordable_steps(self, knots: Knots, steps: float) -> float:
        """At most so many steps per cell, and fewer if the mesh would be too large."""
        usual = {1: math.inf, 2: _USUAL_SIZE_IN_THE_PLANE}.get(self.mesh.dim, _USUAL_SIZE)
        # A third of the spare evaluations is left for sharpening and repairs.
        most = self.mesh.size + self.spare * 2 / 3
        while True:
            size = refinement.size_when_cut(refinement.pieces(self.mesh, knots, steps))
            if size <= most and (size <= usual or steps <= _FEWEST_STEPS_PER_CELL):
                return steps
            steps *= 0.95

    def _suits(self, knots: Knots, steps: float) -> bool:
        """Whether cutting the mesh for this table would add little."""
        counts = refinement.pieces(self.mesh, knots, self._affordable_steps(knots, 2 * steps) / 2)
        return refinement.size_when_cut(counts) <= _SETTLED * self.mesh.size

    def _cut(self, knots: Knots, steps: float, tolerance: Tolerance) -> None:
        """Give each cell of a table so many steps, and then close in on kinks and cusps."""
        steps = self._affordable_steps(knots, steps)
        counts = refinement.pieces(self.mesh, knots, steps)
        self.mesh = refinement.cut(self.sampler, self.mesh, counts)
        threshold = _SHARP * (2 / steps) ** 2  # an error falls as the square of the step
        for _ in range(_SHARPENING_ROUNDS):
            size = self.mesh.size
            most = min(_SHARPENING_SHARE * size, self.spare)
            self.mesh = refinement.bisected(self.sampler, self.mesh, tolerance, threshold, most)
            if self.mesh.size == size:
                break

    def _check(self, knots: Knots, tolerance: Tolerance) -> Found:
        mesh = self.mesh
        risk = tolerance.used(mesh.deviations(knots), mesh.values) + doubt(mesh, tolerance)
        count = math.ceil(min(_CHECK_SIZE * mesh.size, self.sampler.left / 2))
        checked = errors_between(self.sampler, mesh, knots, risk, count, self.rng)
        return Found(mesh, knots, checked, tolerance)
