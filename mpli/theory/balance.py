"""The density that minimises v for a component of several axes, from the balance equation.

The cell at t has the sides u_i = stretch_i / h(t_i), and v is the integral of c(t) b(u). Let g(x)
be the integral of c u_i ∂b/∂u_i over the slab t_i = x, summed over the component's axes i. It is
the rate at which v grows as the cells at x are widened. At a minimum of v,

    g(x) = α v h(x)    for every x.

We impose this at the nodes of a composite Gauss rule that also does the integrals (Nyström's
method), solve by Newton's method with a diagonal Jacobian, and interpolate between the nodes. The
result is then tested on a second rule, whose nodes lie between those of the first.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .. import _checks
from .._checks import Array
from ..fields.local import Component
from ..fields.mixtures import PowerMeasure
from .panels import PanelRule, fitted_rule
from .quadrature import at_nodes

#: The most nodes on each axis of a component, by its number of axes. A Newton step takes some 800
#: operations for each point of the product rule, and these keep it to two or three million points
#: at most. Their keys are the components that we can serve.
MOST_NODES = {2: 384, 3: 128, 4: 40}
#: By the field's dimension: the most values of c in one product rule, and about the most nodes on
#: an axis outside the component. They bound the time for a c that no rule resolves.
MOST_VALUES = {2: 4e6, 3: 4e6, 4: 16e6, 5: 1e8}
_MOST_OUTER_NODES = {3: 192, 4: 96, 5: 24}
#: The relative excess of v over its minimum that we aim to stay below.
_EXCESS = 1e-7
#: The excess is quadratic in the error of the density. So this relative error in an integral of c
#: is far too small to matter. The rules of the outer axes aim no higher.
_HARMLESS = 1e-5
#: Newton's method stops at this root mean square imbalance, where the excess is near round-off.
_SOLVED = 1e-7
#: Newton's method takes about ten steps; one that needs this many is not converging.
_MOST_STEPS = 100
#: The least ratio of the density to its largest value. Holding it there wastes about that share of
#: the knots, and bounds the range of widths that the rule in λ must cover.
_LEAST_DENSITY = 1e-16
#: The rule in λ runs from log(λr²) = -20 for the widest side r to 36 for the thinnest. The slope of
#: a cell's error falls like λ below and like λ^(-1/2) above, so about 1e-8 of it is left out.
_LOG_RATE_RANGE = (-20, 36)
#: Below this λr², two terms of a series are more accurate than formulas that cancel.
_SERIES_BELOW = 1e-4
#: Values of c that are computed in one call, to keep the memory small.
_BLOCK = 1 << 16


class _Factors(NamedTuple):
    """One axis's factors A and B in the error 1 - 2 Π A + Π B of the covariance exp(-λ|s|²).

    Each array has a row per side r. Its columns hold A for every λ, and then B for every λ.
    """

    value: Array
    slope: Array  # the derivative in log r
    curvature: Array  # the second derivative in log r


def _factors(sides: Array, rates: Array) -> _Factors:
    """With x = λr², A = ∫ 2(1 - u) exp(-xu²) du over [0, 1], and B = (2 + exp(-x))/3."""
    x = np.outer(sides**2, rates)
    root, decay, mean_decay = np.sqrt(x), np.exp(-x), -np.expm1(-x) / x
    a = math.sqrt(math.pi) * special.erf(root) / root - mean_decay
    small = x < _SERIES_BELOW
    a_slope = np.where(small, x * (2 * x / 15 - 1 / 3), mean_decay - a)
    a_curvature = np.where(small, x * (8 * x / 15 - 2 / 3), 2 * (decay - mean_decay) - a_slope)
    b_slope = -2 / 3 * x * decay
    return _Factors(
        np.hstack([a, (2 + decay) / 3]),
        np.hstack([a_slope, b_slope]),
        np.hstack([a_curvature, 2 * (1 - x) * b_slope]),
    )


def _sums_over_other_axes(tensor: Array, matrices: Sequence[Array]) -> list[Array]:
    """For each axis and each k, sum the tensor over its other axes, against column k of their
    matrices. In tensor algebra this is the product with a Khatri-Rao product.

    The results have the shape of the matrices. The axes, at most four, are taken in two halves, so
    that nearly all the work is two matrix products.
    """
    halves = matrices[: len(matrices) // 2], matrices[len(matrices) // 2 :]
    left, right = (functools.reduce(linalg.khatri_rao, half) for half in halves)
    flat = tensor.reshape(len(left), len(right))
    sums = []
    for half, summed in zip(halves, (flat @ right, flat.T @ left)):
        if len(half) == 1:
            sums.append(summed)
        else:
            pairs = summed.reshape(len(half[0]), len(half[1]), -1)
            sums += [
                np.einsum("ijk,jk->ik", pairs, half[1]),
                np.einsum("ijk,ik->jk", pairs, half[0]),
            ]
    return sums


def _weighted_strength(part: Component, rules: Sequence[PanelRule], axes: range) -> Array:
    """c times the weights of the product rule, summed over the axes outside the component."""
    nodes, weights = [rule.nodes for rule in rules], [rule.weights for rule in rules]
    shape = [len(x) for x in nodes]
    outer = tuple(i for i in range(len(rules)) if i not in axes)
    total = np.zeros([1 if i in outer else n for i, n in enumerate(shape)])
    # A block takes some of the nodes on each of the first two axes, and all on the others.
    columns = max(1, _BLOCK // math.prod(shape[2:]))
    rows = max(1, columns // shape[1])
    for row, column in itertools.product(range(0, shape[0], rows), range(0, shape[1], columns)):
        block = [slice(row, row + rows), slice(column, column + columns)]
        block += [slice(None)] * (len(rules) - 2)
        w = functools.reduce(np.multiply.outer, [w[piece] for w, piece in zip(weights, block)])
        c = at_nodes(part.at, [x[None, piece] for x, piece in zip(nodes, block)])
        target = tuple(slice(None) if i in outer else piece for i, piece in enumerate(block))
        total[target] += (w * c.reshape(w.shape)).sum(axis=outer, keepdims=True)
    return total.squeeze(outer)


class _Balance(NamedTuple):
    """The balance equation at one density h."""

    ratio: Array  # g / (α v h) at each node, which is 1 at a solution
    stiffness: Array  # the derivative of g in the log of the width at its own node, over α v h
    imbalance: float  # the mean of (ratio - 1)² under h


class _Equation:
    """The balance equation, discretised by one rule for each axis of the field."""

    def __init__(self, part: Component, rules: Sequence[PanelRule], axes: range) -> None:
        self.part = part
        self.nodes, self.weights = rules[axes[0]].nodes, rules[axes[0]].weights
        self.strength = _weighted_strength(part, rules, axes)

    def normalised(self, h: Array) -> Array:
        h = np.maximum(h, _LEAST_DENSITY * h.max())
        return np.asarray(h / (self.weights @ h))

    def first_guess(self) -> Array:
        """Proposition 2's density, with C averaged over the axes in case c is not symmetric."""
        axes = range(self.strength.ndim)
        slabs = sum(self.strength.sum(axis=tuple(j for j in axes if j != i)) for i in axes)
        return self.normalised((slabs / self.weights) ** (1 / (1 + self.part.alpha)))

    def at(self, h: Array) -> _Balance:
        """How far a normalised density, given at the nodes, is from balance."""
        # b is a mixture over λ of (1 - 2 Π A + Π B) / 2, in which the axes separate. So b is never
        # formed at the points of the product rule.
        stretch, (below, above) = self.part.stretch, _LOG_RATE_RANGE
        widest, thinnest = max(stretch) / h.min(), min(stretch) / h.max()
        log_rates, mixture = PowerMeasure(self.part.alpha).coarse_rule(
            below - 2 * math.log(widest), above - 2 * math.log(thinnest)
        )
        mixture = np.concatenate([-mixture, mixture / 2])
        by_stretch = {factor: _factors(factor / h, np.exp(log_rates)) for factor in set(stretch)}
        factors = [by_stretch[factor] for factor in stretch]
        others = _sums_over_other_axes(self.strength, [own.value for own in factors])
        g = sum((own.slope * rest) @ mixture for own, rest in zip(factors, others))
        change = sum((own.curvature * rest) @ mixture for own, rest in zip(factors, others))

        # Both carry the weight of their node. By Euler's identity for b, g adds up to α v.
        target = np.sum(g) * self.weights * h
        ratio = g / target
        return _Balance(ratio, change / target, float(self.weights * h @ (ratio - 1) ** 2))

    def solve(self) -> Array:
        """The balanced density at the nodes, or the last iterate if the steps run out."""
        h = self.first_guess()
        for _ in range(_MOST_STEPS):
            ratio, stiffness, imbalance = self.at(h)
            if imbalance < _SOLVED**2:
                break
            # Newton's step in log h, for each node as if the others stood still. If all moved
            # together, g would grow like the power α of the width. Taking at least that stiffness
            # keeps the steps from overshooting, also where b is not convex in the log of a side.
            step = (ratio - 1) / (1 + np.maximum(stiffness, self.part.alpha * np.abs(ratio)))
            h = self.normalised(h * np.exp(step))
        return h


