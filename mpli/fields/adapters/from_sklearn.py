"""The kernels of scikit-learn's Gaussian processes."""

import contextlib
import functools
import math
from typing import Any

import numpy as np

from .. import foreign, verbatim
from ..general import CovarianceField
from ..linear import Linear
from ..stationary import Nugget
from ..variogram import Variogram
from .algebra import Terms, matern, power, product, radial
from .translation import Covariances, Translation, class_name, probes


def _lengths(kernel: Any) -> list[Any]:
    """The length of each kernel inside this one: a number, or one for each axis."""
    return [x for name, x in kernel.get_params().items() if name.endswith("length_scale")]


def dimensions(kernel: Any) -> set[int]:
    """The numbers of axes that the kernel's lengths imply. A single length implies none."""
    return {*map(np.size, _lengths(kernel))} - {1}


def translate(kernel: Any, dim: int) -> Translation:
    terms = _terms(kernel, dim)
    itself = CovarianceField(functools.partial(verbatim._kernel_covariance, kernel), dim)
    return Translation(f"scikit-learn kernel {kernel!r}", terms, [itself], _references(kernel, dim))


def _terms(kernel: Any, dim: int) -> Terms:
    """The terms of a kernel, by recursion over its expression."""
    identity = np.eye(dim)
    match class_name(kernel, "sklearn"):
        case "Sum":
            return _terms(kernel.k1, dim) + _terms(kernel.k2, dim)
        case "Product":
            return product(_terms(kernel.k1, dim), _terms(kernel.k2, dim))
        case "Exponentiation":
            if (terms := power(_terms(kernel.kernel, dim), float(kernel.exponent))) is None:
                raise ValueError(
                    f"model must not raise {kernel.kernel!r} to the power {kernel.exponent:g}; "
                    "give its covariance to CovarianceField"
                )
            return terms
        case "ConstantKernel":
            return [Linear(dim, float(kernel.constant_value))] if kernel.constant_value else []
        case "WhiteKernel":
            return [Nugget(dim, kernel.noise_level)] if kernel.noise_level else []
        case "RBF" | "Matern":
            return [matern(dim, getattr(kernel, "nu", math.inf), np.ravel(kernel.length_scale))]
        case "RationalQuadratic":  # it has h²/2 where the curve has h²
            matrix = identity / kernel.length_scale / math.sqrt(2)
            return [radial(foreign._rational, kernel.alpha, matrix, 1)]
        case "ExpSineSquared":
            if dim > 1:
                raise ValueError(f"ExpSineSquared is a covariance on a line only, got dim={dim}")
            matrix = identity / kernel.periodicity
            return [radial(foreign._periodic, kernel.length_scale, matrix, 1)]
        case "DotProduct":
            return [Linear(dim, float(kernel.sigma_0) ** 2, 1.0)]
        case "" if kernel.is_stationary():  # a subclass; the references test this claim
            sill = float(kernel.diag(identity[:1])[0])
            gamma = functools.partial(foreign._of_kernel, kernel, sill)
            return [Variogram(gamma, dim, sill=sill)] if sill else []
    raise ValueError(
        f"model must not hold a {type(kernel).__name__}, which has no counterpart; "
        "give its covariance to CovarianceField"
    )


def _references(kernel: Any, dim: int) -> list[Covariances]:
    """At positive points, and on both sides of the origin if the kernel takes those."""
    points = probes(dim, np.median(np.hstack(_lengths(kernel) or [1])))
    references = [Covariances(points, kernel(points))]
    both = np.vstack([points[::2], -points[::2]])
    with contextlib.suppress(ValueError), np.errstate(all="ignore"):
        references.append(Covariances(both, kernel(both)))
    return references
