"""`design` gives the same answer in any units that floats can hold, or says why not."""

import numpy as np
import pytest

from mpli import Ensemble, Matern, Modulated, design

EPOCH, SPAN = 1.7e18, 3e6  # nanoseconds, of which floats tell only every 256th

# Warnings are errors, so any that numpy leaks fails a test. Those of accuracy are in order.
pytestmark = pytest.mark.filterwarnings("error", "ignore::mpli.AccuracyWarning")


@pytest.mark.parametrize("scale", [1e-90, 1e90, 1e140])
@pytest.mark.parametrize(("name", "value"), [("budget", 20), ("imse", 1e-8), ("max_mse", 1e-6)])
def test_huge_and_tiny_values(scale, name, value):
    scaled = value if name == "budget" else value * scale**2
    found = design(Ensemble(lambda x: scale * np.sin(x), 1), **{name: scaled})
    plain = design(Ensemble(np.sin, 1), **{name: value})
    assert found.grid.size == plain.grid.size
    assert found.imse == pytest.approx(scale**2 * plain.imse, rel=0.05, abs=0)


def test_errors_that_floats_cannot_hold_are_refused():
    with pytest.raises(ValueError, match="rescale"):
        design(Ensemble(lambda x: 1e160 * np.sin(x), 1), budget=20)


FIELDS = {
    "function": lambda origin: Ensemble(lambda x: np.sin((x - origin) / 1e6), 1),
    "step": lambda origin: Modulated(Matern(1, 1.5, 1e6), lambda x: 1.0 + (x - origin > 1e6)),
}


@pytest.mark.parametrize(
    ("kind", "request_"),
    [
        ("function", {"budget": 20}),
        ("function", {"imse": 1e-5}),
        ("function", {"max_mse": 1e-4}),
        ("step", {"budget": 20}),
    ],
    ids=str,
)
def test_timestamps_get_the_design_of_an_axis_from_zero(kind, request_):
    far, near = (
        design(FIELDS[kind](origin), bounds=[(origin, origin + SPAN)], rtol=1e-3, **request_)
        for origin in (EPOCH, 0)
    )
    assert far.grid.size == near.grid.size and far.imse == pytest.approx(near.imse, rel=0.1)


@pytest.mark.parametrize(
    ("field", "request_"),
    [
        (FIELDS["function"](EPOCH), {"budget": 20_000}),
        (FIELDS["step"](EPOCH), {"imse": 1e-12}),
        (Matern(1, 0.5, 1e6), {"imse": 1e-6}),
    ],
)
def test_more_knots_than_floats_are_refused(field, request_):
    with pytest.raises(ValueError, match="holds only about 11,719 floats"):
        design(field, bounds=[(EPOCH, EPOCH + SPAN)], rtol=1e-3, **request_)
