"""How the files in this folder were made. Run it only with the package at commit 29a1487.

The pickles were written under numpy 1.26.0, as that version cannot read what numpy 2 writes.
Those in `foreign.pickle` hold objects of GSTools 1.7.0 and scikit-learn 1.9.1.
"""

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
    """A user's kernel that contradicts its parent class, so `as_field` must call it verbatim."""

    def __call__(self, X, Y=None, eval_gradient=False):
        return 2 * super().__call__(X, Y)


class Model(gs.Exponential):
    """The same for a GSTools model."""

    def covariance(self, r):
        return self.var * np.exp(-3 * np.abs(r))


def fits():
    """Between them, their pilots have the keys `names`, `pairs`, `realisations` and `thinning`."""
    y, x = np.linspace(1, 0, 24), np.linspace(0, 1, 30)
    values = mpli.sample(mpli.Matern(2, 1.5, (0.3, 0.6), 2), Grid([y, x]), size=3, rng=0)
    stack = xr.DataArray(values, [("run", [0, 1, 2]), ("y", y), ("x", x)])
    line = np.linspace(0, 1, 600)
    seasons = np.sin(60 * line) + 0.01 * np.random.default_rng(0).normal(size=600)
    return {
        "named": mpli.fit_field(Grid([stack.y, stack.x]), stack[0]),
        "stack": mpli.fit_field(Grid([stack.y, stack.x]), stack),
        "periodic": mpli.fit_field(Grid([line]), seasons),
    }


def foreign():
    return {"kernel": as_field(Kernel(0.2), 2), "model": as_field(Model(dim=2, nugget=0.1))}


def record(field):
    grid = Grid(AXES[: field.dim])
    return field, mpli.imse(field, grid, rtol=RTOL), mpli.sample(field, grid, rng=1).tolist()


def designs():
    matern = mpli.Matern(2, 1.5, (0.1, 0.5))
    for field, request in [
        (matern, {"imse": 0.01, "bounds": [(0, 2), (1, 2)]}),
        (matern, {"max_mse": 0.05}),
        (fits()["named"], {"budget": 80, "bounds": [(0, 1), (0, 1)]}),
        (paper.example5(), {"budget": 49}),
    ]:
        design = mpli.design(field, **request)
        yield design, field, repr(design), [a.tolist() for a in design.grid.axes], design.floor


def write():
    warnings.simplefilter("ignore", mpli.AccuracyWarning)
    stored = {
        "axes": AXES,
        "designs": list(designs()),
        "fields": {name: record(field) for name, field in fits().items()},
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
