"""What the attributes of the netCDF and CF conventions say about an array's numbers.

A declared code for "no data" is applied, and so is netCDF's default one for floats. Packing and a
valid range are not: attributes outlive arithmetic, so they may be stale, and the caller is told
how to apply them instead.

`read` is for values and `read_coordinates` for axes and points. Libraries differ in what they have
applied already, and `_Declared.of` is the one place that knows.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _checks, _labels
from ._checks import Array

_CODES = ("_FillValue", "missing_value", "nodata")  # the last is rasterio's
_LIMITS = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")
#: What netCDF leaves in the unwritten entries of a float variable that declares no code. No
#: attribute announces it, and no measurement comes near it, so it is missing in any array.
_DEFAULT_FILL = 1.875 * 2.0**122
#: A text file shows that number as 9.96921e36, which is within this share of it.
_DEFAULT_FILL_ROUNDING = 1e-7


def _numbers(attributes: Mapping[str, Any], key: str) -> NDArray[Any]:
    """The numbers under a key, in their own type. Text is parsed, and nonsense gives none."""
    given = attributes.get(key, ())
    if isinstance(given, str | bytes):  # a range may be written as "0, 100" or "[0 100]"
        given = _text(given).strip("[]()").replace(",", " ").split()
    try:
        found = np.ravel(given)
        return found if found.dtype.kind in "iuf" else found.astype(float)
    except (TypeError, ValueError):
        return np.empty(0)


class _Packing(NamedTuple):
    """How stored numbers stand for physical ones."""

    scale: float
    offset: float
    stored: np.dtype[Any]
    meant: np.dtype[Any]  # the same bits with the other signedness, if `_Unsigned` says so

    @classmethod
    def of(cls, attributes: Mapping[str, Any], dtype: Any) -> "_Packing":
        stored = meant = dtype if isinstance(dtype, np.dtype) else np.dtype(float)
        kind = _integer_kind(attributes)
        if kind and stored.kind in "iu" and kind != stored.kind:
            meant = np.dtype(f"{kind}{stored.itemsize}")
        scale = next(filter(np.isfinite, _numbers(attributes, "scale_factor")), 1)
        offset = next(filter(np.isfinite, _numbers(attributes, "add_offset")), 0)
        return cls(float(scale), float(offset), stored, meant)

    @property
    def rescales(self) -> bool:
        return self.scale != 1 or self.offset != 0

    def reinterpreted(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """The numbers with the signedness that was meant."""
        if self.meant == self.stored:
            return numbers
        lowest, period = np.iinfo(self.meant).min, 2.0 ** (8 * self.meant.itemsize)
        wide = numbers.astype(float)
        return np.asarray(wide - period * np.floor((wide - lowest) / period))

    def unpacked(self, numbers: NDArray[Any]) -> NDArray[Any]:
        numbers = self.reinterpreted(numbers)
        if not self.rescales:
            return numbers
        return np.asarray(numbers.astype(float) * self.scale + self.offset)


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _integer_kind(attributes: Mapping[str, Any]) -> str | None:
    """numpy's letter for the integers that `_Unsigned` declares, if it is there."""
    return {"true": "u", "false": "i"}.get(_text(attributes.get("_Unsigned")).lower())


