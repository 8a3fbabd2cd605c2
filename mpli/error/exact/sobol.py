"""The IMSE of a `Variogram` of many axes on equal cells, by randomised quasi-Monte Carlo.

The formula is that of `lag`: IMSE = E Δ(ξ) - ½ E Δ(ζ). On equal cells each coordinate of ξ has
the triangular density on (-width, width), so E Δ(ξ) is a mean over the unit cube, by the inverse of
that distribution function. It is taken over Sobol's points, under several random digital shifts,
and the scatter between the shifts estimates the error.

With seven axes, cubature takes a minute or two to reach six digits for a rough field, and this
takes seconds. But cubature is exact for polynomials, and so it stays the better method for a
smooth field on small cells, whose two terms nearly cancel. It is kept in reserve for that case.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._checks import Array
from ...fields import Field
from ..cells import BLOCK, Cells, Slabs, cell_count
from ..effort import Effort, Job, Outcome, kernel_weight, refuse_cost, report
from ..increments import refuse_negative, round_off
from .cubature import choose_job, typical_cost

#: With fewer axes than this, cubature reaches its tolerance in seconds.
_FEWEST_AXES = 7
#: The most points to take, which is a few seconds.
_MOST_POINTS = 2**26
#: Cubature is kept in reserve if it has no more nodes than this. A dearer rule is of a high order,
#: which shows a field that is far from a polynomial, and then it would do no better.
_MOST_FOR_CUBATURE = 3e8
#: The shifts, and the standard errors that make an error estimate. By Student's law with 15
#: degrees of freedom, the true error exceeds it once in 6,000 times.
_SHIFTS, _STANDARD_ERRORS = 16, 5
#: A part of the cube that none of n random points hits is below this / n, with the confidence
#: 1 - exp(-this). That bounds what a short range or a thin ridge can hide.
_UNSEEN = 5
#: The binary digits of each coordinate, all of which are shifted.
_BITS = 52


def suits(shapes: Sequence[Slabs]) -> bool:
    """Whether the grid has many axes, and all its cells are alike."""
    return len(shapes) >= _FEWEST_AXES and cell_count(shapes) == 1


def plan_sobol(field: Field, shapes: Sequence[Slabs], effort: Effort, reserved: float) -> Job:
    """The job, whose first pass is the pair term and one block of points under each shift.

    The field's other terms need `reserved` kernel values.
    """
    weight = kernel_weight(field.dim)
    pair_cost = weight * (3**field.dim // 2)
    cost = pair_cost + weight * _SHIFTS * BLOCK
    refuse_cost(cost + round(reserved), effort.max_evaluations)

    def missed(found: Outcome) -> bool:
        return found.error > effort.rtol * found.value

    def run(spare: float) -> Outcome:
        limit, estimates = cost + spare - pair_cost, _estimates(field, shapes)

        def doubled(found: Outcome, most: float) -> Outcome:
            while missed(found) and 2 * found.spent <= min(most, limit, weight * _MOST_POINTS):
                found = next(estimates)
            return found

        # The points go on until they have cost as much as cubature would: first by a guess at its
        # cost, and then by its plan, which takes time to make.
        guess, most = typical_cost(field, shapes, effort.rtol), weight * _MOST_FOR_CUBATURE
        found = doubled(next(estimates), guess)
        if missed(found) and (room := min(most, limit - found.spent) - guess) >= 0:
            cubature = choose_job(field, shapes, effort, room)
            found = doubled(found, cubature.cost)
            if missed(found) and cubature.cost <= min(most, limit - found.spent):
                other = cubature.run(limit - found.spent - cubature.cost)
                best = min(found, other, key=lambda outcome: outcome.error)
                return best._replace(spent=pair_cost + found.spent + other.spent)
        found = doubled(found, math.inf)
        report(effort, 1, 1, "cells")
        return found._replace(spent=pair_cost + found.spent)

    return Job(cost, run)


def _estimates(field: Field, shapes: Sequence[Slabs]) -> Iterator[Outcome]:
    """The IMSE from twice as many points each time, with the cost of all the points so far."""
    sides, origin = np.array([axis.high[0] for axis in shapes]), np.zeros(field.dim)
    pairs = _pair_term(field, sides)
    noise = float(round_off(field, Cells(origin[None], sides[None]))[0])
    sums, count = np.zeros(_SHIFTS), 0
    for block in _shifted_points(field.dim):
        sums += [field._increment(sides * _triangular(u), origin).sum() for u in block]
        count += BLOCK
        if count & (count - 1):  # Sobol's points are balanced only at powers of two
            continue
        means = sums / count
        scatter = _STANDARD_ERRORS * means.std(ddof=1) / math.sqrt(_SHIFTS)
        error = scatter + _UNSEEN * means.mean() / (_SHIFTS * count) + 2 * noise
        value = means.mean() - pairs
        refuse_negative(np.array([value]), terms=pairs, noise=noise, error=error)
        yield Outcome(float(value), float(error), kernel_weight(field.dim) * _SHIFTS * count)


def _pair_term(field: Field, sides: Array) -> float:
    """½ E Δ(ζ). Each coordinate of ζ is 0 with probability 2/3, and otherwise plus or minus a side.

    Δ is even, so only the half of these lags that come before 0 in their order are taken.
    """
    half, parts = 3**field.dim // 2, []
    for start in range(0, half, BLOCK):
        index = np.arange(start, min(start + BLOCK, half))
        signs = np.transpose(np.unravel_index(index, (3,) * field.dim)) - 1
        chances = np.where(signs, 1 / 6, 2 / 3).prod(axis=1)
        parts.append(chances @ field._increment(signs * sides, np.zeros(field.dim)))
    return math.fsum(parts)


def _shifted_points(dim: int) -> Iterator[Iterator[Array]]:
    """Sobol's points without end, a `BLOCK` at a time, and each block under every shift."""
    from scipy.stats import qmc  # it takes longer to import than all of this package

    sequence = qmc.Sobol(dim, scramble=False)
    # The seed is fixed, so that a call always gives the same result.
    shifts = np.random.default_rng(0).integers(2**_BITS, size=(_SHIFTS, dim))
    while True:
        digits = (sequence.random(BLOCK) * 2.0**_BITS).astype(np.int64)
        yield ((digits ^ shift) * 2.0**-_BITS for shift in shifts)


def _triangular(u: Array) -> Array:
    """The quantiles of the density 1 - |x| on (-1, 1)."""
    centred = 2 * u - 1
    return np.asarray(np.copysign(1 - np.sqrt(1 - np.abs(centred)), centred))
