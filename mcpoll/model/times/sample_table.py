"""From rows to a table: the rules for the header, the columns, and the rows that are no samples."""

import math
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ...errors import ModelError
from ..spec import show, suggestion
from .sample_cells import SECONDS, is_numeric, is_time
from .sample_rows import BLANKS, REMARK, ROWS_INSPECTED, Row, key, sample_test

_FAILED_SAMPLE = re.compile(r"[-+<>~=.,\s]*(\d.*|nan|inf(inity)?|n/?a|null|none|#(n/a|\S+[!?])|\?*)", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|totale?|sum|summe|somme|gesamt|totaal|mean|average|avg|mittelwert|moyenne|median|count"
    r"|min(imum)?|max(imum)?|std|st\.? ?dev|overall|all)( times?| \(.*\))?[:.]?",
    re.IGNORECASE,
)
_NOTE = re.compile(  # the start of a label that is seldom a sample's
    r"(//|%|--|;)\s*\w+( |$)|(totals?|sum|mean|average|median|number of)\b"
    r"|(p(50|75|9[059](\.?9+)?)|\d\d%|n|samples|variance|std.*)$",
    re.IGNORECASE,
)
_DATE_OR_PHRASE = re.compile(r"\d+([-/.])\d+\1\d+|\d+ [^\W\d]{3,}( [^#]|$)")
_DIGIT = re.compile(r"\d")
_SIGNIFICANT_DIGITS = 4  # a sample that equals the sum of the others to so many digits does not do so by chance


