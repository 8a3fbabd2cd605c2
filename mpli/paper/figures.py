"""Figures 1 and 2, redrawn from the paper's captions and text: their data, and their drawing."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from .. import theory
from ..error import imse
from ..grid import Grid
from .examples import example4, example5

Table = NDArray[np.void]

# Blue, vermilion, green, purple and orange, which stay apart under colour blindness.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"]
STYLE = {
    "axes.prop_cycle": f"cycler(color={_COLOURS})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.dpi": 130,
    "figure.facecolor": "white",  # opaque, so that a figure is legible on a dark page
    "figure.figsize": (6.0, 3.7),
    "font.size": 10.5,
    "legend.frameon": False,
    "lines.markersize": 4.5,
}

# We have not seen the paper's figures, so the ranges are ours. Figure 1 has two budgets to a
# decade. It goes so far because its rates are slow, and can because its errors are separable.
# Figure 2 needs cubature over every cell, and stops where that takes about a second.
_FIGURE1_BUDGETS = np.logspace(2, 11, 19)
_FIGURE2_CELLS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
# The least N that enters a fitted line. On coarser grids the terms of lower order still bend it.
_FIGURE1_FIT_FROM, _FIGURE2_FIT_FROM = 10**7, 10**3
_DOT_SIZE = 3.5  # in points: smaller than the book's, so that the lines show between the dots


class _Line(NamedTuple):
    """How one design of a figure's data is drawn. The paper's captions give the styles."""

    design: str
    style: str
    label: str


def use_style() -> None:
    """Give later matplotlib figures the book's colours and sizes."""
    mpl.rcParams.update(STYLE)  # type: ignore[arg-type]


def _table(rows: Sequence[tuple[object, ...]], counts: Sequence[str]) -> Table:
    """A figure's data. Its columns are those of the CSV file, so they must not change."""
    integers = [(name, "i8") for name in (*counts, "N")]
    return np.array(rows, [("design", "U10"), *integers, ("imse", "f8"), ("asymptote", "f8")])


def slope(x: ArrayLike, y: ArrayLike) -> float:
    """The slope of the least-squares line on logarithmic axes."""
    return float(np.polyfit(np.log(np.asarray(x, float)), np.log(np.asarray(y, float)), 1)[0])


def figure1_data() -> Table:
    """The exact errors of Example 4, as a structured array with a row per grid.

    The columns are ``design`` ("uniform" or "paper"), the cells ``n1`` and ``n2``, the true
    number of knots ``N``, the ``imse``, and the ``asymptote`` that the theory predicts for it.
    The paper's allocation is rounded up, as in its proof.
    """
    field = example4()
    v = theory.asymptotic_constants(field)
    rows = []

    def add_row(design: str, n1: int, n2: int, asymptote: Callable[[int], float]) -> None:
        grid = Grid.uniform([n1, n2, n2])
        rows.append((design, n1, n2, grid.size, imse(field, grid), asymptote(grid.size)))

    def allocation(budget: float) -> theory.Allocation:
        return theory.paper_allocation(v, field.alpha, field.dims, budget)

    for budget in _FIGURE1_BUDGETS:
        n = round(budget ** (1 / 3))
        # With as many cells on every axis, the rough component alone sets the rate.
        add_row("uniform", n, n, lambda size: v[0] * size ** (-field.alpha[0] / field.dim))
    for budget in _FIGURE1_BUDGETS:
        n1, n2 = map(math.ceil, allocation(budget).cells)
        add_row("paper", n1, n2, lambda size: allocation(size).imse)
    return _table(rows, ["n1", "n2"])


def figure2_data() -> Table:
    """The exact errors of Example 5, as a structured array with a row per grid.

    The columns are ``design`` ("uniform" or "suboptimal"), the cells per axis ``n``, and
    ``N``, ``imse`` and ``asymptote`` as in `figure1_data`.
    """
    field = example5()
    rows = []
    for design, density in (("uniform", None), ("suboptimal", theory.suboptimal_density(field))):
        (v,) = theory.asymptotic_constants(field, [density])
        for n in _FIGURE2_CELLS:
            grid = Grid.regular([n, n], [density, density])
            rows.append((design, n, grid.size, imse(field, grid), v / math.sqrt(grid.size)))
    return _table(rows, ["n"])


def _plot_rates(axes: Axes, data: Table, lines: Sequence[_Line], fit_from: int) -> None:
    """Exact errors as dots, with a fitted line and the predicted asymptote for each design."""
    for colour, (design, style, label) in zip(_COLOURS, lines):
        rows = data[data["design"] == design]
        tail = rows[rows["N"] >= fit_from]
        rate, level = np.polyfit(np.log(tail["N"]), np.log(tail["imse"]), 1)
        label = f"{label}, fitted slope ${rate:.3f}$"
        axes.loglog(rows["N"], np.exp(level) * rows["N"] ** rate, style, c=colour, label=label)
        axes.loglog(rows["N"], rows["imse"], "o", color=colour, markersize=_DOT_SIZE)
        axes.loglog(rows["N"], rows["asymptote"], ":", color="black", linewidth=1)
    # Empty lines, for one entry in the legend that stands for both designs.
    axes.plot([], [], ":", color="black", linewidth=1, label="predicted asymptotes")
    axes.plot([], [], "o", color="0.4", markersize=_DOT_SIZE, label="exact errors")
    axes.set(xlabel="knots $N$", ylabel="$e_N^2$")
    axes.set_ylim(bottom=data["imse"].min() / 3)  # room for the legend
    axes.legend(loc="lower left", labelspacing=0.3, borderaxespad=0.2)


def figure1(data: Table, figure: Figure | None = None) -> Figure:
    """Redraw Figure 1 from its caption, with `figure1_data`, on `figure` or on a new one."""
    figure = figure or Figure(layout="constrained")
    figure.set_size_inches(5, 3.8)
    lines = [_Line("uniform", "-", "uniform"), _Line("paper", "--", "the paper's")]
    _plot_rates(figure.subplots(), data, lines, _FIGURE1_FIT_FROM)
    return figure


def figure2(data: Table, figure: Figure | None = None) -> Figure:
    """Redraw Figure 2 from its caption, with `figure2_data`, on `figure` or on a new one."""
    figure = figure or Figure(layout="constrained")
    figure.set_size_inches(5, 5.2)
    top, bottom = figure.subplots(2, 1, height_ratios=[1.5, 1])
    lines = [_Line("uniform", "--", "uniform"), _Line("suboptimal", "-", "suboptimal")]
    _plot_rates(top, data, lines, _FIGURE2_FIT_FROM)
    top.set_title("(a)")

    # Panel (b) scales the errors by the rate, so that the asymptote is a level line.
    rows = data[data["design"] == "suboptimal"]
    root = np.sqrt(rows["N"])
    limit = rows["asymptote"][0] * root[0]
    bottom.semilogx(
        rows["N"], root * rows["imse"], "o-", c=_COLOURS[1], ms=_DOT_SIZE, label="suboptimal"
    )
    bottom.axhline(limit, linestyle="--", color="black", label=f"Theorem 1: $v = {limit:.4f}$")
    bottom.set(title="(b)", xlabel="knots $N$", ylabel=r"$N^{0.5}\,e_N^2$")
    bottom.legend()
    return figure
