"""The claims of Proposition 3 and Remarks 3 and 4, on the largest error.

The bounds are held against the worst fields of their classes, which the book's chapter on
Proposition 3 constructs. Each is a fixed function times a random variable of unit variance, so its
error is that of the function, and is found by interpolating the function. No formula for an error
enters.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ... import theory
from ..._checks import Array
from ...error import max_mse
from ...fields import FractionalBrownian, Matern
from ...fields.local import component_axes
from ...grid import Grid
from ...interpolation import interpolate
from ..figures import slope
from ..ledger import Check, Claim, Finding
from .common import EXACT, Dims, Exponents, always_one, farthest, sweep

WorstFunction = Callable[[Array, Exponents, Dims], Array]

_GRADED = r"on $16 \times 16$ cells with $h \propto 1 + t$"
_REMARK4_ALPHA, _REMARK4_DIMS = (0.5, 1.5), (1, 1)


def _cusp(lag: Array, alpha: Exponents, dims: Dims) -> Array:
    """The worst Hölder function with C = 1: the root of ‖lag‖_α."""
    parts = np.split(lag, np.cumsum(dims)[:-1], axis=-1)
    return np.asarray(np.sqrt(sum(np.linalg.norm(x, axis=-1) ** a for x, a in zip(parts, alpha))))


def _bowl(lag: Array, alpha: Exponents, dims: Dims) -> Array:
    """The worst smooth Hölder function with C = 1: a sum of powers 1 + α/2 over the axes."""
    power = 1 + np.repeat(alpha, dims) / 2
    return np.asarray(np.sum(np.abs(2 * lag) ** power / (4 * power), axis=-1))


def _worst_error(function: WorstFunction, grid: Grid, alpha: Exponents, dims: Dims) -> float:
    """The error at the centre of the first cell, of `function` moved to vanish there."""
    ends = [axis[:2] for axis in grid.axes]
    centre = np.mean(ends, axis=1)
    vertices = np.stack(np.meshgrid(*ends, indexing="ij"), axis=-1)
    value = interpolate(Grid(ends), function(vertices - centre, alpha, dims), [centre])
    return float(value.item())


def _equal_cells(dims: Dims) -> Grid:
    """Equal cells, of another width in each component, so that no two terms of a bound agree."""
    return Grid.uniform(np.repeat(np.arange(2, 2 + len(dims)), dims).tolist())


def _graded_cells() -> Grid:
    """The grid that `_GRADED` describes. Its density is (1 + t)/1.5, so D = 1.5."""
    return Grid.regular([16, 16], [lambda t: 1 + t] * 2)


def _component_grids(grid: Grid, dims: Dims) -> list[Grid]:
    return [Grid([grid.axes[i] for i in axes]) for axes in component_axes(dims)]


def _bound_in_squares(grid: Grid, alpha: Exponents, dims: Dims) -> float:
    """Our bound (i) for C = 1, in which the components add in squares."""
    parts = zip(_component_grids(grid, dims), alpha)
    return math.hypot(*(theory.holder_bound(g, 1, a, g.dim, sharper=True) for g, a in parts))


def _cusp_over_squares(alpha: Exponents, dims: Dims) -> float:
    """The worst error over our bound (i)."""
    grid = _equal_cells(dims)
    return _worst_error(_cusp, grid, alpha, dims) / _bound_in_squares(grid, alpha, dims)


def _cusp_over_sum(alpha: Exponents, dims: Dims, *, sharper: bool) -> float:
    """The worst error over `holder_bound`, which adds the components' terms as the paper does."""
    grid = _equal_cells(dims)
    bound = theory.holder_bound(grid, 1, alpha, dims, sharper=sharper)
    return _worst_error(_cusp, grid, alpha, dims) / bound


