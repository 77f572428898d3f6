"""Importing what only an optional extra installs."""

import importlib
from types import ModuleType

from .errors import McpollError


class MissingExtraError(McpollError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import ``module``, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f'this needs {package}: run `pip install ".[{extra}]"` in a checkout of mcpoll, or `pip install {package}`'
        ) from error
