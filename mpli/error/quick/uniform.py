"""The error of an equally spaced grid as a function of its numbers of cells.

The increments must be stationary, so that one cell stands for all. The points in that cell are
fixed, so the function is smooth enough for an optimiser, and the numbers need not be whole.
"""

import functools
import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._checks import EPS, Array, Box, Indices
from ..._product_rules import mesh
from ...fields import Field
from ...fields.mixtures import Mixture
from ...grid import MAX_AXIS_CELLS
from ..cells import Cells
from ..exact.lag import folded
from ..exact.rules import Gauss, Rule
from ..exact.separable import cell_profile, rates
from ..methods import Terms, cell_means
from .cell import CellEstimate, highest_at

# Rules for the one cell of a `Variogram`, by dimension: the radial variable, then the angular ones.
# The high radial order follows a correlation that dies within the cell. Each is exact for the
# quadratic that cancels in a smooth field's error.
_RULES: dict[int, Rule] = {
    1: (Gauss(32, grading=2),),
    2: (Gauss(32, grading=2), Gauss(16, grading=2)),
    3: (Gauss(16, grading=2), *[Gauss(7)] * 2),
    4: (Gauss(16, grading=2), *[Gauss(3)] * 3),
}
# With more axes those take up to 1e7 kernel values, and a product rule over the lag stands in.
# Three points are the fewest that are exact for the quartic, which is a smooth field's error.
_LAG_ORDER = 3

# A `Variogram` may be periodic, and its largest error can then be anywhere in a cell. So it is
# probed at so many scattered points too, by dimension.
_SCATTERED_PROBES = {1: 128, 2: 256, 3: 128}

_CACHED = 4096  # a local search changes few axes at a time, and meets the same counts again


class UniformImse:
    """The IMSE on so many equal cells per axis: exact for mixtures, by one rule for the rest."""

    def __init__(self, field: Field, box: Box) -> None:
        terms = Terms.of(field)
        self._spans, self._lagged = np.ptp(box, axis=1), terms.lagged
        self._mixtures = [_MixtureImse(mixture, self._spans) for mixture in terms.mixtures]

    def __call__(self, cells: Sequence[float] | Array) -> float:
        total = sys.float_info.min  # positive, so that its logarithm can be taken
        for mixture in self._mixtures:
            total += mixture.imse(*(cells[axis] for axis in mixture.axes))
        if self._lagged is not None:
            total += abs(_lagged_imse(self._lagged, self._spans / np.array(cells, float)))
        return total


class _MixtureImse:
    """The separable formula of `exact.separable`, arranged to share work between grids.

    A Gaussian kernel has the IMSE 1 - 2A + B, times its variance. A and B are products over the
    axes, of the mean correlation between a point and its interpolant, and of the interpolant's
    mean variance. A mixture sums such kernels over one set of rates, which here serves all grids.
    """

    def __init__(self, mixture: Mixture, spans: Array) -> None:
        self.axes = mixture.axes
        one_cell = 2 * np.log(spans[list(mixture.axes)] / mixture.lengths)  # log of width²
        most_cells = one_cell - 2 * math.log(MAX_AXIS_CELLS)
        log_rates, weights = rates(mixture.measure, [one_cell, most_cells])
        self._logs, self._weights = one_cell[:, None] + log_rates, mixture.factor * weights / 2
        self._factors = functools.lru_cache(_CACHED)(self._log_factors)
        self.imse = functools.lru_cache(_CACHED)(self._imse)

    def _log_factors(self, position: int, cells: float) -> Array:
        """One axis's terms of log A and log(B / A²), at every rate."""
        a, g = cell_profile(self._logs[position] - 2 * math.log(cells))
        a = np.minimum(a, 1 - EPS)
        return np.log1p([-a, np.maximum(g - a**2, 0) / (1 - a) ** 2])

    def _imse(self, *cells: float) -> float:
        x, y = functools.reduce(np.add, (self._factors(*pair) for pair in enumerate(cells)))
        # (1 - A)² + (B - A²): two positive terms, so that nothing cancels on small cells.
        return float(self._weights @ (np.expm1(x) ** 2 - np.exp(2 * x + y) * np.expm1(-y)))


def _lagged_imse(field: Field, sides: Array) -> float:
    """The mean error on one cell, of a field whose increments depend on the lag alone."""
    if field.dim in _RULES:
        return float(cell_means(field, _from_origin(sides[None]), _RULES[field.dim])[0])
    to_vertex, between_vertices = (
        rule.weights @ folded(field, rule.lags * sides) for rule in _lag_rules(field.dim)
    )
    return float(to_vertex - between_vertices / 2)


class _LagRule(NamedTuple):
    lags: Array
    weights: Array


@functools.cache
def _lag_rules(dim: int) -> tuple[_LagRule, _LagRule]:
    """Product rules for the two terms of E Δ(ξ) - ½ E Δ(ζ) on the unit cell: see `exact.lag`."""

    def product(nodes: Array, weights: Array) -> _LagRule:
        return _LagRule(mesh([nodes[None]] * dim)[0], mesh([weights[None]] * dim)[0].prod(axis=1))

    # On each axis |ξ| has the density 2(1 - x), a Jacobi weight, and |ζ| is 1 with probability 1/3.
    x, w = special.roots_jacobi(_LAG_ORDER, 1, 0)
    return product((x + 1) / 2, w / w.sum()), product(np.array([0.0, 1.0]), np.array([2, 1]) / 3)


class UniformMaximum:
    """The largest error on so many equal cells per axis. It is a lower bound."""

    def __init__(self, field: Field, box: Box) -> None:
        self._field, self._spans = field, np.ptp(box, axis=1)
        self._estimate = CellEstimate(field, self._spans, largest=True)
        count = 0 if Terms.of(field).separable else _SCATTERED_PROBES.get(field.dim, 0)
        self._scattered = np.random.default_rng(0).random((count, field.dim))

    def __call__(self, cells: Sequence[float] | Array) -> float:
        return float(self.table(np.array([cells], float))[0])

    def table(self, cells: Array | Indices) -> Array:
        """The same for each row of `cells`."""
        one_each = _from_origin(self._spans / cells)
        errors = self._estimate(one_each)
        if len(self._scattered):
            errors = np.maximum(errors, highest_at(self._field, one_each, self._scattered))
        return errors


def _from_origin(sides: Array) -> Cells:
    return Cells(np.zeros_like(sides), sides)
