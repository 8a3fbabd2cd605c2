"""What earlier releases stored still opens, whole.

Each folder holds the files of one format, and the script that wrote them, which names the commit.
Every expected value is what that release computed, and stored beside the object. The CSV files and
`claims.json` of format 1 are checked with the command that writes them, in `tests/paper`.
"""

import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mpli

FOLDERS = {folder.name: folder for folder in sorted(Path(__file__).parent.glob("format*"))}
STORED = {name: pickle.loads((at / "objects.pickle").read_bytes()) for name, at in FOLDERS.items()}
FITS = {
    name: json.loads((at / "fits.json").read_text())
    for name, at in FOLDERS.items()
    if (at / "fits.json").exists()
}
# The first script stored a single design, without its field.
STORED["format1"]["designs"] = [
    (STORED["format1"]["design"][0], mpli.paper.example5(), *STORED["format1"]["design"][1:])
]

pytestmark = pytest.mark.filterwarnings("ignore:the fitted field's error")


def check_field(version, field, error, values):
    stored = STORED[version]
    if version == "format1":
        grid, rtol = stored["grid"][0], 1e-8
    else:
        grid, rtol = mpli.Grid(stored["axes"][: field.dim]), 1e-6
    for copy in (field, pickle.loads(pickle.dumps(field))):
        assert repr(copy)
        assert mpli.imse(copy, grid, rtol=rtol) == pytest.approx(error, rel=2 * rtol)
        assert_allclose(mpli.sample(copy, grid, rng=1), values, atol=1e-9)


@pytest.mark.parametrize(("version", "name"), [(v, x) for v in STORED for x in STORED[v]["fields"]])
def test_field_keeps_its_error_and_its_sample(version, name):
    check_field(version, *STORED[version]["fields"][name])


@pytest.mark.parametrize(
    ("version", "index"), [(v, i) for v in STORED for i in range(len(STORED[v]["designs"]))]
)
def test_design_keeps_its_summary_its_knots_and_its_floor(version, index):
    design, field, text, axes, *floor = STORED[version]["designs"][index]
    assert repr(design) == text
    assert [axis.tolist() for axis in design.grid.axes] == axes
    assert design.imse == pytest.approx(mpli.imse(field, design.grid), rel=2e-8)
    assert [design.floor] == (floor or [None])  # it is new in format 3


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in FITS for name in FITS[v]])
def test_fit_from_its_parameters(version, name):
    (pickled, error, values), saved = STORED[version]["fields"][name], FITS[version][name]
    field = mpli.FittedField(**saved["parameters"])
    assert field == pickled and repr(field) == saved["summary"]
    assert field.parameters == saved["parameters"]
    check_field(version, field, error, values)


@pytest.mark.parametrize("version", [v for v in FOLDERS if any(FOLDERS[v].glob("foreign.pickle"))])
def test_fields_that_hold_another_librarys_model(version, monkeypatch):
    for library in ("gstools", "sklearn", "xarray"):
        pytest.importorskip(library)
    # The pickle looks for the user's own classes in the script that was run.
    script = runpy.run_path(FOLDERS[version] / "write.py")
    for name in {"Kernel", "Model"} & {*script}:
        script[name].__module__ = "__main__"
        monkeypatch.setattr(f"__main__.{name}", script[name], raising=False)
    records = pickle.loads((FOLDERS[version] / "foreign.pickle").read_bytes())
    assert len(records) == 2
    for record in records.values():
        check_field(version, *record)


def test_grid_keeps_its_precision():
    grid, axes = STORED["format1"]["grid"]
    assert [axis.tolist() for axis in grid.axes] == axes
    # The second axis was float32, and still forgives a point that passes it by that round-off.
    assert mpli.interpolate(grid, [[1, 2, 3]] * 4, [0.3, 0.9]) == 1


def test_grid_keeps_its_names():
    class Transposed(np.ndarray):
        dims = ("x", "y")

    grid, axes = STORED["format2"]["grid"]
    assert [axis.tolist() for axis in grid.axes] == axes
    values = np.add.outer(10 * grid.axes[1], grid.axes[0]).view(Transposed)
    assert mpli.interpolate(grid, values, [0.25, 0.5]) == pytest.approx(5.25)


def test_the_fits_of_format_3_have_every_key_that_was_new_in_it():
    keys = {key for fit in FITS["format3"].values() for key in fit["parameters"]["pilot"]}
    assert keys >= {"names", "pairs", "realisations", "thinning"}
