"""CSV files in which a user's text stays text."""

import csv
import math
import os
import re
from collections.abc import Sequence
from typing import Any

from ..errors import ModelError

_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_READ_AS_A_VALUE = re.compile(rf"(true|false|nan|inf(inity)?|({_MONTH})[a-z]*[\W\d]*\d)\s*", re.IGNORECASE)
# A spreadsheet that splits at semicolons or tabs sees no quotes around a name, so it starts a cell after each of these.
_AFTER_A_SEPARATOR = re.compile(r"(?<=[;\t\r\n])[^;\t\r\n]+")


def _as_text(text: str, start: str) -> str:
    return "'" + text if start and (not start[0].isalpha() or _READ_AS_A_VALUE.fullmatch(start)) else text


def cell(value: Any) -> Any:
    """Return ``value`` for a CSV cell, with an apostrophe before text that looks like a formula, number or date."""
    if isinstance(value, str):
        guarded = _AFTER_A_SEPARATOR.sub(lambda part: _as_text(part[0], part[0].lstrip()), value)
        return _as_text(guarded, re.split(r"(?<=.)[;\t\r\n]", value, maxsplit=1)[0])
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else value


def write_csv(path: str | os.PathLike[str], rows: Sequence[dict[str, Any]]) -> None:
    """Write ``rows`` with all text quoted, in UTF-8 with the byte-order mark that Excel needs for accents."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    try:
        with open(path, "w", newline="", encoding="utf-8-sig", errors="backslashreplace") as file:
            csv.writer(file).writerow(map(cell, header))
            csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(
                [cell(row.get(key)) for key in header] for row in rows
            )
    except OSError as error:
        raise ModelError(f"cannot be written: {error.strerror}", file=os.fspath(path)) from None
