"""Reading a column of measured times from a CSV file, by the rules in docs/measured-times.md."""

import codecs
import io
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from pathlib import Path
from typing import Any

from ...errors import ModelError
from ..inputs import note_input
from ..spec import show
from .sample_cells import SECONDS, UNITS, is_numeric, times
from .sample_rows import ROWS_INSPECTED, rows_of
from .sample_table import table_of
from .samples import MOST_SAMPLES, TOO_MANY, Samples, as_samples

FILE_KEYS = ("file", "column", "decimal", "unit", "where")
LARGEST_LOG = 256 * 2**20  # room for the most samples, with other columns beside them
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_reading: ContextVar[tuple[Path, dict[str, Samples]]] = ContextVar("reading")


@contextmanager
def samples_from(folder: Path) -> Iterator[None]:
    """Let a relative path inside start at ``folder``, and read a column only once if several times name it."""
    outer = _reading.set((folder, {}))
    try:
        yield
    finally:
        _reading.reset(outer)


def read_samples(file: Any, column: Any = None, decimal: Any = None, unit: Any = None, where: Any = None) -> Samples:
    """Return the times in ``column``, a header or a position from 0, of the rows that match ``where``."""
    _check_keys(file, column, decimal, unit, where)
    folder, known = _reading.get((Path(), {}))
    path, request = folder / file, repr((file, column, decimal, unit, where))
    note_input(path)
    if request not in known:
        try:
            known[request] = as_samples(_read(path, column, decimal, unit and unit.strip().lower(), where or {}))
        except ModelError as error:
            raise ModelError(f"{path}: {error.cause}", ("file",)) from None
    return known[request]


def _check_keys(file: Any, column: Any, decimal: Any, unit: Any, where: Any) -> None:
    if not isinstance(file, str | os.PathLike):
        raise ModelError(f"must be the name of a file, got {show(file)}", ("file",))
    if isinstance(column, bool) or not isinstance(column, str | int | None):
        raise ModelError(f"must be a header, or a position from 0, got {show(column)}", ("column",))
    if decimal not in (None, ".", ","):
        raise ModelError(f"must be '.' or ',', got {show(decimal)}", ("decimal",))
    if unit is not None and not (isinstance(unit, str) and unit.strip().lower() in SECONDS):
        raise ModelError(f"must be one of {', '.join(UNITS)}, got {show(unit)}", ("unit",))
    if not isinstance(where, Mapping | None):
        raise ModelError(f"must be a table such as {{product = 'A'}}, got {show(where)}", ("where",))
    for name, wanted in (where or {}).items():
        values = wanted if isinstance(wanted, list | tuple) else [wanted]
        if not (isinstance(name, str | int) and values and all(isinstance(value, str | Real) for value in values)):
            cause = f"must give a column a text, a number or a list of them, got {show(name)} = {show(wanted)}"
            raise ModelError(cause, ("where",))


def _read(
    path: Path, column: str | int | None, decimal: str | None, unit: str | None, where: Mapping[str | int, Any]
) -> list[float]:
    lines = _lines(path, 4 * MOST_SAMPLES if where else MOST_SAMPLES + ROWS_INSPECTED)
    table = table_of(*rows_of(lines, column, decimal), column, lines)
    index = table.index(column)
    table.keep(where)
    if len(table.rows) > MOST_SAMPLES:
        raise ModelError(TOO_MANY)
    cells = table.cells(index)
    values = times(cells, decimal, unit)
    table.refuse_summaries(index, values)
    table.warn_of_notes(index)
    stated = SECONDS.get(re.split(r"[\W_]+", table.names[index].lower().rstrip(")] "))[-1])
    if unit and stated and stated != SECONDS[unit] and any(is_numeric(cell) for _, cell in cells):
        message = f"the header {show(table.names[index])} names another unit, but plain numbers are read in {unit}"
        warnings.warn(f"{path}: {message}", stacklevel=2)
    return values


def wide_encoding(start: bytes) -> str | None:
    """Return the name of UTF-16 or UTF-32 if a mark or zero bytes at the ``start`` of a file say so, else None."""
    unmarked = ("utf-16-be" if start[0] == 0 else "utf-16-le") if b"\0" in start[:2] else None
    return next((name for mark, name in _MARKS if start.startswith(mark)), unmarked)


def _lines(path: Path, most: int) -> list[str]:
    """Return the lines of the file, or raise `ModelError` as soon as more than ``most`` are filled."""
    lines, filled = [], 0
    try:
        if path.stat().st_size > LARGEST_LOG:
            raise ModelError(f"is larger than {LARGEST_LOG >> 20} MiB; at most {MOST_SAMPLES:,} samples are supported")
        if not path.is_file():
            raise ModelError("is not a regular file")
        with path.open("rb") as raw:
            start = raw.peek(4)
            if start.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
                raise ModelError("is a workbook or an archive; save it as CSV")
            encoding, errors = (wide, "strict") if (wide := wide_encoding(start)) else ("utf-8", "surrogateescape")
            with io.TextIOWrapper(raw, encoding, errors) as text:
                for line in text:
                    lines.append(line if line.isascii() else _redecoded(line))
                    filled += not line.isspace()
                    if filled > most or len(lines) > 4 * MOST_SAMPLES:
                        raise ModelError(TOO_MANY)
    except UnicodeError:
        raise ModelError("is not text in a known encoding; save it as UTF-8") from None
    except ModelError:
        raise
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    return lines


def _redecoded(line: str) -> str:
    """Return ``line``, read as Windows-1252 if it is not UTF-8. A wrong guess cannot change a digit."""
    if re.search("[\udc80-\udcff]", line):
        line = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return re.sub("[\ufeff\u200b]", "", line)
