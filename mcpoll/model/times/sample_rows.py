"""From the lines of a samples file to rows of cells: the rules for comments and for the separator."""

import csv
import re
import warnings
from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import NamedTuple

from ...errors import ModelError
from ..spec import show, squeeze
from .sample_cells import SECONDS, is_numeric, is_time

ROWS_INSPECTED = 100  # the header is sought in so many rows from the top, and the separator in so many from the end
SINGLE_COLUMN, BLANKS = "\n", " "  # as separators: one column, and any run of blanks
REMARK = re.compile(r"\s+#\s.*")  # after a value

_SEPARATORS = "\t;|, "  # in order of preference
_FILLED = re.compile(r'[^\s,;|"\x1a\ufeff]')
_QUOTED = re.compile(r'"[^"]*"')
_COMMENT = re.compile(r"\s*```|\s*#(?!N/A\b|NV\b|[A-Z/0]+[!?]|#+\s*[,;|\t])")  # but not a spreadsheet's errors
_SPACED_COMMENT = re.compile(r"\s*#+\s+\D")
_COMMA_NUMBER = re.compile(r"([-+]?(\d[\d.]*)?,\d+([eE][-+]?\d+)?)")
_BLANKS_IN_A_DURATION = re.compile(rf"(?<=\d) +(?:days? |(?:{'|'.join(SECONDS)})\b)")
_TITLE = re.compile(r"[^-+\d.,]")
_TITLE_ABOVE_NUMBERS = re.compile(r"[^-+\d.,]|\d+ [^\W\d]|[\d:]+$")  # also 3 May 2024, or 12:30
_TWO_NUMBERS = re.compile(r"[\d.]+,(0|[1-9]\d*)")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False

    def cell(self, index: int) -> str:
        return self.cells[index] if -len(self.cells) <= index < len(self.cells) else ""


def key(header: str) -> str:
    """Return what is compared of a header. ``#1`` keeps its mark, or it would match a sample."""
    return squeeze(header if header[1:].isdecimal() else header.lstrip("# "))


def sample_test(samples: list[str]) -> Callable[[str], bool]:
    """Return the test for more such cells. Above plain numbers, ``12:30`` or ``10 min`` is a title and no sample."""
    times = list(filter(is_time, samples))
    return is_numeric if times and all(map(is_numeric, times)) else is_time


def rows_of(lines: list[str], column: str | int | None, decimal: str | None) -> tuple[list[Row], str]:
    """Return the rows that are not empty, and their separator."""
    comment = _SPACED_COMMENT if _is_numbered_by_hash(lines) else _COMMENT
    if lines and (declared := re.match(r'"?sep=([,;|\t])', lines[0], re.IGNORECASE)):
        separator, lines = declared[1], ["\n", *lines[1:]]
    else:
        separator = _separator(lines, comment, column, decimal)
    if separator == SINGLE_COLUMN:
        _refuse_numbered_thousands(_last_samples([line.strip() for line in lines[:ROWS_INSPECTED] if line.strip()]))
    return list(_rows(lines, separator, comment)), separator


def _is_numbered_by_hash(lines: list[str]) -> bool:
    """Tell whether every row of samples starts with #, as ticket numbers do, so that it marks no comment."""
    hashed = [
        index
        for index, line in enumerate(lines[: 10 * ROWS_INSPECTED])
        if _COMMENT.match(line) and not _SPACED_COMMENT.match(line) and _has_time(line)
    ]
    if not hashed or any(not _COMMENT.match(line) and _has_time(line) for line in lines[hashed[0] :]):
        return False
    above = [line for line in lines[: hashed[0]] if _FILLED.search(line) and not _COMMENT.match(line)]
    if len(list(takewhile(_has_time, reversed(above)))) > len(hashed):
        return False
    if not above or not _has_time(above[-1]):
        return True
    # A line with a number, right above them, must be a header or a title, and no sample.
    separator = next((each for each in _SEPARATORS if each in lines[hashed[-1]]), SINGLE_COLUMN)
    cells, row = _split(above[-1], separator), _split(lines[hashed[-1]], separator)
    return not any(map(sample_test(row), cells)) if len(cells) == len(row) > 1 else above[-1][0].isalpha()


