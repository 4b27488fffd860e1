"""How many threads a kernel gets."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pommel.kernels.runtime import blas, forks

if TYPE_CHECKING:
    from pommel.kernels.runtime.helpers import Pool


class _Thread(threading.local):
    serial = False
    pool: int | None = None
    """The pool of this thread's run, from its first parallel kernel on."""


_thread = _Thread()
_pools: dict[int, "Pool"] = {}
"""One for each number of threads that has been asked for."""


def pool() -> int:
    """The address of the pool for a parallel kernel of this thread, or 0 to run it serially."""
    if _thread.serial:
        return 0
    address = _thread.pool
    if address is None:
        address = _ready(thread_count())
        if blas.quiet_blas():
            _thread.pool = address
    return address


def _ready(threads: int) -> int:
    if threads == 1:
        return 0
    if threads not in _pools:
        with forks.lock:
            from pommel.kernels.runtime.helpers import Pool

            _pools[threads] = _pools.get(threads) or Pool(threads)
    _pools[threads].make_way()
    return _pools[threads].address


def thread_count() -> int:
    """The limit that the user has given Numba, or else the cores that this thread may use."""
    numba_threads = sys.modules.get("numba.np.ufunc.parallel")
    if getattr(numba_threads, "_is_initialized", False):  # asking sooner would start its threads
        return int(sys.modules["numba"].get_num_threads())
    limit = os.environ.get("NUMBA_NUM_THREADS", "")
    if limit.isdecimal() and int(limit):
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def shared_cores() -> Iterator[None]:
    """A run: BLAS keeps to one thread from its first parallel kernel to its end.

    Blocks may nest, and overlap across threads.
    """
    try:
        with blas.run():
            yield
    finally:
        _thread.pool = None


@contextmanager
def one_thread() -> Iterator[None]:
    """Run this thread's kernels serially, where another scheduler already fills the cores."""
    before, _thread.serial = _thread.serial, True
    try:
        yield
    finally:
        _thread.serial = before


def _forget_pools() -> None:
    """A forked child has none of its parent's threads, and starts its own."""
    _pools.clear()
    _thread.pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pools)
