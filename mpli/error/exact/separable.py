"""The IMSE of a Gaussian scale mixture, at a cost that follows the sum of the axis sizes.

For the covariance exp(-λ|t - s|²) the IMSE is F(λ) = 1 - 2 Π A_i + Π B_i, a product over the
axes of cell averages. Written so, it cancels to second order in λr². Here it is assembled
from non-negative terms instead, which keeps its relative accuracy however small it is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import special

from ..._checks import Array
from ...fields.mixtures import Measure, Mixture

_SERIES_A = np.array(
    [0] + [-((-1) ** k) / (math.factorial(k + 1) * (2 * k + 1)) for k in range(1, 20)]
)
_SERIES_G = np.array(
    [0, 0] + [2 * _SERIES_A[k] + (-1) ** k / (3 * math.factorial(k)) for k in range(2, 20)]
)
_SERIES = np.column_stack([_SERIES_A, _SERIES_G])
_NODES = chebyshev.chebpts1(18)
_TO_WEIGHTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_BLOCK = 1 << 16


class Profile(NamedTuple):
    """One or several axes at each λ: a = 1 - A, and the error g = 1 - 2A + B."""

    a: Array
    g: Array

    def join(self, other: "Profile") -> "Profile":
        """The product of two sets of axes. As B ≥ A², no term below is negative."""
        a = self.a + other.a * (1 - self.a)
        excess = (self.g - self.a**2) * (1 - 2 * other.a + other.g)
        return Profile(a, a**2 + excess + (1 - self.a) ** 2 * (other.g - other.a**2))

    def factors(self, other: "Profile", weights: Array) -> tuple[Array, Array]:
        """Two matrices whose product, left @ right.T, is the g of `join` for every pair of rows,
        summed over λ with these weights."""
        (p, f), (a, g) = self, other
        left = [weights * x for x in (p**2, 2 * p * (1 - p), (1 - p) ** 2, f - p**2)]
        return np.concatenate(left, axis=-1), np.hstack([np.ones_like(a), a, g, 1 - 2 * a + g])


def cell_profile(log_x: Array) -> Profile:
    """The profile of a single 1-D cell, as a function of log(λr²)."""
    x = np.exp(np.minimum(log_x, 100.0))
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
        return cls(np.array([2 * math.log(width)]), np.ones(1))

    @classmethod
    def of(cls, widths: Array) -> "Widths":
        """Weigh each cell by its width, with at most 18 nodes per unit of log r²."""
        least, most, total = widths.min(), widths.max(), widths.sum()
        if most - least < 1e-7 * least:  # equal but for round-off; the mean errs to second order
            return cls.single(float(widths @ widths / total))
        first = 2 * math.log(least)
        bins = int(2 * math.log(most) - first) + 1
        if len(widths) <= bins * len(_NODES):
            return cls(2 * np.log(widths), widths / total)
        # A profile is analytic in log r², so in each bin it equals its Chebyshev interpolant,
        # and the cells matter only through their Chebyshev moments.
        moments = np.zeros((bins, len(_NODES)))
        for start in range(0, len(widths), _BLOCK):
            part = widths[start : start + _BLOCK]
            position = 2 * np.log(part) - first
            index = np.minimum(position.astype(np.intp), bins - 1)
            terms = chebyshev.chebvander(2 * (position - index) - 1, len(_NODES) - 1)
            for k in range(len(_NODES)):
                moments[:, k] += np.bincount(index, part * terms[:, k], bins)
        used = np.flatnonzero(moments[:, 0])
        logs = first + used[:, None] + (_NODES + 1) / 2
        return cls(logs.ravel(), (moments[used] @ _TO_WEIGHTS).ravel() / total)

    def profile(self, log_rates: Array) -> Profile:
        a, g = cell_profile(log_rates[:, None] + self.logs)
        return Profile((a * self.weights).sum(axis=1), (g * self.weights).sum(axis=1))


def rates(measure: Measure, logs: Sequence[Array]) -> tuple[Array, Array]:
    """The rule in log λ for cells with these values of log r², an array per axis.

    F falls like λ² below the widest cell's scale, and nears its limit like λ^(-1/2) above the
    thinnest cell's.
    """
    return measure.rule(-max(x.max() for x in logs) - 38, -min(x.min() for x in logs) + 72)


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
    """The error of one mixture at the relative positions `s` in cells of these widths, both of
    shape (points, dim). The same product holds as for the mean, so no vertex is visited."""
    axes = list(mixture.axes)
    logs, s = 2 * np.log(widths[:, axes] / mixture.lengths), s[:, axes]
    nearest = np.minimum(s, 1 - s)
    shortest = logs + 2 * np.log(np.where(nearest > 0, nearest, 1))
    log_rates, weights = mixture.measure.rule(-logs.max() - 38, 5 - shortest.min())
    result = np.empty(len(s))
    for start in range(0, len(s), 64):
        part, total = slice(start, start + 64), Profile(np.zeros(1), np.zeros(1))
        for log, u in zip(logs[part].T[..., None], s[part].T[..., None]):
            x = np.exp(np.minimum(log + log_rates, 700))
            total = total.join(point_profile(x, u))
        result[part] = total.g @ weights
    return mixture.factor * result / 2
