"""Writing a model as a TOML or JSON file that `load` reads back."""

import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import ModelError
from .files import LARGEST_FILE
from .model import Model
from .queue import Queue
from .spec import Spec
from .times import Deterministic, Empirical
from .times.base import BaseTime

_MOST_INLINE = 100  # fewer samples are not worth a file of their own
_BYTES_OF_A_SAMPLE = 5  # at the least, with its comma


def save(model: Model, path: Path) -> None:
    """Write ``model`` as one file if that is small enough to load, and otherwise with its samples in CSV files."""
    is_toml = path.suffix.lower() == ".toml"
    parts = {name: getattr(model, name) for name in Model.model_fields} | {"queues": _with_counts(model.queues)}
    parts = {name: part for name, part in parts.items() if part != Model.model_fields[name].default}
    beside: dict[Path, bytes] = {}
    text = None
    if _BYTES_OF_A_SAMPLE * _samples_in(list(parts.values())) <= LARGEST_FILE:
        text = _readable(_as_data(parts), is_toml).encode()
    if text is None or len(text) > LARGEST_FILE:
        text = _compact(_as_data(parts, _SampleFiles(path, beside)), is_toml).encode()
    if len(text) > LARGEST_FILE:
        raise ModelError(f"is not written: a model file has at most {LARGEST_FILE >> 20} MiB", file=str(path))
    try:
        for file, content in [*beside.items(), (path, text)]:
            _replace(file, content)
    except OSError as error:
        raise ModelError(f"cannot be written: {error.strerror}", file=str(path)) from None


def _with_counts(queues: Sequence[Queue]) -> list[Queue]:
    """Return the queues with ``count`` in place of each run that it would expand to."""
    entries, at = [], 0
    while at < len(queues):
        first, count = queues[at], 1
        stem = match[1] if (match := re.fullmatch(r"(.*\S)\[0\]", first.name or "", re.DOTALL)) else None
        while (stem or not first.name) and at + count < len(queues):
            if queues[at + count] != first.model_copy(update={"name": stem and f"{stem}[{count}]"}):
                break
            count += 1
        entries.append(first.model_copy(update={"name": stem, "count": count}) if count > 1 else first)
        at += count
    return entries


def _samples_in(part: Any) -> int:
    if isinstance(part, Empirical):
        return len(part.samples)
    if isinstance(part, Spec):
        return sum(_samples_in(getattr(part, name)) for name in type(part).model_fields)
    return sum(map(_samples_in, part)) if isinstance(part, list | tuple) else 0


class _SampleFiles:
    """This names a file for each set of samples, after its content, and adds those not on disk to ``wanted``."""

    def __init__(self, model_file: Path, wanted: dict[Path, bytes]) -> None:
        self._model_file, self._wanted, self._names = model_file, wanted, dict[Empirical, str]()

    def name(self, time: Empirical) -> str:
        if time not in self._names:
            content = "\n".join(["n,time", *(f"{n},{x!r}" for n, x in enumerate(time.samples)), ""]).encode()
            file = self._model_file.with_name(f"samples-{hashlib.sha256(content).hexdigest()[:12]}.csv")
            while os.path.lexists(file) and not (file.is_file() and file.read_bytes() == content):
                file = file.with_stem(file.stem + "-new")
            if not file.exists():
                self._wanted[file] = content
            self._names[time] = file.name
        return self._names[time]


def _as_data(part: Any, files: _SampleFiles | None = None) -> Any:
    """Return ``part`` as plain data. With ``files``, return its shortest form, in which samples are file names."""
    if isinstance(part, dict):
        return {name: _as_data(value, files) for name, value in part.items()}
    if isinstance(part, list | tuple):
        return [_as_data(item, files) for item in part]
    if not isinstance(part, Spec):
        return part
    if files and isinstance(part, Deterministic):
        return part.mean
    if files and isinstance(part, Empirical) and len(part.samples) > _MOST_INLINE:
        return {"type": part.type, "file": files.name(part), "column": "time"}
    if files and (_samples_in(part) or not isinstance(part, BaseTime)):
        fields = type(part).model_fields
        kept = (name for name in fields if name == "type" or getattr(part, name) != fields[name].default)
        return {name: _as_data(getattr(part, name), files) for name in kept}
    return part.to_dict()


def _readable(keys: dict[str, Any], is_toml: bool) -> str:
    import tomli_w

    return tomli_w.dumps(keys) if is_toml else json.dumps(keys, indent=2) + "\n"


def _compact(keys: dict[str, Any], is_toml: bool) -> str:
    if is_toml:
        return "".join(f"{name} = {_inline(value)}\n" for name, value in keys.items())
    return json.dumps(keys, separators=(",", ":")) + "\n"


def _inline(value: Any) -> str:
    """Return ``value`` as TOML on one line."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}={_inline(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_inline, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _replace(path: Path, content: bytes) -> None:
    """Write ``content`` by way of a temporary file, so that a failure leaves the old file as it was."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        if target.exists():
            target.open("ab").close()  # a file that is read-only stays so
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
