"""The function `sample` and its dense method.

Expected values are the fields' own covariances, closed forms, or sums in 80-digit decimals.
"""

import functools
import re
import warnings
from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mpli import (
    AccuracyWarning,
    CovarianceField,
    Exponential,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    Variogram,
    sample,
)
from mpli.fields.linear import Linear
from mpli.paper import example4, example5
from mpli.sampling import dense, differences


@pytest.mark.parametrize(
    "field", [example4(), example5(), FractionalBrownian(1.9, 2), Matern(2, np.inf, 30)]
)
@pytest.mark.parametrize("separable", [False, True])
def test_samples_have_the_covariance(field, separable):
    grid, size = Grid([[0, 0.4, 1], [0, 0.5, 0.6, 1], [0, 1]][: field.dim]), 40_000
    values = sample(field, grid, size=size, rng=0, separable=separable).reshape(size, -1)
    knots = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(-1, field.dim)
    expected = field.covariance(knots[:, None], knots)
    variances = np.diag(expected)
    # By Isserlis' theorem, Var(XY) = Var X Var Y + Cov(X, Y)². A normal variable passes 4.5
    # standard deviations with the probability 7e-6, and there are at most 300 distinct entries.
    deviation = np.sqrt((np.outer(variances, variances) + expected**2) / size)
    assert (np.abs(values.T @ values / size - expected) <= 4.5 * deviation).all()


@pytest.mark.parametrize("separable", [False, True])
def test_degenerate_field_keeps_its_structure(separable):
    """Example 4 is a function of the first axis plus one of the other two, each zero at 0."""
    x = sample(example4(), Grid.uniform([4, 3, 3]), rng=1, separable=separable)
    assert x[0, 0, 0] == 0
    assert np.abs(x - x[:, :1, :1] - x[:1]).max() < 1e-6 < np.abs(x).max()


def test_shape_and_seed():
    field, grid = Exponential(2), Grid.uniform([2, 3])
    assert sample(field, grid).shape == (3, 4)
    assert sample(field, grid, size=(2, 5)).shape == (2, 5, 3, 4)
    assert_array_equal(
        sample(field, grid, rng=3), sample(field, grid, rng=np.random.default_rng(3))
    )


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (lambda t, s: 1.0 * (np.abs(t - s)[..., 0] < 0.3), "positive semidefinite"),
        (lambda t, s: np.abs(t - s)[..., 0], "positive semidefinite"),
        (lambda t, s: np.exp(-np.abs(t - 0.9 * s)[..., 0]), "symmetric"),
    ],
)
def test_invalid_covariance_is_refused(covariance, message):
    with pytest.raises(ValueError, match=message):
        sample(CovarianceField(covariance, 1), Grid.uniform([20]))


def test_large_grid_is_refused_if_the_field_needs_the_dense_method():
    bare = CovarianceField(Exponential(3).covariance, 3)
    with pytest.raises(
        ValueError, match=r"max_knots=10,000, but the CovarianceField.* dense method"
    ):
        sample(bare, Grid.uniform([10**5] * 3))
    with pytest.raises(ValueError, match=r"max_knots=3, but the CovarianceField"):
        sample(Exponential(3) + Modulated(bare, np.sum), Grid.uniform([1] * 3), max_knots=3)
    with pytest.raises(ValueError, match=r"separable must be False, since the CovarianceField"):
        sample(bare, Grid.uniform([1] * 3), separable=True)
    with pytest.raises(TypeError, match="separable must be True or False, got 'no'"):
        sample(bare, Grid.uniform([1] * 3), separable="no")


@pytest.mark.parametrize(
    ("field", "grid", "options", "what"),
    [
        (Exponential(3), Grid.uniform([10**5] * 3), {}, "a sample of shape"),
        (Exponential(1), Grid.uniform([3]), {"size": (10**7, 10**7)}, "a sample of shape"),
        (Exponential(2), Grid.uniform([3000] * 2), {"max_knots": 1e7}, "the covariance matrix"),
        (FractionalBrownian(1, 26), Grid([[1, 2]] * 26), {}, "the sample and its working arrays"),
    ],
)
def test_job_too_large_for_memory_is_refused(field, grid, options, what):
    with pytest.raises(ValueError, match=f"{what}.* would need"):
        sample(field, grid, **options)


