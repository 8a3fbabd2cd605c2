"""Inputs that need one particular part of the search, which must earn its place.

No best grid is known for these. The rival is a search that is told of the breaks, or `design`
itself with that part switched off.
"""

import numpy as np
import pytest

from mpli import Grid, Matern, Modulated, Nugget, Variogram, design, imse, max_mse
from mpli.designs.bracketing import Trial, least_budget
from mpli.designs.graded import Graded


def stripes(phase, dim, nu, length):
    return Modulated(Matern(dim, nu, length), lambda t: 1 + np.floor(5 * t[:, 0] + phase) % 2)


def step(place, nu, length):
    return Modulated(Matern(1, nu, length), lambda t: 1 + 2.0 * (t[:, 0] > place))


def wave(period, length, dim):
    def gamma(h):
        decay = np.exp(-np.linalg.norm(h, axis=1) / length)
        return 1 - decay * np.cos(2 * np.pi * h[:, 0] / period)

    return Variogram(gamma, dim)


#: A field and a budget, and then the setting in `mpli.designs` that switches the part off.
PARTS = {
    "alternating counts and densities": (
        (stripes(0.547, 2, 2.5, 0.45), 138),
        ("graded._MOST_ALTERNATIONS", 1),
    ),
    "trades among three axes": (
        (Matern(4, 2.5, [0.05, 1.17, 1.92, 0.43]), 2856),
        ("counts._MOST_AXES_FOR_TRIPLES", 0),
    ),
    "long trades among three axes": (
        (Matern(3, 2.5, [3.15, 0.28, 0.43]), 1617),
        ("counts._MOST_AXES_FOR_LONG_TRIPLES", 0),
    ),
    "a local search after rounding": (
        (Matern(7, 0.5, [0.24, 2.44, 2.46, 0.1, 1.01, 0.2, 0.09]), 1014),
        ("even._COARSE_AXIS", 0),
    ),
}


@pytest.mark.parametrize("part", PARTS)
def test_a_part_gains_at_least_one_per_cent(part, monkeypatch):
    (field, budget), (setting, off) = PARTS[part]
    found = design(field, budget=budget, rtol=1e-3)
    monkeypatch.setattr(f"mpli.designs.{setting}", off)
    assert found.imse < 0.99 * design(field, budget=budget, rtol=1e-3).imse


@pytest.mark.parametrize(
    ("place", "nu", "length", "budget"),
    [(0.309, 1.5, 0.2, 15), (0.638, 2.5, 0.64, 148)],
    ids=["more points in a cell with a jump", "a thinner cell across a strong jump"],
)
def test_against_equal_cells_on_either_side_of_a_known_step(place, nu, length, budget):
    """The error is stationary on each side, so the rival has only to share out the knots."""
    field = step(place, nu, length)

    def rival(left):
        sides = np.linspace(0, place, left), np.linspace(place + 1e-13, 1, budget - left)
        return imse(field, Grid([np.concatenate(sides)]), rtol=1e-3)

    least = min(map(rival, range(2, budget - 1)))
    assert design(field, budget=budget, rtol=1e-3).imse < 1.01 * least


def test_further_sweeps_of_single_knots_lower_the_largest_error(monkeypatch):
    def amplitude(t):
        return 1 + 3 * abs(t[:, 0] - 0.6096) + 2 * abs(t[:, 1] - 0.3158)

    field = Modulated(Matern(2, 1.5, 2), amplitude)
    family = Graded(field, ((0, 1), (0, 1)), largest=True)
    (found,) = family.candidates(30)
    monkeypatch.setattr("mpli.designs.graded._MOST_KNOT_SWEEPS", 1)
    (rival,) = family.candidates(30)
    assert max_mse(field, found) < 0.99 * max_mse(field, rival)


def test_one_cell_on_an_axis_can_beat_many():
    """Without that move the search takes 16 knots."""
    assert design(wave(0.218, 0.91, 2), max_mse=2.46, rtol=1e-5).grid.size <= 8


def test_knots_that_gain_nothing_are_not_spent():
    """White noise has the same IMSE on every grid."""
    assert design(Nugget(3, 1), budget=1000).grid.shape == (2, 2, 2)


def test_a_slanting_jump_is_not_said_to_be_straddled():
    zones = Modulated(Matern(2, 1.5, 0.4), lambda t: 1 + 2.0 * (t[:, 0] + 0.243 * t[:, 1] > 0.6))
    assert "straddle" not in str(design(zones, budget=553, rtol=1e-2))


def test_a_plateau_near_the_answer_sends_no_trial_far_beyond_it():
    """The secant is level there. A grid far too large would take minutes to judge."""
    tried = []

    def trial(budget):
        tried.append(budget)
        return Trial(2.0 if budget < 300 else 0.5, budget)

    limits = {"fewest": 4, "most": 10**7, "steepest": 2, "rtol": 0}
    assert least_budget(trial, 1, start=100, nearby=True, **limits) == 300
    assert max(tried) <= 4 * 300
