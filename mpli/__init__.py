"""Exact errors and good grids for multilinear interpolation of random fields.

The public names are those in ``__all__`` here and in `mpli.theory`, `mpli.plot` and `mpli.paper`.
"""

import importlib
from types import ModuleType

from . import theory
from ._checks import AccuracyWarning
from .designs import Design, design
from .error import imse, max_mse, mse
from .estimation import fit_field
from .fields import (
    CovarianceField,
    Ensemble,
    Exponential,
    Field,
    FittedField,
    FractionalBrownian,
    LocalStationarity,
    Matern,
    Modulated,
    Nugget,
    Variogram,
    as_field,
)
from .grid import Grid
from .interpolation import interpolate, resample
from .sampling import sample
from .tables import Table, tabulate, thin
from .theory.constants import cell_constant
from .theory.integer import allocate

__version__ = "1.4.0"

__all__ = [
    "AccuracyWarning",
    "CovarianceField",
    "Design",
    "Ensemble",
    "Exponential",
    "Field",
    "FittedField",
    "FractionalBrownian",
    "Grid",
    "LocalStationarity",
    "Matern",
    "Modulated",
    "Nugget",
    "Table",
    "Variogram",
    "allocate",
    "as_field",
    "cell_constant",
    "design",
    "fit_field",
    "imse",
    "interpolate",
    "max_mse",
    "mse",
    "resample",
    "sample",
    "tabulate",
    "theory",
    "thin",
]


def __getattr__(name: str) -> ModuleType:
    """`mpli.plot` and `mpli.paper` load on first use, as matplotlib is slow to import."""
    if name not in ("paper", "plot"):
        raise AttributeError(f"module 'mpli' has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
