"""The claims of the paper's definitions, and of Theorems 1 and 2."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import integrate

from ... import theory
from ..._checks import Array
from ...error import imse, mse
from ...fields import CovarianceField, Exponential, Field, FractionalBrownian, Modulated
from ...grid import Grid
from ...interpolation import interpolate
from ...theory.constants import cell_constant
from ...theory.integer import allocate
from ..examples import example4
from ..figures import Table, slope
from ..ledger import Check, Claim, Finding
from .common import limit, rate, rows, with_cells

# The mean distance between two points of the unit cube in eight dimensions, to ten decimals, from
# MathWorld's "Hypercube Line Picking".
_MEAN_DISTANCE_8 = 1.1281653402


def definitions() -> Iterator[Claim]:
    """Examples 1 and 2 and the constant a_β, each against the formula that the paper prints."""

    def norm(t: Array) -> Array:
        return np.asarray(np.abs(t[..., 0]) ** 0.5 + np.hypot(t[..., 1], t[..., 2]) ** 1.5)

    printed = CovarianceField(lambda t, s: (norm(t) + norm(s) - norm(t - s)) / 2, 3)
    t, lag = np.array([0.2, 0.5, 0.1]), np.array([0.3, -0.2, 0.6])
    increment, stated = printed.increment(t, t + lag), example4().increment(0 * lag, lag)
    # Exponents near both ends of the range, at a lag whose length in the plane is 1/2.
    extreme = float(FractionalBrownian((0.02, 1.98), (1, 2)).increment([0] * 3, [0.1, 0.3, 0.4]))
    yield Claim(
        "Example 1",
        "notation",
        r"The fractional Brownian field has the mean squared increments $\|s\|_\beta$.",
        [
            Check("an increment from the covariance", float(increment), "=", float(stated), 1e-12),
            Check(r"one for $\beta = (0.02, 1.98)$", extreme, "=", 0.1**0.02 + 0.5**1.98, 1e-12),
        ],
    )
    (x00, x01), (x10, x11) = values = [[2, 3], [5, 11]]
    a, b = 0.3, 0.8
    bilinear = x00 * (1 - a) * (1 - b) + x10 * a * (1 - b) + x01 * (1 - a) * b + x11 * a * b
    value = float(interpolate(Grid.uniform([1, 1]), values, [a, b]))
    yield Claim(
        "Example 2",
        "notation",
        "On the four corners of the square the interpolator is the bilinear one.",
        [Check("its value at $(0.3, 0.8)$", value, "=", bilinear, 1e-12)],
    )
    yield Claim(
        r"Constant $a_\beta$",
        "constants",
        r"A component with one axis has the constant $a_\beta = 2/((\beta+1)(\beta+2)) - 1/6$.",
        [Check("$b_{0.7,1}(1)$", cell_constant(0.7, 1), "=", 2 / (1.7 * 2.7) - 1 / 6, 1e-12)],
    )


def _order_with_two_components() -> float:
    """The order of the gap in Theorem 1, for a fractional Brownian field on graded cells."""
    field, densities, counts = FractionalBrownian((0.6, 1.2), (1, 1)), (np.exp, np.cos), (128, 256)
    errors = [imse(field, Grid.regular([n, n], densities)) for n in counts]
    predicted = [theory.asymptotic_imse(field, [n, n], densities) for n in counts]
    return -slope(counts, np.abs(np.divide(errors, predicted) - 1))


def _rate_of_theorem1(second: Table) -> Finding:
    """The relative gap in Theorem 1 is O(1/n²), for fields and densities that are smooth enough."""
    # Figure 2's asymptote is v N^(-1/2) = v/(n + 1), where Theorem 1 has v/n. The next term of the
    # gap is smaller by a factor of order 1/n, which moves a fitted order by about a hundredth.
    dots = rows(second, "suboptimal")
    gaps = dots["imse"] / dots["asymptote"] * dots["n"] / (dots["n"] + 1) - 1
    order = -slope(dots["n"][-3:], np.abs(gaps[-3:]))
    line, n = Exponential(1), np.array([100, 200])
    on_line = [imse(line, Grid.uniform([m])) / theory.asymptotic_imse(line, [m]) - 1 for m in n]
    coefficient = limit(n, n**2 * on_line, [1])  # which leaves a term in 1/n²
    extrapolated = "$n^2$ times it for the exponential field, extrapolated from $n = 100, 200$"
    return Finding(
        "reproduced",
        "The relative gap is $O(n^{-2})$ for the least count $n$, if the densities and the $c_j$ "
        "are $C^2$, and the increment has a second term that is quadratic in the lag $s$, with "
        r"$C^2$ coefficients, and a remainder $O(\|s\|^2\,\|s\|_\alpha)$. Here the $c_j$ and those "
        "coefficients are taken at the midpoint of the lag. Example 5 is such a field.",
        [
            Check("its order in Example 5, suboptimal density, finest grids", order, "=", 2, 0.02),
            Check("its order with two components", _order_with_two_components(), "=", 2, 0.02),
            # The notebook on the rate in Theorem 1 derives this limit.
            Check(extrapolated, coefficient, "=", -1 / 15, 1e-5),
        ],
    )


def _identity_check(field: Field) -> Check:
    """The increment identity at a point of the unit square, against the deviation's variance."""
    a, b = 0.3, 0.8
    places = np.array([[a, b], [0, 0], [1, 0], [0, 1], [1, 1]])
    deviation = np.array([-1, (1 - a) * (1 - b), a * (1 - b), (1 - a) * b, a * b])
    variance = float(deviation @ field.covariance(places[:, None], places) @ deviation)
    by_identity = float(mse(field, Grid.uniform([1, 1]), [a, b]))
    quantity = "the identity that opens its proof, at one point, against the covariance"
    return Check(quantity, by_identity, "=", variance, 1e-12)


