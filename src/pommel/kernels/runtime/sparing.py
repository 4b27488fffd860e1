"""When NumPy stands in for a kernel that is not loaded yet.

That is so in a command with little to do, and in a run whose time limit is shorter than compiling.
A kernel's wrapper opts in by asking `Kernel.spared`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

from pommel._base import work
from pommel.kernels.runtime import forks

if TYPE_CHECKING:
    from pommel.kernels.runtime.definition import Kernel

SHORT_LIMIT = 5.0
"""Seconds: about what compiling takes for one kind of problem."""

_ADVICE = "the limit left no time to compile kernels; `pommel compile` makes such runs faster"
_CALL = 20_000  # NumPy's overhead for one stand-in, in entries
_ALLOWANCE = 2_000_000_000  # entries: about half a second
_LARGEST_IN_COMMAND = 1 << 22  # beyond it, a solve seldom ends within the allowance
_LARGEST = 1 << 25  # NumPy's stand-ins make copies of their input


@dataclass
class _Allowance:
    entries: int = _ALLOWANCE


_allowance: ContextVar[_Allowance | None] = ContextVar("pommel_allowance", default=None)
_hurry: ContextVar[dict["Kernel", bool] | None] = ContextVar("pommel_hurry", default=None)
"""Under a short time limit: for each kernel that was asked about, whether it is uncompiled."""


@contextmanager
def one_job() -> Iterator[None]:
    """For a process that ends with this block: do without kernels until the work proves large.

    The choice follows counted work, and neither the clock nor the cache, so the bits never vary.
    """
    token = _allowance.set(_Allowance())
    try:
        yield
    finally:
        _allowance.reset(token)


@contextmanager
def limited_to(seconds: object) -> Iterator[None]:
    """For a run with this time limit: if it is short, do without kernels that are not cached."""
    short = isinstance(seconds, Real) and float(seconds) < SHORT_LIMIT
    token = _hurry.set({} if short else _hurry.get())
    try:
        yield
    finally:
        _hurry.reset(token)


def spares(kernel: "Kernel", entries: int, passes: int) -> bool:
    """Whether NumPy is to make these passes over so many entries. If so they are counted."""
    allowance, hurry = _allowance.get(), _hurry.get()
    if allowance:
        allowance.entries -= passes * (entries + _CALL)
        if entries > _LARGEST_IN_COMMAND:
            allowance.entries = 0
        if allowance.entries > 0:
            return True
    if hurry is None or entries > _LARGEST:
        return False
    if kernel not in hurry:
        with work.clock_stopped(), forks.lock:
            from pommel.kernels.runtime import cache

            hurry[kernel] = cache.folder_of(kernel) is None
    if hurry[kernel]:
        work.advise(_ADVICE, unless_advised=True)
    return hurry[kernel]
