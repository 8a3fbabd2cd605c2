"""The mean of e² over a cell, by Duffy's transformation and one product rule.

By the increment identity, e² is a vertex term Σ_a w_a(t) Δ(t, p_a) less a pair term. The pair
term is a polynomial in t, and its mean is exact. The summand of the vertex term is singular at
its own vertex p_a, like |t - p_a|^α. So for each vertex the cell is cut into one pyramid per axis,
with the apex there and a far face as its base. In the unit cube, with the apex at 0, the pyramid
of the first axis is

    t = r (1, y_2, ..., y_d),    r and the y_i in [0, 1],    dt = r^(d-1) dr dy.

This is Duffy's transformation. The singularity becomes a power of the radius r alone, times a
smooth function of the angles y.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from ..._checks import Array
from ..._product_rules import largest_residual
from ..._subdivision import CheckPoints
from ...fields import Field
from ..cells import BLOCK, Cells, vertices
from .rules import SINH, Gauss, Rule, nodes_and_weights, pyramid_nodes

#: Kernel values in one call of the field. It is more than `BLOCK`, since the vertices share their
#: lags, and most arrays are 2^dim times smaller.
_CALL_SIZE = 8 * BLOCK
#: The most nodes of one cell in a call, which is then filled with cells.
_NODES_PER_CALL = 128
#: Cells share one set of nodes if their aspect ratios agree within this factor.
_SAME_ASPECT = 1.01
#: The largest set that is shared, as the sets stay in a cache.
_MOST_SHARED_NODES = 2048
#: The constant that takes the place of w_a in the indicator, as a share of the mean of w_a. It is
#: small, so that the indicator converges no later than the vertex term where both are smooth.
_FLAT_WEIGHT = 1 / 4


def cell_means(field: Field, cells: Cells, rule: Rule) -> Array:
    """The mean of e² over each cell, by one rule and with no estimate of its error."""
    return np.asarray(vertex_term(field, cells, rule)[0] - pair_term(field, cells))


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

    The *indicator* serves only to compare rules. It differs from that mean in two ways, each of
    which shows a step on which all rules would otherwise agree.

    * A small constant takes the place of w_a, which vanishes on the far faces, and would hide what
      a closed rule sees there.
    * The first vertex counts twice. All vertices use the same nodes, so together they make a rule
      that is symmetric about the centre. Such a rule gives the same result for a step anywhere
      between its middle nodes as for one at the centre, and so do all rules of an even order.
    """
    _keep_heap()
    dim = field.dim
    total = np.zeros((2, len(cells.low)))
    room = max(1, _CALL_SIZE >> dim)  # nodes times cells, for one vertex
    columns = min(len(cells.low), max(1, room // min(_NODES_PER_CALL, pyramid_nodes(rule))))
    for first in range(0, len(cells.low), columns):
        part = slice(first, first + columns)
        block = cells.pick(part)
        # Below, the axes of an array are coordinate, vertex, node and cell. With the cell last,
        # numpy's inner loops are long, and the user's function gets contiguous coordinates.
        apexes = block.corners().transpose(2, 0, 1)[:, :, None]
        widths = np.ascontiguousarray((block.high - block.low).T)
        for axis in range(dim):
            for lags, weights in _pyramid(rule, widths, axis, room // columns):
                arrays = _from_each_vertex(block, lags), apexes, lags[:, None]
                values, first_term = field._total_increment(
                    *(x.transpose(1, 2, 3, 0) for x in arrays)
                )
                for row, terms in enumerate((values, values + first_term)):
                    if weights.shape[-1] == 1:  # the cells share their weights
                        total[row, part] += weights[row, :, 0] @ terms
                    else:
                        total[row, part] += np.einsum("nc,nc->c", terms, weights[row])
    return total


def check_points(field: Field, cells: Cells, rule: Rule) -> Iterator[CheckPoints]:
    """Where the rule met its least expected value in each pyramid, as relative positions.

    Subdivision starts with these, so that it cannot lose a peak that the rule has touched.
    """
    dim, count = field.dim, pyramid_nodes(rule)
    # Smoothness is judged in the variables before grading, in which the nodes are Gauss's own.
    nodes = [nodes_and_weights(part._replace(grading=1))[0].ravel() for part in rule]
    inward = (1 - 2 * vertices(dim))[:, None, None]  # the signs of the lags at each vertex
    step = max(1, _CALL_SIZE // count >> dim)
    for start, axis in itertools.product(range(0, len(cells.low), step), range(dim)):
        owners = np.arange(start, min(start + step, len(cells.low)))
        block = cells.pick(owners)
        widths, corners = block.high - block.low, block.corners()[:, :, None]
        lags = next(_pyramid(rule, widths.T, axis, count))[0].T
        values = field._increment(corners + inward * lags, corners)
        node = largest_residual(values.reshape(-1, count), nodes).reshape(-1, len(owners))
        s = vertices(dim)[:, None] + inward[:, 0] * lags[owners - start, node] / widths
        yield np.tile(owners, len(node)), s.reshape(-1, dim)


def _from_each_vertex(cells: Cells, lags: Array) -> Array:
    """The points that lie inward by `lags` from each vertex, as (dim, 2^dim, nodes, cells)."""
    dim = len(lags)
    t = np.empty((dim, 2**dim, *lags.shape[1:]))
    for axis, lag in enumerate(lags):
        # This view sorts the vertices into those at the lower and at the upper end of the axis.
        ends = t[axis].reshape(2**axis, 2, -1, *lag.shape)
        ends[:, 0], ends[:, 1] = cells.low[:, axis] + lag, cells.high[:, axis] - lag
    return t


def _pyramid(rule: Rule, widths: Array, axis: int, rows: int) -> Iterator[tuple[Array, Array]]:
    """The nodes of the pyramid along `axis`, in cells of `widths` (dim, cells), `rows` at a time.

    It yields their distances from the apex along each axis, of shape (dim, rows, cells), and
    their two weights, of shape (2, rows, cells) or (2, rows, 1).
    """
    dim, count = len(rule), pyramid_nodes(rule)
    axes = [(axis + i) % dim for i in range(dim)]  # that of each variable of the rule
    aspects = np.array([widths[j] / widths[axis] for j in axes[1:]]).reshape(dim - 1, len(widths.T))
    aspects[[part.grading != SINH for part in rule[1:]]] = 1
    # Any aspect gives a valid substitution, so cells of about one shape can share their nodes.
    alike = (aspects.max(axis=1) < _SAME_ASPECT * aspects.min(axis=1)).all()
    for start in range(0, count, rows):
        some = range(start, min(start + rows, count))
        if alike and count <= _MOST_SHARED_NODES:
            rounded = (float(f"{aspect:.3g}") for aspect in aspects[:, 0])  # for the cache's key
            offsets, weights = _shared_nodes(rule, some, *rounded)
        else:
            offsets, weights = _unit_nodes(rule, some, *aspects)
        lags = np.empty((dim, len(some), widths.shape[1]))
        for j, offset in zip(axes, offsets):
            np.multiply(offset, widths[j], out=lags[j])
        yield lags, weights


def _unit_nodes(rule: Rule, rows: range, *aspects: Array | float) -> tuple[list[Array], Array]:
    """Some nodes of a pyramid in the unit cube: their coordinates r and r y_i, and their weights
    for the vertex term and for the indicator."""
    dim = len(rule)
    index = np.unravel_index(np.arange(rows.start, rows.stop), [part.order for part in rule])
    radius, weights = (column[index[0]] for column in nodes_and_weights(rule[0]))
    offsets, weights, apex_weight = [radius], weights * radius ** (dim - 1), 1 - radius
    for part, aspect, i in zip(rule[1:], aspects, index[1:]):
        y, w = _angle(part, aspect)
        offsets.append(radius * y[i])
        weights, apex_weight = weights * w[i], apex_weight * (1 - offsets[-1])
    both = np.empty((2, *weights.shape))
    np.multiply(weights, apex_weight, out=both[0])
    np.multiply(weights, _FLAT_WEIGHT / 2**dim, out=both[1])
    return offsets, both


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
