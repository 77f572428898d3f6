"""A digest of all that goes into a compiled function.

It is taken from the objects in memory, which are what numba compiles. A file that was edited after its import
therefore cannot put old code in the cache under a new key.
"""

import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy", *sys.stdlib_module_names}  # a name is enough for what they define


def fingerprint(*values: Any) -> str:
    """Return a digest of ``values``. That of a function covers every constant and helper it names, at any depth."""
    return hashlib.sha256(repr(list(_parts(values, (), set()))).encode()).hexdigest()


def _parts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """Yield what identifies ``value``. ``names`` are those that the code in hand may look up in a module."""
    inner: Any = ()
    if isinstance(value, ModuleType):
        yield value.__name__
        if _is_new(value, value.__name__, names, seen):
            inner = _named(vars(value), names)
    elif isinstance(value, FunctionType):
        yield value.__qualname__
        if _is_new(value, value.__module__, (), seen):
            names, cells = _names_in(value.__code__), [cell.cell_contents for cell in value.__closure__ or ()]
            inner = value.__code__, value.__defaults__, value.__kwdefaults__, cells, _named(value.__globals__, names)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames, value.co_argcount
        inner = value.co_consts
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple | list | dict | set | frozenset):
        yield type(value).__name__, getattr(value, "_fields", len(value))
        inner = sorted(value, key=repr) if isinstance(value, set | frozenset) else value
        inner = value.items() if isinstance(value, dict) else inner
    elif isinstance(value, type):  # a named tuple has fields, and an enumeration members
        yield value.__qualname__
        if _is_new(value, value.__module__, (), seen):
            inner = [getattr(value, name, None) for name in ("_fields", "_field_defaults", "_member_map_")]
    elif callable(value) and hasattr(value, "__wrapped__"):  # a kernel or an intrinsic
        inner = value.__wrapped__, getattr(value, "targetoptions", None)
    else:
        yield repr(value)
    for item in inner:
        yield from _parts(item, names, seen)


def _is_new(value: Any, module: str | None, names: tuple[str, ...], seen: set[Any]) -> bool:
    if (module or "").partition(".")[0] in _LIBRARIES or (value, names) in seen:
        return False
    seen.add((value, names))
    return True


def _names_in(code: CodeType) -> tuple[str, ...]:
    nested = (name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names_in(inner))
    return (*code.co_names, *nested)


def _named(namespace: dict[str, Any], names: tuple[str, ...]) -> list[tuple[str, Any]]:
    return [(name, namespace[name]) for name in dict.fromkeys(names) if name in namespace]
