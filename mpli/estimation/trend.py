"""The multilinear trend of a raster.

Interpolation reproduces such a function exactly, so it adds to the increments and not to the error.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array, Indices
from .subsample import stratified

# The regression reads about this many values in all, as it has only 2**dim unknowns. A tall stack
# reads more, so that each realisation keeps this many values for each of its unknowns.
_VALUES = 2**14
_VALUES_PER_UNKNOWN = 16


class Trend(NamedTuple):
    """A multilinear function for each realisation."""

    axes: list[Array]  # scaled to [-1, 1], which keeps the regression well conditioned
    coefficients: Array  # shape (2, ..., 2, realisations), indexed by the power of each coordinate

    @classmethod
    def fitted(cls, axes: Sequence[Array], data: Array, share: float) -> "Trend":
        """By least squares. The realisations are on the last axis, and `share` is not missing."""
        *shape, realisations = data.shape
        scaled = [2 * (axis - axis[0]) / np.ptp(axis) - 1 for axis in axes]
        count = max(_VALUES / realisations, _VALUES_PER_UNKNOWN * 2 ** len(axes)) / share
        index = np.unravel_index(stratified(math.prod(shape), int(count)), shape)
        # Each axis doubles the monomials: those so far, and those times its coordinate.
        monomials = np.ones((len(index[0]), 1))
        for axis, i in zip(scaled[::-1], index[::-1]):
            monomials = np.hstack([monomials, monomials * axis[i, None]])
        solutions = []
        for values in data[index].T:
            present = ~np.isnan(values)
            solutions.append(np.linalg.lstsq(monomials[present], values[present], rcond=None)[0])
        return cls(scaled, np.transpose(solutions).reshape((2,) * len(axes) + (realisations,)))

    def at(self, index: Sequence[Indices]) -> Array:
        """The trend at ``data[index]``, for 2-D index arrays that broadcast together."""
        *knots, realisation = index
        if self.coefficients.shape[-1] == 1:
            realisation = np.zeros((1, 1), np.intp)  # one set of coefficients serves every row
        # Horner's rule, an axis at a time. The smallest index arrays go first, so that the partial
        # sums stay small for as long as they can.
        order = np.argsort([i.size for i in knots])
        total = self.coefficients.transpose(*order, -1)[..., realisation]
        for axis in order:
            total = total[0] + total[1] * self.axes[axis][knots[axis]]
        return np.asarray(total)
