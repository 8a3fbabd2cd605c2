"""The IMSE of a Gaussian scale mixture, at a cost that follows the sum of the axis sizes.

The covariance exp(-λ|t - s|²) is a product over the axes, and so are the interpolation weights.
Its IMSE is therefore

    F(λ) = 1 - 2 Π A_i + Π B_i.

On axis i, A_i is the mean covariance of the field with its interpolant, and B_i the mean variance
of the interpolant. The IMSE of a mixture is the integral of F over the mixture's measure, for
which `fields.mixtures` gives a trapezoid rule in log λ.

Written as above, F cancels to second order in λr², for cells of width r. Here it is assembled from
terms that are not negative, in `Profile.join`, which keeps its relative accuracy however small
it is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import special

from ..._checks import Array
from ...fields.mixtures import Measure, Mixture
from ..cells import SAME_WIDTH

#: Terms of the Taylor series in x = λr² that serve below x = 1, where the closed forms cancel.
#: The last is below 1/20!, and so below round-off.
_TERMS = 20
_SERIES_A = np.array(
    [0] + [-((-1) ** k) / (math.factorial(k + 1) * (2 * k + 1)) for k in range(1, _TERMS)]
)
_SERIES_G = np.array(
    [0, 0] + [2 * _SERIES_A[k] + (-1) ** k / (3 * math.factorial(k)) for k in range(2, _TERMS)]
)
_SERIES = np.column_stack([_SERIES_A, _SERIES_G])
#: Chebyshev nodes for each unit of log r². A profile is analytic within π/2 of the real axis, so
#: its interpolant on a unit gains a factor of 6.4 with each node, and 18 nodes reach 1e-14.
_NODES = chebyshev.chebpts1(18)
_TO_WEIGHTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
#: How far the rule in log λ runs below the widest cell's scale. There F falls like λ², against a
#: measure that grows no faster than 1/λ, so what is left out is about exp(-38): round-off.
_BELOW = 38
#: How far it runs above the thinnest cell's scale. There F nears its limit only like λ^(-1/2).
_ABOVE = 72
#: At a point, the limit is reached like exp(-λ distance²), so that this margin is enough.
_ABOVE_AT_POINT = 5
#: Caps on log(λr²) that prevent overflow. The profiles are constant long before.
_LARGEST_LOG, _LARGEST_LOG_AT_POINT = 100.0, 700.0
#: Cells, and points, at a time. Each has a row of nodes, so these bound the memory.
_CELL_BLOCK, _POINT_BLOCK = 1 << 16, 64


class Profile(NamedTuple):
    """One or several axes at each λ: a = 1 - A, and the error g = 1 - 2A + B."""

    a: Array
    g: Array

    def join(self, other: "Profile") -> "Profile":
        """The profile of both sets of axes together, for which A and B are the products.

        It uses g = a² + (B - A²). As B ≥ A², no term below is negative.
        """
        a = self.a + other.a * (1 - self.a)
        excess = (self.g - self.a**2) * (1 - 2 * other.a + other.g)
        return Profile(a, a**2 + excess + (1 - self.a) ** 2 * (other.g - other.a**2))

    def factors(self, other: "Profile", weights: Array) -> tuple[Array, Array]:
        """`join` for every pair of a row of this profile and a row of the other, in low rank.

        The product left @ right.T of the two results is the g of each pair, summed over λ with
        these weights.
        """
        (p, f), (a, g) = self, other
        left = [weights * x for x in (p**2, 2 * p * (1 - p), (1 - p) ** 2, f - p**2)]
        return np.concatenate(left, axis=-1), np.hstack([np.ones_like(a), a, g, 1 - 2 * a + g])


def cell_profile(log_x: Array) -> Profile:
    """The profile of a single 1-D cell, as a function of log(λr²)."""
    x = np.exp(np.minimum(log_x, _LARGEST_LOG))
    a, g = np.empty_like(x), np.empty_like(x)
    small = x < 1
    a[small], g[small] = polynomial.polyval(x[small], _SERIES)
    large = x[~small]
    root, decay = np.sqrt(large), np.expm1(-large)
    a[~small] = 1 - math.sqrt(math.pi) * special.erf(root) / root - decay / large
    g[~small] = 2 * a[~small] + decay / 3
    return Profile(a, g)


def point_profile(x: Array, u: Array) -> Profile:
    """The profile at the relative position u in a 1-D cell, as a function of x = λr²."""
    a = -(1 - u) * np.expm1(-x * u**2) - u * np.expm1(-x * (1 - u) ** 2)
    return Profile(a, 2 * a + 2 * u * (1 - u) * np.expm1(-x))


class Widths(NamedTuple):
    """The cell widths of an axis as a quadrature rule: nodes log r², and weights of sum 1."""

    logs: Array
    weights: Array

    @classmethod
    def single(cls, width: float) -> "Widths":
        """The rule for equal cells."""
        return cls(np.array([2 * math.log(width)]), np.ones(1))

    @classmethod
    def of(cls, widths: Array) -> "Widths":
        """The rule that weighs each cell by its width, compressed if the cells are many."""
        least, most, total = widths.min(), widths.max(), widths.sum()
        if most - least < SAME_WIDTH * least:
            return cls.single(float(widths @ widths / total))
        first = 2 * math.log(least)
        bins = int(2 * math.log(most) - first) + 1
        if len(widths) <= bins * len(_NODES):
            return cls(2 * np.log(widths), widths / total)
        # In each unit bin of log r², a profile equals its Chebyshev interpolant. So the cells
        # matter only through their Chebyshev moments, which give weights at the nodes.
        moments = np.zeros((bins, len(_NODES)))
        for start in range(0, len(widths), _CELL_BLOCK):
            part = widths[start : start + _CELL_BLOCK]
            position = 2 * np.log(part) - first
            index = np.minimum(position.astype(np.intp), bins - 1)
            terms = chebyshev.chebvander(2 * (position - index) - 1, len(_NODES) - 1)
            for k in range(len(_NODES)):
                moments[:, k] += np.bincount(index, part * terms[:, k], bins)
        used = np.flatnonzero(moments[:, 0])
        logs = first + used[:, None] + (_NODES + 1) / 2
        return cls(logs.ravel(), (moments[used] @ _TO_WEIGHTS).ravel() / total)

    def profile(self, log_rates: Array) -> Profile:
        """The profile of the whole axis at each log λ: the mean of its cells' profiles."""
        a, g = cell_profile(log_rates[:, None] + self.logs)
        return Profile((a * self.weights).sum(axis=1), (g * self.weights).sum(axis=1))


