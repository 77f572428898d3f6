"""From the cells of one column to times: numbers with either decimal mark, and durations with their units."""

import re
import warnings
from fractions import Fraction

from ...errors import ModelError
from ..spec import show
from .samples import fault

UNITS = ("ns", "us", "ms", "s", "min", "h")
"""A model may be in any of these units."""

_SPELLINGS = {
    Fraction(1, 10**9): "ns nsec nanosecond nanoseconds",
    Fraction(1, 10**6): "us \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s usec microsecond microseconds",
    Fraction(1, 10**3): "ms msec msecs millisecond milliseconds",
    Fraction(1): "s sec secs second seconds",
    Fraction(60): "m min mins minute minutes",
    Fraction(3600): "h hr hrs hour hours",
    Fraction(86400): "d day days",
}
SECONDS = {name: seconds for seconds, names in _SPELLINGS.items() for name in names.split()}

_SIGN, _POWER = "[-+\N{MINUS SIGN}]?", r"(?:[eE][-+]?\d+)?"
_BLANKS = " '\u2019\u00a0\u202f\u2009"  # between thousands, where they can mean nothing else
_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}
_NUMBER = {
    mark: re.compile(
        rf"{_SIGN}(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+){_POWER}"
        rf"|[1-9]\d{{0,2}}([{other}{_BLANKS}])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?)"
    )
    for mark, other in _OTHER.items()
}
_FOR_FLOAT = {mark: str.maketrans(mark + "\N{MINUS SIGN}", ".-", other + _BLANKS) for mark, other in _OTHER.items()}
_TERM = re.compile(rf"({_SIGN}[\d.,][\d.,{_BLANKS}]{{0,40}}?{_POWER})(?<!,)(?<!, )\s*([^\W\d_]+)\.?(?:,?\s+)?")
_CLOCK = re.compile(r"(?:(-?\d+) days?,? \+?)?(?:(\d+):(?=.*:))?(\d+):([0-5]\d)(?:[.,](\d+))?")
_ISO = re.compile(r"P(\d+D)?T(\d.*)")

Terms = list[tuple[str, Fraction | None]]
"""Numbers that add up to a time, each as it is written and with the seconds in its unit."""


def is_numeric(cell: str, decimal: str | None = None) -> bool:
    """Tell whether the cell is a number under the ``decimal`` mark, or under either."""
    return any(_NUMBER[mark].fullmatch(cell.strip()) for mark in decimal or ".,")


def is_time(cell: str, decimal: str | None = None) -> bool:
    """Tell whether the cell is a number, a duration or a clock time."""
    return is_numeric(cell, decimal) or bool(_CLOCK.fullmatch(cell) or _with_units(cell))


def _with_units(cell: str) -> Terms:
    """Return the terms of ``12 ms``, ``1m30s`` or ``PT1M30S``, and none for any other text."""
    text = f"{iso[1] or ''}{iso[2]}" if (iso := _ISO.fullmatch(cell)) else cell
    terms: Terms = []
    at = 0
    while at < len(text):
        term = _TERM.match(text, at)
        if not term or term[2].lower() not in SECONDS or not is_numeric(term[1]):
            return []
        terms.append((term[1].strip(), SECONDS[term[2].lower()]))
        at = term.end()
    return terms


def _terms(line: int, cell: str) -> Terms:
    """Return the terms of the time in ``cell``, or raise `ModelError` if it holds none."""
    if is_numeric(cell):
        return [(cell, None)]
    if clock := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds, decimals = clock.groups("")
        if not hours and not decimals:
            raise ModelError(
                f"line {line}: {show(cell)} may be minutes and seconds, or hours and minutes; write h:mm:ss"
            )
        parts = {"d": days, "h": hours, "min": minutes}
        last = f"{seconds}{decimals}e-{len(decimals)}", SECONDS["s"]  # whatever the column's decimal mark
        return [*((number, SECONDS[unit]) for unit, number in parts.items() if number), last]
    if terms := _with_units(cell):
        return terms
    if not cell:
        raise ModelError(f"line {line}: the cell is empty; fill it in, or delete the row")
    raise ModelError(f"line {line}: must be a finite number, or a time such as 12 ms or 00:01:23, got {show(cell)}")


def times(cells: list[tuple[int, str]], decimal: str | None, unit: str | None) -> list[float]:
    """Return the time in each (line, text), in the model's ``unit``. One decimal mark holds for the whole column."""
    is_plain = all(is_numeric(cell) for _, cell in cells)
    terms = [] if is_plain else [_terms(line, cell) for line, cell in cells]
    numbers = [(line, number) for (line, _), own in zip(cells, terms, strict=False) for number, _ in own] or cells
    mark = decimal or _decimal_mark(numbers)
    if is_plain:
        values = [_value(line, cell, mark) for line, cell in cells]
    else:
        target = SECONDS[unit] if unit else _own_unit(cells, terms)
        ratios = {size: ((size or target) / target).as_integer_ratio() for size in (None, *_SPELLINGS)}
        values = [
            sum(_value(line, number, mark) * ratios[size][0] / ratios[size][1] for number, size in own)
            for (line, _), own in zip(cells, terms, strict=True)
        ]
    for (line, cell), value in zip(cells, values, strict=True):
        if wrong := fault(value):
            raise ModelError(f"line {line}: {wrong}, got {show(cell)}")
    return values


def _value(line: int, number: str, mark: str) -> float:
    if not _NUMBER[mark].fullmatch(number):
        raise ModelError(f"line {line}: must have a decimal {_NAME[mark]}, got {show(number)}")
    return float(number.translate(_FOR_FLOAT[mark]))


def _own_unit(cells: list[tuple[int, str]], terms: list[Terms]) -> Fraction:
    """Return the unit in which cells are read if the model names none: the one that they all have."""
    advice = f"give the model's unit, one of {', '.join(UNITS)}, as unit"
    if all(_CLOCK.fullmatch(cell) for _, cell in cells):
        warnings.warn(f"times such as {show(cells[0][1])} are read in seconds; {advice}", stacklevel=2)
        return SECONDS["s"]
    size = terms[0][0][1]
    for (line, cell), own in zip(cells, terms, strict=True):
        if any(other != size for _, other in own):
            first = f"{show(cells[0][1])} in line {cells[0][0]} and " * (line != cells[0][0])
            raise ModelError(f"the units are mixed, as in {first}{show(cell)} in line {line}; {advice}")
    return size or SECONDS["s"]


def _decimal_mark(cells: list[tuple[int, str]]) -> str:
    """Return the column's decimal mark. It is a comma only if some cell can be read in no other way."""
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if not commas:
        return "."
    if both := next((cell for _, cell in commas if "." in cell), None):
        return "." if is_numeric(both, ".") else ","
    line, cell = next(((line, cell) for line, cell in commas if not is_numeric(cell, ".")), commas[0])
    if point := next(((line, cell) for line, cell in cells if "." in cell), None):
        raise ModelError(
            f"line {line} has a comma in {show(cell)}, but line {point[0]} a point in {show(point[1])}; use one "
            "decimal mark, or if the other separates thousands, give decimal = '.' or ','"
        )
    if is_numeric(cell, ".") and is_numeric(cell, ","):
        raise ModelError(
            f"line {line}: the comma in {show(cell)} may be a decimal comma or separate thousands; give decimal = ',' "
            "for the first, or decimal = '.' for the second"
        )
    return "," if is_numeric(cell, ",") else "."