class _Declared(NamedTuple):
    """An array's attributes, and how much of them its library has acted on."""

    attributes: Mapping[str, Any]  # without those that need no more attention
    packing: _Packing
    is_unpacked: bool
    #: Whether the type in the file is unknown, as after any operation in xarray.
    is_derived: bool = False

    @classmethod
    def of(cls, values: Any) -> "_Declared | None":
        """None for an array without attributes."""
        if hasattr(type(values), "ncattrs"):
            return cls._of_netcdf4(values)
        if _is_from_scipy(values):
            return cls._of_scipy(values)
        return cls._of_attrs(values) if hasattr(values, "attrs") else None

    @classmethod
    def _of_netcdf4(cls, variable: Any) -> "_Declared":
        """netCDF4 keeps every attribute, and masks and unpacks on reading unless told not to."""
        # A variable of an MFDataset passes those instructions on to its part in each file.
        parts = getattr(variable, "_recVar", [variable])
        keys = _PACKING + (() if getattr(parts[0], "mask", True) else _LIMITS)
        found = {key: getattr(variable, key) for key in variable.ncattrs() if key in keys}
        # The codes are kept even so, as it passes over one that the variable's type cannot hold.
        for key in _CODES:
            found[key] = np.concatenate([_numbers(part.__dict__, key) for part in parts])
        packing = _Packing.of(found, getattr(variable, "dtype", None))
        return cls(found, packing, bool(getattr(parts[0], "scale", True)))

    @classmethod
    def _of_scipy(cls, variable: Any) -> "_Declared":
        """scipy keeps every attribute too. It unpacks only if told to, and ignores `_Unsigned`."""
        packing = _Packing.of(vars(variable), variable.data.dtype)
        is_unpacked = variable.maskandscale and packing.meant == packing.stored
        return cls(vars(variable), packing, is_unpacked)

    @classmethod
    def _of_attrs(cls, values: Any) -> "_Declared":
        """xarray, pandas and the HDF5 libraries have a mapping called `attrs`."""
        attributes, encoding = values.attrs, getattr(values, "encoding", {})
        if any(key in encoding for key in _PACKING) and not any(k in attributes for k in _PACKING):
            # xarray moves what it has applied to `encoding`, but leaves the valid range packed.
            return cls(attributes, _Packing.of(encoding, encoding.get("dtype")), True)
        packing = _Packing.of(attributes, getattr(values, "dtype", None))
        return cls(attributes, packing, False, hasattr(values, "encoding") and not encoding)


def _is_from_scipy(values: Any) -> bool:
    """Whether this is a variable of `scipy.io.netcdf_file`, which numpy cannot convert."""
    return hasattr(type(values), "isrec")


def precision(values: Any) -> float:
    """`_checks.precision`, for the variables of scipy too."""
    return _checks.precision(values.data if _is_from_scipy(values) else values)


def read(name: str, values: Any, *, check_range: bool = True) -> Array:
    """The numbers as float64, with NaN for the declared codes, after any warnings."""
    if _labels.is_stack(values):  # each part has attributes of its own
        return _checks.floats(name, [read(name, part, check_range=check_range) for part in values])
    array = _checks.floats(name, values[...] if _is_from_scipy(values) else values)
    array = _without_default_fill(name, array)
    if (declared := _Declared.of(values)) is None:
        return array
    array = _without_codes(name, declared, array)
    _warn_if_packed(name, declared, array)
    if check_range:
        _warn_if_invalid(name, declared, array, precision(values))
    return array


def read_coordinates(name: str, values: Any) -> Array:
    """As `read`, but without the valid range, which wrapping a longitude leaves out of date."""
    return read(name, values, check_range=False)


def _without_default_fill(name: str, array: Array) -> Array:
    low, high = _DEFAULT_FILL * (1 + _DEFAULT_FILL_ROUNDING * np.array([-1, 1]))
    if np.fmax.reduce(array, axis=None, initial=0) < low:  # the usual case needs no memory
        return array
    _checks.fits_in_memory(f"finding the default fill value in {name}", 3 * array.size)
    return _checks.blanked(name, array, (low <= array) & (array <= high))


def _without_codes(name: str, declared: _Declared, array: Array) -> Array:
    for code in _codes(declared):
        _checks.fits_in_memory(f"finding the code {code:g} in {name}", array.size)
        if declared.is_unpacked and declared.packing.rescales:
            missing = np.abs(array - code) <= _unpacking_error(declared.packing, code)
        else:
            missing = array == code
        if missing.any():
            array = _checks.blanked(name, array, missing)
    return array


def _codes(declared: _Declared) -> list[float]:
    """The codes for "no data", as they would appear among the numbers."""
    codes = np.concatenate([_numbers(declared.attributes, key) for key in _CODES]).astype(float)
    if declared.packing.stored.kind == "f":
        if declared.is_unpacked and declared.packing.rescales:
            codes = np.append(codes, _DEFAULT_FILL)
        with np.errstate(over="ignore"):
            codes = codes.astype(declared.packing.stored)  # -9999.9 is another number in float32
    if declared.is_unpacked:
        codes = declared.packing.unpacked(codes)
    return [float(code) for code in np.unique(codes) if not np.isnan(code)]


def _unpacking_error(packing: _Packing, number: float) -> float:
    """How far a library's unpacked number may lie from ours, as it may work in float32."""
    if packing.stored.kind in "iu":
        return abs(packing.scale) / 2  # nearer than this is the same stored integer
    return 2 * float(np.finfo(np.float32).eps) * (abs(number) + abs(packing.offset))


