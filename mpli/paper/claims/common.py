"""What the checks of several results share."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...grid import Grid
from ..figures import Table, slope
from ..ledger import Check

Exponents = tuple[float, ...]
Dims = tuple[int, ...]
Ratio = Callable[[Exponents, Dims], float]

# The tolerance where two sides are equal in exact arithmetic. It leaves room for round-off, and
# for the 1e-12 of `imse` on the separable path.
EXACT = 1e-9

# A false bound tends to fail at an end of its range, or only with many axes or components. So
# these decompositions have exponents near 0 and 2, up to 12 axes, and up to three components.
_ALPHAS = (0.02, 0.5, 1, 1.2, 1.98)
_DECOMPOSITIONS: dict[str, list[tuple[Exponents, Dims]]] = {
    "one component": [((a,), (size,)) for a in _ALPHAS for size in (1, 2, 3, 8, 12)],
    "two or three components": [
        *(((a, b), dims) for a in _ALPHAS for b in (a, 2 - a) for dims in ((1, 1), (2, 8))),
        *(((a, 1, a), (1, 3, 2)) for a in _ALPHAS),
    ],
}


def sweep(ratio: Ratio, bound: str = "bound") -> Iterator[Check]:
    """Check that the ratio of an error to its bound is at most 1 on every decomposition."""
    for name, cases in _DECOMPOSITIONS.items():
        largest = float(np.max([ratio(alpha, dims) for alpha, dims in cases]))
        yield Check(f"error over {bound} at its largest, {name}", largest, "≤", 1, EXACT)


def always_one(quantity: str, ratio: Ratio) -> Check:
    """Check that a ratio is 1 on every decomposition. A bound that is too large passes `sweep`,
    but not this."""
    ratios = (ratio(*case) for cases in _DECOMPOSITIONS.values() for case in cases)
    return Check(f"{quantity}, at its farthest from 1", farthest(ratios, 1), "=", 1, EXACT)


def farthest(values: Iterable[float], target: float) -> float:
    """The value that is farthest from the target, or NaN if there is one."""
    array = np.fromiter(values, float)
    return float(array[np.argmax(np.abs(array - target))])


def limit(n: ArrayLike, values: ArrayLike, powers: Sequence[float]) -> float:
    """Richardson's extrapolation: the limit of values that differ from it by terms in n^(-power).

    It takes one value more than there are powers, and errs by the first term that is left out.
    """
    terms = np.asarray(n, float)[:, None] ** -np.array([0, *powers], float)
    return float(np.linalg.solve(terms, np.asarray(values, float))[0])


def rows(table: Table, design: str) -> Table:
    """The rows of a figure's data that belong to one design."""
    return np.extract(table["design"] == design, table)


def with_cells(dots: Table, *counts: int) -> Table:
    """The rows of Figure 2's data with so many cells on an axis."""
    return np.extract(np.isin(dots["n"], counts), dots)


def rate(squared_error: Callable[[Grid], float], cells: Sequence[Sequence[int]]) -> float:
    """The exponent of the root error, fitted against the number M ~ N of equal cells."""
    errors = [squared_error(Grid.uniform(n)) for n in cells]
    return slope([math.prod(n) for n in cells], errors) / 2
