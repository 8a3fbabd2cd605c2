"""The speed and memory of `sample` on large grids, beside other libraries and methods."""

import functools
import tracemalloc
from collections.abc import Callable, Iterator

import gstools
import numpy as np
from timing import Row, ratio, seconds

import mpli


def ours(knots: int, dim: int = 2, length: float = 1, power: float = 1) -> Callable[[], np.ndarray]:
    grid = mpli.Grid([np.linspace(0, 1, knots) ** power] * dim)
    return functools.partial(mpli.sample, mpli.Exponential(dim, length), grid, rng=0)


def against_gstools() -> Iterator[Row]:
    generator = gstools.SRF(gstools.Exponential(dim=2), seed=0)
    theirs = functools.partial(generator.structured, [np.linspace(0, 1, 512)] * 2)
    threads, gstools.config.NUM_THREADS = gstools.config.NUM_THREADS, 1
    speed = ratio(theirs, ours(512), 3)
    gstools.config.NUM_THREADS = threads
    yield "`sample`, exponential, 512² knots: speed over GSTools' default `SRF`", speed, "×", 15


def against_gaussianfft() -> Iterator[Row]:
    job = "`sample`, exponential of length {:g}, 1024² knots: time over gaussianfft's"
    try:
        import gaussianfft
    except ImportError:
        yield "`sample` beside gaussianfft: not measured, as it is not installed", np.nan, "", None
        return
    for length, target in ((1, -1), (0.1, -4)):
        model = gaussianfft.variogram("exponential", 3 * length)  # its range is three lengths
        theirs = functools.partial(gaussianfft.simulate, model, *(1024, 1 / 1023) * 2)
        yield job.format(length), ratio(ours(1024, length=length), theirs, 3), "×", target


def circulant_path(alpha: float, steps: int, rng: np.random.Generator) -> np.ndarray:
    """A fractional Brownian path on [0, 1], by circulant embedding (the Davies–Harte method).

    The increments are stationary, so their covariance is the corner of a circulant matrix of twice
    the size, which the Fourier transform diagonalises.
    """
    powers = (np.abs(np.arange(-1, steps + 2)) / steps) ** alpha
    covariance = np.diff(powers, 2) / 2
    eigenvalues = np.fft.rfft(np.append(covariance, covariance[-2:0:-1])).real
    noise = np.fft.rfft(rng.standard_normal(2 * steps))
    increments = np.fft.irfft(np.sqrt(eigenvalues) * noise)[:steps]
    return np.append(0, np.cumsum(increments))


def against_circulant_embedding() -> Iterator[Row]:
    alpha, steps = 1.4, 2**20
    field, grid = mpli.FractionalBrownian(alpha, 1), mpli.Grid.uniform([steps])
    path = functools.partial(mpli.sample, field, grid, rng=0)
    theirs = functools.partial(circulant_path, alpha, steps, np.random.default_rng(0))
    # The peer draws the same field: Δ at two lags, to the sampling error of one path.
    drawn = theirs()
    for lag in (1, 16):
        squares = (drawn[lag:] - drawn[:-lag]) ** 2
        np.testing.assert_allclose(squares.mean(), (lag / steps) ** alpha, rtol=0.05)
    job = "`sample`, fractional Brownian path of 2²⁰ equal steps: time over circulant embedding"
    yield job, ratio(path, theirs, 2), "×", None


def peak_share(job: Callable[[], np.ndarray]) -> float:
    """The peak memory, over an allowance of ten times the result and 100 MB."""
    tracemalloc.start()
    allowance = 10 * job().nbytes + 1e8
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / allowance


def rows() -> Iterator[Row]:
    yield from against_gstools()
    yield from against_gaussianfft()
    yield from against_circulant_embedding()
    for power, name in ((2, "t²"), (6, "t⁶")):
        cost = ratio(ours(1024, power=power), ours(1024), 3)
        yield f"`sample`, 1024² knots graded as {name}: time over equal spacing", cost, "×", -3
    yield "`sample`, 3238² against 1024² knots: time", ratio(ours(3238), ours(1024), 2), "×", -15
    cube, path = ours(128, 3), ours(10**6, 1)
    for name, job in (("1024² knots", ours(1024)), ("128³ knots", cube), ("10⁶ on a line", path)):
        yield f"`sample`, {name}", seconds(job, repeat=2), " s", None
    for name, job in (("3238² knots", ours(3238)), ("128³ knots", cube), ("10⁶ on a line", path)):
        what = f"`sample`, {name}: peak memory over (10 times the result + 100 MB)"
        yield what, peak_share(job), "×", -1