def _terms_over_sum(alpha: Exponents, dims: Dims, *, sharper: bool) -> float:
    """The sum of the components' own worst errors over `holder_bound`.

    With several components no field attains that bound, so a bound somewhat too small would pass
    `_cusp_over_sum`. But each of its terms is the worst error of one component, times √l for the
    paper's constants, and that pins it from both sides.
    """
    grid = _equal_cells(dims)
    terms = (
        _worst_error(_cusp, part, (a,), (part.dim,)) * (1 if sharper else math.sqrt(part.dim))
        for part, a in zip(_component_grids(grid, dims), alpha)
    )
    return math.fsum(terms) / theory.holder_bound(grid, 1, alpha, dims, sharper=sharper)


def _bowl_over_bound(alpha: Exponents, dims: Dims) -> float:
    """The worst error over our bound (ii)."""
    grid = _equal_cells(dims)
    return _worst_error(_bowl, grid, alpha, dims) / theory.smooth_bound(grid, 1, alpha, dims)


def proposition3() -> Iterator[Claim]:
    yield _rough_bound()
    yield _smooth_bound()


def _rough_bound() -> Claim:
    grid = _graded_cells()
    largest = math.sqrt(max_mse(FractionalBrownian(0.8, 2), grid))
    brownian = partial(Check, rf"a fractional Brownian field, $\alpha = 0.8$, {_GRADED}", largest)
    printed = math.sqrt(2**-0.8 * 2**1.4 * (1.5 / 16) ** 0.8)  # Remark 3, with l = 2 and C = 1
    return Claim(
        "Proposition 3(i), Remark 3",
        "proposition3",
        r"For a Hölder field, $\|X - X_N\|_\infty \le C^{1/2} \sum_j c_j\,n_j^{-\alpha_j/2}$, "
        r"where $c^2 = 2^{-\alpha}\,l^{1+\alpha/2} D^\alpha$ and $D = 1/\min h$.",
        [
            brownian("≤", printed),
            *sweep(partial(_cusp_over_sum, sharper=False)),
            always_one(
                "the sum of the components' worst errors, each times $l^{1/2}$, over the bound",
                partial(_terms_over_sum, sharper=False),
            ),
        ],
        Finding(
            "sharpened",
            r"$\|X - X_N\|_\infty^2 \le C \sum_j (c_j^2/l_j)\,n_j^{-\alpha_j}$, even with the "
            "widest cell in place of $D_j/n_j$. With equal spacing this is attained. It follows "
            "that the paper's sum is still a bound with $c_j/l_j^{1/2}$ for $c_j$.",
            [
                brownian("≤", _bound_in_squares(grid, (0.8,), (2,))),
                always_one("error over the bound in squares", _cusp_over_squares),
                always_one(
                    "the sum of the components' worst errors over the sharper sum",
                    partial(_terms_over_sum, sharper=True),
                ),
                *sweep(partial(_cusp_over_sum, sharper=True), "the sharper sum"),
            ],
        ),
    )


def _smooth_bound() -> Claim:
    # The derivatives of this field have α = 1 and C = 12 √3, as the chapter's notebook derives.
    field, constant = Matern(2, 1.5), 12 * math.sqrt(3)
    scaled = max(n**1.5 * math.sqrt(max_mse(field, Grid.uniform([n, n]))) for n in (2, 20, 800))
    ours = math.sqrt(constant) * 2 / (4 + 2)  # √C d, with l = 2 and D = 1
    quantity = (
        r"the largest $n^{3/2}\,\|X - X_N\|_\infty$ up to $n = 800$, Matérn, $\alpha = 1$, "
        "against our constant"
    )
    grid = _graded_cells()
    largest, bound = math.sqrt(max_mse(field, grid)), theory.smooth_bound(grid, constant, 1, 2)
    return Claim(
        "Proposition 3(ii)",
        "proposition3",
        r"If the derivatives are Hölder, "
        r"$\|X - X_N\|_\infty \le C^{1/2} \sum_j d_j\,n_j^{-1-\alpha_j/2}$ "
        "for some constants $d_j$.",
        [Check(quantity, scaled, "≤", ours)],
        Finding(
            "sharpened",
            r"One may take $d_j = l_j\,D_j^{1+\alpha_j/2}/(4+2\alpha_j)$. "
            "With equal spacing the bound is then attained.",
            [
                Check(f"that field {_GRADED}", largest, "≤", bound),
                always_one("error over bound", _bowl_over_bound),
            ],
        ),
    )


