"""How the files in this folder were made. Run it only with the package at commit 2d5771f.

The pickle was written under numpy 1.26.0, as that version cannot read what numpy 2 writes.
"""

import pickle
from pathlib import Path

import numpy as np

import mpli
from mpli import Grid, paper
from mpli.__main__ import main

HERE = Path(__file__).parent


def fields():
    pilot = Grid([np.arange(24.0) / 23] * 2)
    matern = mpli.Matern(2, 1.5, (0.3, 0.6), 2)
    return {
        "brownian": mpli.FractionalBrownian((0.5, 1.5), (1, 1)),
        "exponential": mpli.Exponential(2, 0.4),
        "matern": matern,
        "gaussian": mpli.Matern(2, np.inf, 0.2),
        "sum": matern + mpli.FractionalBrownian(1, 2),
        "modulated": paper.example5(),
        "covariance": mpli.CovarianceField(mpli.Exponential(2, 0.3).covariance, 2, alpha=1),
        "fitted": mpli.fit_field(pilot, mpli.sample(matern, pilot, rng=0)),
    }


def write():
    grid = Grid([[0.1, 0.3, 0.45, 1], np.float32([0.9, 0.5, 0.2])])
    design = mpli.design(paper.example5(), budget=49)
    stored = {
        "grid": (grid, [axis.tolist() for axis in grid.axes]),
        "design": (design, repr(design), [axis.tolist() for axis in design.grid.axes]),
        "fields": {
            name: (field, mpli.imse(field, grid), mpli.sample(field, grid, rng=1).tolist())
            for name, field in fields().items()
        },
    }
    (HERE / "objects.pickle").write_bytes(pickle.dumps(stored))
    main(["reproduce", "--out", str(HERE)])
    for picture in (*HERE.glob("*.png"), *HERE.glob("*.pdf")):
        picture.unlink()


if __name__ == "__main__":
    write()
