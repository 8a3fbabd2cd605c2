"""The integrated error."""

from .. import _checks
from ..fields import Field
from ..fields.pilots import on_grid, warn_of_caveats
from ..grid import Grid
from .effort import MAX_EVALUATIONS, Effort
from .methods import exact_imse
from .workers import Workers

#: Keeps round-off from causing a warning when the error estimate is exactly the tolerance.
_SLACK = 1e-9


def imse(
    field: Field,
    grid: Grid,
    *,
    rtol: float = 1e-8,
    workers: Workers = 1,
    progress: bool = False,
    max_evaluations: float = MAX_EVALUATIONS,
) -> float:
    r"""The mean of `mse` over the grid's box: on the unit cube, the paper's :math:`e_N^2`.

    Fractional Brownian, exponential, Matérn, nugget and fitted terms take the separable path. It
    is accurate to 1e-12 and its cost follows the sum of the axis sizes. A `Variogram` takes one
    integral over the lag, on any grid of up to three axes. Other terms, an `Ensemble` among them,
    are integrated cell by cell, in bounded memory, and only they use `workers`.

    Parameters
    ----------
    field : Field
    grid : Grid
    rtol : float
        The relative accuracy, in (0, 1). Where it cannot be met, an `AccuracyWarning` gives
        the accuracy reached.
    workers : int or map-like callable
        A number of processes, -1 for one per core, or a callable used as
        ``workers(function, iterable)``, such as the ``map`` of a process pool or of a Dask
        executor. Unless processes are forked, the field's functions must come from a module,
        and a script needs ``if __name__ == "__main__":``. The result does not depend on `workers`.
    progress : bool
        Count the finished work on standard error.
    max_evaluations : float
        About the most kernel values to spend, on all the field's terms together. A value of one
        member of an `Ensemble` counts as one. A job whose first pass needs more is refused with
        `ValueError`, and refinement stops there. The default takes a few minutes on one core.
        Refinement also has a limit of its own, about ten times the first pass plus a few seconds,
        which a larger `max_evaluations` does not lift.

    Examples
    --------
    >>> from mpli import Exponential
    >>> print(f"{imse(Exponential(10), Grid.uniform([100] * 10)):.10f}")
    0.0076909073
    """
    field = on_grid(field, grid)
    rtol = _checks.between("rtol", rtol, 0, 1)
    max_evaluations = _checks.limit("max_evaluations", max_evaluations)
    if not callable(workers) and workers != -1:
        workers = _checks.count("workers (unless -1 or a map-like callable)", workers)

    value, error = exact_imse(field, grid, Effort(rtol, max_evaluations, workers, progress))
    warn_if_missed(value, error, rtol)
    warn_of_caveats(field, grid)
    return value


def warn_if_missed(value: float, error: float, rtol: float) -> None:
    """Warn if an IMSE's estimated absolute error is beyond the relative tolerance."""
    if error > rtol * value * (1 + _SLACK):
        # The true value may be as small as value - error, and the accuracy is at worst 1.
        reached = _checks.rounded_up(error / max(value - error, error))
        _checks.warn_accuracy(
            f"imse reached a relative accuracy of about {reached}, not rtol={rtol:g}: the limit "
            "is round-off, a slanting step, kink or thin ridge, many dimensions, or max_evaluations"
        )
