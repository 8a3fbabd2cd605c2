"""Theorem 1 for smooth fields: sums of Matérn fields with ν ≥ 1, each times an amplitude.

The book's chapter on smooth fields proves the leading term of the IMSE on n cells to an axis:

    1 ≤ ν < 2    v n^(-2ν)      v integrates c times a cell constant, as in Theorem 1
    ν = 2        v n⁻⁴ log n    the same
    ν > 2        v n⁻⁴          *saturation*: v integrates the field's second derivatives

Under saturation the amplitude's own derivatives enter v, and we find them numerically.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .. import _checks
from .._checks import Array
from ..fields import Field, Matern, Modulated
from ..fields.local import Differentiable, stationary_component
from .asymptotics import Spacing, component_constant
from .quadrature import MAX_POINTS, at_nodes, integrals

# An amplitude is differentiated through its interpolant at this many Chebyshev points of a window.
# More points would allow wider windows, but each costs a call, and magnifies round-off further.
_NODES = chebyshev.chebpts1(12)
_VALUES_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
# The widths to try, from 1/2 to 1/512 of an axis. Round-off in a second derivative grows like
# one over the squared width, so a feature too fine for the last is taken for a kink.
_WINDOWS = 2.0 ** -np.arange(1, 10)
# Windows are compared at the points of a Latin hypercube. With this many, a kink across an axis
# falls into about eight even of the narrowest windows.
_PROBES = 4096
# Halving the window doubles the spike that a kink makes in a second derivative, so the change is
# of order 1. An amplitude passes as smooth if some halving changes the result by less than this.
_KINK_THRESHOLD = 0.01


class _Derivatives(NamedTuple):
    """An amplitude at n points, with shape (n, 1), and its derivatives, with shape (n, dim)."""

    value: Array
    first: Array
    second: Array


class _Window(NamedTuple):
    """A width to differentiate over, and the relative change that halving it makes."""

    width: float
    change: float


class _Moments(NamedTuple):
    """The book's μ₁ = E Z_i² and μ₂ = E Z_ii² / 3, for a Matérn field of unit variance and length.

    Its correlation at the distance r begins 1 - μ₁ r²/2 + μ₂ r⁴/8.
    """

    mu1: float
    mu2: float

    @classmethod
    def of(cls, nu: float) -> "_Moments":
        if nu == math.inf:
            return cls(1.0, 1.0)
        return cls(nu / (nu - 1), nu / (nu - 1) * nu / (nu - 2))


@dataclass(frozen=True)
class Term:
    """A Matérn field Z times g, the product of the amplitudes of `modulations`."""

    base: Matern
    modulations: tuple[Modulated, ...]

    def amplitude(self, t: Array) -> Array:
        return np.asarray(math.prod(modulation._at(t) for modulation in self.modulations))


def smooth_terms(field: Field, refusal: str) -> list[Term]:
    """The terms of a field, if the theorems cover them all. `refusal` is why Theorem 1 does not."""

    def walk(outer: Field, modulations: tuple[Modulated, ...]) -> Iterator[Term]:
        for part in outer._terms():
            if isinstance(part, Modulated):
                yield from walk(part.field, (*modulations, part))
            elif isinstance(part, Matern):
                yield Term(part, modulations)
            else:
                raise Differentiable(
                    f"{refusal}; the terms of a smooth field must be Matern fields, modulated or "
                    f"not, but one is a {type(part).__name__}"
                ) from None

    terms = list(walk(field, ()))
    # Every term is checked, not only the leading ones: a kink adds an error of order n⁻³.
    for term in terms:
        if term.modulations and _has_kink(term):
            raise Differentiable(
                f"amplitude must be twice differentiable on the field {term.base!r}, but it has "
                "a kink, a step or a feature narrower than about 0.001"
            ) from None
    return terms


def smooth_imse(terms: list[Term], n: float, shape: Array, spacing: Spacing, rtol: float) -> float:
    """The leading term of the IMSE: the sum over the terms whose errors fall slowest.

    `n` is the least number of cells on an axis. The cell at t has the sides shape × spacing(t) / n.
    """
    nu = min(term.base.nu for term in terms)
    if nu == 2 and n <= 1:
        raise ValueError(f"cells must exceed 1 for nu = 2, whose error has a factor log n, got {n}")
    # Beyond 2 all terms have one rate. Below it, only the roughest count.
    leading = terms if nu > 2 else [term for term in terms if term.base.nu == nu]
    v = 0.0
    for term in leading:
        constant = _saturated_constant if nu > 2 and term.modulations else _power_constant
        v += constant(term, shape, spacing, rtol)
    return float(v * n ** -min(2 * nu, 4) * (math.log(n) if nu == 2 else 1))


def _leading_coefficient(nu: float) -> float:
    """The book's c_Z: the size of the first term of a Matérn increment that leaves an error.

    That term is -r² log r at ν = 1, -r^(2ν) up to 2, r⁴ log r at 2, and -r⁴ beyond.
    """
    if nu > 2:
        return _Moments.of(nu).mu2 / 4
    if nu in (1, 2):
        return 2.0
    return float(-2 * math.gamma(1 - nu) / math.gamma(1 + nu) * (nu / 2) ** nu)


def _power_constant(term: Term, shape: Array, spacing: Spacing, rtol: float) -> float:
    """The constant v of a term that is unmodulated or has ν ≤ 2.

    One power of the lag then sets the error, so Theorem 1's integral serves, with c = c_Z g².
    """
    base = term.base
    c = _leading_coefficient(base.nu) * base.variance
    part = stationary_component(min(2 * base.nu, 4), c, base.length_scale)
    part = replace(part, stretch=tuple((shape * part.stretch).tolist()))
    if term.modulations:
        part = part.times(lambda t: term.amplitude(t) ** 2)
    return component_constant(part, base.dim, range(base.dim), spacing, rtol)


def _saturated_constant(term: Term, shape: Array, spacing: Spacing, rtol: float) -> float:
    """The constant v of a modulated term with ν > 2."""
    window = _choose_window(term, rtol)

    def integrate(width: float) -> tuple[float, float]:
        def integrand(t: Array) -> Array:
            sides = shape * spacing(t.ravel()).reshape(t.shape)
            return _saturated_error(term, t, sides, width)

        (value,), error = integrals(
            lambda _, nodes: at_nodes(integrand, nodes),
            1,
            term.base.dim,
            max(rtol, window.change),  # the integral cannot be better than the derivatives
            MAX_POINTS / len(_NODES),  # each point takes that many amplitudes to an axis
        )
        return float(value), error

    # Halve the window once more in the integral itself, which can find what the probes missed,
    # such as the tip of a cone.
    wide, _ = integrate(window.width)
    narrow, error = integrate(window.width / 2)
    reached = max(window.change, error, abs(narrow - wide) / (narrow or 1))
    if reached > rtol:
        _checks.warn_accuracy(
            f"v reached a relative accuracy of about {_checks.rounded_up(reached)}, not {rtol:g}: "
            "the amplitude's second derivatives or the density are not smooth enough"
        )
    return narrow


def _saturated_error(term: Term, t: Array, sides: Array, width: float) -> Array:
    """The saturation theorem's ‖Σ Y_i‖² / 144 + Σ ‖Y_i‖² / 720, where Y_i = sides_i² X_ii.

    For X = gZ we have X_ii = g_ii Z + 2 g_i Z_i + g Z_ii. With unit lengths, the Z_i are
    uncorrelated with all else, and Z_ii = -μ₁ Z + W + W_i. Here Z, W and the W_i are uncorrelated,
    with the variances 1, μ₂ - μ₁² and 2 μ₂. So Y_i is the sum of a multiple of Z, a multiple of W,
    and a part that is uncorrelated with the other axes.
    """
    g, first, second = _differentiate(term, t, width)
    mu1, mu2 = _Moments.of(term.base.nu)
    scaled = (sides / term.base.length_scale) ** 2

    of_z = sides**2 * second - mu1 * scaled * g
    of_w, w_variance = scaled * g, mu2 - mu1**2
    own_variance = 4 * mu1 * scaled * (sides * first) ** 2 + 2 * mu2 * of_w**2

    square_of_sum = (
        of_z.sum(axis=1) ** 2 + w_variance * of_w.sum(axis=1) ** 2 + own_variance.sum(axis=1)
    )
    sum_of_squares = (of_z**2 + w_variance * of_w**2 + own_variance).sum(axis=1)
    return np.asarray(term.base.variance * (square_of_sum / 144 + sum_of_squares / 720))


def _differentiate(term: Term, t: Array, width: float) -> _Derivatives:
    """Chebyshev differentiation of the amplitude along each axis, at points t of the unit cube.

    At the coordinate x, the window has the share x of its width below the point. So it stays in
    the cube, and it moves smoothly with x, which keeps the result smooth enough to integrate.
    """
    g, first, second = term.amplitude(t), np.empty_like(t), np.empty_like(t)
    for axis, x in enumerate(t.T):
        points = np.repeat(t[None], len(_NODES), axis=0)
        points[..., axis] += width * ((_NODES[:, None] + 1) / 2 - x)
        # Subtracting g first keeps the round-off of a large constant out of the series.
        series = _VALUES_TO_SERIES @ (term.amplitude(points) - g)
        for derivative in (first, second):
            series = np.asarray(chebyshev.chebder(series, scl=2 / width), float)
            derivative[:, axis] = chebyshev.chebval(2 * x - 1, series, tensor=False)
    return _Derivatives(g[:, None], first, second)


def _choose_window(term: Term, rtol: float) -> _Window:
    """The widest window whose halving changes the saturated error by at most `rtol`.

    If there is none, round-off has overtaken truncation, and we take the one that changes least.
    """
    # The seed is fixed, so that a field always gets the same answer.
    midpoints = np.tile((np.arange(_PROBES) + 0.5) / _PROBES, (term.base.dim, 1))
    probes = np.random.default_rng(0).permuted(midpoints, axis=1).T
    errors = (_saturated_error(term, probes, np.ones_like(probes), width) for width in _WINDOWS)

    changes, wide = [], next(errors)
    for narrow in errors:
        changes.append(float(np.abs(narrow - wide).sum() / (narrow.sum() or 1)))
        if changes[-1] <= rtol:
            break
        wide = narrow
    return _Window(float(_WINDOWS[np.argmin(changes)]), min(changes))


def _has_kink(term: Term) -> bool:
    """Whether the amplitude's second derivatives fail to settle as the window shrinks."""
    # Judge it on a field of unit length with ν = ∞. The term's own field may have no second
    # derivatives, or such large ones that they hide the amplitude's.
    neutral = replace(term, base=Matern(term.base.dim, math.inf))
    return _choose_window(neutral, _KINK_THRESHOLD).change > _KINK_THRESHOLD
