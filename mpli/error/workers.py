"""Running tasks on the caller's choice of workers.

A task is a range of cells, and the results come back in the tasks' order. So a sum over them is
the same to the last bit, however many workers there are.
"""

import io
import multiprocessing
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

Workers = int | Callable[..., Iterable[Any]]
Result = TypeVar("Result")

_inherited_work: Callable[[range], Any]  # set in each forked worker


def map_tasks(
    work: Callable[[range], Result], tasks: list[range], workers: Workers
) -> Iterator[Result]:
    """The result of `work` for each task, in order."""
    if callable(workers):
        # A map-like callable may give futures, as Dask's client does.
        for result in workers(work, tasks):
            yield result.result() if hasattr(result, "result") else result
    elif workers == 1 or len(tasks) == 1:
        yield from map(work, tasks)
    elif multiprocessing.get_context().get_start_method() == "fork":
        yield from _map_forked(work, tasks, workers)
    else:
        yield from _map_spawned(work, tasks, workers)


def _map_forked(
    work: Callable[[range], Result], tasks: list[range], workers: int
) -> Iterator[Result]:
    """A forked process inherits the initializer's argument unpickled, so lambdas work there."""
    count = None if workers == -1 else workers
    with ProcessPoolExecutor(count, multiprocessing.get_context(), _inherit, (work,)) as pool:
        yield from pool.map(_run_inherited, tasks)


def _inherit(work: Callable[[range], Any]) -> None:
    global _inherited_work
    _inherited_work = work


def _run_inherited(task: range) -> Any:
    return _inherited_work(task)


def _map_spawned(
    work: Callable[[range], Result], tasks: list[range], workers: int
) -> Iterator[Result]:
    """A new process gets its work by pickle. Both ways in which that fails get an explanation."""
    try:
        _Importable(io.BytesIO()).dump(work)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"workers={workers} needs a field that can be pickled, as processes are not forked "
            f"here; define its functions in a module, or use workers=1: {error}"
        ) from error
    count = None if workers == -1 else workers
    try:
        with ProcessPoolExecutor(count, multiprocessing.get_context()) as pool:
            yield from pool.map(work, tasks)
    except BrokenProcessPool as error:
        raise BrokenProcessPool(
            f"workers={workers} started processes that died. Each imports your script anew, so "
            'put the call under `if __name__ == "__main__":` and your functions above it'
        ) from error


class _Importable(pickle.Pickler):
    """Refuses functions and classes that a new process could not find."""

    def reducer_override(self, value: object) -> Any:
        interactive = not getattr(sys.modules["__main__"], "__file__", None)
        if interactive and getattr(value, "__module__", None) == "__main__":
            name = getattr(value, "__name__", type(value).__name__)
            raise pickle.PicklingError(f"{name} is defined in a notebook or at the prompt")
        return NotImplemented
