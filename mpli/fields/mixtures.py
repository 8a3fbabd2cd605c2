r"""Increments as mixtures of Gaussian ones: Δ(s) = ∫ (1 - exp(-λ|s|²)) μ(dλ).

A Gaussian term is a product over the axes, which is what lets `error` and `sampling` work on one
axis at a time. The number λ is the term's *rate*, and μ is the field's mixing measure.

Each measure μ is replaced by the trapezoid rule in log λ. The integrands are analytic in the
strip |Im log λ| < π/2, so a step h leaves an error of order exp(-π²/h). Where the rest of a rule
is a geometric series, its last weight takes the sum.
"""

import functools
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev

from .._checks import Array

# Steps in log λ for a power of the distance. Their errors exp(-π²/h) are 7e-18 and 4e-8.
_STEP = 0.25
_COARSE_STEP = 0.58
# A factor exp(-40) = 4e-18 is below round-off.
_LOG_NEGLIGIBLE = 40
# A little less than the logarithm of the largest float, and of one over the smallest.
_LOG_RANGE = 700

# For the Matérn measure the step is 2π/ω, with ω = a + b √nu for these (a, b). The error of the
# rule's total mass is 2|Γ(nu + iω)|/Γ(nu), which falls like exp(-πω/2) for a small nu and like
# exp(-ω²/2nu) for a large one. The first pair brings it to round-off, and the second to 4e-8.
_MATERN_FREQUENCY = (26, 9)
_COARSE_MATERN_FREQUENCY = (8, 6)
# The rule starts where the density has fallen to exp(-50) of its peak.
_LOG_MATERN_CUTOFF = 50
# The coarse rule drops a term that has less than this share in any first or second difference.
_LEAST_SHARE = 1e-10

# `mixed_increment` interpolates Δ on an octave [r/2, r] of the squared distance. The singularity
# at 0 makes the error fall by 3 + √8 with each Chebyshev point, so this many reach round-off.
_OCTAVE_POINTS = 21
# On that octave, a term with λr > exp(5) is constant, as exp(-λr/2) < 1e-32. Rates above exp(10)/r
# are lowered to that, against overflow.
_LOG_CONSTANT, _LOG_CAP = 5, 10
_CACHED_OCTAVES = 4096  # twice the octaves of float64, in under 1 MB of coefficients


class Measure(Hashable, Protocol):
    """A mixing measure μ. `low` and `high` are values of log λ."""

    def rule(self, low: float, high: float) -> tuple[Array, Array]:
        """Nodes log λ and weights, for an integrand negligible below `low` and constant above
        `high`."""

    def coarse_rule(self, low: float, high: float) -> tuple[Array, Array]:
        """Fewer nodes, that give Δ to about 1e-7, where each term is linear in λ below `low` and
        constant above `high`. Samples are drawn with it, so to change it is to change seeds."""


@dataclass(frozen=True)
class Mixture:
    """A term of Δ: `factor` times the mixture by `measure`, at the distance along `axes`, where
    each coordinate is first divided by its entry in `lengths`."""

    axes: tuple[int, ...]
    lengths: tuple[float, ...]
    factor: float
    measure: Measure


@dataclass(frozen=True)
class PowerMeasure:
    """The measure of Δ(s) = |s|^alpha. With a = alpha/2, its density is a λ^(-1-a) / Γ(1 - a)."""

    alpha: float

    def rule(self, low: float, high: float) -> tuple[Array, Array]:
        return self._trapezoid(low, high, _STEP)

    def coarse_rule(self, low: float, high: float) -> tuple[Array, Array]:
        nodes, weights = self._trapezoid(low, high, _COARSE_STEP)
        # Below the first node only Σ λ × weight matters, another geometric series. One term
        # takes it, at a rate so low that it adds nothing to second differences.
        series = math.expm1((1 - self.alpha / 2) * _COARSE_STEP)
        rest = weights[0] * math.exp(_LOG_NEGLIGIBLE) / series
        return np.append(nodes[0] - _LOG_NEGLIGIBLE, nodes), np.append(rest, weights)

    def _trapezoid(self, low: float, high: float, step: float) -> tuple[Array, Array]:
        nodes = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1, dtype=float)
        half = self.alpha / 2
        weights = step * half / math.gamma(1 - half) * np.exp(-half * nodes)
        weights[-1] /= -math.expm1(-half * step)  # the rest of the rule is a geometric series
        return nodes, weights


