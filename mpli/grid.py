"""Tensor grids of knots."""

import copy
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _attributes, _checks, _labels
from ._checks import Array, Box
from ._labels import Names
from ._quantiles import Density, Distribution

# An axis this long takes 800 MB. A larger count is more likely a mistake than a wish.
MAX_AXIS_CELLS = 10**8
# A coordinate may miss a knot by a few roundings in the arithmetic that made it, and by the
# accuracy of `Grid.regular`, which is this share of the axis.
_LEAST_ROUND_OFF = 4 * _checks.EPS
_KNOT_ACCURACY = 1e-12
_HASHED_KNOTS = 32  # about so many on each axis, so that a long one is hashed as fast as a short

_LEAVE_OUT = "leave it out of the grid: fit_field pools further dimensions, interpolate keeps them"
_SCATTERED = (
    ". Scattered points make no grid: fit a GSTools model to them and pass it to mpli.as_field, "
    'as the book shows under "From scattered points"'
)


class RoundOff(NamedTuple):
    """How far a coordinate may miss a knot, and still be meant for it."""

    relative: float  # to the coordinate's own size
    absolute: float  # the most, anywhere on the axis


class Grid:
    """The product of one array of knots per axis.

    Only the axes are stored, so a grid may have far more knots than memory could list. Grids
    are immutable, and equal when they have the same knots in the same order.

    An axis from xarray, pandas or netCDF4 keeps its name. Values and points that carry the same
    names, as a DataArray's dimensions or a DataFrame's columns do, are read by name. Values
    that hold the axis's coordinates in another order are aligned with it. Results are plain arrays
    in the order of the grid's axes.

    Numbers equal to their ``_FillValue``, ``missing_value`` or ``nodata`` attribute are missing.
    Those that still carry ``scale_factor``, ``add_offset`` or ``_Unsigned``, and values outside
    their ``valid_range``, are read as they are, with an `AccuracyWarning` that says what to do.

    Parameters
    ----------
    axes : sequence of 1-D arrays
        Each axis has at least two finite knots, strictly ascending or strictly descending.

    Examples
    --------
    >>> grid = Grid([[0, 1, 3], [50, 40]])
    >>> grid.shape, grid.size, grid.bounds
    ((3, 2), 6, ((0.0, 3.0), (40.0, 50.0)))
    """

    def __init__(self, axes: Iterable[ArrayLike]) -> None:
        given = list(axes) if np.iterable(axes) else []
        if not given:
            raise ValueError(f"axes must be a sequence of one or more 1-D arrays, got {axes!r}")
        self._names = tuple(_labels.of_axis(axis) for axis in given)
        titles = [_labels.title(i, names) for i, names in enumerate(self._names)]
        knots = [_numbers(*pair) for pair in zip(titles, given)]
        # Unsorted arrays of one length are probably the coordinates of scattered points.
        same_length = len(knots) > 1 and len({axis.shape for axis in knots}) == 1
        hint = _SCATTERED if same_length else ""
        self._axes = tuple(_checked_axis(*pair, hint) for pair in zip(titles, knots))
        # The round-off of the types that the axes came in, which may have been float32.
        self._precision = tuple(_attributes.precision(axis) for axis in given)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copied arrays arrive writeable, and pickles of format 1 have no names."""
        self.__dict__.update({"_names": ((),) * len(state["_axes"])} | state)
        for axis in self._axes:
            axis.flags.writeable = False

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        return self.shape == other.shape and all(map(np.array_equal, self._axes, other._axes))

    def __hash__(self) -> int:
        some = (tuple(axis[:: len(axis) // _HASHED_KNOTS + 1].tolist()) for axis in self._axes)
        return hash((self.shape, *some))

    @classmethod
    def uniform(cls, cells: int | Sequence[int], bounds: ArrayLike | None = None) -> "Grid":
        """Equally spaced knots.

        Parameters
        ----------
        cells : sequence of int
            Cells per axis, from 1 to 10**8. An axis has one more knot than cells.
        bounds : sequence of (low, high), optional
            The box. The default is the unit cube.

        Examples
        --------
        >>> Grid.uniform([10**6] * 4).size
        1000004000006000004000001
        """
        counts = _cells(cells)
        return cls.regular(counts, [None] * len(counts), bounds)

    @classmethod
    def regular(
        cls,
        cells: int | Sequence[int],
        densities: Sequence[Density | None],
        bounds: ArrayLike | None = None,
    ) -> "Grid":
        r"""A cross regular design: knot :math:`i` of an axis is the :math:`i/n` quantile of
        that axis's density.

        Knots are accurate to 1e-12 of the axis. A density may have kinks and jumps, but a
        spike narrower than 1e-4 of the axis, on a flat background, can go unseen. And round-off
        moves a knot further if it lies where the density is below about 1e-4 of its mean, or
        1e-2 where numpy has no extended precision, as on Windows and Apple silicon.

        Parameters
        ----------
        cells : sequence of int
            Cells per axis.
        densities : sequence of callable or None
            One per axis, of any scale, positive and finite on the closed interval. It takes a
            1-D array of coordinates in the units of `bounds`. None means uniform.
        bounds : sequence of (low, high), optional
            The box. The default is the unit cube.

        Examples
        --------
        >>> Grid.regular([2], [lambda t: 1 / t], bounds=[(1, 9)]).axes[0].round(12)
        array([1., 3., 9.])
        """
        counts = _cells(cells)
        if not isinstance(densities, Sequence) or len(densities) != len(counts):
            raise ValueError(
                f"densities must list a callable or None for each of the {len(counts)} axes, "
                f"got {densities!r}"
            )
        box = _checks.box(bounds, len(counts))
        # Axes that are alike share one array. Checking an axis takes two more bytes a knot.
        recipes = [(n, ends, id(density)) for n, ends, density in zip(counts, box, densities)]
        needed = 8 * sum(n for n, _, _ in set(recipes)) + 2 * max(counts)
        _checks.fits_in_memory(f"the knots of cells={list(counts)}", needed)
        made = {}
        for i, (recipe, density) in enumerate(zip(recipes, densities)):
            if recipe not in made:
                knots = _quantiles(i, counts[i], density, *box[i])
                made[recipe] = _checked_axis(f"axis {i}", knots)
        # The constructor would copy each axis.
        grid = cls.__new__(cls)
        axes = tuple(made[recipe] for recipe in recipes)
        grid.__setstate__({"_axes": axes, "_precision": (_checks.precision(bounds),) * len(axes)})
        return grid

    @property
    def axes(self) -> tuple[Array, ...]:
        """The knots of each axis in the order given, as read-only float64 arrays."""
        return self._axes

    @property
    def dim(self) -> int:
        """The number of axes."""
        return len(self._axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """Knots per axis."""
        return tuple(len(axis) for axis in self._axes)

    @property
    def size(self) -> int:
        """The number of knots, the paper's :math:`N`, as an exact integer."""
        return math.prod(self.shape)

    @property
    def bounds(self) -> Box:
        """The pair (low, high) of each axis."""
        return tuple((float(axis[0]), float(axis[-1])) for axis in self._ascending)

    def __repr__(self) -> str:
        return f"<Grid of {' x '.join(map(str, self.shape))} knots on {list(self.bounds)}>"

    @property
    def _flips(self) -> tuple[slice, ...]:
        """The index that turns values in the order given into ascending order, and back."""
        return tuple(slice(None, None, 1 if a[0] < a[-1] else -1) for a in self._axes)

    @property
    def _ascending(self) -> tuple[Array, ...]:
        return tuple(axis[flip] for axis, flip in zip(self._axes, self._flips))

    def _named(self, names: Sequence[Names]) -> "Grid":
        """The same knots, with these names for the axes."""
        twin = copy.copy(self)
        twin._names = tuple(names)
        return twin

    def _points(self, points: ArrayLike) -> Array:
        """Checked points of shape (..., dim), with their coordinates in the order of the axes."""
        if labelled := _labels.of_points(points, self._names):
            t = _attributes.read_coordinates("points", points)
            return np.moveaxis(t, labelled.dimension, -1)[..., labelled.order]
        if _labels.is_stack(points):
            return self._stacked_points(points)
        if isinstance(points, list | tuple):
            return self._unlabelled_points(points)
        return self._unlabelled_points(_attributes.read_coordinates("points", points))

    def _stacked_points(self, parts: Any) -> Array:
        """Points from labelled arrays in a list, such as the rows or the columns of a table."""
        if all(_labels.of_points(part, self._names) for part in parts):
            return _checks.floats("points", [self._points(part) for part in parts])
        numbers = [_attributes.read_coordinates("points", part) for part in parts]
        # A list of arrays that are named as the axes is as ambiguous as a tuple.
        named_as_axes = _labels.order(self._names, [_labels.of_axis(part) for part in parts])
        is_ambiguous = isinstance(parts, tuple) or named_as_axes
        return self._unlabelled_points(tuple(numbers) if is_ambiguous else numbers)

    def _unlabelled_points(self, points: ArrayLike) -> Array:
        t = _checks.points("points", points, self.dim)
        # A tuple (x, y) with two numbers in each has two readings, which agree only by symmetry.
        is_ambiguous = self.dim > 1 and _checks.like_coordinates(points, self.dim)
        if is_ambiguous and not np.array_equal(t, np.moveaxis(t, 0, -1)):
            _checks.warn_accuracy(
                f"points is a tuple of {self.dim} arrays, or a list of named ones. Each is read as "
                "holding whole points, where scipy reads it as the coordinates on one axis. To "
                f"keep this reading, pass np.array(points). {_checks.how_to_stack('points')}"
            )
        return t

    def _round_off(self, axis: int, precision: float) -> RoundOff:
        """The allowance on one axis, for coordinates whose type has this relative precision."""
        first, last = self._axes[axis][0], self._axes[axis][-1]
        relative = max(precision, self._precision[axis], _LEAST_ROUND_OFF)
        absolute = relative * max(abs(first), abs(last)) + _KNOT_ACCURACY * abs(last - first)
        return RoundOff(relative / 2, absolute)  # rounding to nearest is off by half a unit

    def _inside(
        self, name: str, axis: int, x: Array, precision: float, *, strict: bool = True
    ) -> Array:
        """Move coordinates that pass an edge by round-off onto it.

        Those truly outside, or missing, raise an error if `strict` and become NaN otherwise.
        """
        first, last = self._axes[axis][0], self._axes[axis][-1]
        low, high = min(first, last), max(first, last)
        if x.size == 0 or (low <= x.min() and x.max() <= high):
            return x
        slack = self._round_off(axis, precision).absolute
        inside = (x >= low - slack) & (x <= high + slack)
        if strict and not inside.all():
            value = x[~inside][0]
            got = "a missing coordinate (NaN or masked)" if np.isnan(value) else value
            raise ValueError(f"{name} must lie in [{low}, {high}] on axis {axis}, got {got}")
        return np.where(inside, np.clip(x, low, high), np.nan)


