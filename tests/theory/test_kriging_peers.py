"""The kriging floor against other libraries' kriging, in the central cell of a finite grid."""

import itertools
import math

import numpy as np
import pytest

from mpli import Grid, Matern, Nugget
from mpli.theory import kriging_floor

SIDES = np.array([0.5, 1.25])
CELL = Grid([[0, side] for side in SIDES])
KNOTS = SIDES * np.array(list(itertools.product(range(-11, 13), repeat=2)))
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)
POINTS = SIDES * np.array(list(itertools.product((NODES + 1) / 2, repeat=2)))


def cell_mean(variances):
    return np.outer(WEIGHTS, WEIGHTS).ravel() @ variances / 4


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_scikit_learn(nu):
    gp = pytest.importorskip("sklearn.gaussian_process")
    kernel = 2 * gp.kernels.Matern([1, 2], nu=nu) + gp.kernels.WhiteKernel(0.01)
    model = gp.GaussianProcessRegressor(kernel, alpha=0, optimizer=None)
    deviations = model.fit(KNOTS, np.zeros(len(KNOTS))).predict(POINTS, return_std=True)[1]
    floor = kriging_floor(Matern(2, nu, (1, 2), 2) + Nugget(2, 0.01), CELL)
    assert cell_mean(deviations**2) == pytest.approx(floor, rel=1e-7, abs=0)


def test_gstools():
    gs = pytest.importorskip("gstools")
    # GSTools has √ν where we have √(2ν).
    model = gs.Matern(dim=2, var=2, len_scale=[1 / math.sqrt(2), math.sqrt(2)], nu=0.8)
    krige = gs.krige.Simple(model, KNOTS.T, np.zeros(len(KNOTS)), pseudo_inv=False)
    floor = kriging_floor(Matern(2, 0.8, (1, 2), 2), CELL)
    assert cell_mean(krige(POINTS.T)[1]) == pytest.approx(floor, rel=1e-7, abs=0)
