"""Pilots whose knots are closest where the field is strongest, or weakest.

The true error is that of the function or field behind the pilot, which the fit never sees. A
warning that a test does not expect is an error.
"""

import json

import numpy as np
import pytest

from mpli import (
    AccuracyWarning,
    Exponential,
    FittedField,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    Nugget,
    design,
    fit_field,
    imse,
    sample,
)
from mpli.estimation import uneven

# Levels like an ocean model's: every 10 m at the top, and then ever further apart.
DEPTHS = np.append(np.arange(5.0, 230, 10), np.geomspace(260, 3000, 13))
COLUMN, LEVELS = Grid([DEPTHS]), Grid.uniform([15], [(5, 3000)])
STRONGEST = "unevenly spaced, and finest where the field is strongest.*too large"


def temperatures(depth, count):
    """Made-up profiles, each with a sharp thermocline near the top and a slow decay below."""
    middle, thickness = np.random.default_rng(0).uniform([60, 15], [120, 30], (count, 2)).T
    depth = depth[:, None]
    return 6 * np.tanh((middle - depth) / thickness) + 12 * np.exp(-depth / 500)


@pytest.mark.parametrize("count", [1, 40])
@pytest.mark.parametrize("flip", [1, -1])
def test_a_thermocline_is_not_taken_for_the_whole_column_in_silence(count, flip):
    fitted = fit_field(Grid([DEPTHS[::flip]]), temperatures(DEPTHS, count)[::flip])
    assert "not stationary: on axis 0 the field is stronger" in repr(fitted)
    for field in (fitted, FittedField(**json.loads(json.dumps(fitted.parameters)))):
        with pytest.warns(AccuracyWarning, match=STRONGEST):
            predicted = imse(field, LEVELS)
    with pytest.warns(AccuracyWarning, match=STRONGEST):
        design(fitted, budget=16, bounds=LEVELS.bounds)
    fine, (knots,) = np.linspace(5, 3000, 3000), LEVELS.axes
    joined = np.transpose([np.interp(fine, knots, x) for x in temperatures(knots, count).T])
    assert predicted > 2 * np.mean((joined - temperatures(fine, count)) ** 2)  # so it is deserved


def test_a_field_that_is_weakest_where_the_knots_are_close():
    field = Modulated(Exponential(1, 1000), lambda t: 1.1 - np.exp(-t[:, 0] / 600))
    fitted = fit_field(COLUMN, sample(field, COLUMN, size=30, rng=0).T)
    with pytest.warns(AccuracyWarning, match="finest where the field is weakest.*too small"):
        assert imse(fitted, LEVELS) < imse(field, LEVELS, rtol=1e-3) / 2


def test_the_uneven_axis_of_a_section_is_the_one_named():
    grid = Grid([np.arange(20), DEPTHS])
    values = temperatures(DEPTHS, 20).T
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    fitted = fit_field(grid, values)
    with pytest.warns(AccuracyWarning, match=f"on axis 1 the pilot is {STRONGEST}"):
        imse(fitted, Grid.uniform([6, 15], grid.bounds))
    assert fitted._transposed([1, 0]).parameters["pilot"]["contrast"][1] == 1


@pytest.mark.parametrize("dim", [1, 2])
def test_degrees_of_freedom_against_simulation(dim):
    """A mean of squares with ν degrees of freedom has the relative variance 2 / ν."""
    field = FittedField([1] * dim, [2, 30], [1, 0.1])
    axes = [np.linspace(0, 1, 15) ** 2, np.linspace(0, 1, 6)][:dim]
    triples = uneven._Triples.adjacent(axes[0], np.arange(5, 14))
    means = []
    for values in sample(field, Grid(axes), size=2000, rng=0):
        lines = uneven._Lines(field, axes, values[..., None], 0, 0.0)
        means.append((squares := lines.squares(triples)).mean())
    assert np.mean(means) == pytest.approx(1, rel=0.05)
    assert lines.degrees_of_freedom(triples, squares) == pytest.approx(2 / np.var(means), rel=0.15)


def test_stationary_fields_on_uneven_axes_rarely_raise_the_alarm():
    """The tests are set for a rate of 1%. At that rate, over 7 of 240 has a chance of 0.3%."""
    rng, alarms = np.random.default_rng(0), 0
    for axis in (DEPTHS / 3000, np.geomspace(1e-3, 1, 60), np.sort(rng.random(80))):
        for field in (
            FractionalBrownian(0.5, 1),
            Exponential(1, 0.05),
            Matern(1, 2.5, 0.3),
            Matern(1, 1.5, 0.2) + Nugget(1, 0.01),
        ):
            for count in [1] * 15 + [5, 5, 5, 45, 45]:
                values = sample(field, Grid([axis]), size=count, rng=rng, separable=True)
                alarms += "not stationary" in repr(fit_field(Grid([axis]), values.T))
    assert alarms <= 7
