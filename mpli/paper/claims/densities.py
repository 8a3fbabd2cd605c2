"""The claims of Propositions 1 and 2, with our sharper bound and our best density."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy import integrate

from ... import theory
from ..._product_rules import gauss
from ...error import imse
from ...fields import Exponential, FractionalBrownian, Modulated
from ...grid import Grid
from ...theory.constants import cell_constant, constant_table
from ..examples import amplitude, example5
from ..figures import Table
from ..ledger import Check, Claim, Finding
from .common import Dims, Exponents, always_one, farthest, rows, sweep, with_cells

# Cells on a line. The relative gap in Theorem 1 is then of order 1e-6.
_CELLS = 1000
# A minimiser is tested against the densities C^p with p this far to either side of γ = 1/2.
_NEARBY_POWERS = (0.45, 0.55)
# The balance is tested by a Gauss rule of this order, which has converged for Example 5, and by
# central differences with this step in the log of a side. They err by about its square.
_GAUSS_ORDER, _STEP = 40, 1e-4


def proposition1() -> Iterator[Claim]:
    """The formula for v on one axis, the value at the stated density, and that it is least."""
    # Integrating c = (1 + xy)² over y leaves C = 1 + x + x²/3. The density 1 + x has the mass 1.5.
    pair = Modulated(FractionalBrownian((0.6, 1.2), (1, 1)), lambda t: 1 + t[..., 0] * t[..., 1])
    v = theory.asymptotic_constants(pair, [lambda t: 1 + t, None])[0]
    integral = integrate.quad(lambda x: (1 + x + x * x / 3) * ((1 + x) / 1.5) ** -0.6, 0, 1)[0]
    yield Claim(
        "Proposition 1, formula",
        "proposition1",
        r"For a component with one axis, $v = a_\alpha \int C\,h^{-\alpha}$.",
        [Check("$v_1$ of two components", v, "=", (2 / (1.6 * 2.6) - 1 / 6) * integral, 1e-8)],
    )
    # Example 5 on a line: α = 1, a_1 = 1/6 and C = 2/(t² + 0.1)².
    field, n = Modulated(Exponential(1), amplitude), _CELLS
    best = n * imse(field, Grid.regular([n], [theory.optimal_density(field)]))
    norm = 2 * integrate.quad(lambda t: 1 / (t * t + 0.1), 0, 1)[0] ** 2
    yield Claim(
        "Proposition 1, value",
        "proposition1",
        r"The density $h \propto C^\gamma$, with $\gamma = 1/(1+\alpha)$, "
        r"gives $v = a_\alpha \|C\|_\gamma$.",
        [
            Check(r"$n\,e_N^2$ on a line, $n = 1000$", best, "=", norm / 6, 2e-5),
            _least_constant_in_the_plane(),
        ],
    )

    def scaled(power: float) -> float:
        return n * imse(field, Grid.regular([n], [lambda t: (t * t + 0.1) ** (-2 * power)]))

    nearby = min(map(scaled, _NEARBY_POWERS))
    yield Claim(
        "Proposition 1, optimum",
        "proposition1",
        "That density minimises $v$.",
        [Check(r"$n\,e_N^2$, against the powers $\gamma \pm 0.05$", best, "≤", nearby)],
    )


def _least_constant_in_the_plane() -> Check:
    """Proposition 1 where c is not symmetric, so that it matters which axis is integrated out."""
    # Integrating c = (1 + x²y)² over y leaves C = 1 + x² + x⁴/3.
    base = FractionalBrownian((0.6, 1.2), (1, 1))
    field = Modulated(base, lambda t: 1 + t[..., 0] ** 2 * t[..., 1])
    v = theory.asymptotic_constants(field, [theory.optimal_density(field, 0), None])[0]
    norm = integrate.quad(lambda x: (1 + x**2 + x**4 / 3) ** (1 / 1.6), 0, 1)[0] ** 1.6
    return Check("$v_1$ of two components", v, "=", (2 / (1.6 * 2.6) - 1 / 6) * norm, 1e-8)


def _sharpened(w: Sequence[float], alpha: Exponents) -> list[float]:
    """The constants with a_α, from those with a_α + 1/6."""
    return [w_j / (1 + 1 / (6 * cell_constant(a, [1]))) for w_j, a in zip(w, alpha)]


def _over_bound(alpha: Exponents, dims: Dims, *, sharper: bool) -> float:
    """The IMSE of a fractional Brownian field over its bound. Here Theorem 1 needs no limit."""
    field, cells = FractionalBrownian(alpha, dims), np.arange(2.0, 2 + len(dims))
    w = theory.bound_constants(field, sharper=sharper)
    error = imse(field, Grid.uniform(np.repeat(cells.astype(int), dims).tolist()))
    return error / float(np.sum((_sharpened(w, alpha) if sharper else w) / cells**alpha))


def _over_formula(alpha: Exponents, dims: Dims) -> float:
    """The sum of the computed w'_j over that of l_j a_α. With c = h = 1 the two are equal."""
    computed = theory.bound_constants(FractionalBrownian(alpha, dims), sharper=True)
    stated = sum(size * (2 / ((a + 1) * (a + 2)) - 1 / 6) for a, size in zip(alpha, dims))
    return sum(_sharpened(computed, alpha)) / stated


