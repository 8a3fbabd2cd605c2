"""Globally adaptive subdivision, for many integrals over the unit cube at once.

This is the method for integrands with steps, kinks and peaks. It is the usual loop of adaptive
cubature, vectorised: integrate every box by a product rule, estimate its error, and halve the
boxes with the largest errors, each across the axis along which it is roughest. Three things make
it hard to fool.

* The rule is Lobatto's. Its nodes include the faces of a box, so no step hides beside one.
* The error comes from *null rules*: the highest Legendre coefficients along each axis. Unlike the
  difference of two rules, several of them are not all small by chance.
* A narrow peak that one box has touched can fall between the nodes of its halves. So each box
  keeps its least expected value as a *check point*, and hands it down. A box is not trusted while
  its interpolating polynomial misses a check point inside it. The caller may supply more.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ._checks import Array, Indices
from ._product_rules import largest_residual, lobatto, product

#: Nodes along each axis of a box. An odd number puts one at the centre, where the box is halved.
#: Nine leave room for three null rules above a smooth part of degree five.
ORDER = 9
#: Boxes along each axis of a whole region, by dimension. On a line and in the plane their nodes
#: see any bump exp(-x²/w²) with w at least 1/200 of the region, as none is further than 1.2 w from
#: a node along an axis. In space so many would cost too much.
PIECES = {1: 16, 2: 16, 3: 4}
#: For one step or kink anywhere in a box, the sizes of this many null rules add up to more than the
#: rule's error.
_NULL_RULES = 3
#: Each round halves every box whose error is within this factor of its integral's worst. Taking
#: only the worst would save few values, and would take a round of numpy calls for each box.
_BATCH = 6
#: Noise, such as the rounding of a function's values, is as rough on small boxes as on large ones.
#: So the loop gives up on an error below `_MINOR` of the integrals, if it has not halved while the
#: boxes grew `_STALL_GROWTH` times as many. Up to `_PATIENCE` boxes are cheap enough to go on.
_MINOR, _STALL_GROWTH, _PATIENCE = 0.1, 4, 2**13
#: A box is not halved below this width, where its nodes are only a few floats apart.
_THINNEST = 2.0**-48
#: A polynomial *misses* a check point by more than this many times the round-off. The miss is
#: *unexplained* if it is also this many times what the null rules say of the box's roughness. The
#: factor is generous, since a peak that the nodes have lost exceeds both by orders of magnitude.
_MISS_FACTOR = 20
#: The relative round-off of evaluating that polynomial.
_POLYNOMIAL_ROUND_OFF = 1e-13
#: Values at a time, so that the working arrays stay in cache.
_BLOCK = 1 << 14

#: Takes the integral that each box belongs to, and for each axis the boxes' nodes, of shape
#: (boxes, nodes). Gives the values on their products, of shape (boxes, points). It may stack a
#: second function on them, the *indicator*, whose roughness then gives the error.
Integrand = Callable[[Indices, Sequence[Array]], Array]
#: Check points from the caller: the integral that each belongs to, and points of shape (n, dim).
CheckPoints = tuple[Indices, Array]


class Boxes(NamedTuple):
    """Boxes inside the unit cube, a row for each."""

    owner: Indices  # the integral that the box is a part of
    low: Array
    width: Array
    value: Array  # the integral over the box
    errors: Array  # the estimate of its error, in a part for each axis

    def pick(self, which: np.ndarray) -> "Boxes":
        return Boxes(*(column[which] for column in self))


class Subdivision(NamedTuple):
    """The integrals, their errors apart from round-off, and the boxes that they ended with."""

    values: Array
    errors: Array
    boxes: Boxes


class _Checks(NamedTuple):
    """Check points, with the box that holds each and the indicator's value there."""

    box: Indices
    point: Array
    value: Array

    def pick(self, which: np.ndarray) -> "_Checks":
        return _Checks(*(column[which] for column in self))

    @classmethod
    def join(cls, parts: Sequence["_Checks"]) -> "_Checks":
        return cls._make(map(np.concatenate, zip(*parts)))


