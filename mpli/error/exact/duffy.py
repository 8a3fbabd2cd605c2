"""The mean of e² over a cell, by Duffy's transformation and one product rule.

By the increment identity, e² is a vertex term Σ_a w_a(t) Δ(t, p_a) less a pair term. The pair
term is a polynomial in t, and its mean is exact. The summand of the vertex term is singular at
its own vertex p_a, like |t - p_a|^α. So for each vertex the cell is cut into one pyramid per axis,
with the apex there and a far face as its base. In the unit cube, with the apex at 0, the pyramid
of the first axis is

    t = r (1, y_2, ..., y_d),    r and the y_i in [0, 1],    dt = r^(d-1) dr dy.

This is Duffy's transformation. The singularity becomes a power of the radius r alone, times a
smooth function of the angles y.

A fractional Brownian component is singular along its own axes only (`components`). The pyramids
then span just those, and every other axis has a plain Gauss rule. The vertices that differ only
along the other axes share their nodes, so one of them serves as the apex for all.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._product_rules import largest_residual
from ..._subdivision import CheckPoints
from ...fields import Field
from ..cells import BLOCK, Cells, vertices
from ..terms import separate
from .components import Faces, component_of, own_axes
from .rules import (
    PLAIN,
    SINH,
    Gauss,
    Rule,
    nodes_and_weights,
    plain_beyond,
    pyramid_nodes,
    pyramids,
)

#: Kernel values in one call of the field. It is more than `BLOCK`, since the vertices share their
#: lags, and most arrays are 2^dim times smaller.
_CALL_SIZE = 8 * BLOCK
#: The most nodes of one cell in a call, which is then filled with cells.
_NODES_PER_CALL = 128
#: Cells share one set of nodes if their aspect ratios agree within this factor.
_SAME_ASPECT = 1.01
#: The largest shared set that is kept in a cache.
_MOST_SHARED_NODES = 2048
#: The constant that takes the place of w_a in the indicator, as a share of the mean of w_a. It is
#: small, so that the indicator converges no later than the vertex term where both are smooth.
_FLAT_WEIGHT = 1 / 4


def cell_means(field: Field, cells: Cells, rule: Rule) -> Array:
    """The mean of e² over each cell, by one rule and with no estimate of its error."""
    means = -pair_term(field, cells)
    for term in separate(field):
        means += vertex_term(term, cells, plain_beyond(rule, len(own_axes(term))))[0]
    return means


def pair_term(field: Field, cells: Cells) -> Array:
    """The mean of ½ Σ_ab w_a w_b Δ(p_a, p_b) over each cell, which is exact."""
    corners, unit = cells.corners(), vertices(field.dim)
    total = np.zeros(len(cells.low))
    for a in range(1, len(corners)):
        # The mean of w_a w_b has a factor for each axis: ∫ s² or ∫ s (1 - s).
        overlap = np.where(unit[:a] == unit[a], 1 / 3, 1 / 6).prod(axis=1)
        total += np.einsum("i,ij", overlap, field._increment(corners[:a], corners[a]))
    return total


def vertex_term(field: Field, cells: Cells, rule: Rule) -> Array:
    """The mean of Σ_a w_a(t) Δ(t, p_a) over each cell, and an indicator, as two rows.

    The rule must be plain beyond the field's own axes.

    The *indicator* serves only to compare rules. It differs from that mean in two ways, each of
    which shows a step on which all rules would otherwise agree.

    * A small constant takes the place of w_a, which vanishes on the far faces, and would hide what
      a closed rule sees there.
    * The first vertex counts twice. All vertices use the same nodes, so together they make a rule
      that is symmetric about the centre. Such a rule gives the same result for a step anywhere
      between its middle nodes as for one at the centre, and so do all rules of an even order.
    """
    _keep_heap()
    total = np.zeros((2, len(cells.low)))
    room = max(1, _CALL_SIZE >> field.dim)  # nodes times cells, for one vertex
    columns = min(len(cells.low), max(1, room // min(_NODES_PER_CALL, pyramid_nodes(rule))))
    for first in range(0, len(cells.low), columns):
        part = slice(first, first + columns)
        for row, values, weights in _summands(field, cells.pick(part), rule, room // columns):
            if weights.shape[-1] == 1:  # the cells share their weights
                total[row, part] += weights[:, 0] @ values
            else:
                total[row, part] += np.einsum("nc,nc->c", values, weights)
    return total


def _summands(
    field: Field, cells: Cells, rule: Rule, rows: int
) -> Iterator[tuple[int, Array, Array]]:
    """Values and their weights by node and cell, each with its row of `vertex_term`."""
    own, component = own_axes(field), component_of(field)
    faces = Faces(field, component, cells, _apexes(field.dim, own)) if component else None
    # In memory, the axes of an array are coordinate, vertex, node and cell. With the cell last,
    # numpy's inner loops are long, and the user's function gets contiguous coordinates.
    corners = cells.corners()[:, None]
    widths = np.ascontiguousarray((cells.high - cells.low).T)
    for axes in _variables(field.dim, own):
        for offsets, lags, weights in _pyramid(rule, widths, axes, rows):
            t, lag = _from_each_apex(cells, lags, own), lags.transpose(1, 2, 0)
            if faces:
                s = np.array(np.broadcast_arrays(*offsets)).transpose(1, 2, 0)
                values, indicator, drift = faces.integrands(t, lag, s)
                yield 0, drift, weights.bare
            else:
                values, first_term = field._total_increment(t, corners, lag[None])
                indicator = values + first_term
            yield 0, values, weights.vertex
            yield 1, indicator, weights.flat


def check_points(field: Field, cells: Cells, rule: Rule) -> Iterator[CheckPoints]:
    """Where the rule met its least expected value in each pyramid, as relative positions.

    Subdivision starts with these, so that it cannot lose a peak that the rule has touched.
    """
    dim, own, count = field.dim, own_axes(field), pyramid_nodes(rule)
    # Smoothness is judged in the variables before grading, in which the nodes are Gauss's own.
    nodes = [nodes_and_weights(part._replace(grading=1))[0].ravel() for part in rule]
    apexes = _apexes(dim, own)
    unit = vertices(dim)[apexes, None]
    inward = 1 - 2 * unit  # the signs of the lags at each apex
    step = max(1, _CALL_SIZE // count >> dim)
    for start, axes in itertools.product(range(0, len(cells.low), step), _variables(dim, own)):
        owners = np.arange(start, min(start + step, len(cells.low)))
        block = cells.pick(owners)
        widths, corners = block.high - block.low, block.corners()[apexes, :, None]
        lags = next(_pyramid(rule, widths.T, axes, count))[1].T
        values = field._increment(corners + inward[:, None] * lags, corners)
        node = largest_residual(values.reshape(-1, count), nodes).reshape(-1, len(owners))
        s = unit + inward * lags[owners - start, node] / widths
        yield np.tile(owners, len(node)), s.reshape(-1, dim)


def _variables(dim: int, own: range) -> list[list[int]]:
    """For each pyramid, the axis of each variable of the rule."""
    others = [axis for axis in range(dim) if axis not in own]
    return [[*own[i:], *own[:i], *others] for i in range(len(own))]


@functools.cache
def _followed(dim: int, own: range) -> list[int]:
    """For each axis, the own axis whose end an apex takes on it, counted among the own axes.

    The other axes follow the first. So half of the apexes lie at either end of them, and a closed
    rule sees both ends.
    """
    return [own.index(axis) if axis in own else 0 for axis in range(dim)]


@functools.cache
def _apexes(dim: int, own: range) -> Indices:
    """The numbers of the vertices that serve as apexes. If all axes are own, then all do."""
    ends = vertices(len(own))[:, _followed(dim, own)].astype(np.intp)
    return np.asarray(np.ravel_multi_index(tuple(ends.T), (2,) * dim))


def _from_each_apex(cells: Cells, lags: Array, own: range) -> Array:
    """The points that lie inward by `lags` from each apex, as (apexes, nodes, cells, dim)."""
    t = np.empty((len(lags), 2 ** len(own), *lags.shape[1:]))
    for axis, (lag, place) in enumerate(zip(lags, _followed(len(lags), own))):
        # This view sorts the apexes into those at the lower and at the upper end of the axis.
        ends = t[axis].reshape(2**place, 2, -1, *lag.shape)
        ends[:, 0], ends[:, 1] = cells.low[:, axis] + lag, cells.high[:, axis] - lag
    return t.transpose(1, 2, 3, 0)


class _Weights(NamedTuple):
    """The weights of some nodes, with a column for each cell, or one for all."""

    bare: Array
    vertex: Array  # times the interpolation weight of the apex, along the own axes
    flat: Array  # times the constant that the indicator has in its place


def _pyramid(
    rule: Rule, widths: Array, axes: Sequence[int], rows: int
) -> Iterator[tuple[list[Array], Array, _Weights]]:
    """The nodes of one pyramid, in cells of `widths` (dim, cells), `rows` at a time.

    It yields their distances from the apex along each axis, first as shares of the sides and then
    as lags of shape (dim, rows, cells), and their weights.
    """
    dim, count = len(rule), pyramid_nodes(rule)
    aspects = widths[axes[1:]] / widths[axes[0]]
    aspects[[part.grading != SINH for part in rule[1:]]] = 1
    # Any aspect gives a valid substitution, so cells of about one shape can share their nodes.
    alike = (aspects.max(axis=1) < _SAME_ASPECT * aspects.min(axis=1)).all()
    for start in range(0, count, rows):
        some = range(start, min(start + rows, count))
        if alike:
            rounded = (float(f"{aspect:.3g}") for aspect in aspects[:, 0])  # for the cache's key
            nodes = _shared_nodes if count <= _MOST_SHARED_NODES else _unit_nodes
            by_variable, weights = nodes(rule, some, *rounded)
        else:
            by_variable, weights = _unit_nodes(rule, some, *aspects)
        offsets = [by_variable[axes.index(axis)] for axis in range(dim)]
        lags = np.empty((dim, len(some), widths.shape[1]))
        for offset, width, lag in zip(offsets, widths, lags):
            np.multiply(offset, width, out=lag)
        yield offsets, lags, weights


def _unit_nodes(rule: Rule, rows: range, *aspects: Array | float) -> tuple[list[Array], _Weights]:
    """Some nodes of a pyramid in the unit cube, and their weights.

    Their coordinates are r, the r y_i, and the plain variables.
    """
    own = pyramids(rule)
    index = np.unravel_index(np.arange(rows.start, rows.stop), [part.order for part in rule])
    radius, weights = (column[index[0]] for column in nodes_and_weights(rule[0]))
    offsets, weights, apex_weight = [radius], weights * radius ** (own - 1), 1 - radius
    for part, aspect, i in zip(rule[1:], aspects, index[1:]):
        y, w = _angle(part, aspect)
        weights = weights * w[i]
        if part.grading == PLAIN:
            offsets.append(y[i])
        else:
            offsets.append(radius * y[i])
            apex_weight = apex_weight * (1 - offsets[-1])
    return offsets, _Weights(weights, weights * apex_weight, weights * (_FLAT_WEIGHT / 2**own))


_shared_nodes = functools.lru_cache(64)(_unit_nodes)


def _angle(rule: Gauss, aspects: Array | float) -> tuple[Array, Array]:
    """The nodes and weights of one angle, with a column per cell where they differ.

    The distance to the apex has the factor sqrt(1 + (aspect y)²), which is nearly singular in a
    thin cell. The sinh transformation, aspect y = sinh(u), makes that factor a cosh.
    """
    x, w = nodes_and_weights(rule)
    if rule.grading != SINH:
        return x, w
    top = np.arcsinh(aspects)
    return np.sinh(top * x) / aspects, np.cosh(top * x) * w * (top / aspects)


@functools.cache
def _keep_heap() -> None:
    """Free one large, untouched block. glibc then raises its threshold for returning memory to
    the system, which it would otherwise do after every block, at three times the cost."""
    np.empty(1 << 20)
