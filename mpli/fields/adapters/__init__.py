"""Models of GSTools and kernels of scikit-learn as fields. Neither library is imported.

`from_gstools` and `from_sklearn` each make a `translation.Translation` of a model, and `algebra`
multiplies terms and raises them to powers. The functions that a translated field goes on calling
are in `fields.foreign` and `fields.verbatim`, where pickles look for them.
"""

import copy
from types import ModuleType
from typing import Any

from ... import _checks
from ..base import Field
from . import from_gstools, from_sklearn
from .translation import Translation


def as_field(model: Any, dim: int | None = None) -> Field:
    """The field of a GSTools covariance model or a scikit-learn kernel, taken as it is.

    Nuggets, angles, anisotropy, ``rescale``, sums, products and powers all carry over. Each term is
    a built-in field where one is exactly equal, and otherwise a `Variogram`, or a `CovarianceField`
    if it is not stationary. Constant and linear terms add no error. The result is compared with the
    model's own values at a few points. If they differ, as for some subclasses, the field calls the
    model's covariance instead, which is slower. A later change to `model` does not change
    the field.

    Parameters
    ----------
    model : GSTools CovModel or scikit-learn Kernel
        Of a fitted regressor, pass ``kernel_``. A model with ``latlon=True`` is refused, as its
        distances are on a sphere. A `Field` is returned unchanged.
    dim : int, optional
        The number of coordinates. Only a kernel without a length per axis needs it.

    Examples
    --------
    .. code-block:: python

        as_field(gstools.Spherical(dim=2, len_scale=[400, 50], angles=0.5, nugget=0.1))
        as_field(3 * RBF(0.2) + WhiteKernel(0.01), dim=2)
    """
    dim = None if dim is None else _checks.count("dim", dim)
    if isinstance(model, Field):
        _dimension(dim, {model.dim})
        return model
    ancestors = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(model).__mro__}
    if ("gstools", "CovModel") in ancestors:
        library: ModuleType = from_gstools
    elif ("sklearn", "Kernel") in ancestors:
        library = from_sklearn
    else:
        raise TypeError(
            f"model must be a GSTools model or a scikit-learn kernel, got {type(model).__name__}"
        )
    dim = _dimension(dim, library.dimensions(model))
    translation: Translation = library.translate(copy.deepcopy(model), dim)
    if not translation.terms:
        raise ValueError(f"model must have a positive variance, got {model!r}")
    return translation.checked_field()


def _dimension(given: int | None, own: set[int]) -> int:
    """The one dimension that suits the caller, and all that the model says of its own."""
    if given is None and not own:
        raise ValueError("dim must be given, as this kernel does not tell its number of axes")
    if len(found := own | ({given} if given else set())) > 1:
        raise ValueError(f"dim must be the model's one dimension, {sorted(own)}, got {given}")
    return int(found.pop())
