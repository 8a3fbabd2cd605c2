"""The field that `fit_field` returns. What it remembers of its pilot is in `evidence`.

The class is defined here because pickles know it as `mpli.fields.fitted.FittedField`.
"""

import functools
import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks, _labels
from ..._checks import Array, Box
from ...grid import Grid
from ..base import Field
from ..local import Component, Differentiable
from ..mixtures import AtomicMeasure, Mixture
from ..stationary import Stationary
from .evidence import Numbers, Pilot, positives

# Two thresholds for `FittedField.nugget`, both as shares of Δ at the pilot's spacing. If Δ rises by
# less than the first when the lag is doubled, it is all noise. A jump at 0 is reported only above
# the second, as a rough field shows a small one by chance.
_FLAT = 0.05
_LEAST_JUMP = 0.4


@dataclass(frozen=True, init=False, repr=False)
class FittedField(Field):
    r"""What `fit_field` returns: the stationary field with covariance

    .. math:: \sum_k \sigma_k^2 \exp(-\lambda_k \|(t-s)/\ell\|^2).

    It prints as a summary. Only increments are fitted, so neither the total variance nor any
    single term means anything. To save a fit, write its `parameters` as JSON.

    Parameters
    ----------
    units : sequence of float
        The unit :math:`\ell` of lag on each axis. Their ratios are the anisotropy. They are not
        correlation lengths.
    rates, variances : sequence of float
        The :math:`\lambda_k > 0` and the :math:`\sigma_k^2 > 0`.
    pilot : mapping, optional
        The raster's ``shape``, ``bounds``, ``spacing``, ``extent``, ``lags`` and mean squared
        ``increments``, each with one item per axis. Without it, no size of cell draws a warning. It
        may also hold the ``names`` of the axes, the ``pairs`` behind each increment, and the number
        of ``realisations``. For each size of cell tried, ``thinning`` holds the cell, the fit's
        error over that observed, and the factor that chance could explain. For each axis,
        ``contrast`` holds the field's strength where the knots are close over that where they are
        far apart, or 1 if no difference was shown.

    Examples
    --------
    >>> import json
    >>> from mpli import Exponential, fit_field, sample
    >>> grid = Grid([range(41), range(31)])
    >>> fitted = fit_field(grid, sample(Exponential(2, 10), grid, rng=0))
    >>> fitted.support
    ((2.0, 8.0), (2.0, 6.0))
    >>> FittedField(**json.loads(json.dumps(fitted.parameters))) == fitted
    True
    """

    units: Numbers
    rates: Numbers
    variances: Numbers
    _pilot: Pilot | None

    def __init__(
        self,
        units: ArrayLike,
        rates: ArrayLike,
        variances: ArrayLike,
        pilot: Mapping[str, Any] | None = None,
    ) -> None:
        self._set(
            units=positives("units", units),
            rates=positives("rates", rates),
            variances=positives("variances", variances),
        )
        _checks.same_length(rates=self.rates, variances=self.variances)
        dim = len(self.units)
        self._set(dim=dim, _pilot=None if pilot is None else Pilot.checked(pilot, dim))

    def __getstate__(self) -> dict[str, Any]:
        return self.parameters

    def __setstate__(self, state: dict[str, Any]) -> None:
        if measure := state.get("_measure"):  # format 1 stored a stationary field's attributes
            variances = state["variance"] * np.array(measure.weights)
            state = {"units": state["length_scale"], "rates": measure.rates, "variances": variances}
        FittedField.__init__(self, **state)

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that rebuild this field, as plain lists and numbers."""
        pilot = self._pilot and self._pilot.entries
        given = {"units": self.units, "rates": self.rates, "variances": self.variances}
        return dict(json.loads(json.dumps(given | {"pilot": pilot})))  # tuples become lists

    @property
    def support(self) -> Box | None:
        """The narrowest and widest cell that the pilot supports on each axis, if it is known."""
        return self._pilot.support if self._pilot else None

    @property
    def nugget(self) -> float:
        """The variance of what looks like white noise at the pilot's spacing, or zero.

        The pilot cannot tell noise from detail finer than itself. The fit holds this part
        already, in its terms of shortest range, so do not add a `Nugget` for it.
        """
        if self._pilot is None:
            return 0.0
        # Pass Δ(s) = jump + a s**alpha through the fit at one, two and four of the finest spacing.
        # Its rises are then geometric, and Aitken's extrapolation gives the jump at 0.
        finest = np.divide(self._pilot.spacing, self.units).min()
        lags = np.outer([1, 2, 4], finest * np.eye(self.dim)[0] * self.units)
        first, second, third = self._increment(lags, np.zeros(self.dim))
        rise, next_rise = second - first, third - second
        if rise < _FLAT * first:
            return float(first / 2)  # white noise has Δ = twice its variance
        jump = first - rise**2 / (next_rise - rise) if next_rise > rise else 0.0
        return float(jump / 2) if jump > _LEAST_JUMP * first else 0.0

    @property
    def variance(self) -> float:
        """The sum of the `variances`, which the pilot does not determine."""
        return float(np.sum(self.variances))

    @property
    def length_scale(self) -> Numbers:
        """The `units` under their older name, with a warning that they are only units."""
        warnings.warn(
            "the length_scale of a fitted field is not a correlation length. It is the unit of "
            "lag on each axis, and only its ratios mean anything; read it as .units",
            stacklevel=2,
        )
        return self.units

    def __repr__(self) -> str:
        axes = f", axes {_labels.listed(self._names)}" if any(self._names) else ""
        lines = [f"Fitted field, dim={self.dim}{axes}"]
        lines += self._pilot.summary() if self._pilot else []
        if self.dim > 1:
            ratios = " : ".join(f"{unit / min(self.units):.3g}" for unit in self.units)
            lines.append(f"anisotropy: lags in the ratio {ratios} vary alike")
        if self._pilot:
            lines.append(
                f"nugget: variance {self.nugget:.2g}" if self.nugget else "nugget: none seen"
            )
        return "\n  ".join(lines)

    @property
    def _names(self) -> tuple[_labels.Names, ...]:
        return (self._pilot.names if self._pilot else ()) or ((),) * self.dim

    def _transposed(self, order: list[int] | None) -> "FittedField":
        """The same field with its axes in this order."""
        if self._pilot is None or order is None or order == sorted(order):
            return self
        units = [self.units[i] for i in order]
        return FittedField(units, self.rates, self.variances, self._pilot.transposed(order))

    def _caveats(self, grid: Grid, *, default_bounds: bool = False) -> list[str]:
        """The text of each warning that an error on this grid deserves."""
        if self._pilot is None:
            return []
        caveats = []
        if default_bounds and not np.allclose(self._pilot.bounds, grid.bounds):
            caveats.append(
                "the design is on the unit cube, as no bounds were given. For the pilot's box, "
                f"pass bounds={list(self._pilot.bounds)}"
            )
        reasons = self._pilot.caveats(grid._ascending)
        too_fine = any(self._pilot.is_too_fine(*pair) for pair in enumerate(grid._ascending))
        if too_fine and self.nugget:
            reasons.append(
                f"if the pilot's nugget of {self.nugget:.2g} is noise, no grid has an IMSE below "
                f"{self.nugget * (1 + (2 / 3) ** self.dim):.2g}"  # the IMSE of a `Nugget`
            )
        if reasons:
            listed = "; ".join(reasons)
            caveats.append(f"the fitted field's error on this grid is a guess: {listed}")
        return caveats

    @functools.cached_property
    def _model(self) -> Stationary:
        """The same field as a Gaussian scale mixture, which does all the computing."""
        weights = tuple(variance / self.variance for variance in self.variances)
        return Stationary(self.dim, self.units, self.variance, AtomicMeasure(self.rates, weights))

    def _increment(self, t: Array, s: Array) -> Array:
        return self._model._increment(t, s)

    def _variance(self, t: Array) -> Array:
        return self._model._variance(t)

    def _mixtures(self) -> tuple[Mixture, ...]:
        return self._model._mixtures()

    def _components(self, box: Box) -> tuple[Component, ...]:
        raise Differentiable("field must be rough, with an alpha below 2, got a fitted field")
