"""Checks of the arguments that `tabulate` and `thin` share."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .tolerance import Tolerance


def checked_budget(budget: object, dim: int) -> int | None:
    if budget is None:
        return None
    knots = _checks.count("budget", budget)
    if knots < 2**dim:
        raise ValueError(f"budget must be at least {2**dim}, for the box's corners, got {knots}")
    return knots


def checked_tolerance(atol: ArrayLike, rtol: ArrayLike, budget: int | None) -> Tolerance:
    """The tolerances in the shapes given. With a budget alone, all errors weigh the same."""
    absolute, relative = _nonnegative("atol", atol), _nonnegative("rtol", rtol)
    if absolute.any() or relative.any():
        return Tolerance(absolute, relative)
    if budget is None:
        raise ValueError("give a tolerance, as atol or rtol above 0, or a budget of knots")
    return Tolerance(1.0)


def for_outputs(tolerance: Tolerance, outputs: tuple[int, ...]) -> Tolerance:
    """The tolerances as flat arrays, with a number for each output."""
    flat = []
    for name, given in ("atol", tolerance.atol), ("rtol", tolerance.rtol):
        try:
            flat.append(np.broadcast_to(given, outputs or (1,)).ravel())
        except ValueError:
            raise ValueError(
                f"{name} must be a number, or one for each output, which is the shape {outputs}; "
                f"got the shape {np.shape(given)}"
            ) from None
    atol, rtol = flat
    if not (atol + rtol).all():
        output = (atol + rtol).argmin()
        raise ValueError(f"every output needs atol or rtol above 0; output {output} has neither")
    return Tolerance(atol, rtol)


def _nonnegative(name: str, given: ArrayLike) -> Array:
    array = _checks.floats(name, given)
    if not (np.isfinite(array) & (array >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative, got {array.tolist()}")
    return array