def test_raised_max_knots_keeps_the_dense_method():
    field, grid = Exponential(1), Grid.uniform([30])
    factor = np.linalg.cholesky(field.covariance(grid.axes[0][:, None, None], grid.axes[0]))
    dense = factor @ np.random.default_rng(5).standard_normal(31)
    assert_allclose(sample(field, grid, rng=5, max_knots=31), dense, atol=1e-12)
    separable = sample(field, grid, rng=5, separable=True)
    assert_array_equal(sample(field, grid, rng=5, max_knots=30), separable)


@pytest.mark.parametrize("origin", [0, 5e6, 1.7e9])
def test_increments_survive_far_from_the_origin(origin):
    values = sample(FractionalBrownian(1.8, 1), Grid([origin + np.arange(201)]), size=2000, rng=0)
    middle = values[:, 1::2] - (values[:, :-1:2] + values[:, 2::2]) / 2
    # By the increment identity, a midpoint misses the chord by Δ(1) - Δ(2)/4 in mean square.
    assert np.mean(middle**2) == pytest.approx(1 - 2**1.8 / 4, rel=0.02)
    assert np.mean(values[:, -1] ** 2) == pytest.approx((origin + 200) ** 1.8, rel=0.1)


def test_swamped_increments_warn():
    bare = CovarianceField(FractionalBrownian(1.8, 1).covariance, 1)
    with pytest.warns(AccuracyWarning, match="variance swamps"):
        sample(bare, Grid([5e6 + np.arange(201)]), rng=0)


def test_increments_too_small_to_be_stored_beside_the_values_warn():
    """The factor is right, but steps of about 1e-15 are added to values of about 1."""
    with pytest.warns(AccuracyWarning, match="smallest increments"):
        sample(Exponential(1), Grid([1e-30 * np.arange(5)]), rng=0)


def test_float32_round_off_is_tolerated():
    field = CovarianceField(lambda t, s: Matern(1, np.inf).covariance(t, s).astype("f4"), 1)
    with pytest.warns(AccuracyWarning, match="second differences"):
        values = sample(field, Grid.uniform([20]), size=np.int64(4000), rng=0)
    # The covariance at the lag 1. The mean of 4,000 products has the standard error 0.018.
    assert np.mean(values[:, 0] * values[:, -1]) == pytest.approx(np.exp(-0.5), abs=0.06)


def spherical(reach, lag):
    h = np.minimum(np.linalg.norm(lag, axis=-1) / reach, 1)
    return 1.5 * h - 0.5 * h**3


class Plain(functools.partial):
    """How Python prints such a subclass differs between its versions."""


class Described(functools.partial):
    def __repr__(self):
        return "<a rotated model>"


@pytest.mark.parametrize(
    ("field", "words"),
    [
        (Variogram(functools.partial(spherical, 2), 2), "the Variogram of spherical"),
        (Variogram(Described(spherical, 2), 2), "the Variogram of <a rotated model>"),
        (Variogram(Plain(spherical, 2), 2), "the Variogram of spherical"),
        (CovarianceField(Exponential(2).covariance, 2), "the CovarianceField of covariance"),
        (Exponential(2) + Linear(2, 1.0), "a constant or dot-product term"),
    ],
)
def test_refusal_is_in_the_users_words(field, words):
    with pytest.raises(ValueError, match=f"but {words} needs the dense method"):
        sample(field, Grid.uniform([200, 200]))


class Identity(np.random.Generator):
    """With this noise, the realisations of the dense method are the columns of its factor."""

    def standard_normal(self, size):
        return np.eye(*size)


def matern(t, s):
    """The closed form for nu = 5/2."""
    z = Decimal(5).sqrt() * abs(t - s)
    return (1 + z + z * z / 3) * (-z).exp()


def brownian(t, s):
    """The fractional Brownian covariance for alpha = 1.9."""
    return sum(sign * abs(x) ** Decimal("1.9") for sign, x in ((1, t), (1, s), (-1, t - s))) / 2


def worst_difference(columns, axis, covariance):
    """The largest relative error in the variance of a first or second difference, by 80 digits."""
    x, worst = [Decimal(t) for t in axis], 0
    with localcontext(prec=80):
        stencils = [{j: 1, j - 1: -1} for j in range(1, len(x))]
        for j in range(1, len(x) - 1):
            a = (x[j + 1] - x[j]) / (x[j + 1] - x[j - 1])
            stencils.append({j: 1, j - 1: -a, j + 1: a - 1})
        for weights in stencils:
            terms = weights.items()
            true = sum(v * w * covariance(x[i], x[k]) for i, v in terms for k, w in terms)
            drawn = sum(float(w) * (columns[:, i] - columns[:, min(weights)]) for i, w in terms)
            worst = max(worst, abs(drawn @ drawn / float(true) - 1))
    return worst


