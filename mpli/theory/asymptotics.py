"""The constants of Theorem 1."""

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
Spacing = Callable[[Array], Array]


def decompose(field: Field) -> list[tuple[Component, range]]:
    """Each component of a field on the unit cube, with its axes."""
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
    """v_j, the integral of c times the cell constant."""
    rtol = part.within(rtol)
    if not callable(part.c):
        x, w = line_rule("v_j", lambda t: spacing(t) ** part.alpha, rtol / len(axes))
        sides = [Widths(2 * np.log(factor * spacing(x)), w) for factor in part.stretch]
        return part.c * mean_constant(part.alpha, sides)

    @functools.lru_cache(256)
    def constants(*spacings: bytes) -> Array:
        sides = [factor * np.frombuffer(u) for factor, u in zip(part.stretch, spacings)]
        return constant_table(part.alpha, sides).ravel()

    def integrand(_: Indices, nodes: Sequence[Array]) -> Array:
        own = zip(*(spacing(nodes[axis]) for axis in axes))
        b = np.array([constants(*(u.tobytes() for u in box)) for box in own])[:, None, :, None]
        before = math.prod(x.shape[1] for x in nodes[: axes.start])
        c = at_nodes(part.at, nodes).reshape(len(b), before, b.shape[2], -1)
        return np.asarray(c * b).reshape(len(b), -1)

    # A table holds some 500 values of λ for each choice of all sides but two, and takes a
    # millisecond. With a density on several axes, every box needs a new one.
    points = min(MAX_POINTS, 40_000 ** (dim / max(1, len(axes) - 1)))
    boxes = math.inf if spacing is np.ones_like or len(axes) == 1 else 40_000 / 3 ** len(axes)
    (value,), error = integrals(integrand, 1, dim, rtol, points, boxes)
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
        A locally stationary field.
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