def subdivide(
    f: Integrand,
    pieces: Sequence[int],
    tolerance: Callable[[Array], Array],
    noise: Array,
    most_boxes: float,
    check_points: Sequence[CheckPoints] = (),
    importance: Callable[[Array], Array | float] = lambda low: 1.0,
) -> Subdivision:
    """Integrate `f` over the unit cube, once for each entry of `noise`.

    Parameters
    ----------
    f : Integrand
    pieces : sequence of int
        The equal boxes along each axis that every integral starts from.
    tolerance : callable
        Maps the present values of the integrals to the absolute errors allowed.
    noise : array
        The absolute round-off in each integrand. Errors that small are not pursued.
    most_boxes : float
        The limit on the boxes integrated, all told. There the loop stops, short of the tolerance.
    check_points : sequence of CheckPoints
        Places where the integrand may do something that the nodes would miss.
    importance : callable
        Maps the boxes' lowest corners to a factor on their errors. It bounds the ratio of the
        integrand to the indicator, where the two differ by a known weight.
    """
    boxes, checks = _first_boxes(f, noise, pieces, check_points)
    boxes_left = most_boxes - len(boxes.owner)
    halved_at, to_halve = len(boxes.owner), np.inf
    while True:
        # Add up each integral and its error.
        values = np.bincount(boxes.owner, boxes.value).astype(float)
        errors = boxes.errors @ np.ones(len(pieces)) * importance(boxes.low)
        totals = np.bincount(boxes.owner, errors).astype(float)

        # Give up on noise.
        if totals.sum() < to_halve / 2 or totals.sum() > _MINOR * np.abs(values).sum():
            halved_at, to_halve = len(boxes.owner), totals.sum()
        elif len(boxes.owner) > max(_STALL_GROWTH * halved_at, _PATIENCE):
            return Subdivision(values, totals, boxes)

        # Take the worst boxes of the integrals that miss their tolerance.
        largest = np.zeros(len(noise))
        np.maximum.at(largest, boxes.owner, errors)
        threshold = np.where(totals > tolerance(values), largest / _BATCH, np.inf)
        worst = np.flatnonzero(errors > threshold[boxes.owner])

        # Halve each across its roughest axis, unless nothing is left to halve or to pay with.
        axes = boxes.errors[worst].argmax(axis=1)
        wide = boxes.width[worst, axes] > _THINNEST
        boxes_left -= 2 * wide.sum()
        if boxes_left < 0 or not wide.any():
            return Subdivision(values, totals, boxes)
        boxes, checks = _halve(f, boxes, checks, worst[wide], axes[wide], noise)


def boxes_integrated(result: Subdivision, pieces: Sequence[int]) -> int:
    """The cost of a result. Every halving integrated two boxes, and added one to the list."""
    return 2 * len(result.boxes.owner) - len(result.values) * int(np.prod(pieces))


def _first_boxes(
    f: Integrand, noise: Array, pieces: Sequence[int], check_points: Sequence[CheckPoints]
) -> tuple[Boxes, _Checks]:
    """Equal boxes for every integral, with the caller's check points sorted into them."""
    corners = np.indices(pieces).reshape(len(pieces), -1).T / pieces
    checks = [_Checks(np.empty(0, np.intp), corners[:0], np.empty(0))]
    for owners, points in check_points:
        if not len(owners):
            continue
        place = np.minimum(points * pieces, np.subtract(pieces, 1)).astype(np.intp)
        box = owners * len(corners) + np.ravel_multi_index(tuple(place.T), pieces)
        # To the integrand, a point is a box with one node. The indicator is its last row.
        indicator = f(owners, list(points.T[..., None])).reshape(-1, len(box))[-1]
        checks.append(_Checks(box, points, indicator))
    owner, low = np.arange(len(noise)).repeat(len(corners)), np.tile(corners, (len(noise), 1))
    return _integrate(f, owner, low, np.ones_like(low) / pieces, noise, _Checks.join(checks))


def _halve(
    f: Integrand, boxes: Boxes, checks: _Checks, which: Indices, axes: Indices, noise: Array
) -> tuple[Boxes, _Checks]:
    """Replace the boxes `which` by their halves across `axes`.

    The new list has the other boxes first, then all the lower halves, and then the upper ones.
    """
    owner, low, width, _, _ = boxes.pick(which)
    half = np.eye(low.shape[1])[axes] * width / 2
    kept = np.ones(len(boxes.owner), bool)
    kept[which] = False

    # A check point of a halved box moves to the half that holds it.
    staying, moving = checks.pick(kept[checks.box]), checks.pick(~kept[checks.box])
    parent = which.searchsorted(moving.box)
    upper = (moving.point > (low + half)[parent])[np.arange(len(parent)), axes[parent]]
    moving = moving._replace(box=parent + len(which) * upper)
    lows, widths = np.vstack([low, low + half]), np.tile(width - half, (2, 1))
    halves, moved = _integrate(f, np.tile(owner, 2), lows, widths, noise, moving)

    # Renumber both sets of check points for the new list.
    staying = staying._replace(box=np.cumsum(kept)[staying.box] - 1)
    moved = moved._replace(box=moved.box + kept.sum())
    joined = Boxes._make(map(np.concatenate, zip(boxes.pick(kept), halves)))
    return joined, _Checks.join([staying, moved])


