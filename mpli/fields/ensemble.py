"""Known functions as a field."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Box
from .._outputs import evaluate_outputs, expected_shape
from .base import Field
from .local import Component, NotLocallyStationary


class Members(NamedTuple):
    """What a first call reveals of an ensemble's function."""

    number: int
    precision: float  # the relative round-off of its values, which may be float32


@dataclass(frozen=True)
class Ensemble(Field):
    r"""A field that is one of :math:`k` known functions, each as likely.

    Its mean squared error at a point is the mean of the members' squared interpolation errors,
    :math:`\frac1k \sum_i (f_i(t) - f_{i,N}(t))^2`. With one member it is a lookup table's
    function, and ``max_mse=tolerance**2`` asks `design` for that absolute tolerance. Added to
    another field, it is that field's known mean, and the two errors add. Two ensembles cannot be
    added, since their errors do not: add the functions.

    The errors come from the deviations :math:`f_i - f_{i,N}` themselves, so a large offset costs
    only the digits that the function's own values lose. A linear function has the error 0.
    Where the round-off of the values hides a curvature, an `AccuracyWarning` says so.

    Parameters
    ----------
    function : callable
        Maps points of shape ``(n, dim)`` to `n` values, or to ``(n, k)`` for `k` members. On a
        line the shape ``(n, 1, k)`` serves too, as scipy's splines return it. It is called only
        inside the box of a grid, or at points that you pass.
    dim : int

    Examples
    --------
    >>> from mpli import Grid, max_mse
    >>> parabola = Ensemble(lambda x: x**2, 1)
    >>> round(max_mse(parabola, Grid.uniform([10])) ** 0.5, 9)
    0.0025
    """

    function: Callable[[Array], ArrayLike]
    dim: int

    _has_mean = True

    def __post_init__(self) -> None:
        if isinstance(self.function, list | tuple):
            raise TypeError(
                "function must be one callable that returns a column for each member, as in "
                "lambda t: np.column_stack([f(t) for f in functions])"
            )
        _checks.function("function", self.function)
        self._set(dim=_checks.count("dim", self.dim))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the arguments alone, and not what was learnt from the function."""
        return {"function": self.function, "dim": self.dim}

    def _values(self, t: Array) -> Array:
        """The members at points of shape (..., dim), with shape (..., k)."""
        # Column order makes the user's t[:, i] contiguous.
        points = np.moveaxis(t, -1, 0).reshape(self.dim, -1).T
        if not len(points):
            return np.empty((*t.shape[:-1], 1))
        number = self._members(points).number
        values, _ = evaluate_outputs(self.function, points, "member")
        if values.shape[1] != number:
            raise ValueError(
                f"function must return the same number of members for any points, got {number} "
                f"and then the shape {values.shape} for points of shape {points.shape}"
            )
        return values.reshape(*t.shape[:-1], number)

    def _members(self, t: Array) -> Members:
        """The number of members and their precision, found once, at the first of these points.

        The constructor cannot find them, as it does not know where the function is defined.
        """
        if "_known_members" not in vars(self):
            point = t[(0,) * (t.ndim - 1)]
            # Two sizes, so that a transposed or a square result cannot pass for members.
            (few, precision), (more, _) = (
                evaluate_outputs(self.function, np.tile(point, (self.dim + extra, 1)), "member")
                for extra in (2, 3)
            )
            if few.shape[1] != more.shape[1]:
                raise ValueError(
                    f"{expected_shape(len(more), self.dim)}, with k fixed; it gave the shapes "
                    f"{few.shape} and {more.shape} for {len(few)} and {len(more)} points"
                )
            self._set(_known_members=Members(few.shape[1], precision))
        members: Members = vars(self)["_known_members"]
        return members

    # The second moments are means over the members. They are not centred.

    def _increment(self, t: Array, s: Array) -> Array:
        return np.asarray(np.square(self._values(t) - self._values(s)).mean(axis=-1))

    def _covariance(self, t: Array, s: Array) -> Array:
        return np.asarray((self._values(t) * self._values(s)).mean(axis=-1))

    def _variance(self, t: Array) -> Array:
        return np.asarray(np.square(self._values(t)).mean(axis=-1))

    def _precision(self, t: Array) -> float:
        return self._members(t).precision

    def _components(self, box: Box) -> tuple[Component, ...]:
        raise NotLocallyStationary(
            "the asymptotic constants do not apply to a field with an Ensemble, whose local "
            "behaviour is not known; use imse, max_mse or design, or leave the Ensemble out"
        )
