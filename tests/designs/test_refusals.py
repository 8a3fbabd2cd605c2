"""`design` refuses no target that a uniform grid meets, and each figure in a refusal is true."""

import re

import numpy as np
import pytest

from mpli import (
    AccuracyWarning,
    Ensemble,
    Exponential,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    Nugget,
    Variogram,
    design,
    max_mse,
)


def spot(centre, width_squared):
    return lambda t: 0.2 + 3 * np.exp(-((t - centre) ** 2).sum(-1) / width_squared)


def test_a_continuous_spot_is_not_taken_for_a_jump():
    """On coarse grids the largest error stays level, as the cells are wider than the spot."""
    field = Modulated(Matern(2, 0.5, 0.4), spot([0.3, 0.8], 0.01))
    assert max_mse(field, Grid.uniform([30, 30])) < 1
    found = design(field, max_mse=1, rtol=1e-4)
    assert found.grid.size < 31**2 and max_mse(field, found.grid) <= 1


@pytest.mark.parametrize("seed", range(6))
def test_what_a_uniform_grid_reaches_needs_no_more_knots(seed):
    rng = np.random.default_rng(seed)
    dim = 1 + seed % 2
    base = Matern(dim, rng.choice([0.5, 1.5, 2.5]), 10 ** rng.uniform(-1.3, 0))
    field = Modulated(base, spot(rng.random(dim), 10 ** rng.uniform(-3, -1.5)))
    uniform = Grid.uniform([int(rng.integers(2, 12))] * dim)
    target = max_mse(field, uniform) * (1 + 1e-5)
    found = design(field, max_mse=target, rtol=1e-4)
    assert found.grid.size <= uniform.size and max_mse(field, found.grid) <= target


def test_a_lucky_uniform_grid_is_found_for_a_wave():
    """The largest error rises and falls with the number of cells, so a bisection can miss 8."""
    field = Variogram(
        lambda h: 1 - np.exp(-abs(h[:, 0]) / 3) * np.cos(2 * np.pi * h[:, 0] / 0.9), 1
    )
    assert max_mse(field, Grid.uniform([8], [(0, 10)])) <= 2.2
    found = design(field, max_mse=2.2, bounds=[(0, 10)])
    assert found.grid.size <= 9 and max_mse(field, found.grid) <= 2.2


def test_the_bound_in_a_refusal_is_strict_and_has_enough_digits():
    """A nugget of variance 0.1 has the IMSE 0.1 (1 + (2/3)²) on every grid in the plane."""
    field, floor = Exponential(2) + Nugget(2, 0.1), 0.1 * 13 / 9
    with pytest.raises(ValueError, match="must be above") as refusal:
        design(field, imse=0.1444)
    bound = float(re.search(r"above ([\d.]+),", str(refusal.value))[1])
    assert 0.1444 < bound <= floor
    assert design(field, imse=floor + 1e-4).imse <= floor + 1e-4


def test_an_estimate_is_called_one_and_is_no_worse_than_the_uniform_grid():
    """Equal cells of width h = 1e-6 leave the sine an error of (h² / 8)² = 1.6e-26."""
    with pytest.raises(ValueError, match=r"an estimated error of about 1.6e-26: an axis") as caught:
        design(Ensemble(np.sin, 1), max_mse=1e-26, bounds=[(0, 100)])
    assert "above" not in str(caught.value) and "hardly" not in str(caught.value)


def test_a_variogram_of_seven_axes_is_designed_with_few_kernel_values():
    """Cubature would take about 1e9. The field is Brownian motion, times the square root of 2."""
    sizes = []
    field = Variogram(lambda h: sizes.append(len(h)) or np.linalg.norm(h, axis=1), 7)
    with pytest.warns(AccuracyWarning, match=r"about \de-07"):
        found = design(field, budget=2000)
    assert sum(sizes) < 1e8
    exact = design(FractionalBrownian(1, 7), budget=2000)
    assert found.grid.size == exact.grid.size
    assert found.imse == pytest.approx(2 * exact.imse, rel=3e-7)
