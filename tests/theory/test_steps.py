"""The paper's constants where c or a density has steps and kinks, or c is only estimated."""

import re

import numpy as np
import pytest
from scipy import integrate, special

from mpli import (
    AccuracyWarning,
    CovarianceField,
    Exponential,
    FractionalBrownian,
    Matern,
    Modulated,
    cell_constant,
    theory,
)

RNG = np.random.default_rng(0)
# Beside the centre and on it, too near an end for a Gauss rule to see, and at random.
PLACES = [0.48, 0.5, 1e-4, 1 - 1e-6, *RNG.random(8)]


def claimed(caught):
    """The relative accuracy that the first warning states."""
    return float(re.search(r"about (\S+?)[,:]", str(caught[0].message))[1])


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("dim", [1, 2])
def test_step_in_c(place, dim):
    """c is 2 before the step and 18 after it. By Remark 1, v is the mean of c times b(1, ..., 1).
    For α = 1 the bound has the factor l (a_1 + 1/6) = l/3."""
    field = Modulated(Exponential(dim), lambda t: 1.0 + 2 * (t[:, 0] > place))
    mean = 2 * (place + 9 * (1 - place))
    (v,), (w,) = theory.asymptotic_constants(field), theory.bound_constants(field, sharper=True)
    assert v == pytest.approx(mean * cell_constant(1, [1] * dim), rel=1e-9)
    assert w == pytest.approx(mean * dim / 3, rel=1e-9)
    assert theory.integrated_c(field)(1) == pytest.approx(mean if dim == 2 else 18, rel=1e-9)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("rtol", [1e-4, 1e-9])
def test_step_and_kink_in_a_density(place, rtol):
    """Proposition 1 gives v = ∫h ∫(1/h) / 6. QUADPACK does both, and is told where h breaks."""
    brownian = FractionalBrownian(1, 1)
    for h in (lambda t: 1.0 + 3 * (t > place), lambda t: 1 + 5 * np.abs(t - place)):
        mass, inverse = (
            integrate.quad(lambda t, h=h, p=p: h(t) ** p, 0, 1, points=[place])[0] for p in (1, -1)
        )
        for field in (brownian, Modulated(brownian, lambda t: 1.0)):
            (v,) = theory.asymptotic_constants(field, [h], rtol=rtol)
            assert v == pytest.approx(mass * inverse / 6, rel=rtol)


def test_step_density_in_the_plane():
    """The density has the mass 1.7, so there are two widths, and v is a sum over four shapes."""
    share, sides = np.array([0.3, 0.7]), 1.7 / np.array([1, 2])
    expected = share @ [[2 * cell_constant(1, [a, b]) for a in sides] for b in sides] @ share
    for field in (Exponential(2), Modulated(Exponential(2), lambda t: 1.0)):
        (v,) = theory.asymptotic_constants(field, [lambda t: 1.0 + (t > 0.3)])
        assert v == pytest.approx(expected, rel=1e-9)


def test_slanting_step():
    """c is 2 on a triangle of area 0.245 and 18 elsewhere, so its mean is 14.08. The line at 0.3
    has 0.4 of its length in the triangle, which gives 11.6, and the line at 0.8 has none."""
    field = Modulated(Exponential(2), lambda t: 1.0 + 2 * (t[:, 0] + t[:, 1] > 0.7))
    assert theory.integrated_c(field)([0.3, 0.8]) == pytest.approx([11.6, 18], rel=1e-9)
    with pytest.warns(AccuracyWarning, match="v_j reached") as caught:
        (v,) = theory.asymptotic_constants(field)
    assert abs(v / (14.08 * cell_constant(1, [1, 1])) - 1) < claimed(caught) < 1e-4


@pytest.mark.parametrize("nu", [0.05, 0.3, 0.75, 0.9, 0.98])
def test_estimated_c_up_to_the_smoothest_field(nu):
    """The built-in field has c in closed form; the bare covariance must estimate it."""
    field = Matern(2, nu, 0.3)
    for alpha in (None, 2 * nu):
        found = theory.asymptotic_constants(CovarianceField(field.covariance, 2, alpha=alpha))
        assert found == pytest.approx(theory.asymptotic_constants(field), rel=1e-5)


@pytest.mark.parametrize(("true", "stated"), [(0.2, None), (0.2, 0.2), (0.35, None), (1, 1.01)])
def test_poor_estimate_of_c_warns(true, stated):
    """The increment is 2(1 - exp(-|s|^α)), so c = 2, and the warning must cover the error."""
    field = CovarianceField(lambda t, s: np.exp(-(np.abs(t - s)[:, 0] ** true)), 1, alpha=stated)
    with pytest.warns(AccuracyWarning, match="c is estimated") as caught:
        (v,) = theory.asymptotic_constants(field)
    assert abs(v / (2 * cell_constant(true, 1)) - 1) < claimed(caught)


@pytest.mark.parametrize("alpha", [None, 1])
def test_varying_exponent_is_refused(alpha):
    """Multifractional Brownian motion, whose exponent runs from 0.4 to 1.6 along the line."""

    def multifractional(t, s):
        t, s = t[:, 0], s[:, 0]
        first, second = 0.2 + 0.6 * t, 0.2 + 0.6 * s

        def scale(h):
            return special.gamma(h + 1) * np.sin(np.pi * h / 2)

        h = first + second
        factor = np.sqrt(scale(2 * first) * scale(2 * second)) / (2 * scale(h))
        return factor * (t**h + s**h - np.abs(t - s) ** h)

    with pytest.raises(ValueError, match="its exponent varies"):
        theory.asymptotic_imse(CovarianceField(multifractional, 1, alpha=alpha), 1000)
