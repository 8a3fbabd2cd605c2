"""The kriging floor: which fields and grids have one. Its integral is in `aliasing`."""

import math

import numpy as np

from .. import _checks
from ..fields import Field
from ..fields.base import has_mean
from ..fields.mixtures import Mixture
from ..fields.pilots import on_grid, warn_of_caveats
from ..grid import Grid
from .aliasing import Spectrum, aliasing_error

_RTOL = 1e-7  # the accuracy that the docstring promises
_MAX_AXES = 3  # a product rule on more would have too many points
_KNOTS_PER_BLOCK = 1 << 15  # so that checking a long axis takes no memory to speak of
# The share of an axis by which a knot may be out of place, beyond its own rounding. It forgives
# knots that were made by adding up many equal steps.
_SUMMATION_DRIFT = 1e-10


def kriging_floor(field: Field, grid: Grid) -> float:
    r"""The mean variance of ordinary kriging on the infinite lattice with this grid's spacing.

    No weighted sum of the values at the knots has a smaller IMSE, if its weights add up to 1. So
    `imse` divided by the floor bounds what ordinary kriging can gain. With the spectral density
    :math:`f`, in cycles per cell, and a nugget of variance :math:`\sigma^2`, the floor is

    .. math:: \int_{[-1/2,\,1/2]^d} \Bigl( \bar f - \frac{\sum_q f(\xi+q)^2}{\bar f} \Bigr)\,d\xi,
              \qquad \bar f = \sigma^2 + \sum_q f(\xi+q),

    where :math:`q` runs over :math:`\mathbb{Z}^d`. Terms that vary along the same set of axes add
    their densities. The floors of different sets add, even if the sets overlap.

    It is right to a relative 1e-7, or an `AccuracyWarning` says otherwise.

    Parameters
    ----------
    field : Field
        A fractional Brownian, exponential, Matérn or fitted field, a `Nugget`, or a sum of these.
        As in `imse`, a nugget's variance is part of the error. A field with an `Ensemble` has no
        such floor, and is refused.
    grid : Grid
        One to three axes, each equally spaced.

    Notes
    -----
    The floor also holds for weights with any sum, as in simple kriging, in two cases: for a
    stationary field of mean zero, and for a purely fractional Brownian field whose origin is on the
    lattice. Otherwise such weights can do better. Brownian motion is known to vanish at 0, so on
    the one cell :math:`[-1/2, 1/2]` they reach 1/12, under a floor of 1/6.

    Examples
    --------
    >>> from mpli import FractionalBrownian, imse
    >>> field, grid = FractionalBrownian(1, 2), Grid.uniform([100, 100])
    >>> print(f"{imse(field, grid) / kriging_floor(field, grid):.4f}")
    1.0157
    """
    field = on_grid(field, grid)
    groups = _mixtures_by_axes(field)
    if grid.dim > _MAX_AXES:
        raise ValueError(f"grid must have one to three axes, got {grid.dim}")
    spacing = np.array([_equal_spacing(grid, axis) for axis in range(grid.dim)])
    warn_of_caveats(field, grid)

    # The infinite lattice tells apart terms on different sets of axes, so their floors add.
    # Gaussian tails underflow harmlessly, and an overflow shows in the result.
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        parts = [aliasing_error(Spectrum.of(group, spacing), _RTOL) for group in groups.values()]
    floor, error = map(math.fsum, zip(*parts))

    if not math.isfinite(floor + error):
        raise ValueError(f"field must have increments within floating-point range, got {field!r}")
    if error >= _RTOL * floor:
        error = max(error, np.finfo(float).tiny)  # it may have underflowed
        _checks.warn_accuracy(
            f"kriging_floor is {floor:.8g} to within about {_checks.rounded_up(error)}, short of a "
            f"relative accuracy of {_RTOL:g}: the spectrum falls too steeply, or the cells are too "
            "thin"
        )
    return floor


def _mixtures_by_axes(field: Field) -> dict[tuple[int, ...], list[Mixture]]:
    """The field's Gaussian scale mixtures, by the axes that they vary along.

    A field with any other term is refused, for we have no spectral density for it.
    """
    if has_mean(field):
        raise ValueError(
            "the kriging floor does not apply to a field with an Ensemble, as known functions "
            "have no spectral density; kriging can subtract a known mean, so for a trend plus a "
            "field, pass the field alone"
        )
    groups: dict[tuple[int, ...], list[Mixture]] = {}
    for term in field._terms():
        if not term._mixtures():
            raise ValueError(
                "field must be a fractional Brownian, exponential, Matérn or fitted field, a "
                f"Nugget, or a sum of these, got a {type(term).__name__}"
            )
        for mixture in term._mixtures():
            groups.setdefault(mixture.axes, []).append(mixture)
    return groups


def _equal_spacing(grid: Grid, axis: int) -> float:
    """The spacing of an axis, whose knots must be equally spaced up to round-off."""
    knots = grid._ascending[axis]
    low, high = grid.bounds[axis]
    spacing = (high - low) / (len(knots) - 1)

    offset = 0.0  # the farthest that a knot is from its place
    for start in range(0, len(knots), _KNOTS_PER_BLOCK):
        block = knots[start : start + _KNOTS_PER_BLOCK]
        places = low + spacing * np.arange(start, start + len(block))
        offset = max(offset, float(np.abs(block - places).max()))

    def misplaced() -> str:
        share = _checks.rounded_up(offset / spacing)
        return f"a knot of axis {axis} is out of place by up to {share} of a cell"

    # Both the knot and the ends that fix its place are rounded, hence the 2.
    round_off = 2 * grid._precision[axis] * max(-low, high) + _SUMMATION_DRIFT * (high - low)
    if offset > round_off:
        raise ValueError(f"grid must be equally spaced along each axis, but {misplaced()}")
    # A moved knot widens one cell as much as it narrows the next, so only its square counts.
    if (offset / spacing) ** 2 > _RTOL:
        _checks.warn_accuracy(
            f"kriging_floor assumes equal spacing, but by round-off {misplaced()}"
        )
    return spacing
