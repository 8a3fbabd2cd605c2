"""Knot densities: the formulas of Propositions 1 and 2, and the balanced density."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Indices
from .._quantiles import Distribution
from ..fields import Field
from ..fields.local import Component
from .asymptotics import decompose
from .balance import MOST_NODES, MOST_VALUES, balanced_density
from .quadrature import at_nodes, integrals, warn_if_missed

Curve = Callable[[ArrayLike], Array]

#: How far round-off may carry a point beyond the ends of [0, 1].
_END_SLACK = 1e-12
#: The most values of c for one value of C. Resolving C takes hundreds of its values, so each gets
#: a hundredth of what a single integral may spend.
_POINTS_PER_VALUE = 200_000
#: Equally spaced values of C that are computed first, to learn what accuracy the integrals reach.
_TRIAL_VALUES = 17
#: Added to C before it is resolved into panels, which take only positive values.
_POSITIVE_SHIFT = 1e-300
#: Where C is below this share of its mean, or near the shift, its panels may have too few correct
#: digits, and it is integrated afresh.
_FAINT_SHARE, _FAINT_VALUE = 1e-9, 1e-290


def _component(field: Field, component: int) -> tuple[Component, range]:
    """The component with this index, and its axes."""
    parts = decompose(field)
    if component not in range(len(parts)):
        raise ValueError(f"component must be from 0 to {len(parts) - 1}, got {component!r}")
    return parts[int(component)]


def _on_unit_interval(function: Callable[[Array], Array]) -> Curve:
    """Make a function of 1-D arrays take any shape, and refuse points outside [0, 1]."""

    def curve(t: ArrayLike) -> Array:
        x = _checks.floats("t", t)
        inside = (x >= -_END_SLACK) & (x <= 1 + _END_SLACK)
        if not inside.all():
            raise ValueError(f"t must lie in [0, 1], got {x[~inside][0]}")
        return function(x.ravel()).reshape(x.shape)

    return curve


def _normalised(function: Callable[[Array], Array]) -> Curve:
    """A positive function, divided by its integral over [0, 1]."""
    total = Distribution("the field's function c", function, 0, 1).total
    return _on_unit_interval(lambda t: function(t) / total)


def integrated(part: Component, dim: int, axis: int, rtol: float) -> Callable[[Array], Array]:
    """c integrated over every coordinate but `axis`, in a form that is cheap to evaluate.

    Each value is an integral, so we compute only enough of them for a piecewise Chebyshev series.
    """
    rtol = part.within(rtol)
    if dim == 1 or not callable(part.c):
        return lambda t: part.at(t[:, None])
    # The integrals and the series each get a quarter of the tolerance, which leaves a margin of 2.
    share = rtol / 4
    errors = [0.0]  # the relative error of each batch of integrals

    def by_quadrature(t: Array) -> Array:
        def integrand(owners: Indices, nodes: Sequence[Array]) -> Array:
            return at_nodes(part.at, [*nodes[:axis], t[owners, None], *nodes[axis:]])

        values, error = integrals(integrand, len(t), dim - 1, share, _POINTS_PER_VALUE)
        errors.append(error)
        return values

    # The series must not chase the error of the integrals, so it aims no higher than they reach.
    by_quadrature(np.linspace(0, 1, _TRIAL_VALUES))
    tolerance = max(share, *errors)
    series = Distribution(
        "the field's function c", lambda t: by_quadrature(t) + _POSITIVE_SHIFT, 0, 1, tolerance
    )
    warn_if_missed("C_j", max(errors), rtol)

    def curve(t: Array) -> Array:
        values = series.density(t)
        if (faint := values < _FAINT_SHARE * series.total + _FAINT_VALUE).any():
            values[faint] = by_quadrature(t[faint])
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

    It integrates to 1 on [0, 1]. For a component with one axis it minimises :math:`v_j`. With
    several, it minimises Proposition 2's bound on :math:`v_j`, provided that :math:`c_j` is
    symmetric in those axes. Without that symmetry it sees only the last of them, and can do worse
    than equal spacing. The parameters are those of `integrated_c`.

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
    r"""The balanced density on [0, 1] for the axes of component :math:`j` to share. It minimises
    :math:`v_j` if the component has one axis, or if the tangency condition below holds.

    For a component with one axis it is Proposition 1's formula, the same as `suboptimal_density`.
    For two to four axes it is the numerical solution of the balance equation

    .. math:: \sum_i \int c_j(t) \, u_i \, \partial_i b(u) \, dt_{-i} = \alpha_j v_j h(x),

    where :math:`u = H_j(t^j)` and integral :math:`i` is over the slab :math:`t_i = x`. The aim is
    a :math:`v_j` within 1e-7 of the solution's, relatively. If that is missed, as at a step that
    slants across the axes, an `AccuracyWarning` says by about how much.

    Every minimiser is balanced. A balanced density is proved to be the global minimiser if its
    cells meet the tangency condition, which this function does not test. For :math:`\alpha_j = 1`
    and two axes, that holds if no cell is more than 6 times as long as it is wide, in units of the
    field's lengths. If the field also has one component, is isotropic, and has a symmetric
    :math:`c`, then no tensor grid has a smaller error in the limit. Without the symmetry, a
    density for each axis can do better, and `mpli.design` finds such grids.

    Parameters
    ----------
    field : Field
        A locally stationary field on the unit cube. If the component has several axes and its
        :math:`c_j` varies, it may have at most 4 of them, and the field at most 5.
    component : int
        The index :math:`j`, counted from 0.
    rtol : float
        The relative accuracy to which :math:`c_j` is resolved, as far as a fixed budget of nodes
        allows. If it is above 1e-7, it also replaces that aim for :math:`v_j`.

    Examples
    --------
    >>> from mpli.paper import example5
    >>> from mpli.theory import asymptotic_constants
    >>> (v,) = asymptotic_constants(example5(), [optimal_density(example5())])
    >>> round(v, 6)
    2.464585
    """
    part, axes = _component(field, component)
    if len(axes) == 1 or not callable(part.c):
        return suboptimal_density(field, component, rtol=rtol)
    rtol = _checks.between("rtol", rtol, 0, 1)
    if len(axes) not in MOST_NODES or field.dim not in MOST_VALUES:
        raise ValueError(
            f"field must have at most {max(MOST_VALUES)} axes, and the component at most "
            f"{max(MOST_NODES)}, for a numerical optimum; got {field.dim} and {len(axes)}. "
            "Use suboptimal_density"
        )
    return _on_unit_interval(balanced_density(part, field.dim, axes, rtol))
