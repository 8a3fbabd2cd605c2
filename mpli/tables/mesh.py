"""Values on a tensor mesh, and their interpolant from some of its knots."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Array, Indices

#: For each axis, the ascending positions in the mesh of a table's knots.
Knots = tuple[Indices, ...]


class Errors(NamedTuple):
    """A table's errors at some points."""

    points: Array
    deviations: Array  # with a column for each output
    values: Array

    def joined(self, other: "Errors") -> "Errors":
        return Errors(*map(np.concatenate, zip(self, other)))


class Mesh(NamedTuple):
    """The samples among which a table's knots are chosen."""

    axes: tuple[Array, ...]  # ascending
    values: Array  # with one more dimension, for the outputs. NaN is missing

    @property
    def dim(self) -> int:
        return len(self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    @property
    def size(self) -> int:
        return self.values[..., 0].size

    @property
    def every_knot(self) -> Knots:
        return tuple(np.arange(n) for n in self.shape)

    def place(self, index: Iterable[ArrayLike]) -> Array:
        """The coordinates of one sample, or a row for each axis for an index of arrays."""
        return np.array([axis[np.asarray(i)] for axis, i in zip(self.axes, index)])

    def at(self, knots: Knots) -> "Mesh":
        """The table with these knots."""
        axes = tuple(axis[kept] for axis, kept in zip(self.axes, knots))
        return Mesh(axes, self.values[np.ix_(*knots)])

    def interpolant(self, knots: Knots) -> Array:
        """The table with these knots, at every sample."""
        result = self.values[np.ix_(*knots)]
        for axis in reversed(range(self.dim)):  # the order of `interpolate`, and so its round-off
            x, kept = self.axes[axis], knots[axis]
            if len(kept) == len(x):
                continue
            cell = np.repeat(np.arange(len(kept)), np.diff(kept, append=len(x)))
            following = np.minimum(cell + 1, len(kept) - 1)
            following[kept] = cell[kept]  # a knot reads itself twice, so that no NaN can leak in
            left, right = x[kept[cell]], x[kept[following]]
            weight = np.divide(x - left, right - left, out=np.zeros(len(x)), where=right > left)
            weight = along(axis, weight, result.ndim)
            low, high = result.take(cell, axis), result.take(following, axis)
            result = low * (1 - weight) + high * weight
        return result

    def deviations(self, knots: Knots) -> Array:
        """The error of the table with these knots at every sample, or 0 where that is missing."""
        return np.where(np.isnan(self.values), 0.0, self.interpolant(knots) - self.values)

    def errors(self, knots: Knots) -> Errors:
        """The same as a list, with 0 for a missing value."""
        arrays = product(self.axes), self.deviations(knots), np.nan_to_num(self.values)
        return Errors(*(array.reshape(self.size, -1) for array in arrays))


def product(axes: Sequence[Array]) -> Array:
    """All the points of a mesh, with shape (n, dim)."""
    return np.stack(np.meshgrid(*axes, indexing="ij", copy=False), axis=-1).reshape(-1, len(axes))


def can_be_cut(x: Array) -> NDArray[np.bool_]:
    """Whether each step of an axis holds another float."""
    return np.asarray(np.nextafter(x[:-1], np.inf) < x[1:])


def along(axis: int, vector: Array, ndim: int) -> Array:
    """A vector, shaped to run along one axis of an array."""
    return vector.reshape(-1, *[1] * (ndim - axis - 1))
