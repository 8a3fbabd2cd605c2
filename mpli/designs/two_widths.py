"""Cells of two widths on a line, for stationary increments that oscillate.

The error of a cell then depends on its width alone, but can fall as well as rise with it. Equal
cells need not be best: it can pay to give most cells a lucky width, and to make up the length with
others. Two widths take nearly all of that gain, as a point of a convex hull on a line is a mixture
of two.

Widths are shares of the line, and `error` maps an array of them to the errors of such cells.
"""

from collections.abc import Callable

import numpy as np

from .._checks import Array

CellError = Callable[[Array], Array]

_SHORTEST = 1 / 30  # of the equal width: a shorter cell is as good as none

# Whether anything is to be gained is judged on so many widths, and it must be this share at least,
# which is well above the error of the estimates.
_TESTED_WIDTHS = 2000
_LEAST_GAIN = 0.005
_DIFFERENCE = 1e-3  # the relative step for the tangent's slope

# The best mix is found on a coarse table of numbers and widths of short cells, and then on finer
# tables around its best entry. Each spans this share of the number, and a smaller one of the width.
_COARSE_NUMBERS, _COARSE_WIDTHS = 60, 200
_FINE_NUMBERS, _FINE_WIDTHS = 41, 101
_NUMBER_SPREAD = 0.1
_WIDTH_SPREADS = (0.02, 1e-3)  # the first is one step of the coarse table


def can_gain(error: CellError, cells: int, *, largest: bool) -> bool:
    """Whether unequal cells may beat so many equal ones."""
    equal = 1 / cells
    nearby = equal / np.array([1, 1 - _DIFFERENCE, 1 + _DIFFERENCE])
    widths = np.append(nearby, np.geomspace(1, _SHORTEST * equal, _TESTED_WIDTHS))
    errors = error(widths)
    if largest:
        # Some cell is at least as wide as the equal ones, so a wider cell must have less error.
        return bool((errors[widths > equal] < (1 - _LEAST_GAIN) * errors[0]).any())
    # A cell adds width × error to the IMSE. If that lies above its tangent at the equal width,
    # then equal cells are best, as in Jensen's inequality.
    parts = widths * errors
    tangent = parts[0] + (parts[1] - parts[2]) / (widths[1] - widths[2]) * (widths - equal)
    return bool((parts < tangent - _LEAST_GAIN * parts[0]).any())


def best_knots(error: CellError, cells: int, *, largest: bool) -> Array:
    """Knots from 0 to 1 for the best mix of short cells, which come first, and long ones."""

    def best_of(numbers: Array, shorts: Array) -> tuple[float, float]:
        number = numbers[:, None]
        longs = (1 - number * shorts) / (cells - number)
        if largest:
            totals = np.maximum(error(shorts), error(longs))
        else:
            totals = number * shorts * error(shorts) + (cells - number) * longs * error(longs)
        row, column = np.unravel_index(totals.argmin(), totals.shape)
        return numbers[row], shorts[column]

    # Either kind of cell may be the rare one.
    few = np.unique(np.geomspace(1, cells - 1, _COARSE_NUMBERS).round())
    shorts = np.geomspace(_SHORTEST, 1, _COARSE_WIDTHS) / cells
    number, short = best_of(np.union1d(few, cells - few), shorts)
    for spread in _WIDTH_SPREADS:
        reach = _NUMBER_SPREAD * min(number, cells - number)
        numbers = np.unique(np.round(number + np.linspace(-reach, reach, _FINE_NUMBERS)))
        shorts = np.minimum(short * (1 + np.linspace(-spread, spread, _FINE_WIDTHS)), 1 / cells)
        number, short = best_of(numbers, shorts)
    return np.asarray(np.interp(np.arange(cells + 1), [0, number, cells], [0, number * short, 1]))
