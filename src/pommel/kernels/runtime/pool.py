"""The threads that run `prange` loops. No loop waits for a thread that has not begun on it.

The caller cuts a loop into chunks and deals a share to each thread, itself included. A thread
claims the chunks of its own share, whose data its cache may still hold, and then those that are
left of the others'. So if the helpers are asleep or have no core, the caller does it all at serial
speed. An idle helper offers its core to other threads, and soon sleeps.

A pool is a block of 64-bit words, in lines of 128 bytes so that no two writers share a cache line.
"""

import ctypes
import sys
import threading

from pommel.kernels.runtime.definition import kernel
from pommel.kernels.runtime.native import add, call, pause, read, swap, write

_CHUNKS = 32  # at most; fixed, so that SIMD cuts a loop alike on any number of threads
_LINE = 16

# The pool's settings, the last three being C functions.
_THREADS, _YIELD, _ACQUIRE, _RELEASE = range(4)
# The loop in hand, whether there is one, and how many of its chunks are not finished.
_START, _COUNT, _BODY, _FRAME = range(_LINE, _LINE + 4)
_TAKEN, _UNFINISHED = 2 * _LINE, 3 * _LINE
# Then a line for each thread: how many chunks of its share are unclaimed, and where it ends.
_FIRST_THREAD = 4 * _LINE
_UNCLAIMED, _END, _ASLEEP, _BED = range(_FIRST_THREAD, _FIRST_THREAD + 4)

_LOOKS = 200  # between two offers of the core: a microsecond or two
_OFFERS = 500  # before a helper sleeps: it outlasts the Python between two kernels


def start(threads: int) -> int:
    """Start the helpers of a pool that lasts as long as the process, and return its address."""
    threads, python = min(threads, _CHUNKS), ctypes.PyDLL(None, handle=ctypes.pythonapi._handle)
    python.PyMem_RawCalloc.restype = python.PyThread_allocate_lock.restype = ctypes.c_size_t
    size, line = _FIRST_THREAD + threads * _LINE, 8 * _LINE
    # The helpers outlive every Python object, so this memory is never freed.
    pool: int = python.PyMem_RawCalloc(ctypes.c_size_t(size + _LINE), ctypes.c_size_t(8))
    pool += -pool % line
    words = (ctypes.c_int64 * size).from_address(pool)
    if sys.platform == "win32":
        offer = ctypes.windll.kernel32.SwitchToThread
    else:
        offer = ctypes.CDLL(None).sched_yield
    functions = offer, python.PyThread_acquire_lock, python.PyThread_release_lock
    words[:4] = [threads, *(ctypes.cast(f, ctypes.c_void_p).value or 0 for f in functions)]
    examples()  # so that a helper never has to load or compile its kernel
    for me in range(1, threads):
        words[_BED + me * _LINE] = bed = python.PyThread_allocate_lock()
        python.PyThread_acquire_lock(ctypes.c_void_p(bed), 1)
        try:
            threading.Thread(target=_serve, args=(pool, me), name="pommel", daemon=True).start()
        except RuntimeError:  # no more threads are allowed: the others take over this share
            break
    return pool


def examples() -> None:
    """Call the helpers' kernel, which returns at once in thread 0."""
    _serve(0, 0)


@kernel
def share(pool: int, start: int, stop: int, body: int, frame: int) -> None:
    """Run `body(frame, first, stop)` on all chunks. A pool of 0, or one in use, is done without."""
    count = stop - start
    chunks = count if count < _CHUNKS else _CHUNKS
    if pool == 0 or chunks < 2 or swap(pool, _TAKEN, 1):
        for k in range(chunks):
            call(body, (frame, start + k * count // chunks, start + (k + 1) * count // chunks))
        return
    write(pool, _START, start)
    write(pool, _COUNT, count)
    write(pool, _BODY, body)
    write(pool, _FRAME, frame)
    write(pool, _UNFINISHED, chunks)
    threads, end = read(pool, _THREADS), 0
    for thread in range(threads):
        line, begin, end = pool + 8 * _LINE * thread, end, -(-(thread + 1) * chunks // threads)
        write(line, _END, end)
        write(line, _UNCLAIMED, end - begin)
        if end > begin and read(line, _ASLEEP) and swap(line, _ASLEEP, 0):
            call(read(pool, _RELEASE), (read(line, _BED),))
    _work(pool, 0)
    looks = 0
    while read(pool, _UNFINISHED):
        looks += 1
        pause()
        if looks % _LOOKS == 0:
            call(read(pool, _YIELD), (0,))
    write(pool, _TAKEN, 0)


@kernel
def _work(pool: int, me: int) -> None:
    """Run chunks while any is unclaimed. The loop cannot end, or change, while one is held."""
    threads, done = read(pool, _THREADS), 0
    for other in range(me, me + threads):
        line = pool + 8 * _LINE * (other % threads)
        while read(line, _UNCLAIMED) > 0:
            left = add(line, _UNCLAIMED, -1)
            if left > 0:
                k, start, count = read(line, _END) - left, read(pool, _START), read(pool, _COUNT)
                chunks = count if count < _CHUNKS else _CHUNKS
                first, stop = start + k * count // chunks, start + (k + 1) * count // chunks
                call(read(pool, _BODY), (read(pool, _FRAME), first, stop))
                done += 1
    if done:
        add(pool, _UNFINISHED, -done)


@kernel
def _serve(pool: int, me: int) -> None:
    """A helper's whole life. It may sleep through a loop, and is then woken by the next."""
    line, looks = pool + 8 * _LINE * me, 0
    while me:
        looks += 1
        pause()
        if read(line, _UNCLAIMED) > 0:
            _work(pool, me)
            looks = 0
        elif looks == _LOOKS * _OFFERS:
            write(line, _ASLEEP, 1)
            call(read(pool, _ACQUIRE), (read(line, _BED), 1))
            looks = 0
        elif looks % _LOOKS == 0:
            call(read(pool, _YIELD), (0,))
