"""The error and the design of a field with several components under an amplitude."""

import functools
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from baseline import in_cells
from timing import Row

from mpli import AccuracyWarning, FractionalBrownian, Grid, Modulated, design, imse
from mpli.paper import example4


def amplitude(t: np.ndarray) -> np.ndarray:
    """It is 1 + t₁ + t₂t₃ in space."""
    return 1 + t[:, 0] + t[:, 1:].prod(axis=1)


def without_warning(job: Callable[[], object]) -> float:
    """The time in baseline cells of a job that must meet its tolerance."""
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        return in_cells(job, 3)


def rows() -> Iterator[Row]:
    for dims, cells, name, target in (
        ((1, 2), [32, 8, 8], "32 × 8 × 8", -15),
        ((1, 1), [256] * 2, "256²", None),
        ((2, 2), [6] * 4, "6⁴", None),
    ):
        field = Modulated(FractionalBrownian(example4().alpha, dims), amplitude)
        time = without_warning(functools.partial(imse, field, Grid.uniform(cells)))
        yield f"modulated, l = {dims}, {name} cells: time in baseline cells", time, "", target
    field = Modulated(example4(), lambda t: 1 + t[:, 0])
    time = without_warning(functools.partial(design, field, budget=500))
    yield "`design`, modulated, l = (1, 2), 500 knots: time in baseline cells", time, "", -30
