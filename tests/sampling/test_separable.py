"""The separable method.

A sample is linear in its noise, so the covariance that the factors imply can be read off, with no
sampling error. It is held against the field's own increments, to the 1e-6 that `sample` promises.
"""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist

from mpli import (
    AccuracyWarning,
    Exponential,
    FittedField,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    Nugget,
    sample,
)
from mpli.paper import example4, example5
from mpli.sampling import factors, kronecker


class Units(np.random.Generator):
    """Gives realisation i the i-th unit vector as its noise, and counts the numbers used."""

    def __init__(self):
        super().__init__(np.random.PCG64(0))
        self.used = 0

    def standard_normal(self, size):
        width = math.prod(size[1:])
        self.used += width
        return np.eye(size[0], width, width - self.used).reshape(size)


def whole_factor(field, grid):
    """The matrix that takes the noise to the sample, with a row for each knot."""
    counter = Units()
    sample(field, grid, rng=counter, separable=True)
    values = sample(field, grid, size=counter.used, rng=Units(), separable=True)
    return values.reshape(counter.used, -1).T.copy()


def assert_exact(field, grid):
    factor = whole_factor(field, grid)
    knots = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(-1, grid.dim)
    i, j = np.triu_indices(grid.size, 1)
    assert_allclose(pdist(factor, "sqeuclidean"), field.increment(knots[i], knots[j]), rtol=1e-6)
    assert_allclose(np.sum(factor**2, axis=1), field.covariance(knots, knots), rtol=1e-6)


def graded(knots, power=1):
    return np.linspace(0, 1, knots) ** power


def scattered(knots):
    return np.sort(np.random.default_rng(0).uniform(-1, 2, knots))


