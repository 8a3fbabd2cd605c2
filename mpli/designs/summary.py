"""The lines that a design prints."""

import math
from decimal import ROUND_FLOOR, Context

from .._checks import Array, Box
from ..grid import MAX_AXIS_CELLS, Grid

_MOST_SPELLED_OUT = 10**12  # a larger number of knots is printed as a power of ten
_ATTAINED = 1e-9  # an IMSE within this share of its floor differs from it by round-off alone
_MOST_JUMPS_LISTED = 6
_PLACE_DIGITS = 6  # of a jump's place, relative to the length of its axis


def headline(grid: Grid, imse: float) -> str:
    shape = " x ".join(f"{m:,}" for m in grid.shape)
    total = f" = {grid.size:,}" if grid.dim > 1 else ""
    return f"{shape}{total} knots, IMSE {imse:.4g}"


def error_saved(imse: float, uniform: float) -> str:
    """The comparison with the IMSE of the uniform grid within the same budget."""
    uniform = max(imse, uniform)  # it is known to fewer digits
    return f"A uniform grid within the budget has IMSE {uniform:.4g}: {_saved(imse, uniform)}."


def knots_saved(grid: Grid, cells: int) -> str:
    """The comparison with a uniform grid that needs about so many cells on each axis."""
    needed = max((cells + 1) ** grid.dim, grid.size)
    amount = f"{needed:,}" if needed < _MOST_SPELLED_OUT else f"10^{math.log10(needed):.1f}"
    about = "over" if cells >= MAX_AXIS_CELLS else "about"
    return f"A uniform grid needs {about} {amount} knots: {_saved(grid.size, needed)}."


def gap(imse: float, floor: float) -> str:
    """How far the design can be from the best, rounded up to a tenth of a per cent."""
    if imse <= floor * (1 + _ATTAINED):
        return "No grid with as few knots has a smaller IMSE."
    percent = math.ceil(1000 * (1 - floor / imse)) / 10
    bound = float(Context(4, ROUND_FLOOR).create_decimal(floor))  # rounded down, it stays true
    return f"No grid with as few knots has an IMSE below {bound:.4g}, which is {percent:g}% less."


def straddles(jumps: list[Array], box: Box) -> list[str]:
    """A line for each axis that has jumps, since two knots so close look like a mistake."""
    lines = []
    for axis, (places, (low, high)) in enumerate(zip(jumps, box)):
        if not len(places):
            continue
        decimals = _PLACE_DIGITS - math.floor(math.log10(high - low))
        listed = (round(x, decimals) + 0 for x in places[:_MOST_JUMPS_LISTED])  # -0 + 0 is 0
        where = ", ".join(f"{x:.15g}" for x in listed)
        if len(places) > _MOST_JUMPS_LISTED:
            where += f" and {len(places) - _MOST_JUMPS_LISTED} more"
        which = "a jump" if len(places) == 1 else "each of the jumps"
        lines.append(f"Two knots straddle {which} at {where} on axis {axis}.")
    return lines


def _saved(ours: float, theirs: float) -> str:
    share = 1 - ours / theirs if theirs else 0
    return "over 99% saved" if share > 0.99 else f"{share:.0%} saved"
