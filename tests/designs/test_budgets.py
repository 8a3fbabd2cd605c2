"""A larger budget is never much worse, on small grids in the plane with steps and kinks."""

import numpy as np
import pytest

from mpli import Ensemble, Matern, Modulated, design


def broken(steps=(), kinks=(), bends=(0, 0)):
    """Each step and kink is given by its axis, place and size. `bends` multiply x² and y²."""

    def function(t):
        return (
            1
            + sum(size * (t[:, axis] > place) for axis, place, size in steps)
            + sum(size * abs(t[:, axis] - place) for axis, place, size in kinks)
            + t**2 @ np.array(bends, float)
        )

    return function


STEP = broken(steps=[(0, 0.3, 1)], bends=(0, 0.1))
KINK = broken(kinks=[(0, 0.22, 1.7)], bends=(0.2, 0.03))
FLAT = broken(steps=[(0, 0.74, 0.12), (1, 0.75, 0.38)], kinks=[(0, 0.51, 0.41)])
ALL = broken([(0, 0.6, 0.28), (1, 0.82, 2)], [(0, 0.72, 0.1), (1, 0.28, 1.7)], (0, 0.15))
AMPLITUDE = broken(steps=[(0, 0.17, 0.14)], kinks=[(0, 0.74, 0.52)])


@pytest.mark.parametrize(
    ("field", "budgets"),
    [
        pytest.param(Ensemble(STEP, 2), [8, 9, 12, 16, 20], id="a step"),
        pytest.param(Ensemble(KINK, 2), [8, 9, 10, 12], id="a kink"),
        pytest.param(
            Ensemble(FLAT, 2),
            [12, 15, 24, 25],
            id="only the thin cells have an error",
            # They are under a hundred floats wide, so that error has two digits, as it is told.
            marks=pytest.mark.filterwarnings("ignore::mpli.AccuracyWarning"),
        ),
        pytest.param(Ensemble(ALL, 2), [25, 28], id="both on both axes"),
        pytest.param(Modulated(Matern(2, 2.5, 2), AMPLITUDE), [24, 25], id="an amplitude"),
    ],
)
def test_a_larger_budget_is_never_much_worse(field, budgets):
    errors = np.array([design(field, budget=budget, rtol=1e-3).imse for budget in budgets])
    assert (errors <= 1.1 * np.minimum.accumulate(errors)).all()


def test_a_spare_knot_does_not_undo_a_straddle():
    """Four knots straddle the step, and two leave 0.1 y² the error 0.1² / 30."""
    found = design(Ensemble(STEP, 2), budget=9)
    assert found.grid.shape == (4, 2) and found.imse == pytest.approx(0.1**2 / 30, rel=1e-3)
