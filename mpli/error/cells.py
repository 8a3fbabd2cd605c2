"""The cells of a grid as arrays, and the weights of their vertices.

A point of a cell is given by its *relative position* s in the unit cube: t = low + s (high - low).
The vertices are numbered as `vertices` lists them, with the last axis running fastest.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import Array, Indices

#: Values that are computed at a time. At 128 kB each, the working arrays stay in a core's cache,
#: and are still long enough to hide the cost of calling numpy.
BLOCK = 1 << 14
#: Widths this close, relatively, count as one. Their weighted mean errs to second order in the
#: difference, which is about round-off, and the knots of `linspace` then give a single width.
SAME_WIDTH = 1e-7


@functools.cache
def vertices(dim: int) -> Array:
    """The vertices of the unit cube, shape (2^dim, dim)."""
    return np.array(list(itertools.product((0.0, 1.0), repeat=dim)))


def vertex_weights(s: Array) -> Array:
    """The interpolation weights w_a at relative positions of shape (..., dim), as (2^dim, ...)."""
    weights = np.ones((1, *s.shape[:-1]))
    for axis in reversed(range(s.shape[-1])):
        weights = np.concatenate([weights * (1 - s[..., axis]), weights * s[..., axis]])
    return weights


def widths(knots: Array, arrays: int) -> Array:
    """The cells' widths, if memory has room for so many arrays of their size."""
    _checks.fits_in_memory(f"work on an axis of {len(knots):,} knots", 8 * arrays * len(knots))
    return np.diff(knots)


class Slabs(NamedTuple):
    """Intervals of one axis, with the share of the axis that each stands for.

    One `Slabs` for each axis describes a grid: its cells are their products, and a cell's weight
    in the IMSE is the product of the shares. An interval may stand for many like it.
    """

    low: Array
    high: Array
    share: Array

    @classmethod
    def of(cls, knots: Array) -> "Slabs":
        """Every interval of an ascending axis."""
        shares = widths(knots, arrays=2)
        shares /= knots[-1] - knots[0]
        return cls(knots[:-1], knots[1:], shares)

    @classmethod
    def shapes(cls, knots: Array) -> "Slabs":
        """One interval of each width, starting at 0, in rising order of width.

        That is enough where the error depends on a cell's shape and not on its place.
        """
        sides = widths(knots, arrays=1)
        if np.ptp(sides) <= SAME_WIDTH * sides.min():  # equal spacing needs no sort
            return cls(np.zeros(1), np.array([sides @ sides / sides.sum()]), np.ones(1))
        sides = widths(knots, arrays=8)
        group = np.unique(np.log(sides / sides.min()) // SAME_WIDTH, return_inverse=True)[1]
        shares = sides / sides.sum()
        share = np.bincount(group, shares).astype(float)
        return cls(np.zeros(len(share)), np.bincount(group, shares * sides) / share, share)


def cell_count(slabs: Sequence[Slabs]) -> int:
    """The number of cells in a product of slabs."""
    return math.prod(len(axis.low) for axis in slabs)


def cell_shares(slabs: Sequence[Slabs], index: Indices) -> Array:
    """The share of the box that each cell stands for, given the cells' row-major positions."""
    place = np.unravel_index(index, [len(axis.low) for axis in slabs])
    return np.asarray(np.prod([axis.share[i] for axis, i in zip(slabs, place)], axis=0))


class Cells(NamedTuple):
    """Any n cells, by their lowest and highest corners, each of shape (n, dim)."""

    low: Array
    high: Array

    @classmethod
    def of(cls, slabs: Sequence[Slabs], index: Indices) -> "Cells":
        """The cells of a product of slabs at the given row-major positions."""
        return cls.at(slabs, np.unravel_index(index, [len(axis.low) for axis in slabs]))

    @classmethod
    def at(cls, slabs: Sequence[Slabs], place: Sequence[Indices]) -> "Cells":
        """The cells of a product of slabs, given an array of positions per axis."""
        low = np.array([axis.low[i] for axis, i in zip(slabs, place)])
        high = np.array([axis.high[i] for axis, i in zip(slabs, place)])
        return cls(low.T, high.T)

    def pick(self, index: Indices | slice) -> "Cells":
        """Some of the cells."""
        return Cells(self.low[index], self.high[index])

    def corners(self) -> Array:
        """The vertices, of shape (2^dim, n, dim), with each coordinate contiguous in memory."""
        upper = vertices(self.low.shape[1]).T[:, :, None] == 1
        return np.where(upper, self.high.T[:, None], self.low.T[:, None]).transpose(1, 2, 0)

    def points(self, s: Array) -> Array:
        """The points at relative positions of shape (..., n, dim).

        s = 1 gives the upper knot exactly, which low + (high - low) need not do.
        """
        return np.where(s == 1, self.high, self.low + s * (self.high - self.low))
