"""From the cells of one column to numbers, with a decimal point or a decimal comma."""

import re

from ...errors import ModelError
from ..spec import show
from .samples import fault

_SIGN, _POWER = "[-+\N{MINUS SIGN}]?", r"(?:[eE][-+]?\d+)?"
_BLANKS = " '\u2019\u00a0\u202f\u2009"  # between thousands, where they can mean nothing else
_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}
_PLAIN = {mark: re.compile(rf"{_SIGN}(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+){_POWER}") for mark in _OTHER}
_GROUPED = {
    mark: re.compile(rf"{_SIGN}[1-9]\d{{0,2}}([{other}{_BLANKS}])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, other in _OTHER.items()
}
_FOR_FLOAT = {mark: str.maketrans(mark + "\N{MINUS SIGN}", ".-", other + _BLANKS) for mark, other in _OTHER.items()}


def _fits(cell: str, mark: str) -> bool:
    return bool(_PLAIN[mark].fullmatch(cell) or _GROUPED[mark].fullmatch(cell))


def is_numeric(cell: str, decimal: str | None = None) -> bool:
    """Whether it is a number under the ``decimal`` mark, or under either."""
    return any(_fits(cell.strip(), mark) for mark in decimal or ".,")


def numbers(cells: list[tuple[int, str]], decimal: str | None) -> list[float]:
    """The time in each (line, text). One decimal mark holds for the whole column."""
    mark = decimal or _decimal_mark(cells)
    values = []
    for line, cell in cells:
        if not _fits(cell, mark):
            if not cell:
                raise ModelError(f"line {line}: the cell is empty; fill it in, or delete the row")
            cause = f"must have a decimal {_NAME[mark]}" if is_numeric(cell) else "must be a finite number"
            raise ModelError(f"line {line}: {cause}, got {show(cell)}")
        values.append(float(cell.translate(_FOR_FLOAT[mark])))
        if wrong := fault(values[-1]):
            raise ModelError(f"line {line}: {wrong}, got {show(cell)}")
    return values


def _decimal_mark(cells: list[tuple[int, str]]) -> str:
    """A comma counts only where some cell can be read in no other way."""
    commas = [(line, cell) for line, cell in cells if "," in cell and is_numeric(cell)]
    if not commas:
        return "."
    if both := next((cell for _, cell in commas if "." in cell), None):
        return "." if _fits(both, ".") else ","
    line, cell = next(((line, cell) for line, cell in commas if not _fits(cell, ".")), commas[0])
    if point := next(((line, cell) for line, cell in cells if "." in cell and is_numeric(cell)), None):
        raise ModelError(
            f"line {line} has a comma in {show(cell)}, but line {point[0]} a point in {show(point[1])}; use one "
            "decimal mark, or if the other separates thousands, give decimal = '.' or ','"
        )
    if _fits(cell, ".") and _fits(cell, ","):
        raise ModelError(
            f"line {line}: the comma in {show(cell)} may be a decimal comma or separate thousands; give decimal = ',' "
            "for the first, or decimal = '.' for the second"
        )
    return "," if _fits(cell, ",") else "."
