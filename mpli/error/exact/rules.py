"""Cubature rules for one cell, and the choice of a rule for a field.

The term w_a(t) Δ(t, p_a) is singular at the vertex p_a, and for a field of several components
on the faces through it. The cell is cut into one pyramid per axis with its apex there, and each
pyramid is mapped to a cube (Duffy's map): one radial variable, and dim - 1 angular ones. Each
variable has its own Gauss rule, graded towards 0.

A step just inside a cell could lie outside all the nodes of Gauss rules. So one of any two rules
that are compared is closed: it has nodes on the faces opposite the vertex. As w_a vanishes there,
the two also integrate Δ without it.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._checks import Array
from ..._subdivision import Sightings, oddest
from ...fields import Field
from ..cells import BLOCK, Cells, point_error, round_off, vertices

_SINH = 0
_GRADINGS = (1, 2, 3, 5)
_ORDERS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 30, 38, 48, 64)
_SUSPECT_ORDER = 14
_MAX_NODES = 1 << 23  # per vertex


class Gauss(NamedTuple):
    """The Gauss rule of `order` points on [0, 1], after the substitution x -> x^grading.

    The grading _SINH stands for a substitution that follows each cell's aspect ratio. A closed
    rule is Radau's, with a node at 1.
    """

    order: int
    grading: int = 1
    closed: bool = False


Rule = tuple[Gauss, ...]  # the radial variable first

# Its nodes reach down to 1e-17, so it sees a correlation that dies just beside the vertex.
_REFERENCE = Gauss(160, 4)


def node_count(rule: Rule) -> int:
    """Kernel values per cell."""
    return (len(rule) << len(rule)) * math.prod(part.order for part in rule)


def fits(rule: Rule) -> bool:
    return node_count(rule) >> len(rule) <= _MAX_NODES


def refined(rule: Rule, growth: float, *, closed: bool = False) -> Rule:
    return tuple(Gauss(n + max(1, int(growth * n)), grading, closed) for n, grading, _ in rule)


def ladder(rule: Rule, cells: float) -> list[Rule]:
    """The rules whose spread estimates the error on so many cells, the finest last.

    Across a kink, the error changes erratically with the order and two rules can agree by chance.
    So more are used where they are cheap, or where a high order hints at a kink.
    """
    rules = [rule, refined(rule, 0.1, closed=True)]
    if max(rule).order >= _SUSPECT_ORDER or cells * node_count(rule) < 200_000:
        growths = (0.25, 0.4, 0.6) if len(rule) <= 2 else (0.25,)
        for i, growth in enumerate(growths):
            finer = refined(refined(rule, 0.1), growth, closed=i == 1)
            rules += [finer] if fits(finer) else []
    return rules


@functools.cache
def _gauss(rule: Gauss) -> tuple[Array, Array]:
    n = rule.order
    x, w = special.roots_legendre(n)
    if rule.closed:
        x = np.append(special.roots_jacobi(n - 1, 1, 0)[0], 1)
        w = (1 + x) / (n * special.eval_legendre(n - 1, x)) ** 2
    x, p = (x[:, None] + 1) / 2, 1 if rule.grading == _SINH else rule.grading
    if rule.closed:
        x[-1] -= 1e-12  # on this cell's side of a step that is exactly at a knot
    return x**p, w[:, None] / 2 * p * x ** (p - 1)


def _variable(rule: Gauss, aspects: Array | float) -> tuple[Array, Array]:
    """Nodes and weights of one variable, with a column per cell where they differ."""
    x, w = _gauss(rule)
    if rule.grading != _SINH:
        return x, w
    # The distance to the vertex has the factor sqrt(1 + (aspect y)²), which becomes a cosh.
    top = np.arcsinh(aspects)
    return np.sinh(top * x) / aspects, np.cosh(top * x) * w * (top / aspects)


def _nodes(rule: Rule, rows: range, *aspects: Array | float) -> tuple[list[Array], Array]:
    """Some nodes of a pyramid in the unit cube: their coordinates, the radial one first, and their
    weights, with the vertex's own and without it."""
    dim = len(rule)
    index = np.unravel_index(np.arange(rows.start, rows.stop), [part.order for part in rule])
    radius, weights = (column[index[0]] for column in _gauss(rule[0]))
    offsets, weights, own = [radius], weights * radius ** (dim - 1), 1 - radius
    for part, aspect, i in zip(rule[1:], aspects, index[1:]):
        y, w = _variable(part, aspect)
        offsets.append(radius * y[i])
        weights, own = weights * w[i], own * (1 - offsets[-1])
    both = np.empty((2, *weights.shape))
    np.multiply(weights, own, out=both[0])
    np.multiply(weights, 0.5**dim / 4, out=both[1])
    return offsets, both


