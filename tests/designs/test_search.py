"""No simple search beats `design`, and it does not contradict itself."""

import itertools
import math

import numpy as np
import pytest

from mpli import (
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
)
from mpli.paper import example4, example5


def step(t):
    return 1 + 2.0 * (t[:, 0] > 0.702)


def peak(t):
    return 1 + 5 * np.exp(-(((t[:, 0] - 0.4) / 0.01) ** 2))


def kink(t):
    return 1 + 5 * np.abs(t[:, 0] - 0.37)


@pytest.mark.parametrize(
    ("base", "amplitude", "budget", "simple"),
    [
        (Matern(1, 1.5, 0.3), step, 41, 0.000293),
        (Matern(1, 2.5, 0.3), step, 200, 3.52e-8),
        (Exponential(1, 0.3), step, 21, 0.1489),
        (Matern(1, 1.5, 0.3), peak, 60, 1.063e-4),
        (Matern(1, 2.5, 0.3), kink, 30, 1.813e-4),
        (Matern(2, 1.5, 0.3), step, 144, 0.0297),
    ],
)
def test_searches_that_were_told_of_the_breaks(base, amplitude, budget, simple):
    """Each `simple` is the IMSE that a separate search reached, given the place of the break."""
    found = design(Modulated(base, amplitude), budget=budget)
    assert found.grid.size <= budget and found.imse < 1.005 * simple
    assert ("straddle a jump at 0.702 on axis 0" in str(found)) == (amplitude is step)


def test_jumps_in_physical_units():
    def zones(t):
        return 1 + 2.0 * (t[:, 1] > 5_000_250.5) + 3.0 * (t[:, 1] > 5_000_800)

    box = [(-300, 300), (5e6, 5e6 + 1000)]
    found = design(Modulated(Matern(2, 1.5, 400), zones), budget=150, bounds=box, rtol=1e-6)
    assert "each of the jumps at 5000250.5, 5000800 on axis 1" in str(found)
    assert "axis 0" not in str(found)


def test_round_off_does_not_drown_the_grading():
    def gibbs(t, s):
        a, b = 0.1 + 0.3 * t**2, 0.1 + 0.3 * s**2
        return np.sqrt(2 * a * b / (a**2 + b**2)) * np.exp(-((t - s) ** 2) / (a**2 + b**2))

    for budget in (1900, 2000):
        found = design(CovarianceField(gibbs, 1), budget=budget, rtol=1e-3)
        assert found.imse < 1.005 * 2.55e-12 * (2000 / budget) ** 4


def test_target_on_a_coarse_grid():
    def hill(t):
        return 1 + 3 * np.exp(-np.sum((t - [0.3, 0.6]) ** 2, axis=1) / 0.03)

    assert design(Modulated(Matern(2, np.inf, 0.15), hill), imse=0.44).grid.size <= 25


def random_field(seed, dim):
    """A step, a kink and a peak at random places, each there or not. Also the two breaks."""
    rng = np.random.default_rng(seed)
    places, width = rng.uniform(0.03, 0.97, 3), 10 ** rng.uniform(-2, -0.7)
    sizes = 10 ** rng.uniform(-1.5, 0.7, 3) * (rng.random(3) < 0.65)

    def amplitude(t):
        x, y = t[:, 0], t[:, -1]
        hill = np.exp(-(((y - places[2]) / width) ** 2))
        return 1 + sizes[0] * (x > places[0]) + sizes[1] * abs(x - places[1]) + sizes[2] * hill

    base = Matern(dim, rng.choice([0.25, 0.5, 1.5, 2.5]), 10 ** rng.uniform(-1.3, 0))
    return Modulated(base, amplitude), places[:2]


def wave(seed, dim):
    """A periodic covariance, slowly damped."""
    rng = np.random.default_rng(seed)
    frequency = 10 ** rng.uniform(0.3, 1.8) * rng.normal(size=dim)
    damping = 10 ** rng.uniform(-2, 0.5)

    def gamma(lag):
        phase = np.pi * lag @ frequency
        fall = -np.expm1(-damping * np.sum(lag**2, axis=1))
        return fall + (1 - fall) * 2 * np.sin(phase) ** 2

    return Variogram(gamma, dim, sill=1)


def exhaustive(field, breaks, budget):
    """The best of all grids on 200 equal steps and the breaks, from the covariance alone."""
    x = np.union1d(np.linspace(0, 1, 201), np.add.outer(breaks, [-1e-10, 1e-10]))
    u, w = np.polynomial.legendre.leggauss(5)
    t = (x[:-1, None] + np.diff(x)[:, None] * (u + 1) / 2).ravel()
    weights = (np.diff(x)[:, None] * w / 2).ravel()
    cross, among = (field.covariance(x[:, None, None], y[:, None]) for y in (t, x))
    own, cost = field.covariance(t, t), np.full((len(x), len(x)), np.inf)
    for i, j in itertools.combinations(range(len(x)), 2):
        part = slice(5 * i, 5 * j)
        b = (t[part] - x[i]) / (x[j] - x[i])
        a = 1 - b
        chord = a * a * among[i, i] + 2 * a * b * among[i, j] + b * b * among[j, j]
        cost[i, j] = weights[part] @ (
            own[part] - 2 * (a * cross[i, part] + b * cross[j, part]) + chord
        )
    best = cost[0]
    for _ in range(budget - 2):
        best = np.minimum(best, (best[:, None] + cost).min(axis=0))
    return best[-1]


