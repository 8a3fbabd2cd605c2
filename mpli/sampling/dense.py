"""The dense method: white noise times a factor of the whole covariance matrix.

It serves any field, in time that grows as the cube of the number of knots. The factor is
Cholesky's where that is well conditioned, and otherwise the symmetric square root. Both are
unique, unlike eigenvectors or a pivoted factor, so a seed gives the same realisation on every
machine, up to round-off.

The sample may be far larger than the matrix. So the functions here turn the noise into the sample
in place, and return the factor that did it, which `differences.check` then examines.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from .. import _checks
from .._checks import EPS, Array, Indices
from ..fields import Field
from . import differences, kronecker

# An asymmetry or a negative eigenvalue is put down to round-off up to this share of the largest
# entry or eigenvalue. That leaves a user's covariance some five digits to lose in float64. One
# in lower precision is allowed a number of its own units of round-off instead.
_ROUND_OFF = 1e-10
_ROUND_OFF_UNITS = 10

# The next three decide which factor is taken, so to change one is to change some seeds' samples.
# Differences are drawn in place of values if every one has less than this share of the variance:
# a covariance matrix would spend three digits or more on what all its entries have in common.
_SMALL_INCREMENTS = 1e-3
# Cholesky's factor is kept if each knot has this share of its variance left, given those before
# it. At about √EPS, half the digits of a pivot have survived the cancellation.
_LEAST_PIVOT = 1e-8
# An eigenvalue below this share of the largest is round-off. Its root would be far above that.
_LEAST_EIGENVALUE = 4 * EPS

# These bound temporary arrays: rows of the matrix, and numbers of the sample, taken at once.
_ROWS = 32
_BLOCK = 1 << 20


def draw(field: Field, axes: Sequence[Array], count: int, rng: np.random.Generator) -> Array:
    """`count` realisations on the product of ascending axes, each flattened."""
    size = math.prod(map(len, axes))
    # Three matrices: the covariance, LAPACK's working copy and the factor.
    matrices = f"the covariance matrix of {size:,} knots, its factor and the sample"
    _checks.fits_in_memory(matrices, 8 * size * (3 * size + count))
    mesh = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    knots = mesh.reshape(size, -1)
    values = rng.standard_normal((count, size))
    variances = field._variance(knots)
    base = int(variances.argmin())
    if _increments_are_below(_SMALL_INCREMENTS * variances[base], field, knots, knots[base]):
        factor = _from_increments(field, knots, base, values)
    else:
        factor = _from_covariance(field, knots, values)
    differences.check(field, mesh, factor, separable=not kronecker.obstacle(field))
    return values


def _increments_are_below(bound: float, field: Field, knots: Array, base: Array) -> bool:
    """Whether Δ(t, base) is below the bound at every knot, and is found without cancellation.

    A field that finds its increments by subtracting covariances has lost their digits already.
    """
    accurate = np.max(field._cancelled(knots, base)) < bound
    return bool(accurate and 0 < field._increment(knots, base).max() < bound)


def _matrix(kernel: Callable[[Array, Array], Array], knots: Array) -> Array:
    """The kernel at every pair of knots."""
    matrix = np.empty((len(knots), len(knots)))
    for start in range(0, len(knots), _ROWS):
        matrix[start : start + _ROWS] = kernel(knots[start : start + _ROWS, None], knots)
    return matrix


def _from_covariance(field: Field, knots: Array, values: Array) -> Array:
    """Draw the values themselves, by a factor of their covariance matrix."""
    matrix = _matrix(field._covariance, knots)
    tolerance = max(_ROUND_OFF, _ROUND_OFF_UNITS * field._precision(knots))
    if not linalg.issymmetric(matrix, atol=tolerance * max(matrix.max(), -matrix.min())):
        raise ValueError("covariance must be symmetric, but covariance(t, s) != covariance(s, t)")
    random = matrix.any(axis=1)
    if random.all():
        return _correlate(matrix, values, slice(None), tolerance)

    # At some knots the field is zero, as a Brownian one is at the origin. Leaving them out keeps
    # them exactly zero, and lets the others have a Cholesky factor.
    values[:, ~random] = 0
    matrix = matrix[np.ix_(random, random)]
    matrix = _correlate(matrix, values, np.flatnonzero(random), tolerance)
    factor = np.zeros((len(knots), len(matrix)))
    factor[random] = matrix
    return factor


def _from_increments(field: Field, knots: Array, base: int, values: Array) -> Array:
    """Draw the value X(b) at the knot `base`, and the differences X(t) - X(b) at the others.

    The factor that is returned is that of the differences.
    """
    matrix, variances = _matrix(field._increment, knots), field._variance(knots)
    from_base = matrix[base].copy()
    # The differences at t and s have the covariance (Δ(t, b) + Δ(s, b) - Δ(t, s)) / 2.
    matrix -= from_base
    matrix -= from_base[:, None]
    matrix /= -2
    # That leaves row b empty. It takes X(b) / scale, which is as small as the largest difference.
    # The covariance of X(b) and X(t) - X(b) is (Var X(t) - Var X(b) - Δ(t, b)) / 2.
    scale = np.sqrt(variances[base] / from_base.max())
    matrix[base] = matrix[:, base] = (variances - variances[base] - from_base) / (2 * scale)
    matrix[base, base] = from_base.max()
    # The difference of variances has large round-off, so a negative eigenvalue proves nothing.
    factor = _correlate(matrix, values, slice(None), tolerance=1.0)
    at_base = scale * values[:, [base]]
    values[:, base] = factor[base] = 0
    values += at_base
    return factor


def _correlate(matrix: Array, values: Array, columns: slice | Indices, tolerance: float) -> Array:
    """Give these columns of white noise the covariance `matrix`."""
    blocks = np.array_split(values, min(values.size // _BLOCK + 1, len(values)))
    if (factor := _cholesky(matrix)) is not None:
        for block in blocks:
            block[:, columns] = block[:, columns] @ factor.T
        return factor
    # The symmetric root V √Λ Vᵀ is applied without being formed. V √Λ is a factor too.
    roots, vectors = _spectral_roots(matrix, tolerance)
    for block in blocks:
        block[:, columns] = (block[:, columns] @ vectors * roots) @ vectors.T
    return np.asarray(vectors * roots)


def _cholesky(matrix: Array) -> Array | None:
    """The Cholesky factor, or None if the matrix is indefinite, singular or nearly so."""
    try:
        factor = np.asarray(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        return None
    return factor if (np.diag(factor) ** 2 > _LEAST_PIVOT * np.diag(matrix)).all() else None


def _spectral_roots(matrix: Array, tolerance: float) -> tuple[Array, Array]:
    """The square roots of the eigenvalues, and the eigenvectors.

    An eigenvalue below -`tolerance` times the largest shows that the matrix is no covariance.
    """
    # The eigenvectors, LAPACK's copy of the matrix, and its workspace of two more.
    _checks.fits_in_memory(f"the eigenvectors for {len(matrix):,} knots", 4 * matrix.nbytes)
    spectrum, vectors = np.linalg.eigh(matrix)
    if spectrum[0] < -tolerance * abs(spectrum[-1]):
        raise ValueError(
            "covariance must be positive semidefinite, but on this grid its eigenvalues "
            f"run from {spectrum[0]:.3g} to {spectrum[-1]:.3g}"
        )
    roots = np.sqrt(np.where(spectrum > _LEAST_EIGENVALUE * spectrum[-1], spectrum, 0))
    return roots, vectors
