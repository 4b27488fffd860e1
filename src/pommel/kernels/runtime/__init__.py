"""How kernels are compiled, cached and spread over the cores.

A kernel is a plain function under `@kernel`, and a module of kernels costs nothing to import.
At its first call with each set of types, `forms` finds its machine code: in the `cache`, for the
`linker` to load, or else from the `compiler`. Only the compiler imports Numba.

A parallel kernel has the bodies of its `prange` loops cut out (`loops`) and run by the `pool`.
Any thread may run any iteration, so a kernel never reduces across a `prange`: it writes one partial
result for each of a number of chunks that depends on the size alone. The bits are then the same
on any number of threads.
"""

from pommel.kernels.runtime.blas import expect_vectors, quiet_blas
from pommel.kernels.runtime.cores import one_thread, shared_cores
from pommel.kernels.runtime.definition import Intrinsic, Kernel, kernel, prange
from pommel.kernels.runtime.sparing import limited_to, one_job

__all__ = [
    "Intrinsic",
    "Kernel",
    "expect_vectors",
    "kernel",
    "limited_to",
    "one_job",
    "one_thread",
    "prange",
    "quiet_blas",
    "shared_cores",
]
