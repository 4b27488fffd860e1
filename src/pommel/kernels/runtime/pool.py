"""The threads that run `prange` loops. No loop waits for a thread that has not begun on it.

The caller cuts a loop into chunks and deals a share to each thread, itself included. A thread
claims the chunks of its own share, whose data its cache may still hold, and then those that are
left of the others'. So if the helpers are asleep or have no core, the caller does it all at serial
speed. An idle helper spins briefly. It then stays awake for some milliseconds, since waking is
slow, but only while no other thread wants its core.

A pool is a block of 64-bit words, in lines of 128 bytes so that no two writers share a cache line.
"""

from pommel.kernels.runtime.definition import kernel
from pommel.kernels.runtime.native import add, call, pause, read, swap, write

CHUNKS = 32  # at most; fixed, so that SIMD cuts a loop alike on any number of threads
LINE = 16

# The number of threads, and four C functions.
THREADS, YIELD, CLOCK, ACQUIRE, RELEASE = range(5)
# The loop in hand, whether there is one, and how many of its chunks are not finished.
_START, _COUNT, _BODY, _FRAME = range(LINE, LINE + 4)
_TAKEN, _UNFINISHED = 2 * LINE, 3 * LINE
# Then two lines for each thread. The first says how many chunks of its share are unclaimed, where
# the share ends, and whether the thread waits for its lock. The second is its own.
FIRST_THREAD, STRIDE = 4 * LINE, 2 * LINE
_UNCLAIMED, _END, _ASLEEP, LOCK = range(FIRST_THREAD, FIRST_THREAD + 4)
_TIME = FIRST_THREAD + LINE

_LOOKS = 200  # between two readings of the clock: some microseconds
# Times are in microseconds.
_SPIN = 300  # a wait before the core is offered to others: most gaps between kernels are shorter
_AWAKE = 8000  # a wait before a helper sleeps on a core of its own
_CROWDED = 100_000  # how long a helper remembers that its offer of the core was taken


def examples() -> None:
    """Call the helpers' kernel, which returns at once in thread 0."""
    serve(0, 0)


@kernel
def share(pool: int, start: int, stop: int, body: int, frame: int) -> None:
    """Run `body(frame, first, stop)` on all chunks. A pool of 0, or one in use, is done without."""
    count = stop - start
    chunks = count if count < CHUNKS else CHUNKS
    if pool == 0 or chunks < 2 or swap(pool, _TAKEN, 1):
        for k in range(chunks):
            call(body, (frame, start + k * count // chunks, start + (k + 1) * count // chunks))
        return
    write(pool, _START, start)
    write(pool, _COUNT, count)
    write(pool, _BODY, body)
    write(pool, _FRAME, frame)
    write(pool, _UNFINISHED, chunks)
    threads, end = read(pool, THREADS), 0
    for thread in range(threads):
        line, begin, end = pool + 8 * STRIDE * thread, end, -(-(thread + 1) * chunks // threads)
        write(line, _END, end)
        write(line, _UNCLAIMED, end - begin)
        if end > begin and read(line, _ASLEEP) and swap(line, _ASLEEP, 0):
            call(read(pool, RELEASE), (read(line, LOCK),))
    _work(pool, 0)
    looks = since = 0
    while read(pool, _UNFINISHED):
        looks += 1
        pause()
        if looks % _LOOKS == 0:
            now = _now(pool, 0)
            since = since or now
            if now - since > _SPIN:  # the helper may be waiting for this very core
                call(read(pool, YIELD), (0,))
    write(pool, _TAKEN, 0)


@kernel
def _work(pool: int, me: int) -> None:
    """Run chunks while any is unclaimed. The loop cannot end, or change, while one is held."""
    threads, done = read(pool, THREADS), 0
    for other in range(me, me + threads):
        line = pool + 8 * STRIDE * (other % threads)
        while read(line, _UNCLAIMED) > 0:
            left = add(line, _UNCLAIMED, -1)
            if left > 0:
                k, start, count = read(line, _END) - left, read(pool, _START), read(pool, _COUNT)
                chunks = count if count < CHUNKS else CHUNKS
                first, stop = start + k * count // chunks, start + (k + 1) * count // chunks
                call(read(pool, _BODY), (read(pool, _FRAME), first, stop))
                done += 1
    if done:
        add(pool, _UNFINISHED, -done)


@kernel
def serve(pool: int, me: int) -> None:
    """A helper's whole life. It may sleep through a loop, and is then woken by the next."""
    line = pool + 8 * STRIDE * me
    looks = since = crowded = 0
    while me:
        looks += 1
        pause()
        if read(line, _UNCLAIMED) > 0:
            _work(pool, me)
            looks = since = 0
        elif looks % _LOOKS == 0:
            now = _now(pool, me)
            since = since or now
            if not 0 <= now - since < (_SPIN if 0 <= now - crowded < _CROWDED else _AWAKE):
                write(line, _ASLEEP, 1)
                call(read(pool, ACQUIRE), (read(line, LOCK), 1))
                since = 0
            elif now - since > _SPIN:
                call(read(pool, YIELD), (0,))
                if _now(pool, me) - now > 3 * _SPIN:  # longer than an interrupt
                    crowded = now


@kernel
def _now(pool: int, me: int) -> int:
    """Microseconds, from C's `timespec_get`. If that clock is set, only a wait is misjudged."""
    place = pool + 8 * (STRIDE * me + _TIME)
    call(read(pool, CLOCK), (place, 1))
    now: int = read(place, 0) * 1_000_000 + (read(place, 1) & 0xFFFFFFFF) // 1000
    return now
