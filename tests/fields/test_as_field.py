"""Other libraries' models, against the covariances that those libraries compute.

Unless a test says otherwise, the expected values are the library's own, at points that `as_field`
does not probe. The kinds of term are checked too, as a wrong translation would fall back on calling
the model, and be right but slow.
"""

import math
import pickle
import re
import subprocess
import sys

import gstools as gs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from sklearn.gaussian_process import kernels as sk

from mpli import (
    AccuracyWarning,
    CovarianceField,
    Exponential,
    Grid,
    Matern,
    Nugget,
    as_field,
    imse,
    sample,
)

POINTS = np.random.default_rng(0).random((12, 3))
L = [0.3, 1.1]


def matrix(field):
    field, points = pickle.loads(pickle.dumps(field)), POINTS[:, : field.dim]
    return field.covariance(points[:, None], points)


def kinds(field):
    return " ".join(type(term).__name__ for term in field._terms())


class Damped(sk.RBF):
    def __call__(self, X, Y=None, eval_gradient=False):
        return super().__call__(X, Y) ** 3


class Tent(gs.Exponential):
    def cor(self, h):
        return np.maximum(1 - h, 0) ** 2


@pytest.mark.parametrize(
    ("kernel", "terms"),
    [
        *[(3 * sk.Matern(L, nu=nu), "Matern") for nu in (0.8, 1.5, 4, np.inf)],
        (sk.Matern(L, nu=0.5) * 3 * 2, "Exponential"),
        (2 * (sk.RBF(L) + sk.WhiteKernel(0.1)), "Matern Nugget"),
        (sk.ConstantKernel(2) * 3 * sk.RBF(L) * sk.RBF(0.5), "Matern"),
        (sk.Matern(0.3, nu=0.5) * sk.Matern(2, nu=0.5), "Exponential"),
        (sk.Matern(L, nu=0.5) * sk.Matern(2, nu=0.5), "Variogram"),
        (sk.RBF(L) * sk.Matern(nu=1.5) + 4, "Variogram Linear"),
        (sk.RBF(L) * sk.WhiteKernel(0.3), "Nugget"),
        (2 * sk.RationalQuadratic(0.4, 0.7), "Variogram"),
        (sk.RBF(L) ** 2.5, "Matern"),
        (sk.Matern(L, nu=0.5) ** 0.5, "Exponential"),
        ((sk.RationalQuadratic() + sk.WhiteKernel(0.5)) ** 1.5, "Variogram"),
        (3 * sk.DotProduct(2), "Linear"),
        (sk.DotProduct(0) ** 2, "CovarianceField"),
        (sk.DotProduct(1) * sk.RBF(L), "CovarianceField"),
        (Damped(L), "Variogram"),
        # A term that is zero vanishes, whatever is done to it.
        *[(sk.ConstantKernel(0.0) ** p + sk.RBF(1.0), "Matern") for p in (0.5, 1, 2, 7)],
        ((sk.WhiteKernel(0.0) + sk.ConstantKernel(0.0) * sk.RBF()) ** 1.5 + sk.RBF(L), "Matern"),
        ((sk.ConstantKernel(0.0) ** 2) ** 3 * sk.DotProduct() + sk.RBF(L), "Matern"),
        ((sk.ConstantKernel(0.0) + sk.RBF(L)) ** 2.5, "Matern"),
        *[((1e-200 * sk.RBF()) ** p + sk.RBF(L), "Matern") for p in (2, 2.5)],  # by underflow
    ],
    ids=str,
)
def test_scikit_learn(kernel, terms):
    field = as_field(kernel, 2)
    assert kinds(field) == terms
    assert_allclose(matrix(field), kernel(POINTS[:, :2]), atol=1e-12)


