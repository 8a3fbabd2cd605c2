"""Theorem 1 with all its parts at work, on the field of the book's chapter on other fields."""

from collections.abc import Iterator

import numpy as np

from ... import theory
from ..._checks import Array
from ...error import imse
from ...fields import Modulated
from ...grid import Grid
from ..examples import example4
from ..ledger import Check, Claim
from .common import limit

_COUNTS = (8, 12)
# The extrapolation removes the relative gap's term in 1/n². The next ones leave about 5e-4.
_TOLERANCE = 1e-3
_RTOL = 1e-5  # of the errors, which is far below that


def _first(t: Array) -> Array:
    return np.exp(t[:, 1] * t[:, 2] - 2 * t[:, 0])


def _second(t: Array) -> Array:
    return np.asarray(1 / (np.square(t).sum(axis=1) + 0.5))


def theorem1_in_general() -> Iterator[Claim]:
    """Each term of the theorem by itself, since on these grids the rough one hides the other."""
    base = example4()
    field, first_alone = Modulated(base, [_first, _second]), Modulated(base, [_first, lambda t: 0])
    h1, h2 = (theory.suboptimal_density(field, j) for j in range(2))
    constants = theory.asymptotic_constants(field, [h1, h2])
    grids = [Grid.regular([n] * 3, [h1, h2, h2]) for n in _COUNTS]
    whole, first = (np.array([imse(x, g, rtol=_RTOL) for g in grids]) for x in (field, first_alone))
    parts = {"the first component's error": first, "the rest of the error": whole - first}
    yield Claim(
        "Theorem 1 in full generality",
        "general",
        r"Each component adds $v_j\,n_j^{-\alpha_j}$ to $e_N^2$, also with $l = (1, 2)$, graded "
        "knots, and two different $c_j$ that vary along every axis.",
        [
            Check(
                f"{name} over its term, extrapolated from $n = 8, 12$",
                limit(_COUNTS, errors * np.power(_COUNTS, alpha) / v, [2]),
                "=",
                1,
                _TOLERANCE,
            )
            for (name, errors), v, alpha in zip(parts.items(), constants, base.alpha)
        ],
    )
