"""Samples of a field on a grid.

`sample` checks its arguments and chooses a method for the Gaussian part of the field:

- `dense` factors the covariance matrix, and `differences` checks the result for round-off;
- `kronecker` adds up separable terms, from the one-dimensional `factors`.

Then `members` adds one of the known functions, if the field has an `Ensemble`.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .. import _checks, _memory
from .._checks import Array
from ..fields import CovarianceField, Field, Variogram
from ..fields.pilots import on_grid
from ..grid import Grid
from . import dense, kronecker, members

# From ascending axes, a number of realisations and a generator, to the values of one field.
_Sampler = Callable[[Sequence[Array], int, np.random.Generator], Array]


def sample(
    field: Field,
    grid: Grid,
    *,
    size: int | tuple[int, ...] | None = None,
    rng: np.random.Generator | int | None = None,
    max_knots: int = 10_000,
    separable: bool = False,
) -> Array:
    """Draw the field at the knots of a grid. It is Gaussian, apart from any `Ensemble` term.

    Up to `max_knots`, the *dense* method factors the whole covariance matrix, so memory grows as
    the square of the number of knots and time as the cube. A singular matrix is fine, and so are
    negative eigenvalues within 1e-10 of the largest (1e-6 for a covariance in float32). An
    indefinite or asymmetric matrix raises `ValueError`. Round-off in the factor can swamp the small
    differences of a smooth field on thin cells. So the variance of every first and second
    difference along an axis is checked, and it warns if one may be off by more than 1e-3.

    Larger grids take the *separable* method, whose time and memory grow about as the number
    of knots. They need not be equally spaced: the time grows only as the logarithm of the grading.
    It draws `Exponential`, `Matern`, `FractionalBrownian`, `Nugget` and fitted fields, and whatever
    sums and `Modulated` make of them. The variance of every increment is right to 1e-6, a figure
    that is tested but not proved. If float64 values cannot hold differences so small, it warns.

    The two methods make different realisations of one seed.

    From an `Ensemble`, each realisation takes one member, uniformly and independently, on a grid of
    any size. The other terms of a sum are drawn just as they would be without it, and are added.

    Parameters
    ----------
    field : Field
    grid : Grid
    size : int or tuple of int, optional
        The number of independent realisations. The default is a single one. With the separable
        method, each realisation of a seed depends on how many are drawn.
    rng : numpy.random.Generator or int, optional
        A generator, or a seed for one.
    max_knots : int
        The largest grid for the dense method. The default needs up to 4 GB. A larger grid is
        refused, before any memory is taken, if the field allows no other method.
    separable : bool
        Take the separable method on a small grid too. It is faster from about 1,000 knots.

    Returns
    -------
    ndarray of shape ``size + grid.shape``

    Examples
    --------
    >>> from mpli import FractionalBrownian
    >>> paths = sample(FractionalBrownian(1, 1), Grid.uniform([4]), size=3, rng=0)
    >>> paths.shape, paths[:, 0]
    ((3, 5), array([0., 0., 0.]))
    >>> sample(FractionalBrownian(1, 2), Grid.uniform([300, 200]), rng=0).shape
    (301, 201)
    """
    known, gaussian = members.split(on_grid(field, grid))
    shape = _shape(size)
    max_knots = _checks.count("max_knots", max_knots)
    if not isinstance(separable, bool | np.bool_):
        raise TypeError(f"separable must be True or False, got {separable!r}")
    generator = _generator(rng)
    draw = _sampler(gaussian, grid, max_knots, separable)

    count, axes = math.prod(shape), grid._ascending
    job = f"a sample of shape {shape + grid.shape}"
    _checks.fits_in_memory(job, 8 * count * grid.size)
    try:
        values = draw(axes, count, generator).reshape(count, -1)
        if known is not None:  # last, so that it leaves the seed's Gaussian part as it is
            members.add(values, known, axes, generator)
    except MemoryError:  # the estimates leave out small arrays, and those of a user's function
        source = _memory.limit()[1]
        raise ValueError(f"{job} would need more memory than {source} allows") from None
    return values.reshape(shape + grid.shape)[(slice(None),) * len(shape) + grid._flips]


def _shape(size: int | tuple[int, ...] | None) -> tuple[int, ...]:
    """As in numpy, None and () both ask for a single realisation."""
    if size is None or np.shape(size) == (0,):
        return ()
    return _checks.each("size", size, _checks.count)


def _generator(rng: np.random.Generator | int | None) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be a Generator or a seed of 0 or more, got {rng!r}") from None


def _sampler(field: Field | None, grid: Grid, max_knots: int, separable: bool) -> _Sampler:
    """The method for a Gaussian field, or an error if the one that is called for cannot draw it."""
    if field is None:  # the field is an Ensemble alone
        return lambda axes, count, rng: np.zeros((count, grid.size))
    if grid.size <= max_knots and not separable:
        return functools.partial(dense.draw, field)
    if (part := kronecker.obstacle(field)) is None:
        return functools.partial(kronecker.draw, field)
    reason = (
        f"{_describe(part)} needs the dense method (the separable one draws Exponential, "
        "Matern, FractionalBrownian, Nugget and fitted fields, with no rotation)"
    )
    if separable:
        raise ValueError(f"separable must be False, since {reason}")
    raise ValueError(
        f"grid has {grid.size:,} knots, more than max_knots={max_knots:,}, but {reason}; "
        f"its covariance matrix alone would take {8 * grid.size**2 // 10**6:,} MB"
    )


def _describe(part: Field) -> str:
    """A term that only the dense method draws, as its user knows it."""
    if not isinstance(part, Variogram | CovarianceField):
        return "a constant or dot-product term"
    function = part.semivariogram if isinstance(part, Variogram) else part._function
    # A plain partial prints all its arguments. A subclass that prints itself is left to do so.
    plain = functools.partial.__repr__
    while isinstance(function, functools.partial) and type(function).__repr__ is plain:
        function = function.func
    name = getattr(function, "__name__", None) or repr(function)
    return f"the {type(part).__name__} of {name}"