def _has_time(line: str) -> bool:
    return any(map(is_time, re.split(r'[\s,;|"]', line)))


def _split(line: str, separator: str) -> list[str]:
    if separator == SINGLE_COLUMN:
        return [line.strip().rstrip(",;|").removeprefix('"').removesuffix('"').strip()]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _separator(lines: list[str], comment: re.Pattern[str], column: str | int | None, decimal: str | None) -> str:
    """Return the first separator that splits most rows, unless the header shows another."""
    filled = [line.strip(" \n") for line in lines if _FILLED.search(line)]
    plain = [line for line in filled if not comment.match(line)]
    last = _last_samples(plain)
    present = [separator for separator in _SEPARATORS if any(separator in line for line in last)]
    # The last row breaks a tie, since the first may be a title.
    found = [each for each in present if 2 * sum(each in line for line in last) + (each in last[-1]) > len(last)]
    if isinstance(column, str):
        headers = (
            _separator_of_header(some[:ROWS_INSPECTED], [SINGLE_COLUMN, *present], column) for some in (plain, filled)
        )
        shown = next(filter(None, headers), None)
        if shown and (shown != SINGLE_COLUMN or 2 * sum(map(is_time, last)) > len(last)):  # else the rows have names
            return shown
    if not found:
        return SINGLE_COLUMN
    if found[0] in "\t;|":
        _refuse_ambiguous_separator(plain[:ROWS_INSPECTED], found[0], column)
        return found[0]
    if all(is_time(line, decimal) for line in last):
        return SINGLE_COLUMN if _is_one_column(filled[:ROWS_INSPECTED], last, column, decimal) else found[0]
    has_header = any(re.fullmatch(r"\S+,[^\W\d]\S*", line) for line in plain[:ROWS_INSPECTED] if not _has_time(line))
    is_between = has_header or 2 * sum(map(_has_comma_between_cells, last)) > len(last)
    return "," if found[0] == "," and is_between else found[-1]


def _has_comma_between_cells(line: str) -> bool:
    """Tell whether a comma separates cells. Between blanks, a comma inside a number is its decimal mark."""
    words = _BLANKS_IN_A_DURATION.sub("", line).split()
    return any("," in word and (len(words) == 1 or not _COMMA_NUMBER.fullmatch(word)) for word in words)


def _refuse_numbered_thousands(last: list[str]) -> None:
    is_numbered = len(last) > 2 and all(line.startswith(f"{n} ") for n, line in enumerate(last, 1))
    if is_numbered and all(map(is_numeric, last)):
        raise ModelError(f"{show(last[0])} may be one number, or a row name and a number; separate columns by commas")


def _last_samples(lines: list[str]) -> list[str]:
    """Return the last rows that hold a number, without a title, remarks or quoted text."""
    last = [REMARK.sub("", line) for line in lines[-ROWS_INSPECTED:]]
    start = max((index + 1 for index, line in enumerate(last[:-1]) if not _has_time(line)), default=0)
    is_sample = sample_test(last[-1:])
    below = max((index + 1 for index, line in enumerate(last) if not is_sample(line)), default=0)
    title = _TITLE_ABOVE_NUMBERS if is_sample is is_numeric else _TITLE
    if below < len(last) and all(map(title.match, last[start:below])):  # a header or title with a number in it
        start = below
    kept = list(filter(_has_time, last[start:])) or filter(_has_time, last)
    return [_QUOTED.sub("q", line) for line in kept]


def _separator_of_header(top: list[str], separators: list[str], column: str) -> str | None:
    """Return the separator of the last row above the samples that names the column. A title may name it too."""
    shown = None
    for line in top:
        if shown and any(map(is_time, _split(line, shown))):
            break
        shown = next((each for each in separators if key(column) in map(key, _split(line, each))), shown)
    return shown


