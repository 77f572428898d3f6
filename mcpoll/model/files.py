"""Reading a model from a TOML or JSON file."""

import json
import os
import re
import tomllib
import warnings
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import ModelError
from .inputs import note_input
from .model import Model
from .times.sample_files import samples_from, wide_encoding

LARGEST_FILE = 16 * 2**20  # a file is parsed whole, so a wrong one must not fill the memory
DEEPEST_NESTING = 16  # far more than a model needs, far less than Python's recursion limit

_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as the error handler surrogateescape leaves it
_FENCE = re.compile(r"^[ \t]*(?:`{3,}|~{3,})[^`\n]*$", re.MULTILINE)


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model from a TOML or JSON file.

    Parameters
    ----------
    path : str or path
        The file. Its content decides between TOML and JSON. Files of samples are sought relative to its folder.

    Returns
    -------
    Model
        The model that the file describes.

    Raises
    ------
    ModelError
        If the file cannot be read or describes no valid model. The message names the file, the place and the cause.

    Warns
    -----
    UnicodeWarning
        If the file is not UTF-8, so that a queue's name may have been misread.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("model.toml").write_text('''
    ... routing = { type = "cyclic", switchover = 0.5 }
    ... queues = [{ rate = 0.2, service = 1, discipline = "gated", count = 2 }]
    ... ''')
    >>> mp.load("model.toml").load
    0.4
    """
    guessed: dict[int, str] = {}
    note_input(Path(path))
    try:
        text, guessed = _decode(_read(Path(path)))
        data = _parse_plain_or_fenced(text)
        _limit_nesting(data)
        if isinstance(data, dict):
            data.pop("$schema", None)
        with samples_from(Path(path).parent):
            model = Model.from_dict(data)
    except ModelError as error:
        cause = error.cause + (f"; the file {_encoding_note(guessed)}" if guessed else "")
        raise ModelError(cause, error.place, os.fspath(path)) from None
    if guessed and (names := [name for name in model.names if not name.isascii()]):
        guessed_letters = set("".join(guessed.values()))
        name = max(names, key=lambda name: guessed_letters.issuperset(name))
        message = f"{path} {_encoding_note(guessed)}; if {name!r} looks wrong, save it as UTF-8"
        warnings.warn(message, UnicodeWarning, stacklevel=2)
    return model


def _encoding_note(lines: dict[int, str]) -> str:
    return f"is not UTF-8, first in line {min(lines)}, and was read as Windows-1252 there"


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ModelError(f"cannot be read: {error.strerror}") from None
    if len(raw) > LARGEST_FILE:
        raise ModelError(f"is larger than {LARGEST_FILE >> 20} MiB; use count to repeat a queue")
    return raw


def _decode(raw: bytes) -> tuple[str, dict[int, str]]:
    """Return the text and, by number, the lines whose encoding was guessed.

    The text is taken to be UTF-8, unless a byte-order mark or zero bytes say otherwise.
    """
    encoding = wide_encoding(raw)
    try:
        text = raw.decode(encoding) if encoding else raw.decode("utf-8-sig", "surrogateescape")
    except UnicodeDecodeError:
        raise ModelError("is not text in a known encoding; save it as UTF-8") from None
    lines = re.split(r"\r\n?|\n", text)
    guessed = {number: _redecoded(line, number) for number, line in enumerate(lines, 1) if _STRAY_BYTE.search(line)}
    return "\n".join(guessed.get(number, line) for number, line in enumerate(lines, 1)), guessed


def _redecoded(line: str, number: int) -> str:
    """Return ``line`` with its invalid bytes read as Windows-1252.

    If they outnumber the valid UTF-8 characters, those are valid only by chance, and the whole line is read that way.
    """

    def as_windows(text: str) -> str:
        return text.encode("utf-8", "surrogateescape").decode("cp1252")

    stray = len(_STRAY_BYTE.findall(line))
    beyond_ascii = len(line) - len(line.encode("ascii", "ignore"))
    try:
        return as_windows(line) if 2 * stray > beyond_ascii else _STRAY_BYTE.sub(lambda byte: as_windows(byte[0]), line)
    except UnicodeDecodeError:
        raise ModelError(f"line {number} is not text in a known encoding; save the file as UTF-8") from None


def _parse_plain_or_fenced(text: str) -> Any:
    """Parse ``text``, or else what its Markdown fence encloses. The lines keep their numbers."""
    try:
        return _parse(text)
    except ModelError:
        if not (fences := list(islice(_FENCE.finditer(text), 3))):
            raise
    if len(fences) != 2:
        raise ModelError("has Markdown fences, but not exactly one pair; keep only the model")
    start, end = fences[0].end(), fences[1].start()
    return _parse("\n" * text.count("\n", 0, start) + text[start:end])


def _parse(text: str) -> Any:
    """Parse ``text`` as JSON or TOML. A model is a table, so in JSON it starts with a brace, and in TOML never."""
    if not text.strip():
        raise ModelError("is empty")
    is_json = re.match(r"\s*(\{|/[/*]|\[\s*[{\]\d])", text) is not None
    try:
        return json.loads(text, object_pairs_hook=_unique_keys) if is_json else tomllib.loads(text)
    except RecursionError:
        raise ModelError(f"is nested more than {DEEPEST_NESTING} deep") from None
    except ModelError:
        raise
    except ValueError as error:
        raise ModelError(f"is not valid {'JSON' if is_json else 'TOML'}: {_diagnosis(error, text)}") from None


def _diagnosis(error: ValueError, text: str) -> str:
    """Return the parser's complaint, with the likely cause and the text around it."""
    complaint = str(error).replace("Cannot overwrite a value", "a key is given twice")
    if not (where := re.search(r"line (\d+),? column (\d+)", complaint)):
        return complaint
    column = int(where[2])
    near = text.split("\n")[int(where[1]) - 1][max(column - 40, 0) : column + 40].strip().expandtabs()
    if not near.isprintable():
        complaint += "; the line has an invisible character"
    elif re.search(r"[=:]\s*-?\d+,\d", near):
        complaint += "; write numbers with a decimal point, not a comma"
    return f"{complaint}, near {near!r}"


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ModelError(f"the key {key!r} is given twice in one table")
        table[key] = value
    return table


def _limit_nesting(data: Any) -> None:
    layer = [data]
    for _ in range(DEEPEST_NESTING):
        children = (
            item.values() if isinstance(item, dict) else item for item in layer if isinstance(item, dict | list)
        )
        layer = [child for group in children for child in group if isinstance(child, dict | list)]
    if layer:
        raise ModelError(f"is nested more than {DEEPEST_NESTING} deep")
