"""Which part of a large raster to read."""

import numpy as np

from .._checks import Indices


def stratified(size: int, count: int) -> Indices:
    """At most `count` ascending indices below `size`, by stratified sampling.

    One index is drawn from each of `count` equal runs. A regular step could fall in with the
    raster's width, or with a period of the data. The seed is fixed, so that a fit is repeatable.
    """
    if size <= count:
        return np.arange(size)
    ends = np.arange(count + 1, dtype=np.int64) * size // count
    return np.random.default_rng(0).integers(ends[:-1], ends[1:], dtype=np.intp)
