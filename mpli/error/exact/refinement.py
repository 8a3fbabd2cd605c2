"""The mean error on each cell of a block: by rules, and by subdivision where they fail."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._subdivision import ORDER, Integrand, mesh, subdivide
from ...fields import Field
from ..cells import Cells, refuse_negative, round_off, vertex_weights
from .rules import (
    Rule,
    fits,
    ladder,
    node_count,
    pair_term,
    references,
    refined,
    sightings,
    vertex_term,
)

_MAX_ORDER = 400
_SUSPICION = 5  # the spread of rules across a step can understate their error so many times
# Kernel values that subdivision may spend on each cell that needs it, besides the allowance.
_BOXES_PER_CELL, _MOST_PER_CELL = 1000, 3e6


class Plan(NamedTuple):
    """How to integrate the cells of one grid."""

    rule: Rule
    rtol: float
    pieces: tuple[int, ...]  # of a cell, when its subdivision begins
    allowance: float  # kernel values per cell for refinement, besides those of the worst cells
    limit: float  # kernel values per cell, all told


def integrate_block(
    field: Field, cells: Cells, shares: Array, doubts: Array, plan: Plan
) -> tuple[Array, Array]:
    """The mean of e² on each cell and its error, refining the cells that spoil the total.

    `doubts` are errors that the choice of the rule brought to light. Only subdivision clears them.
    """
    rule, rtol, count = plan.rule, plan.rtol, len(shares)
    pairs, noise = pair_term(field, cells), round_off(field, cells)
    used: list[Rule] = []
    left = plan.limit * count

    def by_rules(which: Indices | slice, rules: list[Rule]) -> tuple[Array, Array]:
        # The spread is about the error of the coarsest rule.
        nonlocal left
        values = np.array([vertex_term(field, cells.pick(which), r) for r in rules])
        spread = np.ptp(values, axis=0).max(axis=0)
        used.extend(rules)
        left -= len(spread) * sum(map(node_count, rules))
        return values[:, 0] - pairs[which], np.where(spread > 2 * noise[which], spread, 0)

    def spoiling() -> tuple[Indices, float]:
        goal = rtol / 2 * float(shares @ np.abs(means))
        return _spoiling(shares * errors, goal), goal

    first = ladder(rule, count)
    values, errors = by_rules(slice(None), first[:2] if _cost(first, count) > left else first)
    means, extremes = values[-1], np.array([values.min(axis=0), values.max(axis=0)])
    refuse_negative(means, 10 * errors + 1e4 * noise + 1e-3 * np.abs(pairs))
    # A cell that misses its own tolerance is not like the trial cells.
    errors[errors > rtol * np.abs(means)] *= _SUSPICION
    errors += _SUSPICION * doubts
    # More points cure a smooth cell sooner than halving does, above all in many dimensions.
    allowance = plan.allowance * count
    for _ in range(1 if field.dim <= 2 else 4):
        worst, _ = spoiling()
        if not (worst := worst[doubts[worst] == 0] if field.dim <= 3 else worst).size:
            break
        for growth in (0.5, 0.1):
            rules = ladder(refined(rule, growth), len(worst))
            cost = _cost(rules, len(worst))
            affordable = cost <= min(allowance, left) / 2
            if affordable and max(rules[0]).order <= _MAX_ORDER and fits(rules[-1]):
                break
        else:
            break
        rule, allowance = rules[0], allowance - cost
        values, spread = by_rules(worst, rules)
        # New rules far from any of the last ones may agree by chance, or have missed a peak.
        change = np.abs(values[-1] - extremes[:, worst]).max(axis=0)
        means[worst], extremes[:, worst] = values[-1], (values.min(axis=0), values.max(axis=0))
        errors[worst] = _SUSPICION * (spread + doubts[worst]) + change / 50

    worst, goal = spoiling()
    used += references(field.dim) if doubts[worst].any() else []
    per_box = (2 * ORDER) ** field.dim
    allowance += len(worst) * min(_BOXES_PER_CELL * per_box, _MOST_PER_CELL)
    boxes = min(allowance, left - _cost(used, len(worst)) - 100 * len(worst)) / per_box
    if worst.size and boxes > len(worst) * (8 * 2**field.dim + math.prod(plan.pieces)):
        some, tolerance = cells.pick(worst), goal / 2 / len(worst) / shares[worst]
        seen = [sighting for rule in used for sighting in sightings(field, some, rule)]
        found, bounds, _ = subdivide(
            _integrand(field, some),
            plan.pieces,
            lambda _: tolerance,
            noise[worst],
            boxes,
            [(np.concatenate([s[0] for s in seen]), np.vstack([s[1] for s in seen]))],
        )
        found -= pairs[worst]
        if field.dim <= 2:  # there the boxes do better than their bounds, and so test the rules
            errors[worst] = np.maximum(errors[worst], 2 * np.abs(found - means[worst]))
        # Rules that the boxes contradict are not believed either.
        better = (bounds < errors[worst]) | (np.abs(found - means[worst]) > bounds + errors[worst])
        means[worst[better]] = found[better]
        errors[worst[better]] = bounds[better]
    return means, errors + 2 * noise


def _cost(rules: Sequence[Rule], cells: int) -> int:
    return cells * sum(map(node_count, rules))


def _integrand(field: Field, cells: Cells) -> Integrand:
    corners = cells.corners()

    def integrand(owners: Indices, nodes: Sequence[Array]) -> Array:
        low, high = cells.low[owners].T[..., None], cells.high[owners].T[..., None]
        t = [np.minimum(a + s * (b - a), b) for a, b, s in zip(low, high, nodes)]
        increments = field._increment(mesh(t), corners[:, owners, None])
        total = (vertex_weights(mesh(nodes)) * increments).sum(axis=0)
        # A weight that is 0 on a face would hide a kink between the face and the next node.
        return np.array([total, total + 0.05 * increments.sum(axis=0)])

    return integrand


def _spoiling(errors: Array, goal: float) -> Indices:
    """If the errors add up to more than `goal`, the largest: those that leave half of it."""
    if errors.sum() <= goal:
        return np.empty(0, np.intp)
    order = np.argsort(errors)
    return order[np.cumsum(errors[order]) > goal / 2]
