"""`np.vectorize` takes its type from the first value, which here is always an integer."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mpli
from mpli import Ensemble, Grid


def ramp(t):
    return max(0, t - 0.3) ** 2


def exact_ramp(t):
    return np.maximum(0, t - 0.3) ** 2


RAMP = np.vectorize(ramp)


class Model:
    def __init__(self):
        self.inner = np.vectorize(ramp)

    def __call__(self, t):
        return self.inner(t)

    def method(self, t):
        return self.inner(t)


WRAPPINGS = {
    "bare": RAMP,
    "signature": np.vectorize(lambda point: ramp(point[0]), signature="(n)->()"),
    "global": lambda t: RAMP(t[:, 0]),
    "inline": lambda t: np.vectorize(ramp)(t[:, 0]),
    "closure": (lambda inner: lambda t: inner(t))(RAMP),
    "float arithmetic": lambda t: 0.5 * (2.0 * RAMP(t)),
    "partial": functools.partial(RAMP),
    "object": Model(),
    "method": Model().method,
    "false first": np.vectorize(lambda t: t > 0.3 and (t - 0.3) ** 2),
}


@pytest.mark.parametrize("name", WRAPPINGS)
def test_ensemble_has_the_error_of_the_true_function(name):
    grid = Grid.uniform([10])
    # On seven of the cells the deviation is that of x², with the mean square h⁴/30.
    assert mpli.imse(Ensemble(WRAPPINGS[name], 1), grid) == pytest.approx(0.7e-4 / 30, rel=1e-8)


def test_design_needs_as_many_knots_as_for_the_true_function():
    ours, true = (mpli.design(Ensemble(f, 1), max_mse=1e-6) for f in (RAMP, exact_ramp))
    assert ours.grid.size == true.grid.size == 13


def test_amplitude_density_variogram_and_covariance():
    grid, base = Grid.uniform([5]), mpli.Exponential(1)

    def results(f):
        yield mpli.imse(mpli.Modulated(base, lambda t: 1 + f(t)), grid)
        yield mpli.imse(mpli.Variogram(lambda h: np.sqrt(f(0.3 + np.abs(h))), 1), grid)
        yield mpli.imse(mpli.CovarianceField(lambda t, s: f(t) * f(s), 1), grid, rtol=1e-6)
        yield from Grid.regular([5], [lambda t: 1 + f(t)]).axes[0]
        yield mpli.theory.asymptotic_imse(base, [5], [lambda t: 1 + f(t)])

    assert_allclose([*results(RAMP)], [*results(exact_ramp)], rtol=1e-6)


def test_two_that_are_never_both_floats_are_refused():
    field = Ensemble(lambda t: RAMP(t) + RAMP(0.6 - t), 1)
    with pytest.raises(ValueError, match=r"otypes=\[float\]"):
        mpli.imse(field, Grid.uniform([10]))


def test_noise_is_not_taken_for_truncation():
    rng = np.random.default_rng(0)
    noisy = np.vectorize(lambda t: t**2 + 1e-4 * rng.normal())
    error = mpli.mse(Ensemble(lambda t: noisy(t), 1), Grid.uniform([1]), [0.5])
    assert error == pytest.approx(1 / 16, rel=0.01)