def theorem1(second: Table) -> Iterator[Claim]:
    """Theorem 1 and Remark 1. `second` holds the data of Figure 2."""
    # The strengths and the densities all vary, so every part of the theorem is at work.
    field = Modulated(FractionalBrownian((0.6, 1.2), (1, 1)), lambda t: 1 + t[..., 0] * t[..., 1])
    densities, n = (lambda t: 1 + t, np.exp), (8, 16)
    # With n² × n cells the two terms keep their proportion, and the gap is of order 1/n². The
    # extrapolation removes it, and the tolerance is ten times that of the cubature.
    ratios = [
        imse(field, Grid.regular([m * m, m], densities), rtol=1e-6)
        / theory.asymptotic_imse(field, [m * m, m], densities)
        for m in n
    ]
    quantity = (
        r"left side over right, two components, $n^2 \times n$ graded cells, "
        "extrapolated from $n = 8, 16$"
    )
    yield Claim(
        "Theorem 1",
        "theorem1",
        r"For a locally stationary field, $e_N^2 \sim \sum_j v_j\,n_j^{-\alpha_j}$.",
        [Check(quantity, limit(n, ratios, [2]), "=", 1, 1e-5), _identity_check(field)],
        _rate_of_theorem1(second),
    )
    # The least belongs to the smoothest field on the thinnest cell, which is nearly a line.
    least = min(cell_constant(beta, [1, u]) for beta in (0.02, 1, 1.98) for u in (1e-6, 1))
    quantity = "the least $b$ over extreme exponents and shapes, against $a_{1.98}$"
    yield Claim(
        "Theorem 1, positivity",
        "constants",
        "The constants $v_j$ are positive, since $b$ is.",
        [Check(quantity, least, "=", 2 / (2.98 * 3.98) - 1 / 6, 1e-9)],
    )
    dots = with_cells(rows(second, "uniform"), 128, 256)
    scaled = limit(dots["n"], dots["n"] * dots["imse"], [2])  # which leaves a term in 1/n³
    quantity = r"$n\,e_N^2$ in Example 5, extrapolated from $n = 128, 256$"
    mass = integrate.dblquad(lambda x, y: 2 / (x * x + y * y + 0.1) ** 2, 0, 1, 0, 1)[0]
    stated = cell_constant(1, [1, 1]) * mass
    yield Claim(
        "Remark 1",
        "theorem1",
        r"With the uniform density, $v_j = b(1, \dots, 1) \int c_j(t)\,dt$.",
        [Check(quantity, scaled, "=", stated, 1e-5)],
    )


