"""Reading a model from a TOML or JSON file."""

from __future__ import annotations

import codecs
import json
import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from ..errors import ModelError
from .system import Model

LARGEST_FILE = 16 * 2**20
DEEPEST_NESTING = 16

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model from a TOML or JSON file. Any fault in it raises `ModelError`."""
    encoding = None
    try:
        text, encoding = _decode(_read(Path(path)))
        data = _parse(text)
        _limit_nesting(data)
        if isinstance(data, dict):
            data.pop("$schema", None)
        model = Model.from_dict(data)
    except ModelError as error:
        cause = error.cause + "; the file is not UTF-8, and was read as Windows-1252" * (encoding == "cp1252")
        raise ModelError(cause, error.place, os.fspath(path)) from None
    if encoding == "cp1252" and (guessed := [name for name in model.names if not name.isascii()]):
        message = (
            f"{path} is not UTF-8, so it was read as Windows-1252; if {guessed[0]!r} looks wrong, save it as UTF-8"
        )
        warnings.warn(message, UnicodeWarning, stacklevel=2)
    return model


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ModelError(f"cannot be read: {error.strerror}") from None
    if len(raw) > LARGEST_FILE:
        raise ModelError(f"is larger than {LARGEST_FILE >> 20} MiB; use count to repeat a queue")
    return raw


def _decode(raw: bytes) -> tuple[str, str]:
    """Follow a byte-order mark or the zero bytes of UTF-16; else try UTF-8, then Windows-1252."""
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return re.sub(r"\r\n?", "\n", raw.decode(encoding)), encoding
        except UnicodeDecodeError:
            continue
    raise ModelError("is not text in a known encoding; save it as UTF-8")


def _parse(text: str) -> Any:
    """A model is a table, so in JSON it starts with a brace, and in TOML it never does."""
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
    """The parser's complaint, with the likely cause and the text around it."""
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
