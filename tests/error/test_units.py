"""A change of units scales every result, and changes nothing else, by every method.

The expected values are those of the same call in the original units.
"""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mpli import (
    CovarianceField,
    Ensemble,
    Exponential,
    Grid,
    Matern,
    Modulated,
    Nugget,
    Variogram,
    imse,
    max_mse,
    mse,
)


def lagged(gamma):
    return lambda v, units: Variogram(lambda h: v * gamma(h / units), 2)


def spherical(h):
    r = np.minimum(np.linalg.norm(h @ [[1, 0.5], [-2, 3]], axis=1), 1)
    return 1.5 * r - 0.5 * r**3


#: Each makes its field with the variance multiplied by v, and with the axes in other units.
FIELDS = {
    "separable": lambda v, units: Matern(2, 1.5, 0.4 * units, variance=v) + Nugget(2, v / 9),
    "lag, zonal": lagged(lambda h: abs(h[:, 0] - h[:, 1])),
    "lag, zonal with a sill": lagged(lambda h: 1 - np.exp(-abs(h[:, 0] - h[:, 1]))),
    "lag, spherical": lagged(spherical),
    # These partial sills add up to just over 1, so γ dips below zero at short lags.
    "lag, dipping": lagged(lambda h: 1 - (0.33 + 0.56 + 0.11) * np.exp(-np.sum(h**2, axis=1))),
    "lag, lost in round-off": lagged(lambda h: 1 - np.exp(-1e-20 * np.hypot(*h.T))),
    "cubature, modulated": lambda v, units: Modulated(
        Exponential(2, units), lambda t: np.sqrt(v) * (1 + (t / units)[:, 0] ** 2)
    ),
    "cubature, covariance": lambda v, units: CovarianceField(
        lambda t, s: v * np.minimum(t / units, s / units).prod(axis=1), 2
    ),
    "ensemble": lambda v, units: Ensemble(lambda t: np.sqrt(v) * np.sin(3 * t / units), 2),
    "ensemble, linear": lambda v, units: Ensemble(lambda t: np.sqrt(v) * (t / units) @ [1, 3], 2),
}


def results(field, grid, points):
    """All three errors, and the functions that warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = [imse(field, grid, rtol=1e-7), max_mse(field, grid), *mse(field, grid, points)]
    return np.array(values), [str(warning.message).split()[0] for warning in caught]


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize("seed", range(4))
def test_scaling_the_values_and_the_axes(name, seed):
    rng = np.random.default_rng(seed)
    variance = 10 ** ((-1) ** seed * rng.uniform(10, 30))
    units = 10 ** rng.uniform(-9, 9, 2)
    axes = [np.linspace(0, 1, 5)] * 2 if seed < 2 else [[0, rng.uniform(0.2, 0.8), 1]] * 2
    points = rng.random((3, 2))
    expected, warned = results(FIELDS[name](1, np.ones(2)), Grid(axes), points)
    grid = Grid(np.multiply(axes, units[:, None]))
    found, warned_now = results(FIELDS[name](variance, units), grid, points * units)
    assert warned_now == warned
    assert bool(warned) == (name == "lag, lost in round-off")
    assert_allclose(found / variance, expected, rtol=2e-7)


@pytest.mark.parametrize("factor", [1, 1e-12, 1e12])
def test_a_zonal_variogram(factor):
    """With u and v the lag's coordinates in cells, E|u - v| is 7/15 for the vertex term, and 5/9
    for the pair term. On cells of width 1/4 that gives (2 × 7/15 - 5/9)/4 = 17/180."""
    field = Variogram(lambda h: factor * abs(h[:, 0] - h[:, 1]), 2)
    assert imse(field, Grid.uniform([4, 4])) / factor == pytest.approx(17 / 180, rel=1e-8)


@pytest.mark.parametrize("factor", [1, 1e-15, 1e15])
@pytest.mark.parametrize(
    "gamma", [lambda h: h, lambda h: abs(h) - 0.1, lambda h: h**2 - abs(h), lambda h: -np.cos(h)]
)
def test_a_negative_variogram_is_refused_in_any_units(gamma, factor):
    with pytest.raises(ValueError, match="must not be negative"):
        imse(Variogram(lambda h: factor * gamma(h), 1), Grid.uniform([1]))
