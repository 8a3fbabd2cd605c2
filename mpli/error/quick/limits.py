"""The limits of the exact methods, so that a search need not find them out by trying."""

import math

import numpy as np

from ..._checks import Box
from ...fields import Field
from ..cells import Cells, Slabs, cell_count
from ..deviations import deviation_noise, resolution
from ..effort import Effort
from ..exact.ensemble import plan_ensemble
from ..exact.rules import first_pass_cost
from ..exact.selection import choose_rule, trial_places
from ..maximum import probing_cost
from ..methods import Terms
from ..terms import separate
from .cell import product_cells

_MOST_AXES = 7  # off the separable path, where a cell's cost grows faster than 4^dim

# Cubature is priced on a uniform grid of so many cells, which is about where its limit lies. The
# choice of its rule may take so many kernel values.
_PRICED_CELLS = 1e6
_PRICING_COST = 1e9
# The price is multiplied by these, as a graded grid has thin cells that need larger rules, and as
# the largest error is climbed to after it is probed.
_CUBATURE_MARGIN = 3
_PROBING_MARGIN = 2

_ROUND_OFF_CELLS = 1000  # on which the size of a known function is sampled


def most_cells(field: Field, box: Box, effort: Effort, *, largest: bool) -> float:
    """About how many cells the exact errors can afford, on a grid that suits the field."""
    terms = Terms.of(field)
    if not terms.separable and field.dim > _MOST_AXES:
        raise ValueError(
            f"field must have at most {_MOST_AXES} axes unless it is built in and unmodulated, "
            f"got {field.dim}"
        )
    if terms.stationary:
        return math.inf  # one cell stands for all
    cost = _CUBATURE_MARGIN * _cubature_cost(terms, box, effort)
    if largest:
        cost = max(cost, _PROBING_MARGIN * probing_cost(field))
    return effort.max_evaluations / cost


def _cubature_cost(terms: Terms, box: Box, effort: Effort) -> float:
    """Kernel values for the IMSE of one cell of a fine grid."""
    slabs, cost = _uniform_slabs(box, _PRICED_CELLS), 0.0
    for term in separate(terms.general) if terms.general else ():
        typical = Cells.at(slabs, trial_places(slabs))
        cost += first_pass_cost(choose_rule(term, typical, effort.rtol, _PRICING_COST).rule)
    if terms.known:
        unlimited = effort._replace(max_evaluations=math.inf)
        cost += plan_ensemble(terms.known, slabs, unlimited, reserved=0).cost / cell_count(slabs)
    return cost


def least_resolved(field: Field, box: Box, *, largest: bool) -> float:
    """The least IMSE, or `largest` error, that can be told from the round-off of an `Ensemble`.

    Smaller deviations count as zero, so a grid would seem to meet any target below this.
    """
    known = Terms.of(field).known
    if known is None:
        return 0.0
    noise = deviation_noise(known, product_cells(_uniform_slabs(box, _ROUND_OFF_CELLS)))
    squares = resolution(noise)
    return float(squares.max() if largest else squares.mean())


def _uniform_slabs(box: Box, cells: float) -> list[Slabs]:
    """The axes of a uniform grid of about so many cells."""
    knots = int(cells ** (1 / len(box)) + 1e-9)  # a whole root may be rounded down
    # An axis of timestamps may hold fewer floats than that.
    return [Slabs.of(np.unique(np.linspace(*ends, knots))) for ends in box]
