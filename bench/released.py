"""Timing a call with the code of the last release, and with today's in the same way."""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mcpoll as mp

RELEASE = "80febbb"
ROOT = Path(__file__).resolve().parents[1]

_PROGRAM = """
import json, sys, time, warnings
import numpy as np
import mcpoll as mp

warnings.simplefilter("ignore")
print(mp.__file__, flush=True)
for line in sys.stdin:
    model, call = json.loads(line)
    names = {"mp": mp, "np": np, "model": mp.Model.from_dict(model)}
    started = time.perf_counter()
    figures = eval(call, names)
    print(json.dumps([time.perf_counter() - started, np.ravel(figures).tolist()]), flush=True)
"""


class Package:
    """The one in a tree, in a process of its own. Each call gets a fresh model, so nothing is known of it yet."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process

    def timed(self, model: mp.Model, call: str) -> tuple[float, list[float]]:
        """The seconds and the figures of an expression in ``mp``, ``np`` and ``model``."""
        print(json.dumps([model.to_dict(), call]), file=self._process.stdin, flush=True)
        seconds, figures = json.loads(self._process.stdout.readline())
        return seconds, figures


@contextmanager
def package_in(tree: Path) -> Iterator[Package]:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(tree)}
    with subprocess.Popen([sys.executable, "-c", _PROGRAM], cwd=tree, env=environment, **pipes) as process:
        if not Path(source := process.stdout.readline().strip()).resolve().is_relative_to(tree.resolve()):
            raise RuntimeError(f"{source} would be timed in place of the package in {tree}")
        yield Package(process)


@contextmanager
def released_tree() -> Iterator[Path | None]:
    """A temporary copy of the release, or None without git or without that commit."""
    try:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        archive = b""
    if not archive:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
        yield Path(folder)
