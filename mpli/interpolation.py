"""The multilinear interpolant of values on a grid."""

import math

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _labels, _reading
from ._checks import Array, Indices
from .grid import Grid

_BLOCK = 8192  # points at a time, so that the working arrays stay in cache
_MAX_BUCKETS = 1 << 16


class Locator:
    """Finds the cells of coordinates on one ascending axis.

    For many queries, a table of equal buckets replaces the binary search. The few queries
    that land in a bucket holding several knots still use the search.
    """

    def __init__(self, knots: Array, queries: int) -> None:
        self.left, self.inner, self.widths = knots[:-1], knots[1:-1], np.diff(knots)
        self.table: Indices | None = None
        if queries >= max(2048, len(knots)):
            span = knots[-1] - knots[0]
            most = min(max(_MAX_BUCKETS, 4 * len(knots)), queries)
            buckets = math.ceil(2 * span / max(self.widths.min(), 2 * span / most))
            self.scale = buckets / span
            held = np.bincount(self._bucket(self.inner), minlength=buckets + 1)
            self.table = np.cumsum(held) - held
            self.right = np.append(self.inner, np.inf)
            self.crowded = held.max() > 1

    def _bucket(self, x: Array) -> Indices:
        return np.asarray((x - self.left[0]) * self.scale, dtype=np.intp)

    def __call__(self, x: Array) -> tuple[Indices, Array]:
        """The cell of each coordinate, and its relative position in that cell."""
        if self.table is None:
            cell = np.searchsorted(self.inner, x, side="right")
        else:
            cell = self.table.take(self._bucket(x))
            cell += x >= self.right.take(cell)
            if self.crowded:
                rest = np.flatnonzero(x >= self.right.take(cell))
                cell[rest] = np.searchsorted(self.inner, x[rest], side="right")
        s = x - self.left.take(cell)
        s /= self.widths.take(cell)
        return cell, s

    def snapped(self, cell: Indices, s: Array, relative: float, slack: float) -> Array:
        """The positions `s`, but 0 or 1 where they miss a knot only by `Grid._round_off`."""
        width, nearest = self.widths.take(cell), np.rint(s)
        size = np.abs(self.left.take(cell) + nearest * width)
        # The slack suits the axis's largest numbers, so it must not swallow a tiny cell.
        tolerance = relative * size / width + np.minimum(slack / width, 1e-3)
        return np.where(np.abs(s - nearest) <= np.minimum(tolerance, 1 / 3), nearest, s)