def _on_best_grid(field: FractionalBrownian, budget: int) -> tuple[float, float]:
    """The exact error on the best grid of whole numbers times N^ρ, and times M^ρ for M cells.

    The first exceeds its limit by about 1/n, for the least count n, since an axis pays for one more
    knot than it has cells. The second does not pay, and is at a minimum, so it errs only by 1/n².
    """
    counts = allocate(theory.asymptotic_constants(field), field.alpha, field.dims, budget)
    cells = np.repeat(counts, field.dims).tolist()
    grid, rho = Grid.uniform(cells), theory.rho(field.alpha, field.dims)
    error = imse(field, grid)
    return error * grid.size**rho, error * math.prod(cells) ** rho


def _in_plane(alpha: tuple[float, float]) -> tuple[FractionalBrownian, float]:
    """A field with two components of one axis, and its κ^ρ."""
    field = FractionalBrownian(alpha, (1, 1))
    kappa = theory.kappa(theory.asymptotic_constants(field), alpha, field.dims)
    return field, kappa ** theory.rho(alpha, field.dims)


def _on_published_grid(field: FractionalBrownian, budget: float) -> float:
    """The exact error times N^ρ on the paper's grid, whose cells all have the error of one."""
    problem = (theory.asymptotic_constants(field), field.alpha, field.dims)
    cells = np.ceil(theory.paper_allocation(*problem, budget).cells)
    error = imse(field, Grid([0, 1 / n] for n in cells))
    return float(error * np.prod(cells + 1) ** theory.rho(field.alpha, field.dims))


def _least_ratio_to_corrected_bound() -> float:
    """The least error over the corrected bound, with cells counted for N, on some small grids.

    The field has two like components of eight axes, so equal cells attain the bound. The other
    grids have their middle knots moved at random, and must do worse.

    The v_j come from the box form of b, with a tabulated mean distance. `asymptotic_constants`
    shares its code with `imse`, so a fault in that code would cancel in the ratio.
    """
    field = FractionalBrownian((1, 1), (8, 8))
    pairs = sum(math.comb(8, k) * 2 ** (8 - k) / 3**8 * math.sqrt(k) for k in range(9))
    v = _MEAN_DISTANCE_8 - pairs / 2
    bound = theory.optimal_allocation((v, v), field.alpha, field.dims, 2**field.dim).imse
    shifts = np.random.default_rng(0).uniform(-1, 1, field.dim)
    grids = (Grid([0, 0.5 + size * x, 1] for x in shifts) for size in (0, 0.01, 0.1, 0.49))
    return min(imse(field, grid) for grid in grids) / bound


def theorem2() -> Iterator[Claim]:
    """Theorem 2, Remark 2 and Example 3."""
    yield from _theorem2()
    yield from _remark2()


