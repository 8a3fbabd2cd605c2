"""The largest mean squared error, by a multistart local search.

1. Probe every cell on a small lattice, and keep the highest probes.
2. Climb from the best of them to local maxima, by compass search (`compass`).
3. A field built on the user's function may have a peak between the probes. So repeat both steps
   on ever finer lattices, in as many of the best cells as a fixed cost buys.

This finds a value that the error takes, and so a lower bound. If the finest lattice still raised
it, the search has not settled, and the caller is told.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import _checks
from .._checks import Array, Indices
from .._product_rules import mesh
from ..fields import Field
from ..fields.pilots import on_grid, warn_of_caveats
from ..grid import Grid
from .cells import BLOCK, Cells, Slabs, cell_count
from .compass import climb, climbing_cost
from .deviations import sample_of_cells
from .effort import MAX_EVALUATIONS, kernel_weight, refuse_cost
from .methods import Terms, point_cost, point_error
from .pointwise import RTOL, hidden_error, relative_round_off, warn_of_round_off

#: The first probes along each axis of a cell. The error peaks at the centre, or for a very rough
#: field near a vertex.
_PROBES = (0.1, 0.5, 0.9)
#: A mixture's error is the same at s and 1 - s, which saves one.
_SYMMETRIC_PROBES = (0.1, 0.5)
#: The deviation of a known function can peak on a face, as a saddle's does, or off the centre, as
#: around an inflection.
_ENSEMBLE_PROBES = (0.0, 0.25, 0.5, 0.75, 1.0)
#: With more axes than this, every other one of those must do.
_MOST_AXES_FOR_FIVE_PROBES = 3
#: The points along each axis of the finer lattices. The last sees a peak as wide as 1% of a cell.
_LATTICES = (5, 9, 27, 81)
#: A lattice starts this share of its spacing inside the cell, to keep clear of the earlier probes.
_LATTICE_INSET = 0.3
#: Kernel values for each finer lattice, which is some hundredths of a second.
_LATTICE_COST = 3e6
#: The highest probes that are remembered, to rank the cells for the next lattice.
_CANDIDATES = 4096
#: The probes that climb. They move together, so in few dimensions this many cost little more
#: than one.
_CLIMBERS = 64
#: With more axes than this, a point is dear, ...
_MOST_AXES_FOR_MANY = 5
#: ... and only this many climb.
_FEW_CLIMBERS = 4
#: A good lookup table has nearly the same error in every cell, so the first probes cannot rank
#: them. There a further *crowd* climbs, whose every step may cost this many kernel values.
_CROWD_COST = 1e6
#: A climb's first step, as a share of the spacing of its probes, so that it stays on its hill.
_FIRST_STEP = 0.2
#: A rise counts as real if it is this many times the round-off.
_RISE_MARGIN = 4


class Peak(NamedTuple):
    """The largest error that was found, where, and two relative measures of its doubt."""

    value: float
    point: Array  # in a cell at the origin, if the increments are stationary
    round_off: float
    last_rise: float  # what the finest lattice added to the value


def max_mse(field: Field, grid: Grid, *, max_evaluations: float = MAX_EVALUATIONS) -> float:
    r"""The largest mean squared error in the grid's box, :math:`\|X - X_N\|_\infty^2`.

    Every cell is probed on a small lattice, and the highest probes climb to a local maximum.
    Where the error depends on the lag alone, one cell of each shape is enough. For a field built on
    your own function, the best cells are probed again on ever finer lattices, and an
    `AccuracyWarning` says if the finest still raised the result by more than 1e-6. The result is a
    value that the error takes, so it is never too large. A peak that no probe touches is missed.

    Parameters
    ----------
    field : Field
    grid : Grid
    max_evaluations : float
        A job that needs more kernel values than this is refused.

    Examples
    --------
    >>> from mpli import FractionalBrownian
    >>> round(max_mse(FractionalBrownian(1, 1), Grid([[0, 1, 3]])), 9)
    0.5
    """
    field = on_grid(field, grid)
    peak = largest_error(field, grid, _checks.limit("max_evaluations", max_evaluations))
    warn_if_unsure(peak)
    warn_of_caveats(field, grid, largest=True)
    return peak.value


def warn_if_unsure(peak: Peak) -> None:
    """Warn if round-off, or a search that has not settled, puts the peak in doubt."""
    warn_of_round_off("max_mse", peak.round_off)
    if peak.last_rise > max(RTOL, _RISE_MARGIN * peak.round_off):
        _checks.warn_accuracy(
            f"max_mse rose by about {_checks.rounded_up(peak.last_rise)} on its finest probes, and "
            "may still be too low: the field varies quickly inside a cell"
        )


def probing_cost(field: Field) -> int:
    """Kernel values for the first probes of one cell."""
    return int(
        len(_first_probes(field)) ** field.dim * point_cost(field) * kernel_weight(field.dim)
    )


def _first_probes(field: Field) -> Array:
    terms = Terms.of(field)
    if terms.known:
        return np.array(_ENSEMBLE_PROBES[:: 1 if field.dim <= _MOST_AXES_FOR_FIVE_PROBES else 2])
    return np.array(_SYMMETRIC_PROBES if terms.separable else _PROBES)


def largest_error(field: Field, grid: Grid, limit: float) -> Peak:
    """The largest error on the grid, found with about `limit` kernel values at most."""
    terms, dim, cost = Terms.of(field), grid.dim, point_cost(field)
    slabs = terms.slabs(grid)
    climbers = _CLIMBERS if dim <= _MOST_AXES_FOR_MANY else _FEW_CLIMBERS
    # A mixture's error is smooth inside a cell, so its climbs are too short to count.
    climbing = 0 if terms.separable else climbers * climbing_cost(dim) * cost
    needed = cell_count(slabs) * probing_cost(field) + climbing * kernel_weight(dim)
    refuse_cost(needed, limit)

    crowd = int(_CROWD_COST / (4 * dim * cost)) if terms.known else 0
    everywhere = range(cell_count(slabs))
    best = _search(field, slabs, everywhere, _first_probes(field), climbers, crowd)
    ranking, rise = best.cells, 0.0

    lattice_cost = min(_LATTICE_COST, (limit - needed) / len(_LATTICES) - climbing)
    for points in () if terms.separable else _LATTICES:
        if (affordable := int(lattice_cost / (points**dim * cost))) < 1:
            break
        probes = np.linspace(_LATTICE_INSET, points - _LATTICE_INSET, points) / points
        found = _search(field, slabs, ranking[:affordable], probes, climbers)
        ranking = _without_repeats(np.append(found.cells, ranking))
        rise = found.height / best.height - 1 if best.height > 0 else 0.0
        best = found if found.height > best.height else best

    noise = relative_round_off(field, Cells.of(slabs, best.cells[:1]), np.array([best.height]))
    if hidden := hidden_error(field, sample_of_cells(slabs), slabs, best.height):
        noise = max(noise, hidden / max(best.height, hidden))
    return Peak(max(best.height, 0.0), best.point, noise, rise)


class _Found(NamedTuple):
    """The greatest height that a search reached, where, and its best cells from the best down."""

    height: float
    point: Array
    cells: Indices


class _Probes(NamedTuple):
    """Probes, each by its cell's position in the grid, its row of the lattice, and its error."""

    cell: Indices
    row: Indices
    height: Array