@dataclass
class Table:
    """This holds the rows of samples. ``names`` has an entry for each column, empty if no header names it."""

    names: list[str]
    rows: list[Row]
    header: Row | None

    def index(self, column: str | int | None) -> int:
        """Return the position of a column. None stands for the only one, apart from row names."""
        names = self.names
        if isinstance(column, int):
            if not 0 <= column < len(names):
                raise ModelError(f"has no column {column}; they are numbered 0 to {len(names) - 1}")
            return column
        if self.header is None or column is None:
            used = [i for i, name in enumerate(names) if name or any(row.cell(i) for row in self.rows)]
            if len(used) == 1 or (used == [0, 1] and names[1] and not names[0]):
                return used[-1]
            if self.header is None:
                raise ModelError(f"has {len(used)} columns and no header; give column as a position, counted from 0")
            listed = ", ".join(show(names[index]) for index in used[:20])
            raise ModelError(f"has {len(used)} columns ({listed}); choose one with column")
        found = [index for index, name in enumerate(names) if key(name) == key(column)]
        if not found:
            hint = suggestion(unicodedata.normalize("NFC", column), filter(None, names))
            raise ModelError(f"has no column {show(column)} in line {self.header.line}; {hint}")
        if len(found) > 1:
            twins = " and ".join(f"{show(names[index])} (position {index})" for index in found)
            raise ModelError(f"the headers {twins} both match {show(column)}; rename one, or give a position")
        return found[0]

    def keep(self, where: Mapping[str | int, Any]) -> None:
        """Drop the rows that do not match."""
        for column, wanted in where.items():
            if isinstance(column, str) and column.isdecimal() and column not in self.names:
                column = int(column)  # the keys of a file are always text
            if isinstance(column, str) and self.header is None:
                raise ModelError(f"has no header, so where must give a position in place of {show(column)}")
            index = self.index(column)
            present = dict.fromkeys(row.cell(index) for row in self.rows)
            kept: set[str] = set()
            for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
                if not (matches := [cell for cell in present if _matches(cell, value)]):
                    raise ModelError(f"no row has {show(value)} in column {show(column)}; {suggestion(value, present)}")
                kept.update(matches)
            self.rows = [row for row in self.rows if row.cell(index) in kept]

    def cells(self, index: int) -> list[tuple[int, str]]:
        """Return the line and the text of each sample, with its unit if that has a column of its own."""
        cells = [(row.line, REMARK.sub("", c) if "#" in (c := row.cell(index)) else c) for row in self.rows]
        named = [i for i, name in enumerate(self.names) if key(name) in ("unit", "units")]
        beside = index + 1 if index + 1 in named or len(named) != 1 else named[0]
        units = {row.cell(beside).lower() for row in self.rows}
        # Single letters under another header may be sizes or classes.
        is_meant = beside in named or not any(self.names[beside : beside + 1]) or max(map(len, units)) > 1
        if is_meant and (units <= SECONDS.keys() or (beside in named and len(units) > 1 and units & SECONDS.keys())):
            return [(line, f"{c} {row.cell(beside)}".strip()) for (line, c), row in zip(cells, self.rows, strict=True)]
        if len(units) > 1 and any(len(unit) > 1 for unit in units & SECONDS.keys()):
            listed = ", ".join(map(show, sorted(units)[:5]))
            warnings.warn(f"{listed} beside the samples are not all known units, so none is applied", stacklevel=2)
        return cells

    def refuse_summaries(self, index: int, values: list[float]) -> None:
        """Raise `ModelError` if a row looks like a total or a mean, which must not pass for a sample."""
        last, above = self.rows[-1], values[:-1]
        suspects = []
        for other in set(range(len(self.names))) - {index}:
            labels = [row.cell(other) for row in self.rows]
            words = {label for label in set(labels) if label and not _DIGIT.search(label)}
            summaries = set(filter(_SUMMARY.fullmatch, words))
            if summaries and words == summaries and not summaries.issuperset(labels):  # among numbers or gaps
                suspects.append(next(row for row in self.rows if row.cell(other) in summaries))
            if len(above) > 1 and labels.count(labels[-1]) == 1:
                is_odd = other == 0 and not labels[-1][:1].isdecimal() and all(x[:1].isdecimal() for x in labels[:-1])
                is_mean_or_sum = any(math.isclose(values[-1] * n, sum(above), rel_tol=5e-3) for n in (1, len(above)))
                if labels[-1] in summaries or (is_odd and (labels[-1] or is_mean_or_sum)):
                    suspects.append(last)
        digits = len(re.sub(r"\D", "", f"{values[-1]:.12g}").strip("0"))
        if (
            len(above) > 2
            and digits >= _SIGNIFICANT_DIGITS
            and math.isclose(values[-1], math.fsum(above), rel_tol=1e-9)
        ):
            is_numbered = index > 0 and last.cells[0].isdecimal()
            suspects += [last] * (values[-1] > max(above) and not is_numbered)
        if suspects:
            row = min(suspects)
            raise ModelError(
                f"line {row.line} ({show(' '.join(row.cells))}) looks like a total or another summary, not a sample; "
                "delete it or start it with #, or if it is a sample, label it like the others or move it up"
            )

    def warn_of_notes(self, index: int) -> None:
        """Warn of a row whose label, unlike those of the rest, reads as a statistic or as another kind of comment."""
        counts = Counter(row.cells[0] for row in self.rows) if index else Counter()
        notes = {label for label in counts if _NOTE.match(label) or _SUMMARY.fullmatch(label)}
        shapes = {_shape(label) for label in counts.keys() - notes} if notes else ()
        notes = {label for label in notes if _shape(label) not in shapes}
        if notes and all(counts[label] == 1 for label in notes) and 2 * len(notes) < len(self.rows):
            row = next(row for row in self.rows if row.cells[0] in notes)
            warnings.warn(
                f"line {row.line} ({show(' '.join(row.cells))}) is read as a sample, but may be a summary or a note; "
                "if it is, start it with #",
                stacklevel=2,
            )


def _shape(label: str) -> str:
    """Return a pattern that the labels of one series share, as p94 and p95 do, or M and N."""
    return "x" if len(label) == 1 and label.isalpha() else _DIGIT.sub("0", label)


def _matches(cell: str, value: Any) -> bool:
    if isinstance(value, bool):
        return cell.lower() == str(value).lower()
    if isinstance(value, str):
        return unicodedata.normalize("NFC", cell) == unicodedata.normalize("NFC", value.strip())
    try:
        return bool(int(cell) == value if cell.isdecimal() else float(cell.replace(",", ".")) == value)
    except ValueError:
        return False


