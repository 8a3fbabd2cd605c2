"""What release 1.2 stored still opens, whole. The files were written by commit 29a1487.

Every expected value is what that release computed, and stored beside the object.
"""

import json
import pickle
import runpy
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import mpli

FOLDER = Path(__file__).parent / "format3"
STORED = pickle.loads((FOLDER / "objects.pickle").read_bytes())
FITS = json.loads((FOLDER / "fits.json").read_text())

pytestmark = pytest.mark.filterwarnings("ignore:the fitted field's error")


def check(field, error, values):
    grid = mpli.Grid(STORED["axes"][: field.dim])
    for copy in (field, pickle.loads(pickle.dumps(field))):
        assert repr(copy)
        assert mpli.imse(copy, grid, rtol=1e-6) == pytest.approx(error, rel=2e-6)
        assert_allclose(mpli.sample(copy, grid, rng=1), values, atol=1e-9)


@pytest.mark.parametrize("index", range(len(STORED["designs"])))
def test_design_keeps_its_floor(index):
    design, field, text, axes, floor = STORED["designs"][index]
    assert repr(design) == text and design.floor == floor
    assert [axis.tolist() for axis in design.grid.axes] == axes
    assert design.imse == pytest.approx(mpli.imse(field, design.grid), rel=2e-8)


def test_the_stored_fits_have_every_key_that_is_new_in_this_format():
    keys = {key for fit in FITS.values() for key in fit["parameters"]["pilot"]}
    assert keys >= {"names", "pairs", "realisations", "thinning"}


@pytest.mark.parametrize("name", FITS)
def test_fit_from_its_pickle_and_from_its_parameters(name):
    pickled, error, values = STORED["fields"][name]
    field = mpli.FittedField(**FITS[name]["parameters"])
    assert field == pickled and repr(field) == FITS[name]["summary"]
    assert field.parameters == FITS[name]["parameters"]
    check(field, error, values)
    check(pickled, error, values)


@pytest.mark.parametrize("name", ["kernel", "model"])
def test_field_that_calls_another_librarys_model_verbatim(name, monkeypatch):
    for library in ("gstools", "sklearn", "xarray"):
        pytest.importorskip(library)
    written = runpy.run_path(FOLDER / "write.py")
    for subclass in ("Kernel", "Model"):
        written[subclass].__module__ = "__main__"
        monkeypatch.setattr(f"__main__.{subclass}", written[subclass], raising=False)
    check(*pickle.loads((FOLDER / "foreign.pickle").read_bytes())[name])
