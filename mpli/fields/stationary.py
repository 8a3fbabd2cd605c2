"""Fields whose increments depend on the lag alone. All are Gaussian scale mixtures."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._checks import Array, Box
from .base import Field
from .local import (
    Component,
    Differentiable,
    NotLocallyStationary,
    component_axes,
    stationary_component,
)
from .mixtures import (
    MaternMeasure,
    Measure,
    Mixture,
    PowerMeasure,
    WhiteMeasure,
    mixed_increment,
)


def _squared_distance(t: Array, s: Array, axes: Iterable[int], lengths: Iterable[float]) -> Array:
    """The sum of ((t - s) / length)² over these axes.

    Cubature spends much of its time here, so it works in place, and on one coordinate at a time:
    numpy is slow to sum over a short last axis.
    """
    total = None
    for axis, length in zip(axes, lengths):
        lag = t[..., axis] - s[..., axis]
        if length != 1:
            lag *= 1 / length
        lag *= lag
        if total is None:
            total = lag
        else:
            total += lag
    return np.asarray(total)


@dataclass(frozen=True, init=False)
class FractionalBrownian(Field):
    r"""The fractional Brownian field of the paper's Example 1, zero at the origin, with

    .. math:: \Delta(t, t+s) = \sum_j \|s^j\|^{\alpha_j}.

    Parameters
    ----------
    alpha : float or sequence of float
        The exponent of each component, in (0, 2). It is twice the Hurst index.
    dims : int or sequence of int
        The number of coordinates in each component.

    Examples
    --------
    >>> float(FractionalBrownian((0.5, 1), (1, 2)).increment([0, 0, 0], [4, 3, 4]))
    7.0
    """

    alpha: tuple[float, ...]
    dims: tuple[int, ...]

    def __init__(self, alpha: float | Sequence[float], dims: int | Sequence[int]) -> None:
        exponents, sizes = _checks.decomposition(alpha, dims)
        self._set(alpha=exponents, dims=sizes, dim=sum(sizes))

    def _increment(self, t: Array, s: Array) -> Array:
        parts = (
            _squared_distance(t, s, axes, [1] * len(axes)) ** (alpha / 2)
            for alpha, axes in zip(self.alpha, component_axes(self.dims))
        )
        return np.asarray(sum(parts))

    def _variance(self, t: Array) -> Array:
        return self._increment(t, np.zeros(self.dim))

    def _components(self, box: Box) -> tuple[Component, ...]:
        return tuple(Component(a, (1.0,) * n, 1.0) for a, n in zip(self.alpha, self.dims))

    def _mixtures(self) -> tuple[Mixture, ...]:
        return tuple(
            Mixture(tuple(axes), (1.0,) * len(axes), 1.0, PowerMeasure(alpha))
            for alpha, axes in zip(self.alpha, component_axes(self.dims))
        )


class Stationary(Field):
    """A variance times a correlation of the scaled distance, given by its mixing measure."""

    length_scale: tuple[float, ...]
    variance: float
    _measure: Measure

    def __init__(
        self, dim: int, length_scale: float | Sequence[float], variance: float, measure: Measure
    ) -> None:
        dim = _checks.count("dim", dim)
        lengths = _checks.each("length_scale", length_scale, _checks.positive)
        if len(lengths) not in (1, dim):
            raise ValueError(f"length_scale must be one number or {dim} of them, got {lengths}")
        self._set(
            dim=dim,
            length_scale=lengths * (dim // len(lengths)),
            variance=_checks.positive("variance", variance),
            _measure=measure,
        )

    def _increment(self, t: Array, s: Array) -> Array:
        squared = _squared_distance(t, s, range(self.dim), self.length_scale)
        if self._measure == MaternMeasure(0.5):  # the exponential has a closed form, and a fast one
            return -2 * self.variance * np.expm1(-np.sqrt(squared))
        return 2 * self.variance * mixed_increment(self._measure, squared)

    def _variance(self, t: Array) -> Array:
        return np.broadcast_to(self.variance, t.shape[:-1])

    def _components(self, box: Box) -> tuple[Component, ...]:
        if not isinstance(self._measure, MaternMeasure) or self._measure.nu >= 1:
            raise Differentiable(f"field must be rough, with an alpha below 2, got {self!r}")
        nu = self._measure.nu
        # By the series of K_nu at 0, one minus the correlation is Γ(1-nu)/Γ(1+nu) (z/2)^(2nu) at
        # first, where z = √(2nu) |s|.
        c = 2 * self.variance * math.gamma(1 - nu) / math.gamma(1 + nu) * (nu / 2) ** nu
        return (stationary_component(2 * nu, c, self.length_scale),)

    def _mixtures(self) -> tuple[Mixture, ...]:
        axes = tuple(range(self.dim))
        return (Mixture(axes, self.length_scale, 2 * self.variance, self._measure),)


@dataclass(frozen=True, init=False)
class Exponential(Stationary):
    r"""The stationary field with covariance :math:`\sigma^2 \exp(-\|(t-s)/\ell\|)`.

    Parameters
    ----------
    dim : int
    length_scale : float or sequence of float
        The length :math:`\ell > 0`, or one per axis.
    variance : float
        :math:`\sigma^2 > 0`.

    Examples
    --------
    >>> print(f"{Exponential(2, length_scale=5).covariance([0, 0], [3, 4]):.6f}")
    0.367879
    """

    dim: int
    length_scale: tuple[float, ...]
    variance: float

    def __init__(
        self, dim: int, length_scale: float | Sequence[float] = 1.0, variance: float = 1.0
    ) -> None:
        super().__init__(dim, length_scale, variance, MaternMeasure(0.5))


@dataclass(frozen=True, init=False)
class Matern(Stationary):
    r"""The stationary Matérn field, in scikit-learn's convention. Its covariance is

    .. math:: \sigma^2 \frac{2^{1-\nu}}{\Gamma(\nu)} z^\nu K_\nu(z),
              \qquad z = \sqrt{2\nu}\,\|(t-s)/\ell\|.

    Parameters
    ----------
    dim : int
    nu : float
        The smoothness :math:`\nu > 0`. The paper's asymptotics need :math:`\nu < 1`, and then
        :math:`\alpha = 2\nu`; `mpli.theory.asymptotic_imse` serves every :math:`\nu`.
        Infinity gives :math:`\sigma^2 \exp(-\|(t-s)/\ell\|^2/2)`.
    length_scale : float or sequence of float
        The length :math:`\ell > 0`, or one per axis.
    variance : float
        :math:`\sigma^2 > 0`.

    Examples
    --------
    >>> Matern(2, nu=0.75).local_stationarity()
    <LocalStationarity dims=(2,) alpha=(1.5,)>
    """

    dim: int
    nu: float
    length_scale: tuple[float, ...]
    variance: float

    def __init__(
        self,
        dim: int,
        nu: float,
        length_scale: float | Sequence[float] = 1.0,
        variance: float = 1.0,
    ) -> None:
        nu = math.inf if _checks.real("nu", nu) == math.inf else _checks.positive("nu", nu)
        super().__init__(dim, length_scale, variance, MaternMeasure(nu))
        self._set(nu=nu)


@dataclass(frozen=True, init=False)
class Nugget(Stationary):
    r"""White noise: the values at any two points are uncorrelated.

    Its IMSE is :math:`\sigma^2 (1 + (2/3)^d)` on every grid. That is the error against a new noisy
    reading. If the nugget is measurement noise, the error against the true signal is less by
    :math:`\sigma^2`.

    Parameters
    ----------
    dim : int
    variance : float
        :math:`\sigma^2 \ge 0`. A nugget of 0 adds nothing to a sum.

    Examples
    --------
    >>> from mpli import Grid, imse
    >>> round(imse(Nugget(2, 9), Grid.uniform([5, 50])), 9)
    13.0
    """

    dim: int
    variance: float

    def __init__(self, dim: int, variance: float) -> None:
        # The variance is set afterwards, since no other stationary field allows it to be 0.
        super().__init__(dim, 1.0, 1.0, WhiteMeasure())
        if not 0 <= (variance := _checks.real("variance", variance)) < math.inf:
            raise ValueError(f"variance must be finite and not negative, got {variance}")
        self._set(variance=variance)

    def _increment(self, t: Array, s: Array) -> Array:
        return np.asarray(2 * self.variance * (t != s).any(axis=-1))

    def _components(self, box: Box) -> tuple[Component, ...]:
        if not self.variance:  # the zero field, which a sum passes over like any smooth term
            raise Differentiable(f"field must be rough, with an alpha below 2, got {self!r}")
        raise NotLocallyStationary("field must be continuous, but it has a nugget")

    def _terms(self) -> tuple[Field, ...]:
        return (self,) if self.variance else ()
