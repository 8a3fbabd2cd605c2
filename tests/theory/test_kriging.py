"""The kriging floor, against routes that know nothing of Gaussian mixtures."""

import itertools
import math
import re

import numpy as np
import pytest
from scipy import integrate, special

import mpli
from mpli import AccuracyWarning, Exponential, FractionalBrownian, Grid, Matern, Nugget
from mpli.theory import aliasing, kriging, kriging_floor


def floor(field, *sides):
    """The floor on cells with these sides."""
    return kriging_floor(field, Grid([[0, side] for side in sides]))


def close(value, rel=1e-7):
    return pytest.approx(value, rel=rel, abs=0)


def product_rule(order, dim):
    """Gauss–Legendre points and weights on the unit cube."""
    x, w = special.roots_legendre(order)
    points = np.array(list(itertools.product((x + 1) / 2, repeat=dim)))
    return points, np.prod(list(itertools.product(w / 2, repeat=dim)), axis=1)


def matern_density(nu, sides):
    """The spectral density in cycles per cell, for cells with these sides in lengths."""
    power = nu + len(sides) / 2
    factor = special.poch(nu, len(sides) / 2) * np.prod(math.sqrt(2 * math.pi / nu) / sides)
    return lambda x: factor * (1 + 2 / nu * ((math.pi * x / sides) ** 2).sum(-1)) ** -power


def summed(density, dim, reach, order, nugget=0.0):
    """The definition, with the aliases summed one by one. It needs a fast decay."""
    points, weights = product_rule(order, dim)
    shifts = np.array(
        [q for q in itertools.product(range(-reach, reach + 1), repeat=dim) if any(q)]
    )
    own, aliases = density(points / 2), density(points[:, None] / 2 + shifts)
    rest, squares = aliases.sum(1) + nugget, (aliases**2).sum(1)
    return weights @ ((2 * own * rest + rest**2 - squares) / (own + rest))


def kriged(field, sides, reach, order):
    """The mean ordinary kriging variance over the central cell of a finite grid."""
    knots = sides * np.array(list(itertools.product(range(1 - reach, reach + 1), repeat=field.dim)))
    points, weights = product_rule(order, field.dim)
    system = np.pad(field.increment(knots[:, None], knots) / 2, (0, 1), constant_values=1)
    system[-1, -1] = 0
    right = np.vstack([field.increment(knots[:, None], points * sides) / 2, np.ones(len(points))])
    return (np.linalg.solve(system, right) * right).sum(0) @ weights


@pytest.mark.parametrize("alpha", [1e-6, 0.01, 0.5, 1, 1.5, 1.99, 2 - 1e-6])
def test_fractional_brownian_motion_against_hurwitz_zeta(alpha):
    """The density is a multiple of |x|^(-1-α), so its sums over the aliases are Hurwitz zetas."""

    def integrand(x):
        rest, squares = (special.zeta(p, [1 + x, 1 - x]).sum() for p in (1 + alpha, 2 + 2 * alpha))
        return 2 * rest - (rest**2 + squares) / (x ** -(1 + alpha) + rest)

    factor = math.gamma(1 + alpha) * math.sin(math.pi * alpha / 2) / (2 * math.pi) ** (1 + alpha)
    expected = 2 * factor * integrate.quad(integrand, 0, 0.5, epsabs=0, epsrel=1e-10)[0]
    assert floor(FractionalBrownian(alpha, 1), 3e-5) == close(expected * 3e-5**alpha)


@pytest.mark.parametrize("h", [1e-30, 1e-6, 0.01, 1, 30, 1e6, 1e200])
def test_the_exponential_process_is_markov(h):
    """So kriging uses only a cell's ends. Its variance at s, on a cell of h lengths, is
    2 sinh(s) sinh(h - s) / sinh(h), whose mean is coth(h) - 1/h."""
    expected = 1 / math.tanh(h) - 1 / h if h > 1e-3 else h / 3
    assert floor(Exponential(1, 2, variance=5), 2 * h) == close(5 * expected)


