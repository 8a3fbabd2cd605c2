"""Theorem 2: the error along a fixed budget, against the published bound.

Cells are counted in multiples of the paper's allocation, and errors in multiples of its bound. So
the budget is the line x y = 1, and the picture is the same for every N.
"""

import functools

import numpy as np

import mpli
from mpli import theory

from .markup import Axis, Plot, Scene, Slider

BUDGET = 1e12
EXPONENTS = [i / 4 for i in range(1, 8)]
# Powers of 3, so that one step is the best allocation at the starting exponents: 1/√3.
SHIFTS = 3 ** (np.arange(-20, 21) / 10)


class Problem:
    """A fractional Brownian field in the plane, with one exponent for each axis."""

    def __init__(self, *alpha: float):
        self.alpha = alpha
        self.v = theory.asymptotic_constants(mpli.FractionalBrownian(alpha, (1, 1)))
        self.paper = theory.paper_allocation(self.v, alpha, (1, 1), BUDGET)
        best = theory.optimal_allocation(self.v, alpha, (1, 1), BUDGET)
        self.best_shift = best.cells[0] / self.paper.cells[0]
        self.least = best.imse / self.paper.imse

    def term(self, j: int, multiple):
        cells = multiple * self.paper.cells[j]
        return self.v[j] * cells ** -self.alpha[j] / self.paper.imse

    def error(self, shift):
        return self.term(0, shift) + self.term(1, 1 / shift)

    def contour(self, level: float):
        """The points at which the two terms add up to this level."""
        odds = np.geomspace(1e-5, 1e5, 101)
        parts = level / (1 + odds), level / (1 + 1 / odds)
        return [(self.term(j, 1) / parts[j]) ** (1 / self.alpha[j]) for j in (0, 1)]


problem = functools.cache(Problem)


def budget() -> str:
    scene = Scene(
        shift=Slider("scale <i>n</i>₁ by", SHIFTS, 1, "{:.2f}"),
        alpha1=Slider("exponent <i>α</i>₁", EXPONENTS, 0.5, "{:.2f}"),
        alpha2=Slider("exponent <i>α</i>₂", EXPONENTS, 1.5, "{:.2f}"),
    )
    across = Axis("n₁ over the paper’s", (1 / 11, 11), [0.1, 0.3, 1, 3, 10], log=True)
    plane = Plot(across, across._replace(label="n₂ over the paper’s"))
    profile = Plot(
        across,
        Axis("IMSE / published bound", (0.6, 1.6), [0.6, 0.8, 1, 1.2, 1.4]),
    )
    ends = np.array(across.limits)

    def contours(alpha1, alpha2):
        p = problem(alpha1, alpha2)
        return (
            "".join(plane.line(*p.contour(2.0**k), "faint") for k in (-2, -1, 1, 2, 3))
            + plane.line(*p.contour(1), "area red")
            + plane.line(*p.contour(1), "red")
            + plane.line(*p.contour(p.least), "green")
            + plane.line(ends, 1 / ends, "ink")
            + plane.dots(p.best_shift, 1 / p.best_shift, "green", 4.5)
            + plane.dots(1, 1, "red", 4.5)
        )

    def curve(alpha1, alpha2):
        p, shifts = problem(alpha1, alpha2), np.geomspace(*ends, 81)
        dip = np.minimum(p.error(shifts), 1)
        return (
            profile.line(np.r_[shifts, ends[::-1]], np.r_[dip, 1, 1], "area red")
            + profile.line(ends, 1, "red")
            + profile.label(
                6 if alpha1 <= alpha2 else 1 / 6, 1.03, "published", "red middle"
            )
            + profile.line(ends, p.least, "green")
            + profile.label(
                10.5, p.least - 0.08, f"corrected, {p.least:.3f}", "green end"
            )
            + profile.line(shifts, p.error(shifts), "ink")
            + profile.dots(p.best_shift, p.least, "green", 4.5)
            + profile.dots(1, 1, "red", 4.5)
        )

    def error(shift, alpha1, alpha2):
        return problem(alpha1, alpha2).error(shift)

    def position(shift, alpha1, alpha2):
        height, top = error(shift, alpha1, alpha2), profile.y.limits[1]
        if height > top:
            return profile.label(shift, top - 0.07, "↑", "middle")
        return profile.ring(shift, height)

    def verdict(shift, alpha1, alpha2):
        shown = f"{error(shift, alpha1, alpha2):.3f}"
        return f"<mark>{shown}</mark>" if float(shown) < 1 else shown

    def share(shift, alpha1, alpha2):
        p = problem(alpha1, alpha2)
        return f"{p.term(0, shift) / p.error(shift):.0%}"

    panels = [
        plane.panel(
            "Contours of the error, crossed by the budget line, with both allocations.",
            scene.layer(contours) + plane.label(4.6, 0.115, "budget", "middle"),
            scene.layer(lambda shift: plane.ring(shift, 1 / shift)),
        ),
        profile.panel(
            "The error along the budget line, with the published and corrected bounds.",
            scene.layer(curve),
            scene.layer(position),
        ),
    ]
    readouts = {
        "IMSE / published bound": verdict,
        "axis 1’s share": share,
    }
    return scene.html(panels, readouts)
