"""The best allocation in whole numbers, by branch and bound.

The problem is to minimise Σ v_j (m_j - 1)^(-α_j) subject to Π m_j^(l_j) ≤ N. Throughout, m = n + 1
counts the knots on one axis of a component. In logarithms the constraint is a sum, so this is a
convex knapsack problem, and it is solved in three steps.

1. Lagrangian relaxation. Put a price on log N, and each component can be minimised alone. Every
   price gives a lower bound on the error that some components make with a given budget.
2. Beam search. Fix the components one at a time, and keep only the branches with the lowest
   bounds. That finds a good allocation fast, and its error is a ceiling on the least.
3. Branch and bound. Do the same again, but keep every branch whose bound is under the ceiling.

Only the speed depends on the prices and on the width of the beam. Each step works on arrays that
hold all the prices, or all the branches, at once.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Array
from .allocation import Counts, Problem, Reals

Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

_MAX_BUDGET = 10**15  # below 2^53, so that every count is exact in float64

# The relative margin by which the bounds are lowered and the ceiling raised, so that round-off
# cannot prune the best branch. It is a few hundred units in the last place.
_ROUND_OFF = 1e-13

# Where to look for the price at which the relaxed problem spends the whole budget, in units of the
# largest v_j. At the top no component pays for a second cell. The bottom is far below the worth
# of the last knot of the largest budget, which is about N^(-2), or e^(-69).
_TRIAL_PRICES = np.exp(np.linspace(-120, 3, 2000))

# The prices that make the bounds, as multiples of that one, in descending order. A promising branch
# has a price close to it, so there they are only 0.006% apart, and the bound is tight. The sinh
# spreads the rest over e^(±81), for the branches that are left with far more or far fewer knots.
_PRICE_FACTORS = np.exp(0.02 * np.sinh(np.linspace(9, -9, 6001)))

# The beam search keeps this many branches, and tries this many counts on either side of the most
# promising one in each. More of either can lower the ceiling, which prunes more of the exact
# search, but makes the beam search itself dearer.
_BEAM_WIDTH = 300
_BEAM_REACH = 30


def allocate(constants: Reals, alpha: Reals, dims: Counts, budget: int) -> tuple[int, ...]:
    r"""The whole numbers :math:`n_j \ge 1` that minimise :math:`\sum_j v_j n_j^{-\alpha_j}`
    subject to :math:`\prod_j (n_j+1)^{l_j} \le N`.

    The search is exact, except that errors equal to within round-off count as ties. The sum is
    Theorem 1's: the IMSE of a fractional Brownian field on equal cells of the unit cube, and for
    other locally stationary fields its leading term. A field with an `mpli.Ensemble` has no such
    constants. `mpli.design` chooses a grid by the exact error, for any field.

    Parameters
    ----------
    constants : float or sequence of float
        The positive :math:`v_j`, for instance from `mpli.theory.asymptotic_constants`.
    alpha : float or sequence of float
        The exponents, in (0, 2).
    dims : int or sequence of int
        The dimensions :math:`l_j`.
    budget : int
        The most knots allowed, from :math:`2^d` to 1e15.

    Returns
    -------
    tuple of int
        The cells per axis of each component.

    Examples
    --------
    >>> allocate((0.3667, 0.0935), (0.5, 1.5), (1, 2), budget=10**6)
    (6943, 11)
    """
    problem = Problem.checked(constants, alpha, dims)
    budget = _checks.count("budget", budget)
    least = 2 ** sum(problem.dims)
    if not least <= budget <= _MAX_BUDGET:
        raise ValueError(
            f"budget must be from {least:,} (one cell) to {_MAX_BUDGET:.0e}, got {budget:,}"
        )

    # Only the ratios of the constants matter. Scaling them by a power of two, which is exact,
    # keeps the prices within the range of a float.
    _, exponent = math.frexp(max(problem.v))
    terms = [_Term(math.ldexp(v, -exponent), a, size) for v, a, size in zip(*problem)]

    prices = _clearing_price(terms, budget) * _PRICE_FACTORS
    relaxed = [term.relaxed_knots(prices, budget) for term in terms]

    # Fix the components with few knots first, as they make the fewest branches. The one with the
    # most comes last, and makes none: it takes whatever the budget has left.
    clearing = len(prices) // 2
    order = sorted(range(len(terms)), key=lambda j: relaxed[j][clearing])
    terms, relaxed = [terms[j] for j in order], [relaxed[j] for j in order]
    stages = [
        _Stage(terms[j], _LowerBound.of(terms[j + 1 :], relaxed[j + 1 :], prices))
        for j in range(len(terms) - 1)
    ]

    ceiling = _beam_search(stages, terms[-1], budget).error * (1 + _ROUND_OFF)
    knots = _branch_and_bound(stages, terms[-1], budget, ceiling).knots
    return tuple(int(knots[order.index(j)]) - 1 for j in range(len(terms)))


def _bisect(holds: Callable[[Integers], Booleans], low: Integers, high: Integers) -> Integers:
    """For each entry, the first m in [low, high) from which on `holds` is true, or else high."""
    while (low < high).any():
        middle = (low + high) // 2
        good = holds(middle) | (low == high)  # a finished entry stays where it is
        low, high = np.where(good, low, middle + 1), np.where(good, middle, high)
    return low


class _Term(NamedTuple):
    """One component: it makes the error v (m - 1)^(-alpha), and multiplies the knots by m^size."""

    v: float
    alpha: float
    size: int

    def error(self, m: Integers) -> Array:
        return np.asarray(self.v * (m - 1.0) ** -self.alpha)

    def most_knots(self, budgets: Integers) -> Integers:
        """The largest m with m^size within each budget."""
        # A root in floating point can fall on either side of a whole number. So round it to the
        # nearest, and settle the matter in integers.
        m: Integers = np.rint(budgets ** (1 / self.size)).astype(np.int64)
        m -= m**self.size > budgets
        return m

    def relaxed_knots(self, prices: Array, budget: int) -> Integers:
        """The m that minimises the error plus price * log(m^size), for each price.

        The error is convex in log m, so this is the first m at which one more knot does not pay.
        """

        def enough(m: Integers) -> Booleans:
            # error(m) - error(m + 1), in a form that does not cancel when m is large
            gain = -self.error(m) * np.expm1(-self.alpha * np.log1p(1 / (m - 1)))
            return np.asarray(gain <= prices * self.size * np.log1p(1 / m))

        most = self.most_knots(np.full(len(prices), budget))
        return _bisect(enough, np.full(len(prices), 2), most)


def _clearing_price(terms: Sequence[_Term], budget: int) -> float:
    """The lowest trial price at which the relaxed problem keeps within the budget."""
    prices = max(term.v for term in terms) * _TRIAL_PRICES
    log_knots = sum(term.size * np.log(term.relaxed_knots(prices, budget)) for term in terms)
    return float(prices[np.argmax(log_knots <= math.log(budget))])


class _LowerBound(NamedTuple):
    """The Lagrangian bound on the error of some components, as a function of their budget.

    At the price p, let the relaxed problem make the error e with exp(s) knots. Then no allocation
    of at most exp(x) knots has an error below e + p (s - x). That is one line in x for each price,
    and the bound is their upper envelope, which is convex.
    """

    #: The number of axes of the components.
    axes: int
    #: The numbers p, e and s of each line.
    prices: Array
    errors: Array
    log_knots: Array
    #: The x at which each line gives way to the next.
    breakpoints: Array

    @classmethod
    def of(
        cls, terms: Sequence[_Term], relaxed: Sequence[Integers], prices: Array
    ) -> "_LowerBound":
        """The bound for these terms, given their relaxed knots at descending prices."""
        errors = np.sum([term.error(m) for term, m in zip(terms, relaxed)], axis=0)
        s = np.sum([term.size * np.log(m) for term, m in zip(terms, relaxed)], axis=0)
        crossings = s[1:] + (np.diff(errors) + prices[:-1] * np.diff(s)) / np.diff(prices)
        # Two neighbours cross between their values of s. Clipping keeps the crossings in order
        # where round-off has moved them.
        breakpoints = np.clip(crossings, s[:-1], s[1:])
        return cls(sum(term.size for term in terms), prices, errors, s, breakpoints)

    def __call__(self, log_budget: Array) -> Array:
        x = log_budget + _ROUND_OFF  # or a high price would magnify its round-off
        line = np.searchsorted(self.breakpoints, x)
        return np.asarray(self.errors[line] + self.prices[line] * (self.log_knots[line] - x))


class _Solution(NamedTuple):
    error: float
    knots: Integers


class _Branches(NamedTuple):
    """Partial allocations, a row each, in which the same first few components are fixed."""

    #: The budget of the other components: N over the knots so far, rounded down.
    budgets: Integers
    #: The error of the fixed components, and the m of each.
    errors: Array
    knots: Integers

    @classmethod
    def root(cls, budget: int) -> "_Branches":
        return cls(np.array([budget]), np.zeros(1), np.zeros((1, 0), np.int64))

    def take(self, rows: Integers) -> "_Branches":
        return _Branches(self.budgets[rows], self.errors[rows], self.knots[rows])

    def extend(self, term: _Term, low: Integers, high: Integers) -> "_Branches":
        """Fix one more component, to each m in a branch's range [low, high)."""
        counts = high - low
        parent = np.repeat(np.arange(len(counts)), counts)
        first_child = np.cumsum(counts) - counts
        m = np.arange(len(parent)) + (low - first_child)[parent]
        budgets, errors = self.budgets[parent] // m**term.size, self.errors[parent] + term.error(m)
        kept = _undominated(budgets, errors)
        knots = np.column_stack([self.knots[parent[kept]], m[kept]])
        return _Branches(budgets[kept], errors[kept], knots)

    def finish(self, last: _Term) -> _Solution:
        """Give the last component all that each branch has left, and take the best branch."""
        m = last.most_knots(self.budgets)
        errors = self.errors + last.error(m)
        best = errors.argmin()
        return _Solution(float(errors[best]), np.append(self.knots[best], m[best]))


