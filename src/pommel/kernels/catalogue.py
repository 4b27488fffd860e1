"""All the modules of kernels. Each has a function `examples`, which calls its kernels on tiny
inputs of every type that real calls use, so that they can be compiled ahead of time."""

import importlib
import pkgutil
from collections.abc import Iterator
from types import ModuleType

import pommel.kernels
from pommel.kernels.runtime import Intrinsic, Kernel


def modules() -> Iterator[ModuleType]:
    """Those that define a kernel."""
    for found in pkgutil.walk_packages(pommel.kernels.__path__, "pommel.kernels."):
        if not found.name.startswith("pommel.kernels.runtime"):
            module = importlib.import_module(found.name)
            if kernels_of(module):
                yield module


def kernels_of(module: ModuleType) -> list[Kernel]:
    """The kernels that a module defines."""
    return [
        value
        for value in vars(module).values()
        if isinstance(value, Kernel)
        and not isinstance(value, Intrinsic)
        and value.python.__module__ == module.__name__
    ]
