"""The manual says what the product does."""

import re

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


def test_every_public_name_is_listed():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in mp.__all__ if not re.search(rf"`{name}\b", text)] == []