def _integrate(
    f: Integrand, owner: Indices, low: Array, width: Array, noise: Array, checks: _Checks
) -> tuple[Boxes, _Checks]:
    """Integrate new boxes. They keep the check points that they miss, and add one each."""
    (x, w), (count, dim) = lobatto(ORDER), low.shape
    means, errors, roughness = np.empty(count), np.empty((count, dim)), np.empty(count)
    misses, new_checks = np.zeros(len(checks.box)), []
    step = max(1, _BLOCK // ORDER**dim)
    for start in range(0, count, step):
        part = np.arange(start, min(start + step, count))
        values = f(owner[part], list(low[part].T[..., None] + width[part].T[..., None] * x))
        values, indicator = values if values.ndim == 3 else (values, values)
        means[part] = values @ product(w, dim)
        errors[part], roughness[part] = _null_rule_errors(indicator, dim)

        # Compare the polynomial of each box with the check points that it was handed.
        if (inside := np.flatnonzero(checks.box // step == start // step)).size:
            box, point, expected = checks.pick(inside)
            found = _interpolate(indicator[box - start], (point - low[box]) / width[box])
            misses[inside] = np.abs(found - expected)

        node = largest_residual(indicator, [x] * dim)
        point = low[part] + width[part] * x[np.transpose(np.unravel_index(node, [ORDER] * dim))]
        new_checks.append(_Checks(part, point, indicator[part - start, node]))

    # Halving does not cure round-off, so what is no larger counts as nothing.
    round_off = noise[owner[checks.box]] + _POLYNOMIAL_ROUND_OFF * np.abs(checks.value)
    misses[misses < _MISS_FACTOR * round_off] = 0
    errors[errors < 2 * noise[owner, None]] = 0

    # An unexplained miss may hold all over the box. It is charged to the longest side.
    unexplained = misses > _MISS_FACTOR * roughness[checks.box]
    box = checks.box[unexplained]
    np.maximum.at(errors, (box, width[box].argmax(axis=1)), misses[unexplained])

    volume = width.prod(axis=1)
    boxes = Boxes(owner, low, width, means * volume, errors * volume[:, None])
    return boxes, _Checks.join([checks.pick(misses > 0), *new_checks])


def _null_rule_errors(values: Array, dim: int) -> tuple[Array, Array]:
    """Apply the null rules along every line of nodes, given each box's values in a row.

    The first result is their mean size for each box and axis, which estimates the error of the
    box's mean. The second is their largest size, summed over the axes, which estimates the error
    of the box's polynomial.
    """
    count, weights = len(values), product(lobatto(ORDER)[1], dim - 1)
    errors, roughness = np.empty((count, dim)), np.zeros(count)
    for axis in range(dim):
        lines = values.reshape(-1, ORDER**axis, ORDER, ORDER ** (dim - 1 - axis)).swapaxes(2, 3)
        sizes = np.abs(lines.reshape(-1, ORDER) @ _null_rules()) @ np.ones(_NULL_RULES)
        errors[:, axis] = sizes.reshape(count, -1) @ weights
        roughness += sizes.reshape(count, -1).max(axis=1)
    return errors, roughness


@functools.cache
def _null_rules() -> Array:
    """From values to their highest coefficients in the basis that is orthonormal for the rule."""
    x, w = lobatto(ORDER)
    basis = legendre.legvander(2 * x - 1, ORDER - 1)[:, -_NULL_RULES:]
    return np.asarray(w[:, None] * basis / np.sqrt(w @ basis**2))


@functools.cache
def to_legendre() -> Array:
    """From values at a box's nodes to the Legendre coefficients of the polynomial through them."""
    return np.asarray(np.linalg.inv(legendre.legvander(2 * lobatto(ORDER)[0] - 1, ORDER - 1)))


def _interpolate(values: Array, s: Array) -> Array:
    """The polynomial through each row of values, at one relative position each."""
    for u in s.T:  # each pass contracts one axis
        weights = legendre.legvander(2 * u - 1, ORDER - 1) @ to_legendre()
        values = np.einsum("ni,nij->nj", weights, values.reshape(len(u), ORDER, -1))
    return values[:, 0]
