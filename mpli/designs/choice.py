"""`design`: its arguments and its result."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .. import _checks, error
from ..fields import Field
from ..fields.base import check_field
from ..fields.pilots import named, on_grid, warn_of_caveats
from ..grid import Grid
from ..theory.floor import grid_floor
from . import summary
from .counts import uniform_counts
from .search import Search
from .target import TargetSearch

# The floor is computed by the same formula as the IMSE, on other widths, and so has a like error.
# If it is above the IMSE by more than so many times that error, it is left there to be seen.
_FLOOR_ERRORS = 100
# A lower bound shows a missed peak if it exceeds the reported error by this factor. That is more
# than the bound's own error would explain.
_HIDDEN_PEAK = 1.05


@dataclass(frozen=True, repr=False)
class Design:
    """What `design` returns. It prints as a summary, with the saving over a uniform grid."""

    #: The grid chosen.
    grid: Grid
    #: Its exact IMSE.
    imse: float
    _saving: str
    #: An IMSE that no grid with as few knots can beat, or None where none is proved. It is proved
    #: for Matérn, exponential, fitted and fractional Brownian fields whose components have at
    #: most eight axes, for nuggets, and for their sums. It does not apply to an `Ensemble`.
    floor: float | None = None

    def __repr__(self) -> str:
        return f"{summary.headline(self.grid, self.imse)}\n{self._saving}".rstrip()


def design(
    field: Field,
    *,
    budget: int | None = None,
    imse: float | None = None,
    max_mse: float | None = None,
    bounds: ArrayLike | None = None,
    rtol: float = 1e-8,
    progress: bool = False,
    max_evaluations: float = error.MAX_EVALUATIONS,
) -> Design:
    """The best grid found within a budget of knots, or the smallest that meets a target error.

    The search chooses the number of cells on each axis, and where the knots go. It finds steps,
    kinks and peaks by itself, and is never worse than the uniform grid, which has equally many
    equal cells on every axis. A target gets the smallest grid that is found to meet it. The search
    is local, so a better grid may exist: `Design.floor` bounds how much better. A field with
    stationary increments gets equally spaced knots, unless it is a `Variogram` on a line that gains
    by others.

    Parameters
    ----------
    field : Field
    budget : int, optional
        The most knots allowed. Give exactly one of `budget`, `imse` and `max_mse`.
    imse : float, optional
        The largest IMSE allowed, as `mpli.imse` gives it.
    max_mse : float, optional
        The largest mean squared error allowed at any point, as `mpli.max_mse` gives it. For an
        `Ensemble` of one function, ``tolerance**2`` gives a lookup table to that tolerance.
    bounds : sequence of (low, high), optional
        The box. The default is the unit cube.
    rtol : float
        The accuracy of the IMSE that is reported, as in `mpli.imse`.
    progress : bool
        Name each grid that is judged, and count its cells, on standard error.
    max_evaluations : float
        The limit on each exact error, as in `mpli.imse`.

    Returns
    -------
    Design

    Raises
    ------
    ValueError
        If a nugget or a jump makes the target impossible, or if the search gives up. The message
        says which, and at what limit.

    Examples
    --------
    >>> from mpli import FractionalBrownian
    >>> design(FractionalBrownian(1, 1), imse=0.002)
    85 knots, IMSE 0.001984
    A uniform grid needs about 85 knots: 0% saved.
    No grid with as few knots has a smaller IMSE.

    A table of the exponential that is nowhere off by more than 0.001:

    >>> import numpy as np
    >>> from mpli import Ensemble
    >>> design(Ensemble(np.exp, 1), max_mse=0.001**2).grid.size
    16
    """
    box = _checks.box(bounds, check_field(field).dim)
    field = on_grid(field, Grid.uniform([1] * field.dim))  # fits in a sum take one order of axes
    if sum(request is not None for request in (budget, imse, max_mse)) != 1:
        raise TypeError(
            "give exactly one of budget, imse and max_mse, "
            f"got budget={budget}, imse={imse}, max_mse={max_mse}"
        )
    rtol = _checks.between("rtol", rtol, 0, 1)
    max_evaluations = _checks.limit("max_evaluations", max_evaluations)
    effort, largest = error.Effort(rtol, max_evaluations, progress=progress), max_mse is not None

    search = Search(field, box, effort, largest=largest)
    if budget is None:
        target = _checks.positive(search.measure, max_mse if largest else imse)
        for_target = TargetSearch(search, target)
        best = for_target.smallest()
    else:
        budget = _checks.count("budget", budget)
        best = search.for_budget(budget)

    grid = search.exact.grid(best)
    found = search.exact.imse(grid, rtol)
    error.warn_if_missed(found.value, found.error, rtol)
    warn_of_caveats(field, grid, default_bounds=bounds is None, largest=largest)

    # The lines that follow the headline.
    lines = []
    if largest:
        peak = search.exact.maximum(grid)
        error.warn_if_unsure(peak)
        lines.append(f"Its largest mean squared error is {peak.value:.4g}.")
    _warn_of_hidden_peak(search, grid, peak.value if largest else found.value + found.error)
    if budget is not None:
        uniform = search.imse(uniform_counts(field.dim, budget))
        lines.append(summary.error_saved(found.value, uniform))
    elif cells := for_target.uniform_cells(best):
        lines.append(summary.knots_saved(grid, cells))
    if (floor := grid_floor(field, box, grid.size)) is not None:
        if floor <= found.value + _FLOOR_ERRORS * found.error:
            floor = min(floor, found.value)  # equal cubes attain it, up to round-off
        lines.append(summary.gap(found.value, floor))
    lines += summary.straddles(search.family.straddled_jumps(best), box)
    return Design(named(field, grid), found.value, "\n".join(lines), floor)


def _warn_of_hidden_peak(search: Search, grid: Grid, reported: float) -> None:
    """Warn if the search has located a peak that the exact error of its grid has missed."""
    known = search.family.lower_bound(grid)
    if known > _HIDDEN_PEAK * reported:
        _checks.warn_accuracy(
            f"the design's {search.measure} is at least about {known:.3g}, not {reported:.3g}: a "
            "cell holds a peak that is too narrow to be sampled there. More knots would resolve it"
        )
