"""A model in our terms, and the check of that against the model's own values.

A subclass can override any method, so the name of its parent class proves nothing.
"""

import dataclasses
import functools
import operator
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..base import Field
from ..general import CovarianceField
from ..variogram import Variogram
from ..verbatim import _Named

# The probes' distances from the origin: four to a decade, from far below the model's length to far
# above it. A subclass may ignore that length, so a few more are near 1.
_IN_LENGTHS = np.geomspace(1e-3, 1e2, 21)
_NEAR_ONE = (0.1, 1, 10)
# In correlation. It must pass the round-off of the libraries' special functions.
_TOLERANCE = 1e-7


class Covariances(NamedTuple):
    """What a model gives for all pairs of some points."""

    points: Array
    matrix: Array


class Translation(NamedTuple):
    """Two lists of independent terms, either of which may add up to the model."""

    name: str  # for messages
    terms: list[Field]  # built-in fields where possible, which are fast and keep their digits
    verbatim: list[Field]  # terms that call the model itself
    references: list[Covariances]

    def checked_field(self) -> Field:
        """The first of the two sums that has the model's own covariances."""
        for terms in (self.terms, self.verbatim):
            field = functools.reduce(operator.add, (_named(term, self.name) for term in terms))
            if all(_agrees(field, reference) for reference in self.references):
                return field
        raise ValueError(
            f"model must give finite values that agree with one another, but the {self.name} does "
            "not; give the function that you mean to Variogram or CovarianceField"
        )


def class_name(model: Any, library: str) -> str:
    """The name of a library's own class. A subclass may compute anything, so it has none."""
    kind = type(model)
    return kind.__name__ if kind.__module__.partition(".")[0] == library else ""


def probes(dim: int, length: float) -> Array:
    """Points in no special direction. They are positive, as some kernels take no others."""
    distances = np.append(length * _IN_LENGTHS, _NEAR_ONE)
    directions = np.random.default_rng(0).uniform(0.5, 1, (len(distances), dim))
    return np.asarray(distances[:, None] * directions)


def _agrees(field: Field, reference: Covariances) -> bool:
    """Whether the field has these covariances, at the points where the model defines them."""
    points, matrix = reference
    kept = np.isfinite(np.diag(matrix)) & (np.isfinite(matrix).sum(axis=1) > 1)
    points, matrix = points[kept], matrix[np.ix_(kept, kept)]
    try:
        with np.errstate(all="ignore"):
            ours = field._covariance(points[:, None], points)
    except ValueError:  # the field found a value that is not finite
        return False
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    return not (np.abs(ours - matrix) > _TOLERANCE * np.outer(deviations, deviations)).any()


def _named(term: Field, name: str) -> Field:
    """The term, with a function that prints as the model and not as a nest of partials."""
    if isinstance(term, Variogram):
        return dataclasses.replace(term, semivariogram=_Named(term.semivariogram, name))
    if isinstance(term, CovarianceField):
        return CovarianceField(_Named(term._function, name), term.dim)
    return term
