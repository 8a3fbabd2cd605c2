"""An error below the round-off of a known function is 0 only if the function is linear."""

import re

import numpy as np
import pytest

import mpli
from mpli import AccuracyWarning, Ensemble, Grid

ROUNDED_SINES = {
    "offset": lambda x: 1e9 + np.sin(x),
    "single": lambda x: np.sin(x).astype(np.float32),
}


def sine_imse(cells):
    """h⁴/120 times the integral of sin² over [0, 1], which is right to the order h²."""
    return (0.5 - np.sin(2) / 4) / 120 / cells**4


@pytest.mark.parametrize("cells", [100, 170, 300, 1000, 30_000])
@pytest.mark.parametrize("name", ROUNDED_SINES)
def test_the_warning_covers_the_error(name, cells):
    with pytest.warns(AccuracyWarning) as caught:
        value = mpli.imse(Ensemble(ROUNDED_SINES[name], 1), Grid.uniform([cells]))
    reached = float(re.search(r"about (\S+),", str(caught[0].message))[1])
    assert value > 0
    assert reached == 1 or value == pytest.approx(sine_imse(cells), rel=reached, abs=0)
    if cells <= 170:
        assert value == pytest.approx(sine_imse(cells), rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("function", "cells"),
    [
        (ROUNDED_SINES["offset"], [3000]),
        (ROUNDED_SINES["single"], [3000]),
        (lambda t: 1e13 + t[:, 0] + t[:, 1] ** 2, [3, 50]),
        (lambda t: np.column_stack([1e9 + 0 * t, 1 + 1e-12 * t**2]), [100]),
        (lambda t: 1e-170 * np.sin(t), [10]),  # its squares underflow
        (lambda t: 1e12 + np.maximum(t - 0.5, 0) ** 2, [100]),
    ],
)
def test_hidden_curvature_is_announced_by_every_error(function, cells):
    field, grid = Ensemble(function, len(cells)), Grid.uniform(cells)
    for error in (mpli.imse, mpli.max_mse, lambda *pair: mpli.mse(*pair, [0.7051] * len(cells))):
        with pytest.warns(AccuracyWarning, match="relative accuracy"):
            error(field, grid)


@pytest.mark.parametrize("cells", [2, 170, 3000])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: 1e9 + x / 3,
        lambda x: 3 * x - 1,
        lambda x: (x / 3).astype(np.float32),
        lambda x: 1e6 + np.abs(x - 0.5) / 3,
        lambda x: np.column_stack([0 * x, 1e9 - x]),
    ],
)
def test_a_function_that_is_linear_on_each_cell_keeps_its_exact_zero(function, cells):
    field, grid = Ensemble(function, 1), Grid.uniform([cells])
    assert mpli.imse(field, grid) == mpli.max_mse(field, grid) == 0
    assert not mpli.mse(field, grid, [0.123, 0.777]).any()


def test_the_straight_part_of_a_curve_has_no_error_and_no_warning():
    field = Ensemble(lambda x: 1 + np.maximum(x - 0.3, 0) ** 2, 1)
    assert mpli.mse(field, Grid.uniform([10]), 0.15) == 0


def test_a_design_near_the_round_off_meets_its_target():
    with pytest.warns(AccuracyWarning):
        design = mpli.design(Ensemble(ROUNDED_SINES["single"], 1), imse=2e-13)
    (knots,), x = design.grid.axes, np.linspace(0, 1, 1_000_001)
    table = np.interp(x, knots, ROUNDED_SINES["single"](knots))
    assert np.mean((ROUNDED_SINES["single"](x) - table) ** 2) <= 2e-13


def test_huge_values_scale_the_error_until_floats_cannot_hold_it():
    def error(scale):
        return mpli.imse(Ensemble(lambda x: scale * np.sin(x), 1), Grid.uniform([10]))

    assert error(1e90) == pytest.approx(1e180 * error(1), rel=1e-8)
    with pytest.raises(ValueError, match="rescale"):
        error(1e160)
