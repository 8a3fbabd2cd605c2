"""The knots of a grid as lists of points, for a user's function to be called on."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._checks import Array

# Enough points to make the cost of a call negligible, and few enough to take little memory.
_BLOCK = 1 << 16


def in_blocks(axes: Sequence[Array], size: int = _BLOCK) -> Iterator[tuple[slice, Array]]:
    """Slices of the flattened grid, each with its knots as an array of shape (n, dim)."""
    shape = tuple(map(len, axes))
    total = math.prod(shape)
    for start in range(0, total, size):
        index = np.unravel_index(np.arange(start, min(start + size, total)), shape)
        yield slice(start, start + size), np.stack([a[i] for a, i in zip(axes, index)], axis=-1)
