"""Calls of a user's function with one output or several, as ensembles and tables take it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _checks
from ._checks import Array

_HOW_TO_STACK = "If f gives an array for each output, pass lambda t: np.column_stack(f(t))"


def evaluate_outputs(function: Callable[..., Any], points: Array, noun: str) -> tuple[Array, float]:
    """Checked values of shape (n, k) at points of shape (n, dim), and their relative precision.

    `noun` is what a message calls one of the k columns.
    """
    n, dim = points.shape
    if n <= dim:
        # With so few points, a function written for a single point could pass for vectorised.
        values, precision = evaluate_outputs(function, np.tile(points, (dim + 1, 1)), noun)
        return values[:n], precision
    try:
        returned = _checks.call_unharmed(function, (points,))
    except (TypeError, ValueError, IndexError) as error:
        raise ValueError(
            f"{expected_shape(n, dim)}; it raised {type(error).__name__}: {error}. "
            f"{_how_to_wrap(dim)}"
        ) from error
    values = _checks.floats("the result of function", returned)
    shape = values.shape
    if not shape and _checks.is_constant(function, (points,), float(values)):
        values = np.full(n, values)
    if dim == 1 and values.ndim == 3 and shape[1] == 1:
        values = values[:, 0]
    if values.ndim not in (1, 2) or len(values) != n or not values.size:
        advice = _HOW_TO_STACK if n in shape[1:] else _how_to_wrap(dim)
        raise ValueError(f"{expected_shape(n, dim)}; it gave shape {shape}. {advice}")
    values = values.reshape(n, -1)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        which = f" for {noun} {column}" if values.shape[1] > 1 else ""
        raise ValueError(
            f"function must return finite numbers, got {values[row, column]}{which} "
            f"at {points[row].tolist()}"
        )
    return values, _checks.precision(returned)


def expected_shape(n: int, dim: int) -> str:
    return f"function must give shape ({n},) or ({n}, k) for points of shape {(n, dim)}"


def _how_to_wrap(dim: int) -> str:
    one_by_one = "lambda t: [f(*point) for point in t]"
    if dim == 1:
        return f"If f takes one number at a time, pass {one_by_one}"
    return (
        "If f takes an array for each axis, pass lambda t: f(*t.T), or if it takes a number for "
        f"each, {one_by_one}"
    )
