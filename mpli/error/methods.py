"""The one place that picks a method for each term of a field.

The terms of a sum are independent, so their errors add, and each can have its own method:

======================  ==============================  ==========================
term                    IMSE                            error at a point
======================  ==============================  ==========================
Gaussian scale mixture  `exact.separable`               `increments`
`Variogram`             `exact.lag`                     `increments`
`Ensemble`              `exact.ensemble`                `deviations`
anything else           `exact.cubature`                `increments`
linear                  none: it is reproduced exactly
======================  ==============================  ==========================

Many axes change two of these. From four or five on, a `Variogram` takes cubature on one cell of
each shape. From seven on, it takes `exact.sobol` if all cells are alike, and mixtures take the
separable formula at a point too.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..fields import Ensemble, Field, Variogram
from ..fields.base import has_mean
from ..fields.linear import Linear
from ..fields.mixtures import Mixture
from ..grid import Grid
from . import deviations, increments
from .cells import Cells, Slabs, widths
from .effort import Effort, Estimate, Job
from .exact import duffy, ensemble, lag, separable, sobol
from .exact.cubature import plan_cubature
from .exact.rules import Rule, highest_order
from .terms import added, separate

#: The accuracy that the separable formula is tested to, against 60-digit arithmetic.
_SEPARABLE_RTOL = 1e-12
#: With more axes than this, the pairs of a cell's vertices cost more than the separable formula.
_MOST_AXES_BY_PAIRS = 6
#: The price of that formula at a point, in kernel values for each axis: a round, empirical figure.
_SEPARABLE_POINT_COST = 3000
#: With more axes than this, the pairs of vertices take billions of kernel values at each point.
_MOST_AXES = 15


class Terms(NamedTuple):
    """The terms of a field, gathered by method. A kind that is absent is empty or None."""

    mixtures: tuple[Mixture, ...]
    lagged: Field | None  # the sum of the `Variogram` terms
    general: Field | None  # the sum of the modulated and covariance terms
    known: Ensemble | None  # the known functions

    @classmethod
    def of(cls, field: Field) -> "Terms":
        known, others = _split(field)
        terms = others._terms() if others else ()
        rest = [term for term in terms if not (term._mixtures() or isinstance(term, Linear))]
        return cls(
            mixtures=tuple(mixture for term in terms for mixture in term._mixtures()),
            lagged=added([term for term in rest if isinstance(term, Variogram)]),
            general=added([term for term in rest if not isinstance(term, Variogram)]),
            known=known,
        )

    @property
    def stationary(self) -> bool:
        """Whether the increments are stationary: a cell's error depends on its shape alone."""
        return self.general is None and self.known is None

    @property
    def separable(self) -> bool:
        """Whether the separable formula serves for the whole field."""
        return self.stationary and self.lagged is None

    def slabs(self, grid: Grid) -> list[Slabs]:
        """As few cells as show all that the field's error does on the grid."""
        return [(Slabs.shapes if self.stationary else Slabs.of)(x) for x in grid._ascending]


def _split(field: Field) -> tuple[Ensemble | None, Field | None]:
    """The field's `Ensemble`, of which it has one at most, and the sum of its other terms."""
    if not has_mean(field):
        return None, field
    (known,) = (term for term in field._terms() if isinstance(term, Ensemble))
    return known, added([term for term in field._terms() if term is not known])


def exact_imse(field: Field, grid: Grid, effort: Effort) -> Estimate:
    """The IMSE, and an estimate of its absolute error."""
    terms = Terms.of(field)
    parts = _run(_plan(terms, grid, effort), effort.max_evaluations)
    if terms.mixtures:  # their cost does not depend on the number of cells, and is not counted
        axes = [separable.Widths.of(widths(axis, arrays=1)) for axis in grid._ascending]
        value = math.fsum(separable.mixture_imse(mixture, axes) for mixture in terms.mixtures)
        parts.append(Estimate(value, _SEPARABLE_RTOL * value))
    value, error = math.fsum(p.value for p in parts), math.fsum(p.error for p in parts)
    return Estimate(max(value, 0.0), error)


