"""How far an interpolant may be from each value."""

from typing import NamedTuple

import numpy as np

from .._checks import Array


class Tolerance(NamedTuple):
    """The allowance ``atol + rtol * abs(value)``, for arrays whose last axis holds the outputs."""

    atol: Array | float
    rtol: Array | float = 0.0
    #: Whether it bounds the root mean square of the outputs' errors, and not each of them.
    pooled: bool = False

    def at(self, values: Array) -> Array:
        """The allowance of each value."""
        if not np.any(self.rtol):
            return np.broadcast_to(self.atol, values.shape)
        return np.asarray(self.atol + self.rtol * np.abs(values))

    def scaled(self, factor: float) -> "Tolerance":
        return self._replace(atol=factor * self.atol, rtol=factor * self.rtol)

    def shares(self, deviations: Array, values: Array) -> Array:
        """Each deviation's size over the allowance of its value. No deviation uses none of it."""
        with np.errstate(divide="ignore", over="ignore"):
            sizes = np.abs(deviations)
            return np.divide(sizes, self.at(values), out=sizes, where=sizes != 0)

    def used(self, deviations: Array, values: Array) -> Array:
        """The share of the tolerance that is used at each point, by all the outputs together."""
        shares = self.shares(deviations, values)
        return root_mean_square(shares) if self.pooled else np.asarray(shares.max(axis=-1))


def root_mean_square(shares: Array) -> Array:
    """Over the last axis, the outputs. On so short an axis `einsum` is faster than `mean`."""
    with np.errstate(over="ignore"):
        return np.asarray(np.sqrt(np.einsum("...k,...k", shares, shares) / shares.shape[-1]))
