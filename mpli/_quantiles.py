"""Knots from a density: its quantiles, to 1e-12 of the interval.

The density is approximated by a Chebyshev series on each of a set of panels, which are bisected
until their series have converged. The series integrate exactly to a distribution function, and
Newton's method inverts that. The density itself is not called again, however many knots are asked.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._checks import Array

Density = Callable[[Array], ArrayLike]

# A higher degree would take fewer panels where the density is smooth, and waste more values on
# each bisection towards a kink or a jump.
_DEGREE = 16
# The nodes include both ends of a panel, so that no jump can hide between two panels.
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
# The first nodes are at most 2e-4 of the interval apart, which sets the narrowest spike that is
# seen. A costly density is one of the package's own, and starts from few panels.
_FIRST_PANELS = 512
_FIRST_PANELS_IF_COSTLY = 8
# More unfinished panels than this mean noise, which no bisection resolves. An array takes 27 MB.
_MAX_PANELS = 200_000

# A series has converged when its last few coefficients are below a share of the density. One
# coefficient could vanish by symmetry. The integral is far more accurate than that share.
_TAIL = 3
_TAIL_TOLERANCE = 1e-11
# Within a panel the density may vary by this factor, so that Newton's method converges from a
# linear guess, and so that the tolerance is relative to the density at every point.
_LARGEST_VARIATION = 2
# A panel with less than this share of the mass is lost even in a sum in extended precision.
_NEGLIGIBLE_MASS = 1e-19

# Newton's method converges quadratically, so after a step this small the error is below round-off.
# It takes a handful of steps; the limit only ends the search on a panel that was not resolved.
_LAST_STEP = 1e-9
_MAX_STEPS = 30
_BLOCK = 1 << 15  # knots found at once; each takes a copy of its panel's series


def density_values(name: str, density: Density, t: Array) -> Array:
    """The density at t, checked to be positive. `name` is the caller's word for it."""
    values = _checks.evaluate(name, density, t.ravel())
    if values.min() <= 0:
        i = values.argmin()
        raise ValueError(f"{name} must be positive, got {values[i]} at {t.flat[i]}")
    return values.reshape(t.shape)


class _Panels(NamedTuple):
    """Intervals, and a column of Chebyshev coefficients for each, in an x from -1 to 1."""

    left: Array
    right: Array
    series: Array

    def take(self, index: NDArray[np.bool_] | NDArray[np.intp]) -> "_Panels":
        return _Panels(self.left[index], self.right[index], self.series[:, index])


class Distribution:
    """The distribution on [low, high] of a positive density of any scale, whose mass is `total`.

    A costly density, known to a relative `tolerance`, is resolved only so far, from fewer panels.
    """

    def __init__(
        self, name: str, density: Density, low: float, high: float, tolerance: float | None = None
    ) -> None:
        _checks.function(name, density)
        first = _FIRST_PANELS_IF_COSTLY if tolerance else _FIRST_PANELS
        edges = np.linspace(low, high, first + 1)
        panels = _resolve(name, density, edges, max(_TAIL_TOLERANCE, tolerance or 0))
        self.left, self.right, self.series = panels
        self.integral = chebyshev.chebint(self.series, lbnd=-1)
        # At x = 1 every Chebyshev polynomial is 1, so a series is the sum of its coefficients.
        self.masses = self.integral.sum(axis=0) * (self.right - self.left) / 2
        # Where the density is small, round-off in the mass below moves a quantile far.
        self.cumulative = np.concatenate([[0], np.cumsum(self.masses, dtype=np.longdouble)])
        self.total = float(self.cumulative[-1])

    def density(self, t: Array) -> Array:
        """The approximation of the density, at its own scale."""
        panel = np.searchsorted(self.left[1:], t, side="right")
        x = 2 * (t - self.left[panel]) / (self.right - self.left)[panel] - 1
        return np.asarray(chebyshev.chebval(x, self.series[:, panel], tensor=False))

    def knots(self, cells: int) -> Array:
        """The ends of this many cells of equal mass."""
        knots = np.empty(cells + 1)
        for start in range(1, cells, _BLOCK):
            ranks = np.arange(start, min(start + _BLOCK, cells))
            knots[ranks] = self._invert(self.cumulative[-1] * ranks / cells)
        knots[0], knots[-1] = self.left[0], self.right[-1]
        return knots

    def _invert(self, mass: Array) -> Array:
        """The points that have these masses below them, by Newton's method within their panels."""
        panel = np.searchsorted(self.cumulative, mass, side="right") - 1
        in_panel = (mass - self.cumulative[panel]).astype(float)
        half_width = (self.right - self.left)[panel] / 2
        series, integral = self.series[:, panel], self.integral[:, panel]
        x = 2 * in_panel / self.masses[panel] - 1
        for _ in range(_MAX_STEPS):
            excess = chebyshev.chebval(x, integral, tensor=False) - in_panel / half_width
            step = excess / chebyshev.chebval(x, series, tensor=False)
            x = np.clip(x - step, -1, 1)
            if np.abs(step).max() < _LAST_STEP:
                break
        return np.asarray(self.left[panel] + (x + 1) * half_width)


def _resolve(name: str, density: Density, edges: Array, tolerance: float) -> _Panels:
    """Bisect the panels between these edges until each resolves the density. All the unfinished
    ones are taken together, so the density is called once for each level."""
    left, right = edges[:-1], edges[1:]
    finished: list[_Panels] = []
    finished_mass = 0.0  # a lower bound, as is `mass` for the whole interval
    while left.size:
        width = right - left
        t = np.clip(left + np.outer((_NODES + 1) / 2, width), edges[0], edges[-1])
        values = density_values(name, density, t)
        series = _TO_SERIES @ values
        least, most = values.min(axis=0), values.max(axis=0)
        mass = finished_mass + least @ width

        # The nodes are rounded to floats, and the slope turns that into noise in the values.
        tail = np.abs(series[-_TAIL:]).max(axis=0)
        spacing = np.spacing(np.maximum(np.abs(left), np.abs(right)))
        noise = tolerance * most + 2 * spacing * (most - least) / width
        converged = (most < _LARGEST_VARIATION * least) & (tail <= noise)

        # At a jump no series converges. Bisection ends when the panel has no mass or no inside,
        # and a constant replaces its series, which might be negative somewhere.
        negligible = (most * width < _NEGLIGIBLE_MASS * mass) | (width <= 2 * spacing)
        constant = negligible & ~converged
        series[:, constant] = 0
        series[0, constant] = values[:, constant].mean(axis=0)

        done = converged | negligible
        if left.size > _MAX_PANELS:
            _checks.warn_accuracy(
                f"{name} is too noisy or oscillatory to resolve: the knots are accurate to "
                f"about {(tail @ width) / mass:.0e}, not 1e-12"
            )
            done[:] = True
        finished.append(_Panels(left, right, series).take(done))
        finished_mass += least[done] @ width[done]
        middle = (left + right)[~done] / 2
        left, right = np.append(left[~done], middle), np.append(middle, right[~done])
    panels = _Panels(*(np.concatenate(part, axis=-1) for part in zip(*finished)))
    return panels.take(np.argsort(panels.left))
