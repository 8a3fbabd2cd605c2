"""How the files in this folder were made. Run it only with the package at commit 09e116b.

The pickles were written under numpy 1.26.0, as that version cannot read what numpy 2 writes.
Those in `foreign.pickle` hold objects of GSTools 1.7.0 and scikit-learn 1.9.1.
"""

import functools
import json
import pickle
import warnings
from pathlib import Path

import gstools as gs
import numpy as np
import xarray as xr
from sklearn.gaussian_process import kernels as sk

import mpli
from mpli import Grid, as_field, paper

HERE = Path(__file__).parent
AXES = [[0.1, 0.3, 0.45, 0.6], [0.7, 0.5, 0.35]]
RTOL = 1e-6


class Kernel(sk.RBF):
    """A user's own kernel."""


def raster():
    y, x = np.linspace(1, 0, 24, dtype="f4"), np.linspace(0, 1, 30)
    values = mpli.sample(mpli.Matern(2, 1.5, (0.3, 0.6), 2), Grid([y, x]), rng=0)
    return xr.DataArray(values, [("y", y), ("x", x)])


def fits():
    da = raster()
    noisy = da.values + 0.2 * np.random.default_rng(0).normal(size=da.shape)
    return {
        "fitted": mpli.fit_field(Grid([da.y, da.x]), da),
        "noisy": mpli.fit_field(Grid([da.y.values, da.x.values]), noisy),
        "line": mpli.fit_field(Grid([da.x]), da[0]),
        "no pilot": mpli.FittedField([2, 4], [1, 30], [5, 7]),
    }


def fields():
    distance, fitted = functools.partial(np.linalg.norm, axis=-1), fits()["fitted"]
    models = {
        "exponential": gs.Exponential(dim=2, len_scale=[0.4, 0.1], nugget=0.1),
        "matern": gs.Matern(dim=2, nu=1.5, len_scale=0.3),
        "gaussian": gs.Gaussian(dim=2, len_scale=0.2),
        "rotated": gs.Matern(dim=2, nu=1.5, len_scale=[0.4, 0.2], angles=0.5),
        "stable": gs.Stable(dim=2, alpha=1.3, len_scale=0.4),
        "rational": gs.Rational(dim=2, alpha=2, len_scale=0.3),
        "sum": gs.Exponential(dim=2, len_scale=0.3) + gs.Gaussian(dim=2, len_scale=0.2),
        "scaled": 3 * sk.RBF(0.2) + sk.WhiteKernel(0.01),
        "constant": sk.ConstantKernel(2) + sk.Matern(0.4, nu=1.5),
        "linear": sk.DotProduct(0.5) + sk.Matern(0.4, nu=0.5),
        "quadratic": sk.RationalQuadratic(0.3, 1.5),
        "product": sk.RBF(0.5) * sk.Matern(0.4, nu=1.5),
        "growing": sk.DotProduct(0.5) * sk.Matern(0.4, nu=1.5),
        "power": sk.Matern(0.4, nu=1.5) ** 1.5,
    }
    periodic = sk.ExpSineSquared(1, 0.7) + sk.WhiteKernel(0.1)
    return fits() | {
        "fitted sum": fitted + mpli.Nugget(2, 0.1),
        "fitted modulated": mpli.Modulated(fitted, distance),
        "nugget": mpli.Nugget(2, 0.3),
        "variogram": mpli.Variogram(distance, 2),
        "variogram with sill": mpli.Variogram(distance, 2, sill=4),
        "as_field periodic": as_field(periodic, 1),
        **{f"as_field {name}": as_field(model, 2) for name, model in models.items()},
    }


def foreign():
    return {
        "spherical": as_field(gs.Spherical(dim=2, len_scale=[2, 1], angles=0.5, nugget=0.1)),
        "subclass": as_field(Kernel(0.2), 2),
    }


def record(field):
    grid = Grid(AXES[: field.dim])
    return field, mpli.imse(field, grid, rtol=RTOL), mpli.sample(field, grid, rng=1).tolist()


def designs():
    fitted, matern = fits()["fitted"], mpli.Matern(2, 1.5, (0.1, 0.5))
    for field, request in [
        (paper.example5(), {"budget": 49}),
        (matern, {"imse": 0.01, "bounds": [(0, 2), (1, 2)]}),
        (fitted, {"budget": 80, "bounds": [(0, 1), (0, 1)]}),
    ]:
        design = mpli.design(field, **request)
        yield design, field, repr(design), [axis.tolist() for axis in design.grid.axes]


def write():
    warnings.filterwarnings("ignore", "the fitted field's error")
    da = raster()
    grid = Grid([da.y, da.x])
    stored = {
        "axes": AXES,
        "grid": (grid, [axis.tolist() for axis in grid.axes]),
        "designs": list(designs()),
        "fields": {name: record(field) for name, field in fields().items()},
    }
    (HERE / "objects.pickle").write_bytes(pickle.dumps(stored))
    records = {name: record(field) for name, field in foreign().items()}
    (HERE / "foreign.pickle").write_bytes(pickle.dumps(records))
    saved = {
        name: {"parameters": fit.parameters, "summary": repr(fit)} for name, fit in fits().items()
    }
    (HERE / "fits.json").write_text(json.dumps(saved) + "\n")


if __name__ == "__main__":
    write()
