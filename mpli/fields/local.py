"""The local behaviour of a field, as Theorem 1 needs it.

The axes fall into consecutive groups, the *components*. At short lags Δ(t, t + s) is a sum with
one term c(t) |s|^alpha for each. A built-in field states its components, sums and modulated fields
derive theirs here, and `probing` estimates those of a user's function.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array

ESTIMATED = 1e-4  # the accuracy promised for a c that is estimated from increments
# Stretches are ratios of lengths. Two that are this close differ only by round-off in those.
_SAME_STRETCH = 1e-9


class NotLocallyStationary(ValueError):
    """The field is outside the class that the paper's asymptotics cover."""


class Differentiable(NotLocallyStationary):
    """The field is too smooth: no exponent below 2 describes its increments."""


@dataclass(frozen=True)
class Component:
    """Along these axes Δ(t, t + s) ~ c(t) |stretch * s|^alpha.

    `stretch` has a factor for each of the axes, and the first is 1. A float `c` is a constant.
    `noise` is the relative error of a `c` that was estimated, and 0 for an exact one.
    """

    alpha: float
    stretch: tuple[float, ...]
    c: float | Callable[[Array], Array]
    noise: float = 0.0

    def at(self, t: Array) -> Array:
        """c at points that have all the field's coordinates."""
        return self.c(t) if callable(self.c) else np.full(t.shape[:-1], self.c)

    def within(self, rtol: float) -> float:
        """The accuracy that a result built on c can aim for. Warns if c is too poor an estimate."""
        if self.noise > max(rtol, ESTIMATED):
            _checks.warn_accuracy(
                "c is estimated to a relative accuracy of only about "
                f"{_checks.rounded_up(self.noise)}: the increments are not yet a pure power at the "
                "shortest lags that round-off allows"
            )
        return max(rtol, self.noise)

    def times(self, factor: Callable[[Array], Array]) -> "Component":
        """The component with c(t) multiplied by factor(t), as by the square of an amplitude."""
        return replace(self, c=lambda t: factor(t) * self.at(t))

    def plus(self, other: "Component") -> "Component":
        """The component of a sum of independent fields. The rougher term hides the smoother."""
        if self.alpha != other.alpha:
            return self if self.alpha < other.alpha else other
        if not np.allclose(self.stretch, other.stretch, rtol=_SAME_STRETCH, atol=0):
            raise NotLocallyStationary("field adds equally rough terms of different anisotropy")
        if callable(self.c) or callable(other.c):
            noise = max(self.noise, other.noise)
            return replace(self, c=lambda t: self.at(t) + other.at(t), noise=noise)
        return replace(self, c=self.c + other.c)


def stationary_component(alpha: float, c: float, lengths: tuple[float, ...]) -> Component:
    """The component c |s / lengths|^alpha, with the first length moved into c."""
    return Component(alpha, tuple(lengths[0] / n for n in lengths), c / lengths[0] ** alpha)


class LocalStationarity:
    r"""The decomposition, exponents and functions :math:`c_j` in

    .. math:: \Delta(t, t+s) \sim \sum_j c_j(t) \, \|s^j\|^{\alpha_j}, \qquad s \to 0.

    `Field.local_stationarity` returns it. With a length per axis, each coordinate of :math:`s`
    is first multiplied by its `stretch`.
    """

    def __init__(self, components: tuple[Component, ...]) -> None:
        self._components = components

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension :math:`l_j` of each component."""
        return tuple(len(part.stretch) for part in self._components)

    @property
    def alpha(self) -> tuple[float, ...]:
        r"""The exponent :math:`\alpha_j` of each component."""
        return tuple(part.alpha for part in self._components)

    @property
    def stretch(self) -> tuple[float, ...]:
        """A factor per axis, 1 on the first axis of each component and for isotropic fields."""
        return tuple(factor for part in self._components for factor in part.stretch)

    def c(self, points: ArrayLike) -> Array:
        """The :math:`c_j` at points of shape ``(..., dim)``, with shape ``(..., k)``."""
        t = _checks.points("points", points, sum(self.dims))
        for part in self._components:
            part.within(0)  # for its warning
        return np.stack([part.at(t) for part in self._components], axis=-1)

    def __repr__(self) -> str:
        return f"<LocalStationarity dims={self.dims} alpha={self.alpha}>"


def component_axes(dims: tuple[int, ...]) -> list[range]:
    """The axes of each component, given how many each has."""
    ends = [0, *itertools.accumulate(dims)]
    return [range(*pair) for pair in itertools.pairwise(ends)]
