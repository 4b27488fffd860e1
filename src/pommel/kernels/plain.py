"""Kernels that have no NumPy twin run as plain Python on inputs too small to compile for."""

from collections.abc import Callable
from typing import Any

from pommel.kernels.runtime import Kernel

TINY = 12
"""The most entries for which Python is about as quick as a call of compiled code."""

# The most for which it can stand in when there is no time to compile.
_BEARABLE = 2000


def sized(kernel: Kernel, entries: int) -> Callable[..., Any]:
    """The kernel, or its Python function, for a loop over so many entries."""
    if entries <= TINY or (entries <= _BEARABLE and kernel.spared(entries, entries // 2)):
        return kernel.python
    return kernel
