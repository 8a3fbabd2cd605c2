"""The leading term of the IMSE on fine grids: Theorem 1, or its extension to smooth fields."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import _checks
from .._checks import Array
from ..fields import Field
from ..fields.local import Differentiable
from .asymptotics import Densities, asymptotic_constants, component_constant, decompose, spacings
from .smooth import smooth_imse, smooth_terms


def asymptotic_imse(
    field: Field, cells: int | Sequence[int], densities: Densities = None, *, rtol: float = 1e-9
) -> float:
    r"""The leading term of the IMSE on the unit cube: Theorem 1's
    :math:`\sum_j v_j n_j^{-\alpha_j}` if the field is locally stationary.

    A smooth field may be any `mpli.Matern` field with :math:`\nu \ge 1`, times :math:`C^2`
    amplitudes (`mpli.Modulated`), or a sum of those. It has one component. Its
    leading term is a constant times :math:`n^{-2\nu}` for :math:`\nu < 2`, :math:`n^{-4} \log n`
    for :math:`\nu = 2`, and :math:`n^{-4}` beyond. Other smooth fields raise `ValueError`.
    So does an amplitude with a kink or a step, though a very slight one can escape notice.
    The theorems do not apply to a field with an `mpli.Ensemble`, which is refused too.

    `cells` holds the :math:`n_j`, one per component. A field with a single component may have one
    per axis instead, and :math:`n` is then the least. The other parameters are those of
    `asymptotic_constants`.

    Notes
    -----
    `rtol` concerns the leading term, not its distance from `mpli.imse`. For a Matérn field with
    :math:`\nu < 1`, under a positive :math:`C^3` amplitude and with :math:`C^2` densities, that
    relative distance is :math:`O(n^{-2})`. It is small near :math:`\nu = 1`, but near
    :math:`\nu = 2` it closes only like :math:`n^{-2|\nu - 2|}`, and at 2 like :math:`1/\log n`.
    In a sum only the terms with the slowest rate count, however weak they are.

    Examples
    --------
    >>> from mpli import FractionalBrownian, Matern
    >>> round(asymptotic_imse(FractionalBrownian(1, 1), [10]), 6)
    0.016667
    >>> print(f"{asymptotic_imse(Matern(2, nu=1.5), 10):.4e}")
    4.8026e-04
    >>> print(f"{asymptotic_imse(Matern(2, nu=1.5, length_scale=(1, 0.5)), [10, 20]):.4e}")
    4.8026e-04
    """
    rtol = _checks.between("rtol", rtol, 0, 1)
    try:
        parts = [part for part, _ in decompose(field)]
    except Differentiable as refusal:
        terms = smooth_terms(field, str(refusal))
        n, shape = _cell_shape(cells, field.dim)
        (spacing,) = spacings(densities, 1)
        return smooth_imse(terms, n, shape, spacing, rtol)

    if len(parts) == 1:
        # Unequal counts stretch the cells, and to b that is the same as unequal lengths.
        n, shape = _cell_shape(cells, field.dim)
        (spacing,) = spacings(densities, 1)
        part = replace(parts[0], stretch=tuple((shape * parts[0].stretch).tolist()))
        v = component_constant(part, field.dim, range(field.dim), spacing, rtol)
        return float(v * n**-part.alpha)

    counts = _checks.each("cells", cells, _checks.positive)
    alpha = tuple(part.alpha for part in parts)
    _checks.same_length(cells=counts, alpha=alpha)
    constants = asymptotic_constants(field, densities, rtol=rtol)
    return math.fsum(v * n**-a for v, n, a in zip(constants, counts, alpha))


def _cell_shape(cells: int | Sequence[int], dim: int) -> tuple[float, Array]:
    """For a single component: the least count n, and n times the sides of an equal cell."""
    counts = _checks.each("cells", cells, _checks.positive)
    if len(counts) not in (1, dim):
        raise ValueError(
            f"cells must be one number, or one for each of the field's {dim} axes, got {counts}"
        )
    n = min(counts)
    return n, n / np.array(counts)
