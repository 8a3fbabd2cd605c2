"""Inputs that need one particular part of the search, and do worse if it is switched off.

No best grid is known for these. Each bound is what release 1.3.0 reached, and the comment beside
it says how much worse the design is without the part.
"""

import numpy as np
import pytest

from mpli import Matern, Modulated, Nugget, Variogram, design
from mpli.designs.bracketing import Trial, least_budget


def stripes(phase, dim, nu, length):
    return Modulated(Matern(dim, nu, length), lambda t: 1 + np.floor(5 * t[:, 0] + phase) % 2)


def step(place, nu, length):
    return Modulated(Matern(1, nu, length), lambda t: 1 + 2.0 * (t[:, 0] > place))


def wave(period, length, dim):
    def gamma(h):
        decay = np.exp(-np.linalg.norm(h, axis=1) / length)
        return 1 - decay * np.cos(2 * np.pi * h[:, 0] / period)

    return Variogram(gamma, dim)


HALF_EMPTY = Modulated(Matern(2, 2.5, 0.21), lambda t: np.maximum(t[:, 0] - 0.589, 0))

BUDGETS = {
    "alternating counts and densities": (stripes(0.547, 2, 2.5, 0.45), 138, 4.5026e-3),  # 48%
    "six contenders on a coarse grid": (stripes(0.433, 2, 0.5, 0.1), 22, 2.1680),  # 0.5%
    "further sweeps of single knots": (stripes(0.359, 1, 2.5, 0.13), 12, 0.096065),  # 0.2%
    "the typical power where gains vanish": (stripes(0.787, 2, 0.5, 0.48), 55, 0.46342),  # 6%
    "no fixed knot at a weak break": (HALF_EMPTY, 255, 1.8270e-5),  # 3%
    "more points in a cell with a jump": (step(0.309, 1.5, 0.2), 15, 0.048618),  # 12%
    "a thinner cell across a strong jump": (step(0.638, 2.5, 0.64), 148, 6.6938e-9),  # 69-fold
    "trades among three axes": (Matern(4, 2.5, [0.05, 1.17, 1.92, 0.43]), 2856, 0.015638),  # 16%
    "long trades among three axes": (Matern(3, 2.5, [3.15, 0.28, 0.43]), 1617, 2.7923e-4),  # 4%
    "a local search after rounding": (
        Matern(7, 0.5, [0.24, 2.44, 2.46, 0.1, 1.01, 0.2, 0.09]),
        1014,
        0.93715,
    ),  # 2%
    "free knots for a wave": (wave(0.075, 0.85, 1), 5, 1.4277),  # 0.4%
}


@pytest.mark.parametrize("part", BUDGETS)
def test_errors_within_a_budget(part):
    field, budget, reached = BUDGETS[part]
    assert design(field, budget=budget, rtol=1e-4).imse < 1.001 * reached


def test_a_smaller_budget_than_the_bracket_can_meet_the_target():
    """The bracket closes at 72 knots."""
    assert design(stripes(0.229, 2, 2.5, 0.27), imse=0.11, rtol=1e-3).grid.size <= 66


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
