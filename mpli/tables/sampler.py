"""The calls of a function: counted, capped, and kept in a mesh that grows."""

import math
import sys
from collections.abc import Callable, Sequence

import numpy as np

from .. import _vectorized
from .._checks import EPS, Array
from .._outputs import evaluate_outputs
from .choice import refuse_if_too_large
from .mesh import Mesh, product

_BATCH = 2**16  # points in a call, which bounds the function's own memory
# A mesh in the plane, or with more axes, does not pass these sizes just to save a few knots.
_USUAL_IN_THE_PLANE, _USUAL_BEYOND = 400_000, 1_000_000
_USUAL_VALUES = 10**7  # nor one with many outputs, whose values would fill the memory
# The evaluations that the mesh must leave for checking the table.
_RESERVED_SHARE, _MOST_RESERVED = 1 / 8, 200_000
_CONSTANCY_POINTS = 10  # `evaluate_outputs` spends so many to tell a constant from a sum


class Sampler:
    """A function from points of shape (n, dim) to n values or rows, and a cap on those points."""

    def __init__(
        self, function: _vectorized.Function, dim: int, most: float, progress: bool = False
    ) -> None:
        self.most, self.progress = most, progress
        self.usual = {1: math.inf, 2: _USUAL_IN_THE_PLANE}.get(dim, _USUAL_BEYOND)
        self.spent = 0
        self.precision = EPS  # the relative round-off of the values
        self.outputs = 0  # until the first call
        # What a call may pass beyond the points that were asked for.
        self.overhead = dim**2 + _CONSTANCY_POINTS + _vectorized.extra_points(function)
        self._function = self._counted(function)
        self._reserve = min(_RESERVED_SHARE * self.left, _MOST_RESERVED) + self.overhead

    def _counted(self, function: _vectorized.Function) -> Callable[[Array], object]:
        if isinstance(function, np.vectorize):
            function = _vectorized.untruncated(function)

        def counted(points: Array) -> object:
            self.spent += len(points)
            return function(points.copy(order="F"))  # it may then work in place, at the first try

        return counted

    @property
    def left(self) -> int:
        """The points that one more request may hold."""
        rest = int(min(self.most, sys.maxsize)) - self.spent
        return max(0, rest - self.overhead * (1 + rest // _BATCH))

    @property
    def spare(self) -> float:
        """The points that a mesh may still take."""
        return max(0, self.left - self._reserve)

    @property
    def usual_size(self) -> float:
        """The samples that a mesh should not pass without need."""
        return min(self.usual, _USUAL_VALUES / max(self.outputs, 1))

    @property
    def can_check(self) -> bool:
        """Whether enough is left for a check that means something."""
        return self.left > (self._reserve - self.overhead) / 4

    def __call__(self, points: Array) -> Array:
        """The values at one or more points, with shape (n, outputs)."""
        parts = []
        for batch in np.array_split(points, math.ceil(len(points) / _BATCH)):
            values, precision = evaluate_outputs(self._function, batch, "output")
            self.precision = max(self.precision, precision)
            self.outputs = self.outputs or values.shape[1]
            if values.shape[1] != self.outputs:
                raise ValueError(
                    "function must return the same number of outputs for any points, got "
                    f"{self.outputs} and then the shape {values.shape} for points of "
                    f"shape {batch.shape}"
                )
            parts.append(values.copy())  # the function may use its array again
            if self.progress:
                print(
                    f"\rtabulate: {self.spent:,} evaluations", end="", file=sys.stderr, flush=True
                )
        return np.concatenate(parts)

    def mesh(self, axes: Sequence[Array]) -> Mesh:
        """The function on the product of these axes."""
        shape = tuple(map(len, axes))
        refuse_if_too_large(math.prod(shape), self.outputs or 1)
        return Mesh(tuple(axes), self(product(axes)).reshape(*shape, -1))

    def extended(self, mesh: Mesh, axis: int, coordinates: Array) -> Mesh:
        """The mesh with these coordinates on one axis too, or with the first that can be afforded.

        If there is no new one, it returns the same mesh.
        """
        affordable = int(self.spare * mesh.shape[axis] / mesh.size)
        new = np.unique(coordinates[~np.isin(coordinates, mesh.axes[axis])][:affordable])
        if not len(new):
            return mesh
        refuse_if_too_large(mesh.size + len(new) * mesh.size // mesh.shape[axis], self.outputs)
        before, after = mesh.axes[:axis], mesh.axes[axis + 1 :]
        places = np.searchsorted(mesh.axes[axis], new)
        values = np.insert(mesh.values, places, self.mesh((*before, new, *after)).values, axis)
        return Mesh((*before, np.insert(mesh.axes[axis], places, new), *after), values)