_shared_nodes = functools.lru_cache(64)(_nodes)


def _pyramid(rule: Rule, widths: Array, axis: int, rows: int) -> Iterator[tuple[Array, Array]]:
    """Some `rows` of nodes at a time: their lags from the vertex, shape (dim, rows, cells), and
    their weights."""
    dim, count = len(rule), math.prod(part.order for part in rule)
    axes = [(axis + i) % dim for i in range(dim)]
    # Any aspect gives a valid substitution, so cells of about one shape share their nodes.
    aspects = np.array([widths[j] / widths[axis] for j in axes[1:]]).reshape(dim - 1, len(widths.T))
    aspects[[part.grading != _SINH for part in rule[1:]]] = 1
    shared = count <= 2048 and (aspects.max(axis=1) < 1.01 * aspects.min(axis=1)).all()
    for start in range(0, count, rows):
        some = range(start, min(start + rows, count))
        if shared:
            offsets, weights = _shared_nodes(
                rule, some, *(float(f"{a:.3g}") for a in aspects[:, 0])
            )
        else:
            offsets, weights = _nodes(rule, some, *aspects)
        lags = np.empty((dim, len(some), widths.shape[1]))
        for j, offset in zip(axes, offsets):
            np.multiply(offset, widths[j], out=lags[j])
        yield lags, weights


@functools.cache
def _keep_heap() -> None:
    """Free one large, untouched block. glibc then raises its threshold for returning memory to
    the system, which it would otherwise do after every block, at three times the cost."""
    np.empty(1 << 20)


