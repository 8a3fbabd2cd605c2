"""How the file in this folder was made. Run it only with the package at commit c96dab9.

The pickle was written under numpy 1.26.0, as that version cannot read what numpy 2 writes.
"""

import functools
import pickle
from pathlib import Path

import numpy as np

import mpli
from mpli import Ensemble, Grid, paper

HERE = Path(__file__).parent
AXES = [[0.1, 0.3, 0.45, 0.6], [0.7, 0.5, 0.35]]
RTOL = 1e-6


def fields():
    distance = functools.partial(np.linalg.norm, axis=-1)
    members = Ensemble(np.sin, 2)  # one for each coordinate
    return {
        "one function": Ensemble(np.exp, 1),
        "members": members,
        "trend": Ensemble(distance, 2) + mpli.Matern(2, 1.5, (0.3, 0.6), 2),
        "every kind of term": members
        + mpli.Variogram(distance, 2)
        + paper.example5()
        + mpli.Nugget(2, 0.1),
        "modulated components": mpli.Modulated(
            mpli.FractionalBrownian((0.5, 1.5), (1, 1)), distance
        ),
    }


def record(field):
    grid = Grid(AXES[: field.dim])
    return field, mpli.imse(field, grid, rtol=RTOL), mpli.sample(field, grid, rng=1).tolist()


def designs():
    for field, request in [
        (fields()["one function"], {"max_mse": 1e-6}),
        (fields()["trend"], {"budget": 40, "bounds": [(1, 2), (1, 3)]}),
    ]:
        design = mpli.design(field, **request)
        yield design, field, repr(design), [a.tolist() for a in design.grid.axes], design.floor


def write():
    stored = {
        "axes": AXES,
        "designs": list(designs()),
        "fields": {name: record(field) for name, field in fields().items()},
    }
    (HERE / "objects.pickle").write_bytes(pickle.dumps(stored))


if __name__ == "__main__":
    write()
