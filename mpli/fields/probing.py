"""Reading a field's local behaviour off its increments, at the shortest lags that round-off allows.

The probe is the mean square of a second difference, X(t - s) - 2X(t) + X(t + s). For Δ = c|s|^α it
is (4 - 2^α) c|s|^α, and it is blind to the term in |s|² that would otherwise mask an exponent
near 2. `measure_components` takes it at fixed pseudo-random points, in four steps:

1. On each axis, find the shortest safe lag, and the log-log slope there (`_measure_axis`).
2. Refuse a field whose exponents are outside (0, 2), or vary in space (`_check_exponents`).
3. Group neighbouring axes that share a Euclidean norm into components (`_share_a_norm`).
4. Read c(t) off the probe, with an error estimate by Aitken's extrapolation (`_component`).

Medians over the points keep a step or a kink in the field from spoiling the result.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Array, Box
from .local import ESTIMATED, Component, Differentiable, NotLocallyStationary

# The points: an odd number, so that a median is one of the values, and enough to find a region
# that fills a few per cent of the box. They keep this share of each side away from its faces.
_POINTS = 255
_MARGIN = 0.01

# Lags are powers of two, which add to a coordinate with little rounding. As shares of an axis,
# they start where the longest stencil fills at most a quarter of it, and are halved down to:
_FIRST_LAG = 1 / 64
_SHORTEST_LAG = 2.0**-30
# Far from the origin they stop at this share of the coordinates, which leaves a lag seven digits.
_SHORTEST_RELATIVE_LAG = 1e-9
# They also stop before the probe falls below this share of the variance, about √EPS, or this many
# units of round-off in float32. A shorter lag has less bias, but a covariance cancels more digits.
_LEAST_PROBE = 3e-8
_LEAST_PROBE_UNITS = 1e4
# A point counts if its probe is this many units of round-off in the variance: it has two digits.
_USABLE_UNITS = 100
# Round-off of this many units is allowed for before two points' slopes are said to differ.
_SLOPE_UNITS = 20

# Exponents, or the ratios that test for a norm, agree if they are this close. It is far above the
# error of a resolved field, and far below the differences between models in use.
_AGREEMENT = 0.02
_LARGEST_EXPONENT = 2 - _AGREEMENT  # above it a field cannot be told from a differentiable one
_SMALLEST_EXPONENT = 0.005  # below it, not from a nugget
_SMOOTH_SLOPE = 4.0  # that of a twice differentiable field, given to an axis with no usable probe
_NORM_QUANTILE = 0.95  # a norm must fit at this share of the points; the rest may lie on a step
# An exponent this close to a number of four decimals is taken to be that number, as 1 or 1.5.
_DECIMALS, _ROUNDING = 4, 2e-6

# c(t) is the median of three stencils, at these offsets in lags. They do not overlap, so a step
# in the field spoils at most one. A stencil keeps a little more than its reach from a face.
_OFFSETS = (-2.5, 0, 2.5)
_REACH_OF_ONE, _REACH_OF_THREE = 1.01, 3.6

# The error estimate takes the next term of Δ/|s|^α to be ε|s|^γ, with 2^γ in this range: from a
# very slow approach to the power law, up to γ = 4. The result is multiplied by a safety factor.
_GROWTH_RANGE = (1.05, 16)
_SAFETY = 1.5
# In float32 the lag stays long, and the slopes are too noisy to show their drift. So c is taken to
# be off by at least this many times the probe's share of the variance. In float64 that is nothing.
_LONG_LAG_ERROR = 3
_LARGEST_LOG_ERROR = 9  # against overflow; by then the estimate of c is worthless
_TINY = 1e-300  # in place of zero, in a denominator


class _Probe:
    """Second differences of one field in one box."""

    def __init__(
        self,
        increment: Callable[[Array, Array], Array],
        variance: Callable[[Array], Array],
        precision: Callable[[Array], float],
        box: Box,
    ) -> None:
        self.increment = increment
        self.low, self.high = np.array(box).T
        shares = np.random.default_rng(0).uniform(_MARGIN, 1 - _MARGIN, (_POINTS, len(box)))
        self.points = self.low + (self.high - self.low) * shares
        self.variances, self.precision = variance(self.points), precision(self.points)
        self.least = max(_LEAST_PROBE, _LEAST_PROBE_UNITS * self.precision)

    def __call__(self, lag: Array, t: Array | None = None) -> Array:
        """The mean squared second difference around t, by default around each of the points."""
        t = self.inside(self.points if t is None else t, _REACH_OF_ONE * np.abs(lag))
        left, right = t - lag, t + lag
        sides = self.increment(left, t) + self.increment(t, right)
        return 2 * sides - self.increment(left, right)

    def inside(self, t: Array, margin: Array | float) -> Array:
        return np.clip(t, self.low + margin, self.high - margin)


class _Axis(NamedTuple):
    """What the probe shows along one axis."""

    number: int
    lag: Array  # the shortest safe one, as a vector
    slopes: Array  # of log probe against log lag, from 1 to 2, 2 to 4 and 4 to 8 times that lag
    spread: float  # how far the first slope differs from place to place

    @property
    def exponent(self) -> float:
        return float(self.slopes[0])


def measure_components(
    increment: Callable[[Array, Array], Array],
    variance: Callable[[Array], Array],
    precision: Callable[[Array], float],
    box: Box,
    alpha: float | None,
) -> tuple[Component, ...]:
    """The components of the field that has these methods. A given `alpha` replaces the estimate."""
    probe = _Probe(increment, variance, precision, box)
    axes = [_measure_axis(probe, number) for number in range(len(box))]
    _check_exponents(axes)
    groups = [axes[:1]]
    for axis in axes[1:]:
        previous = groups[-1][-1]
        equally_rough = abs(axis.exponent - previous.exponent) < _AGREEMENT
        if equally_rough and _share_a_norm(probe, previous, axis):
            groups[-1].append(axis)
        else:
            groups.append([axis])
    return tuple(_component(probe, group, alpha) for group in groups)


def _measure_axis(probe: _Probe, number: int) -> _Axis:
    side = np.zeros_like(probe.low)  # the longest power of two that fits along this axis
    side[number] = 2.0 ** np.floor(np.log2(probe.high - probe.low))[number]
    lag = _shortest_safe_lag(probe, number, side)
    values = np.array([probe(k * lag) for k in (1, 2, 4, 8)])
    usable = values.min(axis=0) > _USABLE_UNITS * probe.precision * probe.variances
    if usable.mean() < 0.5:
        if np.median(probe.increment(probe.points, probe.inside(probe.points + side, 0))) <= 0:
            raise NotLocallyStationary(f"field has increments that vanish along axis {number}")
        return _Axis(number, lag, np.full(3, _SMOOTH_SLOPE), 0.0)
    local_slopes = np.diff(np.log2(values[:, usable]), axis=0)
    slopes = np.median(local_slopes, axis=1)
    # The spread is the second largest departure beyond round-off, as one point may lie on a step.
    round_off = _SLOPE_UNITS * probe.precision * probe.variances[usable] / values[0, usable]
    departures = np.sort(np.abs(local_slopes[0] - slopes[0]) - round_off)
    return _Axis(number, lag, slopes, max(0.0, departures[-2]))


def _shortest_safe_lag(probe: _Probe, number: int, side: Array) -> Array:
    """Halve the lag for as long as the probe stays clear of round-off at most of the points."""
    farthest = max(abs(probe.low[number]), abs(probe.high[number]))
    shortest = max(_SHORTEST_LAG * side[number], _SHORTEST_RELATIVE_LAG * farthest)
    lag = side * _FIRST_LAG
    while lag[number] > shortest and np.median(probe(lag / 2) - probe.least * probe.variances) > 0:
        lag = lag / 2
    return lag


def _check_exponents(axes: list[_Axis]) -> None:
    exponents = [axis.exponent for axis in axes]
    if min(exponents) > _LARGEST_EXPONENT:
        raise Differentiable("field has the increments of a differentiable field")
    if not _SMALLEST_EXPONENT < min(exponents) <= max(exponents) <= _LARGEST_EXPONENT:
        raise NotLocallyStationary(f"field has exponents {np.round(exponents, 2)}, not in (0, 2)")
    worst = max(axes, key=lambda axis: axis.spread)
    if worst.spread > _AGREEMENT:
        raise NotLocallyStationary(
            f"field is not locally stationary: its exponent varies from place to place, by up to "
            f"{worst.spread:.2f} around {worst.exponent:.2f}"
        )


def _share_a_norm(probe: _Probe, first: _Axis, second: _Axis) -> bool:
    """Whether two equally rough axes share a Euclidean norm, rather than adding their increments.

    The two rules differ most on the diagonals, where the axes contribute equally. Both diagonals
    are tried, since a rotated anisotropy, which follows neither rule, may fit one of them.
    """
    along_first = probe(first.lag)
    ratio = np.median(along_first / (probe(second.lag) + _TINY))
    matched_lag = second.lag * ratio ** (1 / second.exponent)
    along_second = probe(matched_lag)
    diagonals = np.array([probe(first.lag + sign * matched_lag) for sign in (1, -1)])

    power = 2 / first.exponent
    if_euclidean = (np.abs(along_first) ** power + np.abs(along_second) ** power) ** (1 / power)
    euclidean_misfit, additive_misfit = (
        np.quantile(np.abs(diagonals / (predicted + _TINY) - 1), _NORM_QUANTILE)
        for predicted in (if_euclidean, along_first + along_second)
    )
    if min(euclidean_misfit, additive_misfit) > _AGREEMENT:
        raise NotLocallyStationary(
            f"field is not locally isotropic in axes {first.number} and {second.number}"
        )
    return bool(euclidean_misfit < additive_misfit)


def _component(probe: _Probe, axes: list[_Axis], alpha: float | None) -> Component:
    """One component, whose c is read along its first axis. The other axes give their stretch."""
    mean = math.fsum(axis.exponent for axis in axes) / len(axes)
    rounded = round(mean, _DECIMALS)
    exponent = alpha or (rounded if abs(rounded - mean) < _ROUNDING else mean)

    def c(t: Array, axis: _Axis = axes[0]) -> Array:
        t = probe.inside(t, _REACH_OF_THREE * axis.lag)
        middle = np.median([probe(axis.lag, t + k * axis.lag) for k in _OFFSETS], axis=0)
        for_unit_c = (4 - 2**exponent) * math.pow(axis.lag[axis.number], exponent)
        return np.asarray(np.maximum(middle, 0) / for_unit_c)

    ratios = [float(np.median(c(probe.points, a) / (c(probe.points) + _TINY))) for a in axes]
    stretch = tuple(ratio ** (1 / exponent) for ratio in ratios)
    errors = [_relative_error(probe, axis, exponent) for axis in axes]
    return Component(exponent, stretch, c, max(ESTIMATED, _LONG_LAG_ERROR * probe.least, *errors))


def _relative_error(probe: _Probe, axis: _Axis, exponent: float) -> float:
    """An estimate for c, from how the slope still drifts as the lag doubles.

    A next term ε|s|^γ in Δ/|s|^α makes the drift grow by 2^γ each time. Summing that geometric
    series towards the lag 0, as in Aitken's extrapolation, gives the bias of the first slope.
    """
    near, far = np.diff(axis.slopes)
    slowest, fastest = _GROWTH_RANGE
    growth = min(max(abs(far) / max(abs(near), _TINY), slowest), fastest)
    bias = near / (growth - 1)
    # The bias is about γ ε|s|^γ, so the term itself is the bias over γ.
    next_term = abs(bias) / math.log2(growth)
    # An error δ in the exponent changes c by the factor lag^δ, with the box as the unit of length.
    exponent_error = abs(axis.slopes[0] - bias - exponent) + axis.spread
    lag = (axis.lag / (probe.high - probe.low))[axis.number]
    log_error = next_term + exponent_error * (1 - math.log(lag))
    return _SAFETY * math.expm1(min(log_error, _LARGEST_LOG_ERROR))
