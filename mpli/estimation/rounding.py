"""Undoing the rounding of a float32 axis.

A northing of 5,400,000 m is held only to half a metre in float32, so pixels 1.3 m apart seem to be
1 m or 1.5 m apart. Values that do not fit their places would pass for roughness of the field.
"""

import numpy as np

from .._checks import Array

_FLOAT32 = np.finfo(np.float32)
# Rounding by less than this share of a step is left alone. It adds about its square, 1e-8, to the
# second differences, relative to the first.
_NEGLIGIBLE = 1e-4


def unrounded(axis: Array, precision: float) -> Array:
    """The ascending axis as it was before rounding: evenly spaced wherever it could have been."""
    if _was_float32(axis):
        precision = max(precision, float(_FLOAT32.eps))
    ulp = np.ldexp(precision, np.frexp(axis)[1] - 1)  # each knot's unit in the last place
    if (ulp[1:] < _NEGLIGIBLE * np.diff(axis)).all():
        return axis
    index, corners = np.arange(len(axis)), _corners(axis, ulp)
    if len(corners) == 2:  # one even spacing, which a regression knows better than the ends do
        return np.asarray(np.polyval(np.polyfit(index, axis, 1), index))
    return np.asarray(np.interp(index, corners, axis[corners]))


def _was_float32(axis: Array) -> bool:
    """Whether these float64 knots have been widened from float32. Whole numbers prove nothing."""
    if not (axis % 1).any() or np.abs(axis).max() >= _FLOAT32.max:
        return False
    return bool((axis == axis.astype(np.float32)).all())


def _corners(axis: Array, tolerance: Array) -> list[int]:
    """The indices between which the axis is evenly spaced, to within each knot's tolerance.

    This is the Ramer–Douglas–Peucker simplification of the knots as a function of their index: a
    piece that is not straight is split at its worst knot.
    """
    corners, pieces = [0], [(0, len(axis) - 1)]
    while pieces:
        first, last = pieces.pop()
        part = slice(first, last + 1)
        miss = np.abs(axis[part] - np.linspace(axis[first], axis[last], last - first + 1))
        if (miss > tolerance[part]).any():
            worst = first + int(miss.argmax())
            pieces += [(worst, last), (first, worst)]  # the left one is next, so corners ascend
        else:
            corners.append(last)
    return corners
