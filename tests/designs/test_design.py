import itertools
import math
import re

import numpy as np
import pytest

from mpli import (
    CovarianceField,
    Exponential,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    design,
    imse,
    theory,
)
from mpli.paper import example4, example5

STATIONARY = [
    Matern(2, 2.5, (0.1, 1)),
    Exponential(2, (0.001, 1)),
    FractionalBrownian((0.3, 1.2), (1, 1)) + Matern(2, 1, 0.3),
    Exponential(3, (0.3, 1, 2)),
    example4(),
]


def every_grid(dim, budget):
    for sizes in itertools.product(range(2, budget // 2 ** (dim - 1) + 1), repeat=dim):
        if math.prod(sizes) <= budget:
            yield Grid.uniform([m - 1 for m in sizes])


def test_expected_figures():
    four, five = design(example4(), budget=1e6), design(example5(), budget=4225)
    assert four.grid.size <= 10**6 and four.imse <= 0.0069626
    assert five.grid.size <= 4225 and five.imse <= 0.038519
    assert five.imse == imse(example5(), five.grid)
    assert "0.05007: 23% saved" in str(five)


@pytest.mark.parametrize("field", STATIONARY, ids=repr)
def test_against_every_small_grid(field):
    table = [(grid.size, imse(field, grid)) for grid in every_grid(field.dim, 170)]
    for budget in (2**field.dim, 23, 97, 170):
        least = min(error for size, error in table if size <= budget)
        found = design(field, budget=budget)
        assert found.grid.size <= budget and found.imse == pytest.approx(least, rel=1e-12)
        target = least * 1.001
        found = design(field, imse=target)
        assert found.imse <= target
        assert found.grid.size == min(size for size, error in table if error <= target)


@pytest.mark.parametrize("budget", [4, 10, 49, 900])
def test_never_worse_than_uniform_or_the_paper(budget):
    field, n = example5(), math.isqrt(budget) - 1
    published = Grid.regular([n, n], [theory.suboptimal_density(field)] * 2)
    found = design(field, budget=budget)
    assert found.imse <= min(imse(field, published), imse(field, Grid.uniform([n, n])))
    if n > 1:
        assert design(field, imse=imse(field, published) * (1 + 1e-7)).grid.size <= published.size


@pytest.mark.parametrize("alpha", [None, 1])
def test_bare_covariance(alpha):
    assert (
        design(CovarianceField(example5().covariance, 2, alpha=alpha), budget=4225).imse <= 0.03856
    )


def test_smooth_modulated_field_in_physical_units():
    bounds = ((5e6, 5e6 + 3000), (-200.0, 800.0))
    field = Modulated(Matern(2, 2.5, (300, 900)), lambda t: np.exp(t[..., 1] / 400))
    found = design(field, imse=1e-3, bounds=bounds)
    assert found.grid.bounds == bounds
    assert 0.97e-3 < found.imse == imse(field, found.grid) <= 1e-3
    assert imse(field, Grid.uniform([m - 1 for m in found.grid.shape], bounds)) > 1.05e-3


def test_one_dimension_reaches_proposition_1():
    field = Modulated(Exponential(1), lambda t: np.exp(3 * t[..., 0]))
    limit = theory.asymptotic_imse(field, [999], [theory.optimal_density(field)])
    assert design(field, budget=1000).imse == pytest.approx(limit, rel=1e-4)


def test_amplitude_that_vanishes():
    field = Modulated(Exponential(2), lambda t: t[..., 0])
    assert design(field, budget=400).imse < 0.9 * imse(field, Grid.uniform([19, 19]))


@pytest.mark.parametrize(
    ("field", "options", "message"),
    [
        (example4(), {}, "exactly one"),
        (example4(), {"budget": 100, "imse": 1}, "exactly one"),
        (example4(), {"imse": 1, "max_mse": 1}, "exactly one"),
        (example4(), {"max_mse": -1}, "max_mse must be positive"),
        (example4(), {"budget": 7}, "budget must be from 8"),
        (example4(), {"budget": 1e20}, "budget must be small enough"),
        (example5(), {"budget": 1e10}, "budget must be from 4 .* max_evaluations"),
        (example4(), {"imse": 0}, "imse must be positive"),
        (
            example4(),
            {"imse": 1e-9},
            r"gave up .* estimated error of about 3.\de-05: an axis holds",
        ),
        (example5(), {"imse": 1e-9}, "gave up .* max_evaluations=1e.10"),
        (example4(), {"budget": 100, "bounds": [(0, 1)]}, "bounds"),
    ],
)
def test_impossible_requests(field, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        design(field, **options)


def bump(height, width):
    return lambda t: 1 + height * np.exp(-np.sum((t - 0.37) ** 2, axis=-1) / width**2)


def test_narrow_peak_on_a_line():
    field = Modulated(Matern(1, 2.5), bump(5, 0.03))
    by_eye = Grid.regular([199], [lambda t: 1 + 17 * np.exp(-(((t - 0.37) / 0.066) ** 2))])
    assert design(field, budget=200).imse < imse(field, by_eye)


def test_saving_is_true_for_a_narrow_peak():
    field = Modulated(Exponential(1), bump(30, 0.01))
    needed = int(re.search(r"about ([\d,]+)", str(design(field, imse=0.003)))[1].replace(",", ""))
    assert imse(field, Grid.uniform([needed - 1])) == pytest.approx(0.003, rel=0.03)


def test_field_is_not_evaluated_outside_the_box():
    def amplitude(t):
        assert t.min() >= -1 and t.max() <= 0.3
        return 3 + 2 * t[..., 0]

    assert design(Modulated(Exponential(1), amplitude), budget=500, bounds=[(-1, 0.3)]).imse > 0


def test_narrow_peak_in_the_plane():
    field = Modulated(Exponential(2), bump(30, 0.02))
    published = Grid.regular([37, 37], [theory.suboptimal_density(field)] * 2)
    assert design(field, budget=1500).imse < 0.8 * imse(field, published)


def test_twenty_unequal_lengths():
    """The error is then nearly isotropic in cells per length, so those should be about equal."""
    lengths = np.geomspace(0.1, 3, 20)
    field = Exponential(20, lengths)
    found = design(field, imse=0.1)
    assert 0.099 < found.imse <= 0.1
    per_length = (np.array(found.grid.shape) - 1) * lengths
    assert per_length.max() < 1.5 * per_length.min()
    again = design(field, budget=found.grid.size)
    assert again.grid.size <= found.grid.size and again.imse < 1.01 * found.imse


def test_rtol_and_progress(capsys):
    found = design(example5(), budget=100, rtol=1e-3, progress=True)
    assert found.imse == pytest.approx(imse(example5(), found.grid), rel=1e-3)
    assert "design: 100 knots, to 0.001" in capsys.readouterr().err
    with pytest.raises(ValueError, match="rtol"):
        design(example5(), budget=100, rtol=2)


def test_tiny_variance():
    tiny, plain = (design(Matern(2, 1.5, 0.15, v), imse=v / 100) for v in (1e-160, 1))
    assert tiny.grid.size == plain.grid.size
