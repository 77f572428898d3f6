"""How much memory this process may take."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from .solvers.control_groups import control_groups

_MOST_BY_DEFAULT = 8e9  # a large machine is usually shared


def default_limit() -> float:
    """Return half of the least that the machine, a control group or `ulimit` allows, and at most 8 GB."""
    return min(min([_granted(), *_room_under_ulimit()]) / 2, _MOST_BY_DEFAULT)


@cache
def _granted() -> float:
    """Return the bytes that the machine and the control groups allow. Reading them is slower than a small solve."""
    return min([_physical(), *_group_limits()])


def _physical() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):  # Windows does not say
        return _MOST_BY_DEFAULT


def _group_limits(root: Path = Path("/")) -> Iterator[int]:
    """Yield the limits of every control group that holds this process. Above ``memory.high`` it is throttled."""
    for folder in control_groups("memory", root):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # "max" is no limit
                yield int((folder / name).read_text())


def _room_under_ulimit() -> Iterator[int]:
    """Yield the bytes left under each `ulimit`. These count address space, of which the libraries take much."""
    try:
        import resource
    except ImportError:
        return
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError):
                limit -= int(Path("/proc/self/statm").read_text().split()[column]) * resource.getpagesize()
            yield max(limit, 1)
