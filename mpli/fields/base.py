"""What every field can do, and sums of fields."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Box
from .local import Component, Differentiable, LocalStationarity, NotLocallyStationary
from .mixtures import Mixture


class Field(ABC):
    """A random field on `dim` coordinates. Its mean is zero, unless it has an `Ensemble` term.

    ``first + second`` is the sum of two independent fields. Fields are immutable. To bring a field
    of your own, use `Variogram`, `CovarianceField` or `Ensemble`; subclassing is for the package
    itself, as its methods are private.

    Examples
    --------
    >>> from mpli import FractionalBrownian
    >>> field = FractionalBrownian(1, 2) + FractionalBrownian(1, 2)
    >>> float(field.increment([0, 0], [3, 4]))
    10.0
    """

    dim: int
    #: Whether this term has a mean. Second moments of independent terms add if at most one has.
    _has_mean = False

    def increment(self, t: ArrayLike, s: ArrayLike) -> Array:
        r""":math:`\Delta(t, s) = \mathrm{E}(X(t) - X(s))^2`, for points that broadcast together."""
        return self._increment(*_pair(t, s, self.dim))

    def covariance(self, t: ArrayLike, s: ArrayLike) -> Array:
        r""":math:`\mathrm{E}\,X(t)X(s)`, for points that broadcast together."""
        return self._covariance(*_pair(t, s, self.dim))

    def local_stationarity(self, bounds: ArrayLike | None = None) -> LocalStationarity:
        r"""The decomposition, the exponents :math:`\alpha_j` and the functions :math:`c_j`.

        `bounds`, by default the unit cube, is where a `CovarianceField` is probed. A field
        outside the paper's class, such as a differentiable one, raises `ValueError`.
        """
        return LocalStationarity(self._components(_checks.box(bounds, self.dim)))

    def __add__(self, other: "Field") -> "Field":
        if not isinstance(other, Field):
            return NotImplemented
        if other.dim != self.dim:
            raise ValueError(f"fields in a sum need the same dim, got {self.dim} and {other.dim}")
        if has_mean(self) and has_mean(other):
            raise ValueError(
                "a sum may hold only one Ensemble, since the errors of two do not add; add the "
                "functions, as in Ensemble(lambda t: f(t) + g(t), dim)"
            )
        if not (self._terms() and other._terms()):  # a nugget of 0
            return other if other._terms() else self
        return Sum(self._terms() + other._terms())

    def __radd__(self, other: int) -> "Field":
        """The built-in `sum` starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def _set(self, **attributes: object) -> None:
        """Store checked arguments on a frozen dataclass."""
        for name, value in attributes.items():
            object.__setattr__(self, name, value)

    # A new kind of field writes these three methods. Its points are float64 arrays of shape
    # (..., dim), already checked, which broadcast together.

    @abstractmethod
    def _increment(self, t: Array, s: Array) -> Array:
        """Δ(t, s), computed so that it keeps its relative accuracy as s nears t."""

    @abstractmethod
    def _variance(self, t: Array) -> Array:
        """E X(t)²."""

    @abstractmethod
    def _components(self, box: Box) -> tuple[Component, ...]:
        """The local behaviour in the box, for the asymptotics; or raise `NotLocallyStationary`."""

    # The rest have defaults that are right for any field with an accurate Δ.

    def _covariance(self, t: Array, s: Array) -> Array:
        return (self._variance(t) + self._variance(s) - self._increment(t, s)) / 2

    def _total_increment(self, t: Array, s: Array, lag: Array) -> tuple[Array, Array]:
        """The sum of Δ(t, s) over the first axis, and its first term.

        Along that axis |t - s| is the same `lag`. Cubature spends its time here, and a field can
        save most of it by using the lag.
        """
        increments = self._increment(t, s)
        return increments.sum(axis=0), increments[0]

    def _cancelled(self, t: Array, s: Array) -> Array | float:
        """The size of what cancels in Δ(t, s): its round-off is `_precision` times (Δ + this)."""
        return 0.0

    def _precision(self, t: Array) -> float:
        """The relative round-off of the field's functions, which may work in float32."""
        return _checks.EPS

    def _mixtures(self) -> tuple[Mixture, ...]:
        """The terms of Δ as Gaussian scale mixtures, or none if it has no such form."""
        return ()

    def _terms(self) -> tuple["Field", ...]:
        """The independent fields whose sum this is."""
        return (self,)


def _pair(t: ArrayLike, s: ArrayLike, dim: int) -> tuple[Array, Array]:
    """Two arrays of points from the user, checked."""
    first, second = _checks.points("t", t, dim), _checks.points("s", s, dim)
    for name, array in (("t", first), ("s", second)):
        if not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite, got a missing or infinite coordinate")
    try:
        np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        raise ValueError(
            f"t and s must broadcast together, got shapes {first.shape} and {second.shape}"
        ) from None
    return first, second


@dataclass(frozen=True)
class Sum(Field):
    """Independent fields, added. At most one has a mean, so all their second moments add."""

    terms: tuple[Field, ...]

    def __post_init__(self) -> None:
        self._set(dim=self.terms[0].dim)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _increment(self, t: Array, s: Array) -> Array:
        return np.asarray(sum(term._increment(t, s) for term in self.terms))

    def _total_increment(self, t: Array, s: Array, lag: Array) -> tuple[Array, Array]:
        totals, firsts = zip(*(term._total_increment(t, s, lag) for term in self.terms))
        return np.asarray(sum(totals)), np.asarray(sum(firsts))

    def _variance(self, t: Array) -> Array:
        return np.asarray(sum(term._variance(t) for term in self.terms))

    def _covariance(self, t: Array, s: Array) -> Array:
        return np.asarray(sum(term._covariance(t, s) for term in self.terms))

    def _cancelled(self, t: Array, s: Array) -> Array:
        return np.asarray(sum(term._cancelled(t, s) for term in self.terms))

    def _precision(self, t: Array) -> float:
        return max(term._precision(t) for term in self.terms)

    def _mixtures(self) -> tuple[Mixture, ...]:
        parts = [term._mixtures() for term in self.terms]
        return sum(parts, ()) if all(parts) else ()

    def _terms(self) -> tuple[Field, ...]:
        return self.terms

    def _components(self, box: Box) -> tuple[Component, ...]:
        """At short lags the roughest term dominates, in each component."""
        rough = []
        for term in self.terms:
            try:
                rough.append(term._components(box))
            except Differentiable:
                continue  # negligible beside any rough term
        if not rough:
            raise Differentiable("field adds smooth terms only, so it has no alpha below 2")
        if len({LocalStationarity(parts).dims for parts in rough}) > 1:
            raise NotLocallyStationary("field adds terms whose decompositions differ")
        total = rough[0]
        for parts in rough[1:]:
            total = tuple(mine.plus(theirs) for mine, theirs in zip(total, parts))
        return total


def has_mean(field: Field) -> bool:
    """Whether one of the field's terms is an `Ensemble`."""
    return any(term._has_mean for term in field._terms())


def check_field(field: Field) -> Field:
    """The field itself. Anything else gets an error that says how to make a field of it."""
    if not isinstance(field, Field):
        raise TypeError(
            f"field must be a Field, got {type(field).__name__}; mpli.Ensemble(function, dim) "
            "takes a known function, and mpli.as_field converts a GSTools model or a scikit-learn "
            "kernel"
        )
    return field
