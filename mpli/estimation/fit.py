"""`fit_field`: the steps from a raster to a fitted field, and what is said to the caller."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _labels, _reading
from .._checks import Array, Indices
from ..fields.fitted import FittedField
from ..grid import Grid
from . import mixture, outliers, rounding, thinning, uneven
from .increments import Increments, measure

_FEWEST_KNOTS = 4  # a trend takes two, and two lags must be left to measure
# The round-off left by removing a trend, in units of the largest value's last place. It is
# generous, as it has only to stay far below any real variation.
_ROUND_OFF = 100


class _Raster(NamedTuple):
    """The part of a pilot that holds values."""

    knots: list[Array]  # ascending
    data: Array  # with NaN where missing, and the realisations on one last axis
    share: float  # of the data that is not missing


def fit_field(grid: Grid, values: ArrayLike) -> FittedField:
    r"""Estimate a stationary field from a raster, or from a stack of them.

    Interpolation reproduces a multilinear trend, so one is first removed by least squares. The
    mean squared increments along the axes and diagonals, and the second differences along the
    axes, are then fitted by non-negative least squares with

    .. math:: \Delta(s) = \sum_k 2\sigma_k^2 \left(1 - \exp(-\lambda_k \|s/\ell\|^2)\right),

    with a unit :math:`\ell` per axis. Every such sum is a valid field, and takes the separable
    path in `imse`. Print the result for a summary, and draw it with `mpli.plot.variogram`.

    The pilot supports cells from twice its spacing up to a fifth of its extent. The model is
    isotropic once the axes are scaled, and its increments grow with the lag, which periodic data
    belie. So the fit is compared with the error of thinning the pilot to cells of that range.
    `imse` and `design` give an `AccuracyWarning` for cells outside the range, for cells where the
    two differ by a factor over 1.5 and beyond chance, and for cells that rest on too few pairs.
    They also warn if the pilot's knots are closest where its field is strongest or weakest, as the
    fit then takes one part of an axis for the whole. A fit describes the average place, so
    `max_mse` and ``design(max_mse=)`` always warn.

    The fit keeps the names of the grid's axes, and follows them on any grid that shares them.

    Parameters
    ----------
    grid : Grid
        The pilot's coordinates in physical units, with at least four knots on each axis. The
        axes may be uneven. The rounding of a float32 axis is undone.
    values : array of shape ``grid.shape + trailing``
        Further dimensions hold realisations of one field, each with its own trend, and are pooled.
        NaN and masked entries are missing. An `AccuracyWarning` names pixels that look as if they
        should have been masked. Of a large raster, about a million values are used in each
        direction.

    Returns
    -------
    FittedField

    Examples
    --------
    >>> from mpli import FractionalBrownian, imse, sample
    >>> pilot = Grid.uniform([2000])
    >>> fitted = fit_field(pilot, sample(FractionalBrownian(1, 1), pilot, rng=1))
    >>> print(f"{imse(fitted, Grid.uniform([200])):.4f}, against {1 / (6 * 200):.4f}")
    0.0008, against 0.0008
    """
    try:
        return _fitted(_checks.instance("grid", grid, Grid), values)
    except MemoryError as error:  # how much the search for bad pixels takes depends on the pixels
        raise ValueError(
            f"fitting values on {grid.shape} knots would need more memory than this process may "
            "have; fit a part of them"
        ) from error


def _fitted(grid: Grid, values: ArrayLike) -> FittedField:
    raster = _cropped(grid, _reading.read(grid, values))
    data, share = raster.data, raster.share
    low, high = float(np.fmin.reduce(data, None)), float(np.fmax.reduce(data, None))
    if math.isinf(low) or math.isinf(high):
        raise ValueError("values must be finite, or NaN or masked where missing, got infinity")
    if (pixels := outliers.find(data, low, high)).size:
        _warn_of_outliers(grid, raster, pixels, _reading.has_shared_names(grid, values))

    # Measure and fit in units of each axis's typical spacing, so that no step depends on the units.
    axes = [rounding.unrounded(*pair) for pair in zip(raster.knots, grid._precision)]
    spacings = np.array([np.median(np.diff(axis)) for axis in axes])
    increments = measure([(axis - axis[0]) / h for axis, h in zip(axes, spacings)], data, share)
    _check_variation(grid, data, increments)
    # Of a pure trend only round-off is left. A floor keeps its logarithm finite, and grows like the
    # squared lag so that it fits as a smooth field.
    floor = (_ROUND_OFF * _checks.EPS * max(-low, high)) ** 2 * increments.squared_lags.sum(axis=1)
    increments = increments._replace(means=np.maximum(increments.means, floor))
    model = _field(mixture.best_sum(increments), spacings)

    # Keep what the pilot showed, and how the fit fared on it. See `evidence.Pilot` for the entries.
    pilot = _description(grid, axes, spacings, increments)
    if data.shape[-1] > 1:
        pilot["realisations"] = data.shape[-1]
    if trials := list(thinning.trials(model, axes, data, share, floor.max())):
        pilot["thinning"] = trials
    if set(contrasts := uneven.contrasts(model, axes, data, floor.max())) != {1}:
        pilot["contrast"] = contrasts
    return FittedField(model.units, model.rates, model.variances, pilot)


def _field(best: mixture.GaussianSum, spacings: Array) -> FittedField:
    """The sum in physical units. A term's Δ levels off at twice its variance."""
    used = best.sills > 0
    return FittedField(spacings * best.lengths, best.rates[used], best.sills[used] / 2)


