"""The `@kernel` decorator, and what happens at each call of a kernel."""

import functools
from collections.abc import Callable
from typing import Any, overload

from numpy import ndarray

from pommel._base import work
from pommel.kernels.runtime import blas, cores, forks, sparing

prange = range
"""The loop that a parallel kernel spreads over threads: `prange(stop)` or `prange(start, stop)`."""


class Kernel:
    """A function that is compiled when first called, is cached on disk, and runs without the GIL.

    It takes arrays, numbers, None and tuples of those, by position. It may call the other kernels
    among its module's globals.

    Attributes:
        python: The uncompiled function.
        source: Its file as it was imported, which an upgrade may since have replaced. It is empty
            if there is no such file, and the kernel is then neither threaded nor cached.
    """

    def __init__(self, python: Callable[..., Any], parallel: bool, reorder: bool) -> None:
        self.python = python
        self.parallel = parallel
        self.reorder = reorder
        self.source = _source(python)
        self.forms: dict[tuple[Any, ...], Callable[..., Any]] = {}
        self.__doc__ = python.__doc__

    def __call__(self, *arguments: Any) -> Any:
        """Run, on all cores if the kernel is parallel."""
        form = self.forms.get(_types(arguments)) or self._find(arguments)
        return form(cores.pool(), *arguments) if self.threaded else form(*arguments)

    def serial(self, *arguments: Any) -> Any:
        """Run in this thread alone, which is faster for less than some microseconds of work."""
        form = self.forms.get(_types(arguments)) or self._find(arguments)
        return form(0, *arguments) if self.threaded else form(*arguments)

    def like(self, *arguments: Any) -> Callable[..., Any]:
        """`serial` without its look at the types, for a loop of calls with arguments like these."""
        form = self.forms.get(_types(arguments)) or self._find(arguments)
        return functools.partial(form, 0) if self.threaded else form

    def spared(self, entries: int, passes: int = 1) -> bool:
        """Whether the caller should use NumPy this time, as compiling or loading would not pay.

        Args:
            entries: The size of the largest array.
            passes: The stand-in's work, in matrix-vector products of that size.
        """
        if self.forms or not sparing.spares(self, entries, passes):
            return False
        if self.threaded:
            blas.quiet_blas()
        return True

    @functools.cached_property
    def callees(self) -> dict[str, "Kernel"]:
        """The kernels that this one calls, by their names in its module."""
        scope = self.python.__globals__
        names = self.python.__code__.co_names
        return {name: scope[name] for name in names if isinstance(scope.get(name), Kernel)}

    @functools.cached_property
    def threaded(self) -> bool:
        """Whether the compiled function takes a pool's address, or 0, before its arguments."""
        spreads = self.parallel or any(callee.threaded for callee in self.callees.values())
        return spreads and bool(self.source)

    def _find(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        with work.clock_stopped(), forks.lock:
            from pommel.kernels.runtime.forms import form_for

            return self.forms.setdefault(_types(arguments), form_for(self, arguments))


class Intrinsic(Kernel):
    """A piece of LLVM code for kernels to call. The decorated function builds and returns it."""

    def __init__(self, build: Callable[[], Any]) -> None:
        super().__init__(build, parallel=False, reorder=False)


def _types(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """A key that is quick to make, and differs wherever the compiled code must."""
    return tuple(
        [
            kind
            if (kind := type(value)) is float or kind is int
            else (value.dtype, value.ndim, value.flags.num)
            if isinstance(value, ndarray)
            else (kind, _types(value))
            if isinstance(value, tuple)
            else kind
            for value in values
        ]
    )


def _source(function: Callable[..., Any]) -> bytes:
    try:
        return bytes(function.__globals__["__loader__"].get_data(function.__code__.co_filename))
    except (KeyError, AttributeError, OSError):
        return b""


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
