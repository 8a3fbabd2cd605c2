"""Products and powers of covariances.

A covariance is a list of terms, which add up to it, and the zero covariance is the empty list. A
result is a built-in field wherever one is exactly equal, as those take the separable path.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Array
from .. import foreign
from ..base import Field
from ..general import CovarianceField
from ..linear import Linear
from ..stationary import Exponential, Matern, Nugget
from ..variogram import Variogram

Terms = list[Field]

_HIGHEST_EXPANDED = 4  # a whole power up to this is multiplied out; n terms give n**4
_PROPORTIONAL = 1e-14  # two sets of lengths have the same ratios, up to round-off


def matern(dim: int, nu: float, lengths: Any, variance: float = 1.0) -> Field:
    """A Matérn term, under its own name if it is the exponential."""
    return Exponential(dim, lengths, variance) if nu == 0.5 else Matern(dim, nu, lengths, variance)


def radial(curve: Callable[..., Array], parameter: Any, matrix: Array, sill: float) -> Field:
    """The term whose semivariogram is ``sill * curve(parameter, |matrix @ lag|)``."""
    gamma = functools.partial(foreign._radial, functools.partial(curve, parameter), matrix, sill)
    return Variogram(gamma, len(matrix), sill=sill)


def _sill(term: Field) -> float | None:
    """The variance of a term that is stationary, and None for any other."""
    if isinstance(term, Linear):
        return None if term.slope else term.level
    return getattr(term, "variance", getattr(term, "sill", None))


def _is_constant(term: Field) -> bool:
    return isinstance(term, Linear) and not term.slope


def _nu(term: Matern | Exponential) -> float:
    return term.nu if isinstance(term, Matern) else 0.5


def product(first: Terms, second: Terms) -> Terms:
    """The product of two sums, multiplied out, without terms whose variance underflows to 0."""
    return [_product(a, b) for a in first for b in second if (_sill(a) or 1) * (_sill(b) or 1)]


def _product(a: Field, b: Field) -> Field:
    """The term whose covariance is the product of two others'."""
    if _is_constant(b):
        a, b = b, a
    if isinstance(a, Linear) and _is_constant(a):  # a built-in field takes it into its variance
        if isinstance(b, Linear):
            return Linear(a.dim, a.level * b.level, a.level * b.slope)
        if isinstance(b, Matern | Exponential):
            return matern(a.dim, _nu(b), b.length_scale, a.level * b.variance)
    first, second = _sill(a), _sill(b)
    if first is None or second is None:
        return CovarianceField(functools.partial(foreign._covariance_of_product, a, b), a.dim)
    sill = first * second
    if isinstance(a, Nugget) or isinstance(b, Nugget):  # 0 at every lag but 0
        return Nugget(a.dim, sill)
    if isinstance(a, Matern | Exponential) and isinstance(b, Matern | Exponential):
        # In a product of two Gaussians, or of two exponentials of one shape, the exponents add.
        p, q = 1 / np.array(a.length_scale), 1 / np.array(b.length_scale)
        if _nu(a) == _nu(b) == math.inf:
            return Matern(a.dim, math.inf, (1 / np.hypot(p, q)).tolist(), sill)
        if _nu(a) == _nu(b) == 0.5 and np.allclose(p / p[0], q / q[0], rtol=_PROPORTIONAL, atol=0):
            return Exponential(a.dim, (1 / (p + q)).tolist(), sill)
    return Variogram(functools.partial(foreign._gamma_of_product, a, b), a.dim, sill=sill)


def power(base: Terms, exponent: float) -> Terms | None:
    """A power of a sum, or None if we have no term for it."""
    if exponent.is_integer() and 1 <= exponent <= _HIGHEST_EXPANDED:
        return functools.reduce(product, [base] * int(exponent))
    sills = [sill for term in base if (sill := _sill(term)) is not None]
    if exponent <= 0 or len(sills) < len(base):
        return None
    if sum(sills) < 0 and not exponent.is_integer():  # a negative constant has no such root
        return None
    if not (sill := sum(sills) ** exponent):
        return []
    first = base[0]
    if len(base) == 1 and isinstance(first, Matern | Exponential) and _nu(first) in (0.5, math.inf):
        # A power of exp(-|s|) or of exp(-|s|²) only shortens its lengths.
        shortening = exponent if _nu(first) == 0.5 else math.sqrt(exponent)
        return [matern(first.dim, _nu(first), np.divide(first.length_scale, shortening), sill)]
    total = functools.reduce(operator.add, base)
    gamma = functools.partial(foreign._gamma_of_power, total, exponent)
    return [Variogram(gamma, first.dim, sill=sill)]
