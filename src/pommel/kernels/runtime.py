"""Lazy compilation of kernels, and the rules by which they share the cores.

A kernel is a plain function under `@kernel`. Numba is imported at its first call, so a module of
kernels costs nothing to import. A parallel kernel has two compiled forms, threaded and serial.
The threaded form runs in one Python thread at a time, which Numba's `workqueue` layer requires,
and never after a fork, which GNU OpenMP forbids; any other call gets the serial form. Both must
give the same bits, so a kernel never reduces across a `prange`: it writes one partial result for
each of a number of chunks that depends on the size alone.
"""

import functools
import os
import signal
import sys
import threading
import traceback
import types
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, overload

prange = range
"""The loop that a parallel kernel spreads over threads."""


class _Cores:
    """Who may use Numba's threads, and whether BLAS has been asked to stand back."""

    def __init__(self, forked: bool) -> None:
        self.forked = forked
        self.launch = threading.Lock()
        self.books = threading.RLock()
        self.runs = 0
        self.blas_limit: Any = None


def _numba_has_threads() -> bool:
    numba = sys.modules.get("numba")
    try:
        return numba is not None and bool(numba.threading_layer())
    except (ValueError, AttributeError):
        return False


def _is_worker() -> bool:
    multiprocessing = sys.modules.get("multiprocessing")
    return multiprocessing is not None and multiprocessing.parent_process() is not None


def _after_fork() -> None:
    _cores.forked = _cores.forked or _numba_has_threads()
    _cores.launch = threading.Lock()
    _cores.books = threading.RLock()


# A worker that finds Numba's threads started before this import may have inherited them.
_cores = _Cores(forked=_is_worker() and _numba_has_threads())
_thread = threading.local()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@functools.cache
def _blas(modules: tuple[bool, ...]) -> Any:
    """The loaded BLAS libraries. SciPy brings its own, so the search depends on `modules`."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def quiet_blas() -> None:
    """Hold BLAS to one thread until the current `shared_cores` block ends."""
    with _cores.books:
        if _cores.runs and _cores.blas_limit is None:
            _cores.blas_limit = _blas(("scipy.linalg" in sys.modules,)).limit(limits=1)


@contextmanager
def shared_cores() -> Iterator[None]:
    """Keep BLAS to one thread from the first threaded kernel in this block to the block's end.

    Idle threads of either pool spin, and so halve the speed of the other pool. A block that
    launches no threaded kernel leaves BLAS alone. Blocks may nest and overlap across threads.
    """
    with _cores.books:
        _cores.runs += 1
    try:
        yield
    finally:
        with _cores.books:
            _cores.runs -= 1
            if not _cores.runs and _cores.blas_limit is not None:
                _cores.blas_limit.restore_original_limits()
                _cores.blas_limit = None


@contextmanager
def one_thread() -> Iterator[None]:
    """Run this thread's kernels serially, where another scheduler already fills the cores."""
    before = getattr(_thread, "serial", False)
    _thread.serial = True
    try:
        yield
    finally:
        _thread.serial = before


