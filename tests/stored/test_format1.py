"""What the first release stored still opens, whole. The files were written by commit 2d5771f."""

import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import mpli

STORED = pickle.loads((Path(__file__).parent / "format1" / "objects.pickle").read_bytes())


def test_grid():
    grid, axes = STORED["grid"]
    assert [axis.tolist() for axis in grid.axes] == axes
    # The second axis was float32, and still forgives a point that passes it by that round-off.
    assert mpli.interpolate(grid, [[1, 2, 3]] * 4, [0.3, 0.9]) == 1


def test_design():
    design, text, axes = STORED["design"]
    assert repr(design) == text
    assert [axis.tolist() for axis in design.grid.axes] == axes
    assert design.imse == pytest.approx(mpli.imse(mpli.paper.example5(), design.grid), rel=2e-8)


@pytest.mark.parametrize("name", STORED["fields"])
def test_field_keeps_its_error_and_its_sample(name):
    field, error, values = STORED["fields"][name]
    grid = STORED["grid"][0]
    for copy in (field, pickle.loads(pickle.dumps(field))):
        assert repr(copy)
        assert mpli.imse(copy, grid) == pytest.approx(error, rel=2e-8)
        assert_allclose(mpli.sample(copy, grid, rng=1), values, atol=1e-9)
