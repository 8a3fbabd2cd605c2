"""Product rules on the unit cube, and what their values say of a function's smoothness."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from ._checks import Array, Indices

#: A polynomial through fewer nodes than this leaves too little residual to point at one of them.
_FEWEST_NODES = 4
#: Added to a residual's variance, which is zero at a node that the fit must pass through.
_LEAST_VARIANCE = 1e-12


@functools.cache
def gauss(order: int) -> tuple[Array, Array]:
    """The nodes and weights of the Gauss–Legendre rule on [0, 1], exact to degree 2 order - 1."""
    x, w = special.roots_legendre(order)
    return (x + 1) / 2, w / 2


@functools.cache
def lobatto(order: int) -> tuple[Array, Array]:
    """The same for the Gauss–Lobatto rule. Its nodes include 0 and 1, which costs two degrees."""
    x = np.concatenate([[-1], special.roots_jacobi(order - 2, 1, 1)[0], [1]])
    return (x + 1) / 2, 1 / (order * (order - 1) * special.eval_legendre(order - 1, x) ** 2)


def mesh(nodes: Sequence[Array]) -> Array:
    """The product of nodes in each of several boxes.

    `nodes` has an array of shape (boxes, nodes) for each axis. The result has the shape
    (boxes, points, dim), with the last axis's nodes running fastest, and with each coordinate
    contiguous in memory.
    """
    dim, boxes = len(nodes), len(nodes[0])
    points = np.empty((dim, boxes, *(x.shape[1] for x in nodes)))
    for axis, x in enumerate(nodes):
        points[axis] = x.reshape(boxes, *[1] * axis, -1, *[1] * (dim - 1 - axis))
    return points.reshape(dim, boxes, -1).transpose(1, 2, 0)


def product(weights: Array, dim: int) -> Array:
    """The weights of a product rule, in the order of `mesh`."""
    return np.ravel(functools.reduce(np.multiply.outer, [weights] * dim, np.ones(())))


def largest_residual(values: Array, nodes: Sequence[Array]) -> Indices:
    """For each row of values on the product of `nodes`, the one that a smooth fit misses most.

    If a rule has touched a narrow peak at all, this is where. A polynomial is fitted along every
    line of nodes, and each value's standardised residuals are added over the axes.
    """
    score = np.zeros(values.shape)
    stride = values.shape[1]
    for x in nodes:
        stride //= len(x)
        if len(x) >= _FEWEST_NODES:
            lines = values.reshape(-1, len(x), stride).swapaxes(1, 2)
            residuals = np.abs(lines.reshape(-1, len(x)) @ _to_residuals(x.tobytes()))
            score += residuals.reshape(lines.shape).swapaxes(1, 2).reshape(values.shape)
    return np.asarray(score.argmax(axis=1))


@functools.lru_cache(256)
def _to_residuals(nodes: bytes) -> Array:
    """From values to the standardised residuals of a least-squares fit of half the full degree.

    Standardising makes a spike's residual largest at the spike, even near an end, where the fit
    follows it closely. The nodes come as bytes so that they can be a key of the cache.
    """
    x = np.frombuffer(nodes)
    basis = np.linalg.qr(legendre.legvander(2 * (x - x[0]) / np.ptp(x) - 1, len(x) // 2))[0]
    projection = np.eye(len(x)) - basis @ basis.T
    return np.asarray(projection / np.sqrt(np.diag(projection) + _LEAST_VARIANCE))
