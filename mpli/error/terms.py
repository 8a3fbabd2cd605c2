"""A field taken apart into independent terms, whose errors add.

An amplitude multiplies each term of a sum. A term that rests on a user's covariance or variogram
stands alone, so that a valid term beside it cannot hide that it is invalid. Built-in terms under
one amplitude stay together, since they share its values, and are singular in the same places.
The exception is a fractional Brownian field, whose components are not (`exact.components`).
"""

from collections.abc import Sequence

from ..fields import Field, FractionalBrownian, Modulated
from ..fields.base import Sum
from ..fields.brownian import brownian_components
from ..fields.linear import Linear


def separate(field: Field, *, components: bool = True) -> list[Field]:
    """The terms. Unless `components` is set, those that share their amplitude stay together."""
    alone: list[Field] = []
    built_in: list[Field] = []
    for term in field._terms():
        if isinstance(term, Modulated) and callable(term.amplitude):
            inner = separate(term.field, components=components)
            alone += [Modulated(part, term.amplitude) for part in inner]
        elif isinstance(term, Modulated):
            alone += term._by_component()
        elif isinstance(term, FractionalBrownian) and components:
            alone += brownian_components(term)
        elif term._mixtures() or isinstance(term, Linear):
            built_in.append(term)
        else:
            alone.append(term)
    if together := added(built_in):
        alone.append(together)
    return alone or [field]  # a nugget of 0 has no terms


def added(terms: Sequence[Field]) -> Field | None:
    """The sum of these terms, if there are any."""
    return Sum(tuple(terms)) if len(terms) > 1 else next(iter(terms), None)
