"""The separable formula, against closed forms and quadrature in 45 to 60 digits."""

import math

import mpmath as mp
import numpy as np
import pytest

from mpli import Exponential, FractionalBrownian, Grid, Matern, cell_constant, imse


def close(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("beta", "sides", "expected"),
    [
        (0.5, [1], 11 / 30),
        (1.5, [1, 1], 0.0934715145941010),
        (1, [1, 1], 0.220615790810660),
        (1, [1] * 3, 0.250275104826298),
        (1, [1] * 8, 0.349064021528456),
        (0.1, [1, 1], 0.644672967420315),
        (1.9, [1, 1], 0.0168262339472520),
        (0.5, [1, 3], 0.601656552617559),
    ],
)
def test_cell_constant_reference_values(beta, sides, expected):
    """The first is a_β in closed form. The others are those of earlier releases."""
    assert cell_constant(beta, sides) == close(expected, 1e-13)


@pytest.mark.parametrize("beta", [0.02, 0.3, 1, 1.7, 1.98])
def test_one_side_gives_a_beta(beta):
    assert cell_constant(beta, 3) == close(3**beta * (2 / (beta + 1) / (beta + 2) - 1 / 6), 1e-12)


def precise_constant(beta, sides):
    """The mixture integral as first written, with the cancellation left to 60 digits."""
    with mp.workdps(60):
        half, limit = mp.mpf(beta) / 2, 1 + (mp.mpf(2) / 3) ** sum(sides.values())

        def integrand(u):
            a = b = 1
            for side, repeats in sides.items():
                x = mp.exp(u) * mp.mpf(side) ** 2
                a *= (mp.sqrt(mp.pi / x) * mp.erf(mp.sqrt(x)) + mp.expm1(-x) / x) ** repeats
                b *= ((2 + mp.exp(-x)) / 3) ** repeats
            return (1 - 2 * a + b) * mp.exp(-half * u)

        ends = [-45, -25, -12, *range(-6, 36, 3), 45, 70, 100]
        total = mp.quad(integrand, ends, method="gauss-legendre", maxdegree=4)
        return float(half / mp.gamma(1 - half) * (total + limit * mp.exp(-100 * half) / half) / 2)


@pytest.mark.parametrize("beta", [0.02, 1.1, 1.98])
@pytest.mark.parametrize("sides", [{1: 50}, {1: 1, 1e-6: 1}, {1: 1, 1e-3: 24, 1e-6: 25}])
def test_cell_constant_at_the_corners_of_its_range(beta, sides):
    listed = [side for side, repeats in sides.items() for _ in range(repeats)]
    assert cell_constant(beta, listed) == close(precise_constant(beta, sides), 1e-12)


@pytest.mark.parametrize(
    ("field", "grid", "expected"),
    [
        (Exponential(2), Grid([(np.arange(17) / 16) ** 1.5] * 2), 0.0315229744127537),
        (Exponential(10), Grid.uniform([100] * 10), 0.00769090729207336),
        (Matern(3, 1.5, 0.5), Grid.uniform([10] * 3), 0.00462189133604457),
        (Matern(2, 2.5, 0.5), Grid.uniform([8192] * 2), 1.89067485225521e-15),
    ],
)
def test_imse_reference_values(field, grid, expected):
    """The values are those of earlier releases."""
    assert imse(field, grid, rtol=1e-10) == close(expected, 1e-12)


@pytest.mark.parametrize("nu", [0.01, 0.5, 1, 2, 2.5, 30])
@pytest.mark.parametrize("width", [1e-6, 0.3, 1e5])
def test_matern_line_against_precise_quadrature(nu, width):
    with mp.workdps(45):
        scale = mp.sqrt(2 * mp.mpf(nu)) * width

        def k(s):
            z = scale * s
            return 2 * (z / 2) ** nu * mp.besselk(nu, z) / mp.gamma(nu)

        ends = [0, 1] if width < 1 else [0, 5 / scale, 200 / scale]
        total = mp.quad(lambda s: (1 - s) * k(s), ends, maxdegree=5)
        expected = float(1 - 4 * total + (2 + k(1)) / 3)
    assert imse(Matern(1, nu), Grid([[0, width]])) == close(expected, 1e-12)


@pytest.mark.parametrize("alpha", [0.02, 1, 1.98])
@pytest.mark.parametrize("power", [1.0001, 2, 12])
def test_many_widths_against_the_sum_over_cells(alpha, power):
    knots = np.linspace(0, 1, 100_001) ** power
    expected = (2 / (alpha + 1) / (alpha + 2) - 1 / 6) * math.fsum(np.diff(knots) ** (1 + alpha))
    assert imse(FractionalBrownian(alpha, 1), Grid([knots])) == close(expected, 1e-12)


def test_errors_of_independent_terms_add():
    grid = Grid.uniform([5, 7, 3], [(0, 2), (-1, 1), (5, 6)])
    terms = Matern(3, 1.2, (1, 2, 3)), FractionalBrownian((0.5, 1.5), (1, 2))
    assert imse(terms[0] + terms[1], grid) == close(sum(imse(f, grid) for f in terms), 1e-14)


@pytest.mark.parametrize(("beta", "sides"), [(2, [1]), (1, []), (1, [1, 0]), (1, [np.inf])])
def test_bad_cell(beta, sides):
    with pytest.raises(ValueError, match=r"beta|sides"):
        cell_constant(beta, sides)
