"""What a run holds until it ends: the cores, and the blocks of distributed matrices."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np

from pommel.kernels.runtime import shared_cores

Resource = TypeVar("Resource")

_held: ContextVar[tuple[ExitStack, dict[object, Any]] | None] = ContextVar(
    "pommel_held", default=None
)


@contextmanager
def reserved() -> Iterator[None]:
    """Keep whatever products need, from their first use until the outermost such block ends."""
    if _held.get() is not None:
        yield
        return
    _keep_freed_memory()
    with shared_cores(), ExitStack() as stack:
        token = _held.set((stack, {}))
        try:
            yield
        finally:
            _held.reset(token)


@cache
def _keep_freed_memory() -> None:
    """Let the C allocator reuse temporaries of some megabytes, without a page fault each time.

    GNU malloc returns such blocks to the system until it has seen a larger one freed, up to
    32 MiB (see M_MMAP_THRESHOLD in mallopt(3)). This one is never touched, so it costs nothing.
    """
    np.empty(30 << 20, np.uint8)


def hold(key: object, acquire: Callable[[], AbstractContextManager[Resource]]) -> Resource:
    """The resource that the current `reserved` block holds for `key`, acquired if need be."""
    held = _held.get()
    assert held is not None, "hold() needs a reserved() block"
    stack, resources = held
    if key not in resources:
        resources[key] = stack.enter_context(acquire())
    resource: Resource = resources[key]
    return resource