def _cropped(grid: Grid, data: Array) -> _Raster:
    """Drop the slices that hold no value, and join all further dimensions into one."""
    present, every = ~np.isnan(data), range(data.ndim)
    kept = [np.flatnonzero(present.any(tuple(a for a in every if a != axis))) for axis in every]
    shape = tuple(map(len, kept))
    if min(sides := shape[: grid.dim]) < _FEWEST_KNOTS:
        raise ValueError(
            f"values must be present at {_FEWEST_KNOTS} knots or more on each axis, got {sides}"
        )
    if shape != data.shape or not data.flags.c_contiguous:
        _checks.fits_in_memory(
            f"ordering values of shape {shape} to fit them", 8 * math.prod(shape)
        )
        data = np.ascontiguousarray(data if shape == data.shape else data[np.ix_(*kept)])
    knots = [axis[i] for axis, i in zip(grid._ascending, kept)]
    return _Raster(knots, data.reshape(*sides, -1), np.count_nonzero(present) / data.size)


def _check_variation(grid: Grid, data: Array, increments: Increments) -> None:
    """Refuse a pilot that says nothing about one of its axes."""
    for axis, names in enumerate(grid._names):
        lines = np.moveaxis(data, axis, -1)
        slabs = (lines[0], lines)  # the first usually settles it, at a fraction of the cost
        varies = any((np.fmax.reduce(x, -1) > np.fmin.reduce(x, -1)).any() for x in slabs)
        if not varies or len(increments.along(axis)) < 2:
            raise ValueError(
                f"values must vary along {_labels.title(axis, names)}, at two lags or more, but "
                "there they are constant or missing"
            )


def _description(
    grid: Grid, axes: list[Array], spacings: Array, increments: Increments
) -> dict[str, Any]:
    """The pilot's geometry, and its empirical variogram along each axis, in physical units."""
    along = [increments.along(axis) for axis in range(grid.dim)]
    lags = np.sqrt(increments.squared_lags.sum(axis=1))
    entries = {
        "shape": [len(axis) for axis in axes],
        "bounds": grid.bounds,
        "spacing": spacings,
        "extent": [np.ptp(axis) for axis in axes],
        "lags": [spacing * lags[bins] for spacing, bins in zip(spacings, along)],
        "increments": [increments.means[bins] for bins in along],
        "pairs": [increments.pairs[bins] for bins in along],
    }
    return entries | {"names": grid._names} if any(grid._names) else entries


def _warn_of_outliers(grid: Grid, raster: _Raster, pixels: Indices, is_labelled: bool) -> None:
    """Name the largest outlier by its coordinates, and by its index if that has a meaning."""
    data = raster.data
    worst = pixels[np.abs(data.flat[pixels]).argmax()]
    value, where = data.flat[worst], np.unravel_index(worst, data.shape)
    place = tuple(float(axis[i]) for axis, i in zip(raster.knots, where))
    if is_labelled:  # the order of the caller's array may not be the grid's
        found = f"the value {value:g}, at {_labels.listed(grid._names)} = {place}"
    else:
        index = [str(np.argmax(axis == x)) for axis, x in zip(grid.axes, place)]
        index += ["..."] if data.shape[-1] > 1 else []
        found = f"values[{', '.join(index)}] = {value:g}, at {place}"
    others = f", like {pixels.size - 1:,} more" if pixels.size > 1 else ""
    _checks.warn_accuracy(
        f"{found}, is far from the values around it{others}. The fit takes that for roughness. "
        "If it is a fault or stands for no data, mask it or set it to NaN"
    )
