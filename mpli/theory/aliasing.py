"""The integral of the kriging floor, for a spectrum that is a sum of Gaussian terms.

Lengths are in cells, and frequencies x in cycles per cell. The *period* is the cube |x_i| ≤ 1/2,
and the *aliases* of x are the x + q, for whole vectors q ≠ 0. Let f be the spectral density at x,
R its sum over the aliases, and Q the sum of its squares over them. A nugget adds its variance to R
alone. Then the floor of the book's chapter on kriging is the integral over the period of

    2R - (R² + Q) / (f + R).

No alias exceeds f, so Q ≤ fR, and this lies between R and 2R. So nothing cancels, however smooth
the field, as long as R and Q are summed over the aliases alone and never found by subtracting f.

Each Gaussian term is a product over the axes, and so is the product of two terms. On a product
rule, f, R and Q are therefore sums of outer products of vectors, one to an axis. `aliasing_error`
raises the order of such a rule until two results agree.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .. import _checks
from .._checks import Array
from .._product_rules import gauss
from ..fields.mixtures import Mixture

# A term with the rate λ per squared cell differs from a constant by about √λ, and from white noise
# by about 1/√λ. So a mixture's nodes reach this far in log λ, which leaves exp(-25), or 1e-11.
_LOG_RATE_REACH = 50
# The limits of log(π × width). The lower keeps a width from underflowing to 0. At the upper a term
# is white noise to 1e-13, and products of widths are still far from overflow.
_LOG_WIDTH_RANGE = (-700, 30)

# A term with less than this share of the floor is neither squared nor resolved. A thousand such
# terms would together stay within the 1e-7 of `kriging_floor`.
_NEGLIGIBLE = 1e-10
# Q holds squares of the floor over the increment across a cell. Below this ratio they come near
# the least float, 1e-308, and lose digits.
_UNDERFLOW = 1e-135

# The sinh substitution maps an axis to an interval of length about log(1/width). A rule has some
# nodes to each unit of that, and to a few units more for the edge of the period. From rule to rule
# that density grows by about √2, which doubles the points in the plane.
_FIRST_NODES_PER_UNIT, _EXTRA_UNITS, _GROWTH = 1.5, 4, 1.4
_COARSEST_WIDTH = 0.1  # the aliases vary within the period, even if every term is wider than it
_AGREEMENT = 100  # two rules may agree to the tolerance by chance, but hardly this much better

# Where the rules stop, and the caller is told the accuracy reached. The limits are on the nodes to
# an axis (the time to find them), the points of a rule (32 MB to an array), and the
# multiplications that Q takes (the time of the whole).
_MAX_ORDER, _MAX_POINTS, _MAX_PRODUCTS = 3000, 4e6, 3e10
_PAIRS_PER_BLOCK = 512  # bounds the memory for Q, whose terms are the pairs of terms of f

# The aliases of a narrow Gaussian are summed directly, and those of a wide one by Poisson's
# summation formula. At this width the first term that either omits is about 1e-14 or less.
_POISSON_WIDTH = 0.6
_DIRECT_SHIFTS, _POISSON_HARMONICS = (-3, -2, -1, 1, 2, 3), (1, 2)


class Spectrum(NamedTuple):
    """Term m has the density variances[m] Π exp(-(x / w)²) / (w √π), over w in widths[:, m]."""

    variances: Array
    widths: Array

    @classmethod
    def of(cls, mixtures: Sequence[Mixture], spacing: Array) -> "Spectrum":
        """The spectrum of mixtures on one set of axes, for cells with these sides.

        On cells of side h, the covariance exp(-λ s²) has a Gaussian spectrum of width h √λ / π.
        """
        variances, widths = [], []
        for mixture in mixtures:
            log_sides = np.log(spacing[list(mixture.axes)]) - np.log(mixture.lengths)
            log_rates, weights = mixture.measure.rule(
                -2 * log_sides.max() - _LOG_RATE_REACH, -2 * log_sides.min() + _LOG_RATE_REACH
            )
            variances.append(mixture.factor / 2 * weights)  # an increment tends to twice this
            log_widths = np.clip(log_sides[:, None] + log_rates / 2, *_LOG_WIDTH_RANGE)
            widths.append(np.exp(log_widths) / math.pi)
        return cls(np.concatenate(variances), np.hstack(widths))

    def select(self, terms: slice | NDArray[np.bool_]) -> "Spectrum":
        return Spectrum(self.variances[terms], self.widths[:, terms])

    def squared(self) -> "Spectrum":
        """The square of the density, as a term for each pair of terms.

        The product of Gaussians of the widths a and b is one of the width ab / √(a² + b²).
        """
        i, j = np.triu_indices(len(self.variances))
        first, second = self.widths[:, i], self.widths[:, j]
        joint = np.hypot(first, second)
        variances = np.where(i == j, 1, 2) * self.variances[i] * self.variances[j]
        return Spectrum(variances / (math.sqrt(math.pi) * joint).prod(0), first / joint * second)


class Integral(NamedTuple):
    """A value, and an estimate of its absolute error."""

    value: float
    error: float


class _Rule(NamedTuple):
    """A quadrature rule on one axis."""

    nodes: Array
    weights: Array


class _AxisFactors(NamedTuple):
    """For each axis, an array over (term, node) that includes the rule's weights."""

    own: list[Array]  # the term's Gaussian at the node
    aliases: list[Array]  # its sum over the node's aliases along that axis


