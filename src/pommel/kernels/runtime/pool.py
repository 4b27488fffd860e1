"""The threads that run `prange` loops. No loop waits for a thread that has not begun on it.

The caller cuts a loop into chunks and deals a share to each thread, itself included. A thread
claims the chunks of its own share, whose data its cache may still hold, and then those that are
left of the others'. So if the helpers are asleep or have no core, the caller does it all at serial
speed. An idle helper offers its core to other threads, and soon sleeps.

A pool is a block of 64-bit words, in lines of 128 bytes so that no two writers share a cache line.
"""

from pommel.kernels.runtime.definition import kernel
from pommel.kernels.runtime.native import add, call, pause, read, swap, write

CHUNKS = 32  # at most; fixed, so that SIMD cuts a loop alike on any number of threads
LINE = 16

# The pool's settings, the last three being C functions.
THREADS, YIELD, ACQUIRE, RELEASE = range(4)
# The loop in hand, whether there is one, and how many of its chunks are not finished.
_START, _COUNT, _BODY, _FRAME = range(LINE, LINE + 4)
_TAKEN, _UNFINISHED = 2 * LINE, 3 * LINE
# Then a line for each thread: how many chunks of its share are unclaimed, and where it ends.
FIRST_THREAD = 4 * LINE
_UNCLAIMED, _END, _ASLEEP, BED = range(FIRST_THREAD, FIRST_THREAD + 4)

_LOOKS = 200  # between two offers of the core: a microsecond or two
_OFFERS = 500  # before a helper sleeps: it outlasts the Python between two kernels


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
        line, begin, end = pool + 8 * LINE * thread, end, -(-(thread + 1) * chunks // threads)
        write(line, _END, end)
        write(line, _UNCLAIMED, end - begin)
        if end > begin and read(line, _ASLEEP) and swap(line, _ASLEEP, 0):
            call(read(pool, RELEASE), (read(line, BED),))
    _work(pool, 0)
    looks = 0
    while read(pool, _UNFINISHED):
        looks += 1
        pause()
        if looks % _LOOKS == 0:
            call(read(pool, YIELD), (0,))
    write(pool, _TAKEN, 0)


@kernel
def _work(pool: int, me: int) -> None:
    """Run chunks while any is unclaimed. The loop cannot end, or change, while one is held."""
    threads, done = read(pool, THREADS), 0
    for other in range(me, me + threads):
        line = pool + 8 * LINE * (other % threads)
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
    line, looks = pool + 8 * LINE * me, 0
    while me:
        looks += 1
        pause()
        if read(line, _UNCLAIMED) > 0:
            _work(pool, me)
            looks = 0
        elif looks == _LOOKS * _OFFERS:
            write(line, _ASLEEP, 1)
            call(read(pool, ACQUIRE), (read(line, BED), 1))
            looks = 0
        elif looks % _LOOKS == 0:
            call(read(pool, YIELD), (0,))