def test_periodic_kernel():
    kernel = sk.ExpSineSquared(0.7, 0.3) * sk.RBF(2)
    assert_allclose(matrix(as_field(kernel, 1)), kernel(POINTS[:, :1]), atol=1e-12)


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (gs.Exponential(2, var=3, len_scale=L, nugget=0.2), "Exponential Nugget"),
        (gs.Exponential(2, len_scale=0.4, angles=0.7, rescale=3), "Exponential"),
        (gs.Exponential(2, len_scale=L, angles=math.pi / 2), "Exponential"),
        (gs.Exponential(2, len_scale=L, angles=0.7), "Variogram"),
        (gs.Exponential(spatial_dim=2, temporal=True, anis=[1, 5]), "Exponential"),
        *[(gs.Matern(2, var=2, len_scale=L, nu=nu), "Matern") for nu in (0.8, 2.5, 20, 25)],
        (gs.Matern(3, anis=[0.5, 2], angles=[0.3, 1, 2], nu=1.5, rescale=2), "Variogram"),
        (gs.Gaussian(2, len_scale=0.5, anis=3), "Matern"),
        (gs.Stable(2, alpha=2), "Matern"),
        (gs.Stable(2, alpha=1.3, len_scale=L), "Variogram"),
        (gs.Rational(2, alpha=0.8, var=2), "Variogram"),
        (gs.Spherical(2, len_scale=L, angles=1, nugget=1, rescale=0.7), "Variogram Nugget"),
        (gs.TPLStable(2, len_low=0.1, len_scale=0.5, var=2), "Variogram"),
        (gs.JBessel(1, len_scale=0.2), "Variogram"),
        (gs.Nugget(dim=2, nugget=2), "Nugget"),
        (
            gs.SumModel(gs.Gaussian(2, var=2), gs.Cubic(2, rescale=2), anis=0.4, nugget=0.3),
            "Matern Variogram Nugget",
        ),
        (Tent(2), "Variogram"),
    ],
    ids=str,
)
def test_gstools(model, terms):
    field, points = as_field(model), POINTS[:, : model.dim]
    lags = (points[:, None] - points).reshape(-1, model.dim)
    expected = model.cov_spatial(lags.T).reshape(12, 12) + model.nugget * np.eye(12)
    assert kinds(field) == terms
    assert_allclose(matrix(field), expected, atol=1e-12)


def error_of_one_cell(gamma, width, height):
    """The IMSE of a rectangle, from the increment identity by scipy's quadrature.

    The weight of a vertex at the lag (±u width, ±v height) is (1 - u)(1 - v). Two vertices differ
    along a given axis with the mean probability 1/3.
    """

    def to_vertices(u, v):
        return (1 - u) * (1 - v) * sum(gamma(u * width, sign * v * height) for sign in (1, -1))

    mean = integrate.dblquad(to_vertices, 0, 1, 0, 1, epsabs=1e-10, epsrel=1e-10)[0]
    sides = gamma(width, 0) + gamma(0, height)
    diagonals = gamma(width, height) + gamma(width, -height)
    return 4 * mean - 2 / 9 * sides - diagonals / 18


@pytest.mark.parametrize(
    ("model", "curve", "sides"),
    [
        (gs.Spherical, lambda h: 1.5 * min(h, 1) - 0.5 * min(h, 1) ** 3, (100, 100)),
        (gs.Exponential, lambda h: 1 - math.exp(-h), (100, 50)),
    ],
)
def test_rotated_models_against_quadrature(model, curve, sides):
    cos, sin = math.cos(math.pi / 6), math.sin(math.pi / 6)

    def gamma(x, y):
        return curve(math.hypot((cos * x + sin * y) / 400, (cos * y - sin * x) / 50))

    field = as_field(model(dim=2, len_scale=[400, 50], angles=math.pi / 6))
    grid = Grid.uniform([7, 7], [(0, 7 * side) for side in sides])
    assert imse(field, grid) == pytest.approx(error_of_one_cell(gamma, *sides), rel=1e-8)


def error_on_a_line(gamma, width):
    """The same for an interval: 4 ∫ (1 - u) γ(u width) du - γ(width) / 3."""
    mean = integrate.quad(lambda u: (1 - u) * gamma(width * u), 0, 1, epsabs=0, epsrel=1e-10)[0]
    return 4 * mean - gamma(width) / 3


def test_trend_terms_add_no_error():
    grid = Grid.uniform([20, 30])
    expected = imse(Matern(2, 1.5, L) + Nugget(2, 0.01), grid)
    kernel = sk.Matern(L) + sk.WhiteKernel(0.01) + 5 + 2 * sk.DotProduct()
    assert imse(as_field(kernel), grid) == expected
    assert imse(as_field(sk.DotProduct(), 2), grid) == 0


@pytest.mark.parametrize("kind", [gs.TPLGaussian, gs.TPLExponential, gs.TPLStable])
def test_truncated_power_laws_that_misbehave_at_tiny_lags(kind):
    model = kind(dim=1, len_scale=100, len_low=10)
    expected = error_on_a_line(model.variogram, 25)
    assert imse(as_field(model), Grid([[0, 25]])) == pytest.approx(expected, rel=1e-7)


