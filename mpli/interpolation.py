"""The multilinear interpolant of values on a grid.

Both functions keep one rule for missing values: the result is NaN wherever one has a positive
weight, and nowhere else. As 0 × NaN is NaN, a point on a knot takes some care.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _labels, _reading
from ._checks import Array, Indices
from ._locator import Location, Locator
from .grid import Grid

# The work goes in blocks, so that its arrays stay in cache: so many points, or so many values.
_BLOCK_POINTS, _BLOCK_VALUES = 2**13, 2**15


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
    t, precision = grid._points(points), _checks.precision(points)
    fill = None if fill_value is None else _checks.real("fill_value", fill_value)
    flat, trailing = t.reshape(-1, grid.dim), data.shape[grid.dim :]
    _checks.fits_in_memory("the values at these points", 8 * len(flat) * math.prod(trailing))
    interpolant = _Interpolant(grid, data, len(flat), precision)
    result = np.empty((len(flat), *trailing))
    step = max(1, min(_BLOCK_POINTS, _BLOCK_VALUES // max(1, math.prod(trailing))))
    for start in range(0, len(flat), step):
        result[start : start + step] = interpolant.at(flat[start : start + step], fill)
    return result.reshape(t.shape[:-1] + trailing)


class _Interpolant:
    """Values on a grid, ready for a number of points that have a given precision."""

    def __init__(self, grid: Grid, data: Array, queries: int, precision: float) -> None:
        self.grid, self.precision = grid, precision
        self.locators = [Locator(axis, queries) for axis in grid._ascending]
        # A row for each knot, so that one index finds a vertex, and a stride its neighbour.
        self.rows = np.ascontiguousarray(data).reshape(grid.size, *data.shape[grid.dim :])
        self.strides = [math.prod(grid.shape[i + 1 :]) for i in range(grid.dim)]

    def at(self, points: Array, fill: float | None) -> Array:
        """The values at a block of points. Without a `fill`, a point outside is an error."""
        corner, outside = np.zeros(len(points), np.intp), np.zeros(len(points), bool)
        locations = []
        for axis, (locate, stride) in enumerate(zip(self.locators, self.strides)):
            x = points[:, axis].copy()
            x = self.grid._inside("points", axis, x, self.precision, strict=fill is None)
            if fill is not None:
                outside |= np.isnan(x)
                x[outside] = locate.left[0]  # any place will do, as the result is overwritten
            locations.append(locate(x))
            corner += locations[-1].cell * stride
        with np.errstate(invalid="ignore"):  # an infinite value, times a weight of 0
            weights = [self._weights(s) for _, s in locations]
            result = _blend(self.rows, corner, self.strides, weights)
            if np.isnan(result).any():
                self._recompute_nans(result, corner, locations)
        if fill is not None:
            result[outside] = fill
        return result

    def _weights(self, s: Array) -> tuple[Array, Array]:
        """Those of a cell's two ends, shaped to multiply rows."""
        s = s.reshape(-1, *[1] * (self.rows.ndim - 1))
        return 1 - s, s

    def _recompute_nans(self, result: Array, corner: Indices, locations: list[Location]) -> None:
        """Compute the NaNs again by the slower way, which leaves out vertices of weight 0."""
        is_nan = np.isnan(result)
        again = np.flatnonzero(is_nan.reshape(len(result), -1).any(axis=1))
        positions = [
            locate.snapped(cell[again], s[again], *self.grid._round_off(axis, self.precision))
            for axis, (locate, (cell, s)) in enumerate(zip(self.locators, locations))
        ]
        weights = [self._weights(s) for s in positions]
        recomputed = _blend(self.rows, corner[again], self.strides, weights, skip_unweighted=True)
        result[again] = np.where(is_nan[again], recomputed, result[again])


def _blend(
    rows: Array,
    corner: Indices,
    strides: list[int],
    weights: list[tuple[Array, Array]],
    *,
    skip_unweighted: bool = False,
) -> Array:
    """Interpolate on two opposite faces of each cell, by recursion, and then between them."""
    if not strides:
        return rows.take(corner, axis=0)
    low, high = (
        _blend(face, corner, strides[1:], weights[1:], skip_unweighted=skip_unweighted)
        for face in (rows, rows[strides[0] :])
    )
    # Not low + s * (high - low), which would miss the value at the far knot by round-off.
    for face, weight in zip((low, high), weights[0]):
        face *= weight
        if skip_unweighted:
            np.copyto(face, 0.0, where=weight == 0)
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
    fill = math.nan if fill_value is None else _checks.real("fill_value", fill_value)
    order = _labels.order(grid._names, onto._names) or list(range(grid.dim))
    targets = [  # NaN where they are outside
        grid._inside("onto", i, onto.axes[j], onto._precision[j], strict=fill_value is None)
        for i, j in enumerate(order)
    ]
    for axis in _sequence_of_axes(data.shape, [len(x) for x in targets], onto):
        knots, x = grid._ascending[axis], targets[axis]
        locate = Locator(knots, len(x))
        cell, s = locate(np.nan_to_num(x, nan=knots[0]))
        snapped = locate.snapped(cell, s, *grid._round_off(axis, onto._precision[order[axis]]))
        all_on_knots = not (snapped % 1).any()  # then the values are copied, and not blended
        data = _along_axis(data, axis, Location(cell, snapped if all_on_knots else s), snapped)
    for axis, x in enumerate(targets):
        np.moveaxis(data, axis, 0)[np.isnan(x)] = fill
    return np.moveaxis(data, range(grid.dim), order)


def _sequence_of_axes(shape: tuple[int, ...], counts: list[int], onto: Grid) -> list[int]:
    """In which order to resample the axes to these counts. It must fit in memory throughout."""
    # Axes that shrink go first. Among equals the first axis goes last: its rows copy fastest.
    sequence = sorted(range(len(counts)), key=lambda i: (counts[i] / shape[i], -i))
    size, previous = math.prod(shape), 0
    for axis in sequence:  # each stage holds its own result and the one before
        size = size // shape[axis] * counts[axis]
        _checks.fits_in_memory(f"resampling onto {onto.shape} knots", 8 * (previous + size))
        previous = size
    return sequence


def _along_axis(data: Array, axis: int, targets: Location, snapped: Array) -> Array:
    """Interpolate along one axis. Where that gives NaN, the `snapped` positions are tried."""
    cell, s = targets
    # A target on a knot reads that knot twice, so that a missing neighbour cannot leak.
    first, second = cell + (s == 1), cell + (s > 0)
    weight = np.where(first == second, 0.5, s)[:, None]
    source = data.reshape(math.prod(data.shape[:axis]), data.shape[axis], -1)
    result = np.empty((len(source), len(s), source.shape[2]))
    step = max(1, _BLOCK_VALUES // max(1, source.shape[0] * source.shape[2]))
    with np.errstate(invalid="ignore"):  # infinite values of both signs
        for start in range(0, len(s), step):
            part = slice(start, start + step)
            low, high = source[:, first[part]], source[:, second[part]]
            low *= 1 - weight[part]
            high *= weight[part]
            np.add(low, high, out=result[:, part])
    near = np.flatnonzero(snapped != s)  # these miss a knot by round-off
    if np.isnan(found := result[:, near]).any():
        on_knot = source[:, cell[near] + (snapped[near] == 1)]
        result[:, near] = np.where(np.isnan(found), on_knot, found)
    return result.reshape(*data.shape[:axis], len(s), *data.shape[axis + 1 :])
