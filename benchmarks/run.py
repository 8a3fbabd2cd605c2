"""Speed and memory against their targets. Prints the table of the book's benchmark page."""

import functools
import os
import platform
import statistics
import tracemalloc
from collections.abc import Callable, Iterator

import components
import designs
import ensembles
import fitting
import interpn as compiled
import numpy as np
import sampling
import scipy
import tables
from baseline import CELLS, cell_error, in_cells
from scipy.interpolate import RegularGridInterpolator, interpn
from timing import Row, ratio, seconds

import mpli
from mpli import Grid
from mpli.paper import example5


def graded(knots: int, dim: int, power: float = 1.5) -> Grid:
    return Grid([np.linspace(0, 1, knots) ** power] * dim)


def jittered(knots: int, dim: int) -> Grid:
    """Each inner knot of an equally spaced axis moves by up to 0.4 of a cell."""
    shifts = np.pad(np.random.default_rng(1).uniform(-0.4, 0.4, (dim, knots - 2)), [(0, 0), (1, 1)])
    return Grid((np.arange(knots) + shifts) / (knots - 1))


def error(field: mpli.Field, grid: Grid, workers: int = 1) -> Callable[[], float]:
    return functools.partial(mpli.imse, field, grid, workers=workers)


def variograms() -> Iterator[Row]:
    def uneven(cells: int) -> Grid:
        return Grid(np.random.default_rng(i).uniform(50, 150, cells + 1).cumsum() for i in (0, 1))

    field, name = mpli.Variogram(designs.spherical, 2, sill=1), "spherical `Variogram`"
    time = in_cells(error(field, Grid.uniform([1000] * 2, [(0, 1e5)] * 2)))
    yield f"{name}, 1000² equal cells: time in baseline cells", time, "", -3
    time = in_cells(error(field, uneven(400)))
    yield f"{name}, 400² uneven cells: time in baseline cells", time, "", -20
    growth = ratio(error(field, uneven(1265)), error(field, uneven(400)))
    yield f"{name}, 1265² against 400² uneven cells: time", growth, "×", -10


def errors() -> Iterator[Row]:
    field, cube = example5(), mpli.Exponential(3)
    for box in CELLS:
        np.testing.assert_allclose(cell_error(box), mpli.imse(field, Grid(box)), rtol=1e-7)

    baseline = statistics.mean(seconds(cell_error, box) for box in CELLS)
    yield "baseline: `nquad` on one cell of Example 5", baseline, " s", None
    for name, h in (("uniform", None), ("suboptimal", mpli.theory.suboptimal_density(field))):
        speed = 256**2 / in_cells(error(field, Grid.regular([256, 256], [h, h])))
        yield f"Example 5, 256² {name} cells: speed per cell over the baseline", speed, "×", 20_000
    speed = 1 / in_cells(error(cube, graded(1001, 3)))
    yield "exponential, 1000³ graded cells: speed over one baseline cell", speed, "×", 5
    yield from components.rows()
    yield from variograms()
    yield from ensembles.rows()

    for n in (10**3, 10**5):
        growth = ratio(error(cube, graded(10 * n + 1, 3)), error(cube, graded(n + 1, 3)))
        yield f"separable path, {10 * n:,} against {n:,} cells per axis: time", growth, "×", -12
    big = Grid.uniform([810, 810])
    growth = ratio(error(field, big), error(field, Grid.uniform([256, 256])))
    yield "general path, 810² against 256² cells: time", growth, "×", -12
    speed = ratio(error(field, big), error(field, big, workers=2), 3)
    yield "general path, 810² cells: speed of two workers over one", speed, "×", None
    for cells in ([2000, 2000], [1] * 6):
        modulated = mpli.Modulated(mpli.Exponential(len(cells)), field.amplitude)
        tracemalloc.start()
        mpli.imse(modulated, Grid.uniform(cells), rtol=1e-8 if len(cells) == 2 else 1e-4)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        what = "2000² cells" if len(cells) == 2 else "one 6-D cell at 1e-4"
        yield f"general path, {what}: peak memory", peak / 1e6, " MB", -500


def interpolation() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for name, grid, spread, target in (
        ("257²", graded(257, 2), 1, 4),
        ("65³", graded(65, 3), 1, 3),
        ("257² jittered", jittered(257, 2), 1, None),
        ("65³ jittered", jittered(65, 3), 1, None),
        ("257² graded as t¹², points likewise", graded(257, 2, 12), 12, 1),
    ):
        values, points = rng.random(grid.shape), rng.random((10**6, grid.dim)) ** spread
        theirs = RegularGridInterpolator(grid.axes, values)
        np.testing.assert_allclose(mpli.interpolate(grid, values, points), theirs(points))
        ours = seconds(mpli.interpolate, grid, values, points)
        job = f"`interpolate`, 10⁶ points, {name}: speed over"
        yield f"{job} `RegularGridInterpolator`", seconds(theirs, points) / ours, "×", target
        yield (
            f"{job} scipy's `interpn`",
            seconds(interpn, grid.axes, values, points) / ours,
            "×",
            None,
        )
        peer = functools.partial(
            compiled.interpn, list(points.T.copy()), grid.axes, values, max_threads=1
        )
        np.testing.assert_allclose(peer(), theirs(points))
        yield f"{job} the `interpn` package", seconds(peer) / ours, "×", None
    grid, onto = graded(257, 2), Grid.uniform([2048, 2048])
    values, points = rng.random(grid.shape), np.stack(np.meshgrid(*onto.axes, indexing="ij"), -1)
    theirs = RegularGridInterpolator(grid.axes, values)
    np.testing.assert_allclose(mpli.resample(grid, values, onto), theirs(points))
    speed = seconds(theirs, points) / seconds(mpli.resample, grid, values, onto)
    yield "`resample`, 257² to 2049²: speed over `RegularGridInterpolator`", speed, "×", 6


def searches() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    problems = [
        (10 ** rng.uniform(-2, 2, 6), rng.uniform(0.02, 1.98, 6), rng.integers(1, 3, 6), 10**12)
        for _ in range(50)
    ]
    slowest = max(seconds(mpli.allocate, *problem, repeat=1) for problem in problems)
    yield "`allocate`, six components, budget 10¹²: slowest of 50", slowest, " s", -1


def main() -> None:
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"numpy {np.__version__}, scipy {scipy.__version__}\n"
    )
    print("| job | measured | target | |\n|---|--:|--:|---|")
    for section in (
        errors,
        designs.rows,
        searches,
        tables.rows,
        interpolation,
        sampling.rows,
        fitting.rows,
    ):
        for job, value, unit, target in section():
            goal = verdict = ""
            if target is not None:
                goal = f"{'≥' if target > 0 else '≤'}{abs(target):,}{unit}"
                verdict = "met" if (value >= target > 0 or value <= -target) else "MISSED"
            shown = "" if np.isnan(value) else f"{float(f'{value:.2g}'):,g}{unit}"
            print(f"| {job} | {shown} | {goal} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
