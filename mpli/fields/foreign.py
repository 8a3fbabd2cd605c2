"""The semivariograms and covariances that `as_field` builds its terms from.

A term holds a `functools.partial` of one of these, and not a closure, so that it can be pickled.
Stored pickles know each function by this module and by its name, so neither may change.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from .base import Field

# Below this many of its lengths, a GSTools model that overflows is taken to have reached 0.
_TINY_LAG = 1e-3


def _radial(curve: Callable[[Array], Array], matrix: Array, sill: float, lag: Array) -> Array:
    """A curve at the distance h = |matrix @ lag|. The matrix holds lengths and rotations."""
    return sill * curve(np.sqrt(np.square(matrix @ lag.T).sum(axis=0)))


# The curves: one minus a correlation, at a distance h. With expm1 they keep their digits near 0.


def _of_field(field: Field, h: Array) -> Array:
    """That of a built-in field on a line."""
    return field._increment(h[:, None], np.zeros(1)) / 2


def _stable(alpha: float, h: Array) -> Array:
    """1 - exp(-h**alpha)."""
    return -np.expm1(-(h**alpha))


def _rational(alpha: float, h: Array) -> Array:
    """1 - (1 + h²/alpha)**-alpha."""
    return -np.expm1(-alpha * np.log1p(h**2 / alpha))


def _periodic(length: float, h: Array) -> Array:
    """1 - exp(-2 sin²(πh) / length²), with h in periods."""
    return -np.expm1(-2 * (np.sin(np.pi * h) / length) ** 2)


def _of_model(model: Any, h: Array) -> Array:
    """That of any GSTools model, by its own correlation."""
    # At tiny lags some models overflow, or pass 1. `Variogram` allows for the step to 0.
    with np.errstate(all="ignore"):
        gamma = 1 - model.correlation(h * model.len_rescaled)
    return np.where(np.isfinite(gamma) | (h > _TINY_LAG), np.maximum(gamma, 0), 0)


# Semivariograms of the whole lag.


def _of_kernel(kernel: Any, sill: float, lag: Array) -> Array:
    """That of a stationary scikit-learn kernel, by its own covariance."""
    return np.asarray(sill - kernel(lag, np.zeros((1, lag.shape[1])))[:, 0])


def _gamma_of_product(first: Field, second: Field, lag: Array) -> Array:
    """With sills a and b, this is ab - (a - γ₁)(b - γ₂), written so that nothing cancels."""
    origin = np.zeros(first.dim)
    one, two = (field._increment(lag, origin) / 2 for field in (first, second))
    return one * second._variance(origin) + two * (first._variance(origin) - one)


def _gamma_of_power(field: Field, power: float, lag: Array) -> Array:
    """With the sill a, this is a**power - (a - γ)**power, written so that nothing cancels."""
    origin = np.zeros(field.dim)
    sill = field._variance(origin)
    with np.errstate(divide="ignore"):  # where the covariance has fallen to 0
        logs = np.log1p(-np.minimum(field._increment(lag, origin) / (2 * sill), 1))
    return np.asarray(-(sill**power) * np.expm1(power * logs))


def _covariance_of_product(first: Field, second: Field, t: Array, s: Array) -> Array:
    """For factors that are not both stationary."""
    return first._covariance(t, s) * second._covariance(t, s)
