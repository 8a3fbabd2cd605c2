"""`theory.optimal_density` for components of several axes, where it solves the balance equation.

An `AccuracyWarning` fails a test, so each of these also shows that none is given without cause.
"""

import functools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

from mpli import (
    AccuracyWarning,
    CovarianceField,
    Ensemble,
    Exponential,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    cell_constant,
    theory,
)
from mpli.paper import example5
from mpli.theory import balance
from mpli.theory.constants import constant_table

PLANE = Exponential(2)


def squared_distance(t, centre=0.0):
    return ((t - centre) ** 2).sum(axis=-1)


def corner(offset):
    return lambda t: 1 / (squared_distance(t) + offset)


def peak(centre, width, height):
    return lambda t: 1 + height * np.exp(-squared_distance(t, centre) / width**2)


def composite_gauss(edges, order):
    x, w = np.polynomial.legendre.leggauss(order)
    widths = np.diff(edges)[:, None]
    return (np.array(edges)[:-1, None] + widths * (x + 1) / 2).ravel(), (widths * w / 2).ravel()


def weighted_c(field, x, w, component=0):
    points = np.stack(np.meshgrid(*[x] * field.dim, indexing="ij"), axis=-1)
    weights = functools.reduce(np.multiply.outer, [w] * field.dim)
    return field.local_stationarity().c(points)[..., component] * weights


def imbalance(field, component, edges, order):
    """The root mean square of g / (α v h) - 1, by differences of b on a rule of the test's own."""
    local, (x, w) = field.local_stationarity(), composite_gauss(edges, order)
    first, alpha = sum(local.dims[:component]), local.alpha[component]
    axes = range(first, first + local.dims[component])
    outer = tuple(i for i in range(field.dim) if i not in axes)
    c = weighted_c(field, x, w, component).sum(axis=outer)
    h = theory.optimal_density(field, component)(x)

    def v_by_node(axis, change):
        sides = [local.stretch[i] / h * np.exp(change * (i == axis)) for i in axes]
        terms = np.moveaxis(c * constant_table(alpha, sides), axis - first, 0)
        return terms.reshape(len(x), -1).sum(axis=1)

    g = sum(v_by_node(i, 1e-4) - v_by_node(i, -1e-4) for i in axes) / 2e-4 / w
    v = v_by_node(first, 0).sum()
    return np.sqrt(w * h @ (g / (alpha * v * h) - 1) ** 2)


@pytest.mark.parametrize(
    ("amplitude", "best", "half_a_digit"),
    [
        (corner(0.1), 2.464585426, 5e-10),
        (corner(0.3), 0.836220518, 5e-10),
        (corner(0.03), 6.568410, 5e-7),
        (peak(0.3, 0.04, 12), 0.575671905, 5e-10),  # release 1.2.0 reached 0.575781
    ],
)
def test_best_constants(amplitude, best, half_a_digit):
    """The values come from a fixed-point iteration on Gauss nodes, with b in closed form, as in
    the notebook of Proposition 2."""
    field = Modulated(PLANE, amplitude)
    (v,) = theory.asymptotic_constants(field, [theory.optimal_density(field)])
    assert v == pytest.approx(best, abs=half_a_digit)


@pytest.mark.parametrize(
    ("field", "component", "edges", "order"),
    [
        (Modulated(FractionalBrownian(0.05, 2), corner(0.1)), 0, [0, 1], 50),
        (Modulated(FractionalBrownian(1.97, 2), corner(0.1)), 0, [0, 1], 50),
        (Modulated(Matern(2, 0.3, (1, 30)), corner(0.1)), 0, [0, 1], 50),
        (Modulated(PLANE, lambda t: np.exp(15 * t[:, 0])), 0, [0, 1], 80),
        (Modulated(PLANE, peak([0.3, 0.71], 0.005, 40)), 0, np.linspace(0, 1, 51), 16),
        (Modulated(PLANE, lambda t: 1 + 5 * np.abs(t[:, 1] - 0.37)), 0, [0, 0.37, 1], 30),
        (Modulated(PLANE, lambda t: 1.0 + 9 * (t[:, 0] < 1e-4)), 0, [0, 1e-4, 1], 5),
        (Modulated(PLANE, lambda t: np.maximum(t[:, 0] - 0.5, 0)), 0, [0, 0.5, 1], 30),
        (Modulated(PLANE, lambda t: (t - 0.37).prod(axis=-1)), 0, [0, 0.37, 1], 60),
        (Modulated(Matern(3, 0.8, (1, 2, 5)), corner(0.1)), 0, [0, 1], 24),
        (Modulated(Exponential(4), lambda t: 1 + t[:, 0] * t[:, 3]), 0, [0, 1], 8),
        (Modulated(FractionalBrownian((0.5, 1.3), (1, 2)), corner(0.1)), 1, [0, 1], 30),
        (
            Modulated(
                FractionalBrownian((1, 0.5), (2, 1)), lambda t: 1 + 3 * t[:, 0] * (t[:, 2] > 0.37)
            ),
            0,
            [0, 0.37, 1],
            12,
        ),
    ],
    ids=[
        "rough",
        "smooth",
        "anisotropic",
        "lopsided",
        "spike",
        "kink",
        "thin-layer",
        "half-off",
        "zeros",
        "cube",
        "four-axes",
        "second-component",
        "step-on-another-axis",
    ],
)
def test_density_is_balanced(field, component, edges, order):
    """An imbalance of 1e-4 leaves v about 1e-8 above its minimum."""
    assert imbalance(field, component, edges, order) < 1e-4


