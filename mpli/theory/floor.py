"""The IMSE that no tensor grid of so many knots can beat: `Design.floor`.

This is the corollary "The floor for tensor grids" in the book's chapter on the best grid. A
Gaussian scale mixture is isotropic once each axis is divided by its length. On up to eight axes,
no partition into M boxes then has a smaller error than M equal cubes. The errors of independent
terms add, and so do their floors.
"""

import math

import numpy as np

from .._checks import Array, Box
from ..error.exact.separable import Widths, mixture_imse
from ..fields import Field, FractionalBrownian
from ..fields.linear import Linear
from ..fields.mixtures import Mixture, WhiteMeasure
from .allocation import optimal_shares, rho

# The most axes of one mixture for which the book proves that equal cubes are best.
_MOST_AXES = 8


def grid_floor(field: Field, box: Box, knots: int) -> float | None:
    """A lower bound on the IMSE of every tensor grid on `box` with at most so many knots.

    It is None unless the theorem covers every term of the field. It covers no `Variogram`,
    `Modulated` field, `CovarianceField` or `Ensemble`.
    """
    terms = [term for term in field._terms() if not isinstance(term, Linear)]  # these have no error
    if not all(map(_covered, terms)):
        return None
    # Of all grids with N knots, equal counts on the axes make the most cells: (N^(1/d) - 1)^d.
    log_cells = field.dim * math.log(math.expm1(math.log(knots) / field.dim))
    spans = np.ptp(box, axis=1)
    return math.fsum(_term_floor(term, spans, log_cells) for term in terms)


def _covered(term: Field) -> bool:
    """Whether a term is made of mixtures for which equal cubes are proved best.

    A nugget has the same error on every box, so it may have any number of axes.
    """
    mixtures = term._mixtures()
    return bool(mixtures) and all(
        len(mixture.axes) <= _MOST_AXES or isinstance(mixture.measure, WhiteMeasure)
        for mixture in mixtures
    )


def _term_floor(term: Field, spans: Array, log_cells: float) -> float:
    """The floor of one term, for M = exp(log_cells) cells in a box with these sides."""
    if not isinstance(term, FractionalBrownian):
        return sum(_error_on_cubes(mixture, spans, log_cells) for mixture in term._mixtures())
    # The components lie on separate axes, so they must share out the M cells. With v_j the error
    # of component j on a single cube, Theorem 2 bounds their sum by Π (v_j/ω_j)^ω_j / M^ρ.
    v = np.array([_error_on_cubes(mixture, spans, 0.0) for mixture in term._mixtures()])
    shares = np.array(optimal_shares(term.alpha, term.dims))
    rate = rho(term.alpha, term.dims)
    return float(np.prod((v / shares) ** shares)) * math.exp(-rate * log_cells)


def _error_on_cubes(mixture: Mixture, spans: Array, log_cells: float) -> float:
    """The book's E(V/M): the error on one of M = exp(log_cells) equal cubes that have the volume
    of the box, where each axis of the mixture is measured in its own length."""
    log_volume = np.log(spans[list(mixture.axes)] / mixture.lengths).sum()
    side = math.exp((log_volume - log_cells) / len(mixture.axes))
    widths = [Widths.single(1)] * len(spans)  # the mixture ignores the axes that are not its own
    for axis, length in zip(mixture.axes, mixture.lengths):
        widths[axis] = Widths.single(side * length)
    return mixture_imse(mixture, widths)
