"""The cost of fitting a large raster.

A fit reads about a million values in each direction, which both rasters here exceed. So its time
should grow far more slowly than the number of pixels, which is 9.5 times as large.
"""

from collections.abc import Iterator

import numpy as np
from timing import Row, ratio

import mpli
from mpli import Grid


def rows() -> Iterator[Row]:
    sheet = np.random.default_rng(0).normal(size=(4000, 4000)).cumsum(axis=0).cumsum(axis=1)
    corner = sheet[:1300, :1300].copy()

    def fit(values: np.ndarray) -> mpli.Field:
        return mpli.fit_field(Grid(map(np.arange, values.shape)), values)

    growth = ratio(lambda: fit(sheet), lambda: fit(corner), 3)
    yield "`fit_field`, 4000² against 1300² pixels: time", growth, "×", -2