@pytest.mark.parametrize(
    ("field", "side", "expected"),
    [
        (FractionalBrownian(0.5, 2), 1, 0.3919955771),
        (FractionalBrownian(1, 2), 1, 0.2171954816),
        (FractionalBrownian(1.5, 2), 1, 0.0862912017),
        (Exponential(2), 1e-40, 2e-40 * 0.2171954816),
        (Matern(2, 1.5, 0.3), 1 / 16, 0.0017862574),
    ],
)
def test_reference_values_in_the_plane(field, side, expected):
    """The values of release 1.2.0, which the chapter's notebook confirms to 1e-5 by solving the
    kriging equations. On tiny cells the exponential field has Δ = 2|s|, and so twice the floor of
    α = 1."""
    assert floor(field, side, side) == close(expected)


@pytest.mark.parametrize(
    ("nu", "sides"),
    [(4, [1e-9]), (60, [0.3]), (4, [1e-5, 2e-5]), (5, [3, 0.4]), (8, [1, 2, 1.5])],
)
def test_smooth_matern_fields_against_the_plain_sum(nu, sides):
    dim, sides = len(sides), np.array(sides)
    reach, order = {1: (50, 200), 2: (14, 48), 3: (3, 14)}[dim]
    expected = summed(matern_density(nu, sides), dim, reach, order)
    assert floor(Matern(dim, nu, 1 / sides), *[1] * dim) == close(expected)


def test_a_sum_with_crossed_lengths_and_a_nugget():
    first, second = matern_density(4, np.array([0.3, 1])), matern_density(6, np.array([2, 0.5]))
    expected = summed(lambda x: first(x) + 0.1 * second(x), 2, 12, 48, nugget=1e-3)
    terms = [Matern(2, 4, (1 / 0.3, 1)), Matern(2, 6, (0.5, 2), 0.1), Nugget(2, 1e-3)]
    assert floor(terms[0] + terms[1] + terms[2], 1, 1) == close(expected)
    assert expected > 1.01 * sum(floor(term, 1, 1) for term in terms)


@pytest.mark.parametrize("side", [1e-2, 1e-4, 1e-6])
def test_a_narrow_spectrum_above_a_nugget(side):
    """Without aliases f̄ = f + σ², and f̄ - f²/f̄ = σ² (1 + f / (f + σ²)). Here u = x / side."""

    def integrand(u):
        density = math.sqrt(2 * math.pi) / side * math.exp(-2 * (math.pi * u) ** 2)
        return density / (density + 1e-3)

    excess = 2 * side * integrate.quad(integrand, 0, 3, epsrel=1e-10)[0]
    assert floor(Matern(1, math.inf) + Nugget(1, 1e-3), side) == close(1e-3 * (1 + excess))


@pytest.mark.parametrize("sides", [(0.15, 0.16), (1e-8, 2), (1e5, 0.5), (0.7, 1e-4, 3)])
def test_the_gaussian_kernel_is_a_product_over_the_axes(sides):
    """So is the variance that kriging explains, which is 1 less the floor."""

    def on_a_line(h):
        def density(x):
            return math.sqrt(2 * math.pi) / h * np.exp(-2 * (math.pi * x[..., 0] / h) ** 2)

        if h > 100:  # the knots are uncorrelated, and each explains ∫ exp(-s²) ds
            return 1 - math.sqrt(math.pi) / h
        return summed(density, 1, 6, 300) if h > 0.01 else 0.0

    expected = -math.expm1(sum(math.log1p(-on_a_line(h)) for h in sides))
    assert floor(Matern(len(sides), math.inf), *sides) == close(expected)


@pytest.mark.parametrize("thin", [1e-7, 1e-20])
def test_thin_cells_tend_to_observations_along_lines(thin):
    """For Δ = |s|, f = |x|⁻³ / (8π²), and only the aliases along the long side remain."""
    q = np.array([*range(-1500, 0), *range(1, 1501)])
    points, weights = product_rule(36, 2)
    x, y = points[:, 0] / 2, np.tan(math.pi * points[:, 1] / 2)
    aliases = ((x[:, None] + q) ** 2 + y[:, None] ** 2) ** -1.5
    tails = [1 / (np.hypot(e, y) * (np.hypot(e, y) + e)) for e in (1500.5 + x, 1500.5 - x)]
    rest, squares = aliases.sum(1) + sum(tails), (aliases**2).sum(1)
    integrand = 2 * rest - (rest**2 + squares) / (np.hypot(x, y) ** -3 + rest)
    expected = weights @ (integrand * math.pi * (1 + y**2)) / (8 * math.pi**2)
    assert floor(FractionalBrownian(1, 2), thin, 1) == close(expected)


