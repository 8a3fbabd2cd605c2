"""The result of `tabulate` and `thin`."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .._checks import Array
from ..grid import Grid
from ..interpolation import interpolate


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Values at the knots of a grid, as `tabulate` and `thin` return them.

    ``table(points)`` is ``interpolate(table.grid, table.values, points)``. Printing a table gives
    its size, its largest error and the place of that. It holds no function, so it can be pickled.

    Attributes
    ----------
    grid : Grid
    values : ndarray of shape ``grid.shape + outputs``
        The function's or the data's own values at the knots.
    error : float, or ndarray of shape ``outputs``
        The largest absolute error that was found, for each output. From `thin` it is exact.
    """

    grid: Grid
    values: Array
    error: Array | float
    _summary: str

    def __call__(self, points: ArrayLike) -> Array:
        """The interpolated values at points of shape ``(..., dim)``, or at numbers on a line."""
        return interpolate(self.grid, self.values, points)

    def __repr__(self) -> str:
        return self._summary
