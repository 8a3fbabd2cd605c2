"""Fields as practitioners describe them: a semivariogram, and a nugget."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mpli import (
    AccuracyWarning,
    CovarianceField,
    Exponential,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    Nugget,
    Variogram,
    design,
    imse,
    max_mse,
    mse,
    sample,
    theory,
)


def spherical(reach):
    def gamma(lag):
        h = np.minimum(np.linalg.norm(lag, axis=-1) / reach, 1)
        return 1.5 * h - 0.5 * h**3

    return gamma


def disguised(field):
    return Variogram(lambda lag: field.increment(lag, 0 * lag) / 2, field.dim)


@pytest.mark.parametrize(("reach", "expected"), [(80, 0.946421487), (250, 0.273611941654)])
def test_spherical_reference_values(reach, expected):
    """The values are those of an earlier release."""
    grid = Grid.uniform([1000, 1000], [(5e6, 5e6 + 1e5), (0, 1e5)])
    assert imse(Variogram(spherical(reach), 2), grid) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "field",
    [Matern(1, 0.1), Matern(2, 1.5, (0.2, 1)), FractionalBrownian((0.5, 1.5), (1, 2))],
    ids=repr,
)
def test_against_the_separable_path(field):
    grid = Grid([[1, 0.9, 0.8, 0.3, 0.2, 0]] * field.dim)
    assert imse(disguised(field), grid) == pytest.approx(imse(field, grid), rel=1e-8)
    assert max_mse(disguised(field), grid) == pytest.approx(max_mse(field, grid), rel=1e-6)


def test_work_follows_the_shapes_and_not_the_cells():
    def calls(cells):
        sizes = []
        field = Variogram(lambda lag: sizes.append(len(lag)) or np.hypot(*lag.T), 2)
        imse(field, Grid.uniform([cells] * 2, [(0, cells)] * 2))
        return sum(sizes)

    assert calls(10_000) == calls(1)


def test_tiny_cells_keep_their_digits_or_warn():
    grid = Grid([[0, 1e-12]])
    careful = Variogram(lambda lag: -np.expm1(-np.abs(lag[:, 0])), 1, sill=1)
    assert imse(careful, grid) == pytest.approx(1e-12 / 3, rel=1e-8, abs=0)
    for cells in (grid, Grid([[0, 1e-18]])):
        with pytest.warns(AccuracyWarning, match="imse reached"):
            imse(Variogram(lambda lag: 1 - np.exp(-np.abs(lag[:, 0])), 1), cells)


def test_covariance_with_a_sill_and_without():
    t, s = np.random.default_rng(0).random((2, 9, 2))
    gamma = spherical(0.6)
    assert_allclose(Variogram(gamma, 2, sill=1).covariance(t, s), 1 - gamma(t - s), atol=1e-15)
    brownian = FractionalBrownian(0.7, 2)
    assert_allclose(disguised(brownian).covariance(t, s), brownian.covariance(t, s), atol=1e-15)
    grid = Grid.uniform([4, 4])
    assert_allclose(sample(disguised(brownian), grid, rng=0), sample(brownian, grid, rng=0))


def test_modulated_variogram_against_its_covariance():
    turn = np.array([[1, 2], [-0.2, 0.1]])
    base = Variogram(lambda lag: -np.expm1(-np.linalg.norm(lag @ turn, axis=-1)), 2, sill=1)
    field, grid = Modulated(base, lambda t: 1 + t[:, 0]), Grid.uniform([3, 2])
    assert imse(field, grid) == pytest.approx(imse(CovarianceField(field.covariance, 2), grid))


def test_theory_reads_a_variogram():
    found = theory.asymptotic_constants(Variogram(spherical(0.5), 2, sill=1))
    assert found == pytest.approx(theory.asymptotic_constants(Exponential(2, 1 / 3)), rel=1e-4)


def test_design_against_every_small_grid():
    field = Variogram(lambda lag: spherical(1)(lag / [0.3, 1.5]), 2) + Nugget(2, 0.1)
    least = min(imse(field, Grid.uniform([m - 1, 60 // m - 1])) for m in range(2, 31))
    found = design(field, budget=60)
    assert found.imse == pytest.approx(least, rel=1e-8)
    assert design(field, imse=least * 1.0001).grid.size == found.grid.size


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_nugget(dim):
    """For white noise e² = σ²(1 + Σ w_a²), and on each axis s² + (1 - s)² has the mean 2/3."""
    grid = Grid([[0, 1e-9, 0.3, 1]] * dim)
    assert imse(Nugget(dim, 3), grid) == pytest.approx(3 * (1 + (2 / 3) ** dim), rel=1e-12)
    assert mse(Nugget(dim, 3), grid, [[0.65] * dim, [0.3] * dim]) == pytest.approx(
        [3 * (1 + 0.5**dim), 0]
    )


def test_nugget_inside_a_semivariogram():
    grid = Grid.uniform([4, 3])
    field = Variogram(lambda lag: 0.2 + np.hypot(*lag.T) / 2, 2)
    expected = imse(Nugget(2, 0.2) + FractionalBrownian(1, 2), grid)
    assert imse(field, grid) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Variogram(3, 2), "semivariogram must be callable"),
        (lambda: Variogram(np.abs, 1, sill=0), "sill"),
        (lambda: Nugget(2, -1), "variance"),
        (lambda: imse(Variogram(np.abs, 2), Grid.uniform([1, 1])), "semivariogram must be vect"),
        (lambda: imse(Variogram(lambda h: h[:, 0], 1), Grid.uniform([1])), "not be negative"),
        (lambda: imse(Variogram(lambda h: abs(h) ** 3, 1), Grid.uniform([1])), "semidefinite"),
        (lambda: design(Exponential(2) + Nugget(2, 1), imse=1), "above 1.444, as the nugget"),
        (lambda: imse(Variogram(lambda h: np.exp(-abs(h)), 1), Grid([[0, 1]])), "a covariance"),
        (lambda: imse(Variogram(np.abs, 1, sill=1), Grid([[0, 3]])), "twice sill=1"),
        (lambda: (Exponential(2) + Nugget(2, 1)).local_stationarity(), "nugget"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def uneven(cells, dim=2):
    return Grid(np.cumsum(np.random.default_rng(i).uniform(50, 150, cells + 1)) for i in range(dim))


def test_uneven_reference_value(capsys):
    """The value is that of an earlier release. The next test takes an independent route."""
    found = imse(Variogram(spherical(80), 2), uneven(400), progress=True)
    assert found == pytest.approx(0.982947227, rel=1e-8)
    assert capsys.readouterr().err.endswith("160,801 of 160,801 lags\n")


def test_rotated_variogram_against_cubature_on_each_cell():
    turn = np.array([[1, 2], [-0.2, 0.1]]) / 100
    field = Variogram(lambda lag: -np.expm1(-np.linalg.norm(lag @ turn, axis=-1)), 2, sill=1)
    by_cell = imse(Modulated(field, lambda t: 1.0), uneven(4))
    assert imse(field, uneven(4)) == pytest.approx(by_cell, rel=2e-8)


@pytest.mark.parametrize("power", [1, 6, 12])
@pytest.mark.parametrize("field", [Matern(1, 0.2), Exponential(2, 1e-4), Matern(2, 2.5, 0.1)])
def test_steeply_graded_axes(field, power):
    grid = Grid([np.linspace(0, 1, 60) ** power] * field.dim)
    assert imse(disguised(field), grid) == pytest.approx(imse(field, grid), rel=1e-8)


@pytest.mark.parametrize("dim", [4, 5, 8])
def test_many_axes(dim):
    field, grid = Exponential(dim), Grid.uniform([5] * dim)
    assert imse(disguised(field), grid, rtol=0.01) == pytest.approx(imse(field, grid), rel=0.01)


@pytest.mark.parametrize(
    "field",
    [FractionalBrownian(0.2, 7), Exponential(7, 0.01), Matern(7, 2.5, [0.5, 1, 2, 1, 1, 3, 1])],
    ids=["rough", "short", "smooth"],
)
def test_seven_axes_by_sobol_points(field):
    """The separable formula gives the expected values."""
    grid = Grid.uniform([2, 1, 3, 2, 2, 1, 4])
    assert imse(disguised(field), grid, rtol=2e-5) == pytest.approx(imse(field, grid), rel=2e-5)


def test_seven_axes_with_a_slanting_kink():
    """γ = |h₁ - h₂| depends on two axes alone, so it has the IMSE that it has in the plane."""

    def kinked(dim):
        return Variogram(lambda h: abs(h[:, 0] - h[:, 1]), dim)

    expected = imse(kinked(2), Grid.uniform([1, 1]))
    assert imse(kinked(7), Grid.uniform([1] * 7), rtol=1e-4) == pytest.approx(expected, rel=1e-4)


def test_seven_axes_fall_back_on_cubature_where_the_terms_cancel():
    """γ = Σ h² + Σ |h| / 10: a linear field, which has no error, and seven Brownian motions.

    Each of those has Δ = 0.2 |h|, and so the IMSE 0.2 / 6 on a unit cell.
    """
    field = Variogram(lambda h: (h**2 + 0.1 * abs(h)).sum(axis=1), 7)
    assert imse(field, Grid.uniform([1] * 7)) == pytest.approx(7 * 0.2 / 6, rel=1e-8)


@pytest.mark.parametrize("limit", [1.2e6, 3e6])
@pytest.mark.parametrize("by_cell", [False, True])
def test_max_evaluations_bounds_the_refinement(limit, by_cell):
    sizes = []

    def tent(lag):
        sizes.append(len(lag))
        return np.minimum(np.hypot(*lag.T) / 80, 1)

    field = Variogram(tent, 2, sill=1)
    field = Modulated(field, lambda t: 1.0) if by_cell else field
    with pytest.warns(AccuracyWarning, match="max_evaluations"):
        imse(field, uneven(2), max_evaluations=limit, rtol=1e-11)
    assert limit / 4 < sum(sizes) <= limit


@pytest.mark.parametrize("nugget", [0, 1e-12, 1e-11])
def test_round_off_above_a_nugget_warns(nugget):
    field = Variogram(lambda s: nugget + (1 - np.exp(-((s[:, 0] / 5000) ** 2))), 1)
    with pytest.warns(AccuracyWarning, match="max_mse reached"):
        max_mse(field, Grid([[0, 2]]))
    careful = Variogram(lambda s: 1e-12 - np.expm1(-((s[:, 0] / 5000) ** 2)), 1)
    assert max_mse(careful, Grid([[0, 2]])) == pytest.approx(2e-12, rel=1e-6, abs=0)


def test_round_off_is_not_chased():
    sizes = []
    field = Variogram(lambda lag: sizes.append(len(lag)) or np.sum(lag**2, axis=1), 2)
    with pytest.warns(AccuracyWarning, match="imse reached"):
        assert imse(field, uneven(9)) < 1e-9  # a random plane is interpolated exactly
    assert sum(sizes) < 1e5


def test_the_terms_of_a_sum_share_max_evaluations_by_need():
    """The covariance needs more than half of the limit, and the variogram a few thousand."""
    smooth = Matern(2, np.inf)
    lagged = Variogram(lambda lag: -np.expm1(-np.sum(lag**2, axis=1)), 2)
    general, grid = CovarianceField(smooth.covariance, 2), Grid.uniform([52, 52])
    with pytest.raises(ValueError, match="max_evaluations"):
        imse(general, grid, rtol=1e-6, max_evaluations=5e5)
    found = imse(lagged + general, grid, rtol=1e-6, max_evaluations=1e6)
    assert found == pytest.approx(imse(smooth + Matern(2, np.inf, 0.5**0.5), grid), rel=1e-6)
    with pytest.raises(ValueError, match=r"more than max_evaluations=1\.0e\+05"):
        imse(lagged + general, grid, max_evaluations=1e5)
