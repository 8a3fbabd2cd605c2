"""What a fit remembers of its pilot, and on which cells that makes its error a guess."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ... import _checks, _labels
from ..._checks import Array, Box
from ..._labels import Names

# The cells that a pilot supports. A finer one has no pixel inside it, to show what interpolation
# misses. Of a coarser one, the pilot holds too few to average over.
FINEST = 2  # in spacings of the pilot
COARSEST = 1 / 5  # of the pilot's extent
_SUPPORT_MARGIN = 1.1  # on both, for uneven axes and whole numbers of cells
_TOO_FINE_SHARE = 0.1  # of an axis may be in cells that are too fine: they add little error

TOLERATED_FACTOR = 1.5  # by which a fit's error may be off, either way, without a warning

# The error of a cell rests on pairs of values from half a cell to a cell apart. Lags are measured
# about half an octave apart, so the window is a little wider than that one octave.
_WINDOW_IN_OCTAVES = (-1.15, 0.15)
# Where no whole cell is left to try the fit on, the error is a difference of separate means, which
# must be far better known: 30 independent pairs give a mean square to 26%, and 500 to 6%.
_FEWEST_PAIRS, _FEWEST_UNTRIED = 30, 500

Numbers = tuple[float, ...]


def positives(name: str, values: object) -> Numbers:
    return _checks.each(name, values, _checks.positive)


class Trial(NamedTuple):
    """The pilot thinned to one size of cell."""

    cell: Numbers
    ratio: float  # the fit's error over that observed
    chance: float  # the factor, either way, that chance could explain

    @classmethod
    def checked(cls, name: str, given: Any) -> "Trial":
        if not isinstance(given, Sequence) or len(given) != 3:
            raise ValueError(f"{name} must be a cell, a ratio and a factor, got {given!r}")
        return cls(positives(name, given[0]), *positives(name, given[1:]))

    @property
    def factor(self) -> float:
        """How far the fit is off, whichever way."""
        return max(self.ratio, 1 / self.ratio)


def _names(name: str, given: Any) -> Names:
    if not isinstance(given, list | tuple) or not all(isinstance(x, str) for x in given):
        raise TypeError(f"{name} must be a list of strings, got {given!r}")
    return tuple(given)


# The entries of a pilot that are sequences, each with the check of one item.
_ITEM_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "shape": _checks.count,
    "spacing": _checks.positive,
    "extent": _checks.positive,
    "lags": positives,
    "increments": positives,
    "pairs": positives,
    "names": _names,
    "thinning": Trial.checked,
    "contrast": _checks.positive,
}


@dataclass(frozen=True)
class Pilot:
    """The raster behind a fit, as `FittedField.parameters` stores it.

    All entries but `realisations` and `thinning` have one item for each axis. Those with a default
    are left out where they say nothing, and older files lack them.
    """

    shape: tuple[int, ...]
    bounds: Box
    spacing: Numbers  # the median
    extent: Numbers  # of the part that holds values
    lags: tuple[Numbers, ...]  # with the next two, the empirical variogram along the axis
    increments: tuple[Numbers, ...]
    pairs: tuple[Numbers, ...] = ()
    names: tuple[Names, ...] = dataclasses.field(default=(), compare=False)  # as for grids
    realisations: int | None = None
    thinning: tuple[Trial, ...] = ()
    # The field's strength where the knots are close, over that where they are far apart. It is 1 on
    # an axis where no difference was shown. See `estimation.uneven`.
    contrast: Numbers = ()

    @classmethod
    def checked(cls, given: Mapping[str, Any], dim: int) -> "Pilot":
        """A pilot from the caller's mapping, which may have come from a JSON file."""
        fields = dataclasses.fields(cls)
        required = [field.name for field in fields if field.default is dataclasses.MISSING]
        optional = [field.name for field in fields if field.name not in required]
        if not isinstance(given, Mapping) or not {*required} <= {*given} <= {*required, *optional}:
            raise ValueError(
                f"pilot must be None or a mapping with the keys {required}, and any of {optional}, "
                f"got {given!r}"
            )
        entries: dict[str, Any] = {"bounds": _checks.box(given["bounds"], dim)}
        for key, check in _ITEM_CHECKS.items():
            if key in given:
                entries[key] = _checks.each(f"pilot[{key!r}]", given[key], check)
        if "realisations" in given:
            entries["realisations"] = _checks.count("pilot['realisations']", given["realisations"])
        pilot = cls(**entries)

        by_axis = [*pilot._by_axis.values(), *(trial.cell for trial in pilot.thinning)]
        if any(len(entry) != dim for entry in by_axis):
            raise ValueError(f"pilot must have {dim} items in each entry, got {given!r}")
        variogram = [entry for entry in (pilot.lags, pilot.increments, pilot.pairs) if entry]
        if len({tuple(map(len, entry)) for entry in variogram}) > 1:
            raise ValueError(f"pilot must have one increment for each lag, got {given!r}")
        return pilot

    @property
    def entries(self) -> dict[str, Any]:
        """The mapping that `checked` takes."""
        return {key: entry for key, entry in vars(self).items() if entry}

    @property
    def _by_axis(self) -> dict[str, Any]:
        return {k: x for k, x in self.entries.items() if k not in ("realisations", "thinning")}

    def transposed(self, order: list[int]) -> dict[str, Any]:
        """The entries for another order of the axes."""
        entries = {key: [entry[i] for i in order] for key, entry in self._by_axis.items()}
        if self.thinning:
            entries["thinning"] = [
                trial._replace(cell=tuple(trial.cell[i] for i in order)) for trial in self.thinning
            ]
        return self.entries | entries

    @property
    def support(self) -> Box:
        """The finest and the coarsest supported cell on each axis."""
        return tuple((FINEST * h, COARSEST * span) for h, span in zip(self.spacing, self.extent))

    @property
    def failed(self) -> list[Trial]:
        """The trials that are off by more than is tolerated, unless chance could explain all."""
        off = [trial for trial in self.thinning if trial.factor > TOLERATED_FACTOR]
        return off if any(trial.factor > trial.chance for trial in off) else []

    def summary(self) -> list[str]:
        """The lines that a fit prints about its pilot."""
        box = " x ".join(f"[{low:.8g}, {high:.8g}]" for low, high in self.bounds)
        repeats = f"{self.realisations:,} realisations of " if self.realisations else ""
        lines = [
            f"pilot: {repeats}{' x '.join(map(str, self.shape))} knots, "
            f"spaced {_sides(self.spacing)}, on {box}",
            f"supported cells: {', '.join(_range(*ends) for ends in self.support)}",
        ]
        if ratios := [trial.ratio for trial in self.thinning]:
            lines.append(
                f"thinning: the fit predicts {min(ratios):.2g} to {max(ratios):.2g} times the error"
            )
        elif self.pairs:  # without them, the fit is from before there was any thinning
            lines.append("thinning: too few whole cells to check the fit")
        if failed := self.failed:
            lines.append(
                f"off by more than half: {len(failed)} of {len(ratios)} sizes of cell, "
                f"most at {_sides(max(failed, key=lambda trial: trial.factor).cell)}"
            )
        for axis, contrast in enumerate(self.contrast):
            if contrast != 1:
                lines.append(
                    f"not stationary: on {self._title(axis)} the field is "
                    f"{'stronger' if contrast > 1 else 'weaker'} where the knots are closer"
                )
        return lines

    def caveats(self, axes: Sequence[Array]) -> list[str]:
        """Why the fit's error on these ascending axes is a guess."""
        found = [
            self._unsupported(axis, knots) or self._too_few_pairs(axis, knots)
            for axis, knots in enumerate(axes)
        ]
        if not any(found):  # otherwise no trial is near enough to say anything
            found.append(self._failed_trial([_typical_cell(knots) for knots in axes]))
        found += [self._uneven_strength(axis) for axis in range(len(self.contrast))]
        return [caveat for caveat in found if caveat]

    def is_too_fine(self, axis: int, knots: Array) -> bool:
        """Whether more than a little of this axis is in cells finer than the pilot supports."""
        widths, (finest, _) = np.diff(knots), self.support[axis]
        too_fine = widths.sum(where=widths * _SUPPORT_MARGIN < finest)
        return bool(too_fine > _TOO_FINE_SHARE * np.ptp(knots))

    def _title(self, axis: int) -> str:
        return _labels.title(axis, self.names[axis] if self.names else ())

    def _unsupported(self, axis: int, knots: Array) -> str | None:
        widths, (finest, coarsest) = np.diff(knots), self.support[axis]
        if self.is_too_fine(axis, knots):
            width = widths.min()
        elif (width := widths.max()) <= coarsest * _SUPPORT_MARGIN:
            return None
        return (
            f"on {self._title(axis)} it has cells of {width:.3g}, "
            f"and the pilot supports {_range(finest, coarsest)}"
        )

    def _too_few_pairs(self, axis: int, knots: Array) -> str | None:
        if not self.pairs:
            return None
        cell, fewest = _typical_cell(knots), _FEWEST_PAIRS if self.thinning else _FEWEST_UNTRIED
        octaves = np.log2(np.divide(self.lags[axis], cell))
        low, high = _WINDOW_IN_OCTAVES
        pairs = np.sum(self.pairs[axis], where=(low < octaves) & (octaves < high))
        if pairs >= fewest:
            return None
        return (
            f"on {self._title(axis)} its cells of {cell:.3g} rest on too few pairs of values "
            f"({pairs:.0f}, where it takes {fewest})"
        )

    def _failed_trial(self, cell: list[float]) -> str | None:
        if not self.thinning:
            return None
        distances = np.log(np.divide([trial.cell for trial in self.thinning], cell)) ** 2
        nearest = self.thinning[distances.sum(axis=1).argmin()]
        if nearest not in self.failed:
            return None
        return (
            f"on cells of {_sides(nearest.cell)}, the nearest that were tried, the fit predicts "
            f"{nearest.ratio:.2g} times the error of thinning the pilot"
        )

    def _uneven_strength(self, axis: int) -> str | None:
        if (contrast := self.contrast[axis]) == 1:
            return None
        strong, too = ("strong", "large") if contrast > 1 else ("weak", "small")
        return (
            f"on {self._title(axis)} the pilot is unevenly spaced, and finest where the field is "
            f"{strong}est. The fit is stationary, and takes that part for the whole axis, so its "
            f"error may be far too {too}. Fit each part on its own, or pass the profiles "
            "themselves to mpli.Ensemble"
        )


def _typical_cell(knots: Array) -> float:
    """The width of the cell around a random point."""
    widths = np.diff(knots)
    return float(widths @ widths / widths.sum())


def _sides(numbers: Iterable[float]) -> str:
    return " x ".join(f"{x:.4g}" for x in numbers)


def _range(finest: float, coarsest: float) -> str:
    if finest > coarsest * _SUPPORT_MARGIN:
        return f"none (it needs {math.ceil(FINEST / COARSEST) + 1} knots)"
    return f"{finest:.4g} to {coarsest:.4g}"