GRIDS = {
    "equal": [graded(100)],
    "graded": [graded(100, 4)],
    "descending to a fine end": [-graded(80, 3)],
    "scattered about the origin": [scattered(100)],
    "far": [5e6 + np.arange(70.0)],
    "one cell": [[0.3, 0.5]],
    "plane": [graded(9, 3), scattered(6)[::-1]],
    "strip": [[0, 0.01], graded(70, 2)],
    "box": [100 + graded(2), graded(4, 6), [-2, -1, -0.999]],
    "four axes": [graded(3, 6), [1, 2], [3, 0.1, 0], [-1, 1, 1.001]],
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("nu", [0.02, 0.5, 1, 2.5, 300, np.inf])
def test_matern_increments(name, nu):
    grid = Grid(GRIDS[name])
    assert_exact(Matern(grid.dim, nu, 0.3 * np.arange(1, grid.dim + 1), 7), grid)


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("alpha", [0.001, 1.5, 1.999])
def test_fractional_brownian_increments(name, alpha):
    grid = Grid(GRIDS[name])
    assert_exact(FractionalBrownian(alpha, grid.dim), grid)


def tilt(t):
    return t[:, 0] - 0.4 * t[:, 1] + 0.05


FITTED = FittedField((0.5, 2), [900, 0.01, 30, 1e9], [1, 2, 1e-30, 0.1])


@pytest.mark.parametrize(
    "field",
    [
        Nugget(2, 3),
        FITTED,
        example4(),
        FractionalBrownian((1.9, 0.1, 1), (1, 2, 1)),
        FractionalBrownian((1, 0.5), (1, 1)) + Matern(2, 1.5) + Nugget(2, 1e-4),
        example5(),
        Modulated(FractionalBrownian(1.2, 2) + FITTED, tilt),
        Modulated(example5(), tilt) + example5() + Matern(2, np.inf),
    ],
    ids=range(8),
)
def test_composite_increments(field):
    assert_exact(field, Grid(GRIDS[{2: "plane", 3: "box", 4: "four axes"}[field.dim]]))


def test_number_of_terms_is_as_the_book_says():
    """The chapter's design takes "about a hundred terms, and finer grids hardly more"."""
    (mixture,) = Matern(2, 1.5, (0.1, 0.5))._mixtures()
    design, finer = (
        len(kronecker._DiscreteMixture(mixture, [graded(360 * k), graded(73 * k)]).roots)
        for k in (1, 6)
    )
    assert 90 < design <= finer < 1.1 * design < 125


def test_extreme_grading_of_a_rough_field():
    assert_exact(FractionalBrownian(0.5, 1), Grid([np.geomspace(1e-40, 1, 50)]))


@pytest.mark.parametrize("step", [1e-5, 1e-3, 0.3])
@pytest.mark.parametrize(
    "field",
    [*(Matern(1, nu) for nu in (0.5, 1.5, 2, 2.5, 6, 1e4, np.inf)), FractionalBrownian(1.99999, 1)],
    ids=repr,
)
def test_second_differences(field, step):
    step = 2.0 ** round(math.log2(step))  # so that the knots are equally spaced to the last bit
    factor = whole_factor(field, Grid([0.5 + step * np.arange(40)]))
    variances = np.sum(np.diff(factor, 2, axis=0) ** 2, axis=1)
    # 4 Δ(r) - Δ(2r) would cancel, so it is taken term by term, from the error's own finer rule.
    (mixture,) = field._mixtures()
    nodes, weights = mixture.measure.rule(-40, 40)
    # With x = 1 - exp(-λr²), a term gives 4x - (1 - (1 - x)⁴) = x² (6 - 4x + x²).
    x = -np.expm1(-np.exp(nodes) * step**2)
    expected = mixture.factor * weights @ (x**2 * (6 - 4 * x + x**2))
    assert variances.mean() == pytest.approx(expected, rel=1e-6, abs=0)
    # On the finest step, a single difference shows the round-off in the values themselves.
    assert_allclose(variances, expected, rtol=1e-6 if step > 1e-4 else 1e-4)


@pytest.mark.parametrize("gap", [0.002, 0.3, 0.34, 2])
def test_factor_on_a_long_axis(gap):
    """Past the length at which tiles are no longer kept and bands are cut."""
    knots = gap * np.arange(9000) * (1 + np.arange(9000) / 1e5)
    factor = factors.gaussian(np.diff(knots))
    rows = np.zeros((2, factor.width))
    columns = [4321, 8999]
    for row, column, tile in factor._tiles():
        for own, knot in zip(rows, columns):
            if row <= knot < row + len(tile):
                own[column : column + tile.shape[1]] += tile[knot - row]
    # Two rows of F Fᵀ, which is the Gaussian covariance but for the jitter of 2e-8.
    expected = np.exp(-((knots - knots[columns, None]) ** 2))
    assert_allclose(factor.apply(rows, 1), expected, rtol=0, atol=1e-7)
    assert factor.width < 1.1 * len(knots)


@pytest.mark.parametrize("field", [Exponential(2, 0.2), Matern(2, 2.5), FractionalBrownian(1.5, 2)])
def test_increments_on_a_large_grid_are_normal_with_the_right_variance(field):
    x, y = graded(150, 2), graded(90)[::-1]
    values = sample(field, Grid([x, y]), size=(5, 20), rng=0).reshape(100, 150, 90)
    for i, j, k, m in [(0, 0, 1, 0), (75, 3, 76, 4), (149, 88, 149, 89), (3, 80, 140, 2)]:
        scores = (values[:, i, j] - values[:, k, m]) / np.sqrt(
            field.increment([x[i], y[j]], [x[k], y[m]])
        )
        assert stats.kstest(scores, "norm").pvalue > 1e-3
        assert 1e-3 < stats.chi2(100).cdf(scores @ scores) < 1 - 1e-3
    knots = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    shares = np.diff(values, axis=1) ** 2 / field.increment(knots[1:], knots[:-1])
    assert stats.ttest_1samp(shares.mean(axis=(1, 2)), 1).pvalue > 1e-3


def test_amplitude_reaches_every_knot_of_a_large_grid():
    field, grid = Matern(2, np.inf), Grid([graded(300), graded(250, 2)[::-1]])
    amplitude = np.subtract.outer(grid.axes[0], 0.4 * grid.axes[1]) + 0.05
    plain = sample(field, grid, size=2, rng=0)
    assert_array_equal(sample(Modulated(field, tilt), grid, size=2, rng=0), amplitude * plain)


@pytest.mark.parametrize(
    ("field", "axis", "what"),
    [
        (Matern(1, 2.5), graded(100, 6), "smallest increments"),
        (FractionalBrownian(1.9, 1), 1e15 + np.arange(50), "smallest increments"),
        (Matern(1, np.inf), 1e-6 * graded(100), "interpolation error"),
    ],
)
def test_differences_lost_to_round_off_warn(field, axis, what):
    with pytest.warns(AccuracyWarning, match=what):
        sample(field, Grid([axis]), rng=0, separable=True)


@pytest.mark.parametrize("axis", [[0, 5e-324, 1], [0, 1e150]])
def test_distances_whose_rates_would_overflow_are_refused(axis):
    with pytest.raises(ValueError, match="grid must have distances between 1e-100 and 1e100"):
        sample(FractionalBrownian(1.9, 1), Grid([axis]), separable=True)


@pytest.mark.parametrize("axis", [graded(151), graded(151, 2), scattered(151)])
@pytest.mark.parametrize("field", [Matern(2, 2.5, 0.1), FractionalBrownian(1.5, 2)])
def test_round_off_in_the_knots_does_not_change_the_sample(field, axis):
    nudged = axis * (1 + 2e-16 * np.random.default_rng(1).standard_normal(len(axis)))
    first, second = (sample(field, Grid([a, a]), rng=0) for a in (axis, nudged))
    assert_allclose(first, second, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("field", "axes", "expected"),
    [
        (example5(), [graded(130), graded(110, 2)], [7.295126691, 3.406226163, -0.064981359]),
        (
            example4(),
            [graded(40), scattered(80), [1, 2, 3, 4]],
            [-0.056491747, 1.696798213, 2.438493255],
        ),
        (
            Matern(1, 2.5, 0.01) + Nugget(1, 0.1),
            [graded(20_000, 1.5)],
            [1.708616219, 0.062275719, -1.541801326],
        ),
        (
            FITTED + Matern(2, np.inf),
            [scattered(200), graded(60)],
            [3.952994793, 3.137337749, -1.197199654],
        ),
    ],
)
def test_a_seed_keeps_its_sample(field, axes, expected):
    """The expected values are those that release 1.2.0 draws."""
    values = sample(field, Grid(axes), size=2, rng=2011).ravel()
    assert_allclose(values[[1, 7777, -1]], expected, rtol=0, atol=1e-8)
