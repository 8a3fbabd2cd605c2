"""The estimated error along one axis, and the places where it stands out."""

import functools
from collections.abc import Sequence

import numpy as np

from ..._checks import Array
from ..cells import Slabs
from .estimate import CellEstimate


class Line:
    """One axis of a product of slabs. Its own slabs give way to any intervals."""

    def __init__(self, errors: CellEstimate, slabs: Sequence[Slabs], axis: int) -> None:
        self.errors, self.slabs, self.axis = errors, slabs, axis
        shares = (own.share for i, own in enumerate(slabs) if i != axis)
        self.shares = np.ravel(functools.reduce(np.multiply.outer, shares, np.ones(())))

    def __call__(self, low: Array, high: Array, *, noise: bool = False) -> Array:
        """The mean or largest error on each interval, over the other axes; or its round-off."""
        own = Slabs(low.ravel(), high.ravel(), low)
        slabs = [own if i == self.axis else other for i, other in enumerate(self.slabs)]
        found = self.errors.noise(slabs) if noise else self.errors(slabs)
        rows = np.moveaxis(found, self.axis, 0).reshape(*low.shape, len(self.shares))
        return np.asarray(rows.max(axis=-1) if self.errors.largest else rows @ self.shares)

    def total(self, slabs: Slabs) -> float:
        errors = self(slabs.low, slabs.high)
        return float(errors.max() if self.errors.largest else errors @ slabs.share)

    def breaks(self, ends: tuple[float, float], count: int, beside: "Line") -> tuple[Array, Array]:
        """Where the field jumps, bends sharply or peaks, and about the error that a jump leaves.

        Each of `count` equal cells that stands out is narrowed down to its worst point. A jump
        counts only if the line `beside` has it too, as two knots cannot straddle one that slants.
        """
        edges = np.linspace(*ends, 2 * count + 1)  # the cells overlap, so nothing hides at an edge
        errors, noise = (self(edges[:-2], edges[2:], noise=flag) for flag in (False, True))
        around = np.lib.stride_tricks.sliding_window_view(np.pad(errors, 2, "reflect"), 5).T
        excess = errors - 1.02 * np.sqrt(around[0]) * np.sqrt(around[4]) - 16 * noise
        tops = np.flatnonzero((errors >= around[1]) & (errors > around[3]) & (excess > 0))
        tops = tops[np.argsort(-excess[tops])[: min(count // 4, 256)]]
        low, width = edges[tops], edges[2] - edges[0]
        # Only at a jump does it matter to the end which half is taken.
        places, left, live = low + width / 2, errors[tops], np.arange(len(tops))
        while live.size and width > 2.0**-49 * np.abs(ends).max():
            width /= 2
            starts = np.minimum(low[live] + np.array([[0.5], [0], [1]]) * width, ends[1] - width)
            found = self(starts, np.minimum(starts + width, ends[1]))
            low[live] = starts[found.argmax(axis=0), np.arange(len(live))]
            places[live] = low[live] + width / 2
            left[live] = np.maximum(np.ptp(found, axis=0), left[live] / 2)
            live = live[left[live] > 1e-4 * excess[tops[live]]]
        starts = np.clip(low + np.array([[-8], [-32], [16]]) * width, ends[0], ends[1] - 16 * width)
        across, *sides = beside(starts, np.minimum(starts + 16 * width, ends[1]))
        jumps = (left > 0.01 * excess[tops]) & (across - np.min(sides, axis=0) > 0.02 * left)
        return places, np.where(jumps, left, 0)
