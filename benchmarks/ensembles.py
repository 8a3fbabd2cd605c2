"""The error of an ensemble, against the route through its covariance, and against its size."""

import functools
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np
from timing import Row, ratio

import mpli

GRID = mpli.Grid.uniform([16, 16])
RTOL = 1e-6  # the route through the covariance loses the digits for more


def plane_waves(members: int) -> mpli.Ensemble:
    rng = np.random.default_rng(0)
    frequencies, phases = rng.normal(0, 4, (2, members)), rng.uniform(0, 2 * np.pi, members)
    return mpli.Ensemble(lambda t: np.sin(t @ frequencies + phases), 2)


def error(field: mpli.Field) -> Callable[[], float]:
    return functools.partial(mpli.imse, field, GRID, rtol=RTOL)


def peak_memory(job: Callable[[], float]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def rows() -> Iterator[Row]:
    hundred, thousand = plane_waves(100), plane_waves(1000)
    f = hundred.function
    by_covariance = mpli.CovarianceField(lambda t, s: np.mean(f(t) * f(s), axis=1), 2)
    np.testing.assert_allclose(error(hundred)(), error(by_covariance)(), rtol=2 * RTOL)
    speed = ratio(error(by_covariance), error(hundred), 3)
    yield "`Ensemble` of 100, 16² cells: speed over its `CovarianceField`", speed, "×", 5
    growth = ratio(error(thousand), error(hundred))
    yield "`Ensemble` of 1,000 against 100: time", growth, "×", -12
    growth = peak_memory(error(thousand)) / peak_memory(error(hundred))
    yield "`Ensemble` of 1,000 against 100: peak memory", growth, "×", -10
