"""`figure1` and `figure2` draw any rows of the paper's examples, and nothing else."""

import io
from pathlib import Path

import numpy as np
import pytest

from mpli import paper

STORED = Path(__file__).parents[1] / "stored" / "format1"
DRAW = {1: paper.figure1, 2: paper.figure2}
BOTH = pytest.mark.parametrize("number", DRAW)


def stored(number):
    path = STORED / f"figure{number}.csv"
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@BOTH
@pytest.mark.parametrize(
    "choose",
    [
        lambda data: data[data["N"] < 1000],
        lambda data: data[data["design"] == "uniform"],
        lambda data: data[data["design"] != "uniform"][::-3],
        lambda data: data[0],
    ],
    ids=["coarse", "uniform", "reversed", "one row"],
)
def test_a_subset_is_drawn(number, choose):
    data = choose(stored(number))
    figure = DRAW[number](data)
    figure.savefig(io.BytesIO())
    dots = [
        y for line in figure.axes[0].lines if line.get_marker() == "o" for y in line.get_ydata()
    ]
    assert sorted(dots) == sorted(np.atleast_1d(data["imse"]))
    constants = [legend(axes)[-1] for axes in figure.axes[1:]]
    assert constants == (["Theorem 1: $v = 2.4752$"] if "suboptimal" in data["design"] else [])


def test_coarse_grids_get_their_own_slope_and_one_grid_gets_none():
    data = stored(1)
    (_, _, _, n0, e0, _), (_, _, _, n1, e1, _) = data[:2].tolist()
    slope = np.log(e1 / e0) / np.log(n1 / n0)
    labels = legend(paper.figure1(data[[0, 1, -1]]).axes[0])
    assert labels[:2] == [f"uniform, fitted slope ${slope:.3f}$", "the paper's"]


@BOTH
@pytest.mark.parametrize("columns", [["imse"], ["asymptote"], ["imse", "asymptote"]], ids=str)
def test_another_fields_data_are_refused(number, columns):
    data = stored(number)
    for column in columns:
        data[column] *= data["N"] ** 0.1
    with pytest.raises(ValueError, match=f"Example {number + 3}.*book/general"):
        DRAW[number](data)


@BOTH
def test_what_is_no_table_of_errors_is_refused(number):
    data, draw = stored(number), DRAW[number]
    for other in (stored(3 - number), data["imse"], None):
        with pytest.raises(TypeError, match="data must be a table with the columns design, n"):
            draw(other)
    with pytest.raises(ValueError, match="no rows"):
        draw(data[:0])
    data["imse"][-1] = np.nan
    with pytest.raises(ValueError, match="positive and finite"):
        draw(data)
    data["design"][-1] = "mine"
    with pytest.raises(ValueError, match="the design 'mine'"):
        draw(data)