def _undominated(budgets: Integers, errors: Array) -> Integers:
    """The Pareto front: the branches for which no other has as much left and as small an error.

    Of branches that are alike in both, one stays.
    """
    order = np.lexsort((errors, -budgets))
    least_before = np.append(np.inf, np.minimum.accumulate(errors[order])[:-1])
    return np.asarray(order[errors[order] < least_before])


class _Stage(NamedTuple):
    """The choice of one component's m, with a bound on the error of the components after it."""

    term: _Term
    later: _LowerBound

    def bound(self, budgets: Integers, m: Integers) -> Array:
        """A lower bound on the error of this component and the later ones. It is convex in log m,
        so it falls and then rises, and bisection can search either side."""
        return self.term.error(m) + self.later(np.log(budgets) - self.term.size * np.log(m))

    def most_knots(self, budgets: Integers) -> Integers:
        """The largest m that leaves two knots for each later axis."""
        return self.term.most_knots(budgets >> self.later.axes)

    def most_promising(self, budgets: Integers) -> Integers:
        """The m at which `bound` is least."""

        def rises(m: Integers) -> Booleans:
            return self.bound(budgets, m + 1) >= self.bound(budgets, m)

        return _bisect(rises, np.full(len(budgets), 2), self.most_knots(budgets))

    def range_below(self, budgets: Integers, limits: Array) -> tuple[Integers, Integers]:
        """The range [low, high) of m outside which `bound` exceeds each branch's limit."""
        two, end = np.full(len(budgets), 2), self.most_knots(budgets) + 1
        centre = self.most_promising(budgets)
        low = _bisect(lambda m: self.bound(budgets, m) <= limits, two, centre)
        high = _bisect(lambda m: self.bound(budgets, m) > limits, centre, end)
        return low, high


def _beam_search(stages: Sequence[_Stage], last: _Term, budget: int) -> _Solution:
    """A good allocation, from the branches with the lowest bounds at each stage."""
    branches = _Branches.root(budget)
    for stage in stages:
        centre = stage.most_promising(branches.budgets)
        low = np.maximum(centre - _BEAM_REACH, 2)
        high = np.minimum(centre + _BEAM_REACH, stage.most_knots(branches.budgets)) + 1
        branches = branches.extend(stage.term, low, high)
        bounds = branches.errors + stage.later(np.log(branches.budgets))
        branches = branches.take(np.argsort(bounds)[:_BEAM_WIDTH])
    return branches.finish(last)


def _branch_and_bound(
    stages: Sequence[_Stage], last: _Term, budget: int, ceiling: float
) -> _Solution:
    """The best allocation, breadth first, given a ceiling that some allocation keeps under."""
    branches = _Branches.root(budget)
    for stage in stages:
        low, high = stage.range_below(branches.budgets, ceiling - branches.errors)
        branches = branches.extend(stage.term, low, high)
    return branches.finish(last)
