"""The sum of Gaussian terms that best matches an empirical variogram.

The model is Δ(s) = Σ_k c_k (1 - exp(-λ_k |s/ℓ|²)), with c_k ≥ 0. The problem separates. For given
lengths ℓ, the rates λ_k are a fixed geometric sequence, and the sills c_k solve a regularised
non-negative least-squares problem. Nelder–Mead then searches over the ratios of the lengths alone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from .._checks import Array
from .increments import Increments

# The rates, in log λ. At the highest, λs² = e**5 at the shortest lag, so that term is white noise.
# At the lowest, λs² = e**-4 at the longest lag, so that term is a parabola to within 1%. A term
# takes several units of log λ to rise, so neighbours half a unit apart overlap well.
_HIGHEST_RATE = 5
_LOWEST_RATE = -4
_RATE_STEP = 0.5

# The weight of the penalty, against residuals whose weights have norm 1. More would bend the fit
# towards a power law. Less would leave what happens below the pilot's spacing to chance.
_SMOOTHING = 0.05
_POWER_RANGE = (0.01, 0.99)  # |s|**(2p) is a mixture of Gaussians only for 0 < p < 1
_REWEIGHTINGS = 3  # fixed, so that the misfit varies continuously with the lengths
_NNLS_STEPS_PER_RATE = 100  # scipy's default of 3 can run out, as the terms are nearly collinear

# Nelder–Mead, in the logarithms of the ratios of lengths.
_LARGEST_LOG_RATIO = 15  # the search runs off if the data barely vary along one axis
_FIRST_SIMPLEX = 0.3  # scipy's default is in proportion to the start, which is often near 0
_TOLERANCES = {"xatol": 1e-4, "fatol": 1e-8}  # far below the sampling error of any pilot


class GaussianSum(NamedTuple):
    """A fitted model. The lengths are in typical spacings, and the first is 1."""

    lengths: Array
    rates: Array
    sills: Array
    misfit: float


class _PowerLaw(NamedTuple):
    """Δ(s) = exp(level) (s²)**slope."""

    slope: float
    level: float

    @property
    def power(self) -> float:
        """The nearest slope that a field can have."""
        return float(np.clip(self.slope, *_POWER_RANGE))

    def mean_squares(self, squared_lags: Array, is_first: NDArray[np.bool_]) -> Array:
        """Δ(s) for first differences, and 4Δ(s) - Δ(2s) for second ones."""
        increments = np.exp(self.level) * squared_lags**self.slope
        return np.asarray(increments * np.where(is_first, 1, 4 - 4**self.power))

    def sills(self, log_rates: Array) -> Array:
        """The sills that make up this law, apart from a factor: they fall like λ**-power."""
        sills = np.exp(self.level - self.power * log_rates)
        # The two at the ends also stand for all the rates beyond, each a geometric series.
        sills[[0, -1]] /= -np.expm1(-_RATE_STEP * np.array([self.power, 1 - self.power]))
        return np.asarray(sills)


def best_sum(increments: Increments) -> GaussianSum:
    """The model of least misfit, over the lengths as well as the sills."""

    def with_ratios(log_ratios: Array) -> GaussianSum:
        bounded = np.clip(log_ratios, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
        return _with_lengths(increments, np.exp(np.append(0.0, bounded)))

    log_ratios = _first_log_ratios(increments)
    if count := len(log_ratios):
        simplex = log_ratios + np.vstack([np.zeros(count), -_FIRST_SIMPLEX * np.eye(count)])
        log_ratios = optimize.minimize(  # type: ignore[call-overload]
            lambda x: with_ratios(x).misfit,
            log_ratios,
            method="Nelder-Mead",
            options={"initial_simplex": simplex, **_TOLERANCES},
        ).x
    return with_ratios(log_ratios)


def _first_log_ratios(increments: Increments) -> Array:
    """The lengths that would be right if Δ grew like |s|, from each axis's best known lag."""
    log_slopes = []
    for axis in range(increments.squared_lags.shape[1]):
        bins = increments.along(axis)
        best = bins[increments.weights[bins].argmax()]
        lag = increments.squared_lags[best, axis] ** 0.5
        log_slopes.append(math.log(increments.means[best] / lag))
    log_ratios = log_slopes[0] - np.array(log_slopes[1:])
    return np.asarray(np.clip(log_ratios, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO))


def _with_lengths(increments: Increments, lengths: Array) -> GaussianSum:
    """The best sills for given lengths."""
    squared, observed = increments.squared_lags @ lengths**-2, increments.means
    weights = increments.weights / np.linalg.norm(increments.weights)
    log_rates = np.arange(
        _HIGHEST_RATE - math.log(squared.min()), _LOWEST_RATE - math.log(squared.max()), -_RATE_STEP
    )
    is_first = ~increments.is_second
    law = _PowerLaw(
        *np.polyfit(np.log(squared[is_first]), np.log(observed[is_first]), 1, w=weights[is_first])
    )
    # The unknowns are the sills relative to those of the nearest power law, so that a penalty on
    # their differences favours that law.
    unit_sills = law.sills(log_rates)
    basis = _gaussian_terms(squared, np.exp(log_rates), is_first) * unit_sills
    start = law.mean_squares(squared, is_first)
    solution, misfit = _relative_nnls(basis, observed, weights, start)
    return GaussianSum(lengths, np.exp(log_rates), solution * unit_sills, misfit)


def _gaussian_terms(squared_lags: Array, rates: Array, is_first: NDArray[np.bool_]) -> Array:
    """The mean square in each bin (rows) for a term of unit sill at each rate (columns).

    With f = Δ(s) = 1 - exp(-λs²), we have Δ(2s) = 1 - (1 - f)⁴. Expanding that gives the second
    difference, 4Δ(s) - Δ(2s), without the cancellation.
    """
    first = -np.expm1(-np.outer(squared_lags, rates))
    second = first**2 * (6 - 4 * first + first**2)
    return np.where(is_first[:, None], first, second)


class _Solution(NamedTuple):
    x: Array
    misfit: float


def _relative_nnls(basis: Array, observed: Array, weights: Array, start: Array) -> _Solution:
    """The x ≥ 0 for which ``basis @ x`` is nearest to `observed`, in relative terms.

    A mean square scatters in proportion to its expectation. Dividing the residuals by the data
    would favour low values, so they are divided by the model, beginning with `start`. This is
    iteratively reweighted least squares for a gamma regression, and the misfit is that regression's
    deviance. Many x fit equally well, and a Tikhonov penalty on first differences picks the
    flattest.
    """
    count = basis.shape[1]
    penalty, model = _SMOOTHING * np.diff(np.eye(count), axis=0), start
    for _ in range(_REWEIGHTINGS):
        matrix = np.vstack([basis * (weights / model)[:, None], penalty])
        right = np.append(weights * observed / model, np.zeros(len(penalty)))
        x, _ = optimize.nnls(matrix, right, maxiter=_NNLS_STEPS_PER_RATE * count)
        model = basis @ x
    ratio = observed / model
    deviance = 2 * weights**2 @ (ratio - 1 - np.log(ratio))
    return _Solution(x, float(deviance + np.sum((penalty @ x) ** 2)))