@pytest.mark.parametrize(
    ("field", "sides", "reach", "order", "rel"),
    [
        (FractionalBrownian(1.5, 2) + Exponential(2, (1, 3)), [0.5, 0.8], 9, 24, 1e-6),
        (mpli.FittedField((1, 2), [0.5, 9], [2, 0.3]), [0.5, 1], 11, 12, 1e-6),
        (FractionalBrownian(1, 3), [1, 1, 1], 4, 8, 2e-5),
    ],
)
def test_kriging_on_a_finite_grid_comes_close(field, sides, reach, order, rel):
    """`rel` allows for the knots beyond `reach`, and for the rule over the cell."""
    assert kriged(field, np.array(sides), reach, order) == close(floor(field, *sides), rel)


def test_floors_add_over_terms_on_different_axes():
    """Brownian motion on cells of 0.6 has the floor 0.6 / 6."""
    plane = floor(FractionalBrownian(1.5, 2), 0.2, 0.3)
    assert floor(FractionalBrownian((1, 1.5), (1, 2)), 0.6, 0.2, 0.3) == close(0.1 + plane)

    # Telling the terms apart takes long rows of knots, so finite grids converge only as 1/reach.
    field = FractionalBrownian((1, 1), (1, 1)) + Exponential(2, 0.3)
    near, far = (kriged(field, np.ones(2), reach, 24) - floor(field, 1, 1) for reach in (6, 12))
    assert 0.45 * near < far < 0.55 * near


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_white_noise_cannot_be_predicted(dim):
    """So its floor is its variance, as is that of a field with a tiny correlation length."""
    assert floor(Nugget(dim, 3), *[1e-9, 1, 1e9][:dim]) == close(3)
    assert floor(Matern(dim, 0.7, 1e-12, 3), *[1] * dim) == close(3)


@pytest.mark.parametrize("variance", [1e-250, 1e250])
def test_the_variance_is_a_factor(variance):
    assert floor(Matern(2, 2, 1, variance), 1, 2) == close(variance * floor(Matern(2, 2), 1, 2))


def test_only_the_spacing_of_the_grid_matters():
    field = Exponential(2, (1, 3))
    grid = Grid([np.cumsum(np.full(100_000, 0.1)), 5e6 - 0.7 * np.arange(4)])
    assert kriging_floor(field, grid) == close(floor(field, 0.1, 0.7))
    rounded = Grid([np.linspace(0, 3, 31, dtype="f4"), np.linspace(-7, 0, 11, dtype="f4")])
    assert kriging_floor(field, rounded) == close(floor(field, 0.1, 0.7))


@pytest.mark.parametrize(
    "axis",
    [[0, 1, 2.000001], np.float32([0, 1, 2.0001]), np.linspace(0, 1, 10**5, dtype="f4") ** 1.001],
)
def test_unequal_spacing_is_refused(axis):
    with pytest.raises(ValueError, match=r"grid must be equally spaced.*axis 1"):
        kriging_floor(Exponential(2), Grid([[0, 1], axis]))


def test_other_fields_and_more_axes_are_refused():
    square = Grid.uniform([2, 2])
    with pytest.raises(ValueError, match="got a Modulated"):
        kriging_floor(Exponential(2) + mpli.Modulated(Exponential(2), lambda t: 2.0), square)
    with pytest.raises(ValueError, match="got a CovarianceField"):
        kriging_floor(mpli.CovarianceField(Exponential(2).covariance, 2), square)
    with pytest.raises(ValueError, match="got a Variogram"):
        kriging_floor(mpli.Variogram(lambda lag: np.hypot(*lag.T), 2), square)
    with pytest.raises(ValueError, match="one to three axes, got 4"):
        kriging_floor(Exponential(4), Grid.uniform([2] * 4))
    with pytest.raises(ValueError, match="as many axes"):
        kriging_floor(Exponential(3), square)
    with pytest.raises(TypeError, match="grid must be a Grid"):
        kriging_floor(Exponential(1), [0, 1])


