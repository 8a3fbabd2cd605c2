"""The one place that picks a method for each term of a field.

======================  =============================================
Gaussian scale mixture  the separable formula
lag alone               one integral over the lag
anything else           cubature, cell by cell
linear                  no error
======================  =============================================

From four or five axes on that integral is too dear, and cubature takes one cell of each shape.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..fields import Field, Variogram
from ..fields.base import Sum
from ..fields.linear import Linear
from ..fields.mixtures import Mixture
from ..grid import Grid
from . import cells
from .cells import Cells, Slabs
from .effort import Effort, Estimate
from .exact import lag, separable
from .exact.cubature import cubature_imse

_SEPARABLE_RTOL = 1e-12
_MOST_VERTICES = 2**6  # beyond this, the pairs of vertices cost more than the product formula
_MOST_AXES = 15


class Terms(NamedTuple):
    """The terms of a field, gathered by method."""

    mixtures: tuple[Mixture, ...]
    lagged: Field | None
    general: Field | None

    @classmethod
    def of(cls, field: Field) -> "Terms":
        def total(terms: tuple[Field, ...]) -> Field | None:
            return Sum(terms) if len(terms) > 1 else next(iter(terms), None)

        rest = [
            term for term in field._terms() if not (term._mixtures() or isinstance(term, Linear))
        ]
        return cls(
            tuple(mixture for term in field._terms() for mixture in term._mixtures()),
            total(tuple(term for term in rest if isinstance(term, Variogram))),
            total(tuple(term for term in rest if not isinstance(term, Variogram))),
        )

    @property
    def separable(self) -> bool:
        return self.lagged is None and self.general is None

    def slabs(self, grid: Grid) -> list[Slabs]:
        """As few cells as show all that the field's error does on the grid."""
        return [(Slabs.shapes if self.general is None else Slabs.of)(x) for x in grid._ascending]


def exact_imse(field: Field, grid: Grid, effort: Effort) -> Estimate:
    """The IMSE, and an estimate of its absolute error."""
    terms, axes, parts = Terms.of(field), grid._ascending, []
    if terms.general and terms.lagged:
        effort = effort._replace(max_evaluations=effort.max_evaluations / 2)
    if terms.general:
        parts.append(cubature_imse(terms.general, [*map(Slabs.of, axes)], effort))
    if terms.lagged:
        shapes = [*map(Slabs.shapes, axes)]
        method = lag.lag_imse if lag.suits(shapes) else cubature_imse
        parts.append(method(terms.lagged, shapes, effort))
    if terms.mixtures:
        widths = [separable.Widths.of(cells.widths(axis, 1)) for axis in axes]
        value = math.fsum(separable.mixture_imse(mixture, widths) for mixture in terms.mixtures)
        parts.append((value, _SEPARABLE_RTOL * value))
    return Estimate(
        max(math.fsum(value for value, _ in parts), 0.0), math.fsum(error for _, error in parts)
    )


def _by_product(field: Field) -> bool:
    return 2**field.dim > _MOST_VERTICES and Terms.of(field).separable


def point_cost(field: Field) -> int:
    """The work of the error at one point, in kernel values."""
    if _by_product(field):
        return 3000 * field.dim
    if field.dim > _MOST_AXES:
        raise ValueError(
            f"field must have at most {_MOST_AXES} axes unless it is built in and unmodulated, got "
            f"{field.dim}: the error at a point sums over all pairs of a cell's vertices"
        )
    return int(2**field.dim * (2**field.dim + 1) // 2)


def point_error(field: Field, where: Cells, s: Array) -> Array:
    """e² at relative positions of shape (..., cells, dim)."""
    if not _by_product(field):
        return cells.point_error(field, where, s)
    widths = np.broadcast_to(where.high - where.low, s.shape).reshape(-1, field.dim)
    flat, mixtures = s.reshape(widths.shape), Terms.of(field).mixtures
    errors = (separable.mixture_mse(mixture, widths, flat) for mixture in mixtures)
    return sum(errors, np.zeros(len(flat))).reshape(s.shape[:-1])
