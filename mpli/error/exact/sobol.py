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
from ..effort import Effort, Job, Outcome, kernel_weight, report
from ..increments import refuse_negative, round_off
from .duffy import pair_term

#: With fewer axes than this, cubature reaches its tolerance in seconds.
_FEWEST_AXES = 7
#: The most kernel values to take at Sobol's points, which is a few seconds.
_MOST_VALUES = 2**26
#: Cubature is kept in reserve if it costs no more than this. A dearer rule is of a high order,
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


def plan_sobol(field: Field, shapes: Sequence[Slabs], effort: Effort, cubature: Job) -> Job:
    """A job to take the place of `cubature`. Its points never cost more than that would."""
    weight = kernel_weight(field.dim)

    def run(spare: float) -> Outcome:
        found = _integrate(field, shapes, effort, min(cubature.cost / weight, _MOST_VALUES))
        spent = weight * found.spent
        affordable = cubature.cost <= weight * _MOST_FOR_CUBATURE and spent <= spare
        if found.error > effort.rtol * found.value and affordable:
            other = cubature.run(spare - spent)
            spent += other.spent
            found = min(found, other, key=lambda outcome: outcome.error)
        return found._replace(spent=spent)

    return Job(cubature.cost, run)


def _integrate(field: Field, shapes: Sequence[Slabs], effort: Effort, budget: float) -> Outcome:
    """Double the points until the tolerance is met, or the `budget` of kernel values is spent."""
    sides, origin = np.array([axis.high[0] for axis in shapes]), np.zeros(field.dim)
    cell = Cells(origin[None], sides[None])
    pairs, noise = float(pair_term(field, cell)[0]), float(round_off(field, cell)[0])

    sums, count = np.zeros(_SHIFTS), 0
    most = max(BLOCK, 2 ** int(math.log2(budget) - math.log2(_SHIFTS) + 1e-9))
    for block in _shifted_points(field.dim):
        sums += [field._increment(sides * _triangular(u), origin).sum() for u in block]
        count += BLOCK
        if count & (count - 1):  # Sobol's points are balanced only at powers of two
            continue
        means = sums / count
        scatter = _STANDARD_ERRORS * means.std(ddof=1) / math.sqrt(_SHIFTS)
        error = scatter + _UNSEEN * means.mean() / (_SHIFTS * count) + 2 * noise
        value = means.mean() - pairs
        if error <= effort.rtol * value or count >= most:
            break
    report(effort, 1, 1, "cells")
    refuse_negative(np.array([value]), terms=pairs, noise=noise, error=error)
    return Outcome(float(value), float(error), _SHIFTS * count)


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
