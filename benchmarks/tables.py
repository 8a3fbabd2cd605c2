"""Lookup tables, against plain bisection, and against their size."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np
from baseline import in_cells
from ensembles import peak_memory
from timing import Row, ratio

import mpli

CURVES = {  # the function of a float, that of an array, the bounds and the tolerance
    "exp(-x) to 1e-3": (lambda x: math.exp(-x), lambda x: np.exp(-x), (0, 10), 1e-3),
    "log x to 1e-5": (math.log, np.log, (0.01, 50), 1e-5),
}


def bisection(
    function: Callable[[float], float], low: float, high: float, atol: float
) -> tuple[int, int]:
    """The knots and the evaluations, if each cell is halved until its middle is within `atol`."""
    done, waiting, evaluations = [(low, function(low))], [(high, function(high))], 2
    while waiting:
        (a, at_a), (b, at_b) = done[-1], waiting[-1]
        at_middle = function(middle := (a + b) / 2)
        evaluations += 1
        if abs(at_middle - (at_a + at_b) / 2) > atol:
            waiting.append((middle, at_middle))
        else:
            done.append(waiting.pop())
    return len(done), evaluations


def tabulation(function: Callable, low: float, high: float, atol: float) -> tuple[int, int]:
    """The same for `tabulate`."""
    calls = []

    def counted(x: np.ndarray) -> np.ndarray:
        calls.append(len(x))
        return function(x)

    return mpli.tabulate(counted, [(low, high)], atol=atol).grid.size, sum(calls)


def thinning(samples: int) -> Callable[[], object]:
    x = np.linspace(0, 10, samples)
    return functools.partial(mpli.thin, mpli.Grid([x]), np.sin(x) * np.exp(-x / 5), atol=1e-4)


def rows() -> Iterator[Row]:
    for name, (of_float, of_array, bounds, atol) in CURVES.items():
        ours = functools.partial(tabulation, of_array, *bounds, atol)
        theirs = functools.partial(bisection, of_float, *bounds, atol)
        (knots, evaluations), (their_knots, their_evaluations) = ours(), theirs()
        yield f"`tabulate`, {name}: knots (bisection: {their_knots:,})", knots, "", -their_knots
        job = f"`tabulate`, {name}: evaluations (bisection: {their_evaluations:,})"
        yield job, evaluations, "", -(20_000 + 150 * knots)
        yield f"`tabulate`, {name}: time over bisection's", ratio(ours, theirs, 3), "×", None
    decay = functools.partial(mpli.tabulate, lambda x: np.exp(-x), [(0, 10)], atol=1e-3)
    yield "`tabulate`, exp(-x) to 1e-3: time in baseline cells", in_cells(decay, 3), "", -1
    small, large = thinning(10**5), thinning(10**6)
    yield (
        "`thin`, 10⁶ samples of a smooth curve: time in baseline cells",
        in_cells(large, 3),
        "",
        -40,
    )
    yield "`thin`, 10⁶ samples against 10⁵: time", ratio(large, small, 3), "×", -15
    growth = peak_memory(large) / peak_memory(small)
    yield "`thin`, 10⁶ samples against 10⁵: peak memory", growth, "×", -15
