"""`asymptotic_imse` for smooth fields."""

import math

import numpy as np
import pytest
from scipy import integrate

from mpli import (
    AccuracyWarning,
    CovarianceField,
    Exponential,
    Grid,
    Matern,
    Modulated,
    Nugget,
    fit_field,
    imse,
    theory,
)
from mpli.theory import asymptotic_imse

REGIMES = [1, 1.4, 2, 3.5, math.inf]


def tilt(t):
    return 1 + t[..., 0] + t[..., -1] ** 2


def wave(t):
    return np.sin(5 * t[..., 0] - t[..., -1] ** 3)


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("nu", "dim", "expected"),
    [
        (1, 1, 7 / 36 / 10**2),
        (1.5, 1, 2 * math.sqrt(3) / 15 / 10**3),
        (2, 1, math.log(10) / 5 / 10**4),
        (2, 3, 2 * (3 / 10 + 6 / 36) * math.log(10) / 10**4),
        (2.5, 2, 25 / 12 * (2 / 10 + 2 / 36) / 10**4),
        (1e300, 1, 1 / 40 / 10**4),
        (math.inf, 20, (20 / 10 + 380 / 36) / 4 / 10**4),
    ],
)
def test_closed_forms(nu, dim, expected):
    """From the chapter on smooth fields, with n = 10.

    On a line v is c_Z times 7/72, -a_3 = 1/15 and -a_4 = 1/10, for ν = 1, 3/2 and 2. On d axes
    -b_4 = d/10 + d(d - 1)/36, which is multiplied by c_Z = 2 at ν = 2, and by μ₂/4 beyond: by 25/12
    at ν = 5/2, and by 1/4 as ν → ∞.
    """
    assert asymptotic_imse(Matern(dim, nu), 10) == close(expected, 1e-12)


@pytest.mark.parametrize("nu", [1, 1.001, 1.5, 2.5, 40, math.inf])
@pytest.mark.parametrize("lengths", [(3.0,), (0.5, 2, 0.1)])
def test_exact_errors_tend_to_it(nu, lengths):
    field, n = Matern(len(lengths), nu, lengths, variance=7), 100_000
    exact = imse(field, Grid.regular([n] * field.dim, [np.exp] * field.dim))
    assert asymptotic_imse(field, [n], [np.exp]) == close(exact, 2e-4)


@pytest.mark.parametrize(
    ("nu", "lengths"), [(1, (0.7,)), (1.2, (0.7, 2)), (4, (0.7, 2)), (math.inf, (0.7,))]
)
def test_modulated_against_cubature(nu, lengths):
    """The amplitude changes sign, and its derivatives outweigh the field's.

    The limit comes from three exact errors by Richardson extrapolation, which removes the two
    largest relative corrections: n⁻², and `other`.
    """
    field = Modulated(Modulated(Matern(len(lengths), nu, lengths, 3), tilt), wave)
    cells, shape = np.array([60.0, 80, 100]), np.array([1, 1.5])[: field.dim]
    grids = [Grid.regular(n * shape, [np.cos] * field.dim) for n in cells]
    scaled = cells ** min(2 * nu, 4) * [imse(field, grid, rtol=1e-6) for grid in grids]
    other = {1: np.log(cells) / cells**2, 1.2: cells**-1.6}.get(nu, cells**-4)
    limit = np.linalg.solve(np.column_stack([np.ones(3), cells**-2, other]), scaled)[0]
    assert asymptotic_imse(field, shape, [np.cos]) == close(limit, 1e-4)


@pytest.mark.parametrize("nu", [0.3, 0.99, 1, 1.4, 3.5, math.inf])
@pytest.mark.parametrize("cells", [(60_000, 20_000, 300_000), (10**6, 10**4, 10**6)])
def test_a_number_of_cells_per_axis(nu, cells):
    field = Matern(3, nu, (0.5, 2, 0.1))
    exact = imse(field, Grid.regular(cells, [np.exp] * 3))
    assert asymptotic_imse(field, cells, [np.exp]) == close(exact, 1e-4)


