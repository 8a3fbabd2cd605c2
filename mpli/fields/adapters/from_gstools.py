"""The covariance models of GSTools."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from .. import foreign, verbatim
from ..stationary import Nugget
from ..variogram import Variogram
from .algebra import Terms, matern, radial
from .translation import Covariances, Translation, class_name, probes

_HIGHEST_NU = 20  # above this, GSTools computes its Matérn model as a Gaussian
_UNROTATED = 1e-13  # the round-off left by a rotation through a right angle, with room to spare


def dimensions(model: Any) -> set[int]:
    """The number of axes that the model says it has."""
    if model.latlon:
        raise ValueError(
            "model must not have latlon=True: its distances are on a sphere. Project the "
            "coordinates, and fit the model in the plane"
        )
    return {model.dim}


def translate(model: Any, dim: int) -> Translation:
    name = f"{'rotated ' if np.any(model.angles) else ''}GSTools model {type(model).__name__}"
    return Translation(name, _terms(model, dim), _verbatim(model, dim), _references(model, dim))


class _MaternForm(NamedTuple):
    nu: float
    length: float  # ours, in units of the model's own


def _matern_form(model: Any, name: str) -> _MaternForm | None:
    """The Matérn field that this model is, if any. The libraries scale their lengths apart."""
    if name == "Matern":  # its argument is √ν h, and ours √(2ν) h
        return _MaternForm(model.nu if model.nu <= _HIGHEST_NU else math.inf, math.sqrt(2))
    if name == "Exponential" or (name == "Stable" and model.alpha == 1):
        return _MaternForm(0.5, 1.0)
    if name == "Gaussian" or (name == "Stable" and model.alpha == 2):  # exp(-h²), ours exp(-h²/2)
        return _MaternForm(math.inf, math.sqrt(0.5))
    return None


def _terms(model: Any, dim: int) -> Terms:
    nugget: Terms = [Nugget(dim, model.nugget)] if model.nugget > 0 else []
    name = class_name(model, "gstools")
    if name in ("SumModel", "Nugget"):  # GSTools' Nugget is a sum of no models
        return [term for part in model.models for term in _terms(part, dim)] + nugget
    if model.var == 0:
        return nugget
    # The model is isotropic, with unit length, in the coordinates matrix @ lag.
    matrix = np.asarray(model.isometrize(np.eye(dim))) / model.len_rescaled
    if form := _matern_form(model, name):
        metric = matrix.T @ matrix
        scales = np.sqrt(np.diag(metric))
        if np.allclose(metric / np.outer(scales, scales), np.eye(dim), rtol=0, atol=_UNROTATED):
            term = matern(dim, form.nu, form.length / scales, model.var)
        else:  # the built-in fields have a length for each axis, but no angles
            term = radial(foreign._of_field, matern(1, form.nu, form.length), matrix, model.var)
    elif name in ("Stable", "Rational"):
        curve = foreign._stable if name == "Stable" else foreign._rational
        term = radial(curve, model.alpha, matrix, model.var)
    else:
        term = radial(foreign._of_model, model, matrix, model.var)
    return [term, *nugget]


def _verbatim(model: Any, dim: int) -> Terms:
    sill = float(model.cov_spatial(np.zeros((dim, 1)))[0])
    gamma = functools.partial(verbatim._model_gamma, model, sill)
    nugget = Nugget(dim, model.nugget)
    return [Variogram(gamma, dim, sill=sill), nugget] if sill > 0 else [nugget]


def _references(model: Any, dim: int) -> list[Covariances]:
    """By the model's covariance and by its variogram, which a subclass can set at odds."""
    points = probes(dim, model.len_scale or 1)
    lags, nugget = (points[:, None] - points).reshape(-1, dim).T, model.nugget * np.eye(len(points))
    with np.errstate(all="ignore"):
        both = model.cov_spatial(lags), model.sill - model.vario_spatial(lags)
    return [Covariances(points, values.reshape(nugget.shape) + nugget) for values in both]
