"""Holding BLAS to one thread during a run, since its idle threads spin and would slow the kernels.

Most libraries have one limit for the whole process. The first run to want it sets it and the last
restores it, whichever threads those are in.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from pommel.kernels import lapack
from pommel.kernels.runtime import forks

# The lengths from which OpenBLAS gives threads to a factorisation, and to an inner product.
_THREADED_MATRIX, _THREADED_VECTOR = 100, 10_000


class _Hold(NamedTuple):
    library: Any
    before: int
    holders: set[int]


class _Thread(threading.local):
    runs = 0
    holding = False


_thread = _Thread()
_lock = threading.RLock()
_holds: dict[tuple[str, int | None], _Hold] = {}
"""By the library's file and, if each thread has a limit of its own, by the thread."""


@contextmanager
def run() -> Iterator[None]:
    """The block in which `quiet_blas` acts."""
    _thread.runs += 1
    try:
        yield
    finally:
        _thread.runs -= 1
        if _thread.holding and not _thread.runs:
            _thread.holding = False
            _release({threading.get_ident()})


def quiet_blas() -> bool:
    """Hold BLAS to one thread until this thread's run ends. Returns whether there is a run."""
    if _thread.runs and not _thread.holding:
        libraries, me = _libraries(), threading.get_ident()
        _thread.holding = True
        with _lock:
            for library in libraries:
                key = library.filepath, me if _limits_each_thread(library) else None
                _holds.setdefault(key, _Hold(library, library.num_threads, set())).holders.add(me)
                _limit(library, 1)
    return _thread.holding


def expect_vectors(entries: int) -> None:
    """Call `quiet_blas` if a run on vectors this long could only lose by BLAS's threads."""
    one_core = hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) == 1
    if entries > (_THREADED_MATRIX if one_core else _THREADED_VECTOR):
        quiet_blas()


def _release(threads: set[int]) -> None:
    with _lock:
        for key, (library, before, holders) in list(_holds.items()):
            holders -= threads
            if not holders:
                del _holds[key]
                if library.num_threads == 1:  # or else the user has set a limit since
                    _limit(library, before)


def _limit(library: Any, threads: int) -> None:
    # Since threadpoolctl 3.8 the public method makes its caller the one thread that may change
    # OpenBLAS's limit. That would keep other runs from restoring it, and the user from setting it.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(threads)


def _limits_each_thread(library: Any) -> bool:
    if library.internal_api == "openblas":
        return library.threading_layer == "openmp" and hasattr(library, "_real_set_num_threads")
    return "MKL_Set_Num_Threads_Local" in getattr(library, "check_symbols", ())


@functools.cache
def _libraries() -> list[Any]:
    """NumPy's BLAS and SciPy's, which must be held too if the run goes on to import it."""
    with forks.lock:
        from threadpoolctl import ThreadpoolController

        lapack.routines()
        return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _after_fork() -> None:
    """The runs of other threads never end in the child."""
    global _lock
    _lock = threading.RLock()
    _release(
        {thread for hold in _holds.values() for thread in hold.holders} - {threading.get_ident()}
    )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
