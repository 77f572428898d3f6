"""The one check of the files that a command will write. It is made after the inputs are read, and before any work."""

import os
import unicodedata
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path

from ..errors import ModelError
from ..model.inputs import inputs

_BESIDE_A_STORE = ("-journal", "-wal", "-shm")  # SQLite writes and deletes files with these endings


def require_safe(outputs: Mapping[str, Path | None]) -> None:
    """Refuse an output, given by its flag, that has no folder, is an input, or is another output too."""
    written = [(flag, file) for flag, file in outputs.items() if file is not None]
    for _, file in written:
        if os.path.isdir(file) or not os.path.isdir(file.parent):
            raise ModelError("must be a file in an existing folder", file=str(file))
    if store := outputs.get("--store"):
        opened = os.path.realpath(os.path.abspath(store))  # the store resolves .. before it follows links
        written += [("--store", Path(opened + ending)) for ending in ("", *_BESIDE_A_STORE)]
    for flag, file in written:
        if source := next((source for source in inputs() if _is_same(file, source)), None):
            raise ModelError(f"is the input {source.name}, which is never overwritten; change {flag}", file=str(file))
    for (flag, file), (other_flag, other) in combinations(written, 2):
        if flag != other_flag and _is_same(file, other):
            raise ModelError(f"is named twice, by {flag} and {other_flag}, and would be overwritten", file=str(file))


def _is_same(one: Path, other: Path) -> bool:
    """Tell whether two paths name one file. New files do if they differ only in case, as on Windows and macOS."""
    if os.path.exists(one) or os.path.exists(other):
        return os.path.exists(one) and os.path.exists(other) and one.samefile(other)
    first, second = (unicodedata.normalize("NFC", os.path.realpath(file)).casefold() for file in (one, other))
    return first == second
