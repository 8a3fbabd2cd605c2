"""Fields built on a user's function. Their error needs cubature over the cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Box
from .base import Field, Sum, check_field, has_mean
from .brownian import brownian_components
from .local import Component
from .probing import measure_components
from .stationary import FractionalBrownian, Stationary

#: An increment's variance may fall below zero by this share of the field's. The wide margin leaves
#: a covariance that is computed with few digits to the accuracy warnings.
_NEGATIVE_MARGIN = 1e-5
#: The largest size of an amplitude. Floats hold its square, with some room for sums.
_LARGEST_AMPLITUDE = 1e150

Amplitude = Callable[[Array], ArrayLike]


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
    amplitude : callable or sequence of callable
        Maps points of shape ``(n, dim)`` to the `n` values of :math:`a`. If it is Lipschitz and
        nowhere zero, each local function :math:`c_j` is that of :math:`X` times :math:`a^2`.

        A `FractionalBrownian` field may have one amplitude for each component instead. It is a sum
        of independent fields :math:`X_j`, one to a component, and the result is
        :math:`\sum_j a_j(t) X_j(t)`, with :math:`c_j = a_j^2`. Each :math:`a_j` gets all `dim`
        coordinates.

    Examples
    --------
    >>> from mpli import Exponential
    >>> field = Modulated(Exponential(2), lambda t: 1 + t[..., 0])
    >>> field.local_stationarity().c([1, 0]).round(12)
    array([8.])
    >>> pair = FractionalBrownian(alpha=(0.5, 1.5), dims=(1, 2))
    >>> field = Modulated(pair, [lambda t: 1 + t[..., 0], lambda t: 3 - t[..., 2]])
    >>> field.local_stationarity().c([1, 0, 0])
    array([4., 9.])
    """

    field: Field
    amplitude: Amplitude | Sequence[Amplitude]
    #: What error messages call the amplitude.
    _name = "amplitude"

    def __post_init__(self) -> None:
        self._set(dim=check_field(self.field).dim)
        if not callable(self.amplitude):
            self._set(amplitude=_one_for_each_component(self.field, self.amplitude))
        if has_mean(self.field):
            raise ValueError(
                "field must have no Ensemble term; multiply its function by the amplitude, and "
                "modulate only the other terms"
            )

    def _by_component(self) -> tuple["Modulated", ...]:
        """Each component under its own amplitude, or nothing if there is one amplitude for all.

        The field is the sum of these terms, and each method below then leaves the work to them.
        """
        if callable(self.amplitude):
            return ()
        components = brownian_components(cast(FractionalBrownian, self.field))
        terms = tuple(map(Modulated, components, self.amplitude))
        for j, term in enumerate(terms):
            term._set(_name=f"amplitude[{j}]")
        return terms

    def _at(self, t: Array) -> Array:
        """The one amplitude, at points of shape (..., dim)."""
        values = self._unchecked(t)
        if (size := np.abs(values).max(initial=0)) > _LARGEST_AMPLITUDE:
            raise ValueError(
                f"{self._name} must return values below {_LARGEST_AMPLITUDE:g} in size, whose "
                f"squares floats can hold, got {size:.3g}; rescale it"
            )
        return values

    def _unchecked(self, t: Array) -> Array:
        """The same, of any size. It serves for the many points t that are paired with a few s."""
        return call(self._name, cast(Amplitude, self.amplitude), t)

    def _increment(self, t: Array, s: Array) -> Array:
        if terms := self._by_component():
            return Sum(terms)._increment(t, s)
        return self._modulate(t, s, self.field._increment(t, s))

    def _total_increment(self, t: Array, s: Array, lag: Array) -> tuple[Array, Array]:
        if self._by_component() or not self.field._mixtures():
            return super()._total_increment(t, s, lag)
        # A mixture's Δ is even in each coordinate of the lag, so one value serves all vertices.
        inner = self.field._increment(lag, np.zeros(self.dim))
        if not isinstance(self.field, Stationary):
            increments = self._modulate(t, s, inner)
            return increments.sum(axis=0), increments[0]
        # The formula of `_modulate`, summed before it is multiplied out, which saves a fifth.
        a, b = self._unchecked(t), self._at(s)
        change = a - b
        products, squares = (np.einsum("i...,i...", *pair) for pair in ((a, b), (change, change)))
        first = a[0] * b[0] * inner[0] + self.field.variance * change[0] ** 2
        return products * inner[0] + self.field.variance * squares, first

    def _modulate(self, t: Array, s: Array, inner: Array) -> Array:
        """Δ from the `inner` field's, by E(aX - bY)² = ab E(X - Y)² + (a - b)(a EX² - b EY²).

        Both terms vanish with the lag, so nothing cancels. The arrays are large, and are
        updated in place.
        """
        a, b = self._unchecked(t), self._at(s)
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
        if terms := self._by_component():
            return Sum(terms)._variance(t)
        return self._at(t) ** 2 * self.field._variance(t)

    def _covariance(self, t: Array, s: Array) -> Array:
        if terms := self._by_component():
            return Sum(terms)._covariance(t, s)
        return self._at(t) * self._at(s) * self.field._covariance(t, s)

    def _cancelled(self, t: Array, s: Array) -> Array:
        if terms := self._by_component():
            return Sum(terms)._cancelled(t, s)
        # Besides what cancels in the inner field, the difference a - b does.
        a, b = self._at(t), self._at(s)
        inherited = np.abs(a * b) * self.field._cancelled(t, s)
        return inherited + np.abs(a * (a - b)) * self.field._variance(t)

    def _precision(self, t: Array) -> float:
        if not callable(self.amplitude):
            return Sum(self._by_component())._precision(t)
        return max(_checks.result_precision(self.amplitude, t), self.field._precision(t))

    def _components(self, box: Box) -> tuple[Component, ...]:
        parts = self.field._components(box)
        terms = self._by_component() or (self,) * len(parts)
        return tuple(term._strengthen(part) for term, part in zip(terms, parts))

    def _strengthen(self, part: Component) -> Component:
        return part.times(lambda t: self._at(t) ** 2)


def _one_for_each_component(field: Field, amplitudes: object) -> tuple[Amplitude, ...]:
    """A sequence of amplitudes, checked against the field."""
    listed = amplitudes.tolist() if isinstance(amplitudes, np.ndarray) else amplitudes
    if isinstance(listed, str) or not isinstance(listed, Sequence):
        raise TypeError(
            f"amplitude must be callable, or a sequence of callables, got {amplitudes!r}"
        )
    for j, amplitude in enumerate(listed):
        _checks.function(f"amplitude[{j}]", amplitude)
    if not isinstance(field, FractionalBrownian):
        raise TypeError(
            "amplitude may be a sequence only for a FractionalBrownian field, but field is "
            f"{field!r}; give one function, or modulate each term of a sum by itself"
        )
    if len(listed) != len(field.dims):
        raise ValueError(
            f"amplitude must hold one function for each of the field's {len(field.dims)} "
            f"components, with dims={field.dims}, got {len(listed)}"
        )
    return tuple(listed)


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
