"""Keep `np.vectorize` from truncating a user's function.

Without ``otypes`` it takes the type of its whole result from the first value. If that is the
integer 0 of ``max(0, t - 0.3)``, every other value silently loses its fraction.
"""

import functools
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Function = Callable[..., Any]

#: The points of a call that are also tried alone, where each decides its own type.
_PROBES = 17
#: The most points that those trials add to a call: the probes alone, together, and together again
#: behind a new first point, one of them repeated, and that first point in the call itself.
_MOST_EXTRA_POINTS = 3 * _PROBES + 3
#: The layers of wrappers within which an `np.vectorize` is looked for.
_DEPTH = 4
#: Values that agree to this share are the same. A sum in single precision can depend on the
#: number of points in its last digits.
_SAME = 1e-5


def untruncated(func: Function) -> Function:
    """The function itself, or one with the same values that `np.vectorize` does not truncate."""
    if isinstance(func, np.vectorize) and func.otypes is None:
        return np.vectorize(func.pyfunc, [float], excluded=func.excluded, signature=func.signature)
    return functools.partial(_call_with_float_first, func) if _wraps_vectorize(func) else func


def extra_points(func: Function) -> int:
    """The most points that `untruncated` passes to the function in a call, beyond those given."""
    return 0 if isinstance(func, np.vectorize) or not _wraps_vectorize(func) else _MOST_EXTRA_POINTS


def _wraps_vectorize(func: object, depth: int = _DEPTH) -> bool:
    """Whether the function refers to an `np.vectorize` without ``otypes``, or may make one."""
    if isinstance(func, np.vectorize):
        return func.otypes is None
    if func is np.vectorize or "vectorize" in getattr(getattr(func, "__code__", 0), "co_names", ()):
        return True
    return depth > 0 and any(_wraps_vectorize(part, depth - 1) for part in _referred_to(func))


def _referred_to(func: object) -> Iterator[object]:
    """The callables that a function, a method, a partial or a callable object may call."""
    parts: list[object] = []
    if isinstance(func, types.FunctionType):
        parts += [func.__globals__.get(name) for name in func.__code__.co_names]
        parts += func.__defaults__ or ()
        for cell in func.__closure__ or ():
            try:
                parts.append(cell.cell_contents)
            except ValueError:  # the variable has no value yet
                continue
    elif isinstance(func, types.MethodType):
        parts += [func.__func__, *getattr(func.__self__, "__dict__", {}).values()]
    elif isinstance(func, functools.partial):
        parts += [func.func, *func.args, *func.keywords.values()]
    elif callable(func) and not isinstance(func, type):
        parts += [type(func).__call__, *getattr(func, "__dict__", {}).values()]
    return filter(callable, parts)


def _call_with_float_first(func: Function, *arguments: NDArray[np.float64]) -> Any:
    """Call a function that has an `np.vectorize` inside it, whose type cannot be set from here.

    A value that differs from what its point gives alone was truncated. So that point gives a
    float, and it is put first.
    """

    def at(rows: Any) -> Any:
        return np.asanyarray(func(*(argument[rows] for argument in arguments)))

    count = len(arguments[0])
    probes = np.unique(np.linspace(0, count - 1, _PROBES).astype(int))
    together = at(probes)
    if together.shape[:1] != probes.shape:  # a constant, or a mistake that the caller reports
        return func(*arguments)
    alone = np.array([at([i]).reshape(together.shape[1:]) for i in probes])
    same = np.isclose(together, alone, rtol=_SAME, atol=0, equal_nan=True)
    if same.all():
        return func(*arguments)
    probe = same.reshape(len(probes), -1).all(axis=1).argmin()
    first = probes[probe]
    if not np.array_equal(at([first]).ravel(), alone[probe].ravel()):  # random, and not truncated
        return func(*arguments)
    if not np.allclose(at([first, *probes])[1:], alone, rtol=_SAME, atol=0, equal_nan=True):
        raise ValueError(
            "the value at a point depends on the other points; give each np.vectorize the "
            "argument otypes=[float]"
        )
    return at(np.append(first, np.arange(count)))[1:]