def _search(
    field: Field,
    slabs: Sequence[Slabs],
    index: Indices | range,
    probes: Array,
    climbers: int,
    crowd: int = 0,
) -> _Found:
    """Probe the cells at `index` on the product of `probes`, and climb from the highest.

    The first `climbers` go all the way up. A `crowd` of more climbs while it may still come first.
    """
    lattice = mesh([probes[None]] * field.dim)[0]
    cell, row, height = _highest_probes(field, slabs, index, lattice, _CANDIDATES + crowd)
    # A probe that is on no hill of its own has the height -inf, and is no use to the crowd.
    some = slice(max(climbers, min(climbers + crowd, int(np.isfinite(height).sum()))))
    cells = Cells.of(slabs, cell[some])
    height[some], tops = climb(
        field,
        cells,
        lattice[row[some]],
        first_step=_FIRST_STEP / len(probes),
        smooth=Terms.of(field).separable,
        persistent=climbers,
    )
    point = cells.points(tops)[height[some].argmax()]
    return _Found(float(height.max()), point, _without_repeats(cell[np.argsort(-height)]))


def _highest_probes(
    field: Field, slabs: Sequence[Slabs], index: Indices | range, lattice: Array, count: int
) -> _Probes:
    """The `count` highest probes of a lattice in the cells at `index`, from the highest down."""
    side = len(np.unique(lattice[:, 0]))
    best = _Probes(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))
    step = max(1, 4 * BLOCK // len(lattice))
    for start in range(0, len(index), step):
        some = np.asarray(index[start : start + step])
        cell, row = np.repeat(some, len(lattice)), np.tile(np.arange(len(lattice)), len(some))
        height = point_error(field, Cells.of(slabs, cell), lattice[row])
        if side > len(_PROBES):
            # On a fine lattice, one broad hill would take all the climbers. Keep only its top.
            boxes = height.reshape(-1, *[side] * field.dim)
            tops = ndimage.maximum_filter(boxes, (1, *[3] * field.dim)).ravel()
            height = np.where(height < tops, -np.inf, height)
        joined = _Probes._make(map(np.append, best, (cell, row, height)))
        order = np.argsort(-joined.height)[:count]
        best = _Probes._make(column[order] for column in joined)
    return best


def _without_repeats(cells: Indices) -> Indices:
    """Each cell once, where it first comes."""
    return cells[np.sort(np.unique(cells, return_index=True)[1])]