def _cells(cells: Any) -> tuple[int, ...]:
    counts = _checks.each("cells", cells, _checks.count)
    if max(counts) > MAX_AXIS_CELLS:
        raise ValueError(f"cells may be at most {MAX_AXIS_CELLS:,} on an axis, got {counts}")
    return counts


def _quantiles(index: int, cells: int, density: Density | None, low: float, high: float) -> Array:
    if density is None:
        return np.linspace(low, high, cells + 1)
    return Distribution(f"densities[{index}]", density, low, high).knots(cells)


def _numbers(name: str, axis: Any) -> Array:
    """A float64 copy of an axis. One that is not numbers usually holds text, dates or names."""
    try:
        return np.array(_attributes.read_coordinates(name, axis))
    except TypeError as error:
        raise TypeError(
            f"{error}. Convert text, such as the columns from a CSV file, with .astype(float). Of "
            "columns with several levels, take one with .get_level_values(name). Count dates t in "
            "days, as (t - t.min()) / np.timedelta64(1, 'D'). If the axis "
            f"only tells rasters apart, {_LEAVE_OUT}"
        ) from None


def _checked_axis(name: str, knots: Array, if_unsorted: str = "") -> Array:
    """Check an array that nothing else holds, and make it read-only."""
    if knots.ndim != 1:
        raise ValueError(
            f"{name} must be a 1-D array, got shape {knots.shape}; pass axes as [x] or [x, y]"
        )
    if len(knots) < 2:
        raise ValueError(
            f"{name} needs at least two knots to make a cell, got {len(knots)}. If it is a band, "
            f"drop it with .squeeze(), or {_LEAVE_OUT}"
        )
    if not np.isfinite(knots).all():
        i = np.argmin(np.isfinite(knots))
        raise ValueError(f"{name} must be finite and unmasked, got {knots[i]} at position {i}")
    rises, falls = knots[1:] > knots[:-1], knots[1:] < knots[:-1]
    if not (rises.all() or falls.all()):
        # Name the first knot that goes against the direction of most.
        i = np.argmin(rises if rises.sum() >= falls.sum() else falls) + 1
        raise ValueError(
            f"{name} must be strictly ascending or strictly descending, "
            f"but {knots[i]} at position {i} follows {knots[i - 1]}{if_unsorted}"
        )
    knots.flags.writeable = False
    return knots
