import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from mpli import (
    CovarianceField,
    Exponential,
    FractionalBrownian,
    Grid,
    Matern,
    Modulated,
    Nugget,
    imse,
    max_mse,
    sample,
)
from mpli.paper import example4, example5

T, S = np.random.default_rng(0).random((2, 40, 2))


@pytest.mark.parametrize("nu", [0.01, 0.3, 0.5, 1, 1 + 1e-9, 2.5, 7, 40])
def test_matern_against_the_bessel_function(nu):
    z = math.sqrt(2 * nu) * np.linalg.norm((T - S) / [0.2, 3], axis=-1)
    expected = 1.7 * 2 ** (1 - nu) / math.gamma(nu) * z**nu * special.kv(nu, z)
    assert_allclose(Matern(2, nu, (0.2, 3), 1.7).covariance(T, S), expected, atol=1e-13)


def test_large_nu_nears_the_gaussian():
    expected = np.exp(-np.sum((T - S) ** 2, axis=-1) / 2)
    assert_allclose(Matern(2, np.inf).covariance(T, S), expected, atol=1e-14)
    assert_allclose(Matern(2, 1e9).covariance(T, S), expected, atol=1e-8)


def test_increments_keep_their_digits_at_tiny_lags():
    lags = 10.0 ** -np.arange(0, 60, 3.0)
    # One minus the Matérn 3/2 correlation is an incomplete gamma function.
    expected = 2 * special.gammainc(2, math.sqrt(3) * lags)
    assert_allclose(Matern(1, 1.5).increment(lags, 0), expected, rtol=1e-13)


def test_increments_at_huge_lags_and_at_none():
    assert Matern(1, 1.5).increment(1e150, 0) == pytest.approx(2)  # twice the variance
    assert Matern(1, 1.5).increment(np.empty((0, 1)), 0).shape == (0,)


def test_modulated_sum_against_its_covariance():
    def amplitude(t):
        return np.cos(3 * t[..., 0]) + t[..., 1]

    def covariance(t, s):
        t_, s_, lag = (np.linalg.norm(x, axis=-1) for x in (t, s, t - s))
        inner = (t_**0.7 + s_**0.7 - lag**0.7) / 2 + 3 * np.exp(-lag / 2)
        return amplitude(t) * amplitude(s) * inner

    field = Modulated(FractionalBrownian(0.7, 2) + Exponential(2, 2, 3), amplitude)
    assert_allclose(field.covariance(T, S), covariance(T, S), atol=1e-13)
    expected = covariance(T, T) + covariance(S, S) - 2 * covariance(T, S)
    assert_allclose(field.increment(T, S), expected, atol=1e-13)


@pytest.mark.parametrize(
    "field",
    [
        example4(),
        example5(),
        Matern(2, 0.3, (0.5, 2), 3),
        Exponential(2, 0.5) + FractionalBrownian(1, 2),
        Matern(2, 2.5) + FractionalBrownian(0.6, 2) + FractionalBrownian(1.6, 2),
        Modulated(FractionalBrownian((0.4, 1), (1, 1)), lambda t: 1 + t[..., 1]),
    ],
)
def test_local_stationarity_describes_the_increments(field):
    local, t = field.local_stationarity(), np.full(field.dim, 0.375)
    ends = np.cumsum(local.dims)
    for j, (alpha, end) in enumerate(zip(local.alpha, ends)):
        lag = np.zeros(field.dim)
        lag[end - local.dims[j] : end] = 2.0**-26 * np.arange(1, local.dims[j] + 1)
        expected = local.c(t)[j] * np.linalg.norm(lag * local.stretch) ** alpha
        assert field.increment(t, t + lag) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "field", [example4(), example5(), Matern(2, 0.2, (0.5, 2)), Matern(1, 0.75)]
)
def test_local_stationarity_is_recovered_from_a_bare_covariance(field):
    true = field.local_stationarity()
    found = CovarianceField(field.covariance, field.dim).local_stationarity()
    points = np.linspace(0, 1, 5 * field.dim).reshape(5, -1)
    assert found.dims == true.dims
    assert_allclose(found.alpha, true.alpha, atol=1e-3)
    assert_allclose(found.stretch, true.stretch, rtol=1e-3)
    assert_allclose(found.c(points), true.c(points), rtol=2e-2)