def _refuse_ambiguous_separator(top: list[str], separator: str, column: str | int | None) -> None:
    """Raise `ModelError` if a header with commas alone suggests that ``separator`` occurs only within a cell."""
    first = next((index for index, line in enumerate(top) if separator in line), 0)
    is_alike = first and 0 < top[first - 1].count(",") == _QUOTED.sub("", top[first]).count(",")
    if is_alike and not isinstance(column, str) and any(map(is_numeric, re.split(r"[,;|\t]", top[first]))):
        raise ModelError(f"the columns may be separated by ',' or by {separator!r}; name the column by its header")


def _is_one_column(top: list[str], last: list[str], column: str | int | None, decimal: str | None) -> bool:
    """Tell whether rows such as 1,25 or 1 234 are one number each, as they are unless a header or position objects."""
    if isinstance(column, int) and column > 0:
        return False
    is_sample = sample_test(last[-1:])
    first = next((index for index, line in enumerate(top) if is_sample(line) and is_time(line, decimal)), 0)
    while first > 1 and top[first - 1][0] == "#" and not all(line[0] == "#" for line in top[:first]):
        first -= 1  # a comment is the header only if nothing else is
    marks = [mark for mark in ", " if all(mark in _BLANKS_IN_A_DURATION.sub("", line) for line in last)]
    if not marks or (marks == [","] and decimal == ","):
        return True
    if first:
        header = _QUOTED.sub("q", top[first - 1]).lstrip("# ")
        if marks[0] == "," and header.partition(", ")[2] in SECONDS and decimal is None:
            warnings.warn(f"{show(header)} is read as one header above decimal commas; name the column", stacklevel=2)
            return True
        is_decimal = ", " in header or any(re.search(r",0\d", line) for line in last)
        if marks[0] == "," and "," in header and column == 0 and is_decimal:
            raise ModelError(f"{show(header)} may be one header or two; name the column by its header")
        return marks[0] not in header or (marks[0] == BLANKS and column is None)
    if all(map(_TWO_NUMBERS.fullmatch, last)) or (column == 0 and BLANKS in marks):
        raise ModelError(
            f"{show(top[0])} may be two columns or a number; add a header to show if it is one number or two columns"
            + ", or give decimal = ',' for the number, or decimal = '.' and column" * (BLANKS not in marks)
        )
    return True


def _rows(lines: list[str], separator: str, comment: re.Pattern[str]) -> Iterator[Row]:
    source = map(str.strip, lines) if separator == BLANKS else iter(lines)
    reader = csv.reader(source, delimiter="," if separator == SINGLE_COLUMN else separator, skipinitialspace=True)
    done = 0
    while done < len(lines):
        line, is_comment, before = done + 1, bool(comment.match(lines[done])), reader.line_num
        if is_comment or separator == SINGLE_COLUMN:  # a quote in these ends with the line
            cells, done = _split(next(source).strip(), separator), line
        else:
            try:
                cells = [cell.strip() for cell in next(reader)]
            except csv.Error as error:
                raise ModelError(f"line {line} is not valid CSV ({error}); is a quote left open?") from None
            if (done := done + reader.line_num - before) > line:
                _require_closed_quotes(lines[line - 1 : done], separator, len(cells), line)
        if _FILLED.search("".join(cells)):
            yield Row(line, cells, is_comment)


def _require_closed_quotes(lines: list[str], separator: str, width: int, line: int) -> None:
    """Raise `ModelError` if a stray quote has swallowed the rows below it. A cell may hold line breaks, though."""
    whole_rows = sum(
        text.count(separator) >= width - 1 and any(map(is_numeric, text.split(separator))) for text in lines
    )
    if "".join(lines).count('"') % 2 or whole_rows > 1:
        raise ModelError(f"line {line} opens a quote that runs on over the rows below it")
