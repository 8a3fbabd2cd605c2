"""One component of a fractional Brownian field, as a field of its own.

The components are independent. So each can have its own amplitude, and its own cubature rule.
"""

from dataclasses import dataclass

import numpy as np

from .._checks import Array, Box
from .base import Field
from .local import Component, NotLocallyStationary, component_axes
from .mixtures import Mixture, PowerMeasure
from .stationary import FractionalBrownian


@dataclass(frozen=True)
class BrownianComponent(Field):
    """The `field` along some consecutive `axes` out of `dim`. It is constant along the others."""

    field: FractionalBrownian
    axes: range
    dim: int

    def _increment(self, t: Array, s: Array) -> Array:
        own = slice(self.axes.start, self.axes.stop)
        return self.field._increment(t[..., own], s[..., own])

    def _variance(self, t: Array) -> Array:
        return self._increment(t, np.zeros(self.dim))

    def _components(self, box: Box) -> tuple[Component, ...]:
        raise NotLocallyStationary("field must have all its components, but this is one alone")

    def _mixtures(self) -> tuple[Mixture, ...]:
        (alpha,) = self.field.alpha
        return (Mixture(tuple(self.axes), (1.0,) * len(self.axes), 1.0, PowerMeasure(alpha)),)


def brownian_components(field: FractionalBrownian) -> list[BrownianComponent]:
    """The independent fields whose sum this is."""
    return [
        BrownianComponent(FractionalBrownian(alpha, len(axes)), axes, field.dim)
        for alpha, axes in zip(field.alpha, component_axes(field.dims))
    ]
