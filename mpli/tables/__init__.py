"""Lookup tables: few knots for known values, chosen among samples. Nothing here knows of fields.

functions, data      `tabulate` and `thin`, which check their arguments and return a `Table`
table, summary       that result, and what it prints
search               the loop of `tabulate`: sample, choose, check, refine
scan, refinement     where the samples are taken
sampler              the calls of the function
check, obstacles     what lies between the samples, and why a tolerance is not reached
budget, choice       knots among the samples, on arrays alone: for a size, and for a tolerance
path, chords         the same on one axis, as a shortest path
mesh, tolerance      what all of these pass around
"""

from .data import thin
from .functions import tabulate
from .table import Table

__all__ = ["Table", "tabulate", "thin"]