def _plan(terms: Terms, grid: Grid, effort: Effort) -> list[Job]:
    """A job for each term that needs one. Each is refused if it does not fit beside the others.

    Cubature comes last, since its planning calls the field, and it usually needs the most.
    """
    jobs: list[Job] = []
    if terms.lagged:
        shapes = [Slabs.shapes(axis) for axis in grid._ascending]
        for term in separate(terms.lagged):
            jobs.append(_lagged_method(shapes)(term, shapes, effort, sum(job.cost for job in jobs)))
    if terms.known:
        reserved = sum(job.cost for job in jobs)
        jobs.append(ensemble.plan_ensemble(terms.known, terms.slabs(grid), effort, reserved))
    if terms.general:
        reserved = sum(job.cost for job in jobs)
        jobs.append(plan_cubature(terms.general, terms.slabs(grid), effort, reserved))
    return jobs


def _lagged_method(
    shapes: Sequence[Slabs],
) -> Callable[[Field, Sequence[Slabs], Effort, float], Job]:
    """What plans the job for a `Variogram` on cells of these shapes."""
    if lag.suits(shapes):
        return lag.plan_lag
    return sobol.plan_sobol if sobol.suits(shapes) else plan_cubature


def _run(jobs: Sequence[Job], limit: float) -> list[Estimate]:
    """Run the jobs within one limit.

    Each has its own cost for certain. For refinement it gets an equal part of what is spare, and
    what it does not use passes to the jobs after it.
    """
    spare, parts = limit - sum(job.cost for job in jobs), []
    for done, job in enumerate(jobs):
        value, error, spent = job.run(spare / (len(jobs) - done))
        spare -= max(spent - job.cost, 0)
        parts.append(Estimate(value, error))
    return parts


def _by_separable_formula(field: Field) -> bool:
    return field.dim > _MOST_AXES_BY_PAIRS and Terms.of(field).separable


def point_cost(field: Field) -> int:
    """The work of the error at one point, in kernel values. An `Ensemble` counts as one member."""
    known, others = _split(field)
    count = 2**field.dim  # of a cell's vertices
    if not known and _by_separable_formula(field):
        return _SEPARABLE_POINT_COST * field.dim
    if field.dim > _MOST_AXES:
        raise ValueError(
            f"field must have at most {_MOST_AXES} axes unless it is built in and unmodulated, got "
            f"{field.dim}: the error at a point sums over all pairs of a cell's vertices"
        )
    if known:
        return int(count + 1 + (point_cost(others) if others else 0))
    return int(count * (count + 1) // 2)


def point_error(field: Field, cells: Cells, s: Array) -> Array:
    """e² at relative positions of shape (..., cells, dim)."""
    known, others = _split(field)
    if known:
        rest = point_error(others, cells, s) if others else 0
        return deviations.point_error(known, cells, s) + rest
    if not _by_separable_formula(field):
        terms = separate(field, components=False)
        return functools.reduce(np.add, (increments.point_error(term, cells, s) for term in terms))
    sides = np.broadcast_to(cells.high - cells.low, s.shape).reshape(-1, field.dim)
    flat, mixtures = s.reshape(sides.shape), Terms.of(field).mixtures
    errors = (separable.mixture_mse(mixture, sides, flat) for mixture in mixtures)
    return sum(errors, np.zeros(len(flat))).reshape(s.shape[:-1])


def round_off(field: Field, cells: Cells) -> Array:
    """An estimate of the absolute round-off in e² on each cell."""
    known, others = _split(field)
    total = increments.round_off(others, cells) if others else np.zeros(len(cells.low))
    return total + deviations.round_off(known, cells) if known else total


def cell_means(field: Field, cells: Cells, rule: Rule) -> Array:
    """The mean of e² over each cell, by one rule and with no estimate of its error.

    An `Ensemble` takes the plain Gauss rule of that rule's highest order along every axis.
    """
    known, others = _split(field)
    total = duffy.cell_means(others, cells, rule) if others else np.zeros(len(cells.low))
    return total + ensemble.cell_means(known, cells, highest_order(rule)) if known else total
