"""Pictures of a grid's error and of a fit. Each is drawn on matplotlib axes, which it returns."""

from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from . import _checks
from ._checks import Array
from .error import mse
from .fields import Field, FittedField
from .fields.pilots import named, on_grid
from .grid import Grid

__all__ = ["error", "variogram"]

# Points at which the error is found along an axis, by dimension: about the resolution of a page
# for a curve, and few enough for a map to take about a second.
_PIXELS = {1: 1500, 2: 300}
_LEAST_PIXELS = 5  # in a cell whose inside is drawn; fewer would not show its hump
_LARGEST_ASPECT = 3  # a box up to this long is drawn to scale, and a longer one fills the axes
# A knot's dot has this size in points over the knots on the longest axis, within these limits by
# dimension. On a map, large dots would hide the colour between them.
_DOT_SCALE = 30
_DOT_RANGE = {1: (3, 4), 2: (1.2, 4)}
# The fit is drawn from half the pilot's shortest lag to half as far again as its longest.
_LAG_MARGINS = (0.5, 1.5)
_CURVE_POINTS = 200
_THIN_LINE = 1.2
_SHADE_OPACITY = 0.2
_COLOUR_BAR: dict[str, Any] = {"fraction": 0.046, "pad": 0.04}  # makes it as tall as a square map


class _Pixels(NamedTuple):
    """How one axis is divided for drawing."""

    edges: Array
    points: Array  # where the error is found, one for each pixel
    inside_cells: bool  # if not, each pixel is made of whole cells


def error(field: Field, grid: Grid, ax: Axes | None = None) -> Axes:
    """Draw the knots over the mean squared error, as a curve in one dimension or a map in two.

    The map has axis 0 across and axis 1 upwards. Its colour follows the square root of the error,
    so that a hundredfold range stays legible. If an axis has too many cells to draw their insides
    (over 300 for a curve, 60 for a map), it shows the error at their centres, and no knots.

    The map is ``ax.collections[0]``. To put panels on one scale, call ``set_clim(0, top)`` on
    each of their maps, and ``colorbar.remove()`` on all but one.

    Parameters
    ----------
    field : Field
    grid : Grid
        Of one or two axes.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    field = on_grid(field, grid)
    if grid.dim not in _PIXELS:
        raise ValueError(f"grid must have one or two axes to be drawn, got {grid.dim}")
    ax = _axes(ax)
    pixels = [_divide(axis, _PIXELS[grid.dim]) for axis in grid._ascending]
    shows_cells = all(axis.inside_cells for axis in pixels)
    label = "mean squared error" if shows_cells else "MSE at cell centres"
    titles = _axis_titles(field, grid)
    if grid.dim == 1:
        _draw_curve(ax, field, grid, pixels[0])
        ax.set(xlabel=titles[0], ylabel=label)
    else:
        _draw_map(ax, field, grid, pixels, label)
        ax.set(xlabel=titles[0], ylabel=titles[1])
    if shows_cells:
        _draw_knots(ax, grid)
    return ax


def variogram(fitted: FittedField, ax: Axes | None = None) -> Axes:
    r"""Draw a fit against its pilot's mean squared increments, in a colour for each axis.

    The pilot's are dots, taken about its trend, and the fit is a line. The line is dotted at lags
    that are not the size of a supported cell. The height is :math:`\Delta`, twice the
    semivariogram.

    Parameters
    ----------
    fitted : FittedField
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    pilot, support = _checks.instance("fitted", fitted, FittedField)._pilot, fitted.support
    if pilot is None or support is None:
        raise ValueError("fitted must hold its pilot's increments, but has none; fit it again")
    ax, names = _axes(ax), fitted._names
    for axis, unit in enumerate(np.eye(fitted.dim)):
        seen = pilot.lags[axis]
        below, above = _LAG_MARGINS
        lags = np.geomspace(below * min(seen), above * max(seen), _CURVE_POINTS)
        curve = fitted.increment(np.outer(lags, unit), 0 * unit)
        supported = (support[axis][0] <= lags) & (lags <= support[axis][1])
        label = (*names[axis], f"axis {axis}")[0]
        (line,) = ax.plot(lags[supported], curve[supported], label=label)
        ax.plot(lags, curve, ":", color=line.get_color(), linewidth=_THIN_LINE)
        ax.plot(seen, pilot.increments[axis], "o", color=line.get_color())
    xlabel = f"lag in {names[0][0]}" if fitted.dim == 1 and names[0] else "lag"
    ax.set(xscale="log", yscale="log", xlabel=xlabel, ylabel="mean squared increment")
    if fitted.dim > 1:
        ax.legend()
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        return plt.figure(layout="constrained").add_subplot()
    return _checks.instance("ax", ax, Axes)


