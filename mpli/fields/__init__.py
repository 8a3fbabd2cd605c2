"""Random fields, described by their mean squared increments.

The models:

    base         the interface `Field`, and sums of fields
    stationary   fractional Brownian, exponential and Matérn fields, and the nugget
    brownian     one component of a fractional Brownian field, as a field of its own
    variogram    a user's semivariogram
    general      a user's amplitude or covariance
    ensemble     a user's known functions, which are the only fields with a mean
    linear       a random level and slope

What the models tell the rest of the package:

    mixtures     an increment as a mixture of Gaussian ones, for the separable methods
    local        exponents and strengths at short lags, for Theorem 1
    probing      the same, read off the increments of a field that cannot state them

Fields from elsewhere:

    adapters     `as_field`, which translates the models of GSTools and scikit-learn
    foreign      the functions that its translations are built from
    verbatim     a model that cannot be translated, called as it is
    fitted       a field fitted to a pilot raster, with the evidence for trusting it
    pilots       matching such a field's axes to a grid's, and passing on its warnings

`foreign` and `verbatim` belong with `adapters`. They stay here since stored pickles name them.
"""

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
