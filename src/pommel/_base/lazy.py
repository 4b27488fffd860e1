"""Imports that are put off or cut short, so that a run pays only for what it needs."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
from collections.abc import Callable
from typing import Any


def deferred(
    package: str, homes: dict[str, list[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of `package`. `homes` lists the names of each module.

    The module "" stands for submodules of the package itself.
    """
    home_of = {name: module for module, names in homes.items() for name in names}

    def get(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if not home_of[name]:
            return importlib.import_module(f"{package}.{name}")
        return getattr(importlib.import_module(home_of[name]), name)

    return get, lambda: sorted(sys.modules[package].__all__)


def extension(name: str) -> Any:
    """A compiled module that needs nothing of its package, loaded without that package."""
    top, *middle, _ = name.split(".")
    if ".".join([top, *middle]) in sys.modules:
        return importlib.import_module(name)
    package = importlib.util.find_spec(top)
    roots = package.submodule_search_locations if package else None
    folders = [os.path.join(root, *middle) for root in roots or ()]
    spec = importlib.machinery.PathFinder.find_spec(name, folders)
    if spec is None or spec.loader is None:
        return importlib.import_module(name)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # or importing the package would not make it an attribute
    return module