def test_stated_alpha_is_used():
    field = CovarianceField(Matern(1, 0.9).covariance, 1, alpha=1.8)
    assert field.local_stationarity().alpha == (1.8,)


def rotated(t, s):
    x, y = np.moveaxis(t - s, -1, 0)
    return np.exp(-np.hypot(x + y, 0.1 * (x - y)))


@pytest.mark.parametrize(
    "field",
    [
        Matern(2, 1),
        CovarianceField(Matern(2, 2.5).covariance, 2),
        CovarianceField(rotated, 2),
        Exponential(2) + FractionalBrownian((1, 1), (1, 1)),
        Exponential(2) + Exponential(2, (1, 2)),
    ],
)
def test_fields_outside_the_class_say_so(field):
    with pytest.raises(ValueError, match="field"):
        field.local_stationarity()


@pytest.mark.parametrize("field", [example5() + Matern(2, 2), CovarianceField(rotated, 2)])
def test_fields_are_immutable_and_picklable(field):
    with pytest.raises(AttributeError):
        field.dim = 3
    assert_allclose(pickle.loads(pickle.dumps(field)).increment(T, S), field.increment(T, S))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FractionalBrownian(2, 1), "alpha must lie in"),
        (lambda: FractionalBrownian((1, 0), (1, 1)), r"alpha\[1\]"),
        (lambda: FractionalBrownian(np.nan, 1), "alpha"),
        (lambda: FractionalBrownian((1, 1), 2), "alpha and dims"),
        (lambda: Exponential(2, -1), "length_scale"),
        (lambda: Exponential(3, (1, 2)), "length_scale"),
        (lambda: Exponential(2, variance=0), "variance"),
        (lambda: Exponential(0), "dim"),
        (lambda: Matern(2, -1), "nu"),
        (lambda: Matern(2, "1.5"), "nu"),
        (lambda: Exponential(2) + Exponential(3), "same dim"),
        (lambda: Modulated(Exponential(2), 3), "amplitude"),
        (lambda: Modulated(None, np.exp), "field"),
        (lambda: CovarianceField(rotated, 2, alpha=2), "alpha"),
        (lambda: Exponential(2).increment([0, 0, 0], [0, 0]), "t must have shape"),
        (lambda: Exponential(2).covariance([0, 0], [0, np.nan]), "s must be finite"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize("cells", [[1, 1], [2, 1], [3, 3]])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t: t[0] + t[1], "vectorised"),
        (lambda t: math.exp(t[0]), "vectorised"),
        (lambda t: 1 + np.linalg.norm(t), "vectorised"),
        (lambda t: t, "vectorised"),
        (lambda t: np.where(t[..., 0] > 0.5, np.nan, 1), "finite"),
    ],
)
def test_bad_callables_are_named(function, message, cells):
    with pytest.raises(ValueError, match=f"amplitude must .*{message}"):
        imse(Modulated(Exponential(2), function), Grid.uniform(cells))
    with pytest.raises(ValueError, match=f"covariance must .*{message}"):
        imse(CovarianceField(lambda t, s: function(t), 2), Grid.uniform(cells))


def test_builtin_sum():
    terms = [Matern(2, 1.5), FractionalBrownian(1, 2), Nugget(2, 0.1)]
    assert sum(terms) == terms[0] + terms[1] + terms[2]
    with pytest.raises(TypeError):
        1 + terms[0]


def test_nugget_of_zero():
    field, nothing, grid = Exponential(2), Nugget(2, 0), Grid.uniform([3, 4])
    assert field + nothing == field == nothing + field
    assert imse(nothing + nothing, grid) == max_mse(nothing, grid) == 0
    for separable in (False, True):
        assert not sample(nothing, grid, rng=0, separable=separable).any()
