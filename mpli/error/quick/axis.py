"""The error on any interval of one axis, while the other axes stay as they are."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..._checks import Array
from ..cells import Cells, Slabs
from .cell import CellEstimate, product_cells


class AxisEstimate:
    """The error of the layer of cells that lies over an interval of one axis.

    It is the mean, or the largest, over the `slabs` of the other axes. The error of a grid is then
    a weighted sum, or a maximum, over this axis's intervals alone, which is what lets the search
    treat one axis at a time.
    """

    def __init__(self, estimate: CellEstimate, slabs: Sequence[Slabs], axis: int) -> None:
        self.estimate, self.slabs, self.axis = estimate, slabs, axis
        self.largest = estimate.largest
        others = (slab.share for i, slab in enumerate(slabs) if i != axis)
        #: The share of a layer that each of its cells stands for.
        self.shares = np.ravel(functools.reduce(np.multiply.outer, others, np.ones(())))

    def __call__(self, low: Array, high: Array) -> Array:
        """The error on each interval, in the shape of `low` and `high`."""
        return self._over_layers(self.estimate, low, high)

    def round_off(self, low: Array, high: Array) -> Array:
        """The absolute round-off of those errors."""
        return self._over_layers(self.estimate.round_off, low, high)

    def total(self, slabs: Slabs) -> float:
        """The error of the grid that has these slabs on this axis."""
        errors = self(slabs.low, slabs.high)
        return float(errors.max() if self.largest else errors @ slabs.share)

    def _over_layers(self, per_cell: Callable[[Cells], Array], low: Array, high: Array) -> Array:
        intervals = Slabs(low.ravel(), high.ravel(), share=np.empty(0))
        slabs = [intervals if i == self.axis else slab for i, slab in enumerate(self.slabs)]
        values = per_cell(product_cells(slabs)).reshape([len(slab.low) for slab in slabs])
        layers = np.moveaxis(values, self.axis, 0).reshape(*low.shape, len(self.shares))
        return np.asarray(layers.max(axis=-1) if self.largest else layers @ self.shares)
