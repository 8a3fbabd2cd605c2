"""What release 1.1 stored still opens, whole. The files were written by commit 09e116b."""

import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mpli

FOLDER = Path(__file__).parent / "format2"
STORED = pickle.loads((FOLDER / "objects.pickle").read_bytes())
FITS = json.loads((FOLDER / "fits.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore:the fitted field's error on this grid is a guess")


def check(field, error, values):
    grid = mpli.Grid(STORED["axes"][: field.dim])
    for copy in (field, pickle.loads(pickle.dumps(field))):
        assert repr(copy)
        assert mpli.imse(copy, grid, rtol=1e-6) == pytest.approx(error, rel=2e-6)
        assert_allclose(mpli.sample(copy, grid, rng=1), values, atol=1e-9)


def test_grid_keeps_its_names():
    class Transposed(np.ndarray):
        dims = ("x", "y")

    grid, axes = STORED["grid"]
    assert [axis.tolist() for axis in grid.axes] == axes
    values = np.add.outer(10 * grid.axes[1], grid.axes[0]).view(Transposed)
    assert mpli.interpolate(grid, values, [0.25, 0.5]) == pytest.approx(5.25)


@pytest.mark.parametrize("index", range(len(STORED["designs"])))
def test_design(index):
    design, field, text, axes = STORED["designs"][index]
    assert repr(design) == text
    assert [axis.tolist() for axis in design.grid.axes] == axes
    assert design.imse == pytest.approx(mpli.imse(field, design.grid), rel=2e-8)


@pytest.mark.parametrize("name", STORED["fields"])
def test_field_keeps_its_error_and_its_sample(name):
    check(*STORED["fields"][name])


@pytest.mark.parametrize("name", FITS)
def test_parameters_of_a_fit(name):
    pickled, error, values = STORED["fields"][name]
    field = mpli.FittedField(**FITS[name]["parameters"])
    assert field == pickled and repr(field) == FITS[name]["summary"]
    assert field.parameters == FITS[name]["parameters"]
    check(field, error, values)


@pytest.mark.parametrize("name", ["spherical", "subclass"])
def test_field_that_holds_another_librarys_model(name, monkeypatch):
    for library in ("gstools", "sklearn", "xarray"):
        pytest.importorskip(library)
    kernel = runpy.run_path(FOLDER / "write.py")["Kernel"]
    kernel.__module__ = "__main__"
    monkeypatch.setattr("__main__.Kernel", kernel, raising=False)
    check(*pickle.loads((FOLDER / "foreign.pickle").read_bytes())[name])
