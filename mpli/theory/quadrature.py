"""The integrals in the paper's constants, over the unit cube: right to `rtol`, or warned.

`integrals` tries three methods in turn, each on the integrals that the one before left open.

1. Product rules of rising order, until two in a row agree. This settles smooth integrands.
2. Adaptive subdivision, for steps, kinks and narrow peaks.
3. Two product rules of very high order, for a smooth integrand with more detail than the boxes
   allowed to subdivision can follow.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import Array, Indices
from .._product_rules import gauss, largest_residual, lobatto, mesh, product
from .._subdivision import ORDER, PIECES, CheckPoints, Integrand, subdivide

#: Nodes on each axis of the product rules. Even orders are Gauss's, and odd ones Lobatto's. Those
#: have nodes at the centre and the ends, where a step would fool all the even ones alike. The low
#: orders lie close together, since in many dimensions no others can be afforded.
_ORDERS = (3, 4, 5, 6, 7, 8, 11, 16, 25, 32, 49, 64, 81, 100, 129)
#: The orders of the third method. It is tried only if subdivision came within this relative error,
#: which it seldom does at a slanting step, where a higher order would be wasted.
_LAST_ORDERS, _NEARLY_SETTLED = (257, 384), 1e-6
#: The default limit on the points of one rule, which bounds the time for one integral.
MAX_POINTS = 20_000_000
#: A narrow peak can slip between the nodes of the lowest orders, so the first rule is the highest
#: that has at most this many points. Beyond three dimensions no cheap rule is fine enough to find a
#: peak, and we start lower.
_FIRST_POINTS, _FIRST_POINTS_IN_MANY_DIMENSIONS = 300_000, 20_000
#: Two rules must agree this closely, however loose `rtol` is. They do not do so by chance.
_AGREEMENT = 1e-8
#: Across a step the change from rule to rule is irregular, and can understate the error. So the
#: estimate is this multiple of the last change, and falls by at most this factor from rule to rule.
_SAFETY = 4
#: Subdivision is not worth starting on a budget of fewer boxes.
_LEAST_BOXES = 20
#: Values of the integrand at a time, to keep the memory small.
_BLOCK = 1 << 16
#: For `line_rule`: the Gauss order that gives the integrand's size, the share of the tolerance that
#: the rule may use on the function it is fitted to, and the most boxes. The share is small because
#: the caller integrates other, similar functions.
_LINE_ORDER, _LINE_SHARE, _LINE_BOXES = 64, 0.1, 1e5


class Integrals(NamedTuple):
    values: Array
    error: float  # the largest relative error among them


class _Estimates(NamedTuple):
    """The present values of all the integrals, and their absolute errors."""

    values: Array
    errors: Array


class _Block(NamedTuple):
    """A part of a product rule, applied to some of the integrals."""

    owners: slice  # which of those asked for
    nodes: list[Array]  # on each axis
    weights: Array  # on their product
    values: Array  # a row for each owner


def _blocks(f: Integrand, owners: Indices, dim: int, order: int) -> Iterator[_Block]:
    """A product rule in blocks: several integrals to a block if the rule is small, and otherwise
    a few nodes of the first axis."""
    x, w = lobatto(order) if order % 2 else gauss(order)
    weights = product(w, dim - 1)
    rows, step = max(1, _BLOCK // len(weights)), max(1, _BLOCK // order**dim)
    for start, row in itertools.product(range(0, len(owners), step), range(0, order, rows)):
        some, slab = slice(start, start + step), slice(row, row + rows)
        nodes = [x[slab], *[x] * (dim - 1)]
        values = f(owners[some], [np.tile(u, (len(owners[some]), 1)) for u in nodes])
        yield _Block(some, nodes, np.outer(w[slab], weights).ravel(), values)


def _product_rule(f: Integrand, owners: Indices, dim: int, order: int) -> Array:
    total = np.zeros(len(owners))
    for block in _blocks(f, owners, dim, order):
        total[block.owners] += block.values @ block.weights
    return total


def _check_points(f: Integrand, owners: Indices, dim: int, order: int) -> Iterator[CheckPoints]:
    """In each block of a product rule, the node whose value a smooth fit misses most."""
    for block in _blocks(f, owners, dim, order):
        worst = largest_residual(block.values, block.nodes)
        place = np.unravel_index(worst, [len(x) for x in block.nodes])
        points = np.transpose([x[i] for x, i in zip(block.nodes, place)])
        yield np.arange(len(owners))[block.owners], points


def _affordable_orders(dim: int, most_points: float) -> list[int]:
    """The orders to try, of which there are at least two."""
    orders = [n for n in _ORDERS if n**dim <= most_points]
    if len(orders) < 2:
        raise ValueError(f"field has too many dimensions for an integral over {dim} of them")
    cheap = _FIRST_POINTS if dim <= 3 else _FIRST_POINTS_IN_MANY_DIMENSIONS
    first = max(0, sum(n**dim <= cheap for n in orders[:-1]) - 1)
    return orders[first:]


def _raise_order(
    f: Integrand, owners: Indices, dim: int, orders: Sequence[int], rtol: float
) -> tuple[_Estimates, Indices]:
    """Apply the rules in turn, to each integral until two agree. Also gives the positions in
    `owners` of those for which none did."""
    unsettled = np.arange(len(owners))
    values, errors = _product_rule(f, owners, dim, orders[0]), np.zeros(len(owners))
    for order in orders[1:]:
        finer = _product_rule(f, owners[unsettled], dim, order)
        change = np.abs(finer - values[unsettled])
        agree = change <= min(rtol, _AGREEMENT) * np.abs(finer)
        cautious = np.maximum(_SAFETY * change, errors[unsettled] / _SAFETY)
        values[unsettled], errors[unsettled] = finer, np.where(agree, change, cautious)
        unsettled = unsettled[~agree]
        if not unsettled.size:
            break
    return _Estimates(values, errors), unsettled


def _finish_with_high_orders(
    f: Integrand, estimates: _Estimates, dim: int, rtol: float
) -> _Estimates:
    """Settle, where the last orders can, the integrals that narrowly miss the tolerance."""
    values, errors = estimates.values.copy(), estimates.errors.copy()
    size = np.abs(values)
    close = np.flatnonzero((rtol * size < errors) & (errors < _NEARLY_SETTLED * size))
    if close.size:
        fine, unsettled = _raise_order(f, close, dim, _LAST_ORDERS, rtol)
        # The rules must also agree with subdivision, which may have found a peak that they miss.
        good = np.abs(fine.values - values[close]) <= errors[close]
        good[unsettled] = False
        values[close[good]], errors[close[good]] = fine.values[good], fine.errors[good]
    return _Estimates(values, errors)


def integrals(
    f: Integrand,
    count: int,
    dim: int,
    rtol: float,
    most_points: float = MAX_POINTS,
    most_boxes: float = math.inf,
) -> Integrals:
    """`count` integrals over the unit cube, with at most about `most_points` in any one rule.

    `most_boxes` limits subdivision further, for an integrand that has a cost for each box.
    """
    orders = _affordable_orders(dim, most_points)
    (values, errors), left = _raise_order(f, np.arange(count), dim, orders, rtol)

    if left.size and _LEAST_BOXES * ORDER**dim <= most_points:
        found = subdivide(
            lambda owners, nodes: f(left[owners], nodes),
            pieces=[PIECES.get(dim, 1)] * dim,
            tolerance=lambda totals: rtol / 2 * np.abs(totals),
            noise=_checks.EPS * np.abs(values[left]),
            most_boxes=min(len(left) * most_points / ORDER**dim, most_boxes),
            # A peak that one of the rules has touched must not be lost again.
            check_points=[seen for order in orders for seen in _check_points(f, left, dim, order)],
        )
        # Where subdivision starts from several pieces, its estimate is the one to trust. In more
        # dimensions it can afford so few boxes that the product rule may be better.
        better = (found.errors < errors[left]) | (dim in PIECES)
        values[left[better]], errors[left[better]] = found.values[better], found.errors[better]
        if max(_LAST_ORDERS) ** dim <= most_points:
            values, errors = _finish_with_high_orders(f, _Estimates(values, errors), dim, rtol)

    sizes = np.maximum(np.abs(values), np.finfo(float).tiny)
    return Integrals(values, float((errors / sizes).max()))


def warn_if_missed(name: str, error: float, rtol: float) -> None:
    """Tell the caller if the quantity `name` has a relative error above `rtol`."""
    if error > rtol:
        _checks.warn_accuracy(
            f"{name} reached a relative accuracy of about {_checks.rounded_up(error)}, not "
            f"{rtol:g}: c or a density is not smooth enough"
        )


def at_nodes(f: Callable[[Array], Array], nodes: Sequence[Array]) -> Array:
    """A function of points of shape (n, dim), as an integrand gives it."""
    return f(mesh(nodes).reshape(-1, len(nodes))).reshape(len(nodes[0]), -1)


def integral(name: str, f: Callable[[Array], Array], dim: int, rtol: float) -> float:
    """The integral of a function of points of shape (n, dim)."""
    (value,), error = integrals(lambda _, nodes: at_nodes(f, nodes), 1, dim, rtol)
    warn_if_missed(name, error, rtol)
    return float(value)


def line_rule(name: str, f: Callable[[Array], Array], rtol: float) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1] that resolve a positive function, steps and all."""
    x, w = gauss(_LINE_ORDER)
    (total,), (error,), boxes = subdivide(
        lambda _, nodes: f(nodes[0]),
        [PIECES[1]],
        lambda totals: _LINE_SHARE * rtol * totals,
        np.array([_checks.EPS * w @ f(x)]),
        _LINE_BOXES,
    )
    warn_if_missed(name, float(error / total), rtol)
    x, w = lobatto(ORDER)
    return (boxes.low + boxes.width * x).ravel(), (boxes.width * w).ravel()
