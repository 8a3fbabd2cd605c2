"""The IMSE that no grid of so many knots can beat, since equal cubes are the best partition."""

import math

import numpy as np

from .._checks import Box
from ..error import Terms
from ..error.exact.separable import Widths, mixture_imse
from ..fields import Field, FractionalBrownian
from ..fields.mixtures import Mixture, WhiteMeasure
from .allocation import optimal_allocation

_MOST_AXES = 4  # of one mixture, for the proof


def grid_floor(field: Field, box: Box, knots: int) -> float | None:
    """The sum of the terms' floors, or None unless the theorem covers every term."""
    terms, spans = Terms.of(field), np.ptp(box, axis=1)
    spread = (len(m.axes) for m in terms.mixtures if not isinstance(m.measure, WhiteMeasure))
    if not terms.separable or max(spread, default=0) > _MOST_AXES:
        return None
    per_axis = math.expm1(math.log(knots) / field.dim)  # the counts that make the most cells

    def on_cubes(mixture: Mixture) -> float:
        side = np.exp(np.log(spans[list(mixture.axes)] / mixture.lengths).mean()) / per_axis
        widths = {i: Widths.single(side * size) for i, size in zip(mixture.axes, mixture.lengths)}
        return mixture_imse(mixture, [widths.get(i, Widths.single(1)) for i in range(field.dim)])

    def floor(term: Field) -> float:
        errors = [on_cubes(mixture) for mixture in term._mixtures()]
        if isinstance(term, FractionalBrownian):  # its components may trade cells
            return optimal_allocation(errors, term.alpha, term.dims, budget=1).imse
        return sum(errors)

    return math.fsum(map(floor, field._terms()))
