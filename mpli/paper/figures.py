"""Figures 1 and 2, redrawn from the paper's captions and text: their data, and their drawing."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from .. import theory
from .._quantiles import Density
from ..error import imse
from ..fields import Field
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
FIGURE1_FIT_FROM, FIGURE2_FIT_FROM = 10**7, 10**3
_DOT_SIZE = 3.5  # in points: smaller than the book's, so that the lines show between the dots
# Data count as the example's if they agree with it to this relative tolerance. No figure shows so
# small a difference, and numbers that were rounded for a file pass.
_SAME = 1e-3
_OTHER_FIELDS = "For another field, see the book's chapter book/general."


class _Design(NamedTuple):
    """A sequence of grids, and how it is drawn. The paper's captions give the styles."""

    grid: Callable[..., Grid]  # from the counts of cells
    asymptote: Callable[[int], float]  # from the number of knots
    style: str
    label: str


class _Experiment(NamedTuple):
    """What a figure compares: designs for one field, by the names that they have in its data."""

    name: str
    field: Field
    counts: tuple[str, ...]  # the columns that hold counts of cells
    designs: dict[str, _Design]
    fit_from: int

    def row(self, name: str, *cells: int) -> tuple[object, ...]:
        design = self.designs[name]
        grid = design.grid(*cells)
        return name, *cells, grid.size, imse(self.field, grid), design.asymptote(grid.size)

    def table(self, rows: Iterable[tuple[object, ...]]) -> Table:
        """A figure's data. Its columns are those of the CSV file, so they must not change."""
        integers = [(name, "i8") for name in (*self.counts, "N")]
        return np.array(
            [*rows], [("design", "U10"), *integers, ("imse", "f8"), ("asymptote", "f8")]
        )


def use_style() -> None:
    """Give later matplotlib figures the book's colours and sizes."""
    mpl.rcParams.update(STYLE)  # type: ignore[arg-type]


def slope(x: ArrayLike, y: ArrayLike) -> float:
    """The slope of the least-squares line on logarithmic axes."""
    return float(np.polyfit(np.log(np.asarray(x, float)), np.log(np.asarray(y, float)), 1)[0])


def _first_experiment() -> _Experiment:
    field = example4()
    v = theory.asymptotic_constants(field)

    def grid(n1: int, n2: int) -> Grid:
        return Grid.uniform([n1, n2, n2])

    def uniform(size: int) -> float:
        """With as many cells on every axis, the rough component alone sets the rate."""
        return float(v[0] * size ** (-field.alpha[0] / field.dim))

    def allocated(size: int) -> float:
        return theory.paper_allocation(v, field.alpha, field.dims, size).imse

    designs = {
        "uniform": _Design(grid, uniform, "-", "uniform"),
        "paper": _Design(grid, allocated, "--", "the paper's"),
    }
    return _Experiment("Example 4", field, ("n1", "n2"), designs, FIGURE1_FIT_FROM)


def _second_experiment() -> _Experiment:
    field = example5()

    def design(density: Density | None, style: str, label: str) -> _Design:
        (v,) = theory.asymptotic_constants(field, [density])
        return _Design(
            lambda n: Grid.regular([n, n], [density, density]),
            lambda size: v / math.sqrt(size),
            style,
            label,
        )

    designs = {
        "uniform": design(None, "--", "uniform"),
        "suboptimal": design(theory.suboptimal_density(field), "-", "suboptimal"),
    }
    return _Experiment("Example 5", field, ("n",), designs, FIGURE2_FIT_FROM)


def figure1_data() -> Table:
    """The exact errors of Example 4, as a structured array with a row per grid.

    The columns are ``design`` ("uniform" or "paper"), the cells ``n1`` and ``n2``, the true
    number of knots ``N``, the ``imse``, and the ``asymptote`` that the theory predicts for it.
    The paper's allocation is rounded up, as in its proof.
    """
    experiment, field = _first_experiment(), example4()
    problem = (theory.asymptotic_constants(field), field.alpha, field.dims)
    equal = (round(budget ** (1 / 3)) for budget in _FIGURE1_BUDGETS)
    ideal = (theory.paper_allocation(*problem, budget).cells for budget in _FIGURE1_BUDGETS)
    rows = [experiment.row("uniform", n, n) for n in equal]
    rows += [experiment.row("paper", *map(math.ceil, cells)) for cells in ideal]
    return experiment.table(rows)


def figure2_data() -> Table:
    """The exact errors of Example 5, as a structured array with a row per grid.

    The columns are ``design`` ("uniform" or "suboptimal"), the cells per axis ``n``, and
    ``N``, ``imse`` and ``asymptote`` as in `figure1_data`.
    """
    experiment = _second_experiment()
    return experiment.table(
        experiment.row(name, n) for name in experiment.designs for n in _FIGURE2_CELLS
    )


def _by_design(data: Table, experiment: _Experiment) -> dict[str, Table]:
    """The rows of each design that has any, in order of N, if they are the experiment's."""
    names = experiment.table([]).dtype.names or ()
    try:
        columns = [np.atleast_1d(data[name]).tolist() for name in names]
        table = np.sort(experiment.table(zip(*columns)), order="N")
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise TypeError(f"data must be a table with the columns {', '.join(names)}") from error
    if not len(table):
        raise ValueError("data has no rows")
    if unknown := set(columns[0]) - set(experiment.designs):
        raise ValueError(
            f"data has the design {unknown.pop()!r}, where {experiment.name} has only "
            f"{' and '.join(map(repr, experiment.designs))}. {_OTHER_FIELDS}"
        )
    if not np.all(np.isfinite(table["imse"]) & (table["imse"] > 0)):
        raise ValueError("data must have a positive and finite imse in every row")

    present = {name: table[table["design"] == name] for name in experiment.designs}
    present = {name: rows for name, rows in present.items() if len(rows)}
    for name, rows in present.items():
        _check_against_example(rows, name, experiment)
    return present


