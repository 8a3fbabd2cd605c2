"""The claims of Examples 4 and 5, and what the text says of Figures 1 and 2."""

from collections.abc import Iterator, Sequence

import numpy as np

from ... import theory
from ..._checks import Array
from ...fields import CovarianceField
from ..examples import amplitude, example4
from ..figures import FIGURE1_FIT_FROM, FIGURE2_FIT_FROM, Table
from ..ledger import Check, Claim
from .common import farthest, limit, rows, with_cells

# Half a unit in the last of the four decimals that the paper prints.
_PRINTED = 5e-5


def _follows_line(quantity: str, values: Array, stated: float, tolerance: float) -> Check:
    """Every dot to which a figure's line is fitted must give the stated value.

    The values are the dots' relative distances from their asymptote, times a count of cells. So a
    wrong slope or constant makes them drift apart as the grid is refined.
    """
    quantity = f"{quantity}, at its worst over the {len(values)} fitted dots"
    return Check(quantity, farthest(values, stated), "=", stated, tolerance)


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

    uniform = rows(first, "uniform")
    # Rounding to four decimals can move either ratio by 1.4e-4, and the knot that each axis has
    # beyond its cells moves the first by 1.1e-4.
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
    yield from _figure1(first[first["N"] >= FIGURE1_FIT_FROM], v, published)


def _figure1(fitted: Table, v: Sequence[float], constant: float) -> Iterator[Claim]:
    """Each line, against the first term of the dots' distance from it.

    Example 4's notebook derives both terms. The next are smaller by a factor of order 1/n₂.
    """
    dots = rows(fitted, "uniform")
    distances = dots["n2"] * (dots["imse"] / (v[0] * dots["N"] ** (-1 / 6)) - 1)
    quantity = r"$n_2\,(e_N^2/(v_1\,N^{-1/6}) - 1)$, against $1/2 + v_2/v_1$"
    yield Claim(
        "Figure 1, solid",
        "example4",
        "On logarithmic axes the slope for $n_1 = n_2$ corresponds to the rate $N^{-1/6}$.",
        [_follows_line(quantity, distances, 1 / 2 + v[1] / v[0], 1e-4)],
    )
    dots = rows(fitted, "paper")
    distances = dots["n2"] * (dots["imse"] / (constant * dots["N"] ** -0.3) - 1)
    # Before it is rounded up, n₂ makes the two terms of the error equal.
    rounding = dots["n2"] - (v[1] / v[0] * np.sqrt(dots["n1"])) ** (2 / 3)
    quantity = (
        r"$n_2\,(e_N^2/(k\,\kappa^\rho N^{-3/10}) - 1) + 0.15\,\theta$, "
        r"where $n_2$ was rounded up by $\theta$"
    )
    yield Claim(
        "Figure 1, dashed",
        "example4",
        "The slope for the allocation of Theorem 2 corresponds to the rate $N^{-3/10}$.",
        [_follows_line(quantity, distances + 0.15 * rounding, 0.6, 0.01)],
    )


def _two_term_checks(dots: Table) -> list[Check]:
    """One line of Figure 2(a), against the expansion 1/n + K/n² of the dots' distance from it.

    As √N = n + 1, the error v/n lies above the line by 1/n, and the gap in Theorem 1 adds K/n². The
    third term has a coefficient of about 4. So it is 4/32² in the first check, and 4/(128 × 256)
    in the second, and each tolerance is the next power of ten.
    """
    dots = dots[dots["N"] >= FIGURE2_FIT_FROM]
    n = dots["n"]
    distances = n * (dots["imse"] / dots["asymptote"] - 1)
    second_term = (distances[-1] - 1) * n[-1] / n
    quantity = r"$n\,(e_N^2/(v\,N^{-1/2}) - 1) - K/n$, with $K$ from the finest grid"
    finest = np.isin(n, (128, 256))
    extrapolated = limit(n[finest], distances[finest], [1])
    return [
        _follows_line(quantity, distances - second_term, 1, 0.01),
        Check("the same without $K$, extrapolated from $n = 128, 256$", extrapolated, "=", 1, 1e-3),
    ]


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
    for name, dots in (("uniform", uniform), ("suboptimal", graded)):
        yield Claim(
            f"Figure 2(a), {name}",
            "example5",
            f"Theorem 1, applied to Example 5 with the {name} density, gives "
            r"$e_N^2 \sim v\,N^{-1/2}$.",
            _two_term_checks(dots),
        )
    # The gaps in Theorem 1 are both near 1/n², and cancel in this ratio to a few millionths.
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
    dots = with_cells(graded, 64, 128, 256)
    root = np.sqrt(dots["N"])
    scaled = limit(dots["n"], root * dots["imse"], [1, 2])  # which leaves a term in 1/n³
    quantity = "its limit, extrapolated from $n = 64, 128, 256$"
    yield Claim(
        "Figure 2(b)",
        "example5",
        r"With the suboptimal density, $N^{0.5}\,e_N^2$ converges to the constant of Theorem 1.",
        [Check(quantity, scaled, "=", root[0] * dots["asymptote"][0], 1e-4)],
    )
