"""The notebook on a field of one's own runs with other fields in its first cell."""

from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import nbformat
import pytest

NOTEBOOK = Path(__file__).parents[2] / "book/general/general.ipynb"
FIELDS = {
    "one component": """
alpha, dims, most_knots = (1.2,), (2,), 600
amplitudes = [lambda t: 1 + t[:, 0] * t[:, 1]]
""",
    "three components": """
alpha, dims, most_knots = (1.0, 0.7, 1.6), (1, 1, 1), 1000
amplitudes = [lambda t: 1, lambda t: 1 + t[:, 1], lambda t: np.exp(t[:, 0] * t[:, 2])]
""",
}


@pytest.mark.parametrize("name", FIELDS)
def test_it_runs_with_another_field(name, monkeypatch):
    cells = nbformat.read(NOTEBOOK, 4).cells
    code = [c for c in cells if c.cell_type == "code" and c.metadata.get("tags") != ["remove-cell"]]
    assert code[0].id == "field"
    monkeypatch.setattr(plt, "show", plt.close)
    names = {}
    with mpl.rc_context({"backend": "agg"}):
        for source in ["import numpy as np" + FIELDS[name], *(cell.source for cell in code[1:])]:
            exec(source, names)
    assert names["field"].dim == names["example"].dim == sum(names["dims"])
    assert all(len(rows) >= 3 for rows in names["results"].values())
    assert max(names["gaps"]) < 0.01