def _has_wrong_signs(declared: _Declared, array: Array) -> bool:
    """Whether `_Unsigned` changes any of these raw numbers."""
    packing = declared.packing
    if packing.stored.kind == "f" and _integer_kind(declared.attributes) == "u":
        # Masking has made floats of them, so their width is lost. Their signs still tell.
        negative = array[array < 0]
        return bool(negative.size and (negative == np.rint(negative)).all())
    if packing.meant == packing.stored:
        return False
    return bool((np.abs(packing.reinterpreted(array) - array) > 0).any())  # false where NaN


def _warn_if_packed(name: str, declared: _Declared, array: Array) -> None:
    """Warn if unpacking would change the numbers."""
    attributes, packing = declared.attributes, declared.packing
    if declared.is_unpacked:
        return
    changes = {
        "scale_factor": packing.scale != 1,
        "add_offset": packing.offset != 0,
        "_Unsigned": _has_wrong_signs(declared, array),
    }
    if found := [f"{key}={_text(attributes[key])}" for key in _PACKING if changes[key]]:
        _checks.warn_accuracy(
            f"the numbers in {name} are read raw, without their {' and '.join(found)}. To decode "
            "them, use xarray.decode_cf(dataset), open the file with mask_and_scale=True, or call "
            "set_auto_maskandscale(True) in netCDF4; scipy's netcdf_file takes maskandscale=True. "
            "If they are decoded already, delete the attribute"
        )


def _valid_range(declared: _Declared) -> tuple[float, float]:
    """The least and the greatest valid number, in physical units."""
    attributes, packing = declared.attributes, declared.packing
    ends = [_numbers(attributes, "valid_min")[:1], _numbers(attributes, "valid_max")[:1]]
    if (both := _numbers(attributes, "valid_range")).size == 2:
        ends = [both[:1], both[1:]]
    given = np.concatenate([end for end in ends if end.size] or [np.empty(0)])
    # The convention gives limits in stored units. Files that pack into integers, and yet give
    # their limits as floats, mean physical units.
    in_stored_units = given.dtype.kind in "iu" or packing.stored.kind == "f"
    limits = []
    for end, unbounded in zip(ends, (-np.inf, np.inf)):
        if in_stored_units:
            end, unbounded = packing.unpacked(end), unbounded * np.sign(packing.scale or 1)
        limits.append(float(end[0]) if end.size else float(unbounded))
    return min(limits), max(limits)  # a negative scale turns the range round


def _warn_if_invalid(name: str, declared: _Declared, array: Array, round_off: float) -> None:
    """Warn if numbers that are not yet missing lie outside the declared range."""
    keys = [key for key in _LIMITS if key in declared.attributes]
    if not keys:
        return
    packing, (low, high) = declared.packing, _valid_range(declared)
    physical = array if declared.is_unpacked else packing.unpacked(array)
    below, above = (
        _unpacking_error(packing, end) if packing.rescales else round_off * abs(end)
        for end in (low, high)
    )
    count = int(np.count_nonzero((physical < low - below) | (physical > high + above)))
    if count and not _range_is_still_packed(declared, array, count):
        first = "decode them, and then " if physical is not array else ""
        stale = "Then, as it is in packed units," if packing.rescales else "If it is out of date,"
        bounded = [f"(values >= {low:.8g})"] * (low > -np.inf)
        bounded += [f"(values <= {high:.8g})"] * (high < np.inf)
        _checks.warn_accuracy(
            f"{count:,} of the numbers in {name} lie outside their {' and '.join(keys)}, and are "
            f"read as data. To mask them, {first}pass values.where({' & '.join(bounded)}), or call "
            "set_auto_mask(True) in netCDF4. "
            f"{stale} delete the attribute"
        )


def _range_is_still_packed(declared: _Declared, array: Array, outside: int) -> bool:
    """Whether the valid range is for the integers that these floats were decoded from.

    xarray leaves the range packed, and forgets the packing at the first operation, which may be the
    very masking that we advise. The range then shows what it is: it excludes every value, or it has
    one of the short integer types that data are packed into, while the values have fractions.
    """
    limits = [x for key in _LIMITS if (x := _numbers(declared.attributes, key)).size]
    kinds = {x.dtype.kind for x in limits}
    if not (declared.is_derived and declared.packing.stored.kind == "f" and kinds <= {"i", "u"}):
        return False
    present = array[np.isfinite(array)]
    are_short = all(x.itemsize <= 2 for x in limits)
    return outside >= present.size or (are_short and bool((present % 1).any()))
