"""Public names that are imported at first use, so that a run pays only for what it needs."""

import importlib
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
