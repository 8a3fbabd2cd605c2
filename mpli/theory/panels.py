"""A composite Gauss rule on [0, 1] that is fitted to the strength c along some of its axes.

The balance equation is solved at the nodes of such a rule, and the density is then interpolated
between them. So on each panel of the rule, both c and the density must be close to polynomials.

The method is piecewise Chebyshev approximation with edge detection. We sample c on a bundle of
lines parallel to the axes, and read from the Chebyshev coefficients how many nodes a panel needs.
A panel that needs too many is cut at its roughest point. That puts an edge on every step or kink
that lies across an axis, and crowds the nodes at a peak.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import fft

from .._checks import Array, Indices
from .._product_rules import gauss, lobatto, product
from .._quantiles import density_values
from .quadrature import at_nodes

#: Lines of the bundle along each other axis, by the field's dimension. In the plane they are about
#: as close as the samples along a line; in more dimensions their number is limited by the cost.
_LINES = {2: 129, 3: 33, 4: 13, 5: 7}
#: Where a panel is sampled: Chebyshev points of [0, 1], with both ends, so that no step can hide.
#: Their number suits the fast cosine transform.
_SAMPLES = (chebyshev.chebpts2(129) + 1) / 2
#: The most nodes of a panel. Half the samples, so that the other half measures the error.
_MOST_NODES = len(_SAMPLES) // 2
#: Nodes beyond those that c asks for, since the density depends on c nonlinearly. Every panel gets
#: the first number, and up to the second if the budget allows.
_LEAST_SPARE, _MOST_SPARE = 2, 6
#: A step is located to within this distance, and samples keep ten times as far from an edge, so
#: that a panel never sees the far side of a step.
_EDGE_ACCURACY = 1e-13
#: Points in each round of locating an edge. A round shortens the bracket eightfold.
_BRACKET_POINTS = 17
#: A cut leaves at least this share of a panel on each side. A singularity at an end is thus
#: approached by panels that shrink geometrically.
_LEAST_SHARE = 1 / 16
#: Cuts are kept once they have lowered the error to this fraction, and given up after so many in a
#: row that have not. A step that slants across the axes is the case in which cutting never helps.
_PROGRESS, _PATIENCE = 0.8, 8
#: We interpolate this root of the density. A polynomial for the density itself would be mere
#: round-off in the tails of a peak, and the logarithm is unbounded at a zero of c.
_ROOT = 4
#: Between nodes, that root stays above this share of the lower of its neighbours, so that an
#: undershoot cannot starve a slab of knots.
_LEAST_DIP = 0.5


class PanelRule(NamedTuple):
    """A Gauss rule of `orders[k]` nodes between `edges[k]` and `edges[k + 1]`, for each k."""

    edges: Array
    orders: Indices

    @property
    def nodes(self) -> Array:
        panels = zip(self.edges, np.diff(self.edges), self.orders)
        return np.concatenate([low + width * gauss(order)[0] for low, width, order in panels])

    @property
    def weights(self) -> Array:
        panels = zip(np.diff(self.edges), self.orders)
        return np.concatenate([width * gauss(order)[1] for width, order in panels])

    def interlaced(self) -> "PanelRule":
        """The rule with one more node on each panel. Its nodes lie between those of this one."""
        return PanelRule(self.edges, self.orders + 1)

    def halved(self) -> "PanelRule":
        """The smallest Gauss rule that integrates the polynomials which this one interpolates."""
        return PanelRule(self.edges, (self.orders + 1) // 2)

    def interpolant(self, values: Array) -> Callable[[Array], Array]:
        """The positive function, smooth on each panel, that has these values at the nodes."""
        nodes, roots = self.nodes, values ** (1 / _ROOT)
        series = np.zeros((self.orders.max(), len(self.orders)))
        for panel, own in enumerate(np.split(roots, np.cumsum(self.orders)[:-1])):
            # The Gauss rule gives the Legendre coefficients of the interpolant exactly.
            x, w = gauss(len(own))
            moments = (w * own) @ legendre.legvander(2 * x - 1, len(own) - 1)
            series[: len(own), panel] = moments * (2 * np.arange(len(own)) + 1)
        # A polynomial can undershoot where the values are nearly zero. Entry k is the least that
        # is allowed just before node k.
        least = _LEAST_DIP * np.minimum(np.append(roots[0], roots), np.append(roots, roots[-1]))

        def evaluate(t: Array) -> Array:
            panel = np.searchsorted(self.edges[1:-1], t, side="right")
            x = 2 * (t - self.edges[panel]) / np.diff(self.edges)[panel] - 1
            result = np.empty(len(t))
            for k in np.unique(panel):
                result[panel == k] = legendre.legval(x[panel == k], series[: self.orders[k], k])
            return np.asarray(np.maximum(result, least[np.searchsorted(nodes, t)]) ** _ROOT)

        return evaluate


class _Bundle:
    """The strength c on lines that run parallel to each of the given axes."""

    def __init__(
        self, c: Callable[[Array], Array], dim: int, axes: Sequence[int], gamma: float, lines: int
    ) -> None:
        self.c, self.dim, self.axes, self.gamma = c, dim, axes, gamma
        self.across, weights = lobatto(lines)
        #: Summing over the lines with these weights integrates out the other coordinates.
        self.weights = np.tile(product(weights, dim - 1), len(axes))

    def at(self, x: Array) -> Array:
        """A row for each position x. It holds c on every line, and last the root of
        Proposition 2's density. That stands in for the best density, which it resembles."""
        blocks = []
        for axis in self.axes:
            nodes = [x if i == axis else self.across for i in range(self.dim)]
            values = at_nodes(self.c, [u[None] for u in nodes]).reshape([len(u) for u in nodes])
            blocks.append(np.moveaxis(values, axis, 0).reshape(len(x), -1))
        lines = np.hstack(blocks)
        return np.column_stack([lines, (lines @ self.weights) ** (self.gamma / _ROOT)])

    def size(self, change: Array, reference: Array) -> Array:
        """For each row of `change`, its size relative to the row `reference`. The size in c, which
        spoils the quadrature, is added to that in the density, which spoils the interpolation."""
        tiny = float(np.finfo(float).tiny)
        total = float(reference[:-1] @ self.weights)
        in_c = np.abs(change[:, :-1]) @ self.weights / max(total, tiny)
        return np.asarray(in_c + np.abs(change[:, -1]) / max(reference[-1], tiny))


