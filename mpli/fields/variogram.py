"""Fields given by a semivariogram of the lag vector."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array, Box
from .base import Field
from .general import call
from .local import Component
from .probing import measure_components

#: A negative γ passes for round-off down to this share of its sill. That leaves room for special
#: functions, which lose several digits near 0.
_DIP = 1e-9
#: γ may exceed a bound by this factor, as a sill that is typed in may have been rounded.
_SILL_SLACK = 1.001
#: A lag is halved, or doubled, up to this many times. Then even a γ as rough as the square root has
#: changed by more than all its digits.
_OCTAVES = 120
#: Lags up to 2^12 cells long count as near a cell, when evidence of a sill is sought.
_NEARBY_OCTAVES = 13
#: The shortest lags are too close to the last for their difference from it to mean anything.
_NUGGET_RUNGS = 10
#: A ratio of γ at a lag to γ at half of it that is far beyond 4, even with round-off.
_STEP_RATIO = 64
#: The round-off of γ is taken to be this many times its last step.
_STEP_UNITS = 4


@dataclass(frozen=True)
class Variogram(Field):
    r"""A field whose increments depend on the lag alone: :math:`\Delta(t, t+s) = 2\gamma(s)`.

    It may be rotated, or have a finite range. Its IMSE is one integral over the lag, on any
    grid. Nothing is subtracted from the sill, so a :math:`\gamma` that keeps its digits at short
    lags gives errors that keep theirs: write ``-np.expm1(-x)`` for ``1 - np.exp(-x)``.

    Parameters
    ----------
    semivariogram : callable
        Maps lags of shape ``(n, dim)`` to the `n` values of :math:`\gamma`. It must be even and
        conditionally negative definite. It is not called at the lag 0, where :math:`\gamma = 0`.
    dim : int
    sill : float, optional
        The variance, which only `sample`, `Modulated` and `Field.covariance` depend on. With no
        sill the field is zero at the origin.

    Examples
    --------
    >>> from mpli import Grid, imse
    >>> def spherical(lag):
    ...     h = np.minimum(np.linalg.norm(lag, axis=-1) / 80, 1)
    ...     return 1.5 * h - 0.5 * h**3
    >>> cells = Grid.uniform([50, 50], [(0, 5000), (0, 5000)])
    >>> print(f"{imse(Variogram(spherical, 2, sill=1), cells):.6f}")
    0.946421
    """

    semivariogram: Callable[[Array], ArrayLike]
    dim: int
    _: KW_ONLY
    sill: float | None = None

    def __post_init__(self) -> None:
        _checks.function("semivariogram", self.semivariogram)
        sill = None if self.sill is None else _checks.positive("sill", self.sill)
        self._set(dim=_checks.count("dim", self.dim), sill=sill)

    def _gamma(self, lag: Array) -> Array:
        """The user's function, unchecked, and 0 at the lag 0, where it is not called."""
        apart = lag[..., 0] != 0
        for axis in range(1, self.dim):
            apart |= lag[..., axis] != 0
        if apart.all():
            return call("semivariogram", self.semivariogram, lag)
        gamma = np.zeros(apart.shape)
        gamma[apart] = call("semivariogram", self.semivariogram, lag[apart])
        return gamma

    def _increment(self, t: Array, s: Array) -> Array:
        lag = np.asarray(t - s)
        gamma = self._gamma(lag)
        if gamma.size and gamma.min() < 0:
            where = lag[np.unravel_index(gamma.argmin(), gamma.shape)]
            self._refuse_negative(gamma, lag, np.outer(2.0 ** np.arange(_OCTAVES), where))
            gamma = np.maximum(gamma, 0)
        if self.sill and gamma.size and gamma.max() > 2 * self.sill * _SILL_SLACK:
            raise ValueError(
                f"semivariogram must be at most twice sill={self.sill:g}, got {gamma.max():.3g}"
            )
        return np.asarray(2 * gamma)

    def _refuse_negative(self, gamma: Array, lag: Array, longer: Array) -> None:
        """Refuse values of γ that are further below zero than round-off explains.

        A formula such as 1 - correlation may dip below zero by the round-off of its sill. If the
        sill is not given, the evidence for it is a large enough γ, here or at the `longer` lags.
        """
        needed = -gamma.min() / _DIP
        if self.sill:
            explained = bool(self.sill >= needed)
        else:
            # The lags are tried in turn, as γ need not be defined much further out.
            explained = bool(gamma.max() >= needed) or any(self._gamma(h) >= needed for h in longer)
        if not explained:
            where = lag[np.unravel_index(gamma.argmin(), gamma.shape)].tolist()
            raise ValueError(
                f"semivariogram must not be negative, got {gamma.min():.3g} at {where}"
            )

    def _variance(self, t: Array) -> Array:
        if self.sill is None:
            return self._increment(t, np.zeros(self.dim))
        return np.broadcast_to(self.sill, t.shape[:-1])

    def _cancelled(self, t: Array, s: Array) -> float:
        """Whether γ subtracts from its sill can only be seen from its values.

        As the lag is halved again and again, a careful γ falls smoothly. One that subtracts falls
        in a last step of the sill's round-off, and the height of that step gives the answer.
        """
        ladder = self._ladder(np.abs(t - s).reshape(-1, self.dim).max(axis=0))
        # The last rung stands for the nugget. Above it, a valid γ at most quadruples when the lag
        # doubles, so a much larger ratio is a step.
        rise = ladder[:-_NUGGET_RUNGS] - ladder[-1]
        steps = np.flatnonzero(rise[:-1] > _STEP_RATIO * np.abs(rise[1:]))
        if not steps.size:
            return 0.0
        rung = steps[-1]
        step = rise[rung] / self._precision(t)  # a number this large is rounded in such steps
        subtracted = min(_STEP_UNITS * step, 2 * (self.sill or np.inf))
        # A step too tall for the sill's round-off is a formula that gives up at short lags. It
        # spoils only those, which are a share 2^-rung of the cell.
        return float(max(subtracted, step * 2.0**-rung))

    def _ladder(self, sides: Array) -> Array:
        """Δ at a lag across a cell with these sides, at half of that lag, and so on.

        The lag is the diagonal. But a zonal γ may vanish along it, and then it is a side. If
        round-off has left nothing of those either, it is the first longer lag that shows any.
        """
        directions = -np.vstack([sides, np.diag(sides)])
        for octave in range(_OCTAVES):
            if (found := np.flatnonzero(self._gamma(2.0**octave * directions))).size:
                break
        else:
            return np.zeros(_OCTAVES)
        lag = 2.0**octave * directions[found[0]]
        lags = np.outer(0.5 ** np.arange(_OCTAVES), lag)
        gamma = self._gamma(lags)
        if gamma.min() < 0:  # with the cell as a scale, this test is stricter than `_increment`'s
            self._refuse_negative(gamma, lags, np.outer(2.0 ** np.arange(_NEARBY_OCTAVES), lag))
        if gamma[-1] > max(gamma.max() / 2, _SILL_SLACK * gamma[0], 0):
            raise ValueError(
                f"semivariogram must be least near the lag 0, but it falls from {gamma[-1]:.3g} "
                f"to {gamma[0]:.3g} at {lag.tolist()}; is it a covariance?"
            )
        return 2 * np.maximum(gamma, 0)

    def _precision(self, t: Array) -> float:
        # Only the type of the result matters, so any short lag will do.
        return _checks.result_precision(self.semivariogram, np.full(self.dim, 1e-6))

    def _components(self, box: Box) -> tuple[Component, ...]:
        # The field is the same everywhere, so it is probed near the origin, where lags are exact.
        span = np.ptp(box, axis=1)
        size = self._increment(span, 0 * span)
        parts = measure_components(
            self._increment,
            lambda t: np.broadcast_to(size, len(t)),
            self._precision,
            tuple((0.0, side) for side in span),
            None,
        )
        return tuple(replace(part, c=float(part.at(span / 2))) for part in parts)
