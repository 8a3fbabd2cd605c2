"""Theorem 2's allocations: in whole numbers, and in real ones."""

import functools
import math

import mpmath
import numpy as np
import pytest

from mpli import AccuracyWarning, allocate, cell_constant, theory


def objective(v, alpha, cells):
    """Theorem 1's sum."""
    return math.fsum(c * n**-a for c, a, n in zip(v, alpha, cells))


def exhaustive(v, alpha, dims, budget):
    """The least value of the sum, by trying every count of knots m for every component."""

    @functools.cache
    def least(j, left):
        """The least error of the components from j on, with a budget of `left`."""
        if j == len(v):
            return 0.0
        options = range(2, int(left ** (1 / dims[j])) + 2)
        # The last component takes all that it can, which is within one of the computed root.
        options = options[-3:] if j == len(v) - 1 else options
        errors = (
            v[j] * (m - 1) ** -alpha[j] + least(j + 1, left // m ** dims[j])
            for m in options
            if m ** dims[j] <= left
        )
        return min(errors, default=math.inf)

    return least(0, budget)


@pytest.mark.parametrize(
    ("budget", "cells", "scaled"),
    [(1e3, (61, 3), 0.515801), (1e6, (6943, 11), 0.439306), (1e12, (33802054, 171), 0.417485)],
)
def test_example4_reference_values(budget, cells, scaled):
    """The counts, and N^0.3 times their error, are those that Theorem 2's notebook finds by trying
    every n₂. The first constant is a_β at β = 1/2."""
    v, alpha = (11 / 30, cell_constant(1.5, [1, 1])), (0.5, 1.5)
    found = allocate(v, alpha, (1, 2), budget)
    assert found == cells and all(type(n) is int for n in found)
    assert budget**0.3 * objective(v, alpha, found) == pytest.approx(scaled, abs=5e-7)


@pytest.mark.parametrize("seed", range(120))
def test_against_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    k = 1 + seed % 6
    # Some problems have equal constants or equal exponents, which make ties, and some have
    # constants that are nearly equal.
    v = 10 ** rng.uniform(-1, 1, k) ** [1, 9][seed % 7 == 0] if seed % 5 else np.ones(k)
    alpha = rng.uniform(0.02, 1.98, k) if seed % 4 else np.full(k, rng.choice([0.02, 1, 1.98]))
    dims = rng.choice([1, 1, 1, 2, 3], k).tolist()
    # From one cell up to as many as the exhaustive search can try quickly.
    budget = int(2 ** sum(dims) * 10 ** rng.uniform(0, 3.5 if k < 4 else 2.5))
    cells = allocate(v, alpha, dims, budget)
    assert math.prod((n + 1) ** size for n, size in zip(cells, dims)) <= budget
    assert objective(v, alpha, cells) == pytest.approx(exhaustive(v, alpha, dims, budget), 1e-13)


@pytest.mark.parametrize(
    ("problem", "cells"),
    [
        # Like components share alike, and 100⁶ is the whole budget.
        (([1] * 6, [1] * 6, [1] * 6, 10**12), (99,) * 6),
        # A negligible component gets one cell, that is 2^l knots, and the other gets the rest.
        (([1, 1e-30], [1, 1], [1, 2], 10**12), (10**12 // 4 - 1, 1)),
        (([1e300, 1e-300], [1, 1], [1, 1], 100), (49, 1)),
        # One knot short of 100,000³, which a rounded cube root would overlook.
        ((1, 1, 3, 10**15 - 1), (99_998,)),
    ],
)
def test_extreme_problems_with_plain_answers(problem, cells):
    assert allocate(*problem) == cells


@pytest.mark.parametrize(
    "problem",
    [
        (
            (0.1, 0.1, 1e-3, 1, 0.01, 1e-3),
            (0.02, 1, 1.98, 0.02, 1.98, 0.02),
            (2, 2, 1, 2, 2, 2),
            4608,
        ),
        ((1e-6, 9.999999999999999e-6, 1e-6, 0.1), (1, 1, 1, 1), (2, 1, 1, 2), 216),
    ],
    ids=["in the bound", "in the ceiling"],
)
def test_round_off_does_not_prune_an_allocation_that_spends_the_whole_budget(problem):
    """The bound of the best branch then equals the ceiling, but for round-off."""
    v, alpha, *_ = problem
    assert objective(v, alpha, allocate(*problem)) == pytest.approx(exhaustive(*problem), 1e-13)


def test_large_budget_against_a_scan_of_the_first_count():
    """The scan reaches well past the best real count, which is about a million."""
    m = np.arange(2, 5 * 10**6)
    errors = 2 * (m - 1.0) ** -0.9 + (10**12 // m - 1.0) ** -0.8
    assert allocate((2, 1), (0.9, 0.8), (1, 1), 10**12)[0] == m[errors.argmin()] - 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((1, 1), (1, 1), (1, 2), 7), "budget must be from 8"),
        (((1, 1), (1, 1), (1, 2), 1e16), "budget"),
        (((1, -1), (1, 1), (1, 2), 100), r"constants\[1\]"),
        (((1, 1), (1,), (1, 2), 100), "one entry per component"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        allocate(*arguments)


@pytest.mark.parametrize("scale", [1e-310, 1e-300, 1e308])
def test_only_the_ratios_of_the_constants_matter(scale):
    problem = (0.02, 1, 0.5), (1, 1, 2), 10**6
    assert allocate([scale] * 3, *problem) == allocate([1] * 3, *problem)


@pytest.mark.parametrize("allocation", [theory.paper_allocation, theory.optimal_allocation])
@pytest.mark.parametrize(
    ("v", "alpha", "dims"),
    [
        ((1e7, 1), (0.02, 1), (1, 1)),
        ((1e-7, 1e-7), (0.02, 0.02), (1, 3)),
        ((1e308, 1e308), (0.02, 1), (1, 1)),
        ((1e4, 1, 3), (0.02, 0.02, 1.98), (3, 3, 1)),
    ],
)
def test_allocations_are_right_where_kappa_is_no_float(allocation, v, alpha, dims):
    """The definitions, in mpmath: the errors have the right shares, and the budget is spent."""
    cells, imse = allocation(v, alpha, dims, 1e6)
    errors = [c * mpmath.mpf(n) ** -a for c, n, a in zip(v, cells, alpha)]
    weights = np.divide(dims, alpha) if allocation is theory.optimal_allocation else np.ones(len(v))
    assert [float(e / imse) for e in errors] == pytest.approx(weights / weights.sum(), rel=1e-11)
    knots = mpmath.fprod(mpmath.mpf(n) ** size for n, size in zip(cells, dims))
    assert float(knots) == pytest.approx(1e6, rel=1e-10)


@pytest.mark.parametrize(("v", "power", "rounded"), [(1e7, 350, math.inf), (1e-7, -350, 0)])
def test_kappa_warns_when_no_float_holds_it(v, power, rounded):
    """With α = 0.02, κ is the 50th power of the product of the constants."""
    with pytest.warns(AccuracyWarning, match=rf"kappa is 10\^{power}\.0000"):
        assert theory.kappa(v, 0.02, 1) == rounded
    assert theory.kappa((v, 2 / v), (0.02, 0.02), (1, 1)) == pytest.approx(2**50, rel=1e-12)


@pytest.mark.parametrize("allocation", [theory.paper_allocation, theory.optimal_allocation])
def test_an_allocation_warns_of_each_number_that_no_float_holds(allocation):
    """Here κ = 1 and ρ = 0.01, so the error is 2 N^(-0.01), and n_j = 1000 v_j^50. With one
    component, n = N and the error is N^(-1.5)."""
    with pytest.warns(AccuracyWarning) as caught:
        cells, imse = allocation((1e7, 1e-7), (0.02, 0.02), (1, 1), 1e6)
    said = [str(warning.message).partition(",")[0] for warning in caught]
    assert said == ["cells[0] is 10^353.0000", "cells[1] is 10^-347.0000"]
    assert cells == (math.inf, 0) and imse == pytest.approx(2 * 1e6**-0.01, rel=1e-12)
    with pytest.warns(AccuracyWarning, match=r"imse is 10\^-450\.0000"):
        assert allocation(1, 1.5, 1, 1e300).cells == pytest.approx([1e300], rel=1e-11)