def _tallest_bump(cells: Dims, alpha: Exponents, order: int) -> float:
    """The height that a bump on one cell may have, if its derivatives of this order are Hölder.

    The bump is the product of sin²(πs) over the axes. Its Hölder constant along each axis is
    measured through its top, and by the Cauchy–Schwarz inequality their sum serves for any step.
    """
    s = np.linspace(0, 1, 65)  # any mesh will do, as we use only how the height scales
    profile = np.pi * np.sin(2 * np.pi * s) if order else np.sin(np.pi * s) ** 2
    i, j = np.triu_indices(len(s), 1)
    steepness = (
        np.max(n**order * np.abs(profile[j] - profile[i]) / ((s[j] - s[i]) / n) ** (a / 2))
        for n, a in zip(cells, alpha)
    )
    return 1 / math.hypot(*steepness)


def _rate_checks(
    function: WorstFunction, order: int, powers: Dims, constant: float
) -> tuple[list[Check], Finding]:
    """A check of one part of Remark 4, and one that no method can improve on its rate.

    `order` is that of the derivatives that are Hölder. The grids have m^powers cells, which is the
    remark's allocation with no rounding. So on each of them the worst error over the rate is
    exactly `constant`, that of our bound.
    """
    alpha, dims = _REMARK4_ALPHA, _REMARK4_DIMS
    cells = [tuple(m**power for power in powers) for m in (2, 3, 4, 5)]
    sizes = [math.prod(n) for n in cells]
    exponent = theory.rho([2 * order + a for a in alpha], dims) / 2

    errors = [_worst_error(function, Grid.uniform(n), alpha, dims) for n in cells]
    scaled = farthest((error * size**exponent for error, size in zip(errors, sizes)), constant)
    quantity = r"the worst error over the rate, $\alpha = (1/2, 3/2)$, against our constant"

    fitted = slope(sizes, [_tallest_bump(n, alpha, order) for n in cells])
    return [Check(quantity, scaled, "=", constant, EXACT)], Finding(
        "reproduced",
        "No estimate from the values at $N$ given points has a better rate over the whole class. "
        "They miss one of $2N$ boxes, and the class holds a bump in that box whose height has "
        "this order.",
        [Check("the fitted exponent of that height", fitted, "=", -exponent, EXACT)],
    )


def remark4() -> Iterator[Claim]:
    optimal = "This rate is optimal in a certain sense."
    # With l = D = 1, the terms of our bounds are 2^(-α/2), added in squares, and 1/(4 + 2α).
    rough = math.hypot(*(2 ** (-a / 2) for a in _REMARK4_ALPHA))
    smooth = sum(1 / (4 + 2 * a) for a in _REMARK4_ALPHA)
    yield Claim(
        "Remark 4(i)",
        "proposition3",
        r"For a Hölder field, $n_j \sim N^{\rho_0/\alpha_j}$ "
        r"gives $\|X - X_N\|_\infty = O(N^{-\rho_0/2})$. " + optimal,
        *_rate_checks(_cusp, order=0, powers=(3, 1), constant=rough),
    )
    yield Claim(
        "Remark 4(ii)",
        "proposition3",
        r"If the derivatives are Hölder, $n_j \sim N^{\rho_1/(2+\alpha_j)}$ "
        r"gives $\|X - X_N\|_\infty = O(N^{-\rho_1/2})$. " + optimal,
        *_rate_checks(_bowl, order=1, powers=(7, 5), constant=smooth),
    )
    yield Claim(
        "After Remark 4",
        "proposition3",
        "Deterministic functions of the anisotropic Nikolskii–Hölder classes have corresponding "
        "best rates.",
    )