def _axis_titles(field: Field, grid: Grid) -> list[str]:
    """The names of the grid's or the field's axes, or else the book's symbols."""
    symbols = ["$t$"] if grid.dim == 1 else ["$t_1$", "$t_2$"]
    given = named(field, grid)._names
    return [names[0] if names else symbol for names, symbol in zip(given, symbols)]


def _draw_curve(ax: Axes, field: Field, grid: Grid, pixels: _Pixels) -> None:
    # With the knots among the points, the curve comes down to zero at each.
    t = np.union1d(pixels.points, grid.axes[0]) if pixels.inside_cells else pixels.points
    errors = mse(field, grid, t)
    (curve,) = ax.plot(t, errors, linewidth=_THIN_LINE)
    shade = ax.fill_between(t, errors, color=curve.get_color(), alpha=_SHADE_OPACITY, linewidth=0)
    shade.sticky_edges.y.append(0)  # no margin below zero
    ax.set(xlim=grid.bounds[0])
    if ax.dataLim.y1 == 0:  # no error at all, which matplotlib would centre on the axis
        ax.set(ylim=(0, 1))


def _draw_map(ax: Axes, field: Field, grid: Grid, pixels: list[_Pixels], label: str) -> None:
    across, up = pixels
    errors = mse(field, grid, np.stack(np.meshgrid(across.points, up.points), axis=-1))
    norm = PowerNorm(0.5, 0, errors.max() or 1)
    image = ax.pcolormesh(across.edges, up.edges, errors, cmap="Blues", norm=norm, rasterized=True)
    ax.figure.colorbar(image, ax=ax, label=label, **_COLOUR_BAR)
    width, height = np.ptp(grid.bounds, axis=1)
    if 1 / _LARGEST_ASPECT <= width / height <= _LARGEST_ASPECT:
        ax.set_aspect("equal")


def _draw_knots(ax: Axes, grid: Grid) -> None:
    """Dots on the map, or along the foot of the curve."""
    across, up = np.meshgrid(grid.axes[0], grid.axes[1] if grid.dim == 2 else [0])
    size = float(np.clip(_DOT_SCALE / max(grid.shape), *_DOT_RANGE[grid.dim]))
    ax.plot(
        across.ravel(),
        up.ravel(),
        "ko",
        markersize=size,
        markeredgewidth=0,
        clip_on=False,
        zorder=3,
    )


def _divide(knots: Array, pixels: int) -> _Pixels:
    """About this many pixels on an ascending axis. They follow the cells: equally spaced ones
    would beat against the knots, and show a pattern that the error does not have."""
    if len(knots) - 1 > pixels // _LEAST_PIXELS:
        return _merge_cells(knots, pixels)
    return _split_cells(knots, pixels)


def _split_cells(knots: Array, pixels: int) -> _Pixels:
    """Pixels that divide each cell equally. An odd number of them has one at the cell's centre."""
    counts = np.maximum(pixels * np.diff(knots) / np.ptp(knots), _LEAST_PIXELS).astype(int) | 1
    edges = np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), knots)
    return _Pixels(edges, (edges[:-1] + edges[1:]) / 2, inside_cells=True)


def _merge_cells(knots: Array, pixels: int) -> _Pixels:
    """Pixels made of whole cells, each shown by the centre of its middle cell."""
    ends = np.unique(np.searchsorted(knots, np.linspace(knots[0], knots[-1], pixels + 1)))
    if len(ends) < pixels:
        # Some cell is wider than a pixel. It gets one to itself, or a thin cell might stand for it.
        ends = np.union1d(ends, np.maximum(ends - 1, 0))
    middle = (ends[:-1] + ends[1:] - 1) // 2
    return _Pixels(knots[ends], (knots[middle] + knots[middle + 1]) / 2, inside_cells=False)
