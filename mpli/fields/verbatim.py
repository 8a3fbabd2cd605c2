"""Another library's model called as it is, for when `as_field` cannot translate it.

Stored pickles know these functions, and the class, by this module and by their names.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array

# A kernel gives a whole matrix, of which we need the diagonal. Larger blocks waste more values, and
# smaller ones more calls.
_BLOCK = 64


def _model_gamma(model: Any, sill: float, lag: Array) -> Array:
    """The semivariogram of a GSTools model, without its nugget."""
    return np.asarray(sill - model.cov_spatial(lag.T))


def _kernel_covariance(kernel: Any, t: Array, s: Array) -> Array:
    """The covariance of a scikit-learn kernel at pairs of points."""
    result, same = np.empty(len(t)), (t == s).all(axis=1)
    # A kernel adds its white noise only when it is called on one set of points.
    for which, sets in ((np.flatnonzero(same), [t]), (np.flatnonzero(~same), [t, s])):
        for start in range(0, len(which), _BLOCK):
            some = which[start : start + _BLOCK]
            result[some] = np.diag(kernel(*(points[some] for points in sets)))
    return result


@dataclass(frozen=True, repr=False)
class _Named:
    """A function that messages call by the name of the model behind it."""

    function: Callable[..., ArrayLike]
    name: str

    def __call__(self, *points: Array) -> ArrayLike:
        return self.function(*points)

    def __repr__(self) -> str:
        return f"<the {self.name}>"
