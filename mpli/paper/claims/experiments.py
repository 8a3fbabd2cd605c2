"""The claims of Examples 4 and 5, and what the text says of Figures 1 and 2."""

import math
from collections.abc import Iterator

import numpy as np

from ... import theory
from ..._checks import Array
from ...fields import CovarianceField
from ..examples import amplitude, example4
from ..figures import Table
from ..ledger import Check, Claim
from .common import rows

# Half a unit in the last of the four decimals that the paper prints.
_PRINTED = 5e-5


def _follows_line(
    dots: Table, n: str, line: Array, formula: str, distance: float, tolerance: float
) -> Check:
    """Every dot lies above the line by a relative distance/n, to within tolerance/n.

    So no range of dots is chosen for a fit. `n` is a count's symbol, and names its column.
    """
    distances = dots[n.replace("_", "")] * (dots["imse"] / line - 1)
    farthest = float(distances[np.argmax(np.abs(distances - distance))])
    quantity = rf"${n}\,(e_N^2/({formula}) - 1)$, at its worst over all {len(dots)} dots"
    return Check(quantity, farthest, "=", distance, tolerance)


def first_experiment(first: Table) -> Iterator[Claim]:
    """Example 4 and Figure 1, whose data are in `first`."""
    field = example4()
    v = theory.asymptotic_constants(field)
    published = theory.paper_allocation(v, field.alpha, field.dims, 1).imse
    for text, name, computed, printed in (
        ("The rough component has the constant", "$v_1$", v[0], 0.3667),
        ("The smooth component has the constant", "$v_2$", v[1], 0.0935),
        ("The allocation of Theorem 2 has the constant", r"$k\,\kappa^\rho$", published, 0.4245),
    ):
        check = Check(name, computed, "=", printed, _PRINTED)
        yield Claim(f"Example 4, {printed}", "example4", f"{text} ${printed}$.", [check])

    def two_terms(size: Array) -> Array:
        return 0.3667 * size ** (-1 / 6) + 0.0935 * size**-0.5

    uniform, allocated = rows(first, "uniform"), rows(first, "paper")
    finest = (uniform["imse"] / two_terms(uniform["N"]))[-1]
    # The second term shows only on coarse grids, where cells must be counted and not knots.
    coarsest = (uniform["imse"] / two_terms(uniform["n1"] ** 3))[0]
    quantity = r"the same on $5^3$ cells, counting cells for $N$, where both terms matter"
    yield Claim(
        "Example 4, uniform",
        "example4",
        r"With $n_1 = n_2$, $e_N^2 \sim 0.3667\,N^{-1/6} + 0.0935\,N^{-1/2}$.",
        [
            Check(r"left side over right, $N \approx 10^{11}$", finest, "=", 1, 3e-4),
            Check(quantity, coarsest, "=", 1, 3e-4),
        ],
    )
    # Example 4's notebook derives both distances. With equal counts it is 1/2 + v₂/v₁. With the
    # paper's allocation it lies between 0.45 and 0.6, according to how n₂ was rounded.
    solid, dashed = v[0] * uniform["N"] ** (-1 / 6), 0.4245 * allocated["N"] ** -0.3
    yield Claim(
        "Figure 1, solid",
        "example4",
        "On logarithmic axes the slope for $n_1 = n_2$ corresponds to the rate $N^{-1/6}$.",
        [_follows_line(uniform, "n_2", solid, r"v_1\,N^{-1/6}", 1 / 2 + v[1] / v[0], 0.005)],
    )
    yield Claim(
        "Figure 1, dashed",
        "example4",
        "The slope for the allocation of Theorem 2 corresponds to the rate $N^{-3/10}$.",
        [_follows_line(allocated, "n_2", dashed, r"0.4245\,N^{-3/10}", 0.525, 0.085)],
    )


def second_experiment(second: Table) -> Iterator[Claim]:
    """Example 5 and Figure 2, whose data are in `second`."""

    def covariance(t: Array, s: Array) -> Array:
        return np.asarray(amplitude(t) * amplitude(s) * np.exp(-np.linalg.norm(t - s, axis=-1)))

    t = np.array([0.3, 0.4])
    ratio = float(CovarianceField(covariance, 2).increment(t, t + np.array([6e-8, 8e-8]))) / 1e-7
    quantity = r"$\Delta(t, t+s)/\|s\|$ at $t = (0.3, 0.4)$, $\|s\| = 10^{-7}$"
    yield Claim(
        "Example 5",
        "example5",
        r"The field is locally stationary, with $\alpha = 1$ and $c(t) = 2/(\|t\|^2 + 0.1)^2$.",
        [Check(quantity, ratio, "=", 2 / 0.35**2, 1e-4)],
    )
    uniform, graded = rows(second, "uniform"), rows(second, "suboptimal")
    # As √N = n + 1, the error v/n lies above the line by 1/n. The gap in Theorem 1 adds a term in
    # 1/n², which is half as much again on the coarsest grid, and negligible on the finest.
    for name, dots in (("uniform", uniform), ("suboptimal", graded)):
        last = dots[-1]
        excess = last["imse"] / last["asymptote"] - 1
        yield Claim(
            f"Figure 2(a), {name}",
            "example5",
            f"Theorem 1, applied to Example 5 with the {name} density, gives "
            r"$e_N^2 \sim v\,N^{-1/2}$.",
            [
                _follows_line(dots, "n", dots["asymptote"], r"v\,N^{-1/2}", 1, 0.55),
                Check("the same, $n = 256$", last["n"] * excess, "=", 1, 0.01),
            ],
        )
    gain = graded["imse"][-1] / uniform["imse"][-1]
    predicted = graded["asymptote"][-1] / uniform["asymptote"][-1]
    yield Claim(
        "Figure 2(a), gain",
        "example5",
        "The suboptimal density reduces the asymptotic constant significantly.",
        [
            Check("the ratio of the errors, $n = 256$; we ask for a tenth off", gain, "≤", 0.9),
            Check("the same, against the ratio of the constants", gain, "=", predicted, 1e-5),
        ],
    )
    last = graded[-1]
    root = math.sqrt(last["N"])
    yield Claim(
        "Figure 2(b)",
        "example5",
        r"With the suboptimal density, $N^{0.5}\,e_N^2$ converges to the constant of Theorem 1.",
        [Check("its value, $n = 256$", root * last["imse"], "=", root * last["asymptote"], 0.015)],
    )
