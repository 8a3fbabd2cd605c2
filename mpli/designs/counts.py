"""How many cells each axis gets, so that the product of the axes' knots is within a budget."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import optimize

from .._checks import Array, Indices
from ..grid import MAX_AXIS_CELLS
from .bracketing import last_true

#: The number of cells on each axis.
Counts = tuple[int, ...]

#: With more axes than this, a local search has too many neighbours to go far. It then starts from
#: the continuous relaxation, and takes only the shortest steps.
FEW_AXES = 6
# Three axes can trade knots where no two can. The triples and their steps multiply quickly, so
# they take only the shortest steps beyond the first number of axes, and none beyond the second.
_MOST_AXES_FOR_LONG_TRIPLES = 5
_MOST_AXES_FOR_TRIPLES = 8
_LEAST_GAIN = 1e-13  # relative; less is round-off, as between mirror images

# The relaxation is solved to this accuracy in the log of the budget that its error is worth, far
# below what rounding to whole cells loses. Its gradient is by differences of this step.
_RELAXATION_TOLERANCE = 1e-5
_RELAXATION_STEP = 1e-6

_MOST_KNOTS = MAX_AXIS_CELLS + 1  # on one axis


def knot_count(cells: Counts) -> int:
    return math.prod(n + 1 for n in cells)


def uniform_counts(dim: int, budget: int) -> Counts:
    """The most cells that the budget allows on every axis alike."""
    return (last_true(lambda n: knot_count((n,) * dim) <= budget, 1, MAX_AXIS_CELLS),) * dim


def all_counts(dim: int, budget: int) -> Indices:
    """A row of counts for each grid of one or two axes within a budget."""
    first = np.arange(1, budget // dim)  # a second axis has at least two knots
    if dim == 1:
        return first[:, None]
    # Each first count is followed by the second counts 1, 2, ..., most.
    most = budget // (first + 1) - 1
    second = np.arange(most.sum()) + 1 - np.repeat(np.cumsum(most) - most, most)
    return np.column_stack([first.repeat(most), second])


def relaxed_counts(error: Callable[[Array], float], start: Array, budget: int) -> Array:
    """The best counts if they need not be whole, by sequential quadratic programming.

    The variables are the logs of the axes' numbers of knots, in which the budget is a linear
    constraint.
    """
    logs, total = np.log1p(start), math.log(budget)
    limits = math.log(2), math.log(_MOST_KNOTS)
    best = optimize.minimize(  # type: ignore[call-overload]
        # One axis has about 1/dim of the effect on the error, so this makes the gradient about 1.
        lambda x: len(x) * math.log(error(np.expm1(x))),
        np.clip(logs + (total - logs.sum()) / len(logs), *limits),
        method="SLSQP",
        bounds=[limits] * len(logs),
        constraints={"type": "ineq", "fun": lambda x: total - x.sum()},
        options={"ftol": _RELAXATION_TOLERANCE, "eps": _RELAXATION_STEP},
    )
    return np.asarray(np.maximum(np.expm1(best.x), 1.0))


def rounded_counts(cells: Array, budget: int) -> Counts:
    """Whole numbers near these. The coarse axes go first, and the finer ones make up for them."""
    order, sizes = np.argsort(cells).tolist(), [2] * len(cells)
    for k, axis in enumerate(order):
        # Scale this axis and those still to come alike, to use what is left of the budget.
        logs = np.log1p(cells[order[k:]])
        wanted = round(math.exp(logs[0] + (math.log(budget) - logs.sum()) / len(logs)))
        room = budget // 2 ** (len(logs) - 1)  # each later axis needs two knots
        sizes[axis] = min(max(wanted, 2), room, _MOST_KNOTS)
        budget //= sizes[axis]
    return tuple(m - 1 for m in sizes)


def local_search(
    error: Callable[[Counts], float], start: Counts, budget: int, reach: int
) -> Counts:
    """The counts of least error within a budget, by variable neighbourhood descent from `start`.

    The neighbourhoods change one axis, then two, then three. After any gain the search returns to
    the smallest. `reach` is the number of cells up to which two axes try every trade.
    """
    dim = len(start)
    best = min((1,) * dim, uniform_counts(dim, budget), start, key=error)
    changed, most_changed = 1, min(dim, 3 if dim <= _MOST_AXES_FOR_TRIPLES else 2)
    while changed <= most_changed:
        before = best
        for axes in itertools.combinations(range(dim), changed):
            neighbour = min(_neighbours(best, axes, budget, reach), key=error, default=best)
            if error(neighbour) < error(best) * (1 - _LEAST_GAIN):
                best = neighbour
        changed = changed + 1 if best == before else 1
    return best


def _neighbours(cells: Counts, axes: tuple[int, ...], budget: int, reach: int) -> Iterator[Counts]:
    """Step all of `axes` but the finest, which takes up the rest of the budget."""
    *stepped, finest = sorted(axes, key=lambda axis: cells[axis])
    if not stepped:
        # Where the cells are very long on another axis, fewer on this one can be better.
        yield (*cells[:finest], 1, *cells[finest + 1 :])
    for steps in itertools.product(_steps(cells, stepped, reach), repeat=len(stepped)):
        sizes = [n + 1 for n in cells]
        for axis, step in zip(stepped, steps):
            sizes[axis] = min(max(sizes[axis] + step, 2), _MOST_KNOTS)
        if filled := _filled(sizes, (finest, *stepped), budget):
            yield filled


def _steps(cells: Counts, stepped: list[int], reach: int) -> list[int]:
    """The changes to try in the count of each stepped axis."""
    dim, lengths = len(cells), {0, 1}
    if len(stepped) == 1 and dim <= FEW_AXES:
        # Powers of 2 cross any distance in a few moves.
        lengths |= {*range(reach + 1), *(2**k for k in range(cells[stepped[0]].bit_length() + 1))}
    elif len(stepped) == 2 and dim <= _MOST_AXES_FOR_LONG_TRIPLES:
        lengths |= {*range(reach // dim + 1)}
    return sorted(lengths | {-length for length in lengths})


def _filled(sizes: list[int], order: tuple[int, ...], budget: int) -> Counts | None:
    """Give each axis in `order` in turn all the knots that the others leave, if that is two."""
    for axis in order:
        sizes[axis] = min(budget // (math.prod(sizes) // sizes[axis]), _MOST_KNOTS)
        if sizes[axis] < 2:
            return None
    return tuple(m - 1 for m in sizes)
