"""Factors F of the Gaussian covariance on one axis: F Fᵀ = exp(-λ(t - s)²).

The covariance is the convolution square of a Gaussian bump. So by the trapezoid rule, the matrix
with a row for each knot and a column for each bump of a lattice is a factor (a discrete process
convolution; the book's chapter on simulation has the proof). It is explicit, which keeps the
smallest differences right where a factorisation of the covariance matrix would lose them.

But it wastes columns where the knots are further apart than the bumps. So the lattice is bisected
into *segments*, each of which carries its share of the covariance, in one of three forms:

- where the knots outnumber the bumps, the bumps themselves (`_lattice`);
- where every gap is wider than the lattice's, a banded Cholesky factor (`_banded_cholesky`);
- for a few knots that are neither, a symmetric square root (`_symmetric_root`).

Each is unique, and none depends on pivoting, so a seed has one sample on every machine.

Every constant here decides which random number goes where, or how the sums are rounded. To change
one is to change every seed's sample. The distances are not round numbers, so that round knots
meet no tie for round-off to break.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._checks import Array

# These distances are in units of 1/√λ.
# Knots this far apart, about √20, have the correlation 2e-9, and count as independent.
INDEPENDENT_GAP = 4.4729
# Within this distance of zero, about √0.1, the first term that `series` leaves out is 3e-14.
SERIES_RADIUS = 0.3167
_SERIES_TERMS = 10
# The lattice's spacing τ. The trapezoid rule has the relative error 2 exp(-π²/4τ²) = 4e-10.
_SPACING = 0.3317

# From here on, distances are in spacings, and a bump is _HEIGHT exp(-_DECAY x²).
_DECAY = 2 * _SPACING**2
_HEIGHT = (2 * _DECAY / math.pi) ** 0.25  # makes the squares of a row add up to 1
_BUMP_RADIUS = 13  # there a bump has fallen to 7e-17 of its height, which is below round-off
# Added to the diagonal of a band. It outweighs the correlations that the band leaves out, and so
# keeps the matrix positive definite.
_JITTER = 2e-8

# A factor is applied in dense tiles. Small ones skip more of its zeros, and large ones spend less
# time in Python. This is the side of a small tile, and the size at which bisection stops.
_TILE = 64
# A lattice is cut into about this many tiles, each with a number of rows in this range.
_LATTICE_TILES = 8
_LATTICE_ROWS = (2 * _TILE, 1024)
# The most rows whose entries are held at once. Longer factors compute their tiles as they go.
_HELD_ROWS = 8192


class Tile(NamedTuple):
    """A dense block of a matrix, and where its first entry lies."""

    row: int
    column: int
    entries: Array


class Segment(NamedTuple):
    """Adjacent columns of a factor, which start at `row`. Their tiles are computed on demand."""

    row: int
    width: int
    tiles: Callable[[], Iterable[Tile]]


class Factor:
    """A matrix of `height` rows, and of few more columns at most, that is zero off its tiles."""

    def __init__(self, height: int, segments: Iterable[Segment]) -> None:
        self._segments = list(segments)
        self.height, self.width = height, sum(segment.width for segment in self._segments)
        # On several axes a factor is applied more than once, so a short one keeps its tiles.
        self._kept = list(self._tiles()) if height <= _HELD_ROWS else None

    def _tiles(self) -> Iterator[Tile]:
        first = 0
        for segment in self._segments:
            for row, column, entries in segment.tiles():
                yield Tile(segment.row + row, first + column, entries)
            first += segment.width

    def apply(self, values: Array, axis: int) -> Array:
        """Multiply along one axis of an array."""
        before, after = values.shape[:axis], values.shape[axis + 1 :]
        source = values.reshape(math.prod(before), self.width, -1)
        result = np.zeros((len(source), self.height, source.shape[2]))
        for row, column, tile in self._kept or self._tiles():
            part, rows = source[:, column : column + tile.shape[1]], slice(row, row + len(tile))
            if after:
                result[:, rows] += tile @ part
            else:  # on the last axis, one matrix product in place of many with a vector
                result[:, rows, 0] += part[..., 0] @ tile.T
        return result.reshape(*before, self.height, *after)


def gaussian(gaps: Array) -> Factor:
    """The factor on knots with these gaps between them, in units of 1/√λ."""
    # Narrowing a gap that leaves its two sides independent anyway keeps the lattice short.
    gaps = np.minimum(gaps, INDEPENDENT_GAP) / _SPACING
    # The bumps lie at the integers, and the first knot halfway between two of them.
    positions = _positions(0.5, gaps)
    low, high = -_BUMP_RADIUS, int(positions[-1]) + _BUMP_RADIUS + 1
    return Factor(len(positions), _bisect(positions, gaps, low, high))


def series(knots: Array) -> Factor:
    """The factor on knots within `SERIES_RADIUS` of zero, in units of 1/√λ.

    The covariance is exp(-t²) exp(2ts) exp(-s²), so by the power series of exp(2ts), column k is
    √(2ᵏ/k!) tᵏ exp(-t²). All but the first vanish at zero, which must be a knot.
    """
    scales = np.sqrt([2**k / math.factorial(k) for k in range(_SERIES_TERMS)])

    def tiles() -> Iterator[Tile]:
        for start in range(0, len(knots), _HELD_ROWS):
            t = knots[start : start + _HELD_ROWS]
            tile = np.vander(t, _SERIES_TERMS, increasing=True) * scales * np.exp(-t * t)[:, None]
            if len(knots) < _SERIES_TERMS:
                # More columns than knots would multiply the noise on every axis. A square matrix
                # replaces all but the first, and its row at zero stays exactly zero.
                root = _symmetric_root(tile[t != 0, 1:])
                tile = np.column_stack([tile[:, 0], np.insert(root, t.searchsorted(0), 0, axis=0)])
            yield Tile(start, 0, tile)

    return Factor(len(knots), [Segment(0, min(len(knots), _SERIES_TERMS), tiles)])


def _bisect(positions: Array, gaps: Array, low: int, high: int) -> Iterator[Segment]:
    """Halve the bumps at low, ..., high - 1 until each segment is small or has sparse knots."""
    # These bumps reach the knots first, ..., end - 1.
    first, end = positions.searchsorted((low - _BUMP_RADIUS, high - 1 + _BUMP_RADIUS)).tolist()
    knots, bumps = end - first, high - low
    layout = (positions[first] - low, gaps[first : end - 1], bumps)
    # The gaps to the knots just outside count too: the jitter would swamp a small difference there.
    if knots <= _HELD_ROWS and gaps[max(first - 1, 0) : end].min() > 1:
        yield Segment(first, knots, functools.partial(_banded_cholesky, *layout))
    elif min(knots, bumps) <= _TILE:
        yield Segment(first, min(knots, bumps), functools.partial(_lattice, *layout))
    else:
        yield from _bisect(positions, gaps, low, (low + high) // 2)
        yield from _bisect(positions, gaps, (low + high) // 2, high)


def _positions(first: float, gaps: Array) -> Array:
    """Each segment adds up its own gaps, as positions far along the axis would lose small ones."""
    return np.cumsum(np.append(first, gaps))


def _bump(distances: Array) -> Array:
    """_HEIGHT exp(-_DECAY distances²), in one array, since long axes spend their time here."""
    exponent = np.square(distances)
    np.minimum(exponent, 2 * _BUMP_RADIUS**2, out=exponent)  # underflow is slow
    exponent *= -_DECAY
    exponent += math.log(_HEIGHT)
    return np.exp(exponent, out=exponent)


def _symmetric_root(matrix: Array) -> Array:
    """The symmetric root of M Mᵀ, found without forming it, and so right to round-off in M.

    If Mᵀ = QR and Rᵀ = UΣVᵀ, then the root is UΣUᵀ.
    """
    (triangle,) = linalg.qr(matrix.T, mode="r")
    vectors, roots, _ = linalg.svd(triangle[: len(matrix)].T, lapack_driver="gesvd")
    return np.asarray(vectors * roots @ vectors.T)


def _lattice(first: float, gaps: Array, bumps: int) -> Iterator[Tile]:
    """The bumps at 0, ..., bumps - 1, on knots that start at `first`."""
    positions = _positions(first, gaps)
    if len(positions) < bumps:
        yield Tile(0, 0, _symmetric_root(_bump(positions[:, None] - np.arange(bumps))))
        return
    fewest, most = _LATTICE_ROWS
    rows = max(fewest, min(len(positions) // _LATTICE_TILES, most))
    for start in range(0, len(positions), rows):
        x = positions[start : start + rows]
        low = max(math.floor(x[0]) - _BUMP_RADIUS, 0)
        high = min(math.ceil(x[-1]) + _BUMP_RADIUS + 1, bumps)
        yield Tile(start, low, _bump(x[:, None] - np.arange(low, high, dtype=float)))


def _banded_cholesky(first: float, gaps: Array, bumps: int) -> Iterator[Tile]:
    """A Cholesky factor in place of `_lattice`, on knots more than a spacing apart.

    Their differences are as large as their values, so the jitter harms none of them.
    """
    positions = _positions(first, gaps)
    count = len(positions)
    diagonals = min(int(INDEPENDENT_GAP / _SPACING / gaps.min(initial=_BUMP_RADIUS)) + 1, count)
    # LAPACK's lower band storage: entry (d, j) of the band is entry (j + d, j) of the matrix.
    rows = np.arange(diagonals)[:, None] + np.arange(count)
    band = _segment_covariance(positions.take(rows, mode="clip"), positions, bumps)
    band[0] += _JITTER
    band = linalg.cholesky_banded(band, lower=True, check_finite=False)
    for start in range(0, count, _TILE):
        width = min(_TILE, count - start)
        tile = np.zeros((width + diagonals, width))
        tile[rows[:, :width], np.arange(width)] = band[:, start : start + width]
        yield Tile(start, start, tile[: count - start])


def _segment_covariance(t: Array, s: Array, bumps: int) -> Array:
    """The part of the covariance that is due to the bumps at 0, ..., bumps - 1.

    Completing the square, bump m gives the whole covariance times the share bump((t + s)/2 - m)².
    Away from the ends of the segment those shares add up to 1.
    """
    covariance: Array = _bump((t - s) * math.sqrt(0.5)) / _HEIGHT
    middles = (t + s) / 2
    ends = (middles < _BUMP_RADIUS) | (middles > bumps - _BUMP_RADIUS)
    near = np.rint(middles[ends])[:, None] + np.arange(-_BUMP_RADIUS, _BUMP_RADIUS + 1)
    shares = _bump(middles[ends][:, None] - near) ** 2
    covariance[ends] *= np.sum(shares, axis=1, where=(near >= 0) & (near < bumps))
    return covariance