def _theorem2() -> Iterator[Claim]:
    """The bound and the allocation, on grids of whole numbers."""
    field = example4()
    problem = (theory.asymptotic_constants(field), field.alpha, field.dims)
    cube, cube_by_cells = _on_best_grid(field, 10**10)
    least = theory.optimal_allocation(*problem, 1).imse
    unequal, scale = _in_plane((0.5, 1.5))
    plane, plane_by_cells = np.divide(_on_best_grid(unequal, 10**8), scale)
    equal, equal_scale = _in_plane((1, 1))
    _, equal_by_cells = np.divide(_on_best_grid(equal, 10**8), equal_scale)
    factor = 0.75**-0.75 * 0.25**-0.25
    in_plane = r"$e_N^2/(\kappa/N)^\rho$ on the best grid, $\alpha = (1/2, 3/2)$, $N \approx 10^8$"
    in_cube = r"$N^{3/10}\,e_N^2$ on the best grid for Example 4, $N \approx 10^{10}$"
    no_limit = r"the least error over that bound on grids of $2^{16}$ cells, $l = (8, 8)$"
    yield Claim(
        "Theorem 2, bound",
        "theorem2",
        r"Every allocation has $e_N^2 \gtrsim k\,(\kappa/N)^\rho$, and the stated one is optimal.",
        [Check(in_plane, plane, "≥", 2), Check(in_cube, cube, "≥", 0.4245, 5e-5)],
        Finding(
            "corrected",
            r"The factor $k$ must be replaced by $1/\prod_j \omega_j^{\omega_j}$, "
            r"where $\omega_j = \rho\,l_j/\alpha_j$. "
            r"The two agree only when all the ratios $l_j/\alpha_j$ are equal. "
            "For a fractional Brownian field with at most eight axes to a component, and the "
            "$v_j$ of equal spacing, the corrected bound holds on every tensor grid of the unit "
            "cube, even with its number of cells for $N$.",
            [
                # The least counts are some tens, and 10⁴ in the third: see `_on_best_grid`.
                Check(
                    "the first value above, counting cells for $N$",
                    plane_by_cells,
                    "=",
                    factor,
                    1e-4,
                ),
                Check("the second value above, likewise", cube_by_cells, "=", least, 1e-4),
                Check(r"the first for $\alpha = (1, 1)$, likewise", equal_by_cells, "=", 2, 1e-8),
                Check(no_limit, _least_ratio_to_corrected_bound(), "=", 1, 1e-9),
            ],
        ),
    )
    # The smooth axis has some 10⁷ cells, and the result errs by about their reciprocal.
    attained = _on_published_grid(unequal, 1e32) / scale
    quantity = r"its $e_N^2/(\kappa/N)^\rho$, $\alpha = (1/2, 3/2)$, $N \approx 10^{32}$"
    yield Claim(
        "Theorem 2, allocation",
        "theorem2",
        r"The stated allocation attains $k\,(\kappa/N)^\rho$ asymptotically.",
        [Check(quantity, attained, "=", 2, 1e-7)],
    )


def _remark2() -> Iterator[Claim]:
    """The slip in Remark 2, and the two rates of Example 3."""
    alpha = (2 / 3, 5 / 3)
    error, rho = partial(imse, FractionalBrownian(alpha, (1, 1))), theory.rho(alpha, (1, 1))
    yield Claim(
        "Remark 2",
        "theorem2",
        r"With $k = d$ and unequal exponents, $\rho > \min_j \alpha_j$.",
        [Check(r"$\rho$ in the paper's Example 3", rho, "≥", min(alpha))],
        Finding(
            "corrected",
            r"It should read $d\rho > \min_j \alpha_j$, which is what the remark goes on to use.",
            [Check(r"$d\rho$ in Example 3", 2 * rho, "≥", min(alpha))],
        ),
    )
    # The smooth term is 1/n times smaller than the rough one, and bends the line by less than that.
    equal = rate(error, [[n, n] for n in (10**4, 10**5)])
    yield Claim(
        "Remark 2, Example 3",
        "theorem2",
        r"For $\alpha = (2/3, 5/3)$ and $n_1 = n_2$, $e_N$ has the rate $N^{-1/6}$.",
        [Check("the fitted exponent", equal, "=", -1 / 6, 1e-5)],
    )
    # These counts make both terms of the error the same power of m, so the fit is exact.
    unequal = rate(error, [[m**5, m**2] for m in (8, 12, 16)])
    yield Claim(
        "Remark 2, Example 3",
        "theorem2",
        "With the allocation of Theorem 2 it has the rate $N^{-1/4.2}$.",
        [Check(r"the fitted exponent, $n = (m^5, m^2)$", unequal, "=", -1 / 4.2, 1e-9)],
    )
