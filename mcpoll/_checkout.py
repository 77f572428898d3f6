"""Importing this module finds `solvers` and `statespace` beside the package, if a checkout has lost its symlinks."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path


def _import_from_sibling(folder: str) -> None:
    """Import ``folder`` from beside the package as a subpackage of mcpoll, unless the package has it already."""
    name, package = f"mcpoll.{folder}", Path(__file__).parent
    if PathFinder.find_spec(name, [str(package)]) is None:  # only here: another mcpoll may be installed
        spec = spec_from_file_location(name, package.parent / folder / "__init__.py")
        assert spec is not None and spec.loader is not None
        module = sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules["mcpoll"], folder, module)


_import_from_sibling("solvers")
_import_from_sibling("statespace")
