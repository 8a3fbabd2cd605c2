"""Fields built on a user's function. Their error needs cubature over the cells."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Box
from .base import Field, check_field, has_mean
from .local import Component
from .probing import measure_components
from .stationary import Stationary

#: An increment's variance may fall below zero by this share of the field's. The wide margin leaves
#: a covariance that is computed with few digits to the accuracy warnings.
_NEGATIVE_MARGIN = 1e-5


def call(name: str, func: Callable[..., ArrayLike], *points: Array) -> Array:
    """Call a user's function on arrays of shape (..., dim), which broadcast together.

    It gets them as lists of points in column order, in which a sum over coordinates is fast.
    """
    arrays = np.broadcast_arrays(*points) if len(points) > 1 else points
    shape = arrays[0].shape
    first = (len(shape) - 1, *range(len(shape) - 1))
    flat = (a.transpose(first).reshape(shape[-1], -1).T for a in arrays)
    return _checks.evaluate(name, func, *flat).reshape(shape[:-1])


@dataclass(frozen=True)
class Modulated(Field):
    r"""The field :math:`a(t) X(t)`, as in the paper's Example 5.

    Parameters
    ----------
    field : Field
        The field :math:`X`.
    amplitude : callable
        Maps points of shape ``(n, dim)`` to the `n` values of :math:`a`. If it is Lipschitz and
        nowhere zero, each local function :math:`c_j` is that of :math:`X` times :math:`a^2`.

    Examples
    --------
    >>> from mpli import Exponential
    >>> field = Modulated(Exponential(2), lambda t: 1 + t[..., 0])
    >>> field.local_stationarity().c([1, 0]).round(12)
    array([8.])
    """

    field: Field
    amplitude: Callable[[Array], ArrayLike]

    def __post_init__(self) -> None:
        _checks.function("amplitude", self.amplitude)
        self._set(dim=check_field(self.field).dim)
        if has_mean(self.field):
            raise ValueError(
                "field must have no Ensemble term; multiply its function by the amplitude, and "
                "modulate only the other terms"
            )

    def _at(self, t: Array) -> Array:
        """The amplitude at points of shape (..., dim)."""
        return call("amplitude", self.amplitude, t)

    def _increment(self, t: Array, s: Array) -> Array:
        return self._modulate(t, s, self.field._increment(t, s))

    def _total_increment(self, t: Array, s: Array, lag: Array) -> tuple[Array, Array]:
        if not self.field._mixtures():
            return super()._total_increment(t, s, lag)
        # A mixture's Δ is even in each coordinate of the lag, so one value serves all vertices.
        inner = self.field._increment(lag, np.zeros(self.dim))
        if not isinstance(self.field, Stationary):
            increments = self._modulate(t, s, inner)
            return increments.sum(axis=0), increments[0]
        # The formula of `_modulate`, summed before it is multiplied out, which saves a fifth.
        a, b = self._at(t), self._at(s)
        change = a - b
        products, squares = (np.einsum("i...,i...", *pair) for pair in ((a, b), (change, change)))
        first = a[0] * b[0] * inner[0] + self.field.variance * change[0] ** 2
        return products * inner[0] + self.field.variance * squares, first

    def _modulate(self, t: Array, s: Array, inner: Array) -> Array:
        """Δ from the `inner` field's, by E(aX - bY)² = ab E(X - Y)² + (a - b)(a EX² - b EY²).

        Both terms vanish with the lag, so nothing cancels. The arrays are large, and are
        updated in place.
        """
        a, b = self._at(t), self._at(s)
        drift = a - b
        if isinstance(self.field, Stationary):
            drift *= drift
            drift *= self.field.variance
        else:
            drift *= a * self.field._variance(t) - b * self.field._variance(s)
        total = a * b
        total *= inner
        total += drift
        return total

    def _variance(self, t: Array) -> Array:
        return self._at(t) ** 2 * self.field._variance(t)

    def _covariance(self, t: Array, s: Array) -> Array:
        return self._at(t) * self._at(s) * self.field._covariance(t, s)

    def _cancelled(self, t: Array, s: Array) -> Array:
        # Besides what cancels in the inner field, the difference a - b does.
        a, b = self._at(t), self._at(s)
        inherited = np.abs(a * b) * self.field._cancelled(t, s)
        return inherited + np.abs(a * (a - b)) * self.field._variance(t)

    def _precision(self, t: Array) -> float:
        return max(_checks.result_precision(self.amplitude, t), self.field._precision(t))

    def _components(self, box: Box) -> tuple[Component, ...]:
        return tuple(part.times(lambda t: self._at(t) ** 2) for part in self.field._components(box))


class CovarianceField(Field):
    r"""A field given by its covariance function.

    Its increments are differences of covariances, which lose digits on tiny cells. The error
    functions warn when that matters. The built-in fields do not have this limit.

    Parameters
    ----------
    covariance : callable
        ``covariance(t, s)`` maps two arrays of shape ``(n, dim)`` to `n` values. It must be
        symmetric and positive semidefinite.
    dim : int
    alpha : float, optional
        The local exponent in (0, 2), the same on every axis, if you know it. Otherwise
        `Field.local_stationarity` estimates it from increments, and refuses one that varies from
        place to place. The decomposition and :math:`c(t)` are always estimated, to 1e-4 or with a
        warning.

    Examples
    --------
    >>> brownian = CovarianceField(lambda t, s: np.minimum(t, s)[..., 0], dim=1)
    >>> brownian.local_stationarity()
    <LocalStationarity dims=(1,) alpha=(1.0,)>
    """

    _function: Callable[[Array, Array], ArrayLike]
    _alpha: float | None

    def __init__(
        self,
        covariance: Callable[[Array, Array], ArrayLike],
        dim: int,
        *,
        alpha: float | None = None,
    ) -> None:
        _checks.function("covariance", covariance)
        self._set(
            _function=covariance,
            dim=_checks.count("dim", dim),
            _alpha=None if alpha is None else _checks.exponent("alpha", alpha),
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot assign to {name!r}: fields are immutable")

    def __repr__(self) -> str:
        return f"CovarianceField({self._function!r}, dim={self.dim}, alpha={self._alpha})"

    def _covariance(self, t: Array, s: Array) -> Array:
        return call("covariance", self._function, t, s)

    def _variance(self, t: Array) -> Array:
        return self._covariance(t, t)

    def _increment(self, t: Array, s: Array) -> Array:
        variances = self._variance(t) + self._variance(s)
        increment = variances - 2 * self._covariance(t, s)
        if increment.size and increment.min() < -_NEGATIVE_MARGIN * np.abs(variances).max():
            raise ValueError(
                "covariance must be positive semidefinite, but it gives an increment "
                f"the variance {increment.min():.3g}"
            )
        return np.asarray(increment)

    def _cancelled(self, t: Array, s: Array) -> Array:
        return np.abs(self._variance(t)) + np.abs(self._variance(s))

    def _precision(self, t: Array) -> float:
        return _checks.result_precision(self._function, t, t)

    def _components(self, box: Box) -> tuple[Component, ...]:
        return measure_components(
            self._increment, self._variance, self._precision, box, self._alpha
        )
