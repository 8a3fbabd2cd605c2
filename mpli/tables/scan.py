"""The first mesh, which is laid before anything is known of the function."""

import math
from collections.abc import Sequence

import numpy as np

from .._checks import Array, Box

_STEPS_ON_A_LINE = 2048
_SAMPLES = 2**16  # with several axes: 256 steps on each in the plane, and 40 in space
# An axis of one sign whose ends differ by this factor also gets as many geometric steps.
_DECADES = 100


def scan_axes(box: Box, points: Sequence[Array], most: float) -> list[Array]:
    """Axes with about `most` samples at most, but each with a sample inside, and its points."""
    dim = len(box)
    steps = _STEPS_ON_A_LINE if dim == 1 else max(2, round(_SAMPLES ** (1 / dim)))
    while True:
        axes = [np.union1d(_axis(*ends, steps), given) for ends, given in zip(box, points)]
        if steps == 2 or math.prod(map(len, axes)) <= most:
            return axes
        steps = max(2, steps * 3 // 4)


def spans_decades(low: float, high: float) -> bool:
    near, far = sorted((abs(low), abs(high)))
    return (low > 0 or high < 0) and far / _DECADES >= near


def _axis(low: float, high: float, steps: int) -> Array:
    """Equal steps, or geometric ones where those are finer and the range spans decades."""
    if high < 0:
        return -_axis(-high, -low, steps)[::-1]
    equal = np.linspace(low, high, steps + 1)
    if not spans_decades(low, high):
        return equal
    geometric = np.geomspace(low, high, steps + 1)
    finer = geometric[:-1][np.diff(geometric) < equal[1] - low]
    return np.concatenate([finer, equal[equal > finer.max(initial=0)]])