def rates(measure: Measure, logs: Sequence[Array]) -> tuple[Array, Array]:
    """The nodes log λ and their weights, for cells with these values of log r² on each axis."""
    widest, thinnest = max(x.max() for x in logs), min(x.min() for x in logs)
    return measure.rule(-widest - _BELOW, -thinnest + _ABOVE)


def mixture_imse(mixture: Mixture, widths: Sequence[Widths]) -> float:
    """The IMSE of one mixture, given the widths of all the field's axes."""
    scaled = [
        Widths(widths[axis].logs - 2 * math.log(length), widths[axis].weights)
        for axis, length in zip(mixture.axes, mixture.lengths)
    ]
    log_rates, weights = rates(mixture.measure, [axis.logs for axis in scaled])
    total = scaled[0].profile(log_rates)
    for axis in scaled[1:]:
        total = total.join(axis.profile(log_rates))
    # Δ = 1 - exp(-λ|s|²) belongs to half the Gaussian covariance.
    return mixture.factor * float(weights @ total.g) / 2


def mixture_mse(mixture: Mixture, widths: Array, s: Array) -> Array:
    """The error of one mixture at the relative positions `s` in cells of these widths.

    Both have the shape (points, dim). The same product holds as for the mean, so no vertex is
    visited, and any number of axes will do.
    """
    axes = list(mixture.axes)
    logs, s = 2 * np.log(widths[:, axes] / mixture.lengths), s[:, axes]
    # The shortest distance that matters is that to the nearest face, unless the point is on it.
    nearest = np.minimum(s, 1 - s)
    shortest = logs + 2 * np.log(np.where(nearest > 0, nearest, 1))
    log_rates, weights = mixture.measure.rule(
        -logs.max() - _BELOW, _ABOVE_AT_POINT - shortest.min()
    )
    result = np.empty(len(s))
    for start in range(0, len(s), _POINT_BLOCK):
        part, total = slice(start, start + _POINT_BLOCK), Profile(np.zeros(1), np.zeros(1))
        for log, u in zip(logs[part].T[..., None], s[part].T[..., None]):
            x = np.exp(np.minimum(log + log_rates, _LARGEST_LOG_AT_POINT))
            total = total.join(point_profile(x, u))
        result[part] = total.g @ weights
    return mixture.factor * result / 2