def interpolate(
    grid: Grid, values: ArrayLike, points: ArrayLike, *, fill_value: float | None = None
) -> Array:
    r"""The multilinear interpolant :math:`X_N(t) = \sum_a w_a(t) X(p_a)` over the vertices
    :math:`p_a` of the cell that holds :math:`t`.

    Parameters
    ----------
    grid : Grid
    values : array of shape ``grid.shape + trailing``
        In the order of ``grid.axes``, unless both carry names (see `Grid`). NaN and masked entries
        are missing: the result is NaN wherever one has a positive weight, and nowhere else. A point
        that misses a knot by round-off is not spoilt by that knot's missing neighbour.
    points : array of shape ``(..., dim)``
        On a 1-D grid, plain numbers also serve. A point past an edge by round-off counts as on it.
    fill_value : float, optional
        The result at points that are outside the grid or missing. By default they are an error.

    Returns
    -------
    ndarray of shape ``(...) + trailing``

    Examples
    --------
    >>> interpolate(Grid.uniform([1, 1]), [[0, 1], [np.nan, 1]], [[0, 0.25], [1, 1], [0.5, 0.5]])
    array([0.25, 1.  ,  nan])
    """
    data = _reading.read(_checks.instance("grid", grid, Grid), values)
    t = grid._points(points)
    precision = _checks.precision(points)
    strict = fill_value is None
    fill = math.nan if strict else _checks.real("fill_value", fill_value)
    trailing = data.shape[grid.dim :]
    rows = np.ascontiguousarray(data).reshape(grid.size, *trailing)
    flat = t.reshape(-1, grid.dim)
    locators = [Locator(axis, len(flat)) for axis in grid._ascending]
    strides = [math.prod(grid.shape[i + 1 :]) for i in range(grid.dim)]
    _checks.fits_in_memory("the values at these points", 8 * len(flat) * math.prod(trailing))
    result = np.empty((len(flat), *trailing))
    column = (-1, *[1] * len(trailing))
    step = max(1, _BLOCK // max(1, math.prod(trailing) // 4))
    for start in range(0, len(flat), step):
        block, out = flat[start : start + step], result[start : start + step]
        corner, outside = np.zeros(len(block), np.intp), np.zeros(len(block), bool)
        places = []
        for axis, (locate, stride) in enumerate(zip(locators, strides)):
            x = grid._inside("points", axis, block[:, axis].copy(), precision, strict=strict)
            if not strict:
                outside |= np.isnan(x)
                x[outside] = locate.left[0]
            cell, s = locate(x)
            corner += cell * stride
            places.append((cell, s))
        with np.errstate(invalid="ignore"):
            weights = [(1 - s.reshape(column), s.reshape(column)) for _, s in places]
            out[...] = _blend(rows, corner, strides, weights, careful=False)
            if (spoilt := np.isnan(out)).any():
                again = np.flatnonzero(spoilt.reshape(len(out), -1).any(axis=1))
                for axis, (locate, (cell, s)) in enumerate(zip(locators, places)):
                    s = locate.snapped(cell[again], s[again], *grid._round_off(axis, precision))
                    weights[axis] = (1 - s.reshape(column), s.reshape(column))
                mended = _blend(rows, corner[again], strides, weights, careful=True)
                out[again] = np.where(spoilt[again], mended, out[again])
        if not strict:
            out[outside] = fill
    return result.reshape(t.shape[:-1] + trailing)


def _blend(
    rows: Array,
    corner: Indices,
    strides: list[int],
    weights: list[tuple[Array, Array]],
    *,
    careful: bool,
) -> Array:
    """Interpolate axis by axis. If `careful`, a missing value of zero weight is left out."""
    if not strides:
        return rows.take(corner, axis=0)
    low = _blend(rows, corner, strides[1:], weights[1:], careful=careful)
    high = _blend(rows[strides[0] :], corner, strides[1:], weights[1:], careful=careful)
    for end, weight in zip((low, high), weights[0]):
        end *= weight
        if careful:
            np.copyto(end, 0.0, where=weight == 0)
    low += high
    return low


def resample(
    grid: Grid, values: ArrayLike, onto: Grid, *, fill_value: float | None = None
) -> Array:
    """The interpolant at every knot of another grid.

    It gives what `interpolate` gives at those knots, but faster, by working axis by axis.
    An axis of `onto` whose knots are all knots of `grid`, up to round-off, copies their values.

    Parameters
    ----------
    grid : Grid
    values : array of shape ``grid.shape + trailing``
    onto : Grid
        If its axes and those of `grid` carry names, they are paired by name.
    fill_value : float, optional
        The result at knots outside `grid`. By default they are an error.

    Returns
    -------
    ndarray of shape ``onto.shape + trailing``

    Examples
    --------
    >>> resample(Grid.uniform([1]), [0, 8], Grid.uniform([4]))
    array([0., 2., 4., 6., 8.])
    """
    data = _reading.read(_checks.instance("grid", grid, Grid), values)
    if _checks.instance("onto", onto, Grid).dim != grid.dim:
        raise ValueError(f"onto must have the grid's {grid.dim} axes, got {onto.dim}")
    strict = fill_value is None
    fill = math.nan if strict else _checks.real("fill_value", fill_value)
    order = _labels.order(grid._names, onto._names) or list(range(grid.dim))
    targets = [
        grid._inside("onto", i, onto.axes[j], onto._precision[j], strict=strict)
        for i, j in enumerate(order)
    ]
    # Axes that shrink go first. Among equals the first axis goes last: its rows copy fastest.
    turns = sorted(range(grid.dim), key=lambda i: (len(targets[i]) / grid.shape[i], -i))
    size, held = data.size, 0
    for axis in turns:
        size = size // grid.shape[axis] * len(targets[axis])
        _checks.fits_in_memory(f"resampling onto {onto.shape} knots", 8 * (held + size))
        held = size
    for axis in turns:
        knots, x = grid._ascending[axis], targets[axis]
        locate = Locator(knots, len(x))
        cell, s = locate(np.nan_to_num(x, nan=knots[0]))
        snapped = locate.snapped(cell, s, *grid._round_off(axis, onto._precision[order[axis]]))
        data = _stretch(data, axis, cell, s if (snapped % 1).any() else snapped, snapped)
    for axis, x in enumerate(targets):
        np.moveaxis(data, axis, 0)[np.isnan(x)] = fill
    return np.moveaxis(data, range(grid.dim), order)


def _stretch(data: Array, axis: int, cell: Indices, s: Array, snapped: Array) -> Array:
    # A target on a knot reads that knot twice, so that a missing neighbour cannot leak.
    first, second = cell + (s == 1), cell + (s > 0)
    weight = np.where(first == second, 0.5, s)[:, None]
    source = data.reshape(math.prod(data.shape[:axis]), data.shape[axis], -1)
    result = np.empty((len(source), len(s), source.shape[2]))
    step = max(1, 4 * _BLOCK // max(1, source.shape[0] * source.shape[2]))
    with np.errstate(invalid="ignore"):
        for start in range(0, len(s), step):
            part = slice(start, start + step)
            low, high = source[:, first[part]], source[:, second[part]]
            low *= 1 - weight[part]
            high *= weight[part]
            np.add(low, high, out=result[:, part])
    near = np.flatnonzero(snapped != s)
    if np.isnan(found := result[:, near]).any():
        on_knot = source[:, cell[near] + (snapped[near] == 1)]
        result[:, near] = np.where(np.isnan(found), on_knot, found)
    return result.reshape(*data.shape[:axis], len(s), *data.shape[axis + 1 :])
