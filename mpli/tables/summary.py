"""The lines that a table prints."""

import sys
from collections.abc import Iterable

import numpy as np

from .._checks import Array
from .jumps import changes, stands_out
from .mesh import Errors, Mesh
from .scan import spans_decades
from .tolerance import Tolerance

_MOST_JUMPS_LISTED = 6
# A cell holds a jump if its values differ by more than the tolerance, it spans at most so many
# floats, and it is so many times as steep as a neighbour.
_FLOATS_IN_A_JUMP, _STEEPER = 16, 100
_PLACE_DIGITS = 6


def place(point: Iterable[float], mesh: Mesh) -> str:
    """A point of the mesh's box, as a plain number on a line."""
    coordinates = [_coordinate(x, axis) for x, axis in zip(point, mesh.axes)]
    return coordinates[0] if len(coordinates) == 1 else f"({', '.join(coordinates)})"


def _coordinate(x: float, axis: Array) -> str:
    """A short axis far from 0, as of timestamps, needs more digits to tell its places apart."""
    common = int(np.log10(max(1, abs(x) / (axis[-1] - axis[0]))))
    return f"{x + 0:.{min(_PLACE_DIGITS + common, 17)}g}"


def of_output(output: object, outputs: int) -> str:
    """Which output is meant, if there are several."""
    return f" in output {output}" if outputs > 1 else ""


def errors_found(
    table: Mesh, errors: Errors, tolerance: Tolerance, outputs: tuple[int, ...]
) -> list[str]:
    """The size and the largest error, and the worst error for its tolerance if that is another."""
    sizes, shares = np.abs(errors.deviations), tolerance.shares(errors.deviations, errors.values)

    def described(flat: np.intp) -> str:
        point, output = np.unravel_index(flat, sizes.shape)
        index = tuple(map(int, np.unravel_index(output, outputs or (1,))))
        which = of_output(index if len(index) > 1 else index[0], sizes.shape[1])
        return f"{sizes.flat[flat]:.3g}{which} at {place(errors.points[point], table)}"

    shape = " x ".join(f"{n:,}" for n in table.shape)
    total = f" = {table.size:,}" if table.dim > 1 else ""
    if not sizes.any():
        return [f"{shape}{total} knots, no error found"]
    largest, worst = described(sizes.argmax()), described(shares.argmax())
    lines = [f"{shape}{total} knots, largest error {largest}"]
    if np.any(tolerance.rtol) or np.ptp(tolerance.atol):
        times = f"{shares.max():.3g} times"
        lines.append(
            f"That is {times} its tolerance, and no error is worse for its own."
            if worst == largest
            else f"For its tolerance the worst is {worst}, which is {times} that."
        )
    return lines


def jumps(table: Mesh, tolerance: Tolerance) -> list[str]:
    """A line for each axis that has jumps, since two knots so close look like a mistake."""
    lines = []
    for axis, x in enumerate(table.axes):
        is_narrow = np.diff(x) <= _FLOATS_IN_A_JUMP * np.abs(np.spacing(x[1:]))
        is_steep = stands_out(x, changes(table, axis, tolerance).max(axis=1), _STEEPER)
        if not len(cells := np.flatnonzero(is_narrow & is_steep)):
            continue
        listed = x[cells[:_MOST_JUMPS_LISTED]]
        listed[np.abs(listed) < sys.float_info.min] = 0  # the float beside 0 stands for it
        where = ", ".join(_coordinate(knot, x) for knot in listed)
        if len(cells) > len(listed):
            where += f" and {len(cells) - len(listed):,} more"
        which = "a jump" if len(cells) == 1 else "each of the jumps"
        lines.append(f"Two knots straddle {which} at {where}{_on_axis(axis, table)}.")
    return lines


def sampling(mesh: Mesh, evaluations: int) -> list[str]:
    """The cost, and the widest gaps between the samples."""
    widths = []
    for axis, x in enumerate(mesh.axes):
        width = f"{np.diff(x).max():.2g}"
        if spans_decades(x[0], x[-1]):
            relative = np.diff(x) / np.minimum(abs(x[:-1]), abs(x[1:]))
            width += f" and than {100 * relative.max():.2g}% of its coordinate"
        widths.append(width + _on_axis(axis, mesh))
    return [
        f"It took {evaluations:,} evaluations.",
        f"A feature narrower than {', or '.join(widths)} could have been missed.",
        "If you know of one, give its place in `points`.",
    ]


def _on_axis(axis: int, mesh: Mesh) -> str:
    return f" on axis {axis}" if mesh.dim > 1 else ""