def test_logarithmic_term_with_a_number_of_cells_per_axis():
    """The difference between two grids of one shape removes the term in n⁻⁴."""
    field, grids = Matern(2, 2, (0.3, 2)), [(3000, 1000), (6000, 2000)]
    exact = [imse(field, Grid.uniform(cells)) for cells in grids]
    leading = [asymptotic_imse(field, cells) for cells in grids]
    assert 16 * leading[1] - leading[0] == close(16 * exact[1] - exact[0], 1e-4)


@pytest.mark.parametrize("nu", [0.5, *REGIMES])
@pytest.mark.parametrize("many", [1e12, 1e200])
def test_a_far_finer_axis_drops_out(nu, many):
    plane, line = (Modulated(Matern(d, nu), lambda t: 1 + t[..., -1] ** 2) for d in (2, 1))
    assert asymptotic_imse(plane, [many, 10]) == close(asymptotic_imse(line, 10))
    assert asymptotic_imse(plane.field, [many, 10]) == close(asymptotic_imse(line.field, 10))


def test_logarithmic_term_of_a_modulated_field():
    """n⁴ e² is v log n plus a constant, so doubling n adds v log 2."""
    field = Modulated(Matern(1, 2, 0.2), tilt)
    coarse, fine = (
        n**4 * imse(field, Grid.regular([n], [np.exp]), rtol=1e-5) for n in (1000, 2000)
    )
    assert 2**4 * asymptotic_imse(field, 2, [np.exp]) == close(fine - coarse, 1e-3)


@pytest.mark.parametrize("rate", [0.01, 3, -40])
def test_amplitude_derivatives_meet_the_tolerance(rate):
    """v = ∫ ‖X''‖² / 120, where ‖X''‖² = (g'' - g)² + 4 g'² + 2 g² for ν = ∞."""
    field = Modulated(Matern(1, math.inf), lambda t: np.exp(rate * t[..., 0]))
    mass = math.expm1(2 * rate) / (2 * rate)
    assert asymptotic_imse(field, 1) == close(mass * (rate**4 + 2 * rate**2 + 3) / 120)


def test_amplitude_is_called_inside_the_cube_only():
    def amplitude(t):
        assert t.min() >= 0 and t.max() <= 1
        return tilt(t)

    assert asymptotic_imse(Modulated(Matern(2, 3), amplitude), 5) > 0


@pytest.mark.parametrize("nu", REGIMES)
@pytest.mark.parametrize("factor", [0, -3])
def test_constant_amplitude_is_a_variance(nu, factor):
    field = Matern(2, nu, (0.5, 4))
    expected = factor**2 * asymptotic_imse(field, 9, [np.exp])
    assert asymptotic_imse(Modulated(field, lambda t: factor), 9, [np.exp]) == close(expected)


@pytest.mark.parametrize("offset", [-1e-12, 1e-12, 2.3e-16])
def test_continuous_at_one(offset):
    values = [asymptotic_imse(Matern(2, nu, (1, 3)), 50) for nu in (1, 1 + offset)]
    assert values[1] == close(values[0], 1e-10)


@pytest.mark.parametrize("nu", [2 - 1e-12, 2 + 1e-12, math.nextafter(2, 0), math.nextafter(2, 3)])
def test_pole_at_two_has_the_logarithm_for_residue(nu):
    """c_Z and μ₂/4 both grow like 1/|ν - 2|, against c_Z = 2 at ν = 2. For n = e, log n is 1."""
    residue = 2 * abs(nu - 2) * asymptotic_imse(Matern(2, nu, (1, 3)), math.e)
    assert residue == close(asymptotic_imse(Matern(2, 2, (1, 3)), math.e), 1e-10)


@pytest.mark.parametrize(
    ("nus", "leading"),
    [((1.5, 1.5), (0, 1)), ((3, 1.5), (1,)), ((2, 2.5), (0,)), ((2.5, math.inf), (0, 1))],
)
def test_roughest_terms_of_a_sum_add(nus, leading):
    terms = [Matern(2, nus[0], (1, 2)), Modulated(Matern(2, nus[1], (3, 1)), wave)]
    expected = sum(asymptotic_imse(Modulated(terms[i], tilt), 8) for i in leading)
    assert asymptotic_imse(Modulated(terms[0] + terms[1], tilt), 8) == close(expected)


