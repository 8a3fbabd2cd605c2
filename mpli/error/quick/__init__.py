"""Quick, rough estimates of the error, which guide the search for a grid."""

from .estimate import UniformEstimate, most_cells, nugget_variance
from .layout import Layout
from .line import Line
from .survey import Breaks, Survey
from .table import uniform_errors

__all__ = [
    "Breaks",
    "Layout",
    "Line",
    "Survey",
    "UniformEstimate",
    "most_cells",
    "nugget_variance",
    "uniform_errors",
]
