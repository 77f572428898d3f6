"""Results as plain data, plain text and HTML. Whatever a cell holds is shown as text."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

_PREVIEW_ROWS = 40  # about a screen


def plain(value: Any) -> Any:
    """Return ``value`` as data that is valid as JSON: arrays become lists, and infinity and NaN become None."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def printable(text: str) -> str:
    """Return ``text`` with control characters written as escapes, so that it cannot steer a terminal."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


@dataclass(frozen=True)
class TextTable:
    """This is a table of strings, followed by ``notes``. Columns are right-aligned, except those in ``left``."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    left: Sequence[int] = (0,)

    def preview(self) -> TextTable:
        """Return the table without its middle rows, if it is longer than a screen."""
        if len(self.rows) <= _PREVIEW_ROWS:
            return self
        half = _PREVIEW_ROWS // 2
        rows = [*self.rows[:half], ["..."] * len(self.header), *self.rows[-half:]]
        return TextTable(self.header, rows, self.notes, self.left)

    def text(self) -> str:
        from rich.cells import cell_len

        grid = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(cell_len, column)) for column in zip(*grid, strict=True)]
        grid.insert(1, ["-" * width for width in widths])

        def aligned(column: int, cell: str) -> str:
            padding = " " * (widths[column] - cell_len(cell))
            return cell + padding if column in self.left else padding + cell

        lines = ["  ".join(aligned(*cell) for cell in enumerate(row)).rstrip() for row in grid]
        return "\n".join([*lines, *map(printable, self.notes)])

    def html(self) -> str:
        def escaped(text: str) -> str:
            return html.escape(printable(text))

        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in cells) + "</tr>"

        body = row(self.header, "th") + "".join(row(cells, "td") for cells in self.rows)
        notes = "".join(f"<p>{escaped(note)}</p>" for note in self.notes)
        return f'<div class="tex2jax_ignore mathjax_ignore"><table>{body}</table>{notes}</div>'


class Tabular:
    """A subclass prints as the table that its ``_table`` makes: whole with `print`, and shortened at a prompt."""

    def _table(self) -> TextTable:
        raise NotImplementedError

    def __str__(self) -> str:
        return self._table().text()

    def __repr__(self) -> str:
        return self._table().preview().text()

    def _repr_html_(self) -> str:
        return self._table().preview().html()