@pytest.mark.parametrize("seed", range(16))
def test_exhaustive_search_on_a_line(seed):
    field, breaks = random_field(seed, 1) if seed < 12 else (wave(seed, 1), np.empty(0))
    budget = int(np.random.default_rng(seed).integers(3, 30))
    assert design(field, budget=budget, rtol=1e-6).imse < 1.02 * exhaustive(field, breaks, budget)


def exhaustive_largest(field, breaks, budget):
    """The least largest error of those same grids, probed at five points in each step."""
    x = np.union1d(np.linspace(0, 1, 201), np.add.outer(breaks, [-1e-10, 1e-10]))
    t = np.linspace(x[:-1], x[1:], 5, axis=1).ravel()
    cross, among = (field.covariance(x[:, None, None], y[:, None]) for y in (t, x))
    own, cost = field.covariance(t, t), np.full((len(x), len(x)), np.inf)
    for i, j in itertools.combinations(range(len(x)), 2):
        part = slice(5 * i, 5 * j)
        b = (t[part] - x[i]) / (x[j] - x[i])
        a = 1 - b
        chord = a * a * among[i, i] + 2 * a * b * among[i, j] + b * b * among[j, j]
        cost[i, j] = (own[part] - 2 * (a * cross[i, part] + b * cross[j, part]) + chord).max()
    best = cost[0]
    for _ in range(budget - 2):
        best = np.minimum(best, np.maximum(best[:, None], cost).min(axis=0))
    return best[-1]


@pytest.mark.parametrize("seed", range(20))
def test_exhaustive_search_for_the_largest_error(seed):
    """What the exhaustive search reaches with a budget, `design` must reach too, within 2%."""
    field, breaks = random_field(seed, 1) if seed < 12 else (wave(seed, 1), np.empty(0))
    budget = int(np.random.default_rng(seed).integers(3, 30))
    target = 1.02 * exhaustive_largest(field, breaks, budget)
    found = design(field, max_mse=target, rtol=1e-4)
    assert found.grid.size <= budget and max_mse(field, found.grid) <= target


@pytest.mark.parametrize(("seed", "dim"), [*((s, 1) for s in range(6)), (0, 2), (1, 2)])
def test_larger_budgets_and_their_targets(seed, dim):
    field, rng = random_field(100 + seed, dim)[0], np.random.default_rng(seed)
    start = int(10 ** rng.uniform(*[(0.6, 3), (1.3, 2)][dim - 1]))
    budgets = start + np.array([0, 1, 2, 4] if dim == 1 else [0, 6, 12])
    errors = [design(field, budget=budget, rtol=1e-4).imse for budget in budgets]
    assert all(later < 1.01 * first for first, later in itertools.combinations(errors, 2))
    found = design(field, imse=errors[1], rtol=1e-4)
    assert found.imse <= errors[1] and found.grid.size <= budgets[1]