def _rules(part: Component, dim: int, axes: range, rtol: float) -> list[PanelRule]:
    """A rule for each axis of the field. The component's axes share one, as they share h."""
    fit = functools.partial(fitted_rule, part.at, dim, gamma=1 / (1 + part.alpha))
    # Along an outer axis c is only integrated, which takes half the nodes of interpolating it.
    outer_rtol = max(_HARMLESS, part.noise)
    outer = {
        axis: fit([axis], budget=2 * _MOST_OUTER_NODES[dim], rtol=outer_rtol).halved()
        for axis in range(dim)
        if axis not in axes
    }
    points = MOST_VALUES[dim] / math.prod(int(rule.orders.sum()) for rule in outer.values())
    budget = min(MOST_NODES[len(axes)], int(points ** (1 / len(axes))))
    own = fit(axes, budget=budget, rtol=max(min(rtol, _HARMLESS), part.noise))
    return [outer.get(axis, own) for axis in range(dim)]


def balanced_density(
    part: Component, dim: int, axes: range, rtol: float
) -> Callable[[Array], Array]:
    """The solution of the balance equation, with a warning if v may be above its minimum."""
    allowed = max(_EXCESS, part.within(rtol))
    rules = _rules(part, dim, axes, rtol)
    density = rules[axes[0]].interpolant(_Equation(part, rules, axes).solve())

    # Fresh nodes expose every kind of failure: of the iteration, the quadrature and the
    # interpolation. Under tangency, v exceeds its minimum by at most α v times the relative entropy
    # of g to h (see the book's chapter on the best density), which is about half the imbalance.
    check = _Equation(part, [rule.interlaced() for rule in rules], axes)
    values = density(check.nodes)
    total = check.weights @ values
    excess = part.alpha * check.at(values / total).imbalance / 2
    if not excess <= allowed:
        _checks.warn_accuracy(
            f"the balance equation did not converge to {allowed:g}: v_j may be above its minimum "
            f"by about {_checks.rounded_up(excess)} of itself. The usual cause is a step that "
            "slants across the axes, or more detail in c than the nodes can follow"
        )
    return lambda t: density(t) / total
