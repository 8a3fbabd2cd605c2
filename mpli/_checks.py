"""The one place where users' numbers, arrays and callables become checked float64.

Each check takes the argument's name, for its message, and returns the value in a standard form.
Single numbers come first, then arrays, and then calls of the user's functions.
"""

import math
import numbers
import sys
import warnings
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _memory
from ._vectorized import untruncated

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Box = tuple[tuple[float, float], ...]
T = TypeVar("T")

EPS = sys.float_info.epsilon

_SURELY_FITS = 1e7  # bytes. Asking the system for its limits would take longer than so small a job
_CEILING_SLACK = 1e-6  # so that 3e-5, held as 3.0000000000000004e-5, is not rounded up to 4e-5
# A function that was written for one point can pass for vectorised if it is given one point, or as
# many points as coordinates. These numbers of copies avoid that, the second below seven dimensions.
_PADDING_COPIES, _PROBE_COPIES = 3, 7
_CONSTANCY_PROBES = 5  # points, spread over the input, at which a constant must be the same


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for. The message gives the accuracy reached."""


def warn_accuracy(message: str) -> None:
    """Warn at the first line outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "mpli":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def rounded_up(error: float) -> str:
    """A relative error to one digit, never understated."""
    unit = 10.0 ** math.floor(math.log10(error))
    return f"{math.ceil(error / unit - _CEILING_SLACK) * unit:.0e}"


def instance(name: str, value: T, kind: type) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, got {type(value).__name__}")
    return value


def function(name: str, value: object) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be callable, got {value!r}")


def real(name: str, value: object) -> float:
    """A real number, which may be infinite or NaN. True and False are taken for mistakes."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    return float(value)


def between(name: str, value: object, low: float, high: float) -> float:
    number = real(name, value)
    if not low < number < high:
        raise ValueError(f"{name} must lie in the open interval ({low:g}, {high:g}), got {number}")
    return number


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be positive and finite, got {number}")
    return number


def limit(name: str, value: object) -> float:
    """A positive number, or infinity for no limit."""
    number = real(name, value)
    if not number > 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return number


def exponent(name: str, value: object) -> float:
    """The paper's α, which lies strictly between 0 and 2."""
    return between(name, value, 0, 2)


def count(name: str, value: Any) -> int:
    """A positive integer. A whole float such as 1e6 counts."""
    number = real(name, value)
    if not (number >= 1 and number.is_integer()):
        raise ValueError(f"{name} must be a whole number of at least 1, got {value}")
    return int(value)


def fits_in_memory(name: str, nbytes: float) -> None:
    """Refuse a job that cannot fit. `name` says what needs the memory, as a sentence's subject."""
    if nbytes < _SURELY_FITS:
        return
    most, source = _memory.limit()
    if nbytes > most:
        raise ValueError(
            f"{name} would need {_gigabytes(nbytes)} of memory, over the {_gigabytes(most)} "
            f"that {source} allows"
        )


def _gigabytes(nbytes: float) -> str:
    return f"{Decimal(int(nbytes)).scaleb(-9):.3g} GB"  # a grid's size can overflow a float


def each(name: str, values: Any, check: Callable[[str, object], T]) -> tuple[T, ...]:
    """Check one value or a sequence of them."""
    if isinstance(values, str) or not np.iterable(values):
        return (check(name, values),)
    checked = tuple(check(f"{name}[{i}]", value) for i, value in enumerate(values))
    if not checked:
        raise ValueError(f"{name} must hold at least one value, got none")
    return checked


def same_length(**sequences: tuple[object, ...]) -> None:
    if len({len(sequence) for sequence in sequences.values()}) > 1:
        given = ", ".join(f"{name}={sequence}" for name, sequence in sequences.items())
        raise ValueError(f"{' and '.join(sequences)} need one entry per component, got {given}")