def table_of(rows: list[Row], separator: str, column: str | int | None, lines: list[str]) -> Table:
    """Find the header, and check that the rows below it fit it."""
    plain = _without_title([row for row in rows if not row.is_comment], rows)
    header, body = _named_header(rows, plain, column) or _unnamed_header(plain, column)
    if not body:
        raise ModelError("has no samples")
    _refuse_names_like_comments(rows, body)
    width = len(body[0].cells)
    above = [row for row in rows[: 10 * ROWS_INSPECTED] if row.line < body[0].line]
    is_missing = header is None or (not isinstance(column, str) and len(_names(header, separator)) != width)
    if is_missing and above and above[-1].is_comment and len(_names(above[-1], separator)) == width > 1:
        header = above[-1]  # as numpy writes it
    names = _names(header, separator) if header else [""] * len(body[0].cells)
    if header and _has_row_names(header, body, separator, column, lines):
        if isinstance(column, int) and (column, len(names)) != (1, 1):
            raise ModelError("has row names before its first column; name the column by its header")
        names = ["", *names]
    elif header and len(names) == 1 < len(body[0].cells) and isinstance(column, int):  # that is a title
        header, names = None, [""] * len(body[0].cells)
    _require_width(body, len(names), header or body[0], separator)
    table = Table(names, body, header)
    if not isinstance(column, str):
        _check_first_row(table, table.index(column), plain)
    return table


def _without_title(plain: list[Row], rows: list[Row]) -> list[Row]:
    """Drop a date or the like that stands above a comment, where it could pass for a sample gone wrong."""
    comment = next((row.line for row in rows[:ROWS_INSPECTED] if row.is_comment), 0)
    above = [row for row in plain[:ROWS_INSPECTED] if row.line < comment]
    is_title = all(len(row.cells) == 1 and _DATE_OR_PHRASE.match(row.cells[0]) for row in above)
    return plain[len(above) :] if is_title and not any(is_time(row.cells[0]) for row in above) else plain


def _names(header: Row, separator: str) -> list[str]:
    return header.cells[1:] if separator == BLANKS and header.cells[0] == "#" else header.cells


def _named_header(rows: list[Row], plain: list[Row], column: str | int | None) -> tuple[Row, list[Row]] | None:
    """Return the header and the rows below it, or None if no row names the column.

    The header is the last row above the samples that names it or, failing that, a comment that does.
    """
    if not isinstance(column, str):
        return None
    is_sample = sample_test(plain[-1].cells if plain else [])
    first = next((row.line for row in plain[:ROWS_INSPECTED] if any(map(is_sample, row.cells))), math.inf)
    comments = [row for row in rows[: 10 * ROWS_INSPECTED] if row.is_comment]
    for candidates in (plain[:ROWS_INSPECTED], comments):
        if named := [row for row in candidates if key(column) in map(key, row.cells)]:
            header = max((row for row in named if row.line < first), default=named[0])
            body = [row for row in plain if row.line > header.line]
            place = list(map(key, header.cells)).index(key(column))
            is_sample = sample_test([row.cell(place) for row in body[:ROWS_INSPECTED]])
            if any(
                all(map(is_sample, filter(None, row.cells))) for row in plain[:ROWS_INSPECTED] if row.line < header.line
            ):
                raise ModelError(f"has numbers above its header, which is in line {header.line}")
            return header, body
    return None


def _unnamed_header(rows: list[Row], column: str | int | None) -> tuple[Row | None, list[Row]]:
    """Return the header, if any, and the rows of samples. These start at the first number or duration."""
    place = column if isinstance(column, int) else -1
    is_sample = sample_test([row.cell(place) for row in rows[-1:]])
    starts = (
        any(map(is_numeric, row.cells)) or is_sample(REMARK.sub("", row.cell(place))) for row in rows[:ROWS_INSPECTED]
    )
    first = next((index for index, starts_here in enumerate(starts) if starts_here), 1)
    while 0 < first <= len(rows) and _belongs_to_samples(rows[first - 1], place):
        first -= 1
    has_index = first + 1 < len(rows) and rows[first + 1].cells[0]
    if has_index and rows[first].cells == ["", *map(str, range(len(rows[first].cells) - 1))]:
        first += 1  # pandas numbers the columns that have no name
    elif first + 1 < len(rows) and rows[first].cells == ["0"] and " days " in rows[first + 1].cells[0]:
        return rows[first]._replace(cells=[""]), rows[first + 1 :]  # and its timedeltas are never a bare 0
    return rows[first - 1] if first and rows else None, rows[first:]


