"""The error of interpolating a field on a grid.

The three public functions check their arguments, call a method, and warn if it fell short:

===============  ======================================================================
`pointwise`      `mse`, the error at given points
`integrated`     `imse`, its mean over the box
`maximum`        `max_mse`, its largest value
===============  ======================================================================

Beneath them:

===============  ======================================================================
`methods`        the one place that picks a method for each term of a field
`terms`          a field taken apart into the terms that the methods take one at a time
`increments`     the error at a point from the increments Δ, and its round-off
`deviations`     the same for an `Ensemble`, from the deviations f - f_N
`compass`        the local search behind `maximum`
`cells`          cells as arrays, and the weights of their vertices
`effort`         what a call may cost, and its report of progress
`workers`        processes
`exact`          the methods for the IMSE, each with an estimate of its own error
`quick`          rough estimates with no such guarantee, for the search in `mpli.designs`
===============  ======================================================================
"""

from .cells import Slabs
from .effort import MAX_EVALUATIONS, Effort, Estimate
from .integrated import imse, warn_if_missed
from .maximum import Peak, largest_error, max_mse, warn_if_unsure
from .methods import Terms, exact_imse
from .pointwise import mse

__all__ = [
    "MAX_EVALUATIONS",
    "Effort",
    "Estimate",
    "Peak",
    "Slabs",
    "Terms",
    "exact_imse",
    "imse",
    "largest_error",
    "max_mse",
    "mse",
    "warn_if_missed",
    "warn_if_unsure",
]