def decomposition(
    alpha: Any, dims: Any, check: Callable[[str, object], float] = exponent
) -> tuple[tuple[float, ...], tuple[int, ...]]:
    """An exponent and a dimension for each component."""
    exponents, sizes = each("alpha", alpha, check), each("dims", dims, count)
    same_length(alpha=exponents, dims=sizes)
    return exponents, sizes


def floats(name: str, values: Any) -> Array:
    """A float64 array with NaN for masked entries. It may share memory with `values`."""
    _refuse_dataset(name, values)
    values = _loaded(values)
    if isinstance(values, np.ma.MaskedArray):
        return blanked(name, floats(name, values.data), np.ma.getmask(values))
    if isinstance(values, list | tuple) and _may_hide_mask(values):
        values = [floats(name, part) for part in values]
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, got rows that differ") from None
    kinds = set(map(type, array.flat)) if array.dtype.kind == "O" else {array.dtype.type}
    if missing := {kind for kind in kinds if kind.__name__ == "NAType"}:  # pandas.NA
        array = np.reshape([np.nan if type(v) in missing else v for v in array.flat], array.shape)
    # numpy counts its durations among the integers, so dates and durations are named apart.
    if array.dtype.kind in "mM" or not all(
        issubclass(kind, numbers.Real | np.bool_) for kind in kinds - missing
    ):
        raise TypeError(f"{name} must hold real numbers, got dtype {array.dtype}")
    if array.dtype != np.float64:
        fits_in_memory(f"{name} of shape {array.shape} as float64", 8 * array.size)
    return array.astype(np.float64, copy=False)


def _refuse_dataset(name: str, values: Any) -> None:
    """Refuse a whole file, as xarray or netCDF4 opens it, where one variable is wanted."""
    if hasattr(type(values), "data_vars"):
        raise TypeError(
            f"{name} must be one array, got a Dataset of {list(values.data_vars)}; pick a variable "
            "as dataset[name], or stack them with dataset.to_dataarray()"
        )
    if hasattr(type(values), "createVariable"):
        raise TypeError(
            f"{name} must be one array, got a Dataset of {list(values.variables)}; pick a variable "
            "as dataset.variables[name]"
        )


def _loaded(values: Any) -> Any:
    """The array behind an object that stands for one, with its mask, which `np.asarray` drops."""
    if isinstance(values, np.ndarray | list | tuple):
        return values
    if hasattr(values, "__dask_graph__") and values.__dask_graph__() is not None:
        return (values.data if hasattr(values, "dims") else values).compute()
    if hasattr(type(values), "ncattrs"):  # a variable of netCDF4, which masks as it is sliced
        return values[:] if values.shape else values[...]
    return np.asanyarray(values) if hasattr(values, "__array__") else values


def _may_hide_mask(values: Any) -> bool:
    """Whether this is, or these nested lists hold, anything but plain numbers and plain arrays."""
    if isinstance(values, list | tuple):
        return any(_may_hide_mask(v) for v in values if not isinstance(v, float | int))
    return hasattr(values, "shape") and not (type(values) is np.ndarray or np.isscalar(values))


def blanked(name: str, array: Array, missing: Any) -> Array:
    """A copy with NaN where values are missing."""
    fits_in_memory(f"marking what is missing in {name} of shape {array.shape}", 8 * array.size)
    return np.where(missing, np.nan, array)


def precision(values: Any) -> float:
    """The relative spacing of the floating-point type that `values` came in."""
    if isinstance(values, list | tuple):
        return max((precision(v) for v in values if not isinstance(v, float | int)), default=EPS)
    dtype = getattr(values, "dtype", None)
    if not isinstance(dtype, np.dtype):
        dtype = np.asarray(values).dtype
    return max(EPS, float(np.finfo(dtype).eps)) if dtype.kind == "f" else EPS


def points(name: str, values: Any, dim: int) -> Array:
    """Points of shape (..., dim). In one dimension the last axis may be left out."""
    hint = f". {how_to_stack(name)}" if like_coordinates(values, dim) else ""
    try:
        array = floats(name, values)
    except ValueError as error:
        raise ValueError(f"{error}{hint}") from None
    if array.shape == (0,):
        return array.reshape(0, dim)
    if dim == 1 and array.ndim <= 1:
        return array[..., None]
    if array.shape[-1:] != (dim,):
        raise ValueError(f"{name} must have shape (..., {dim}), got {array.shape}{hint}")
    return array