class _Panel(NamedTuple):
    low: float
    high: float
    #: The integral of the approximate density.
    mass: float
    #: Entry k is the mass times the squared relative error of interpolation from k nodes. The
    #: constant v is stationary at the optimum, so this is the order of what it loses.
    errors: Array
    #: An interval around the sample that a polynomial fits worst.
    roughest: tuple[float, float]


def _examine(bundle: _Bundle, low: float, high: float) -> _Panel:
    """Sample a panel, and estimate its error for every number of nodes."""
    margin = min(10 * _EDGE_ACCURACY, (high - low) / 4)
    x = low + margin + (high - low - 2 * margin) * _SAMPLES
    values = bundle.at(x)
    density = values[:, -1] ** _ROOT
    if (low, high) == (0, 1):
        # A slab without strength would get no knots. Smaller panels are spared this test, as they
        # close in on isolated zeros, which do no harm.
        density_values("the field's function c", lambda _: density, x)
    mass = float(np.diff(x) @ (density[1:] + density[:-1]) / 2)

    # A discrete cosine transform gives the Chebyshev coefficients, up to signs and a factor.
    coefficients = fft.dct(values, type=1, axis=0)
    mean = coefficients[0].copy()
    tails = np.cumsum(bundle.size(coefficients, mean)[::-1] ** 2)[::-1]

    # What the upper half of the series adds is largest beside a step, a kink or a peak.
    coefficients[:_MOST_NODES] = 0
    worst = int(bundle.size(fft.idct(coefficients, type=1, axis=0), mean).argmax())
    roughest = x[max(worst - 2, 0)], x[min(worst + 2, len(x) - 1)]
    return _Panel(low, high, mass, mass * tails[: _MOST_NODES + 1], roughest)


