"""The error of interpolating a field on a grid: exact, estimated quickly, and its cost."""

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
