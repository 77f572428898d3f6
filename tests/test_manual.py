"""The manual says what the product does."""

import pkgutil
import re
from types import ModuleType

import pytest

import mcpoll as mp

from .manual import PAGES, ROOT, rerun


def without_error_estimates(text):
    """Their one digit depends on rounding."""
    return re.sub(r"\b\d(\.\d)?e[-+]\d\d\b", "ERROR", text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_is_shown(page, tmp_path):
    assert without_error_estimates(rerun(page, tmp_path)) == without_error_estimates(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_is_in_the_navigation():
    listed = re.findall(r"^ *- (\S+\.md)$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"), re.MULTILINE)
    assert {ROOT / "docs" / name for name in listed} == set(PAGES) - {ROOT / "README.md"}


def public_objects(module):
    """Yields the dotted name and the value of all that a module exports, and of all that those modules export."""
    for name in getattr(module, "__all__", ()):
        value = getattr(module, name)
        if isinstance(value, ModuleType):
            yield from public_objects(value)
        else:
            yield f"{module.__name__}.{name}", value


def test_every_public_name_is_in_the_reference():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    listed = [pkgutil.resolve_name(name) for name in re.findall(r"^::: (\S+)$", text, re.MULTILINE)]
    assert [name for name, value in public_objects(mp) if value not in listed] == []
