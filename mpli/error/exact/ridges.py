"""Thin ridges of correlation, which cubature would lose.

A strongly anisotropic field stays correlated along one direction for far longer than across it. If
that direction slants, Δ(p, t) is flat but for a narrow valley, which runs from the vertex p across
the cell. Far from p it can pass between all the nodes of a rule, and of every box.

But close to p the valley is wide, as an angle. So it is found there, and followed by continuation:

1. *Scan* all directions coarsely, on shells whose radii halve from the cell's size down.
2. Start a *track* at each local minimum. It has a small window of points across the valley, at
   the scan's spacing on that shell.
3. Double each track's radius, keep its spacing, and centre its window on the lowest point again.
   A track lives while its window holds a whole valley, so only those of the right spacing last.

The result is a row of check points along each ridge, which obliges subdivision to resolve it. If
that would take too many, the result is instead a bound on what the ridge adds to the integral.

Points are relative positions in the unit cube, with the vertex at 0.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._checks import EPS, Array, Indices
from ..._product_rules import mesh
from ..._subdivision import CheckPoints
from ...fields import Field
from ..cells import Cells, vertices

#: The dimensions in which ridges are sought. A line has none, and with more axes the scan would
#: cost as much as the integral.
_DIMENSIONS = (2, 3)
#: Steps of the scan along each side of a shell. A ridge is found if its length is about this many
#: widths. A stubbier one is seen by the boxes' own nodes.
_SCAN_STEPS = 16
#: A ridge counts as *thin* if its length is more than this many widths. The reference rules of
#: `selection` have enough nodes in each angle to see one that is not.
_THIN = 64
#: The lowest minima on each face of a shell that start tracks. Nested structures have one each.
_STARTS = 3
#: The steps that a window reaches from its centre. Tracks differ in spacing by factors of 2, and
#: with this reach at least one of them finds a valley both whole and resolved.
_REACH = 4
#: A window holds a *whole* valley if the outer half of its side has at most this share of the rise.
#: A straight side has 1/2 there, and a parabola 3/4, so this tells a side that levels off.
_FLAT_RIM = 1 / 4
#: It *resolves* the valley if a point next to the centre is still this share of the depth down.
#: Otherwise the centre hit a far thinner valley by luck, and a finer track will report it.
_SHOULDER = 1 / 10
#: A valley counts only if it is this many times deeper than the round-off.
_NOISE_FACTOR = 100
#: The further windows, each `_REACH` times as fine, that centre the last point of a track.
_ZOOMS = 3
#: The most check points along a ridge. Subdivision could not afford to resolve a thinner one.
_MOST_CHECK_POINTS = 20_000
#: In space a ridge may be a sheet, which a row of check points does not cover. Down to this
#: thickness, a dozen nodes of each of the first boxes fall inside it, and it needs none.
_VISIBLE_SHEET = 1 / 256
#: The bound is that of the largest ridge, times this for any others and for a sheet's breadth.
_SAFETY = 2

#: Takes the owners (n,) and points (n, m, dim), and gives Δ from each owner's vertex, as (n, m).
Increments = Callable[[Indices, Array], Array]


class Ridges(NamedTuple):
    """What an integration needs to know of the ridges at each of several vertices, the owners."""

    check_points: CheckPoints
    #: For each owner, a bound on the part of the integral that is due to its thin ridges.
    mass: Array
    #: The same for the ridges that the check points do not cover.
    uncovered: Array
    #: The values of Δ that the search took, and that the check points will take.
    spent: int


class _Tracks(NamedTuple):
    """Valleys that are being followed, a row for each."""

    owner: Indices
    axis: Indices  # the radius is the coordinate on this axis, and the window spans the others
    point: Array
    spacing: Array

    def pick(self, which: np.ndarray) -> "_Tracks":
        return _Tracks(*(column[which] for column in self))


class _Valleys(NamedTuple):
    """What the window of each track shows."""

    whole: np.ndarray  # it holds a whole valley, be it only one that lies along a face
    depth: Array  # of a resolved valley with two sides, or else 0
    sheet: np.ndarray  # the valley runs on through the rim of the window


def find_ridges(
    f: Increments, dim: int, noise: Array, rtol: float, weight: Callable[[Array], Array]
) -> Ridges:
    """The ridges at one vertex for each entry of `noise`, which is the round-off of its Δ.

    `weight` maps points of shape (n, dim) to the factor by which the integrand multiplies Δ.
    """
    owners, points = [np.empty(0, np.intp)], [np.empty((0, dim))]
    mass, uncovered = np.zeros((2, len(noise)))
    if dim not in _DIMENSIONS:
        return Ridges((owners[0], points[0]), mass, uncovered, 0)
    # A ridge too thin for the smallest shell is far narrower than rtol, and adds less than that.
    search, shells = _Search(f, dim, noise), 1 + math.ceil(-math.log2(max(rtol, EPS)))
    tracks, depths, sheets = search.follow(search.scan(shells))
    for owner, point, spacing, depth, sheet in zip(
        tracks.owner, tracks.point, tracks.spacing, depths, sheets
    ):
        # The track was lost, or left the cube, before it reached twice its last radius.
        tip = point * min(2, 1 / point.max())
        count = int(np.linalg.norm(tip) / spacing)
        ray = np.linspace(0, tip, min(count, _MOST_CHECK_POINTS))
        bound = _SAFETY * depth * _weighted_volume(ray, weight, _REACH * spacing, sheet=sheet)
        if point.max() > _THIN * spacing:
            mass[owner] = max(mass[owner], bound)
        if count > _MOST_CHECK_POINTS or (sheet and spacing < _VISIBLE_SHEET * tip.max()):
            uncovered[owner] = max(uncovered[owner], bound)
        else:
            owners.append(np.full(count, owner))
            points.append(ray)
    spent = search.spent + sum(map(len, owners))
    return Ridges((np.concatenate(owners), np.vstack(points)), mass, uncovered, spent)


def cell_ridges(field: Field, cells: Cells, noise: Array, rtol: float) -> Ridges:
    """The ridges at all the vertices of some cells, gathered by cell.

    The check points are relative positions in their cells, and the weight is the vertex's own.
    """
    dim, count, corners = field.dim, len(cells.low), cells.corners()
    # Owner i is vertex i // count of cell i % count. Each vertex sees the cell as its mirror image.
    mirror = vertices(dim)

    def increments(owners: Indices, x: Array) -> Array:
        vertex, cell = np.divmod(owners, count)
        t = cells.pick(cell).points(np.abs(mirror[vertex] - x.swapaxes(0, 1)))
        return field._increment(t, corners[vertex, cell]).T

    found = find_ridges(
        increments, dim, np.tile(noise, 2**dim), rtol, lambda x: (1 - x).prod(axis=1)
    )
    vertex, cell = np.divmod(found.check_points[0], count)
    return Ridges(
        (cell, np.abs(mirror[vertex] - found.check_points[1])),
        found.mass.reshape(-1, count).sum(axis=0),
        found.uncovered.reshape(-1, count).sum(axis=0),
        found.spent,
    )


def _weighted_volume(
    ray: Array, weight: Callable[[Array], Array], width: float, *, sheet: bool
) -> float:
    """The integral of the weight over a tube around the ray, or over a fan that holds it."""
    radii = np.linalg.norm(ray, axis=1)
    sections = width * np.pi / 2 * radii if sheet else width ** (ray.shape[1] - 1)
    return float(radii[-1] * np.mean(sections * weight(ray)))


class _Search:
    """The three steps, with a count of the values that they take."""

    def __init__(self, f: Increments, dim: int, noise: Array) -> None:
        self.f, self.dim, self.noise, self.spent = f, dim, noise, 0

    def values(self, owners: Indices, points: Array) -> Array:
        self.spent += points.size // self.dim
        return self.f(owners, points)

    def lattice(self, steps: Array, radial: float) -> Array:
        """For each axis, the points with `radial` on it and all `steps` on the others."""
        across = mesh([steps[None]] * (self.dim - 1))[0]
        return np.array([np.insert(across, axis, radial, axis=1) for axis in range(self.dim)])

    def scan(self, shells: int) -> _Tracks:
        """Steps 1 and 2. A shell is the far faces of a cube, one across each axis."""
        owner, shell, axis = np.indices((len(self.noise), shells, self.dim)).reshape(3, -1)
        radius = 0.5**shell
        points = radius[:, None, None] * self.lattice(np.linspace(0, 1, _SCAN_STEPS + 1), 1)[axis]
        values = self.values(owner, points)

        # A start is the lowest of its neighbours, and clearly lower than one of them.
        faces = values.reshape(-1, *[_SCAN_STEPS + 1] * (self.dim - 1))
        around = (1, *[3] * (self.dim - 1))
        lowest = ndimage.minimum_filter(faces, around).reshape(values.shape)
        highest = ndimage.maximum_filter(faces, around).reshape(values.shape)
        minima = (values == lowest) & (highest - values > _NOISE_FACTOR * self.noise[owner, None])
        best = np.argsort(np.where(minima, values, np.inf), axis=1)[:, :_STARTS]
        row, rank = np.nonzero(np.take_along_axis(minima, best, axis=1))
        return _Tracks(
            owner[row], axis[row], points[row, best[row, rank]], radius[row] / _SCAN_STEPS
        )

    def follow(self, tracks: _Tracks) -> tuple[_Tracks, Array, np.ndarray]:
        """Step 3. The result is the tracks that met a ridge, each at its last sight of it, with
        the greatest depth that it met, and whether the ridge was ever a sheet."""
        last = tracks._replace(point=tracks.point.copy())
        depth, sheet = np.zeros(len(last.owner)), np.zeros(len(last.owner), bool)
        alive = np.arange(len(last.owner))
        while alive.size:
            valleys = self.inspect(tracks)
            seen = valleys.depth > 0
            last.point[alive[seen]] = tracks.point[seen]
            depth[alive] = np.maximum(depth[alive], valleys.depth)
            sheet[alive] |= seen & valleys.sheet
            onward = valleys.whole & (tracks.point.max(axis=1) <= 1 / 2)
            alive, tracks = alive[onward], tracks.pick(onward)
            tracks = self.centred(tracks._replace(point=2 * tracks.point))

        ridges = last.pick(depth > 0)
        for zoom in range(1, _ZOOMS + 1):
            finer = self.centred(ridges._replace(spacing=ridges.spacing / _REACH**zoom))
            ridges = ridges._replace(point=finer.point)
        return ridges, depth[depth > 0], sheet[depth > 0]

    def window(self, tracks: _Tracks) -> tuple[Array, Array]:
        """The points of each track's window, and Δ there, or at the nearest point in the cube."""
        offsets = self.lattice(np.arange(-_REACH, _REACH + 1.0), 0)[tracks.axis]
        points = tracks.point[:, None] + tracks.spacing[:, None, None] * offsets
        return points, self.values(tracks.owner, np.clip(points, 0, 1))

    def centred(self, tracks: _Tracks) -> _Tracks:
        """The tracks, moved to the lowest points of their windows."""
        if not len(tracks.owner):
            return tracks
        points, values = self.window(tracks)
        lowest = points[np.arange(len(points)), values.argmin(axis=1)]
        return tracks._replace(point=np.clip(lowest, 0, 1))

    def inspect(self, tracks: _Tracks) -> _Valleys:
        """What the window of each track shows."""
        points, values = self.window(tracks)
        rises = values - values[:, [values.shape[1] // 2]]  # above the centre
        # A valley shows on the lines through the centre: one in the plane, and two in space.
        square = rises.reshape(-1, *[2 * _REACH + 1] * (self.dim - 1))
        lines = [square] if self.dim == 2 else [square[:, _REACH], square[..., _REACH]]
        judged = [_judge_line(line, self.noise[tracks.owner]) for line in lines]
        whole = np.array([whole for whole, _ in judged]).any(axis=0)
        depth = np.array([depth for _, depth in judged], float).max(axis=0)

        # If the window falls much further elsewhere, the track has strayed up the valley's side.
        depth[rises.min(axis=1) < -_SHOULDER * depth] = 0

        # A needle is enclosed by the rim of the window. A sheet leaves through it.
        on_rim = np.abs(self.lattice(np.arange(-_REACH, _REACH + 1.0), 0)[0]).max(axis=1) == _REACH
        in_cube = ((points >= 0) & (points <= 1)).all(axis=2)
        sheet = ((rises < depth[:, None] / 2) & on_rim & in_cube).any(axis=1)
        return _Valleys(np.asarray(whole), depth, np.asarray(sheet))


def _judge_line(rises: Array, noise: Array) -> tuple[np.ndarray, Array]:
    """For rows of rises along a line through a window's centre: whether each shows a whole valley,
    and the depth of that valley if it is a ridge, or else 0."""
    # Each of these has a column for either side of the centre.
    rim, halfway, beside = (rises[:, [_REACH - k, _REACH + k]] for k in (_REACH, _REACH // 2, 1))
    levels_off = np.abs(rim - halfway) <= _FLAT_RIM * rim
    whole = (levels_off & (rim > _NOISE_FACTOR * noise[:, None])).any(axis=1)
    resolved = (beside < (1 - _SHOULDER) * rim).any(axis=1)
    # A valley with one side lies along a face of the cube, where Lobatto's nodes see it. It is
    # still followed, as it may leave the face further out.
    two_sided = rim.min(axis=1) > rim.max(axis=1) / 2
    return np.asarray(whole), np.where(whole & resolved & two_sided, rim.max(axis=1), 0)
