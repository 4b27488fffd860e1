"""Finding a kernel's machine code for given arguments: on disk, or else from the compiler."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from pommel.kernels.runtime import cache, linker
from pommel.kernels.runtime.definition import Kernel

NOTICE = "Pommel is compiling kernels, which takes a few seconds. They are kept for later runs."

_found: dict[tuple[Kernel, str], Callable[..., Any]] = {}
announced = False
"""Whether this process has had its notice."""


def form_for(kernel: Kernel, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The compiled function. The caller holds `forks.lock`."""
    signature = _describe(arguments)
    if (kernel, signature) not in _found:
        code = cache.load(kernel, signature)
        form = linker.link(code) if code else None
        _found[kernel, signature] = form or _compile(kernel, signature, arguments)
    return _found[kernel, signature]


def _compile(kernel: Kernel, signature: str, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    _announce()
    from pommel.kernels.runtime.compiler import compile_for

    form, code = compile_for(kernel, arguments)
    if code:
        cache.save(kernel, signature, code)
    return form


def _announce() -> None:
    global announced
    if not announced and sys.stderr is not None and sys.stderr.isatty():
        print(NOTICE, file=sys.stderr, flush=True)
    announced = True


def _describe(value: Any) -> str:
    """The value's type, in words that differ just where Numba's types do."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return f"{value.dtype}[{value.ndim}{layout} {flags.writeable} {flags.aligned}]"
    if isinstance(value, tuple):
        return f"{getattr(value, '_fields', '')}({', '.join(map(_describe, value))})"
    if isinstance(value, int | float | complex | np.number | np.bool_):
        return str(np.asarray(value).dtype)
    if isinstance(value, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return f"{value.argtypes} → {value.restype}"
    if value is None:
        return "None"
    raise TypeError(f"a kernel takes arrays, numbers, None and tuples, not {type(value).__name__}")