@dataclass(frozen=True)
class MaternMeasure:
    """The law of λ = nu / (2G) with G ~ Gamma(nu), which gives one minus the Matérn correlation."""

    nu: float

    def rule(self, low: float, high: float) -> tuple[Array, Array]:
        return self._trapezoid(high, *_MATERN_FREQUENCY)

    def coarse_rule(self, low: float, high: float) -> tuple[Array, Array]:
        nodes, weights = self._trapezoid(high, *_COARSE_MATERN_FREQUENCY)
        # A term's share of a second difference is at most its weight times λ².
        kept = weights > _LEAST_SHARE * np.exp(-2 * np.maximum(nodes, 0))
        return nodes[kept], weights[kept]

    def _trapezoid(self, high: float, a: float, b: float) -> tuple[Array, Array]:
        nu = self.nu
        if nu == math.inf:  # the Gaussian covariance exp(-|s|²/2)
            return np.array([-math.log(2)]), np.array([1.0])
        step = 2 * math.pi / (a + b * math.sqrt(nu))
        # In y = log(2λ) the density is proportional to exp(nu (1 - y - exp(-y))), a peak of width
        # 1/√nu. To the left it falls faster than a Gaussian, and in the end doubly exponentially.
        cutoff = _LOG_MATERN_CUTOFF / nu
        first = -min(math.sqrt(2 * cutoff), 1 + math.log1p(cutoff))
        # To the right it is geometric once exp(-y) is negligible. That tail makes the increments
        # at short lags, so it is followed up to `high`, unless it underflows before.
        underflow = _LOG_RANGE / nu + math.sqrt(2 * _LOG_RANGE / nu)
        last = min(max(high + 1, _LOG_NEGLIGIBLE), underflow)
        y = step * np.arange(math.floor(first / step), math.ceil(last / step) + 1)
        weights = np.exp(-nu * (y + np.expm1(-y)))
        weights[-1] /= -math.expm1(-nu * step)
        return y - math.log(2), weights / weights.sum()


@dataclass(frozen=True)
class WhiteMeasure:
    """All the mass at λ = ∞, for which `high` stands. It is the measure of a nugget."""

    def rule(self, low: float, high: float) -> tuple[Array, Array]:
        return np.array([high]), np.ones(1)

    coarse_rule = rule


@dataclass(frozen=True)
class AtomicMeasure:
    """Finitely many Gaussian terms, as a fitted field has. It is its own rule."""

    rates: tuple[float, ...]
    weights: tuple[float, ...]

    def rule(self, low: float, high: float) -> tuple[Array, Array]:
        return np.log(self.rates), np.array(self.weights)

    coarse_rule = rule


def mixed_increment(measure: Measure, squared: Array) -> Array:
    """Δ at the given squared distances, to full relative accuracy however small they are.

    One minus a correlation would cancel there. Each binary octave of the squared distance
    has a polynomial instead, fitted once to the mixture.
    """
    if squared.size == 0:
        return squared
    mantissa, octave = np.frexp(squared)
    first, last = int(octave.min()), int(octave.max())
    table = np.array([_octave_polynomial(measure, e) for e in range(first, last + 1)]).T
    # The mantissa runs from 1/2 to 1, and x from -1 to 1. Horner's rule works in place.
    row, x = (octave - first).astype(np.intp), 4 * mantissa - 3
    total = table[-1].take(row)
    for coefficients in table[-2::-1]:
        total *= x
        total += coefficients.take(row)
    return np.where(squared > 0, total, 0.0)


@functools.lru_cache(maxsize=_CACHED_OCTAVES)
def _octave_polynomial(measure: Measure, octave: int) -> Array:
    """The coefficients of 1, x, x², ... in Δ at the squared distance 2^octave (x + 3)/4."""
    shift = octave * math.log(2)
    nodes, weights = measure.rule(-shift - _LOG_NEGLIGIBLE, -shift + _LOG_CONSTANT)
    rates = np.ldexp(np.exp(np.minimum(nodes, min(_LOG_CAP - shift, _LOG_RANGE))), octave)
    x = chebyshev.chebpts1(_OCTAVE_POINTS)
    values = -np.expm1(-np.outer((x + 3) / 4, rates)) @ weights
    # The Vandermonde matrix is ill conditioned, but the solve is backward stable and the
    # coefficients fall like 3^-k, so the polynomial's values are right to round-off.
    return np.asarray(np.linalg.solve(np.vander(x, increasing=True), values), dtype=float)
