"""The choice of a cubature rule for a field, by experiment on a few trial cells.

The user does not say how rough the field is, and the right order and grading depend on it. The
error of a product rule is about the sum of its variables' errors, so each variable is chosen
alone: the cheapest one-dimensional rule that agrees with a very fine *reference* rule.

A trial cell on which even two references disagree is *irregular*. It holds a step or a kink, no
rule of moderate order will do there, and it has no say in the choice.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ...fields import Field
from ..cells import Cells, Slabs
from ..increments import point_error, round_off
from .components import own_axes
from .duffy import vertex_term
from .rules import (
    CHECK_GROWTH,
    PLAIN,
    SINH,
    Gauss,
    Rule,
    cost,
    fits,
    highest_order,
    plain_beyond,
    refined,
)

#: The candidates. The orders grow by a fifth or so, which is what a choice can waste.
_ORDERS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 30, 38, 48, 64)
_GRADINGS = (1, 2, 3, 5)
#: Its nodes reach down to 1e-17, so it sees a correlation that dies just beside the vertex.
REFERENCE = Gauss(160, 4)
#: A closed rule of an unrelated order, to tell whether the reference itself has converged.
_SECOND_REFERENCE = Gauss(131, 4, closed=True)
#: The order where every trial cell is irregular. It only has to rank the cells for subdivision.
_IRREGULAR_ORDER = 6
#: A rule must beat the tolerance by this factor, as other cells may be harder than the trial cells.
_TOLERANCE_MARGIN = 4
#: The references must agree this many times better than a rule has to, or they cannot judge it.
_REFERENCE_MARGIN = 4
#: The relative round-off in the references' own weights. A gap so small is no sign of a step.
_REFERENCE_ROUND_OFF = 5e-14
#: No rule is asked to come closer than this many times the round-off.
_NOISE_MARGIN = 4
#: While one variable is tried, the others have two nodes each. With more axes than this, they have
#: only one.
_MOST_AXES_FOR_TWO_NODES = 6
#: The most intervals of an axis that are sorted by width. A longer axis is sampled.
_MOST_RANKED = 4096


class Selection(NamedTuple):
    """A rule, and the gap between the references on each trial cell that is irregular, or 0."""

    rule: Rule
    gaps: Array


def trial_places(slabs: Sequence[Slabs]) -> list[Indices]:
    """Up to seven trial cells, as an array of positions for each axis.

    They are the two end cells, the middle one, the largest, a small one, and two fairly thin ones.
    """
    places = []
    for axis, (low, high, _) in enumerate(slabs):
        n, ranked = len(low), _ranked_by_width(low, high)
        # A thin cell is narrow on one axis and wide on the next, or the other way round.
        narrow, wide = ranked[len(ranked) // 5], ranked[-1 - len(ranked) // 5]
        thin = (wide, narrow) if axis % 2 else (narrow, wide)
        places.append([0, n - 1, n // 2, ranked[-1], ranked[0], *thin])
    return list(np.unique(places, axis=1))


def _ranked_by_width(low: Array, high: Array) -> Indices:
    """Positions on an axis, by rising width. Of a long axis, each piece offers only its widest."""
    piece = len(low) // _MOST_RANKED + 1
    starts = np.arange(0, len(low), piece)
    if piece > 1:
        starts += [(high[k : k + piece] - low[k : k + piece]).argmax() for k in starts]
    return starts[np.argsort(high[starts] - low[starts])]


def references(field: Field) -> list[Rule]:
    """The two reference rules for the first variable, then those for the second, and so on."""
    parts = REFERENCE, _SECOND_REFERENCE
    return [_alone(field, variable, part) for variable in range(field.dim) for part in parts]


def _alone(field: Field, variable: int, part: Gauss) -> Rule:
    """A rule that tries one variable. The others' errors are the same for every `part`."""
    other = Gauss(2 if field.dim <= _MOST_AXES_FOR_TWO_NODES else 1)
    return suited(field, [part if i == variable else other for i in range(field.dim)])


def suited(field: Field, parts: Sequence[Gauss]) -> Rule:
    """The product of these rules, made plain beyond the field's own axes."""
    return plain_beyond(tuple(parts), len(own_axes(field)))


def choose_rule(field: Field, cells: Cells, rtol: float, budget: float) -> Selection:
    """The cheapest rule that meets `rtol` on the trial `cells`.

    It spends about `budget` kernel values at most, besides the references.
    """
    dim, tolerance = field.dim, _tolerance(field, cells, rtol)
    found = np.array([vertex_term(field, cells, rule)[0] for rule in references(field)])
    first, second = found[::2], found[1::2]
    gaps = np.abs(first - second).max(axis=0)
    harmless = np.minimum(gaps, _REFERENCE_ROUND_OFF * np.abs(first).max(axis=0))
    tolerance = np.maximum(tolerance, _REFERENCE_MARGIN * harmless)
    smooth = gaps <= tolerance / _REFERENCE_MARGIN
    if not smooth.any():
        return Selection(suited(field, [Gauss(_IRREGULAR_ORDER)] * dim), gaps)

    trials = _Trials(field, cells, first, np.where(smooth, tolerance, np.inf), budget)
    rule = suited(field, [trials.cheapest(variable) for variable in range(dim)])
    return Selection(_cut_to_fit(rule), np.where(smooth, 0, gaps))


def _tolerance(field: Field, cells: Cells, rtol: float) -> Array:
    """The absolute error that one variable may cause in the mean of e² on each trial cell."""
    size = np.abs(point_error(field, cells, np.full(cells.low.shape, 0.5)))
    share = rtol * size / (_TOLERANCE_MARGIN * field.dim)
    return np.asarray(share + _NOISE_MARGIN * round_off(field, cells))


class _Trials:
    """Candidate rules, tried against the reference values of each variable within a budget."""

    def __init__(
        self, field: Field, cells: Cells, reference: Array, tolerance: Array, budget: float
    ) -> None:
        self.field, self.cells = field, cells
        self.reference, self.tolerance, self.budget = reference, tolerance, budget

    def cheapest(self, variable: int) -> Gauss:
        """The first candidate that passes, or the one at which the budget runs out."""
        gradings: Sequence[int] = (SINH, *_GRADINGS) if variable else _GRADINGS  # sinh: for angles
        if variable >= len(own_axes(self.field)):
            gradings = (PLAIN,)
        for order in _ORDERS:
            for grading in gradings:
                # One rule can be right on the trial cells by chance, and many other cells would
                # then need refinement. So its closed neighbour must pass as well, and a rule half
                # as large again.
                candidate = Gauss(order, grading)
                others = Gauss(order + 1, grading, closed=True), Gauss(3 * order // 2 + 2, grading)
                passes = (self._passes(variable, part) for part in (candidate, *others))
                if self.budget < 0 or all(passes):
                    return candidate
        return REFERENCE

    def _passes(self, variable: int, part: Gauss) -> bool:
        rule = _alone(self.field, variable, part)
        self.budget -= len(self.cells.low) * cost([rule])
        error = np.abs(vertex_term(self.field, self.cells, rule)[0] - self.reference[variable])
        return bool((error <= self.tolerance).all())


def _cut_to_fit(rule: Rule) -> Rule:
    """Lower the highest order until the rule and the closed rule that checks it both fit."""
    parts = list(rule)
    while not fits(refined(tuple(parts), CHECK_GROWTH)) and highest_order(tuple(parts)) > 1:
        largest = parts.index(max(parts))
        parts[largest] = parts[largest]._replace(order=parts[largest].order - 1)
    return tuple(parts)
