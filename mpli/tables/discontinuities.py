"""Noise and slanting jumps, which bisection would chase until its evaluations ran out.

A few rough places are closed in on, each along a single line, which is cheap. What still changes
across a millionth of a step is taken for a discontinuity. Its surroundings tell which kind.
"""

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Indices
from .bisection import surplus
from .mesh import Mesh
from .obstacles import Unreached
from .sampler import Sampler
from .summary import of_output, place
from .tolerance import Tolerance

_PROBES, _HALVINGS = 16, 20
_FEWEST_FLOATS = 2 ** (_HALVINGS + 2)  # in a step that is probed, so that it can be halved
_ROUGH = 1 / 2  # the surplus beside a jump as large as the tolerance
_PERSISTS = 1 / 16  # a change that is still this share of another has not died away
_SIDEWAYS = 1e-3  # the share of another axis by which a jump is followed


def refuse_discontinuities(sampler: Sampler, mesh: Mesh, tolerance: Tolerance) -> None:
    """Raise `Unreached` if most of the rough places along an axis are noise or a slanting jump."""
    calls = 2 * (_HALVINGS + mesh.dim)
    for axis, x in enumerate(mesh.axes):
        is_wide = np.append(np.diff(x) > _FEWEST_FLOATS * np.abs(np.spacing(x[1:])), False)
        surpluses = surplus(mesh, axis, tolerance)
        rough = np.argwhere(surpluses > _ROUGH)
        rough = rough[is_wide[rough[:, axis]]]
        if len(rough) >= _PROBES and sampler.spare > calls * (3 * _PROBES + sampler.overhead):
            index = rough[np.random.default_rng(0).choice(len(rough), _PROBES, replace=False)]
            _probe(sampler, mesh, tolerance, axis, index, surpluses[tuple(index.T)])


def _probe(
    sampler: Sampler, mesh: Mesh, tolerance: Tolerance, axis: int, index: Indices, surpluses: Array
) -> None:
    """Look closely at these samples, whose surpluses along the axis are large."""
    values = mesh.values[tuple(index.T)]
    first, last = (mesh.place([end] * mesh.dim) for end in (0, -1))

    def bends(middles: Array, half: Array) -> Array:
        """Second differences, which measure a jump whatever the slope around it."""
        points = np.clip([middles - half, middles, middles + half], first, last)
        low, middle, high = sampler(points.reshape(-1, mesh.dim)).reshape(3, *values.shape)
        return np.asarray((high - middle) - (middle - low))

    step = np.eye(mesh.dim, dtype=np.intp)[axis]
    low, high = (mesh.place((index + side).T).T for side in (-step, step))
    middles, half = low + (high - low) / 2, (high - low) / 2
    for _ in range(_HALVINGS):  # keep the half that bends more
        half /= 2
        left, right = (
            tolerance.used(bends(middles + side, half), values) for side in (-half, half)
        )
        middles += np.where((left > right)[:, None], -half, half)
    changes = bends(middles, half)
    sizes = tolerance.used(changes, values)
    if np.mean((sizes > 1) & (sizes > _PERSISTS * surpluses)) <= 1 / 2:
        return

    def persists(shift: Array) -> NDArray[np.bool_]:
        """Whether each change is still there so far from where it was found."""
        return np.asarray(tolerance.used(bends(middles + shift, half), values) > _PERSISTS * sizes)

    worst = row, output = np.unravel_index(tolerance.shares(changes, values).argmax(), values.shape)
    size, which = abs(changes[worst]), of_output(output, values.shape[1])
    where = place(middles[row], mesh)
    # Noise changes as much across the next interval, but beside a jump the function is calm.
    if persists(4 * half).mean() > 1 / 2:
        if sizes.max() <= 2:  # a second difference is at most twice the scatter
            return
        raise Unreached(
            f"the function has noise above the tolerance{which}: near {where} it scatters by "
            f"{size / 2:.2g} among points that all but coincide. Raise the tolerance well above "
            "that, or smooth the function"
        )
    # A jump at a fixed coordinate stays in its interval, at least on one side of a corner.
    for shift in np.delete(np.diag(_SIDEWAYS * (last - first)), axis, axis=0):
        if np.mean(persists(shift) | persists(-shift)) < 1 / 2:
            raise Unreached(
                f"the function has a slanting jump{which}, of {size:.2g} near {where}. Knots can "
                "straddle only a jump at a fixed coordinate. Change the variables to make it one, "
                "or make a table for each side"
            )
