"""A fit compares itself with thinning its pilot, and warns where the two disagree.

The independent route is `by_hand`, which visits every cell with `resample` and `mse`. A warning
that a test does not expect is an error.
"""

import itertools
import json
import warnings

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from mpli import (
    AccuracyWarning,
    Exponential,
    FittedField,
    FractionalBrownian,
    Grid,
    Matern,
    design,
    fit_field,
    imse,
    mse,
    resample,
    sample,
)

WEEKS = Grid([np.arange(2000)])


@pytest.fixture(scope="module")
def seasons():
    (t,) = WEEKS.axes
    noise = np.random.default_rng(0).normal(0, 0.3, len(t))
    return 6e-6 * t**2 + 3 * np.sin(2 * np.pi * t / 52) + noise


def by_hand(field, grid, values, steps):
    """The fit's error over that observed, in every cell of these steps that fits on the pilot."""
    predicted = observed = 0
    for first in itertools.product(*(range(n - k) for n, k in zip(grid.shape, steps))):
        inside = tuple(slice(i, i + k) for i, k in zip(first, steps))
        ends = [[i, i + k] for i, k in zip(first, steps)]
        cell = Grid(axis[pair] for axis, pair in zip(grid.axes, ends))
        pixels = Grid(axis[part] for axis, part in zip(grid.axes, inside))
        observed += np.sum((resample(cell, values[np.ix_(*ends)], pixels) - values[inside]) ** 2)
        predicted += mse(field, cell, np.stack(np.meshgrid(*pixels.axes), -1)).sum()
    return predicted / observed


@pytest.mark.parametrize("shape", [(21,), (11, 21), (16, 11)])
def test_trials_are_those_made_by_hand(shape):
    grid = Grid((axis + 1) * np.arange(n) for axis, n in enumerate(shape))
    values = sample(Matern(len(shape), 1.5, 6), grid, rng=0)
    fitted = fit_field(grid, values)
    trials = fitted.parameters["pilot"]["thinning"]
    assert len(trials) > 1
    for cell, ratio, _ in trials:
        steps = [round(width / (axis + 1)) for axis, width in enumerate(cell)]
        assert ratio == pytest.approx(by_hand(fitted, grid, values, steps), rel=1e-6)


def test_seasons_warn_only_where_the_fit_is_off(seasons):
    fitted = fit_field(WEEKS, seasons)
    assert "off by more than half" in repr(fitted)
    for field in (fitted, FittedField(**json.loads(json.dumps(fitted.parameters)))):
        imse(field, Grid([range(0, 2000, 8)]))  # a warning is an error
        with pytest.warns(AccuracyWarning, match="times the error of thinning") as caught:
            predicted = imse(field, coarse := Grid([range(0, 2000, 390)]))
    errors = resample(coarse, seasons[::390], Grid([range(1951)])) - seasons[:1951]
    stated = float(str(caught[0].message).split("predicts ")[1].split()[0])
    # The warning is of all phases of the knots, and this grid has one: hence the wide tolerance.
    assert stated > 1.5 and stated == pytest.approx(predicted / np.mean(errors**2), rel=0.4)
    with pytest.warns(AccuracyWarning, match="times the error of thinning"):
        design(fitted, budget=8, bounds=WEEKS.bounds)


def test_stripes_on_one_axis_warn_for_the_cells_that_cross_them():
    grid = Grid([range(120), range(150)])
    values = sample(FractionalBrownian(1, 2), grid, rng=0) + 9 * np.sin(grid.axes[1] / 1.5)
    fitted = fit_field(grid, values)
    imse(fitted, Grid([range(0, 120, 20), range(0, 150, 2)]))
    with pytest.warns(AccuracyWarning, match="cells of 2 x 30, .* predicts") as caught:
        imse(fitted, Grid([range(0, 120, 2), range(0, 150, 29)]))
    stated = float(str(caught[0].message).split("predicts ")[1].split()[0])
    # As `by_hand`, but with all the cells at once. The trial reads only a sample of them.
    cells = np.moveaxis(sliding_window_view(values, (3, 31)), (2, 3), (0, 1))
    cell, pixels = Grid([[0, 2], [0, 30]]), Grid([range(2), range(30)])
    observed = np.mean((resample(cell, cells[::2, ::30], pixels) - cells[:2, :30]) ** 2)
    predicted = mse(fitted, cell, np.stack(np.meshgrid(*pixels.axes), -1)).mean()
    assert stated == pytest.approx(predicted / observed, rel=0.1)


@pytest.mark.parametrize("shape", [(50_000,), (30, 3000), (300, 300)])
def test_a_lone_cliff_is_not_missed(shape):
    """The cliff makes most of the error. A trial that missed it would be off many times over."""
    grid = Grid(map(range, shape))
    values = sample(FractionalBrownian(1, len(shape)), grid, rng=0, separable=True)
    values[..., shape[-1] // 3 :] += 3000
    ratios = [ratio for _, ratio, _ in fit_field(grid, values).parameters["pilot"]["thinning"]]
    assert min(ratios) > 2 / 3 and max(ratios) < 3 / 2


@pytest.mark.parametrize("seed", range(3))
def test_scattered_points_in_a_raster_rest_on_too_few_pairs(seed):
    grid, rng = Grid([range(300)] * 2), np.random.default_rng(seed)
    values = sample(Exponential(2, 50), grid, rng=rng)
    values.flat[rng.permutation(grid.size)[150:]] = np.nan
    fitted = fit_field(grid, values)
    assert "too few whole cells" in repr(fitted)
    for cells in (6, 20, 50):
        with pytest.warns(AccuracyWarning, match="too few pairs"):
            imse(fitted, Grid.uniform([cells] * 2, grid.bounds))


@pytest.mark.parametrize(
    ("field", "grid", "missing", "seeds"),
    [
        (FractionalBrownian(1, 1), Grid.uniform([40]), 0, 100),
        (FractionalBrownian(1.8, 1), Grid.uniform([1000]), 0, 100),
        (Matern(1, 2.5, 0.3), Grid.uniform([1000]), 0, 100),
        (Exponential(2, 0.1), Grid.uniform([30, 30]), 0, 25),
        (Matern(2, 1.5, (0.05, 0.4)), Grid.uniform([60, 60]), 0.4, 25),
        (Matern(2, 1.5, 0.2), Grid([np.linspace(0, 1, 45) ** 1.5] * 2), 0, 25),
    ],
)
def test_false_alarms_are_rare(field, grid, missing, seeds):
    """The book says that under 1% of fits to stationary pilots raise a false alarm."""
    rasters = sample(field, grid, size=seeds, rng=0, separable=True)
    rasters[np.random.default_rng(1).random(rasters.shape) < missing] = np.nan
    alarms = 0
    for values in rasters:
        fitted = fit_field(grid, values)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            for cells in (6, 9, 14):
                imse(fitted, Grid.uniform([cells] * grid.dim))
        alarms += bool(caught) or "off by" in repr(fitted)
    assert alarms <= seeds // 100
