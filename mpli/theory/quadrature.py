"""The integrals in the paper's constants, over the unit cube: right to `rtol`, or warned.

Product rules of rising order come first. What they cannot settle goes to subdivision.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import special

from .. import _checks
from .._checks import Array, Indices
from .._product_rules import largest_residual, lobatto, mesh, product
from .._subdivision import ORDER, PIECES, CheckPoints, Integrand, subdivide

_ORDERS = (3, 4, 5, 6, 7, 8, 11, 16, 25, 32, 49, 64, 81, 100, 129)
MAX_POINTS = 20_000_000
_BLOCK = 1 << 16
_SURE = 1e-8  # two rules do not come this close by chance


@functools.cache
def gauss(order: int) -> tuple[Array, Array]:
    x, w = special.roots_legendre(order)
    return (x + 1) / 2, w / 2


def _slabs(
    f: Integrand, owners: Indices, dim: int, order: int
) -> Iterator[tuple[slice, list[Array], Array, Array]]:
    """A product rule in pieces: which of the owners, the nodes per axis, weights and values."""
    # Odd orders have nodes at the centre and the ends, where a step would fool even ones alike.
    x, w = lobatto(order) if order % 2 else gauss(order)
    weights = product(w, dim - 1)
    rows, step = max(1, _BLOCK // len(weights)), max(1, _BLOCK // order**dim)
    for start, row in itertools.product(range(0, len(owners), step), range(0, order, rows)):
        block, slab = slice(start, start + step), slice(row, row + rows)
        nodes = [x[slab], *[x] * (dim - 1)]
        values = f(owners[block], [np.tile(u, (len(owners[block]), 1)) for u in nodes])
        yield block, nodes, np.outer(w[slab], weights).ravel(), values


def _product_rule(f: Integrand, owners: Indices, dim: int, order: int) -> Array:
    total = np.zeros(len(owners))
    for block, _, weights, values in _slabs(f, owners, dim, order):
        total[block] += values @ weights
    return total


def _sightings(f: Integrand, owners: Indices, dim: int, order: int) -> Iterator[CheckPoints]:
    """Where a product rule met its oddest values."""
    for block, nodes, _, values in _slabs(f, owners, dim, order):
        place = np.unravel_index(largest_residual(values, nodes), [*map(len, nodes)])
        yield np.arange(len(owners))[block], np.transpose([x[i] for x, i in zip(nodes, place)])


def integrals(
    f: Integrand,
    count: int,
    dim: int,
    rtol: float,
    most_points: float = MAX_POINTS,
    most_boxes: float = math.inf,
) -> tuple[Array, float]:
    """`count` integrals of at most about `most_points` each, and the worst relative error."""
    orders = [n for n in _ORDERS if n**dim <= most_points]
    if len(orders) < 2:
        raise ValueError(f"field has too many dimensions for an integral over {dim} of them")
    # A narrow peak can slip between the nodes of the lowest orders, so start as high as is cheap.
    first = max(0, sum(n**dim <= (300_000 if dim <= 3 else 20_000) for n in orders[:-1]) - 1)
    left = np.arange(count)
    values, errors = _product_rule(f, left, dim, orders[first]), np.zeros(count)
    for order in orders[first + 1 :]:
        finer = _product_rule(f, left, dim, order)
        change = np.abs(finer - values[left])
        settled = change <= min(rtol, _SURE) * np.abs(finer)
        # Across a step the changes are erratic, so the one before still counts.
        errors[left] = np.where(settled, change, np.maximum(4 * change, errors[left] / 4))
        values[left], left = finer, left[~settled]
        if not left.size:
            break
    if left.size and 20 * ORDER**dim <= most_points:
        found, bounds, _ = subdivide(
            lambda owners, nodes: f(left[owners], nodes),
            [PIECES.get(dim, 1)] * dim,
            lambda totals: rtol / 2 * np.abs(totals),
            _checks.EPS * np.abs(values[left]),
            min(len(left) * most_points / ORDER**dim, most_boxes),
            [seen for order in orders[first:] for seen in _sightings(f, left, dim, order)],
        )
        better = (bounds < errors[left]) | (dim <= 3)
        values[left[better]], errors[left[better]] = found[better], bounds[better]
    return values, float((errors / np.maximum(np.abs(values), 1e-300)).max())


def warn_if_missed(name: str, error: float, rtol: float) -> None:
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
    x, w = gauss(64)
    (total,), (error,), boxes = subdivide(
        lambda _, nodes: f(nodes[0]),
        [PIECES[1]],
        lambda totals: rtol / 10 * totals,
        np.array([_checks.EPS * w @ f(x)]),
        1e5,
    )
    warn_if_missed(name, float(error / total), rtol)
    x, w = lobatto(ORDER)
    return (boxes.low + boxes.width * x).ravel(), (boxes.width * w).ravel()
