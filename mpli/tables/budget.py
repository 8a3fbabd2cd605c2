"""The least error on a mesh for a given number of knots."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array
from .choice import Chooser, count
from .mesh import Knots, Mesh

# The relative accuracy of the least error. With several axes a trial is dear, and one knot more on
# an axis changes the error by several per cent.
_RTOL_ON_A_LINE, _RTOL = 1e-3, 1e-2
_ROUNDINGS = 4  # an error below so many roundings of the values is not worth a knot
_HOPELESS = 4  # a trial is given up at so many times the budget


class Fit(NamedTuple):
    """Knots, and the multiple of the weights that their interpolant is within."""

    knots: Knots
    factor: float


def fit_budget(
    mesh: Mesh, weights: Array, budget: int, precision: float = EPS, guess: float | None = None
) -> Fit:
    """Scale all the weights by the least factor at which the chooser needs at most `budget` knots.

    The factor is bracketed. Each step follows the law that the error falls as the square of the
    cells on an axis. It has a least size, which doubles, so that the answer is soon enclosed, and
    from then on it is a bisection.
    """
    chooser = Chooser(mesh, most=_HOPELESS * budget)

    def worst(errors: Array) -> float:
        return float(np.max(np.abs(errors[weights > 0]) / weights[weights > 0], initial=0))

    def cells(knots: int) -> float:
        return float(knots ** (1 / mesh.dim) - 1)

    # Even this coarsest table has to keep the samples of weight 0, and to avoid missing values.
    best = Chooser(mesh).rough(np.where(weights > 0, np.inf, 0))
    if count(best) > budget:
        raise ValueError(
            f"budget={budget} is too small: it took {count(best):,} knots just to reproduce every "
            "value that lies beside a missing one, and every zero that rtol alone must keep"
        )
    floor = _ROUNDINGS * precision * worst(np.nan_to_num(mesh.values))
    low, high = floor, worst(mesh.deviations(best))
    factor = guess or high * (cells(count(best)) / cells(budget)) ** 2
    rtol = _RTOL if mesh.dim > 1 else _RTOL_ON_A_LINE
    least_step = max(rtol, 1 / (2 * cells(budget)))  # in the logarithm
    while high > low * (1 + rtol):
        if not low < factor < high:
            factor = math.sqrt(low) * math.sqrt(high)
        knots = chooser.fewest(factor * weights)
        step = max(least_step, abs(2 * math.log(cells(count(knots)) / cells(budget))))
        if count(knots) <= budget:
            best, high = knots, min(factor, worst(mesh.deviations(knots)))
            factor = high * math.exp(-step)
        else:
            low, factor = factor, factor * math.exp(step)
        least_step = min(2 * least_step, math.log(1 / EPS))
    return Fit(best, max(high, floor))