def test_later_changes_do_not_reach_the_field():
    model = gs.Spherical(2)
    field = as_field(model)
    before = matrix(field)
    model.len_scale, model.rescale = 5, 2
    assert_allclose(matrix(field), before, rtol=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((gs.Gaussian(latlon=True),), "latlon=True"),
        ((gs.Gaussian(3), 2), r"dim must be .*\[3\], got 2"),
        ((sk.RBF(L), 3), r"dim must be .*\[2\], got 3"),
        ((sk.RBF(),), "dim must be given"),
        ((sk.PairwiseKernel(), 2), "PairwiseKernel"),
        ((sk.ExpSineSquared(), 2), "ExpSineSquared"),
        ((sk.DotProduct() ** 0.5, 2), "to the power 0.5"),
        ((sk.ConstantKernel(0.0) ** 2, 2), "positive variance"),
        ((sk.ConstantKernel(0.0) ** -1 + sk.RBF(), 2), "to the power -1"),
        ((sk.ConstantKernel(-1.0) ** 0.5 + sk.RBF(), 2), "to the power 0.5"),
        ((Exponential(2), 3), "dim"),
        ((gs.Gaussian,), "model must be a GSTools model"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")  # from printing a negative constant kernel
def test_refusals(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        as_field(*arguments)


def test_a_model_in_place_of_a_field_is_pointed_here():
    with pytest.raises(TypeError, match="as_field"):
        imse(gs.Gaussian(1), Grid.uniform([2]))


def test_import_stays_light():
    code = "import sys, mpli; print({'gstools', 'sklearn', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


class Faster(gs.Exponential):
    def covariance(self, r):
        return self.var * np.exp(-3 * np.abs(r))


class AtOdds(gs.Exponential):
    def variogram(self, r):
        return self.var * -np.expm1(-3 * np.abs(r))


class Warped(sk.Matern):
    warp = staticmethod(np.log1p)

    def __call__(self, X, Y=None, eval_gradient=False):
        return super().__call__(self.warp(X), None if Y is None else self.warp(Y))


class Mirrored(Warped):
    warp = staticmethod(np.abs)


def test_subclass_with_a_covariance_of_its_own():
    grid = Grid.uniform([10])
    expected = imse(Exponential(1, 1 / 3), grid)  # the covariance that the subclass computes
    assert imse(as_field(Faster(dim=1)), grid) == pytest.approx(expected, rel=1e-8)
    found = imse(as_field(Faster(dim=1, nugget=0.3)), grid)
    assert found == pytest.approx(expected + 0.3 * 5 / 3, rel=1e-8)  # a nugget adds 1 + 2/3
    with pytest.raises(ValueError, match="the GSTools model AtOdds does not"):
        as_field(AtOdds(dim=1))


def test_subclass_that_only_claims_to_be_stationary():
    grid = Grid.uniform([10], [(0, 10)])
    plain = CovarianceField(lambda t, s: np.exp(-np.abs(np.log1p(t) - np.log1p(s))), 1)
    found = imse(as_field(Warped(nu=0.5), 1), grid)
    assert found == pytest.approx(imse(plain, grid), rel=1e-8)
    noisy = 2 * Warped(L, nu=1.5) + sk.WhiteKernel(0.1)
    assert_allclose(matrix(as_field(noisy)), noisy(POINTS[:, :2]), atol=1e-12)
    assert as_field(Mirrored(), 1).covariance(-0.4, 0.4) == pytest.approx(1)


def test_model_that_gives_up_at_short_lags_warns():
    model = gs.TPLExponential(dim=1, len_scale=1e4)
    with pytest.warns(AccuracyWarning, match="imse reached") as caught:
        value = imse(as_field(model), Grid.uniform([100]))
    claimed = float(re.search(r"about (\S+),", str(caught[0].message))[1])

    def gamma(h):  # 1 - E(h)/2, with the exponential integral of order 3/2 in closed form
        return -math.expm1(-h) + math.sqrt(math.pi * h) * math.erfc(math.sqrt(h))

    exact = error_on_a_line(gamma, 0.01 / 1e4)
    assert abs(value / exact - 1) < claimed < 0.05


@pytest.mark.parametrize("nu", [20, 35, 50])
def test_model_that_overflows_at_short_lags(nu):
    """The integral model mixes Gaussian ones, with a Pareto law on their rates."""
    grid = Grid.uniform([4])

    def gaussian(u):
        return imse(Matern(1, np.inf, u ** (1 / nu) / 2**0.5), grid)

    expected = integrate.quad(gaussian, 0, 1, epsrel=1e-9, epsabs=0)[0]
    assert imse(as_field(gs.Integral(dim=1, nu=nu)), grid) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (gs.Exponential(2, len_scale=L, angles=0.7), "rotated GSTools model Exponential"),
        (gs.Spherical(2), "GSTools model Spherical"),
        (sk.DotProduct() * sk.RBF(), "scikit-learn kernel DotProduct"),
    ],
)
def test_a_refused_sample_names_the_model(model, words):
    with pytest.raises(ValueError, match=words) as caught:
        sample(as_field(model, 2), Grid.uniform([200, 200]))
    assert "partial" not in str(caught.value)