def aliasing_error(spectrum: Spectrum, rtol: float) -> Integral:
    """The kriging floor of a spectrum. The caller must see whether the error is within `rtol`."""
    variances, widths = spectrum
    # The share of each term that lies in the period, and a union bound for the share outside it.
    inside = special.erf(0.5 / widths).prod(0)
    outside = np.minimum(special.erfc(0.5 / widths).sum(0), 1)
    # The floor is once to twice the mass outside, which the bound overstates at most threefold on
    # three axes. So this guess serves as a scale, and as the answer if no rule can be used.
    guess = float(variances @ outside)
    increment = float(variances @ np.minimum(widths.max(0), 1) ** 2)  # across a cell, roughly
    if guess <= _UNDERFLOW * increment:
        return Integral(guess, 2 * guess + _checks.EPS * _UNDERFLOW * increment)

    # Work in units of the increment, so that squares stay in range whatever the variance.
    scaled = Spectrum(variances / increment, widths)
    # Q needs only the terms that reach across the edge of the period. Narrower ones have no
    # aliases to speak of, and wider ones are spread so thin that their squares vanish.
    squared = scaled.select(variances * np.minimum(inside, outside) > _NEGLIGIBLE * guess).squared()
    finest = _finest_widths(widths, aliased=variances * outside > _NEGLIGIBLE * guess)

    floor, error = guess / increment, 2 * guess / increment
    for rules in _rising_rules(finest, len(squared.variances)):
        previous, floor = floor, _integrate(scaled, squared, rules)
        error = abs(floor - previous)
        if not error > rtol / _AGREEMENT * floor:  # NaN ends it too, and the caller refuses that
            break
    return Integral(increment * floor, increment * error)


def _finest_widths(widths: Array, aliased: NDArray[np.bool_]) -> Array:
    """The narrowest feature of the integrand that a rule must resolve, along each axis.

    R lives on a region at least as wide as the narrowest of the `aliased` terms. Any term can
    change the integrand by at most R, so it matters only if it covers a share of that region.
    """
    region = widths[:, aliased].min(1, initial=1.0)
    matters = np.minimum(widths / region[:, None], 1).prod(0) > _NEGLIGIBLE
    return np.asarray(widths[:, matters].min(1, initial=_COARSEST_WIDTH))


