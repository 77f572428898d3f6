"""The figures in tests/data, and the published tables."""

import json
import re
from functools import cache
from pathlib import Path

import pytest

import mcpoll as mp
from mcpoll.studies.testbeds import SOURCES, table_rows

DATA = Path(__file__).parent / "data"


@cache
def rows(name):
    lines = table_rows(name) if name in SOURCES else map(json.loads, (DATA / f"{name}.jsonl").read_text().splitlines())
    return {row["id"]: row | {"data": name} for row in lines}


def cases(name, pattern="", where=lambda row: True):
    """Rows as test parameters."""
    chosen = [pytest.param(row, id=key) for key, row in rows(name).items() if re.search(pattern, key) and where(row)]
    assert chosen
    return chosen


def model(key):
    return mp.Model.from_dict(rows("models")[key]["model"])


@cache
def solved(key):
    """A reference model by the chain, at default settings."""
    return mp.solve(model(key), method="chain")


@cache
def _misprints():
    cells = map(json.loads, (DATA / "misprints.jsonl").read_text().splitlines())
    return {(c["data"], c["id"], c["kind"], c["measure"], queue) for c in cells for queue in c["queues"] or [None]}


def printed_cells(row, kind, measure):
    """(queue, value, one unit of its last digit) for each legible cell that is not a known misprint."""
    cells = row["printed"].get(kind, {}).get(measure, [])
    for queue, digits in enumerate(cells) if isinstance(cells, list) else [(None, cells)]:
        if digits is not None and (row["data"], row["id"], kind, measure, queue) not in _misprints():
            yield queue, float(digits), 10.0 ** -len(digits.partition(".")[2])
