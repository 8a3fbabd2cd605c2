"""Lookup tables: few knots for known values, chosen among samples. Nothing here knows of fields.

From the outside in:

- `functions` and `data` hold `tabulate` and `thin`. They check their `arguments`, and return a
  `table`, which prints a `summary`.
- `search` is the loop of `tabulate`. Its `sampler` calls the function: on a first `scan`, then by
  `bisection` where the function bends and beside its `jumps`, then by `subdivision` of a rough
  table's cells, and last for a `check` between the samples. `obstacles` and `discontinuities` say
  why a request is not met.
- `choice` picks knots for a tolerance, and `budget` for a size. They work on arrays alone, an axis
  at a time, by a shortest `path` along the `chords` that are allowed.
- `mesh` and `tolerance` are what all these pass around.
"""

from .data import thin
from .functions import tabulate
from .table import Table

__all__ = ["Table", "tabulate", "thin"]
