"""Graded Gauss rules, their products, and the sets of them that estimate an error.

`duffy` maps a cell to cubes. Their variables are one radius and some angles, which span a term's
own axes, and a *plain* variable for each other axis. A `Rule` has a one-dimensional `Gauss` rule
for each. The integrand behaves like x^α at 0 in the radius, and for a user's covariance of several
components in the angles too. Grading, x -> x^p, turns that into x^(pα + p - 1), on which Gauss
rules converge much faster.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._checks import Array
from ..effort import kernel_weight

#: The grading of an angle that stands for the sinh transformation, in place of a power.
SINH = 0
#: The grading that marks a plain variable, which has none.
PLAIN = -1
#: How far inside the cell a closed rule's last node lies. It then stays on this cell's side of a
#: step that is exactly at a knot.
_INSET = 1e-12
#: The most nodes of a rule for one vertex, which bounds the time and memory that one cell takes.
_MOST_NODES = 1 << 23
#: The growth in order from a rule to the closed rule that checks it. It is small, as every cell of
#: a large grid pays for both.
CHECK_GROWTH = 0.1
#: Further rules join those two if the first costs less than this on all the cells together. They
#: then take only a few milliseconds.
_CHEAP = 200_000
#: They also join if the first has this order. On a fine grid only a kink asks for so high an order,
#: and on a coarse one the cells are few. The order is empirical.
_HIGH_ORDER = 14
#: The growth of each further rule over the closed one, and whether it is closed itself. The steps
#: are uneven, so that no two rules have nodes in a simple ratio. Beyond the plane only the first
#: is affordable.
_FURTHER_RULES = ((0.25, False), (0.4, True), (0.6, False))


class Gauss(NamedTuple):
    """The Gauss rule of `order` points on [0, 1], after the substitution x -> x^grading.

    An open rule is Gauss–Legendre. A closed one is Gauss–Radau, with a node at 1, so that it sees
    a step between the last open node and the far face of the cell.
    """

    order: int
    grading: int = 1
    closed: bool = False


#: A product rule for one cell: the radius first, then the angles, and then any plain variables.
Rule = tuple[Gauss, ...]


@functools.cache
def nodes_and_weights(rule: Gauss) -> tuple[Array, Array]:
    """Both as columns. The sinh transformation depends on the cell, and is left to `duffy`."""
    n = rule.order
    if rule.closed:
        x = np.append(special.roots_jacobi(n - 1, 1, 0)[0], 1)
        w = (1 + x) / (n * special.eval_legendre(n - 1, x)) ** 2
    else:
        x, w = special.roots_legendre(n)
    x, w = (x[:, None] + 1) / 2, w[:, None] / 2
    if rule.closed:
        x[-1] -= _INSET
    power = 1 if rule.grading in (SINH, PLAIN) else rule.grading
    return x**power, w * power * x ** (power - 1)


def plain_beyond(rule: Rule, own: int) -> Rule:
    """The rule for a term with this many own axes: its later variables are plain."""
    return rule[:own] + tuple(part._replace(grading=PLAIN) for part in rule[own:])


def pyramids(rule: Rule) -> int:
    """The pyramids at a vertex. There is one for each own axis."""
    return sum(part.grading != PLAIN for part in rule)


def node_count(rule: Rule) -> int:
    """The pairs of a node and a vertex in one cell: the rule serves each pyramid of each vertex."""
    return pyramids(rule) * (1 << len(rule)) * pyramid_nodes(rule)


def cost(rules: Iterable[Rule]) -> int:
    """Kernel values for these rules on one cell."""
    return sum(kernel_weight(len(rule)) * node_count(rule) for rule in rules)


def pair_cost(dim: int) -> int:
    """Kernel values for the pairs of one cell's vertices."""
    return kernel_weight(dim) << 2 * dim


def pyramid_nodes(rule: Rule) -> int:
    """The nodes of the rule itself."""
    return math.prod(part.order for part in rule)


def highest_order(rule: Rule) -> int:
    """The most nodes that any variable has."""
    return max(part.order for part in rule)


def fits(rule: Rule) -> bool:
    """Whether the rule is small enough to use."""
    return pyramids(rule) * pyramid_nodes(rule) <= _MOST_NODES


def refined(rule: Rule, growth: float, *, closed: bool = False) -> Rule:
    """The rule with each order raised by this share of itself, and at least by one."""
    return tuple(Gauss(n + max(1, int(growth * n)), grading, closed) for n, grading, _ in rule)


def comparison_rules(rule: Rule, cells: float) -> list[Rule]:
    """The rules to apply to a number of `cells`, from `rule` itself to the finest.

    The finest gives the value, and the range of all their results estimates the error. That is
    about the error of the coarsest, and so on the safe side. Two rules are enough on a smooth
    cell. Across a kink the error changes irregularly with the order, and two can agree by chance.
    """
    closed = refined(rule, CHECK_GROWTH, closed=True)
    rules = [rule, closed]
    if highest_order(rule) >= _HIGH_ORDER or cells * cost([rule]) < _CHEAP:
        further = _FURTHER_RULES if len(rule) <= 2 else _FURTHER_RULES[:1]
        rules += filter(fits, (refined(closed, growth, closed=c) for growth, c in further))
    return rules


def first_pass_cost(rule: Rule) -> int:
    """Kernel values for one cell of a large grid: its rules, and the pairs of its vertices."""
    return cost(comparison_rules(rule, math.inf)) + pair_cost(len(rule))
