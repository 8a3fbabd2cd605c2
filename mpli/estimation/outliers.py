"""Pixels that look like faults, or like unmasked codes for "no data".

A cliff is not one: it has real values on both sides.

There are two tests. The first looks at the values alone, for a fill value. The second looks at each
pixel among its neighbours, for a spike. Their thresholds are conventions, set wide because a false
alarm on honest terrain would teach people to ignore the warning.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Indices
from .subsample import stratified

# The usual codes for "no data". They are compared in float32, which they have often been through.
_NINES = (-999, -999.9, -9999, -9999.9, -99999, -999999, 999, 9999, 99999, 999999)
_INTEGER_ENDS = (-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1, 2**32 - 1)
_CODES = np.array(_NINES + _INTEGER_ENDS, np.float32)
_HUGE = 1e19  # so is anything larger, such as 1e20, netCDF's 9.97e36 and the ends of float32

# A value is far from others if it lies outside their range by this many times that range. For a
# usual code once is enough.
_FAR = 5
# A value that is no usual code must leave this share of the pixels to others. If it fills more, it
# is taken for real level ground, such as a sea.
_LEAST_OTHERS = 0.9

# A jump between neighbours is steep if it is this many times the given quantile of all jumps...
_STEEP, _STEEP_QUANTILE = 10, 0.9
_LEAST_SHARE = 1e-5  # ...and its square is at least this share of the sum of the ordinary squares.
_HARMFUL_SHARE = 0.1  # spikes are reported if they make up this much of the squared jumps
_MOST_ON_FLAT_GROUND = 10  # more spikes than this on level ground are counts: the data themselves

_SAMPLE = 2**16  # pixels read to learn what is ordinary
_BLOCK = 2**16  # pixels compared at a time, which bounds the memory

_NONE = np.empty(0, np.intp)


def find(data: Array, low: float, high: float) -> Indices:
    """The flat indices of pixels that ought to be masked, given the data's range.

    The realisations are on the last axis, along which a pixel has no neighbours.
    """
    sample = data.flat[stratified(data.size, _SAMPLE)]
    sample = sample[~np.isnan(sample)]
    if not sample.size:
        return _NONE
    for extreme in (low, high):
        if (filled := _filled_with(extreme, data, sample)).size:
            return filled
    return _spikes(data)


def _is_code(values: Array) -> NDArray[np.bool_]:
    huge = np.abs(values) >= _HUGE  # these could overflow float32
    return np.asarray(huge | np.isin(np.where(huge, 0, values).astype(np.float32), _CODES))


def _filled_with(extreme: float, data: Array, sample: Array) -> Indices:
    """The pixels that hold this extreme value or a usual code, if it looks like a fill value.

    It does if it is far from all other values, and is either a usual code or fills a small patch.
    """
    is_code = _is_code(np.array(extreme))
    others = sample[(sample != extreme) & ~_is_code(sample)]
    if not others.size or not (is_code or others.size > _LEAST_OTHERS * sample.size):
        return _NONE
    margin = np.ptp(others) * (1 if is_code else _FAR)
    lowest, highest = others.min() - margin, others.max() + margin
    if not margin or lowest <= extreme <= highest:  # with no margin, the raster has just two tones
        return _NONE
    far = np.flatnonzero((data < lowest) | (data > highest))
    values = data.flat[far]
    is_patch = len(far) > 1 and (values == extreme).all()
    return far[(values == extreme) | _is_code(values)] if is_code or is_patch else _NONE


class _OrdinaryJumps(NamedTuple):
    """What the differences between neighbours are like, apart from the steep ones."""

    largest: float  # 0 if the ground is mostly level
    sum_of_squares: float  # over the whole raster


def _ordinary_jumps(flat: Array, strides: list[int]) -> _OrdinaryJumps | None:
    """An estimate from a sample of the pixels, or None if none of them has a neighbour."""
    picks = stratified(flat.size, _SAMPLE)
    jumps = np.abs([flat[picks] - flat.take(picks + stride, mode="wrap") for stride in strides])
    if np.isnan(jumps).all():
        return None
    largest = _STEEP * np.nanquantile(jumps, _STEEP_QUANTILE)
    return _OrdinaryJumps(largest, np.sum(jumps[jumps <= largest] ** 2) * flat.size / len(picks))


def _spikes(data: Array) -> Indices:
    """Single pixels far from all their neighbours, if together they weigh on the increments."""
    flat = data.ravel()
    strides = [math.prod(data.shape[axis + 1 :]) for axis in range(data.ndim - 1)]
    if (ordinary := _ordinary_jumps(flat, strides)) is None:
        return _NONE
    threshold = max(ordinary.largest, math.sqrt(_LEAST_SHARE * ordinary.sum_of_squares))
    first, second = np.hstack(
        [_steep_jumps(flat, stride, size, threshold) for stride, size in zip(strides, data.shape)]
    )
    spikes = _isolated(data, np.union1d(first, second), threshold)
    if not ordinary.largest and len(spikes) > _MOST_ON_FLAT_GROUND:
        return _NONE
    squares = (flat[first] - flat[second]) ** 2
    theirs = squares[np.isin(first, spikes) | np.isin(second, spikes)].sum()
    return spikes if theirs > _HARMFUL_SHARE * (ordinary.sum_of_squares + squares.sum()) else _NONE


def _steep_jumps(flat: Array, stride: int, size: int, threshold: float) -> Indices:
    """Both ends of each jump above the threshold, along the axis that has this stride and size."""
    found = []
    for start in range(0, len(flat) - stride, _BLOCK):
        ahead = flat[start + stride :][:_BLOCK]
        found.append(start + np.flatnonzero(np.abs(ahead - flat[start:][: len(ahead)]) > threshold))
    first = np.concatenate(found)
    first = first[first // stride % size < size - 1]  # the end of a line has no successor
    return np.array([first, first + stride])


def _isolated(data: Array, pixels: Indices, threshold: float) -> Indices:
    """Those pixels that are far from all their neighbours. One on a cliff has some like itself."""
    pixels = pixels[stratified(len(pixels), _SAMPLE)]
    low, high = _range_of_neighbours(data, pixels)
    excess = np.maximum(data.flat[pixels] - high, low - data.flat[pixels])
    return np.compress(excess > np.maximum(threshold, _FAR * (high - low)), pixels)


def _range_of_neighbours(data: Array, pixels: Indices) -> tuple[Array, Array]:
    """The least and the greatest of each pixel's neighbours along the axes and diagonals."""
    index = np.transpose(np.unravel_index(pixels, data.shape))
    straight = np.vstack([sign * np.eye(data.ndim, dtype=int)[:-1] for sign in (1, -1)])
    diagonal = [a + b for a, b in itertools.combinations(straight, 2) if (a + b).any()]
    low = high = np.full(len(pixels), np.nan)
    for step in (*straight, *diagonal):
        other = np.ravel_multi_index(tuple((index + step).T), data.shape, mode="clip")
        values = np.where(other == pixels, np.nan, data.flat[other])  # clipped back onto itself
        low, high = np.fmin(low, values), np.fmax(high, values)
    return low, high
