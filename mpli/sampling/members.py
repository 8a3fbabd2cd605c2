"""The known part of a field: each realisation is one member of its `Ensemble`."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array
from ..fields import Ensemble, Field
from ..fields.base import Sum
from . import knots

# Numbers held at once beside the sample: 8 MB, however many members or realisations there are.
_BLOCK = 1 << 20


def split(field: Field) -> tuple[Ensemble | None, Field | None]:
    """The field's Ensemble, of which a sum has at most one, and the Gaussian rest."""
    known = next((term for term in field._terms() if isinstance(term, Ensemble)), None)
    if known is None:
        return None, field
    rest = tuple(term for term in field._terms() if term is not known)
    return known, Sum(rest) if len(rest) > 1 else next(iter(rest), None)


def add(values: Array, ensemble: Ensemble, axes: Sequence[Array], rng: np.random.Generator) -> None:
    """Add to each row of `values`, a flattened grid, a member that is chosen uniformly for it."""
    number = ensemble._members(np.array([axis[0] for axis in axes])).number
    chosen = rng.integers(number, size=len(values))
    for block, points in knots.in_blocks(axes, max(_BLOCK // max(number, len(values)), 1)):
        values[:, block] += ensemble._values(points)[:, chosen].T
