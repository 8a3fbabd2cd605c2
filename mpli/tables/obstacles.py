"""Why a tolerance is not reached, in words that say what to do about it."""

import math
from collections.abc import Sequence

import numpy as np

from .._checks import EPS, Array
from .mesh import Errors, Mesh
from .refinement import surplus
from .sampler import Sampler
from .summary import of_output, place
from .tolerance import Tolerance

# So many rough steps are halved so many times. What still changes across a billionth of a step is
# taken for a discontinuity, if it does so in most of them.
_PROBES, _HALVINGS = 16, 30
_PROBE_COST = _PROBES * (_HALVINGS + 6)


class Unreached(ValueError):
    """A tolerance that the search did not reach."""


def refuse_large_scan(sampler: Sampler, axes: Sequence[Array], spare: float) -> None:
    """The scan needs a sample inside each axis, and there must be evaluations left to check it."""
    needed = math.prod(max(len(axis), 3) for axis in axes)
    if needed > spare / 2:
        raise Unreached(
            f"max_evaluations={sampler.most:,.0f} is too few: the first scan alone takes "
            f"{needed:,} points on {len(axes)} {'axes' if len(axes) > 1 else 'axis'}, and more "
            "than as many again are needed to refine and check it"
        )


def refuse_zero(mesh: Mesh, tolerance: Tolerance) -> None:
    """Refuse a relative tolerance alone for an output that crosses 0, or is chased into a zero."""
    relative = np.broadcast_to(tolerance.atol, mesh.values.shape[-1:]) == 0
    if not relative.any():
        return
    for axis, x in enumerate(mesh.axes):
        signs = np.moveaxis(np.sign(mesh.values) * relative, axis, -1)
        change = np.abs(np.diff(signs))
        is_tiny = np.diff(x) <= EPS * (x[-1] - x[0])
        crosses = np.zeros_like(change, bool)
        crosses[..., :-1] = signs[..., :-2] * signs[..., 2:] < 0  # the middle one may be 0
        found = np.argwhere(np.moveaxis((change == 2) | crosses | (change > 0) & is_tiny, -1, axis))
        if len(found):
            *index, output = found[0]
            raise Unreached(
                f"the function{of_output(output, len(relative))} crosses or reaches zero near "
                f"{place(mesh.place(index), mesh)}, where rtol alone allows no error. Give atol too"
            )


def refuse_round_off(mesh: Mesh, tolerance: Tolerance, precision: float) -> None:
    """Refuse a tolerance below the spacing of the function's floats."""
    spacing = precision / 2 * np.abs(mesh.values)  # the least that it can be
    if (used := tolerance.used(spacing, mesh.values)).max() <= 1:
        return
    index = np.unravel_index(used.argmax(), mesh.shape)
    output = int(tolerance.shares(spacing[index], mesh.values[index]).argmax())
    raise Unreached(
        f"the tolerance is below the round-off of the function{of_output(output, spacing.shape[-1])}"
        f": at {place(mesh.place(index), mesh)} its value is {mesh.values[index][output]:.6g}, in floats "
        f"of relative precision {precision:.1g}. Raise the tolerance to at least "
        f"rtol={4 * precision:.0e}, or take an offset out of the function"
    )


def refuse_discontinuity(sampler: Sampler, mesh: Mesh, tolerance: Tolerance, spare: float) -> None:
    """Refuse noise and slanting jumps, which bisection would chase until its evaluations ran out."""
    for axis in range(mesh.dim):
        if spare > 2 * _PROBE_COST * (axis + 1):
            _probe(sampler, mesh, axis, tolerance)


def _probe(sampler: Sampler, mesh: Mesh, axis: int, tolerance: Tolerance) -> None:
    """Close in on some samples with a large surplus along one axis, and look at what is there."""
    rough = np.argwhere(surplus(mesh, axis, tolerance) > 1 / 2)
    if len(rough) < _PROBES:
        return
    index = rough[np.random.default_rng(0).choice(len(rough), _PROBES, replace=False)]
    step = np.eye(mesh.dim, dtype=int)[axis]
    low, high = (np.array([mesh.place(i) for i in index + side]) for side in (-step, step))
    at_low, at_high = (mesh.values[tuple((index + side).T)] for side in (-step, step))

    def change(first: Array, second: Array) -> Array:
        return tolerance.used(second - first, np.maximum(abs(first), abs(second)))

    for _ in range(_HALVINGS):  # keep the half across which the function changes more
        at_middle = sampler(middle := low + (high - low) / 2)
        left = (change(at_low, at_middle) > change(at_middle, at_high))[:, None]
        low, at_low = np.where(left, low, middle), np.where(left, at_low, at_middle)
        high, at_high = np.where(left, middle, high), np.where(left, at_middle, at_high)
    jumps = change(at_low, at_high)
    if np.median(jumps) <= 1:
        return
    worst = int(jumps.argmax())
    output = int(
        tolerance.shares(at_high - at_low, np.maximum(abs(at_low), abs(at_high)))[worst].argmax()
    )
    what = f"the function{of_output(output, at_low.shape[1])}"
    size, where = abs(at_high - at_low)[worst, output], place(low[worst], mesh)
    first, last = (mesh.place([end] * mesh.dim) for end in (0, -1))

    def changes_after(shift: Array) -> Array:
        return change(*(sampler(np.clip(end + shift, first, last)) for end in (low, high)))

    # Noise changes just as much across the next interval. Beside a jump the function is calm.
    if np.median(changes_after(3 * (high - low)) / np.maximum(jumps, 1)) > 1 / 16:
        raise Unreached(
            f"{what} has noise above the tolerance: near {where} it changes by {size:.2g} between "
            "points that all but coincide. Raise the tolerance to twice that, or smooth the function"
        )
    # A jump along the other axes stays in its interval when that is moved along them.
    sideways = 1e-3 * ((first + last) / 2 - low + (last - first) / 7) * (1 - step)
    if mesh.dim > 1 and np.median(changes_after(sideways)) <= 1:
        raise Unreached(
            f"{what} has a slanting jump, of {size:.2g} near {where}. Knots can straddle only a "
            "jump at a fixed coordinate. Change the variables so that it is one, make a table for "
            "each side, or give a budget"
        )


def unreached(sampler: Sampler, mesh: Mesh, tolerance: Tolerance, errors: Errors) -> Unreached:
    """The refusal after a last failed check, unless a closer look finds its cause."""
    refuse_discontinuity(sampler, mesh, tolerance, sampler.left)
    shares = tolerance.shares(errors.deviations, errors.values)
    point, output = np.unravel_index(shares.argmax(), shares.shape)
    return Unreached(
        f"the tolerance was not reached in {sampler.spent:,} evaluations, with max_evaluations="
        f"{sampler.most:,.0f}: the error{of_output(int(output), shares.shape[1])} is still "
        f"{abs(errors.deviations[point, output]):.3g} at {place(errors.points[point], mesh)}, where "
        f"{tolerance.at(errors.values)[point, output]:.3g} is allowed. Raise the tolerance or "
        "max_evaluations, or give a budget, to get the best table of that size"
    )
