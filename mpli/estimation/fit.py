"""From a raster to the mixture of Gaussian terms that matches its increments."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from .. import _checks, _labels, _reading
from .._checks import Array, Indices
from ..fields.fitted import FittedField
from ..grid import Grid
from . import outliers, thinning
from .increments import Increments, measure

_RATE_STEP = 0.5  # between Gaussian terms, in log λ
_SMOOTHING = 0.05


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
    knots, data, share = _crop(grid, _reading.read(grid, values))
    low, high = float(np.fmin.reduce(data, None)), float(np.fmax.reduce(data, None))
    if math.isinf(low) or math.isinf(high):
        raise ValueError("values must be finite, or NaN or masked where missing, got infinity")
    labelled = _reading.has_shared_names(grid, values)
    _warn_of_outliers(grid, knots, data, outliers.suspects(data, low, high), labelled)

    axes = [_unrounded(*pair) for pair in zip(knots, grid._precision)]
    spacings = np.array([np.median(np.diff(axis)) for axis in axes])
    increments = measure([(a - a[0]) / h for a, h in zip(axes, spacings)], data, share)
    along = [increments.along(axis) for axis in range(grid.dim)]
    for axis, groups in enumerate(along):
        if len(groups) < 2 or _is_constant(data, axis):
            raise ValueError(
                f"values must vary along {_labels.title(axis, grid._names[axis])}, at two lags or "
                "more, but there they are constant or missing"
            )
    # Of a pure trend, only round-off is left.
    floor = (100 * _checks.EPS * max(-low, high)) ** 2 * increments.squared_lags.sum(axis=1)
    increments = increments._replace(means=np.maximum(increments.means, floor))

    lengths = _best_lengths(increments)
    rates, sills, _ = _fit(increments, lengths)
    used = sills > 0
    pilot = {
        "shape": data.shape[:-1],
        "bounds": grid.bounds,
        "spacing": spacings,
        "extent": [np.ptp(axis) for axis in axes],
        "lags": [h * np.sqrt(increments.squared_lags[g].sum(1)) for h, g in zip(spacings, along)],
        "increments": [increments.means[groups] for groups in along],
        "pairs": [increments.pairs[groups] for groups in along],
    }
    model = spacings * lengths, rates[used], sills[used] / 2
    trials = list(thinning.trials(FittedField(*model), axes, data, share, floor.max()))
    extras = {
        "names": any(grid._names) and grid._names,
        "realisations": data.shape[-1] > 1 and data.shape[-1],
        "thinning": trials,
    }
    return FittedField(*model, pilot | {key: entry for key, entry in extras.items() if entry})


def _crop(grid: Grid, data: Array) -> tuple[list[Array], Array, float]:
    """The axes and data without the slices that hold no value, and the share then present.

    All further dimensions become one last axis.
    """
    present, every = ~np.isnan(data), range(data.ndim)
    kept = [np.flatnonzero(present.any(tuple(a for a in every if a != axis))) for axis in every]
    shape = tuple(map(len, kept))
    if min(sides := shape[: grid.dim]) < 4:
        raise ValueError(f"values must be present at 4 knots or more on each axis, got {sides}")
    if shape != data.shape or not data.flags.c_contiguous:
        _checks.fits_in_memory(
            f"ordering values of shape {shape} to fit them", 8 * math.prod(shape)
        )
        data = np.ascontiguousarray(data if shape == data.shape else data[np.ix_(*kept)])
    axes = [axis[i] for axis, i in zip(grid._ascending, kept)]
    return axes, data.reshape(*sides, -1), np.count_nonzero(present) / data.size


def _is_constant(data: Array, axis: int) -> bool:
    lines = np.moveaxis(data, axis, -1)
    slabs = (lines[0], lines)  # the first usually settles it
    return not any((np.fmax.reduce(x, -1) > np.fmin.reduce(x, -1)).any() for x in slabs)


def _warn_of_outliers(
    grid: Grid, knots: list[Array], data: Array, suspects: Indices, labelled: bool
) -> None:
    if not suspects.size:
        return
    worst = suspects[np.abs(data.flat[suspects]).argmax()]
    place = tuple(float(axis[i]) for axis, i in zip(knots, np.unravel_index(worst, data.shape)))
    index = ", ".join(str(np.argmax(axis == x)) for axis, x in zip(grid.axes, place))
    found = f"values[{index}{', ...' * (data.shape[-1] > 1)}] = {data.flat[worst]:g}, at {place}"
    if labelled:  # its own order may not be the grid's
        found = f"the value {data.flat[worst]:g}, at {_labels.listed(grid._names)} = {place}"
    others = f", like {suspects.size - 1:,} more" if suspects.size > 1 else ""
    _checks.warn_accuracy(
        f"{found}, is far from the values around it{others}. The fit takes that for roughness. "
        "If it is a fault or stands for no data, mask it or set it to NaN"
    )


def _unrounded(axis: Array, precision: float) -> Array:
    """The axis as it was before rounding to float32: evenly spaced wherever it could have been."""
    if (axis % 1).any() and np.abs(axis).max() < 1e38 and (axis == axis.astype(np.float32)).all():
        precision = max(precision, float(np.finfo(np.float32).eps))  # it was once float32
    unit = np.ldexp(precision, np.frexp(axis)[1] - 1)  # in the last place
    if (unit[1:] < 1e-4 * np.diff(axis)).all():
        return axis
    index = np.arange(len(axis))
    corners, pieces = [0], [(0, len(axis) - 1)]
    while pieces:  # split each piece at its worst knot, until it is straight within the rounding
        first, last = pieces.pop()
        part = slice(first, last + 1)
        miss = np.abs(axis[part] - np.linspace(axis[first], axis[last], last - first + 1))
        if (miss > unit[part]).any():
            worst = first + int(miss.argmax())
            pieces += [(worst, last), (first, worst)]
        else:
            corners.append(last)
    if len(corners) == 2:
        return np.asarray(np.polyval(np.polyfit(index, axis, 1), index))
    return np.asarray(np.interp(index, corners, axis[corners]))


def _best_lengths(increments: Increments) -> Array:
    """The length on each axis, in spacings and relative to the first, that fits best."""
    dim = increments.squared_lags.shape[1]
    # Start from the lengths that would make a field with alpha = 1 isotropic.
    rises = []
    for axis in range(dim):
        along = increments.along(axis)
        best = along[increments.weights[along].argmax()]
        rises.append(math.log(increments.means[best] / increments.squared_lags[best, axis] ** 0.5))
    shifts = np.clip(rises[0] - np.array(rises[1:]), -15, 15)

    def lengths(shifts: Array) -> Array:
        return np.asarray(np.exp(np.append(0.0, np.clip(shifts, -15, 15))))

    if dim > 1:
        simplex = shifts + np.vstack([np.zeros(dim - 1), -0.3 * np.eye(dim - 1)])
        shifts = optimize.minimize(  # type: ignore[call-overload]
            lambda x: _fit(increments, lengths(x))[2],
            shifts,
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-8},
        ).x
    return lengths(shifts)


def _fit(increments: Increments, lengths: Array) -> tuple[Array, Array, float]:
    """The rates, their weights and the misfit, for given lengths."""
    squared, observed = increments.squared_lags @ lengths**-2, increments.means
    logs = np.arange(5 - math.log(squared.min()), -4 - math.log(squared.max()), -_RATE_STEP)
    weights = increments.weights / np.linalg.norm(increments.weights)
    # The unknowns are relative to the nearest power law, for which they would all be equal,
    # except the two that stand for all the shorter and all the longer scales.
    first = ~increments.second
    slope, level = np.polyfit(np.log(squared[first]), np.log(observed[first]), 1, w=weights[first])
    power = np.clip(slope, 0.01, 0.99)
    typical = np.exp(level - power * logs)
    typical[[0, -1]] /= -np.expm1(-_RATE_STEP * np.array([power, 1 - power]))
    rise = -np.expm1(-np.outer(squared, np.exp(logs)))
    bend = rise**2 * (6 - 4 * rise + rise**2)  # 4 rise(s) - rise(2s), without the cancellation
    basis = np.where(first[:, None], rise, bend) * typical
    # Many mixtures fit equally well. A light penalty picks the one that varies least.
    penalty = _SMOOTHING * np.diff(np.eye(len(logs)), axis=0)
    # Residuals are relative to the model. Relative to the data, they would favour low values.
    model = np.exp(level) * squared**slope * np.where(first, 1, 4 - 4**power)
    for _ in range(3):
        matrix = np.vstack([basis * (weights / model)[:, None], penalty])
        right = np.append(weights * observed / model, np.zeros(len(penalty)))
        solution, _ = optimize.nnls(matrix, right, maxiter=100 * len(logs))
        model = basis @ solution
    ratio = observed / model
    deviance = 2 * weights**2 @ (ratio - 1 - np.log(ratio))
    return np.exp(logs), solution * typical, float(deviance + np.sum((penalty @ solution) ** 2))
