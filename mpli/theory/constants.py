"""The cell constants a_β and b_{β,m}: the mean error of the increment |s|^β on one cell.

That power is a Gaussian scale mixture, so the separable formula gives b in any dimension as one
integral over the rate λ of the Gaussians.

For 2 ≤ β ≤ 4, `mean_constant` and `constant_table` give the positive constant of a smooth field
in place of b. That is -∂b/∂β at 2, and -b beyond, as in the book's chapter on smooth fields.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from ..error.exact.separable import Profile, Widths, cell_profile, mixture_imse, rates
from ..fields.mixtures import Mixture, PowerMeasure


def cell_constant(beta: float, sides: ArrayLike) -> float:
    r"""The paper's :math:`b_{\beta,m}(u)`: the IMSE of a fractional Brownian field on one cell.

    A single side of 1 gives :math:`a_\beta = 2/((\beta+1)(\beta+2)) - 1/6`. The relative
    accuracy is 1e-11 or better for :math:`0.02 \le \beta \le 1.98`, up to 50 dimensions and
    side ratios up to 1e6.

    Parameters
    ----------
    beta : float
        The exponent, in (0, 2).
    sides : float or sequence of float
        The positive sides :math:`u_1, \dots, u_m` of the cell.

    Examples
    --------
    >>> print(f"{cell_constant(0.5, [1]):.6f} {cell_constant(1.5, [1, 1]):.6f}")
    0.366667 0.093472
    """
    beta = _checks.exponent("beta", beta)
    lengths = _checks.each("sides", sides, _checks.positive)
    # b is homogeneous of degree β, so scale the longest side to 1, where no power can overflow.
    longest: float = max(lengths)
    return float(longest**beta) * mean_constant(beta, [Widths.single(u / longest) for u in lengths])


class _SmoothMeasure(PowerMeasure):
    """The measure of -|s|^alpha, or of -|s|² log|s| for alpha = 2, up to a quadratic in s.

    Its mass near λ = 0 is too great for an increment or a sample, but an error falls like λ² there.
    """

    def _trapezoid(self, low: float, high: float, step: float) -> tuple[Array, Array]:
        """Nodes log λ and weights, for an error that is a multiple of λ² below `low`."""
        half = self.alpha / 2
        if half == 2:
            # -|s|⁴ is twice the term in λ² of 1 - exp(-λ|s|²). One node, where the error is still
            # that term alone, reads off its coefficient.
            return np.array([low]), np.array([2 * math.exp(-2 * low)])
        nodes = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1, dtype=float)
        # The density is that of |s|^alpha with its sign changed. It vanishes at alpha = 2, where
        # its derivative in alpha takes its place.
        scale = 0.5 if half == 1 else -half / math.gamma(1 - half)
        weights = step * scale * np.exp(-half * nodes)
        # Below the first node the terms of the rule form a geometric series, which it takes over.
        # Above the last they fall at least like 1/λ, and are negligible.
        weights[0] /= -math.expm1((half - 2) * step)
        return nodes, weights


def _measure(beta: float) -> PowerMeasure:
    return PowerMeasure(beta) if beta < 2 else _SmoothMeasure(beta)


def mean_constant(beta: float, sides: Sequence[Widths]) -> float:
    """The mean of b when each side is drawn independently, from its own weighted widths."""
    mixture = Mixture(tuple(range(len(sides))), (1.0,) * len(sides), 1.0, _measure(beta))
    return mixture_imse(mixture, sides)


def constant_table(beta: float, sides: Sequence[Array]) -> Array:
    """b for every choice of one side per axis, with shape (len(sides[0]), len(sides[1]), ...).

    The separable formula is built up one axis at a time, for all the choices so far and every λ.
    The last axis is joined by a matrix product, which sums over λ as it goes, so that the whole
    table is never held for every λ.
    """
    logs = [2 * np.log(axis) for axis in sides]
    log_rates, weights = rates(_measure(beta), logs)
    *others, last = (cell_profile(axis[:, None] + log_rates) for axis in logs)
    total = Profile(np.zeros_like(weights), np.zeros_like(weights))  # no axes yet, and no error
    for profile in others:
        total = Profile(total.a[..., None, :], total.g[..., None, :]).join(profile)
    # The increment 1 - exp(-λ|s|²) belongs to half the Gaussian covariance.
    left, right = total.factors(last, weights / 2)
    return np.asarray(left @ right.T)
