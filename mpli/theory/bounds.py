"""The upper bounds of Propositions 2 and 3."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import Array
from ..fields import Field
from ..fields.local import Component, component_axes
from ..grid import Grid
from .asymptotics import Densities, Spacing, decompose, spacings
from .quadrature import integral


def bound_constants(
    field: Field, densities: Densities = None, *, sharper: bool = False, rtol: float = 1e-9
) -> tuple[float, ...]:
    r"""The constants :math:`w_j \ge v_j` of Proposition 2, for a locally stationary field:

    .. math:: w_j = l_j^{1+\alpha_j/2} \left(a_{\alpha_j} + \tfrac16\right)
              \int_0^1 C_j(t) \, h_j(t)^{-\alpha_j} \, dt.

    With ``sharper=True`` the factor :math:`l_j^{\alpha_j/2}` is left out, and they still bound
    :math:`v_j`. They do so even when multiplied by :math:`a_{\alpha_j}/(a_{\alpha_j} + 1/6)`,
    which gives the book's :math:`w_j'`.

    Each axis of a component contributes its own integral, so the bound also holds where
    :math:`c_j` lacks the symmetry that the paper assumes. The other parameters are those of
    `asymptotic_constants`, which refuses a field with an `mpli.Ensemble`, as this does.

    Examples
    --------
    >>> from mpli import FractionalBrownian
    >>> round(bound_constants(FractionalBrownian(1, 2), sharper=True)[0], 6)
    0.666667
    """
    parts = decompose(field)
    rtol = _checks.between("rtol", rtol, 0, 1)

    def constant(part: Component, axes: range, spacing: Spacing) -> float:
        alpha = part.alpha

        # If c is constant, the axes' integrals are all over a line, and can share one variable.
        dim = field.dim if callable(part.c) else 1

        def integrand(t: Array) -> Array:
            """c times the sum over the component's axes of the cell's side to the power α."""
            own = t.T[axes] if callable(part.c) else [t[:, 0]] * len(axes)
            sides = sum((factor * spacing(x)) ** alpha for factor, x in zip(part.stretch, own))
            return part.at(t) * sides

        # The sum over the axes supplies one factor l. And a_α + 1/6 is 2 / ((α + 1)(α + 2)).
        total = integral("w_j", integrand, dim, part.within(rtol))
        slack = 1 if sharper else len(axes) ** (alpha / 2)
        return float(slack * 2 / ((alpha + 1) * (alpha + 2)) * total)

    return tuple(constant(*part, h) for part, h in zip(parts, spacings(densities, len(parts))))


class _ComponentCells(NamedTuple):
    """What Proposition 3 needs of one component of a grid."""

    alpha: float
    size: int  # the number of axes, l
    width: float  # of the widest cell on any of them


def _widest_cells(
    grid: Grid, alpha: float | Sequence[float], dims: int | Sequence[int]
) -> list[_ComponentCells]:
    exponents, sizes = _checks.decomposition(alpha, dims)
    if sum(sizes) != _checks.instance("grid", grid, Grid).dim:
        raise ValueError(f"dims must add up to the grid's {grid.dim} axes, got {sizes}")
    widths = [float(np.diff(axis).max()) for axis in grid._ascending]
    return [
        _ComponentCells(a, len(axes), max(widths[i] for i in axes))
        for a, axes in zip(exponents, component_axes(sizes))
    ]


def holder_bound(
    grid: Grid,
    constant: float,
    alpha: float | Sequence[float],
    dims: int | Sequence[int],
    *,
    sharper: bool = False,
) -> float:
    r"""Proposition 3(i): a bound on :math:`\|X - X_N\|_\infty`, the root of `mpli.max_mse`,

    .. math:: \sqrt{C} \sum_j \left(2^{-\alpha_j} l_j^{1+\alpha_j/2} r_j^{\alpha_j}\right)^{1/2}.

    Here :math:`r_j` is the largest cell width in component :math:`j`, which is at most the
    paper's :math:`D_j/n_j`. The terms may also be added in squares, which is sharper for several
    components: call this on the axes of each, and pass the results to `math.hypot`.

    The bound holds for every field that meets the Hölder condition below, whatever its mean. So it
    serves known functions too. The function sees no field, and cannot check that condition.

    Parameters
    ----------
    grid : Grid
    constant : float
        A :math:`C` with :math:`\Delta(t, t+s) \le C \sum_j \|s^j\|^{\alpha_j}` throughout
        the grid's box.
    alpha, dims : number or sequence
        The exponent and the dimension of each component.
    sharper : bool
        Use :math:`l_j^{\alpha_j/2}` in place of :math:`l_j^{1+\alpha_j/2}`. That is still a bound,
        and for one component on equal cubes some field attains it.

    Examples
    --------
    >>> round(holder_bound(Grid.uniform([8]), 1, alpha=1, dims=1), 9)
    0.25
    """
    return math.sqrt(_checks.positive("constant", constant)) * math.fsum(
        math.sqrt((1 if sharper else size) * size ** (a / 2) * (width / 2) ** a)
        for a, size, width in _widest_cells(grid, alpha, dims)
    )


def smooth_bound(
    grid: Grid, constant: float, alpha: float | Sequence[float], dims: int | Sequence[int]
) -> float:
    r"""Proposition 3(ii) with explicit constants: a bound on :math:`\|X - X_N\|_\infty`,

    .. math:: \sqrt{C} \sum_j \frac{l_j \, r_j^{1+\alpha_j/2}}{2(2+\alpha_j)}.

    The field must have continuous mean-square partial derivatives :math:`X_i'`. The parameters are
    those of `holder_bound`, but `constant` and `alpha` describe the condition
    :math:`\|X_i'(t + x e_i) - X_i'(t)\|^2 \le C |x|^{\alpha_j}` on each of them along its own axis.

    Examples
    --------
    >>> round(smooth_bound(Grid.uniform([4]), 9, alpha=1, dims=1), 9)
    0.0625
    """
    return math.sqrt(_checks.positive("constant", constant)) * math.fsum(
        size * width ** (1 + a / 2) / (2 * (2 + a))
        for a, size, width in _widest_cells(grid, alpha, dims)
    )