def like_coordinates(values: Any, dim: int) -> bool:
    """Whether these could be what scipy takes for points: a tuple with an array per axis."""
    if not isinstance(values, tuple) or len(values) != dim:
        return False
    return any(isinstance(v, list) or getattr(v, "ndim", 0) for v in values)


def how_to_stack(name: str) -> str:
    """The advice for points that are `like_coordinates`."""
    return f"For one array of coordinates per axis, pass np.stack(np.broadcast_arrays(*{name}), -1)"


def box(bounds: Any, dim: int) -> Box:
    """A pair (low, high) for each axis. None is the unit cube."""
    if bounds is None:
        return ((0.0, 1.0),) * dim
    array = np.atleast_2d(floats("bounds", bounds))
    if array.shape != (dim, 2):
        raise ValueError(f"bounds must be {dim} pairs (low, high), one per axis, got {bounds!r}")
    for axis, (low, high) in enumerate(array):
        if not -math.inf < low < high < math.inf:
            raise ValueError(f"bounds[{axis}] must be finite with low < high, got ({low}, {high})")
    return tuple((float(low), float(high)) for low, high in array)


def evaluate(name: str, func: Callable[..., Any], *arguments: Array) -> Array:
    """Call a user's function on points of one shape (n, dim) or (n,), for n finite values."""
    first = arguments[0]
    n = len(first)
    if n == 0:
        return np.empty(0)
    if n == 1 or first.shape[1:] == (n,):
        padded = (np.concatenate([a] * _PADDING_COPIES) for a in arguments)
        return evaluate(name, func, *padded)[:n]
    expected = f"{name} must be vectorised, giving shape ({n},) for an input of shape {first.shape}"
    try:
        returned = call_unharmed(func, arguments)
    except (TypeError, ValueError, IndexError) as error:
        raise ValueError(f"{expected}; it raised {type(error).__name__}: {error}") from error
    result = floats(f"the result of {name}", returned)
    if result.ndim == 0 and is_constant(func, arguments, float(result)):
        result = np.full(n, result)
    if result.shape == (n, 1) and first.shape == (n, 1):  # as from np.exp on a line
        result = result[:, 0]
    if result.shape != (n,):
        raise ValueError(f"{expected}; it gave shape {result.shape}")
    if not np.isfinite(result).all():
        i = np.argmin(np.isfinite(result))
        where = " and ".join(str(a[i].tolist()) for a in arguments)
        raise ValueError(f"{name} must return finite numbers, got {result[i]} at {where}")
    return result


def result_precision(func: Callable[..., Any], *points: Array) -> float:
    """The precision that a user's function works in, judged at the first of these points."""
    firsts = (p.reshape(-1, p.shape[-1])[:1] for p in points)
    return precision(func(*(np.repeat(first, _PROBE_COPIES, axis=0) for first in firsts)))


def call_unharmed(func: Callable[..., Any], arguments: tuple[Array, ...]) -> Any:
    """Pass read-only views, and copies only to a function that turns out to work in place."""
    func, views = untruncated(func), [a.view() for a in arguments]
    for view in views:
        view.flags.writeable = False
    try:
        return func(*views)
    except ValueError:
        return func(*(a.copy() for a in arguments))


def is_constant(func: Callable[..., Any], arguments: tuple[Array, ...], value: float) -> bool:
    """Tell ``lambda t: 2.0`` from a function that reduces over all its points."""
    picks = np.linspace(0, len(arguments[0]) - 1, _CONSTANCY_PROBES).astype(int)
    try:
        return all(func(*(a[[i, i]] for a in arguments)) == value for i in picks)
    except (TypeError, ValueError, IndexError):
        return False