def every_error(field, budget):
    sizes = itertools.product(range(2, budget // 2 ** (field.dim - 1) + 1), repeat=field.dim)
    cells = ([[0, 1 / (m - 1)] for m in shape] for shape in sizes if math.prod(shape) <= budget)
    return [imse(field, Grid(cell), rtol=1e-5) for cell in cells]


@pytest.mark.parametrize(
    ("seed", "dim"), [*((s, 1) for s in range(4)), *((s, 2) for s in range(5))]
)
def test_no_equally_spaced_grid_is_better_for_a_wave(seed, dim):
    field, budget = wave(seed, dim), int(np.random.default_rng(seed).integers(8, 70))
    assert design(field, budget=budget).imse <= min(every_error(field, budget)) * (1 + 2e-5)


def test_fewer_knots_can_be_better():
    """With two rows, the error of a Brownian field rises again beyond some six cells a square."""
    field = FractionalBrownian(1, 2) + Matern(2, np.inf, (1e-4, 1e3), 50) + Nugget(2, 1)
    assert design(field, budget=300).imse == pytest.approx(min(every_error(field, 300)), rel=1e-6)


@pytest.mark.parametrize(
    ("field", "bounds", "budget", "floor"),
    [
        (Matern(2, 1.5, (0.1, 0.5)), None, 5635, 9.838424e-5),
        (Matern(2, 1.5, (300, 1200), 25), [(0, 5000), (0, 2000)], 3096, 0.00960852),
    ],
)
def test_floor_reference_values(field, bounds, budget, floor):
    found = design(field, budget=budget, bounds=bounds)
    assert found.floor == pytest.approx(floor, rel=1e-6)
    printed = float(str(found).partition("below ")[2].partition(",")[0])
    assert floor * (1 - 1e-3) < printed <= floor  # four digits, rounded down


@pytest.mark.parametrize(
    "field",
    [
        Exponential(1, 0.01),
        Matern(2, np.inf, (0.05, 2)) + Nugget(2, 0.1),
        example4() + Matern(3, 0.3, (1, 2, 3)),
        FractionalBrownian((0.4, 1.2), (4, 1)),
    ],
    ids=repr,
)
def test_no_grid_goes_below_the_floor(field):
    rng = np.random.default_rng(0)
    for _ in range(6):
        inner = (np.sort(rng.random(m)) for m in rng.integers(0, 6, field.dim))
        grid = Grid([0, *x, 1] for x in inner)
        found = design(field, budget=grid.size)
        if found.grid.size == grid.size:
            assert found.floor <= imse(field, grid) * (1 + 1e-12)
        assert 0.2 * found.imse < found.floor <= found.imse


def test_floor_is_attained_by_cubes_and_absent_where_unproved():
    found = design(FractionalBrownian((0.8, 0.8), (1, 1)), budget=64)
    assert found.floor == pytest.approx(found.imse, rel=1e-12) and "a smaller IMSE" in str(found)
    for field in (example5(), wave(0, 2) + Exponential(2)):
        found = design(field, budget=40)
        assert found.floor is None and "No grid" not in str(found)


def test_largest_error_of_a_stationary_field():
    field, region = Matern(2, 1.5, (300, 1200), 25), [(0, 5000), (0, 2000)]
    found = design(field, max_mse=0.01, bounds=region)
    assert found.grid.shape == (208, 22) and found.imse == imse(field, found.grid)
    assert max_mse(field, found.grid) <= 0.01
    assert f"largest mean squared error is {max_mse(field, found.grid):.4g}" in str(found)


def test_largest_error_of_example_5():
    found = design(example5(), max_mse=0.72)
    assert found.grid.size <= 21 * 21 and max_mse(example5(), found.grid) <= 0.72


def test_largest_error_on_a_line_reaches_its_limit():
    field = Modulated(Exponential(1), lambda t: np.exp(2 * t[:, 0]))
    cells = design(field, max_mse=0.02).grid.size - 1
    assert cells == pytest.approx(math.expm1(4) / 8 / 0.02, rel=0.005)


@pytest.mark.parametrize(
    ("field", "target"),
    [
        (FractionalBrownian(0.1, 1), 0.5),
        (FractionalBrownian((0.4, 1.5), (1, 2)), 0.2),
        (Exponential(7), 0.2),
        (Exponential(2) + Nugget(2, 0.1), 0.21),
        (wave(1, 2), 0.3),
        (CovarianceField(lambda t, s: np.minimum(t, s) ** 2, 1), 0.01),
        (Modulated(Matern(1, 1.5, 0.3), peak), 0.001),
        (Modulated(Matern(1, 1.5, 0.3), step), 1.01),
    ],
)
def test_largest_error_is_met(field, target):
    assert 0.5 * target < max_mse(field, design(field, max_mse=target).grid) <= target


@pytest.mark.parametrize(
    ("field", "least"),
    [
        (Exponential(2) + Nugget(2, 0.3), r"must be above 0.(6|5999), as the nugget"),
        (Variogram(lambda lag: 0.3 + np.abs(lag), 1), "gave up .* about 0.6: .* nugget"),
        # The two sides differ by a variance of 4. Halfway across a cell, each is off by a quarter.
        (Modulated(Matern(1, 1.5, 0.3), step), r"must be above (1|0.9999), .* jump at \[0.702\]"),
    ],
)
def test_impossible_largest_errors(field, least):
    with pytest.raises(ValueError, match=least):
        design(field, max_mse=0.5)


def ripple(periods):
    return Variogram(lambda lag: 2 * np.sin(np.pi * periods * lag[:, 0]) ** 2, 1)


def test_many_periods_on_a_line():
    budgets = [63, 64, 1200, 1800, 2001, 2002, 2600]
    errors = [design(ripple(2000), budget=budget, rtol=1e-5).imse for budget in budgets]
    assert all(later < 1.01 * first for first, later in itertools.combinations(errors, 2))
    assert design(ripple(2000), imse=errors[2], rtol=1e-5).grid.size <= 1200


def test_saving_where_uniform_grids_are_erratic():
    """On cells of x radians the ripple has the error (5 + cos x) / 3 - 4 (1 - cos x) / x²."""
    x = 2 * np.pi * 365 / np.arange(1, 1000)
    needed = 2 + np.argmax((5 + np.cos(x)) / 3 - 4 * (1 - np.cos(x)) / x**2 <= 1.07)
    assert f"needs about {needed} knots" in str(design(ripple(365), imse=1.07))
    field = Modulated(Matern(1, 1.5, 0.3), step)
    needed = next(n + 1 for n in itertools.count(1) if max_mse(field, Grid.uniform([n])) <= 1.5)
    assert f"needs about {needed} knots" in str(design(field, max_mse=1.5))


def test_small_budget_with_several_jumps():
    def zones(t):
        return 1 + 2.0 * (t[:, 0] > 0.702) + (t[:, 1] > 0.2) + (t[:, 0] > 0.31)

    field = Modulated(Matern(2, 1.5, 0.3), zones)
    assert design(field, budget=30, rtol=1e-4).imse < 1.01