def _check_against_example(rows: Table, name: str, experiment: _Experiment) -> None:
    """Refuse one design's rows if the figure's labels would be false of them.

    Every asymptote is computed again. Errors are dear, so only that of the coarsest grid is.
    """
    design = experiment.designs[name]
    coarsest = design.grid(*(int(rows[count][0]) for count in experiment.counts))
    expected = {
        "imse": [imse(experiment.field, coarsest)],
        "asymptote": [design.asymptote(size) for size in rows["N"].tolist()],
    }
    for column, values in expected.items():
        for row, value in zip(rows, values):
            if not math.isclose(row[column], value, rel_tol=_SAME):
                raise ValueError(
                    f"data must be of the paper's {experiment.name}, whose {column} for the design "
                    f"{name!r} at N = {row['N']} is {value:.5g}, not {row[column]:.5g}. "
                    + _OTHER_FIELDS
                )


def _plot_rates(axes: Axes, present: dict[str, Table], experiment: _Experiment) -> None:
    """Exact errors as dots, with a fitted line and the predicted asymptote for each design."""
    for colour, (name, design) in zip(_COLOURS, experiment.designs.items()):
        if (rows := present.get(name)) is None:
            continue
        # A line needs two values of N. If the fine grids lack them, all the grids are fitted.
        fine = rows[rows["N"] >= experiment.fit_from]
        fitted = fine if len(set(fine["N"])) > 1 else rows
        if has_line := len(set(fitted["N"])) > 1:
            rate, level = np.polyfit(np.log(fitted["N"]), np.log(fitted["imse"]), 1)
            line = np.exp(level) * rows["N"] ** rate
            label = f"{design.label}, fitted slope ${rate:.3f}$"
            axes.loglog(rows["N"], line, design.style, c=colour, label=label)
        label = "" if has_line else design.label
        axes.loglog(rows["N"], rows["imse"], "o", color=colour, markersize=_DOT_SIZE, label=label)
        axes.loglog(rows["N"], rows["asymptote"], ":", color="black", linewidth=1)
    # Empty lines, for one entry in the legend that stands for both designs.
    axes.plot([], [], ":", color="black", linewidth=1, label="predicted asymptotes")
    axes.plot([], [], "o", color="0.4", markersize=_DOT_SIZE, label="exact errors")
    axes.set(xlabel="knots $N$", ylabel="$e_N^2$")
    least = min(rows["imse"].min() for rows in present.values())
    axes.set_ylim(bottom=least / 3)  # room for the legend
    axes.legend(loc="lower left", labelspacing=0.3, borderaxespad=0.2)


def _one_panel(figure: Figure | None, present: dict[str, Table], experiment: _Experiment) -> Figure:
    figure = figure or Figure(layout="constrained")
    figure.set_size_inches(5, 3.8)
    _plot_rates(figure.subplots(), present, experiment)
    return figure


def figure1(data: Table, figure: Figure | None = None) -> Figure:
    """Redraw the paper's Figure 1 from its caption, on `figure` or on a new one.

    `data` is `figure1_data`, or any of its rows. A design's line is fitted to its grids of at least
    ten million knots, or to all its grids if fewer than two are so fine.

    The figure is for Example 4 alone, and other data raise a ValueError. To draw the like for a
    field of your own, see the book's :doc:`chapter on that </book/general/index>`.
    """
    experiment = _first_experiment()
    return _one_panel(figure, _by_design(data, experiment), experiment)


def figure2(data: Table, figure: Figure | None = None) -> Figure:
    """Redraw the paper's Figure 2 from its caption, on `figure` or on a new one.

    `data` is `figure2_data`, or any of its rows. Lines are fitted as in `figure1`, here from a
    thousand knots on. Panel (b) is left out if there is no row of the suboptimal density.

    The figure is for Example 5 alone, and other data raise a ValueError. To draw the like for a
    field of your own, see the book's :doc:`chapter on that </book/general/index>`.
    """
    experiment = _second_experiment()
    present = _by_design(data, experiment)
    if "suboptimal" not in present:
        return _one_panel(figure, present, experiment)
    figure = figure or Figure(layout="constrained")
    figure.set_size_inches(5, 5.2)
    top, bottom = figure.subplots(2, 1, height_ratios=[1.5, 1])
    _plot_rates(top, present, experiment)
    top.set_title("(a)")

    # Panel (b) scales the errors by the rate, so that the asymptote is a level line.
    rows = present["suboptimal"]
    scaled = np.sqrt(rows["N"]) * rows["imse"]
    bottom.semilogx(rows["N"], scaled, "o-", c=_COLOURS[1], ms=_DOT_SIZE, label="suboptimal")
    limit = experiment.designs["suboptimal"].asymptote(1)
    bottom.axhline(limit, linestyle="--", color="black", label=f"Theorem 1: $v = {limit:.4f}$")
    bottom.set(title="(b)", xlabel="knots $N$", ylabel=r"$N^{0.5}\,e_N^2$")
    bottom.legend()
    return figure
