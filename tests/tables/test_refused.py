"""What `tabulate` and `thin` refuse, and how soon."""

import math
import re

import numpy as np
import pytest

import mpli
from mpli import _memory

UNIT = [(0, 1)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give a tolerance.*or a budget"),
        ({"atol": -1}, "atol must be finite and not negative"),
        ({"rtol": np.nan}, "rtol must be finite"),
        ({"atol": [1, 1]}, "atol must be a number, or one for each output"),
        ({"budget": 1}, "budget must be at least 2"),
        ({"budget": 2.5}, "budget must be a whole number"),
        ({"budget": 10**8}, "limit of 200,000 knots"),
        ({"budget": 1000, "max_evaluations": 1000}, "evaluations for each knot"),
        ({"atol": 1, "points": [2]}, r"points must lie in \[0.0, 1.0\]"),
        ({"atol": 1, "max_evaluations": 0}, "max_evaluations must be positive"),
        ({"atol": 1, "max_evaluations": 5}, "max_evaluations=5 is too few"),
        ({"atol": 1e-17}, "below the function's round-off"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        mpli.tabulate(np.exp, UNIT, **options)


@pytest.mark.parametrize(
    ("function", "bounds", "message"),
    [
        (np.exp, [(1, 0)], "low < high"),
        (np.exp, [(-1e308, 1e308)], "too wide"),
        (lambda x: np.where(x < 0.5, x, np.nan), UNIT, r"finite numbers, got nan at \[0.5\]"),
        (math.exp, UNIT, r"lambda t: \[f\(\*point\) for point in t\]"),
        (lambda p, temperature: p * temperature, UNIT * 2, r"lambda t: f\(\*t.T\)"),
        (lambda x: (np.sin(x), np.cos(x)), UNIT, r"lambda t: np.column_stack\(f\(t\)\)"),
        (lambda t: np.exp(t).T, UNIT * 2, r"lambda t: np.column_stack\(f\(t\)\)"),
        (lambda t: t.sum(axis=1), UNIT * 20, "the coarsest scan alone takes 3,486,784,401"),
        (lambda x: np.sin(x.astype(np.float32)) + np.float32(1e6), UNIT, "round-off"),
    ],
)
def test_bad_functions_and_bounds(function, bounds, message):
    with pytest.raises(ValueError, match=message):
        mpli.tabulate(function, bounds, atol=0.01)


def test_an_output_without_a_tolerance():
    with pytest.raises(ValueError, match="output 1 has neither"):
        mpli.tabulate(lambda x: x * [1, 2], UNIT, atol=[1, 0])


def test_points_are_not_rows():
    with pytest.raises(ValueError, match="for each of the 2 axes"):
        mpli.tabulate(np.exp, UNIT * 2, atol=1, points=[(0, 0), (0.5, 0.5), (1, 1)])


@pytest.mark.parametrize("options", [{}, {"budget": 20}])
@pytest.mark.parametrize(
    ("function", "bounds", "place"),
    [(np.sin, (1, 5), "3.1"), (np.sin, (-1, 1), "0"), (np.square, (0, 1), "0")],
)
def test_rtol_alone_at_a_zero(function, bounds, place, options):
    with pytest.raises(ValueError, match=f"zero near -?{place}.*Give atol too"):
        mpli.tabulate(function, bounds, rtol=1e-3, **options)


@pytest.mark.parametrize(
    ("function", "dim", "message", "most"),
    [
        (lambda t, rng: t[:, 0] + rng.normal(0, 0.02, len(t)), 1, "noise above", 20_000),
        (lambda t, rng: t[:, 0] + rng.normal(0, 0.02, len(t)), 2, "noise above", 300_000),
        (lambda t, rng: t.sum(axis=1) > 0.9, 2, "slanting jump, of 1 near", 300_000),
        (lambda t, rng: t[:, 0] + 0.012 * ((t**2).sum(axis=1) > 0.5), 2, "slanting", 1_000_000),
    ],
)
def test_discontinuities_are_named_early(function, dim, message, most):
    rng, calls = np.random.default_rng(0), []
    with pytest.raises(ValueError, match=message):
        mpli.tabulate(lambda t: calls.append(len(t)) or function(t, rng), UNIT * dim, atol=0.01)
    assert sum(calls) <= most


def test_a_cap_that_is_met_gives_the_place_and_the_error():
    """With 100 samples of x² at most, some cell errs by at least 1 / (4 * 99²)."""
    with pytest.raises(ValueError, match="not reached within max_evaluations=100") as refusal:
        mpli.tabulate(np.square, UNIT, atol=1e-9, max_evaluations=100)
    error, place = map(float, re.search(r"still (\S+) at (\S+),", str(refusal.value)).groups())
    assert 1 / (8 * 99**2) < error < 1e-3 and 0 < place < 1


def test_a_steep_smooth_function_is_not_taken_for_noise():
    with pytest.raises(ValueError, match="not reached within max_evaluations"):
        mpli.tabulate(np.sin, [(0, 1000)], atol=1e-12, max_evaluations=50_000)


def test_too_many_knots():
    with pytest.raises(ValueError, match=r"about 2[45]0,000 knots on axis 0"):
        mpli.tabulate(np.square, UNIT, atol=4e-12)


def test_too_many_knots_are_named_before_the_evaluations_run_out():
    """The knots number about the integral of √(|f''| / (8 atol)), which is 2.7e8."""
    calls = []
    with pytest.raises(ValueError, match="about 270,000,000 knots on axis 0"):
        mpli.tabulate(lambda x: calls.append(len(x)) or np.sin(x), [(0, 1000)], atol=1e-12)
    assert sum(calls) < 600_000


def test_jobs_that_do_not_fit_in_memory(monkeypatch):
    monkeypatch.setattr(_memory, "limit", lambda: (1e7, "this test"))
    calls = []
    with pytest.raises(ValueError, match=r"choosing knots among .* GB of memory"):
        mpli.tabulate(lambda t: calls.append(len(t)) or t[:, :1] * np.ones(500), UNIT * 2, atol=1)
    assert sum(calls) < 100
    with pytest.raises(ValueError, match=r"choosing knots among .* GB of memory"):
        mpli.thin(mpli.Grid.uniform([999, 999]), np.zeros((1000, 1000)), atol=1)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([0, 1, 2], {}, "give a tolerance"),
        ([0, np.inf, 2], {"atol": 1}, "values must be finite, or NaN if missing, got inf at 0.5"),
        ([0, 1], {"atol": 1}, "values have shape"),
        ([np.nan, 1, 2], {"budget": 2}, "budget=2 is too small"),
    ],
)
def test_thin_refuses(values, options, message):
    with pytest.raises(ValueError, match=message):
        mpli.thin(mpli.Grid.uniform([2]), values, **options)
