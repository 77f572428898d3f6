"""The decorators that compile a kernel on its first call, and keep it on disk if they can."""

import hashlib
import io
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable

from . import compile_clock, lanes
from .fingerprint import fingerprint

Array = Any

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}
_PIECE_OPTIONS: dict[str, Any] = {"_nrt": False, "forceinline": True, **_OPTIONS}
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# No kernel names the code that lanes.py registers with numba, so all of that file counts for every kernel.
_LANES = hashlib.sha256(pkgutil.get_data(__package__, Path(lanes.__file__).name) or b"").hexdigest()


class _ChecksummedFiles(IndexDataCacheFile):
    """These are numba's cache files, each ending in its SHA-256. Damaged machine code would crash the process."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        """Return the data only if it names ``key``: two processes may have given one file to different entries."""
        stored_key, data = super().load(key) or (None, None)
        return data if stored_key == key else None

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())  # pickle ignores the tail


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_CHECKSUM_BYTES]).digest() == content[-_CHECKSUM_BYTES:]


class _Cache(FunctionCache):
    """In this cache, a file that is damaged or cannot be written costs a compilation and nothing else."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function)
        self._settings = options, _PIECE_OPTIONS, _LANES, numba.__version__, np.__version__
        self._cache_file = _ChecksummedFiles(self.cache_path, self._impl.filename_base, self._cache_file._source_stamp)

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
        """Add a fingerprint to numba's key, which would miss a change in a constant or helper from another file."""
        return super()._index_key(*arguments), fingerprint(self._py_func, self._settings)


def kernel(function: Any, **options: Any) -> Any:
    """Return ``function`` as numba compiles it on its first call, without the interpreter's lock and with a cache."""
    options = {"nogil": True, **_OPTIONS, **options}
    compiled: Any = numba.njit(function, **options)
    if compiled is function:  # NUMBA_DISABLE_JIT is set
        return compiled
    with suppress(RuntimeError, OSError):  # no folder can be written, so every process compiles for itself
        compiled._cache = _Cache(function, options)
    load = compiled._cache.load_overload

    def load_or_announce(*arguments: Any) -> Any:
        if (loaded := load(*arguments)) is None:
            compile_clock.announce()
        return loaded

    compiled._cache.load_overload, compiled.compile = load_or_announce, compile_clock.paused()(compiled.compile)
    return compiled


lean_kernel = partial(kernel, _nrt=False)
"""This decorates a kernel that makes no arrays. It spares the counting of references, which can be most of its time."""


def piece(function: Any) -> Any:
    """Mark ``function`` as a part of a lean kernel. Python cannot call it compiled, which halves its compile time."""
    return register_jitable(**_PIECE_OPTIONS)(function)