def _cut_point(bundle: _Bundle, panel: _Panel, rtol: float) -> float:
    """Where to cut a panel: at its step or kink, found by closing in on the largest second
    difference. For a smooth function that leads to a point of great curvature.

    We stop once c is straight to `rtol` across the bracket, as any cut within it is then as good.
    """
    margin = _LEAST_SHARE * (panel.high - panel.low)
    first, last = panel.low + margin, panel.high - margin
    low, high = panel.roughest
    while high - low > _EDGE_ACCURACY and first < high and low < last:
        x = np.linspace(low, high, _BRACKET_POINTS)
        values = bundle.at(x)
        bends = bundle.size(np.diff(values, 2, axis=0), values.mean(axis=0))
        worst = bends.argmax()
        low, high = x[worst], x[worst + 2]
        if bends[worst] < rtol:
            break
    return min(max((low + high) / 2, first), last)


def _share_nodes(panels: Sequence[_Panel], budget: int, rtol: float) -> tuple[PanelRule, float]:
    """The rule that gives each panel the nodes it needs for `rtol`, and that rule's squared error.

    If the budget is too small for that, all panels are brought to one larger error.
    """
    errors = np.array([panel.errors for panel in panels]) / sum(panel.mass for panel in panels)
    # Each entry above the level costs one node, so the budget sets the level by a rank.
    ranked = np.sort(errors[:, :-1], axis=None)[::-1]
    affordable = budget - _LEAST_SPARE * len(panels)
    level = max(rtol**2, ranked[affordable] if affordable < len(ranked) else 0)
    needed = (errors[:, :-1] > level).sum(axis=1)
    spare = min(_MOST_SPARE, (budget - int(needed.sum())) // len(panels))
    edges = np.array([0, *(panel.high for panel in panels)])
    return PanelRule(edges, needed + spare), float(errors[np.arange(len(panels)), needed].sum())


def fitted_rule(
    c: Callable[[Array], Array],
    dim: int,
    axes: Sequence[int],
    *,
    gamma: float,
    budget: int,
    rtol: float,
) -> PanelRule:
    """One rule of at most `budget` nodes for all these axes of the unit cube.

    If the budget allows, it resolves to `rtol` both c along those axes, and the power `gamma` of
    c integrated over the other coordinates.
    """
    # Cuts are located on other lines than those that judge them. A slanting step crosses each line
    # at another place, and an edge on one such crossing would otherwise pass for progress.
    bundle, locator = (_Bundle(c, dim, axes, gamma, _LINES[dim] - fewer) for fewer in (0, 1))
    panels = [_examine(bundle, 0, 1)]
    rule, error = _share_nodes(panels, budget, rtol)
    idle_cuts = 0
    while idle_cuts < _PATIENCE and len(panels) < budget // (_LEAST_SPARE + 1):
        unresolved = [panel.errors[-1] for panel in panels]
        if max(unresolved) <= rtol**2 * sum(panel.mass for panel in panels):
            break
        k = int(np.argmax(unresolved))
        low, cut, high = panels[k].low, _cut_point(locator, panels[k], rtol), panels[k].high
        panels[k : k + 1] = _examine(bundle, low, cut), _examine(bundle, cut, high)
        candidate, candidate_error = _share_nodes(panels, budget, rtol)
        if candidate_error < _PROGRESS * error:
            rule, error, idle_cuts = candidate, candidate_error, 0
        else:
            idle_cuts += 1
    return rule
