"""What a run holds until it ends: the cores, and the blocks of distributed matrices."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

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
    with shared_cores(), ExitStack() as stack:
        token = _held.set((stack, {}))
        try:
            yield
        finally:
            _held.reset(token)


def hold(key: object, acquire: Callable[[], AbstractContextManager[Resource]]) -> Resource:
    """The resource that the current `reserved` block holds for `key`, acquired if need be."""
    held = _held.get()
    assert held is not None, "hold() needs a reserved() block"
    stack, resources = held
    if key not in resources:
        resources[key] = stack.enter_context(acquire())
    resource: Resource = resources[key]
    return resource
