"""Theorem 2, as published and as corrected: real numbers of cells for a budget of knots.

Both allocations give each component a fixed share of the error Σ v_j n_j^(-α_j), and differ only
in the shares. Powers such as v^(1/α) soon leave the range of a float, so all the work is done in
logarithms. `integer` solves the same problem in whole numbers.
"""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .. import _checks

Reals = float | Sequence[float]
Counts = int | Sequence[int]


class Allocation(NamedTuple):
    """An asymptotic division of a budget of knots among the components.

    A number outside the range of a float is rounded to 0 or infinity, and an `AccuracyWarning`
    gives its power of ten. The others are still right.
    """

    #: The real numbers :math:`n_j`, not yet rounded, with :math:`\prod_j n_j^{l_j} = N`.
    cells: tuple[float, ...]
    #: The value of :math:`\sum_j v_j n_j^{-\alpha_j}` there.
    imse: float


class Problem(NamedTuple):
    """The constant, the exponent and the number of axes of each component."""

    v: tuple[float, ...]
    alpha: tuple[float, ...]
    dims: tuple[int, ...]

    @classmethod
    def checked(cls, constants: Reals, alpha: Reals, dims: Counts) -> "Problem":
        """The problem that a caller's arguments describe."""
        v = _checks.each("constants", constants, _checks.positive)
        exponents, sizes = _checks.decomposition(alpha, dims)
        _checks.same_length(constants=v, alpha=exponents)
        return cls(v, exponents, sizes)


def rho(alpha: Reals, dims: Counts) -> float:
    r"""Theorem 2's :math:`\rho = (\sum_j l_j/\alpha_j)^{-1}`. For a locally stationary field,
    the best IMSE of a cross regular design has the order :math:`N^{-\rho}`.

    Any positive exponents are allowed, so that :math:`2 + \alpha_j` gives Remark 4's
    :math:`\rho_1`.

    Examples
    --------
    >>> round(rho((0.5, 1.5), (1, 2)), 12)
    0.3
    """
    exponents, sizes = _checks.decomposition(alpha, dims, _checks.positive)
    return 1 / math.fsum(size / a for size, a in zip(sizes, exponents))


def optimal_shares(alpha: Sequence[float], dims: Sequence[int]) -> list[float]:
    """The part ω_j = ρ l_j / α_j of the least error that each component makes."""
    return [rho(alpha, dims) * size / a for size, a in zip(dims, alpha)]


def _from_log(name: str, log: float) -> float:
    """The number with this logarithm, with a warning if no float holds it to full precision."""
    value = math.exp(log) if log <= math.log(sys.float_info.max) else math.inf
    if not sys.float_info.min <= value < math.inf:
        _checks.warn_accuracy(
            f"{name} is 10^{log / math.log(10):.4f}, outside the range of a float, "
            f"and is returned as {value:.3g}"
        )
    return value


def _log_kappa(logs: Iterable[float], alpha: Sequence[float], dims: Sequence[int]) -> float:
    """log κ, from the logarithms of the constants."""
    return math.fsum(size / a * log for log, a, size in zip(logs, alpha, dims))


def kappa(constants: Reals, alpha: Reals, dims: Counts) -> float:
    r"""Theorem 2's :math:`\kappa = \prod_j v_j^{l_j/\alpha_j}`.

    Small exponents can take it outside the range of a float. It is then rounded to 0 or infinity,
    and an `AccuracyWarning` gives its power of ten. The allocations work with its logarithm.

    Examples
    --------
    >>> round(kappa((2, 3), (0.5, 1), (1, 1)), 9)
    12.0
    """
    v, exponents, sizes = Problem.checked(constants, alpha, dims)
    return _from_log("kappa", _log_kappa(map(math.log, v), exponents, sizes))


def _with_shares(problem: Problem, budget: float, shares: Sequence[float]) -> Allocation:
    """The allocation in which component j makes the part shares[j] of the error.

    If the whole error is e, that asks for n_j = (v_j / (shares[j] e))^(1/α_j). The budget
    Π n_j^(l_j) = N then gives e = (κ/N)^ρ, where κ is that of the constants v_j / shares[j].
    """
    v, alpha, dims = problem
    logs = [math.log(value) - math.log(share) for value, share in zip(v, shares)]
    log_budget = math.log(_checks.positive("budget", budget))
    log_imse = rho(alpha, dims) * (_log_kappa(logs, alpha, dims) - log_budget)
    log_cells = [(log - log_imse) / a for log, a in zip(logs, alpha)]
    cells = tuple(_from_log(f"cells[{j}]", log) for j, log in enumerate(log_cells))
    return Allocation(cells, _from_log("imse", log_imse))


def paper_allocation(constants: Reals, alpha: Reals, dims: Counts, budget: float) -> Allocation:
    r"""The allocation of Theorem 2 as published, with error :math:`k(\kappa/N)^\rho`.

    Every component makes the same error. That is optimal only if all :math:`l_j/\alpha_j` are
    equal. The parameters are those of `mpli.allocate`.

    Examples
    --------
    >>> round(paper_allocation((1, 1), (0.5, 1.5), (1, 1), budget=1).imse, 4)
    2.0
    """
    problem = Problem.checked(constants, alpha, dims)
    k = len(problem.v)
    return _with_shares(problem, budget, [1 / k] * k)


def optimal_allocation(constants: Reals, alpha: Reals, dims: Counts, budget: float) -> Allocation:
    r"""The allocation of the corrected Theorem 2, with error
    :math:`(\kappa/N)^\rho / \prod_j \omega_j^{\omega_j}`.

    It minimises Theorem 1's sum over real :math:`n_j`, and so is best in the limit, for a locally
    stationary field and given densities. Component :math:`j` makes the part
    :math:`\omega_j = \rho l_j/\alpha_j` of the error. The parameters are those of
    `mpli.allocate`, which gives whole numbers.

    Examples
    --------
    >>> round(optimal_allocation((1, 1), (0.5, 1.5), (1, 1), budget=1).imse, 4)
    1.7548
    """
    problem = Problem.checked(constants, alpha, dims)
    return _with_shares(problem, budget, optimal_shares(problem.alpha, problem.dims))
