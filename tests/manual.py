"""The examples in the README and docs."""

import contextlib
import io
import re
import shlex
from pathlib import Path

import mcpoll as mp

from .commands import run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def rerun(page, folder):
    """The page with what its examples print now. A text block shows the output of the Python block before it."""
    names, printed = {}, io.StringIO()

    def block(match):
        nonlocal printed
        kind, text = match.groups()
        if kind == "python":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(text, names)
        elif kind == "text":
            text = printed.getvalue()
        elif kind == "toml":
            (folder / "model.toml").write_text(text)
            mp.load(folder / "model.toml")
        elif kind == "console":
            command = text.splitlines()[0]
            status, out, err = run(*shlex.split(command)[2:])
            assert status == 0, err
            text = f"{command}\n{out}"
        return f"```{kind}\n{text}```"

    with contextlib.chdir(ROOT):
        return BLOCK.sub(block, page.read_text(encoding="utf-8"))