def _rising_rules(finest: Array, pairs: int) -> Iterator[list[_Rule]]:
    """Product rules of rising order, for as long as they are affordable with `pairs` terms in Q."""
    nodes_per_unit = _FIRST_NODES_PER_UNIT
    while True:
        orders = np.ceil(nodes_per_unit * (_EXTRA_UNITS - np.log(finest)))
        points = orders.prod()
        if orders.max() > _MAX_ORDER or points > _MAX_POINTS or points * pairs > _MAX_PRODUCTS:
            return
        yield [_sinh_rule(int(order), width) for order, width in zip(orders, finest)]
        nodes_per_unit *= _GROWTH


def _sinh_rule(order: int, finest: float) -> _Rule:
    """Gauss–Legendre on (0, 1/2) after the substitution x = finest × sinh(u).

    The nodes are graded geometrically down to `finest`, so every wider term gets some of them.
    The integrand is even, so the weights are doubled to cover the whole period.
    """
    u, weights = gauss(order)
    end = math.asinh(0.5 / finest)
    return _Rule(finest * np.sinh(end * u), 2 * end * finest * np.cosh(end * u) * weights)


def _integrate(spectrum: Spectrum, squared: Spectrum, rules: Sequence[_Rule]) -> float:
    """The floor by one product rule.

    The integrand is homogeneous in f, so the weights can go in first: once into f and R, and
    twice into Q. That keeps the tall peaks of narrow terms in range.
    """
    factors = _axis_factors(spectrum, rules)
    density = _outer_sum(spectrum.variances, factors.own)  # f
    aliases = _alias_sum(spectrum.variances, factors)  # R

    squares = np.zeros_like(aliases)  # Q
    twice_weighted = [_Rule(nodes, weights**2) for nodes, weights in rules]
    for start in range(0, len(squared.variances), _PAIRS_PER_BLOCK):
        block = squared.select(slice(start, start + _PAIRS_PER_BLOCK))
        squares += _alias_sum(block.variances, _axis_factors(block, twice_weighted))

    total = density + aliases  # where this underflows to 0, so does the integrand
    return float(np.sum(2 * aliases - (aliases**2 + squares) / np.where(total > 0, total, 1)))


def _axis_factors(spectrum: Spectrum, rules: Sequence[_Rule]) -> _AxisFactors:
    factors = _AxisFactors([], [])
    harmonics = math.pi * np.array(_POISSON_HARMONICS)
    for widths, (x, weights) in zip(spectrum.widths[..., None], rules):
        own = _gaussian(x, widths)
        # By Poisson's formula the sum over all q is 1 + 2 Σ_k exp(-(π k w)²) cos(2π k x).
        periodic = 1 + 2 * np.exp(-((widths * harmonics) ** 2)) @ np.cos(2 * np.outer(harmonics, x))
        aliases = periodic - own
        # For a narrow term that series is slow and the subtraction cancels.
        narrow = widths[:, 0] < _POISSON_WIDTH
        aliases[narrow] = sum(_gaussian(x + q, widths[narrow]) for q in _DIRECT_SHIFTS)
        factors.own.append(own * weights)
        factors.aliases.append(aliases * weights)
    return factors


def _gaussian(x: Array, width: Array) -> Array:
    return np.asarray(np.exp(-((x / width) ** 2)) / (math.sqrt(math.pi) * width))


def _alias_sum(variances: Array, factors: _AxisFactors) -> Array:
    """The sum of the density over q ≠ 0, at every point of the rule.

    The q are grouped by the first axis i on which they are not 0. Each group is a product set:
    0 before axis i, anything but 0 on it, and anything after it.
    """
    own, aliases = factors
    both = [here + elsewhere for here, elsewhere in zip(own, aliases)]
    groups = ([*own[:i], aliases[i], *both[i + 1 :]] for i in range(len(own)))
    return np.asarray(sum(_outer_sum(variances, group) for group in groups))


def _outer_sum(variances: Array, factors: Sequence[Array]) -> Array:
    """Σ_m variances[m] factors[0][m] ⊗ factors[1][m] ⊗ …, by matrix products."""
    first, *others = factors
    if not others:
        return variances @ first
    if len(others) == 1:
        return (first.T * variances) @ others[0]
    return np.array([_outer_sum(variances * column, others) for column in first.T])
