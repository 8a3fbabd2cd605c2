"""The constants of Theorem 1, v_j = ∫ c_j(t) b(H_j(t)) dt, where H_j holds the spacings 1/h_j.

If c_j is constant, the sides of a cell vary independently of each other, and the separable formula
reduces v_j to integrals on a line. Otherwise it takes cubature over the unit cube.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .. import _checks
from .._checks import Array, Indices
from .._quantiles import Density, Distribution, density_values
from ..error.exact.separable import Widths
from ..fields import Field
from ..fields.base import check_field
from ..fields.local import Component, component_axes
from .constants import constant_table, mean_constant
from .quadrature import MAX_POINTS, at_nodes, integrals, line_rule, warn_if_missed

Densities = Sequence[Density | None] | None
#: The function 1/h on [0, 1]: the width of the cell at each point, times the number of cells.
Spacing = Callable[[Array], Array]

# The cubature gets b from `constant_table`, which holds some 500 values of λ, in several arrays,
# for each choice of all sides but the last. This many choices make 160 MB an array.
_MOST_TABLE_ROWS = 40_000
# With a density on several axes, nearly every box of a subdivision needs a table of its own, which
# costs far more than its values of c. So the boxes are limited to this number, divided by three
# for each axis of the component, as the tables grow with the axes.
_MOST_TABLES = 40_000
# Tables kept for reuse. Boxes that differ only along other components' axes share one, and with
# equal spacing all boxes do.
_CACHED_TABLES = 256


def decompose(field: Field) -> list[tuple[Component, range]]:
    """Each component of a field on the unit cube, with its axes.

    Every asymptotic result starts here. So this is where a field that is not locally stationary
    is refused, with the reason that the field itself gives: a nugget, say, or an `Ensemble`.
    """
    local = check_field(field).local_stationarity()
    return list(zip(local._components, component_axes(local.dims)))


def spacings(densities: Densities, components: int) -> list[Spacing]:
    """The functions 1 / h_j, with each density normalised."""
    if densities is None:
        densities = [None] * components
    if not isinstance(densities, Sequence) or len(densities) != components:
        raise ValueError(
            f"densities must list a callable or None for each of the {components} components, "
            f"got {densities!r}"
        )

    def spacing(name: str, density: Density | None) -> Spacing:
        if density is None:
            return np.ones_like
        total = Distribution(name, density, 0, 1).total
        return lambda t: total / density_values(name, density, t)

    return [spacing(f"densities[{j}]", density) for j, density in enumerate(densities)]


def component_constant(
    part: Component, dim: int, axes: range, spacing: Spacing, rtol: float
) -> float:
    """v_j for the component on these `axes` of a field with `dim` axes in all."""
    rtol = part.within(rtol)
    if callable(part.c):
        return _by_cubature(part, dim, axes, spacing, rtol)
    return part.c * _mean_cell_constant(part, spacing, rtol)


def _mean_cell_constant(part: Component, spacing: Spacing, rtol: float) -> float:
    """The mean of b(H(t)) over the cube, by the product of one rule on each axis."""
    # As b has the degree α in the sides, the rule is fitted to that power of the spacing. The
    # errors of the axes add, so each gets its part of the tolerance.
    nodes, weights = line_rule("v_j", lambda t: spacing(t) ** part.alpha, rtol / len(part.stretch))
    sides = [Widths(2 * np.log(factor * spacing(nodes)), weights) for factor in part.stretch]
    return mean_constant(part.alpha, sides)


def _by_cubature(part: Component, dim: int, axes: range, spacing: Spacing, rtol: float) -> float:
    """The integral of c(t) b(H(t)) over the cube, by product rules on boxes."""

    @functools.lru_cache(_CACHED_TABLES)
    def table(*widths: bytes) -> Array:
        """b on the product of these spacings, which come as bytes so that they can be hashed."""
        sides = [factor * np.frombuffer(u) for factor, u in zip(part.stretch, widths)]
        return constant_table(part.alpha, sides).ravel()

    def integrand(_: Indices, nodes: Sequence[Array]) -> Array:
        """c times b, a row for each box. `nodes` has an array (boxes, nodes) for each axis."""
        boxes = zip(*(spacing(nodes[axis]) for axis in axes))
        b = np.array([table(*(u.tobytes() for u in box)) for box in boxes])
        # b depends on the component's own axes alone. Group the axes of c into those before them,
        # its own and those after, and b broadcasts over the first and the last.
        before = math.prod(x.shape[1] for x in nodes[: axes.start])
        c = at_nodes(part.at, nodes).reshape(len(b), before, b.shape[1], -1)
        return np.asarray(c * b[:, None, :, None]).reshape(len(b), -1)

    # A rule of order q has q^dim points, and its table has q^(l - 1) rows for l axes.
    most_points = min(MAX_POINTS, _MOST_TABLE_ROWS ** (dim / max(1, len(axes) - 1)))
    tables_are_cheap = spacing is np.ones_like or len(axes) == 1
    most_boxes = math.inf if tables_are_cheap else _MOST_TABLES / 3 ** len(axes)
    (value,), error = integrals(integrand, 1, dim, rtol, most_points, most_boxes)
    warn_if_missed("v_j", error, rtol)
    return float(value)


def asymptotic_constants(
    field: Field, densities: Densities = None, *, rtol: float = 1e-9
) -> tuple[float, ...]:
    r"""The constants of Theorem 1 on the unit cube,

    .. math:: v_j = \int c_j(t) \, b_{\alpha_j, l_j}(H_j(t^j)) \, dt.

    Parameters
    ----------
    field : Field
        A locally stationary field. Any other raises `ValueError`: one that is differentiable, or
        has a nugget or an `mpli.Ensemble` among its terms.
    densities : sequence of callable or None, optional
        One per component, of any scale. None means uniform.
    rtol : float
        The accuracy of the integral, steps and kinks included. If it is missed, an
        `AccuracyWarning` says by how much. Where the :math:`c_j` are estimates, as for a
        `mpli.CovarianceField`, it is at least 1e-4.

    Examples
    --------
    >>> from mpli import FractionalBrownian
    >>> [round(v, 4) for v in asymptotic_constants(FractionalBrownian((0.5, 1.5), (1, 2)))]
    [0.3667, 0.0935]
    """
    parts = decompose(field)
    rtol = _checks.between("rtol", rtol, 0, 1)
    pairs = zip(parts, spacings(densities, len(parts)))
    return tuple(component_constant(part, field.dim, axes, h, rtol) for (part, axes), h in pairs)
