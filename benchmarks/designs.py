"""The time that `design` takes."""

import functools
import warnings
from collections.abc import Iterator

import numpy as np
from baseline import in_cells
from timing import Row, ratio

from mpli import AccuracyWarning, Ensemble, Exponential, Matern, Modulated, Variogram, design, imse
from mpli.paper import example4, example5

HEIGHTS = 1 + np.random.default_rng(0).random(24)


def spherical(lag: np.ndarray) -> np.ndarray:
    h = np.minimum(np.linalg.norm(lag, axis=-1) / 80, 1)
    return 1.5 * h - 0.5 * h**3


def raster(t: np.ndarray) -> np.ndarray:
    return np.interp(t, np.linspace(0, 1, 24), HEIGHTS).prod(axis=1)


def step(t: np.ndarray) -> np.ndarray:
    return 1 + 2.0 * (t[:, 0] > 0.702)


def peak(t: np.ndarray) -> np.ndarray:
    return 1 + 5 * np.exp(-(((t[:, 0] - 0.4) / 0.01) ** 2))


def kink(t: np.ndarray) -> np.ndarray:
    return 1 + 5 * np.abs(t[:, 0] - 0.37)


def damped_wave(t: np.ndarray) -> np.ndarray:
    return np.exp(-5 * t[:, 0]) * np.sin(3 * t[:, 1])


def rows() -> Iterator[Row]:
    soil, region = Variogram(spherical, 2, sill=1), {"bounds": [(0, 1000)] * 2}
    decay, table = Ensemble(lambda x: np.exp(-x), 1), {"max_mse": 1e-3**2}
    jobs = [
        ("Matérn in the plane, IMSE 1e-4", Matern(2, 1.5, (0.1, 0.5)), {"imse": 1e-4}, None),
        ("spherical, 121 knots", soil, {"budget": 121} | region, -30),
        ("spherical, IMSE 0.3", soil, {"imse": 0.3} | region, -30),
        ("Example 4, 10⁶ knots", example4(), {"budget": 10**6}, None),
        ("Example 5, 4,225 knots", example5(), {"budget": 4225}, -12),
        ("Example 5, largest error 0.72", example5(), {"max_mse": 0.72}, None),
        ("a table of exp(-x) on [0, 10] to 0.001", decay, table | {"bounds": [(0, 10)]}, -20),
        ("a table of exp(-5x) sin 3y to 0.001", Ensemble(damped_wave, 2), table, None),
    ]
    for nu, dim, amplitude, budget, most in (
        (1.5, 1, step, 41, 40),
        (2.5, 1, step, 200, 40),
        (0.5, 1, step, 21, 40),
        (1.5, 1, peak, 60, 40),
        (2.5, 1, kink, 30, 40),
        (1.5, 2, step, 144, 150),
        (0.5, 2, raster, 200, 100),
    ):
        base = Exponential(dim, 0.3) if nu == 0.5 else Matern(dim, nu, 0.3)
        name = f"{dim}-D, ν = {nu}, under a {amplitude.__name__}, {budget} knots"
        jobs.append((name, Modulated(base, amplitude), {"budget": budget}, -most))
    for name, field, request, target in jobs:
        time = in_cells(functools.partial(design, field, **request), 3)
        yield f"`design`, {name}: time in baseline cells", time, "", target

    exact, rounded = (
        functools.partial(design, Ensemble(function, 1), budget=24, bounds=[(0, 10)])
        for function in (decay.function, lambda x: np.round(np.exp(-x), 5))
    )
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        time = ratio(rounded, exact, 3)
    yield "`design`, 24 knots for exp(-x): time with 5 decimals over that with all", time, "×", None

    large = functools.partial(design, example5(), budget=10**6)
    time = ratio(large, functools.partial(imse, example5(), large().grid), 2)
    yield "`design`, Example 5, 10⁶ knots: time over that of its exact error", time, "×", -3