def vertex_term(field: Field, cells: Cells, rule: Rule) -> Array:
    """Two rows: each cell's mean of Σ_a w_a(t) Δ(t, p_a), and the same with a small, flat w_a."""
    _keep_heap()
    dim = field.dim
    total = np.zeros((2, len(cells.low)))
    room = max(1, 8 * BLOCK >> dim)
    columns = min(len(cells.low), max(1, room // min(128, node_count(rule) // dim >> dim)))
    for first in range(0, len(cells.low), columns):
        part = slice(first, first + columns)
        block = cells.pick(part)
        # The axes are coordinate, vertex, node and cell. All vertices share their lags.
        apex = block.corners().transpose(2, 0, 1)[:, :, None]
        widths = np.ascontiguousarray((block.high - block.low).T)
        for axis in range(dim):
            for lags, weights in _pyramid(rule, widths, axis, room // columns):
                t = np.empty((dim, 2**dim, *lags.shape[1:]))
                for j, lag in enumerate(lags):
                    ends = t[j].reshape(2**j, 2, -1, *lag.shape)
                    ends[:, 0], ends[:, 1] = block.low[:, j] + lag, block.high[:, j] - lag
                points = (x.transpose(1, 2, 3, 0) for x in (t, apex, lags[:, None]))
                values = field._total_increment(*points)
                if weights.shape[-1] == 1:
                    total[:, part] += weights[..., 0] @ values
                else:
                    total[:, part] += np.einsum("nc,knc->kc", values, weights)
    return total


def sightings(field: Field, cells: Cells, rule: Rule) -> Iterator[Sightings]:
    """The relative positions at which a rule meets its oddest values, one in each pyramid."""
    dim, count = field.dim, math.prod(part.order for part in rule)
    nodes = [_gauss(part._replace(grading=1))[0].ravel() for part in rule]
    step = max(1, 8 * BLOCK // count >> dim)
    for start, axis in itertools.product(range(0, len(cells.low), step), range(dim)):
        owners = np.arange(start, min(start + step, len(cells.low)))
        block = cells.pick(owners)
        widths, corners = block.high - block.low, block.corners()[:, :, None]
        lags = next(_pyramid(rule, widths.T, axis, count))[0].T
        inward = (1 - 2 * vertices(dim))[:, None, None]
        values = field._increment(corners + inward * lags, corners)
        odd = oddest(values.reshape(-1, count), nodes).reshape(-1, len(owners))
        s = vertices(dim)[:, None] + inward[:, 0] * lags[owners - start, odd] / widths
        yield np.tile(owners, len(odd)), s.reshape(-1, dim)


def pair_term(field: Field, cells: Cells) -> Array:
    """The mean of ½ Σ_ab w_a w_b Δ(p_a, p_b) over each cell, which is exact."""
    corners, unit = cells.corners(), vertices(field.dim)
    total = np.zeros(len(cells.low))
    for a in range(1, len(corners)):
        overlap = np.where(unit[:a] == unit[a], 1 / 3, 1 / 6).prod(axis=1)
        total += np.einsum("i,ij", overlap, field._increment(corners[:a], corners[a]))
    return total


def cell_means(field: Field, cells: Cells, rule: Rule) -> Array:
    """The mean of e² over each cell, by one rule and with no check."""
    return np.asarray(vertex_term(field, cells, rule)[0] - pair_term(field, cells))


def _alone(dim: int, variable: int, part: Gauss) -> Rule:
    """A rule that tries one variable, with the others at as few points as will do."""
    return tuple(part if i == variable else Gauss(2 if dim <= 6 else 1) for i in range(dim))


def references(dim: int) -> list[Rule]:
    """For each variable, the two rules against which `choose_rule` judges it."""
    parts = _REFERENCE, Gauss(131, 4, closed=True)
    return [_alone(dim, variable, part) for variable in range(dim) for part in parts]


def choose_rule(field: Field, cells: Cells, rtol: float, allowance: float) -> tuple[Rule, Array]:
    """The cheapest rule that meets `rtol` on a few trial cells, and the gap between the references
    on each cell where even they have not settled. It spends about `allowance` kernel values at
    most, besides the references.

    The error of a product rule is about the sum of its variables' errors, so each variable is
    chosen alone.
    """
    dim = field.dim
    size = np.abs(point_error(field, cells, np.full(cells.low.shape, 0.5)))
    # A cell that adds little to the total may be as far off, in its part, as a typical one.
    widths = cells.high - cells.low
    volumes = (widths / widths.max(axis=0)).prod(axis=1)
    size = np.maximum(size, np.median(size * volumes) / volumes)
    allowed = rtol * size / (4 * dim) + 4 * round_off(field, cells)

    found = np.array([vertex_term(field, cells, rule)[0] for rule in references(dim)])
    gaps = np.abs(found[::2] - found[1::2]).max(axis=0)
    smooth = gaps <= allowed / 4
    if not smooth.any():
        return (Gauss(6),) * dim, gaps

    def meets(variable: int, part: Gauss) -> bool:
        nonlocal allowance
        rule = _alone(dim, variable, part)
        allowance -= len(gaps) * node_count(rule)
        error = np.abs(vertex_term(field, cells, rule)[0] - found[2 * variable])
        return bool((error <= allowed)[smooth].all())

    def choose(variable: int) -> Gauss:
        for order in _ORDERS:
            for grading in (_SINH, *_GRADINGS) if variable else _GRADINGS:
                # Across a kink, one rule or even two can be right by chance.
                rules = (order, False), (order + 1, True), (3 * order // 2 + 2, False)
                if allowance < 0 or all(meets(variable, Gauss(n, grading, c)) for n, c in rules):
                    return Gauss(order, grading)
        return _REFERENCE

    rule = [choose(variable) for variable in range(dim)]
    while not fits(refined(tuple(rule), 0.1)) and max(rule).order > 1:
        largest = rule.index(max(rule))
        rule[largest] = rule[largest]._replace(order=rule[largest].order - 1)
    return tuple(rule), np.where(smooth, 0, gaps)
