"""Finished results in an SQLite file, so that a run that is killed can go on.

Format 1 is the table ``results(key, model, options, result)``. The last three are JSON, and ``key``
is the SHA-256 of model and options. ``application_id`` marks the file and ``user_version`` is the format.
"""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from ..errors import ModelError

FORMAT = 1
_APPLICATION = int.from_bytes(b"mcpl")


def _text(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def key_of(model: dict[str, Any], options: dict[str, Any]) -> str:
    return hashlib.sha256(_text([model, options]).encode()).hexdigest()


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def get(self, key: str) -> bytes | None:
        """Return the result as it is on disk, which need not be JSON or even text, or None if there is no row."""
        query = "SELECT CAST(coalesce(result, '') AS BLOB) FROM results WHERE key = ?"
        row = self._connection.execute(query, (key,)).fetchone()
        return None if row is None else row[0] or b""

    def put(self, model: dict[str, Any], options: dict[str, Any], result: dict[str, Any]) -> None:
        """Write a result. It is on disk when this returns."""
        row = key_of(model, options), _text(model), _text(options), _text(result)
        self._connection.execute("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)", row)


@contextmanager
def opened(path: str | os.PathLike[str] | None) -> Iterator[Store]:
    """Yield the store at ``path``, made if need be, or without a path one in memory. Another file is left as it is."""
    if not isinstance(path, str | os.PathLike | None):
        raise ModelError(f"must be the name of a file, got {path!r}", ("store",))
    name = ":memory:" if path is None else os.path.abspath(path)
    try:
        connection = sqlite3.connect(name, timeout=60, isolation_level=None)
        with closing(connection):
            _prepare(connection, name)
            yield Store(connection)
    except sqlite3.Error as error:
        raise ModelError(f"cannot be used as a sweep store: {error}", file=name) from None


def _prepare(connection: sqlite3.Connection, name: str) -> None:
    """Create the table in an empty database, and refuse a database that is no store of a known format."""

    def marks() -> tuple[int, int, int]:
        queries = ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
        application, version, tables = (connection.execute(query).fetchone()[0] for query in queries)
        return application, version, tables

    if marks() == (0, 0, 0):
        connection.executescript(
            f"""BEGIN IMMEDIATE;
            CREATE TABLE IF NOT EXISTS results (key TEXT PRIMARY KEY, model TEXT, options TEXT, result TEXT);
            PRAGMA application_id = {_APPLICATION};
            PRAGMA user_version = {FORMAT};
            COMMIT;"""
        )
    application, version, _ = marks()
    if application != _APPLICATION:
        raise ModelError("is a database, but not a sweep store; choose another name", file=name)
    if version > FORMAT:
        raise ModelError(f"has format {version}, from a later mcpoll than this one (format {FORMAT})", file=name)
