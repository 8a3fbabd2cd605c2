"""What cubature gains by taking a fractional Brownian field one component at a time.

Its components together are singular on whole faces of a cell, which makes one rule for their sum
dear. But they are independent, so their errors add. One component Y depends on its *own* axes
alone, and under an amplitude a it is as smooth as a is along the *other* axes.

Let Y have the increment Δ and the variance σ², and write g = a σ². By the formula of
`Modulated._modulate`, the vertex term of aY is

    a(t) Σ_v w_v a(v) Δ(t, v)  +  Σ_v w_v (a(t) - a(v)) (g(t) - g(v)).

The vertices that agree on the own axes form a *face*, and have one value of Δ(t, v). So the first
sum has one summand for each face, singular only there, and in it the a(v) are simply interpolated
along the face. The second sum, the *drift*, is singular only where σ² is, at the origin of the own
axes. It is therefore integrated whole, from the face that is nearest to that origin.
"""

import numpy as np

from ..._checks import Array, Indices
from ...fields import Field, Modulated
from ...fields.brownian import BrownianComponent
from ..cells import Cells, vertex_weights, vertices


def component_of(term: Field) -> BrownianComponent | None:
    """The component under the amplitudes of a term of `terms.separate`, if there is one."""
    if isinstance(term, Modulated):
        return component_of(term.field)
    return term if isinstance(term, BrownianComponent) else None


def own_axes(term: Field) -> range:
    """The axes along which a term may be singular at a vertex."""
    component = component_of(term)
    return component.axes if component else range(term.dim)


def _amplitude(term: Field, t: Array) -> Array:
    """The product of the term's amplitudes."""
    if not isinstance(term, Modulated):
        return np.ones(t.shape[:-1])
    outer = term._at(t)
    return outer * _amplitude(term.field, t) if isinstance(term.field, Modulated) else outer


class Faces:
    """The integrands of a component on some cells, seen from one of the `apexes` on each face.

    Those are numbers of vertices. Seen from vertex p, the cell is its own mirror image, in which
    vertex v has the number p xor v.
    """

    def __init__(
        self, term: Field, component: BrownianComponent, cells: Cells, apexes: Indices
    ) -> None:
        self.term, self.component = term, component
        self.others = [axis for axis in range(term.dim) if axis not in component.axes]
        unit, corners = vertices(term.dim), cells.corners()
        a, variances = _amplitude(term, corners), component._variance(corners)
        self.largest_variance = variances.max(axis=0)
        first_face = np.flatnonzero(~unit[:, component.axes].any(axis=1))
        self.on_faces = a[apexes[:, None] ^ first_face]  # by face, vertex and cell

        self.nearest, each = variances[apexes].argmin(axis=0), np.arange(len(cells.low))
        apex = apexes[self.nearest]
        self.start, self.inward = corners[apex, each], 1 - 2 * unit[apex]
        # The drift is unchanged if a and g are measured from the apex, and then nothing cancels.
        both = np.array([a, a * variances])[:, apex ^ np.arange(len(unit))[:, None], each]
        self.at_apex = both[:, 0]
        da, dg = both - both[:, :1]
        self.changes = np.array([da, dg, da * dg])

    def integrands(self, t: Array, lags: Array, s: Array) -> tuple[Array, Array, Array]:
        """The first sum without its weights along the own axes, its indicator, and the drift.

        The points `t` have the shape (faces, nodes, cells, dim). Their distances from their apexes
        are the `lags`, of shape (nodes, cells, dim), or `s` as shares of the cells' sides. If the
        cells agree in `s`, it may hold just one of them.
        """
        a = _amplitude(self.term, t)
        along_faces = vertex_weights(s[:, 0, self.others]).T @ self.on_faces
        products, increment = a * along_faces, self.component._variance(lags)
        total = products.sum(axis=0) * increment

        # A step in the amplitude shows most in the drift, which only one face sees. So the
        # indicator has a smooth stand-in for it on every face.
        along_faces -= a
        squares = np.einsum("i...,i...", along_faces, along_faces) + along_faces[0] ** 2
        indicator = total + products[0] * increment + self.largest_variance * squares
        return total, indicator, self._drift(a, lags, s)

    def _drift(self, a: Array, lags: Array, s: Array) -> Array:
        """Multiplied out, the drift needs only the interpolants of a, of g and of their product."""
        weights = vertex_weights(s)
        if s.shape[1] == 1:
            a_n, g_n, product_n = weights[..., 0].T @ self.changes
        else:
            a_n, g_n, product_n = np.einsum("vnc,kvc->knc", weights, self.changes)
        a = np.take_along_axis(a, self.nearest[None, None], axis=0)[0]
        g = a * self.component._variance(self.start + self.inward * lags)
        da, dg = a - self.at_apex[0], g - self.at_apex[1]
        return np.asarray(da * (dg - g_n) - a_n * dg + product_n)
