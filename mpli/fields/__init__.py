"""Zero-mean random fields, described by their mean squared increments."""

from . import stationary
from .adapters import as_field
from .base import Field
from .ensemble import Ensemble
from .fitted import FittedField
from .general import CovarianceField, Modulated
from .local import LocalStationarity
from .stationary import Exponential, FractionalBrownian, Matern, Nugget
from .variogram import Variogram

# Pickles of format 1 look for the class of a fitted field there.
vars(stationary)["GaussianMixture"] = FittedField

__all__ = [
    "CovarianceField",
    "Ensemble",
    "Exponential",
    "Field",
    "FittedField",
    "FractionalBrownian",
    "LocalStationarity",
    "Matern",
    "Modulated",
    "Nugget",
    "Variogram",
    "as_field",
]
