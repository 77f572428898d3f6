"""The decorators that compile a kernel on its first call, and keep it on disk if they can."""

import hashlib
import inspect
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.extending import register_jitable

from . import compile_clock, lanes

Array = Any

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}
_PIECES: list[Any] = []


class _Cache(FunctionCache):
    """A file that is damaged, or cannot be written, costs a compilation and nothing else."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)

    def _index_key(self, *arguments: Any) -> Any:
        """numba looks only at a kernel's own file, and would miss a change in a kernel that it calls."""
        files = _files_used(self._py_func, {__file__, lanes.__file__})
        sources = b"".join(Path(file).read_bytes() for file in sorted(files))
        return super()._index_key(*arguments), hashlib.sha256(sources).hexdigest()


def _files_used(function: Any, files: set[str]) -> set[str]:
    if (file := inspect.getfile(function)) not in files:
        files.add(file)
        for value in function.__globals__.values():
            if isinstance(value, Dispatcher) or any(value is piece for piece in _PIECES):
                _files_used(getattr(value, "py_func", value), files)
    return files


def kernel(function: Any, **options: Any) -> Any:
    compiled: Any = njit(function, nogil=True, **_OPTIONS, **options)
    if compiled is function:  # NUMBA_DISABLE_JIT is set
        return compiled
    with suppress(RuntimeError, OSError):  # no folder can be written, so every process compiles for itself
        compiled._cache = _Cache(function)
    load = compiled._cache.load_overload

    def load_or_announce(*arguments: Any) -> Any:
        if (loaded := load(*arguments)) is None:
            compile_clock.announce()
        return loaded

    compiled._cache.load_overload, compiled.compile = load_or_announce, compile_clock.paused()(compiled.compile)
    return compiled


lean_kernel = partial(kernel, _nrt=False)
"""For a kernel that makes no arrays. It spares the counting of references, which can be most of its time."""


def piece(function: Any) -> Any:
    """For a part of a lean kernel. Python cannot call it compiled, and that halves the time to compile it."""
    _PIECES.append(function)
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)
