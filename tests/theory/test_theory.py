"""`mpli.theory` on the paper's examples, its order of convergence, and its refusals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from mpli import (
    CovarianceField,
    Ensemble,
    Exponential,
    Grid,
    Matern,
    Modulated,
    imse,
    max_mse,
    theory,
)
from mpli.paper import example4, example5


def test_example5_reference_values():
    """The values of release 1.2.0, kept so that no change to the integrals can move them."""
    field = example5()
    h, best = theory.suboptimal_density(field), theory.optimal_density(field)
    assert_allclose(theory.asymptotic_constants(field), 3.20394880518, rtol=1e-10)
    assert_allclose(theory.asymptotic_constants(field, [h]), 2.47518544948, rtol=1e-10)
    assert_allclose(theory.asymptotic_constants(field, [best]), 2.46458543, rtol=1e-8)
    assert_allclose(theory.bound_constants(field, [h]), 10.2053114533, rtol=1e-10)
    assert_allclose(theory.bound_constants(field, [h], sharper=True), 7.21624493278, rtol=1e-10)
    assert_allclose(
        Grid.regular([4], [h]).axes[0][1:-1], [0.1216357, 0.2723752, 0.5070592], atol=5e-8
    )
    assert integrate.quad(best, 0, 1)[0] == pytest.approx(1, abs=1e-12)


def test_example4_reference_values():
    """The paper prints the first constant as 0.4245. The digits are those of release 1.2.0.

    The rate is N^(-3/10), which is 1e-3 at this budget.
    """
    field = example4()
    problem = (theory.asymptotic_constants(field), field.alpha, field.dims)
    for allocation, expected in [
        (theory.paper_allocation(*problem, 1e10), 0.424487167614766),
        (theory.optimal_allocation(*problem, 1e10), 0.416025377635535),
    ]:
        assert 1e3 * allocation.imse == pytest.approx(expected, rel=1e-13)
        assert theory.asymptotic_imse(field, allocation.cells) == pytest.approx(allocation.imse)
        assert allocation.cells[0] * allocation.cells[1] ** 2 == pytest.approx(1e10)


def test_bare_covariance_gets_the_same_constants():
    """The v of Example 5 above, to the 1e-4 that is promised where c is estimated."""
    field = CovarianceField(example5().covariance, 2)
    v = theory.asymptotic_constants(field, [theory.suboptimal_density(field)])
    assert_allclose(v, 2.47518544948, rtol=1e-4)


@pytest.mark.parametrize("nu", [0.25, 0.5, 0.75])
def test_order_of_convergence_with_a_length_per_axis(nu):
    """The order of the relative gap to Theorem 1, from the series of the Matérn increment.

    After |s|^(2ν) it has |s|², which leaves no error, and then |s|^(2ν + 2). So the order is 2.
    For ν = 3/4 the term |s|⁴ is only half an order behind, and still bends the fit a little.
    """
    field, h, cells = Matern(2, nu, (1, 3)), [lambda t: 1 + t], np.array([200, 400, 800])
    gaps = [
        imse(field, Grid.regular([n, n], h * 2)) / theory.asymptotic_imse(field, [n], h) - 1
        for n in cells
    ]
    assert np.abs(gaps).max() < 1e-4
    assert -np.polyfit(np.log(cells), np.log(np.abs(gaps)), 1)[0] == pytest.approx(2, abs=0.05)


def test_bound_holds_without_symmetry():
    """Each axis brings its own integral of c / h, here with c = 2 exp(6 t₁), times a_1 + 1/6."""
    field = Modulated(Exponential(2), lambda t: np.exp(3 * t[..., 0]))
    h = [lambda t: np.exp(-4 * t)]

    def mass(rate):  # of exp(rate t) on [0, 1]
        return np.expm1(rate) / rate

    (w,) = theory.bound_constants(field, h, sharper=True)
    assert w == pytest.approx(2 * mass(-4) * (mass(6 + 4) + mass(6) * mass(4)) / 3, rel=1e-9)
    assert theory.asymptotic_constants(field, h)[0] < w / 2  # the book's w'


def test_the_bounds_of_proposition_3_serve_known_functions():
    """The chapter's cusp and bowl, centred in a cell, have C = 1 and attain the two bounds."""
    grid, centre, alpha = Grid.uniform([4, 4]), np.array([3 / 8, 5 / 8]), 1.2
    power = 1 + alpha / 2
    cusp = Ensemble(lambda t: np.linalg.norm(t - centre, axis=1) ** (alpha / 2), 2)
    bowl = Ensemble(lambda t: (np.abs(2 * (t - centre)) ** power).sum(axis=1) / (4 * power), 2)
    rough = theory.holder_bound(grid, 1, alpha, 2, sharper=True)
    assert max_mse(cusp, grid) == pytest.approx(rough**2, rel=1e-6)
    assert max_mse(bowl, grid) == pytest.approx(theory.smooth_bound(grid, 1, alpha, 2) ** 2, 1e-6)


@pytest.mark.parametrize("rest", [None, Exponential(1), Matern(1, 1.5), Matern(1, 3)], ids=repr)
@pytest.mark.parametrize(
    "function",
    [
        theory.asymptotic_constants,
        theory.bound_constants,
        theory.integrated_c,
        theory.optimal_density,
        theory.suboptimal_density,
        lambda field: theory.asymptotic_imse(field, 10),
    ],
)
def test_the_asymptotics_refuse_a_field_with_an_ensemble(function, rest):
    """Whether the rest is rough or smooth, and in whichever order the terms come."""
    known = Ensemble(np.exp, 1)
    for field in [known + rest, rest + known] if rest else [known]:
        with pytest.raises(ValueError, match="not apply to a field with an Ensemble"):
            function(field)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.asymptotic_constants(Matern(2, 1.5)), "field must be rough"),
        (lambda: theory.asymptotic_constants(example5(), [None, None]), "densities"),
        (lambda: theory.asymptotic_constants(example5(), [lambda t: -t]), "must be positive"),
        (lambda: theory.asymptotic_imse(example4(), [4, 4, 4]), "cells"),
        (lambda: theory.suboptimal_density(example5(), 1), "component"),
        (lambda: theory.suboptimal_density(example5())(1.5), r"t must lie in \[0, 1\]"),
        (lambda: theory.paper_allocation((1, 1), (1, 2), (1, 1), 10), r"alpha\[1\]"),
        (lambda: theory.holder_bound(Grid.uniform([2, 2]), 1, 1, 3), "dims"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