def _belongs_to_samples(row: Row, place: int) -> bool:
    """Tell whether the row right above the first number is a duration or a faulty sample, and so no header."""
    return bool(_FAILED_SAMPLE.fullmatch(row.cells[0])) if len(row.cells) == 1 else is_time(row.cell(place))


def _has_row_names(header: Row, body: list[Row], separator: str, column: str | int | None, lines: list[str]) -> bool:
    """Tell whether the rows start with names that the header leaves out, as R's ``write.table`` does.

    Such names are quoted as the header is, or else they are whole numbers.
    """
    if header.is_comment or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return False
    names = [row.cells[0] for row in body]
    if len(set(names)) < len(body) or not any(row.cells[-1] for row in body):
        return False
    if all(lines[row.line - 1].startswith('"') for row in (header, *body)):
        return True
    if separator == "," or isinstance(column, int):
        return False
    return all(map(str.isdecimal, names)) if column else names == [str(n + 1) for n in range(len(names))]


def _require_width(body: list[Row], width: int, model: Row, separator: str) -> None:
    """Raise `ModelError` if a row has a cell more or less, where that would shift the others unseen."""
    for line, cells, _ in body:
        if len(cells) == width:
            continue
        is_longer = separator == "," and len(cells) > max(width, len(body[0].cells))
        if separator == BLANKS or is_longer or any(cells[width:]):
            hint = "; with a decimal comma, separate the columns by semicolons" * (separator == ",")
            raise ModelError(f"line {line} has {len(cells)} cells, but line {model.line} has {width}{hint}")


def _refuse_names_like_comments(rows: list[Row], body: list[Row]) -> None:
    """Raise `ModelError` for a row such as ``#sales`` in a first column of words, since it may be one more word."""
    shaped = [
        row for row in rows if row.is_comment and row.line > body[0].line and len(row.cells) == len(body[0].cells)
    ]
    words = {row.cells[0] for row in body if not _DIGIT.search(row.cells[0])} if shaped else set()
    for line, cells, _ in shaped:
        if words and re.fullmatch(r"#\w+", cells[0]) and cells[0][1:] not in words and any(map(is_time, cells[1:])):
            raise ModelError(
                f"line {line}: {show(cells[0])} may start a comment or be a name; put a space after the # of a "
                "comment, or quotes around a name"
            )


def _check_first_row(table: Table, index: int, plain: list[Row]) -> None:
    """Refuse or warn if the header may be a bad sample, or the first sample a header. Nobody named the column."""
    header, text, first = table.header, table.names[index], table.rows[0]
    if header is None:
        gaps = [below.line - row.line for row, below in pairwise(table.rows[:ROWS_INSPECTED])]
        if gaps and first.cells[0][:1].isalpha():
            is_apart = gaps[0] > max(gaps[1:], default=1)
            is_only_word = not any(row.cells[0][:1].isalpha() for row in table.rows[1:ROWS_INSPECTED])
            ambiguity = f"line {first.line} may be a title or a sample; start a title with #, or add a header"
            if is_apart and is_only_word:
                raise ModelError(ambiguity)
            if is_apart or is_only_word:
                warnings.warn(f"{ambiguity}; it is read as a sample", stacklevel=2)
        rest = [row.cell(index) for row in table.rows[1:]]
        if rest and first.cells == [str(number) for number in range(len(first.cells))]:
            ambiguity = (
                f"line {first.line}: {show(first.cell(index))} may be a sample, or the header that pandas writes; give "
                f"column = '{index}' in quotes for a header, or add a header above a sample"
            )
            if not any(map(str.isdecimal, rest)):
                raise ModelError(ambiguity)
            if all(map(str.isdecimal, rest)):
                warnings.warn(f"{ambiguity}; it is read as a sample", stacklevel=2)
        return
    if not text or header.is_comment or not table.names[0]:
        return
    above = next((row.cells for row in plain[:ROWS_INSPECTED] if row.line == header.line - 1), [])
    name = above[index] if len(above) == len(table.names) else ""
    is_second_header = name and (any(map(is_numeric, text.split())) or re.fullmatch(r"\S+( [(\[]\S+)?", name))
    if _FAILED_SAMPLE.fullmatch(text) or re.search(r"\d[.,]\d", text) or is_second_header:
        raise ModelError(
            f"line {header.line}: {show(text)} is no number; if it is the header and not a sample, name it in column"
        )