class Kernel:
    """A function that Numba compiles, without the GIL and with a disk cache, when first called.

    It may call the other kernels among its module's globals. `python` is the uncompiled function.
    """

    def __init__(self, python: Callable[..., Any], parallel: bool, reorder: bool) -> None:
        self.python = python
        self.parallel = parallel
        self.reorder = reorder
        self._forms: dict[bool, Any] = {}
        self.__doc__ = python.__doc__

    def __call__(self, *arguments: Any) -> Any:
        """Run on all cores if the kernel is parallel and that is safe, or else serially."""
        launch = _cores.launch
        if (
            self._has_threads
            and not _cores.forked
            and not getattr(_thread, "serial", False)
            and launch.acquire(blocking=False)
        ):
            try:
                if _cores.blas_limit is None and _cores.runs:
                    quiet_blas()
                return self._form(True)(*arguments)
            finally:
                launch.release()
        return self._form(False)(*arguments)

    def serial(self, *arguments: Any) -> Any:
        """Run in this thread alone, which is faster for less than some microseconds of work."""
        return self._form(False)(*arguments)

    @functools.cached_property
    def _callees(self) -> dict[str, "Kernel"]:
        scope = self.python.__globals__
        names = self.python.__code__.co_names
        return {name: scope[name] for name in names if isinstance(scope.get(name), Kernel)}

    @functools.cached_property
    def _has_threads(self) -> bool:
        return self.parallel or any(callee._has_threads for callee in self._callees.values())

    def _sources(self) -> set[str]:
        own = {self.python.__code__.co_filename}
        return own.union(*(callee._sources() for callee in self._callees.values()))

    def _form(self, threaded: bool) -> Any:
        form = self._forms.get(threaded)
        if form is None:
            form = self._forms.setdefault(threaded, self._build(threaded))
        return form

    def _build(self, threaded: bool) -> Any:
        import numba

        scope = dict(self.python.__globals__, prange=numba.prange)
        for name, callee in self._callees.items():
            scope[name] = callee._form(threaded and callee._has_threads)
        function = types.FunctionType(self.python.__code__, scope, None, self.python.__defaults__)
        # Numba's cache tells functions apart by name, and watches only the function's own file.
        others = sorted(self._sources() - {self.python.__code__.co_filename})
        stamp = zlib.crc32(b"".join(Path(f).read_bytes() for f in others if Path(f).is_file()))
        function.__qualname__ += f"_{'threaded' if threaded else 'serial'}_{stamp:x}"
        jit: Any = numba.njit  # its annotations leave out the options of `parallel`
        form = jit(
            function,
            nogil=True,
            error_model="numpy",
            parallel=_LOOPS_ONLY.copy() if threaded and self.parallel else False,
            fastmath={"reassoc", "contract", "nsz"} if self.reorder else False,
        )
        _cache_if_possible(form)
        form.compile = _interruptible()(form.compile)
        return form


class Intrinsic(Kernel):
    """A piece of LLVM code for kernels to call. The decorated function builds and returns it."""

    def __init__(self, build: Callable[[], Any]) -> None:
        super().__init__(build, parallel=False, reorder=False)

    def _build(self, threaded: bool) -> Any:
        return self.python()


# Only explicit loops get threads: a threaded `sum` would depend on the number of threads.
_LOOPS_ONLY = dict.fromkeys(
    ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion"), False
) | {"prange": True}


@contextmanager
def _interruptible() -> Iterator[None]:
    """Put off a Ctrl-C that falls in LLVM's callbacks or in a finaliser, where it would be lost."""

    def interrupt(number: int, frame: types.FrameType | None) -> None:
        names = (caller.f_code.co_name for caller, _ in traceback.walk_stack(frame))
        if not any(name.startswith(("_raw_object_cache", "__del__")) for name in names):
            raise KeyboardInterrupt
        threading.Timer(0.02, signal.raise_signal, [number]).start()

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _cache_if_possible(form: Any) -> None:
    """Cache on disk, unless there is nowhere to write. A full disk only loses the cache."""
    try:
        form.enable_caching()
    except (RuntimeError, OSError):
        return
    save = form._cache.save_overload

    def save_if_possible(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError:
            return

    form._cache.save_overload = save_if_possible


@overload
def kernel(python: Callable[..., Any], /) -> Kernel: ...
@overload
def kernel(
    *, parallel: bool = False, reorder: bool = False
) -> Callable[[Callable[..., Any]], Kernel]: ...
def kernel(
    python: Callable[..., Any] | None = None, /, *, parallel: bool = False, reorder: bool = False
) -> Kernel | Callable[[Callable[..., Any]], Kernel]:
    """Mark a function for lazy compilation.

    Args:
        python: The function, when the decorator is used with no options.
        parallel: Spread its `prange` loops over threads.
        reorder: Let sums be reordered, so that they use SIMD. NaN and infinity keep their meaning.
    """
    if python is None:
        return lambda function: Kernel(function, parallel, reorder)
    return Kernel(python, parallel, reorder)
