"""An amplitude for each component of a fractional Brownian field."""

import pickle

import numpy as np
import pytest
from scipy import integrate

import mpli
from mpli import Exponential, FractionalBrownian, Grid, Modulated, theory

BASE = FractionalBrownian((0.5, 1.5), (1, 2))


def first(t):
    return np.exp(t[..., 0]) * (1 + t[..., 1])


def second(t):
    return 3 - t[..., 0] - t[..., 2]


FIELD = Modulated(BASE, [first, second])


def covariance(t, s):
    def part(own, alpha):
        u, v, lag = (np.linalg.norm(x[..., own], axis=-1) ** alpha for x in (t, s, t - s))
        return (u + v - lag) / 2

    return first(t) * first(s) * part([0], 0.5) + second(t) * second(s) * part([1, 2], 1.5)


def test_moments():
    t, s = np.random.default_rng(0).uniform(-1, 1, (2, 20, 3))
    assert FIELD.covariance(t, s) == pytest.approx(covariance(t, s), abs=1e-13)
    increment = covariance(t, t) + covariance(s, s) - 2 * covariance(t, s)
    assert FIELD.increment(t, s) == pytest.approx(increment, rel=1e-12)
    # An outer amplitude and a sum need the variance too.
    nested, plain = (
        Modulated(field + Exponential(3), second)
        for field in (FIELD, mpli.CovarianceField(covariance, 3))
    )
    assert nested.increment(t, s) == pytest.approx(plain.increment(t, s), rel=1e-12)


def test_local_stationarity():
    local, t = FIELD.local_stationarity(), np.array([0.2, 0.5, 0.9])
    assert (local.alpha, local.dims) == (BASE.alpha, BASE.dims)
    assert local.c(t) == pytest.approx([first(t) ** 2, second(t) ** 2])
    assert (FIELD + BASE).local_stationarity().c(t) == pytest.approx(local.c(t) + 1)


def test_constants_and_densities():
    means = (np.e**2 - 1) / 2 * 7 / 3, 4 + 1 / 6
    expected = np.multiply(theory.asymptotic_constants(BASE), means)
    assert theory.asymptotic_constants(FIELD) == pytest.approx(expected, rel=1e-9)
    h1, h2 = (theory.suboptimal_density(FIELD, j) for j in range(2))
    assert h1(1) / h1(0) == pytest.approx(np.exp(2 / 1.5), rel=1e-8)
    ends = [integrate.quad(lambda x, z=z: (3 - x - z) ** 2, 0, 1)[0] for z in (0, 1)]
    assert h2(1) / h2(0) == pytest.approx((ends[1] / ends[0]) ** (1 / 2.5), rel=1e-8)


def test_design_gives_the_knots_to_the_stronger_component():
    pair = FractionalBrownian((1, 1), (1, 1))
    field = Modulated(pair, [lambda t: 1, lambda t: 1 + 4 * t[:, 1]])
    found = mpli.design(field, budget=60)
    assert found.grid.shape[1] > 3 * found.grid.shape[0]
    assert found.imse == pytest.approx(mpli.imse(field, found.grid), rel=1e-6)
    assert found.imse < mpli.imse(field, Grid.uniform([2, 19]))


@pytest.mark.parametrize("separable", [False, True])
def test_samples_have_the_covariance(separable):
    grid, size = Grid([[0.2, 1], [0.1, 0.7], [0, 0.5, 1]]), 20_000
    values = mpli.sample(FIELD, grid, size=size, rng=0, separable=separable).reshape(size, -1)
    t = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(-1, 3)
    expected = covariance(t[:, None], t)
    standard_error = np.sqrt((np.outer(*[np.diag(expected)] * 2) + expected**2) / size)
    assert (abs(values.T @ values / size - expected) < 4 * standard_error).all()


@pytest.mark.parametrize("separable", [False, True])
def test_equal_amplitudes_give_the_sample_of_one(separable):
    grid = Grid.uniform([3, 2, 2], [(0.1, 1)] * 3)
    one, each = (
        mpli.sample(Modulated(BASE, amplitude), grid, rng=1, separable=separable)
        for amplitude in (first, [first, first])
    )
    # The dense method's matrix is singular, so its round-off shows at the square root.
    assert each == pytest.approx(one, abs=1e-12 if separable else 1e-5)


def test_it_is_an_immutable_value():
    amplitudes = [first, second]
    field = Modulated(BASE, amplitudes)
    amplitudes.reverse()
    assert field == FIELD == Modulated(BASE, np.array([first, second]))
    assert {field: 1}[pickle.loads(pickle.dumps(FIELD))]
    assert b"brownian" not in pickle.dumps(FIELD + BASE)  # a private module, which may change


def test_a_callable_that_is_also_iterable_is_one_amplitude():
    field = Modulated(FractionalBrownian(1, 1), np.poly1d([2, 1]))
    assert field.local_stationarity().c([1]) == pytest.approx([9])


@pytest.mark.parametrize(
    ("field", "amplitude", "error", "message"),
    [
        (BASE, [first] * 3, ValueError, r"each of the field's 2 components.*\(1, 2\), got 3"),
        (BASE, [], ValueError, "2 components.*got 0"),
        (BASE, [first, 2], TypeError, r"amplitude\[1\] must be callable, got 2"),
        (BASE, {first, second}, TypeError, "callable, or a sequence of callables"),
        (BASE, 2, TypeError, "amplitude must be callable"),
        (Exponential(3), [first], TypeError, "only for a FractionalBrownian field"),
        (BASE + BASE, [first, second], TypeError, "modulate each term of a sum"),
    ],
)
def test_bad_amplitudes(field, amplitude, error, message):
    with pytest.raises(error, match=message):
        Modulated(field, amplitude)


def test_a_bad_result_names_its_amplitude():
    field = Modulated(Modulated(BASE, [first, lambda t: t]), first)
    with pytest.raises(ValueError, match=r"amplitude\[1\] must be vectorised"):
        mpli.imse(field, Grid.uniform([2, 2, 2]))


@pytest.mark.parametrize("base", [BASE, mpli.Matern(1, 1.5)], ids=["components", "stationary"])
def test_an_amplitude_whose_square_overflows_is_refused(base):
    field = Modulated(base, lambda t: 1e160 * (1 + t[:, 0]))
    for error in (mpli.imse, mpli.max_mse, lambda field, _: mpli.design(field, budget=30)):
        with pytest.raises(ValueError, match=r"amplitude must return values below 1e\+150"):
            error(field, Grid.uniform([2] * base.dim))
