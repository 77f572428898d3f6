"""Reading a column of measured times from a CSV file, as people and spreadsheets save it."""

import codecs
import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import ModelError
from ..spec import show, squeeze, suggestion
from .sample_cells import is_numeric, numbers
from .samples import MOST_SAMPLES, TOO_MANY

folder: ContextVar[Path] = ContextVar("folder", default=Path())
"""Where a relative path starts: beside the model file that is being read."""

LARGEST_LOG = 256 * 2**20  # room for the most samples, with other columns beside them
_PROBED = 100  # the header is sought in so many rows from the top, and the separator in so many from the end
_ALONE, _SPACES = "\n", " "  # as separators: one column, and any run of blanks
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FILLED = re.compile(r'[^\s,;|"\x1a\ufeff]')
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = re.compile(r"[-+]?(\d[\d.]*)?,\d+([eE][-+]?\d+)?")
_TWO_NUMBERS = re.compile(r"[\d.]+,(0|[1-9]\d*)")
_FAILED_SAMPLE = re.compile(r"[-+<>~=.,\s]*(\d.*|nan|inf(inity)?|n/?a|null|none|#(n/a|\S+[!?])|\?*)", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_samples(file: Any, column: Any = None, decimal: Any = None) -> list[float]:
    """Every number in ``column``, a header or a position from 0. ``decimal`` settles what a comma means."""
    if not isinstance(file, str | os.PathLike):
        raise ModelError(f"must be the name of a file, got {show(file)}", ("file",))
    if isinstance(column, bool) or not isinstance(column, str | int | None):
        raise ModelError(f"must be a header, or a position from 0, got {show(column)}", ("column",))
    if decimal not in (None, ".", ","):
        raise ModelError(f"must be '.' or ',', got {show(decimal)}", ("decimal",))
    path = folder.get() / file
    try:
        lines = _lines(path)
        separator = _separator(lines, column, decimal)
        return numbers(_cells(list(_rows(lines, separator)), column, separator), decimal)
    except ModelError as error:
        raise ModelError(f"{path}: {error.cause}", ("file",)) from None


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a mark or zero bytes at the start of a file say so."""
    unmarked = ("utf-16-be" if start[0] == 0 else "utf-16-le") if b"\0" in start[:2] else None
    return next((name for mark, name in _MARKS if start.startswith(mark)), unmarked)


def _lines(path: Path) -> list[str]:
    """It stops reading as soon as there are too many."""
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
                    lines.append(line if line.isascii() else _mended(line))
                    filled += not line.isspace()
                    if filled > MOST_SAMPLES + _PROBED or len(lines) > 4 * MOST_SAMPLES:
                        raise ModelError(TOO_MANY)
    except UnicodeError:
        raise ModelError("is not text in a known encoding; save it as UTF-8") from None
    except ModelError:
        raise
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    return lines


def _mended(line: str) -> str:
    """What is not UTF-8 is Windows-1252, which covers Latin-1. A wrong guess cannot change a digit."""
    if re.search("[\udc80-\udcff]", line):
        line = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return re.sub("[\ufeff\u200b]", "", line)


def _key(header: str) -> str:
    return squeeze(header.lstrip("# "))


def _separator(lines: list[str], column: str | int | None, decimal: str | None) -> str:
    """Judged from the last rows, since a title may hold anything."""
    if lines and (declared := re.match(r'"?sep=([,;|\t])', lines[0], re.IGNORECASE)):
        lines[0] = "\n"
        return declared[1]
    filled = [line.strip(" \n") for line in lines if _FILLED.search(line)]
    last = [_QUOTED.sub("q", line) for line in filled[-_PROBED:] if re.search(r"\d", line)]
    last = [line for line in last if any(map(is_numeric, re.split(r"[\s,;|]", line)))] or last
    top = filled[:_PROBED]
    for separator in "\t;|":
        if 2 * sum(separator in line for line in last) > len(last):
            return "," if _is_only_in_text(separator, top, column) else separator
    if _is_one_column(top, last, column, decimal):
        return _ALONE
    if isinstance(column, str) and (shown := _separator_of_header(top, column)):
        return shown
    if 2 * sum(map(_has_comma_between_cells, last)) > len(last):
        return ","
    if 2 * sum(" " in line for line in last) > len(last):
        return _SPACES
    # What is left is one number in a row, or digits on both sides of a comma, which may be either.
    first = next((index for index, line in enumerate(top) if is_numeric(line)), None)
    if first is None or not any("," in line for line in last) or decimal == ",":
        return _ALONE
    if first:
        return "," if "," in _QUOTED.sub("", top[first - 1]) and all("," in line for line in last) else _ALONE
    if isinstance(column, int):
        return ","
    if decimal is None and all(map(_TWO_NUMBERS.fullmatch, filled)):
        raise ModelError(
            f"{show(top[0])} may be two columns or a number with a decimal comma; add a header, or give "
            "decimal = ',' for the number, or decimal = '.' and column"
        )
    return _ALONE


def _is_only_in_text(separator: str, top: list[str], column: str | int | None) -> bool:
    """Whether the rows have it only within a cell, as a header of commas shows."""
    first = next(index for index, line in enumerate([*top, separator]) if separator in line)
    if not 0 < first < len(top) or not 0 < top[first - 1].count(",") == _QUOTED.sub("", top[first]).count(","):
        return False
    if not any(map(is_numeric, re.split(r"[,;|\t]", top[first]))):
        return False  # that is the header, below a title
    if isinstance(column, int):
        raise ModelError(f"the columns may be separated by ',' or by {separator!r}; name the column by its header")
    return column is None or _separator_of_header(top[first - 1 : first], column) == ","


def _is_one_column(top: list[str], last: list[str], column: str | int | None, decimal: str | None) -> bool:
    """Whether rows such as 1,25 or 1 234 are single numbers. Position 0 does not say so, as any file has it."""
    first = next((index for index, line in enumerate(top) if is_numeric(line, decimal)), None)
    if first is None or not all(is_numeric(line, decimal) for line in last):
        return False
    header = top[first - 1].strip('"') if first else None
    if header is not None and isinstance(column, str):
        return _key(header) == _key(column)
    if header is not None:
        if column == 0 and "," in header and any(re.search(r",0\d", line) for line in last):
            raise ModelError(f"{show(header)} may be one header or two; name the column by its header")
        return not re.search("[, ]", header)
    if column != 0 or not all(re.search("[, ]", line) for line in last):
        return column == 0
    if any(" " in line for line in last) or (decimal != "," and all(map(_TWO_NUMBERS.fullmatch, last))):
        raise ModelError(f"{show(top[0])} may be one number or two columns; add a header")
    return True


def _has_comma_between_cells(line: str) -> bool:
    return any("," in word and not _COMMA_NUMBER.fullmatch(word) for word in line.split())


def _separator_of_header(top: list[str], column: str) -> str | None:
    """What a comma in the header is. The lowest row that names the column counts, since a title may name it too."""
    for line in reversed(top):
        if _key(line.strip('"')) == _key(column):
            return _ALONE if "," in line else None
        cells = _QUOTED.sub(lambda cell: cell[0][1:-1].replace(",", "\0"), line).split(",")
        if _key(column.replace(",", "\0")) in map(_key, cells):
            return ","
        if _key(column) in map(_key, line.split()) and not any(map(is_numeric, cells)):
            return None
    return None


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    """Those that are not empty."""
    if separator == _ALONE:
        cells = (line.strip().removeprefix('"').removesuffix('"').strip() for line in lines)
        yield from (Row(line, [cell]) for line, cell in enumerate(cells, 1) if _FILLED.search(cell))
        return
    source = map(str.strip, lines) if separator == _SPACES else lines
    reader, line = csv.reader(source, delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num > line:
                _require_closed_quotes(lines[line - 1 : reader.line_num], separator, len(row), line)
            if _FILLED.search("".join(row)):
                yield Row(line, [cell.strip() for cell in row])
            line = reader.line_num + 1
    except csv.Error as error:
        raise ModelError(f"line {line} is not valid CSV ({error}); is a quote left open?") from None


def _require_closed_quotes(lines: list[str], separator: str, width: int, line: int) -> None:
    """A cell may hold line breaks, but a stray quote must not swallow the rows below it."""
    whole_rows = sum(
        text.count(separator) >= width - 1 and any(map(is_numeric, text.split(separator))) for text in lines
    )
    if "".join(lines).count('"') % 2 or whole_rows > 1:
        raise ModelError(f"line {line} opens a quote that runs on over the rows below it")


def _cells(rows: list[Row], column: str | int | None, separator: str) -> list[tuple[int, str]]:
    """The line and the text of each sample."""
    header, body = _split(rows, column, separator)
    if not 0 < len(body) <= MOST_SAMPLES:
        raise ModelError(TOO_MANY if body else "has no samples")
    if header and separator == _SPACES and header.cells[0] == "#":
        del header.cells[0]
    model = header or body[0]
    width = len(model.cells)
    for line, cells in body:
        # Between blanks or commas, a cell more or less shifts the others unseen.
        uneven = {_SPACES: len(cells) != width, ",": len(cells) > max(width, len(body[0].cells))}.get(separator)
        if uneven or any(cells[width:]):
            hint = "; with a decimal comma, separate the columns by semicolons" * (separator == ",")
            raise ModelError(f"line {line} has {len(cells)} cells, but line {model.line} has {width}{hint}")
    index = _index(header, body, column)
    if header and not isinstance(column, str) and _FAILED_SAMPLE.fullmatch(header.cells[index] or "name"):
        body = [header, *body]  # no header, but a first sample gone wrong
    elif header and not isinstance(column, str) and header.cells[index]:
        _require_plain_header(rows, header, index)
    return [(line, cells[index] if index < len(cells) else "") for line, cells in body]


def _require_plain_header(rows: list[Row], header: Row, index: int) -> None:
    """One that nobody named may be a first sample with words in it, below the true header."""
    text, at = header.cells[index], rows.index(header)
    above = rows[at - 1].cells if at and rows[at - 1].line == header.line - 1 else []
    name = "".join(above[index : index + 1]) if len(above) == len(header.cells) else ""
    has_number = any(map(is_numeric, text.split()))
    if re.search(r"\d[.,]\d", text) or (name and (has_number or re.fullmatch(r"\S+( [(\[]\S+)?", name))):
        raise ModelError(
            f"line {header.line}: {show(text)} is no number; if it is the header and not a sample, name it in column"
        )


def _split(rows: list[Row], column: str | int | None, separator: str) -> tuple[Row | None, list[Row]]:
    """The header is the row that names ``column``, or else the one above the first number. Above it is a title."""
    top = rows[:_PROBED]
    first = next((index for index, row in enumerate(top) if any(map(is_numeric, row.cells))), None)
    if isinstance(column, str):
        named = [index for index, row in enumerate(top) if _key(column) in map(_key, row.cells)]
        # A title may repeat the name, but a header that comes again below samples must not hide them.
        if named:
            at = max((index for index in named if first is None or index < first), default=named[0])
            if any(all(map(is_numeric, filter(None, row.cells))) for row in top[:at]):
                raise ModelError(f"has numbers above its header, which is in line {top[at].line}")
            return rows[at], rows[at + 1 :]
    if first is None:
        return (rows[0], rows[1:]) if rows else (None, [])
    while first and _FAILED_SAMPLE.fullmatch(top[first - 1].cells[0]) and len(top[first - 1].cells) == 1:
        first -= 1
    if top[first].cells == ["", *map(str, range(len(top[first].cells) - 1))]:  # pandas numbers unnamed columns
        return Row(top[first].line, [""] * len(top[first].cells)), rows[first + 1 :]
    # Between blanks, rows that are wider than the line above may be numbers with their units.
    has_title = first and len(top[first - 1].cells) == 1 < len(top[first].cells) and separator != _SPACES
    if not first or (has_title and isinstance(column, int)):
        return None, rows[first:]
    return rows[first - 1], rows[first:]


def _index(header: Row | None, body: list[Row], column: str | int | None) -> int:
    names = header.cells if header else [""] * len(body[0].cells)
    if isinstance(column, int):
        if not 0 <= column < len(names):
            raise ModelError(f"has no column {column}; they are numbered 0 to {len(names) - 1}")
        return column
    used = [i for i, name in enumerate(names) if name or any(any(row.cells[i : i + 1]) for row in body)]
    if header is None or column is None:
        if len(used) == 1:
            return used[0]
        if header is None:
            raise ModelError(f"has {len(used)} columns and no header; give column as a position, counted from 0")
        listed = ", ".join(show(names[index]) for index in used[:20])
        raise ModelError(f"has {len(used)} columns ({listed}); choose one with column")
    found = [index for index, name in enumerate(names) if _key(name) == _key(column)]
    if not found:
        hint = suggestion(unicodedata.normalize("NFC", column), filter(None, names))
        raise ModelError(f"has no column {show(column)} in line {header.line}; {hint}")
    if len(found) > 1:
        twins = " and ".join(f"{show(names[index])} (position {index})" for index in found)
        raise ModelError(f"the headers {twins} both match {show(column)}; rename one, or give column as a position")
    return found[0]