@pytest.mark.parametrize("place", [0.37, 0.5, 0.02])
@pytest.mark.parametrize("dim", [2, 3])
def test_step_against_a_search_over_its_two_levels(place, dim):
    """Where c has two levels so has the best density, and v is a finite sum of cell constants."""
    field = Modulated(Exponential(dim), lambda t: 1.0 + 2 * (t[:, 0] > place))
    lengths, c = np.array([place, 1 - place]), np.array([2, 18])

    def levels(log_ratio):
        return np.exp([0, log_ratio]) / (lengths @ np.exp([0, log_ratio]))

    def v(log_ratio):
        sides, boxes = 1 / levels(log_ratio), map(list, np.ndindex((2,) * dim))
        return sum(c[k[0]] * lengths[k].prod() * cell_constant(1, sides[k]) for k in boxes)

    expected = levels(optimize.minimize_scalar(v, (0, 1)).x)
    found = theory.optimal_density(field)([0, place - 1e-11, place + 1e-11, 1])
    assert_allclose(found, expected.repeat(2), rtol=1e-6)


@pytest.mark.parametrize(("dims", "frequency"), [((2, 1), 150), ((2, 2), 90)])
def test_fine_detail_along_another_component_is_integrated_out(dims, frequency):
    """The density sees only the mean of c over the other axes, which here is elementary."""

    def amplitude(t):
        return 1.2 + np.sin(frequency * t[:, 2] + 3 * t[:, 0])

    def root_mean_square(t):
        def antiderivative(phase):  # of (1.2 + sin(phase))²
            return 1.94 * phase - 2.4 * np.cos(phase) - np.sin(2 * phase) / 4

        start = 3 * t[:, 0]
        return np.sqrt((antiderivative(start + frequency) - antiderivative(start)) / frequency)

    x = np.linspace(0, 1, 11)
    found = theory.optimal_density(Modulated(FractionalBrownian((1, 0.5), dims), amplitude))
    expected = theory.optimal_density(Modulated(FractionalBrownian(1, 2), root_mean_square))
    assert_allclose(found(x), expected(x), rtol=1e-6)


def test_density_has_mass_one_and_keeps_the_shape_of_its_argument():
    density = theory.optimal_density(Modulated(PLANE, peak(0.3, 0.04, 12)))
    assert integrate.quad(density, 0, 1, points=[0.3])[0] == pytest.approx(1, abs=1e-9)
    assert density(0.5).shape == () and density(np.zeros((2, 3))).shape == (2, 3)
    assert density([]).shape == (0,)
    with pytest.raises(ValueError, match=r"t must lie in \[0, 1\]"):
        density(1.5)


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_scale_of_the_field_changes_nothing(scale):
    scaled, x = Modulated(PLANE, lambda t: scale * corner(0.1)(t)), np.linspace(0, 1, 11)
    assert_allclose(theory.optimal_density(scaled)(x), theory.optimal_density(example5())(x), 1e-8)


def test_estimated_c_gives_the_density_of_the_exact_one():
    estimated, x = CovarianceField(example5().covariance, 2), np.linspace(0, 1, 11)
    expected = theory.optimal_density(example5())(x)
    assert_allclose(theory.optimal_density(estimated)(x), expected, rtol=1e-4)


def test_tails_of_a_peak_are_smooth_enough_for_a_grid():
    """The density spans ten decades, and is symmetric about 1/2 because the field is."""
    field = Modulated(PLANE, lambda t: np.exp(-squared_distance(t, 0.5) / 0.01))
    (knots,) = Grid.regular([10], [theory.optimal_density(field)]).axes
    assert_allclose(knots + knots[::-1], 1, atol=1e-9)


def stated_excess(caught):
    return float(re.search(r"by about (\S+) of", str(caught[0].message))[1])


def test_iteration_that_is_cut_short_warns_with_a_fair_estimate(monkeypatch):
    """With no step the result is the paper's density, which is 0.43% above the best."""
    monkeypatch.setattr(balance, "_MOST_STEPS", 0)
    with pytest.warns(AccuracyWarning, match="did not converge") as caught:
        theory.optimal_density(example5())
    assert 0.0043 < stated_excess(caught) < 3 * 0.0043


def test_slanting_step_warns_unless_the_tolerance_is_loose():
    field = Modulated(PLANE, lambda t: 1.0 + 9 * (t @ [1, 1.7] > 1.3))
    with pytest.warns(AccuracyWarning, match="did not converge") as caught:
        best = theory.optimal_density(field)
    assert stated_excess(caught) < 1e-4
    x = np.linspace(0, 1, 101)
    assert np.abs(theory.optimal_density(field, rtol=1e-4)(x) / best(x) - 1).mean() < 0.01


@pytest.mark.parametrize(
    ("field", "options", "message"),
    [
        (Modulated(PLANE, lambda t: 1.0 * (t < 0.5).all(axis=-1)), {}, "c must be positive"),
        (Modulated(Exponential(5), corner(0.1)), {}, "the component at most 4"),
        (Modulated(FractionalBrownian((1, 1), (2, 4)), corner(0.1)), {}, "at most 5 axes"),
        (example5(), {"rtol": 0}, "rtol"),
        (example5(), {"component": 1}, "component"),
    ],
)
def test_refusals(field, options, message):
    with pytest.raises(ValueError, match=message):
        theory.optimal_density(field, **options)


@pytest.mark.parametrize(
    "function", [theory.integrated_c, theory.suboptimal_density, theory.optimal_density]
)
def test_known_functions_are_outside_the_theory(function):
    trend = Ensemble(squared_distance, 2)
    for field in (trend, trend + PLANE):
        with pytest.raises(ValueError, match="asymptotic"):
            function(field)
