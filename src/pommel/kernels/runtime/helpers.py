"""Starting the threads of a `pool`, and keeping them off the caller's core."""

import ctypes
import os
import sys
import threading
from contextlib import suppress

from pommel.kernels.runtime import pool

_PYTHON = ctypes.PyDLL(None, handle=ctypes.pythonapi._handle)
_PYTHON.PyMem_RawCalloc.restype = _PYTHON.PyThread_allocate_lock.restype = ctypes.c_size_t
if sys.platform == "win32":
    _C, _YIELD = ctypes.cdll.ucrtbase, ctypes.windll.kernel32.SwitchToThread
    _CLOCK = _C._timespec64_get
else:
    _C = ctypes.PyDLL(None)
    _YIELD, _CLOCK = _C.sched_yield, _C.timespec_get


class Pool:
    """So many threads, the caller's included. The others, the helpers, last as long as the process.

    Attributes:
        address: What parallel kernels are given.
    """

    def __init__(self, threads: int) -> None:
        threads = min(threads, pool.CHUNKS)
        size, line = pool.FIRST_THREAD + threads * pool.STRIDE, 8 * pool.LINE
        # The helpers outlive every Python object, so this memory is never freed.
        memory = _PYTHON.PyMem_RawCalloc(ctypes.c_size_t(8 * size + line), ctypes.c_size_t(1))
        self.address: int = memory + -memory % line
        words = (ctypes.c_int64 * size).from_address(self.address)
        words[pool.THREADS] = threads
        for place, function in (
            (pool.YIELD, _YIELD),
            (pool.CLOCK, _CLOCK),
            (pool.ACQUIRE, _PYTHON.PyThread_acquire_lock),
            (pool.RELEASE, _PYTHON.PyThread_release_lock),
        ):
            words[place] = ctypes.cast(function, ctypes.c_void_p).value or 0

        pool.examples()  # so that no helper has to load or compile its kernel
        self._helpers: list[int] = []
        self._allowed: set[int] = set()
        with suppress(RuntimeError):  # no more threads are allowed: the others do their shares
            for me in range(1, threads):
                words[pool.LOCK + me * pool.STRIDE] = lock = _PYTHON.PyThread_allocate_lock()
                _PYTHON.PyThread_acquire_lock(
                    ctypes.c_void_p(lock), 1
                )  # to sleep is to wait for it
                arguments = self.address, me
                helper = threading.Thread(None, pool.serve, "pommel", arguments, daemon=True)
                helper.start()
                assert helper.native_id is not None
                self._helpers.append(helper.native_id)

    def make_way(self) -> None:
        """Let the helpers run on any of the calling thread's cores but the one that it is on.

        Linux may wake a thread on its waker's core though others are idle, above all in a virtual
        machine, and is slow to move one that keeps yielding.
        """
        if sys.platform == "linux":
            cores = os.sched_getaffinity(0)
            allowed = cores - {_C.sched_getcpu()} or cores
            if allowed != self._allowed:
                self._allowed = allowed
                with suppress(OSError):
                    for helper in self._helpers:
                        os.sched_setaffinity(helper, allowed)