@pytest.mark.parametrize(
    "axis",
    [
        np.linspace(0, 1, 31),
        np.linspace(0, 1, 41) ** 2,
        np.linspace(0, 1, 31) ** 4,
        1 - np.linspace(1, 0, 41) ** 3,
        np.array([0, 0.5, 0.5 + 1e-9, 1]),
        1e-6 * np.linspace(0, 1, 20),
    ],
    ids=["equal", "squares", "steep", "fine end", "one thin cell", "tiny"],
)
@pytest.mark.parametrize(
    ("field", "covariance"),
    [
        (Exponential(1), lambda t, s: (-abs(t - s)).exp()),
        (Matern(1, 2.5), matern),
        (Matern(1, np.inf), lambda t, s: (-((t - s) ** 2) / 2).exp()),
        (FractionalBrownian(1.9, 1), brownian),
        (
            Modulated(Matern(1, 2.5), lambda t: 1 + t[..., 0]),
            lambda t, s: (1 + t) * (1 + s) * matern(t, s),
        ),
        (CovarianceField(Matern(1, 2.5).covariance, 1), matern),
    ],
    ids=["exponential", "Matérn", "Gaussian", "Brownian", "modulated", "bare"],
)
def test_dense_differences_are_right_or_the_caller_is_told(field, covariance, axis):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        columns = sample(field, Grid([axis]), size=len(axis), rng=Identity(np.random.PCG64(0)))
    error = worst_difference(columns, axis, covariance)
    if not caught:
        assert error <= 1e-3  # the promise in the docstring of sample
        return
    (warning,) = caught
    assert error > 1e-5  # no false alarm
    if figure := re.search(r"about (\S+):", str(warning.message)):
        assert error <= float(figure[1])


def test_warning_names_the_separable_method_only_where_it_helps():
    field, axis = Matern(1, 2.5), np.linspace(0, 1, 401) ** 2
    with pytest.warns(AccuracyWarning, match="second differences wrong.*separable=True"):
        sample(field, Grid([axis]))
    values = sample(field, Grid([axis]), size=2000, rng=0, separable=True)
    deviations = values[:, 1] - 0.75 * values[:, 0] - 0.25 * values[:, 2]
    # On the knots 0, h and 4h the deviation is X″ h (3h)/2, and Var X″ = 25 for nu = 5/2.
    assert np.mean(deviations**2) == pytest.approx(25 * (1.5 * axis[1] ** 2) ** 2, rel=0.1, abs=0)
    for hopeless in (
        (CovarianceField(field.covariance, 1), Grid([axis])),
        (Matern(1, np.inf), Grid([1e-9 * np.arange(20)])),
    ):
        with pytest.warns(AccuracyWarning, match="on this grid$"):
            sample(*hopeless)


@pytest.mark.parametrize("order", [1, -1])
def test_a_thin_cell_on_any_axis_warns(order):
    with pytest.warns(AccuracyWarning, match="separable=True"):
        sample(Matern(2, 2.5), Grid([[0, 0.5, 1], [1, 0.5, 2e-6, 1e-6, 0]][::order]))


@pytest.mark.parametrize(
    "field",
    [
        Linear(2, 1.0, 2.0),
        CovarianceField(lambda t, s: np.exp(-np.abs(t - s)[..., 0]), 2),
        Modulated(Matern(2, 1.5), lambda t: np.maximum(t[..., 0] - 0.5, 0)),
    ],
)
def test_differences_that_are_truly_zero_do_not_warn(field):
    values = sample(field, Grid.uniform([8, 8]), rng=0)
    assert np.abs(np.diff(values[:4], 2)).max() < 1e-12 < np.abs(values).max()


def test_figure_is_rounded_up():
    with pytest.warns(AccuracyWarning, match="its steps and slopes right to only about 3e-03"):
        differences.warn({"steps": 1.1e-3, "slopes": 2.1e-3}, 1e-3, "")


@pytest.mark.parametrize(
    "field", [FractionalBrownian(1, 1), Matern(1, np.inf), Exponential(1, 1e5)]
)
def test_blocks_do_not_change_the_sample(field, monkeypatch):
    whole = sample(field, Grid.uniform([20]), size=7, rng=0)
    monkeypatch.setattr(dense, "_BLOCK", 50)
    assert_allclose(sample(field, Grid.uniform([20]), size=7, rng=0), whole, rtol=0, atol=1e-13)
