"""From a budget of knots, or a target error, to a grid.

There is one search, for the best grid within a budget. Quick estimates (`error.quick`) propose a
few candidates, and exact errors choose among them. A target is met by looking for the least budget
whose best grid meets it. Both searches are local, so "best" and "least" mean of those found.

The call, from the outside in:

    choice       `design`: its arguments and its result
    search       the best grid for a budget
    target       the smallest grid that meets a target
    lookup       for the largest error of known functions, the knots that `mpli.tables` chooses
    bracketing   the least budget that meets a target: a safeguarded secant method
    comparison   exact errors, each only as accurate as a comparison needs
    refusals     what is said when a target is impossible, or the search gives up
    summary      the lines that a design prints

What proposes the candidates:

    family       the interface, which the next two implement
    even         stationary increments: equal cells, so that only their numbers are sought
    graded       any other field: the knots move too, by coordinate descent over the axes

And their algorithms, none of which knows about fields:

    counts             the numbers of cells on the axes: local search, or a continuous relaxation
    equidistribution   a density of knots on one axis, under which all cells have an equal need
    dynamic            single knots on one axis: two dynamic programmes
    two_widths         a mix of short and long cells, for an oscillating variogram on a line
"""

from .choice import Design, design

__all__ = ["Design", "design"]