@pytest.mark.parametrize("rest", [Nugget(1, 0), Exponential(1), Matern(1, 2.5) + Nugget(1, 1)])
def test_a_field_with_an_ensemble_is_refused(rest):
    known = mpli.Ensemble(np.exp, 1)
    for field in (known + rest, rest + known):
        with pytest.raises(ValueError, match="floor does not apply to a field with an Ensemble"):
            floor(field, 1)


@pytest.mark.parametrize(
    ("field", "side"), [(Exponential(1, 1, 1e308), 1), (FractionalBrownian(1.9, 1), 1e300)]
)
def test_overflow_is_refused(field, side):
    with pytest.raises(ValueError, match="field must have increments within floating-point range"):
        floor(field, side)


def test_warnings():
    """Knots in single precision; a floor that underflows; and a spectrum too steep for the largest
    rule in three dimensions, where the kernel's tiny floors on a line add."""
    with pytest.warns(AccuracyWarning, match="by round-off a knot of axis 0"):
        kriging_floor(Exponential(1), Grid([np.float32(5e6 + 3.3 * np.arange(50))]))
    with pytest.warns(AccuracyWarning, match="short of a relative accuracy"):
        assert 0 <= floor(Matern(1, math.inf), 1e-3) < 1e-300
    with pytest.warns(AccuracyWarning, match="short of a relative accuracy"):
        assert floor(Matern(3, math.inf), *[0.14] * 3) == close(
            3 * floor(Matern(1, math.inf), 0.14), 1e-2
        )


def quoted(caught, words):
    """The number that follows these words in the first warning."""
    return float(re.search(words + r" ([-+e\d]+)", str(caught[0].message))[1])


@pytest.mark.parametrize(("knot", "expected"), [(1, 2e-1), (3, 7e-2), (9, 3e-2), (20, 2e-2)])
def test_the_warning_of_round_off_rounds_up(knot, expected):
    """Single precision holds only multiples of 1/2 here, so the middle knot is off by 1/4."""
    axis = np.float32(5e6 + np.array([0, knot + 0.5, 2 * knot + 1.5]))
    with pytest.warns(AccuracyWarning, match="by round-off") as caught:
        kriging_floor(Exponential(1), Grid([axis]))
    assert 0.25 / (knot + 0.75) < quoted(caught, "by up to") == expected


@pytest.mark.parametrize("variance", [1, 2.2, 1e-200])
def test_the_warning_of_accuracy_rounds_up(variance, monkeypatch):
    result = aliasing.Integral(variance, error=1.04e-3 * variance)  # would round down to 1e-3
    monkeypatch.setattr(kriging, "aliasing_error", lambda *_: result)
    with pytest.warns(AccuracyWarning, match="short of a relative accuracy") as caught:
        floor(Exponential(1), 1)
    assert 1.04e-3 * variance <= quoted(caught, "within about") < 2.08e-3 * variance


@pytest.mark.parametrize(
    ("field", "exact"), [(Matern(1, math.inf, 1e3, 1e-200), 0), (FractionalBrownian(1, 1), 1 / 6)]
)
def test_the_warning_has_a_figure_when_no_rule_is_tried(field, exact, monkeypatch):
    """The first floor underflows, and the second is a_1. The figure must cover the true error."""
    monkeypatch.setattr(aliasing, "_MAX_ORDER", 0)
    with pytest.warns(AccuracyWarning, match="short of a relative accuracy") as caught:
        value = floor(field, 1)
    assert abs(value - exact) < quoted(caught, "within about") <= 4 * exact + 1e-307


def test_a_fitted_field_warns_of_cells_finer_than_its_pilot():
    """The fit has one small sample to go on, so its floor is only near that of the true field."""
    pilot = Grid([range(41), range(31)])
    fitted = mpli.fit_field(pilot, mpli.sample(Exponential(2, 10), pilot, rng=0))
    assert floor(fitted, 4, 4) == pytest.approx(floor(Exponential(2, 10), 4, 4), rel=0.3)
    with pytest.warns(AccuracyWarning, match="the pilot supports"):
        floor(fitted + Nugget(2, 1), 0.1, 0.1)