def _best_density(suboptimal_error: float, n: int) -> Finding:
    """The hypotheses of the theorem on the best density in Example 5, and what it gains.

    `suboptimal_error` is the exact IMSE of the paper's density on n × n cells.
    """
    field = example5()
    density = theory.optimal_density(field)
    (v,) = theory.asymptotic_constants(field, [density])

    # The slab integrals, by differences of b. The solver uses formulas for the derivatives.
    x, w = gauss(_GAUSS_ORDER)
    sides, c = 1 / density(x), 2 / (x[:, None] ** 2 + x**2 + 0.1) ** 2
    wider, narrower = (constant_table(1, [sides * math.exp(e), sides]) for e in (_STEP, -_STEP))
    slabs = (c * (wider - narrower) / (2 * _STEP)) @ w
    balance = farthest(slabs / (v / 2 * density(x)), 1)

    # The density falls from 0 to 1, so the longest cells are in the other two corners.
    aspect = float(density(0) / density(1))
    (paper,) = theory.asymptotic_constants(field, [theory.suboptimal_density(field)])
    error = imse(field, Grid.regular([n, n], [density] * 2), rtol=1e-6)
    gain = Check(
        f"the paper's exact error over ours, $n = {n}$, against the ratio of the constants",
        suboptimal_error / error,
        "=",
        paper / v,
        1e-4,  # the gaps in Theorem 1 are 3e-4 each, and nearly cancel
    )
    return Finding(
        "reproduced",
        "It need not minimise $v$. With one component, a density that is balanced on every axis, "
        "and whose cells meet the tangency condition, is best among all tensor grids in the limit. "
        "We compute one for Example 5, and the paper's density has a $v$ that is 0.43% larger.",
        [
            Check("the two sides of the balance, at their worst ratio", balance, "=", 1, 1e-6),
            Check("the longest aspect ratio, against the limit of tangency", aspect, "≤", 6),
            Check("the paper's $v$ over the best", paper / v, "=", 1.0043, 5e-5),
            gain,
        ],
    )


def proposition2(second: Table) -> Iterator[Claim]:
    """The bound, its value at the stated density, and that it is least there.

    `second` holds the data of Figure 2.
    """
    plane = example5()
    density = [theory.suboptimal_density(plane)]
    last = rows(second, "suboptimal")[-1]
    in_example5 = partial(Check, r"$n\,e_N^2$ in Example 5, $n = 256$", last["n"] * last["imse"])
    (w,) = theory.bound_constants(plane, density)
    (sharper,) = _sharpened(theory.bound_constants(plane, density, sharper=True), (1,))
    yield Claim(
        "Proposition 2, bound",
        "proposition2",
        r"$e_N^2 \lesssim \sum_j w_j\,n_j^{-\alpha_j}$, "
        r"where $w = l^{1+\alpha/2} (a_\alpha + 1/6) \int C\,h^{-\alpha}$.",
        [in_example5("≤", w), *sweep(partial(_over_bound, sharper=False))],
        Finding(
            "sharpened",
            r"For the paper's symmetric $c$, the bound holds with "
            r"$w' = l\,a_\alpha \int C\,h^{-\alpha}$, which is exact for $l = 1$.",
            [
                always_one("the computed $w'$ over this formula", _over_formula),
                in_example5("≤", sharper),
                *sweep(partial(_over_bound, sharper=True)),
            ],
        ),
    )

    def root(x: float) -> float:
        return math.sqrt(integrate.quad(lambda y: 2 / (x * x + y * y + 0.1) ** 2, 0, 1)[0])

    # Here l = 2 and α = 1, so a_α + 1/6 = 1/3 and γ = 1/2.
    stated = 2**1.5 / 3 * integrate.quad(root, 0, 1)[0] ** 2
    yield Claim(
        "Proposition 2, density",
        "proposition2",
        r"The density $h \propto C^\gamma$ "
        r"gives $w = l^{1+\alpha/2} (a_\alpha + 1/6) \|C\|_\gamma$.",
        [Check("$w$ in Example 5", w, "=", stated, 1e-6)],
    )
    curve = theory.integrated_c(plane)

    def bound(power: float) -> float:
        return theory.bound_constants(plane, [lambda t: curve(t) ** power])[0]

    nearby = min(map(bound, _NEARBY_POWERS))
    (compared,) = with_cells(rows(second, "suboptimal"), 64)
    yield Claim(
        "Proposition 2, optimum",
        "proposition2",
        "That density minimises $w$.",
        [Check(r"$w$, against the powers $\gamma \pm 0.05$", w, "≤", nearby)],
        _best_density(float(compared["imse"]), int(compared["n"])),
    )
