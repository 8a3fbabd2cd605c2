"""The mean squared error at points."""

import sys
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._locator import Locator
from ..fields import Field
from ..fields.base import has_mean
from ..fields.pilots import on_grid
from ..grid import Grid
from . import deviations
from .cells import BLOCK, Cells, Slabs
from .methods import Terms, point_cost, point_error, round_off

#: The relative accuracy below which `mse` and `max_mse`, which have no `rtol`, warn.
RTOL = 1e-6


def mse(field: Field, grid: Grid, points: ArrayLike) -> Array:
    r"""The mean squared error :math:`e_N(t)^2` of the interpolant at given points,

    .. math:: \sum_a w_a \Delta(t, p_a) - \tfrac12 \sum_{a,b} w_a w_b \Delta(p_a, p_b),

    over the vertices :math:`p_a` of the cell that holds :math:`t`, with weights :math:`w_a`.
    The two sums nearly cancel for a smooth field on tiny cells. An `AccuracyWarning` says so
    when round-off exceeds 1e-6 of the error at the cell's centre. An `Ensemble` takes the mean
    of its members' squared deviations instead, and its round-off is held against the largest
    error at any of the points.

    Parameters
    ----------
    field : Field
    grid : Grid
    points : array of shape ``(..., dim)``
        Inside the grid's box. On a 1-D grid, plain numbers also serve.

    Returns
    -------
    ndarray of shape ``(...)``

    Examples
    --------
    >>> from mpli import FractionalBrownian
    >>> mse(FractionalBrownian(1, 1), Grid.uniform([1]), [0, 0.25, 0.5])
    array([0.    , 0.1875, 0.25  ])
    """
    field = on_grid(field, grid)
    point_cost(field)  # refuses too many axes
    t = grid._points(points)
    precision = _checks.precision(points)
    flat, axes = t.reshape(-1, grid.dim), grid._ascending
    slabs = [Slabs.of(axis) for axis in axes]
    locators = [Locator(axis, len(flat)) for axis in axes]
    result, largest, noise = np.empty(len(flat)), 0.0, 0.0
    for start in range(0, len(flat), BLOCK):
        block = flat[start : start + BLOCK]
        # For each axis: the interval that holds each point, and the relative position in it.
        place, s = zip(
            *(
                locate(grid._inside("points", axis, block[:, axis], precision))
                for axis, locate in enumerate(locators)
            )
        )
        cells = Cells.at(slabs, place)
        errors = point_error(field, cells, np.transpose(s))
        if has_mean(field):
            # A known function is often nearly linear somewhere, and its tiny errors there have
            # few digits. That is no reason to warn, so the noise stays absolute until the end.
            largest = max(largest, errors.max(), _central_error(field, cells).max())
            noise = max(noise, round_off(field, cells).max())
            noise = max(noise, hidden_error(field, cells, slabs, largest))
        else:
            noise = max(noise, relative_round_off(field, cells, errors))
        result[start : start + BLOCK] = np.maximum(errors, 0)
    warn_of_round_off("mse", noise / max(largest, noise) if noise and has_mean(field) else noise)
    return result.reshape(t.shape[:-1])


def _central_error(field: Field, cells: Cells) -> Array:
    return point_error(field, cells, np.full(cells.low.shape, 0.5))


def hidden_error(field: Field, cells: Cells, slabs: Sequence[Slabs], largest: float) -> float:
    """The e² that round-off may hide in the field's `Ensemble`, on these cells of a grid.

    It is 0 for linear members, and if it would not matter beside the `largest` error.
    """
    if (known := Terms.of(field).known) is None:
        return 0.0
    unseen = deviations.resolution(deviations.deviation_noise(known, cells))
    blind = np.flatnonzero(unseen > RTOL * largest)
    if blind.size:
        centres = np.full((1, field.dim), 0.5)
        blind = blind[deviations.point_error(known, cells.pick(blind), centres) == 0]
    if blind.size and deviations.hides_curvature(known, cells.pick(blind), slabs):
        return float(unseen[blind].max())
    return 0.0


def relative_round_off(field: Field, cells: Cells, errors: Array) -> float:
    """The largest round-off of `errors`, one in each cell, if any of it exceeds `RTOL`; or else 0.

    The error vanishes at the knots, so the round-off is taken relative to that at the cell's
    centre, where that is larger.
    """
    noise = round_off(field, cells)
    noisy = np.flatnonzero(noise > RTOL * errors)
    if not noisy.size:
        return 0.0
    cells, noise, errors = cells.pick(noisy), noise[noisy], errors[noisy]
    size = np.maximum(_central_error(field, cells), errors)
    return float((noise / np.maximum(size, noise + sys.float_info.min)).max())


def warn_of_round_off(name: str, relative: float) -> None:
    """Warn if the function `name` has lost more than `RTOL` to round-off."""
    if relative > RTOL:
        _checks.warn_accuracy(
            f"{name} reached a relative accuracy of only about {_checks.rounded_up(relative)}: "
            "on cells this small, the error is a difference of nearly equal numbers"
        )
