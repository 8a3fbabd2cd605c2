"""How much more memory this process could have. A limit that cannot be read is no limit.

Linux grants an allocation that it cannot back, and kills the process when the pages are touched.
So waiting for a `MemoryError` is not enough, and `_checks.fits_in_memory` asks here first. What
other processes hold is left out: a job is refused only if it could not fit even without them.
"""

import ctypes
import itertools
import math
import os
import sys
from pathlib import Path

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


def limit() -> tuple[float, str]:
    """The tightest limit in bytes, and what sets it."""
    swap = _table_entry("meminfo", "SwapTotal")
    # Pages that are backed by files can be dropped, and so do not count as held.
    held = _table_entry("self/status", "RssAnon") + _table_entry("self/status", "VmSwap")
    return min(
        (max(_physical() + swap - held, 0), "this machine"),
        (_address_space_left(), "the limit on this process (ulimit -v)"),
        (max(_container(swap) - held, 0), "this container or job (its cgroup)"),
        (float(sys.maxsize), "the address space"),
    )


def _container(swap: int) -> float:
    """The memory and swap that control groups allow together, on a machine with this much swap."""
    # Version 2 limits memory and swap apart. Version 1 limits memory, and the sum of the two.
    memory = _control_group("memory.max", "memory.limit_in_bytes")
    own_swap = min(swap, _control_group("memory.swap.max"))
    return min(memory + own_swap, _control_group("memory.memsw.limit_in_bytes"))


def _physical() -> float:
    """The memory installed in the machine."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return 1024 * kilobytes.value if known else math.inf
    try:
        pages = os.sysconf("SC_PHYS_PAGES")
        return pages * os.sysconf("SC_PAGE_SIZE") if pages > 0 else math.inf
    except (ValueError, OSError):
        return math.inf


def _address_space_left() -> float:
    """What `ulimit -v` allows beyond that in use."""
    if sys.platform == "win32":
        return math.inf
    import resource

    most, _ = resource.getrlimit(resource.RLIMIT_AS)
    if most == resource.RLIM_INFINITY:
        return math.inf
    return max(most - _table_entry("self/status", "VmSize"), 0)


def _control_group(*files: str) -> float:
    """The least limit in these files, for this process's group and those above it."""
    most = math.inf
    for line in _read(_PROC / "self/cgroup").splitlines():
        # A line is "number:controllers:path", and version 2 names no controllers.
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root, group = _CGROUPS / controllers, Path(path.lstrip("/"))
        for folder, file in itertools.product((group, *group.parents), files):
            if (text := _read(root / folder / file).strip()).isdigit():  # not "max"
                most = min(most, int(text))
    return most


def _table_entry(file: str, key: str) -> int:
    """The bytes in a line "key: 123 kB" of a file in /proc, or zero if there is none."""
    rows = (line.split() for line in _read(_PROC / file).splitlines())
    return next((1024 * int(row[1]) for row in rows if row[:1] == [f"{key}:"]), 0)


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
