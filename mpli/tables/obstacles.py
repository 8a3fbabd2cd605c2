"""Why a request is not met, in words that say what to do about it."""

import math
from collections.abc import Sequence

import numpy as np

from .._checks import EPS, Array
from .bisection import need
from .mesh import Errors, Mesh
from .sampler import Sampler
from .summary import of_output, place
from .tolerance import Tolerance

#: Choosing a knot takes about half a millisecond, and several with a budget.
MOST_KNOTS_ON_AN_AXIS = 200_000
# A scan or a budget needs at least so many evaluations for each point, to refine and to check.
_LEAST_ROOM = 2


class Unreached(ValueError):
    """A request that the search did not meet."""


def refuse_large_scan(sampler: Sampler, axes: Sequence[Array]) -> None:
    needed = math.prod(map(len, axes))
    if _LEAST_ROOM * needed > sampler.spare:
        raise Unreached(
            f"max_evaluations={sampler.most:,.0f} is too few to scan, refine and check a table. "
            f"With these axes and points, the coarsest scan alone takes {needed:,}"
        )


def refuse_without_check(sampler: Sampler) -> None:
    if sampler.left < 2:
        raise Unreached(f"max_evaluations={sampler.most:,.0f} leaves too few to check the table")


def refuse_large_budget(sampler: Sampler, budget: int, dim: int) -> None:
    if budget > MOST_KNOTS_ON_AN_AXIS**dim:
        raise Unreached(
            f"budget={budget:,} is over the limit of {MOST_KNOTS_ON_AN_AXIS:,} knots on an axis"
        )
    if _LEAST_ROOM * budget > sampler.most:
        raise Unreached(
            f"budget={budget:,} needs at least {_LEAST_ROOM} evaluations for each knot, and does "
            f"better with many more, but max_evaluations is {sampler.most:,.0f}"
        )


def refuse_long_axis(mesh: Mesh, tolerance: Tolerance) -> None:
    """Estimate the knots: where the function is smooth, a step of surplus s is √s / 2 cells.

    A step that holds a jump or a kink takes far fewer than that. So none counts for more than one
    cell in the decision to refuse, which can then be made before the mesh is resolved.
    """
    for axis in np.flatnonzero(np.greater(mesh.shape, MOST_KNOTS_ON_AN_AXIS)).tolist():
        cells = np.sqrt(need(mesh, axis, tolerance)) / 2
        if np.minimum(cells, 1).sum() > MOST_KNOTS_ON_AN_AXIS:
            raise Unreached(
                f"the tolerance would take about {float(f'{cells.sum():.2g}'):,.0f} knots on axis "
                f"{axis}, over the limit of {MOST_KNOTS_ON_AN_AXIS:,}. Raise it, or split the range"
            )


def refuse_zero(mesh: Mesh, tolerance: Tolerance) -> None:
    """Refuse `rtol` alone for an output that changes sign, or that bisection chases into a zero.

    A zero that the function only leaves, as sin x does at the start of [0, 1], does no harm.
    """
    is_relative = np.broadcast_to(tolerance.atol, mesh.values.shape[-1:]) == 0
    if not is_relative.any():
        return
    for axis, x in enumerate(mesh.axes):
        signs = np.moveaxis(np.sign(mesh.values) * is_relative, axis, -1)
        is_tiny = np.diff(x) <= EPS * np.abs(x).max()
        at_fault = (signs[..., :-1] * signs[..., 1:] < 0) | (np.diff(signs) != 0) & is_tiny
        at_fault[..., 1:] |= signs[..., :-2] * signs[..., 2:] < 0  # with a sample on the zero
        if len(found := np.argwhere(np.moveaxis(at_fault, -1, axis))):
            *index, output = found[0]
            raise Unreached(
                f"the function crosses or reaches zero{of_output(output, len(is_relative))} near "
                f"{place(mesh.place(index), mesh)}, where rtol alone allows no error. Give atol too"
            )


def refuse_round_off(mesh: Mesh, tolerance: Tolerance, precision: float) -> None:
    """Refuse a tolerance below the spacing of the function's floats."""
    spacing = precision / 2 * np.abs(mesh.values)  # the least that it can be
    if tolerance.used(spacing, mesh.values).max() <= 1:
        return
    *index, output = np.unravel_index(
        tolerance.shares(spacing, mesh.values).argmax(), spacing.shape
    )
    value = mesh.values[(*index, output)]
    raise Unreached(
        f"the tolerance is below the function's round-off{of_output(output, spacing.shape[-1])}: "
        f"at {place(mesh.place(index), mesh)} its value is {value:.6g}, which its floats hold to "
        f"about {precision * abs(value):.1g}. Raise the tolerance to several times that, or, if "
        "that value is an offset or a pole, leave it out"
    )


def unreached(sampler: Sampler, mesh: Mesh, tolerance: Tolerance, errors: Errors) -> Unreached:
    """The refusal after a last failed check."""
    shares = tolerance.shares(errors.deviations, errors.values)
    worst = point, output = np.unravel_index(shares.argmax(), shares.shape)
    if sampler.spare > mesh.size:
        spent = f"in {sampler.spent:,} evaluations"
        advice = "Refining did not help, as happens with noise that is wider than the tolerance"
    else:
        spent = f"within max_evaluations={sampler.most:,.0f}"
        advice = "Allow more evaluations"
    return Unreached(
        f"the tolerance was not reached {spent}: the error is still "
        f"{abs(errors.deviations[worst]):.3g}{of_output(output, shares.shape[1])} at "
        f"{place(errors.points[point], mesh)}, where {tolerance.at(errors.values)[worst]:.3g} is "
        f"allowed. {advice}. Or raise the tolerance, or ask for the best table within a budget"
    )
