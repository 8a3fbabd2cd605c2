"""What the search needs from a family of grids."""

from collections.abc import Iterator
from typing import Protocol

from .._checks import Array
from ..error.quick import Jump
from ..grid import Grid
from .bracketing import Trial
from .counts import Counts, knot_count

#: A grid, or the numbers of cells of an equally spaced one, which may be too large to build.
Candidate = Grid | Counts


def size(candidate: Candidate) -> int:
    """Its number of knots."""
    return candidate.size if isinstance(candidate, Grid) else knot_count(candidate)


class Family(Protocol):
    """The grids that suit one field in one box, and quick estimates of their errors.

    The error is the IMSE or the largest error, as was fixed when the family was made. A *uniform*
    grid has equally many equal cells on every axis.
    """

    #: Whether `estimate` compares every equally spaced grid within the budget, as far as its table
    #: goes. It then does not rise with the budget, and can find the least budget to the last knot.
    #: Beyond the table the cells are so small that a local search does as well.
    exhaustive: bool

    #: The most by which an estimate may exceed the exact error, as a factor.
    overestimate: float

    def estimate(self, budget: int) -> Trial:
        """About the least error within a budget, and the number of knots that reaches it."""

    def candidates(self, budget: int) -> list[Candidate]:
        """The few grids within a budget among which exact errors should choose."""

    def lower_bound(self, candidate: Candidate) -> float:
        """An error that the candidate has at least, by the breaks that the family has located.

        The exact methods know nothing of those, and can miss a very narrow peak in a long cell.
        """

    def uniform_error(self, cells: int, near: Candidate | None = None) -> float:
        """The estimated error of the uniform grid with so many cells on each axis.

        If the field differs from place to place, it is also sampled `near` another grid's knots.
        """

    def scan_uniform(self) -> Iterator[float]:
        """The same for 1, 2, 3, ... cells, for as long as it may rise as well as fall.

        Beyond the end of the scan, the error is taken to fall with every cell added.
        """

    def largest_jump(self) -> Jump | None:
        """The largest jump of the field that can be located, if any."""

    def straddled_jumps(self, candidate: Candidate) -> list[Array]:
        """For each axis, the places of the jumps that two knots of a candidate straddle."""