def test_rough_term_still_decides():
    """Theorem 1 gives c a_1 / n, with c = 2, a_1 = 1/6 and n = 10."""
    assert asymptotic_imse(Exponential(1) + Matern(1, 1), 10) == close(1 / 30)


@pytest.mark.parametrize("nu", REGIMES)
@pytest.mark.parametrize(
    "amplitude",
    [
        lambda t: 1 + 0.1 * np.abs(t[..., 1] - 0.5),
        lambda t: 1.0 + (t[..., 0] + t[..., 1] > 0.7),
        lambda t: 1 + np.sqrt(t[..., 0]),
    ],
)
def test_kinks_and_steps_are_refused(nu, amplitude):
    with pytest.raises(ValueError, match="amplitude must be twice differentiable"):
        asymptotic_imse(Modulated(Matern(2, nu, 0.01), amplitude), 10)


def test_kink_on_a_smoother_term_is_refused():
    """Its error of order n⁻³ would outweigh the other term's."""
    kinked = Modulated(Matern(1, 5), lambda t: np.abs(t[..., 0] - 0.3))
    with pytest.raises(ValueError, match="amplitude must be twice differentiable"):
        asymptotic_imse(Matern(1, 1.8) + kinked, 10)


def test_spline_amplitude_is_served_to_the_accuracy_stated():
    """Its third derivative jumps. The expected value integrates ‖X''‖² / 120, written out."""

    def spline(t):
        return 1 + np.maximum(t[..., 0] - 0.4, 0) ** 3

    def curvature(t):
        x = max(t - 0.4, 0)
        return (6 * x - 1 - x**3) ** 2 + 36 * x**4 + 2 * (1 + x**3) ** 2

    expected = integrate.quad(curvature, 0, 1, points=[0.4])[0] / 120
    field = Modulated(Matern(1, math.inf), spline)
    assert asymptotic_imse(field, 1, rtol=1e-5) == close(expected, 1e-5)
    with pytest.warns(AccuracyWarning, match="second derivatives"):
        asymptotic_imse(field, 1, rtol=1e-12)


def test_single_precision_amplitude_warns():
    field = Modulated(Matern(1, 3), lambda t: tilt(t).astype(np.float32))
    with pytest.warns(AccuracyWarning, match="second derivatives"):
        value = asymptotic_imse(field, 10)
    assert value == close(asymptotic_imse(Modulated(Matern(1, 3), tilt), 10), 1e-3)


def test_other_smooth_fields_are_refused_by_name():
    gaussian = CovarianceField(lambda t, s: np.exp(-((t - s)[..., 0] ** 2)), 1)
    fitted = fit_field(Grid.uniform([199]), np.random.default_rng(0).normal(size=200).cumsum())
    for field, message in [
        (gaussian, "increments of a differentiable field.*Matern.*CovarianceField"),
        (fitted, "field must be rough.*Matern.*FittedField"),
        (Matern(1, 3) + Modulated(gaussian, tilt), "smooth terms only.*Matern.*CovarianceField"),
    ]:
        with pytest.raises(ValueError, match=message):
            asymptotic_imse(field, 10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: asymptotic_imse(Matern(3, 3), [4, 4]), "cells must be one number.*3 axes"),
        (lambda: asymptotic_imse(Matern(2, 3), 0), "cells must be positive"),
        (lambda: asymptotic_imse(Matern(2, 2), 1), "cells must exceed 1"),
        (lambda: asymptotic_imse(Matern(2, 2), [9, 1]), "cells must exceed 1"),
        (lambda: asymptotic_imse(Matern(2, 3), 4, [None, None]), "densities"),
        (lambda: asymptotic_imse(Matern(2, 3), 4, rtol=0), "rtol"),
        (lambda: asymptotic_imse(Matern(2, 3) + Nugget(2, 1), 4), "nugget"),
        (lambda: theory.asymptotic_constants(Matern(2, 1)), "field must be rough"),
        (lambda: Matern(2, 1).local_stationarity(), "field must be rough"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
