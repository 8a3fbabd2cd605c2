"""Knot densities: Propositions 1 and 2, and a numerical optimum."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import optimize

from .. import _checks
from .._checks import Array, Indices
from .._product_rules import product
from .._quantiles import Distribution
from ..fields import Field
from ..fields.local import Component
from .asymptotics import decompose
from .constants import constant_table
from .quadrature import at_nodes, gauss, integrals, warn_if_missed

Curve = Callable[[ArrayLike], Array]

_DEGREE = 14
_OPTIMAL_ORDERS = {2: 48, 3: 28, 4: 16}


def _component(field: Field, component: int) -> tuple[Component, range]:
    parts = decompose(field)
    if component not in range(len(parts)):
        raise ValueError(f"component must be from 0 to {len(parts) - 1}, got {component!r}")
    return parts[int(component)]


def _on_unit_interval(function: Callable[[Array], Array]) -> Curve:
    def curve(t: ArrayLike) -> Array:
        x = _checks.floats("t", t)
        inside = (x >= -1e-12) & (x <= 1 + 1e-12)
        if not inside.all():
            raise ValueError(f"t must lie in [0, 1], got {x[~inside][0]}")
        return function(x.ravel()).reshape(x.shape)

    return curve


def _normalised(function: Callable[[Array], Array]) -> Curve:
    total = Distribution("the field's function c", function, 0, 1).total
    return _on_unit_interval(lambda t: function(t) / total)


def integrated(part: Component, dim: int, axis: int, rtol: float) -> Callable[[Array], Array]:
    """c integrated over every coordinate but `axis`, in a form that is cheap to evaluate."""
    rtol = part.within(rtol)
    if dim == 1 or not callable(part.c):
        return lambda t: part.at(t[:, None])
    reached = [0.0]

    def direct(t: Array) -> Array:
        def integrand(owners: Indices, nodes: Sequence[Array]) -> Array:
            return at_nodes(part.at, [*nodes[:axis], t[owners, None], *nodes[axis:]])

        values, error = integrals(integrand, len(t), dim - 1, rtol / 4, 200_000)
        reached.append(error)
        return values

    direct(np.linspace(0, 1, 17))
    # The panels must not chase the error of the integrals. They take only positive values.
    tolerance = max(rtol / 4, *reached)
    series = Distribution("the field's function c", lambda t: direct(t) + 1e-300, 0, 1, tolerance)
    warn_if_missed("C_j", max(reached), rtol)

    def curve(t: Array) -> Array:
        values = series.density(t)
        if (faint := values < 1e-9 * series.total + 1e-290).any():
            values[faint] = direct(t[faint])
        return values

    return curve


def integrated_c(field: Field, component: int = 0, *, rtol: float = 1e-9) -> Curve:
    r"""The function :math:`C_j`: :math:`c_j` integrated over all coordinates but the last one
    of component :math:`j`.

    Parameters
    ----------
    field : Field
        A locally stationary field on the unit cube.
    component : int
        The index :math:`j`, counted from 0.
    rtol : float
        As in `asymptotic_constants`.

    Examples
    --------
    >>> from mpli import Exponential
    >>> integrated_c(Exponential(2))([0, 0.5]).round(9)
    array([2., 2.])
    """
    part, axes = _component(field, component)
    rtol = _checks.between("rtol", rtol, 0, 1)
    return _on_unit_interval(integrated(part, field.dim, axes[-1], rtol))


def suboptimal_density(field: Field, component: int = 0, *, rtol: float = 1e-9) -> Curve:
    r"""The density of Proposition 2, proportional to :math:`C_j^{1/(1+\alpha_j)}`.

    It integrates to 1 on [0, 1]. The parameters are those of `integrated_c`.

    Examples
    --------
    >>> from mpli import Exponential, Modulated
    >>> field = Modulated(Exponential(2), lambda t: (1 + t[..., 0]) * (1 + t[..., 1]))
    >>> suboptimal_density(field)([0, 1]).round(6)
    array([0.666667, 1.333333])
    """
    gamma = 1 / (1 + _component(field, component)[0].alpha)
    curve = integrated_c(field, component, rtol=rtol)
    return _normalised(lambda t: curve(t) ** gamma)


def optimal_density(field: Field, component: int = 0, *, rtol: float = 1e-9) -> Curve:
    r"""The density on [0, 1] that minimises :math:`v_j`.

    For a component of dimension 1 it is Proposition 1's formula, the same as
    `suboptimal_density`. For dimensions 2 to 4 it is found numerically, as the suboptimal
    density times the exponential of a polynomial of degree 14. It is then optimal within that
    family, and `rtol` governs only the starting point. The parameters are those of
    `integrated_c`.

    Examples
    --------
    >>> from mpli import Exponential
    >>> optimal_density(Exponential(2))([0, 1]).round(6)
    array([1., 1.])
    """
    part, axes = _component(field, component)
    start = suboptimal_density(field, component, rtol=rtol)
    if len(axes) == 1 or not callable(part.c):
        return start
    if len(axes) not in _OPTIMAL_ORDERS or field.dim > 5:
        raise ValueError(
            "field must have at most 5 axes, and the component at most 4, for a numerical "
            f"optimum; got {field.dim} and {len(axes)}. Use suboptimal_density"
        )
    order = _OPTIMAL_ORDERS[len(axes)]
    x, w = gauss(order)
    weights = np.empty((order,) * field.dim)
    for i in range(order):
        slab = at_nodes(part.at, [x[None, [i]], *[x[None]] * (field.dim - 1)])
        weights[i].flat = w[i] * slab * product(w, field.dim - 1)
    weights = weights.sum(axis=tuple(i for i in range(field.dim) if i not in axes))
    scales = np.sqrt(2 * np.arange(_DEGREE + 1) + 1)
    basis, first = legendre.legvander(2 * x - 1, _DEGREE) * scales, start(x)

    def log_v(coefficients: Array) -> tuple[float, Array]:
        h = first * np.exp(basis @ coefficients)
        h /= w @ h
        sides = [factor / h for factor in part.stretch]
        v = (weights * constant_table(part.alpha, sides)).sum()
        slope = part.alpha * w * h  # from the normalisation, as b is homogeneous
        for i in range(len(axes)):
            longer, shorter = (
                constant_table(part.alpha, [*sides[:i], sides[i] * np.exp(e), *sides[i + 1 :]])
                for e in (1e-4, -1e-4)
            )
            change = np.moveaxis(weights * (longer - shorter) / 2e-4, i, 0)
            slope -= change.reshape(order, -1).sum(axis=1) / v
        return float(np.log(v)), slope @ basis

    best = optimize.minimize(log_v, np.zeros(_DEGREE + 1), jac=True, method="BFGS", tol=1e-7).x
    return _normalised(lambda t: start(t) * np.exp(legendre.legval(2 * t - 1, best * scales)))
