"""The one table of costs, in nanoseconds of a typical core.

Choices between engines go by these figures and never by the clock, so that a run repeats.
"""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

PRODUCT = 0.25
"""A multiply-add in a product of a dense matrix and a vector, which memory limits."""

SPARSE_PRODUCT = 0.4
"""The same, for each stored entry of a sparse matrix."""

BYTE_PRODUCT = 0.022
"""The same, for a matrix that is rounded to bytes."""

FACTORING = 0.025
"""A multiply-add in a dense factorisation or in a product of two matrices."""

SPARSE_FACTORING = 0.7
"""A multiply-add in a sparse factorisation."""

SPARSE_FILL = 8.0
"""What each entry of a sparse factor adds to that."""

SPARSE_PIVOT = 20.0
"""What each of its columns adds."""

ENTRY = 1.0
"""One NumPy operation on one entry of a vector."""

STEP = 4e4
"""What the calls of one first-order step take, whatever its size."""

NEGLIGIBLE = 5e6
"""A time that nobody notices."""

LONGEST_SILENCE = 1e8
"""The most work between two looks at the deadline."""

_GROUP_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


@cache
def memory_budget() -> float:
    """The bytes that a factorisation may take: half the memory of the machine or container."""
    try:
        total = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):  # Windows does not say; assume a small laptop
        total = 8e9
    for limit in _GROUP_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, float(Path(limit).read_text()))
    return total / 2
