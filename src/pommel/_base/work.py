"""The meter of the current run: it counts work, and breaks off a step that overruns the clock.

Every oracle call passes through `record`, so a time limit holds inside inner loops and norm
estimates although no method looks at a clock. Outside a run these functions do nothing.
"""

import math
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["values", "gradients", "proxes", "products", "inner", "solves"]


class OutOfTime(BaseException):
    """Raised inside a step once the deadline has passed. Only the driver catches it."""


class Meter:
    """Counts by (term, kind) and in all, the deadline, and how many iterations are left."""

    def __init__(self, deadline: float = math.inf) -> None:
        self.counts: Counter[tuple[str, Kind]] = Counter()
        self.calls = 0
        self.advice = ""
        self.deadline = deadline
        self.iterations_left = math.inf

    def total(self, kind: Kind, term: str | None = None) -> int:
        """The count of one kind of work, for one term or for all."""
        return sum(n for (t, k), n in self.counts.items() if k == kind and term in (None, t))


_current: ContextVar[Meter | None] = ContextVar("pommel_meter", default=None)


class _Stopped(threading.local):
    seconds = 0.0


_stopped = _Stopped()


def clock() -> float:
    """The seconds by which runs are timed and limited: they leave out loading and compiling."""
    return time.perf_counter() - _stopped.seconds


@contextmanager
def clock_stopped() -> Iterator[None]:
    """Make this thread's `clock` read the same after the block as before it."""
    before = clock()
    try:
        yield
    finally:
        _stopped.seconds = time.perf_counter() - before


@contextmanager
def metered(meter: Meter) -> Iterator[Meter]:
    """Send the work done in this block, by this thread, to `meter`."""
    token = _current.set(meter)
    try:
        yield meter
    finally:
        _current.reset(token)


def record(term: str, kind: Kind, times: int = 1) -> None:
    """Count work on `term`, and raise `OutOfTime` if the deadline has passed."""
    meter = _current.get()
    if meter is not None:
        meter.counts[term, kind] += times
        meter.calls += times
        if clock() > meter.deadline:
            raise OutOfTime


def calls() -> int:
    """All the work that has been counted in this run so far."""
    meter = _current.get()
    return 0 if meter is None else meter.calls


def inner_step(times: int = 1) -> None:
    """Count inner iterations."""
    record("", "inner", times)


def poll() -> None:
    """Raise `OutOfTime` if the deadline has passed. For loops that call no counted oracle."""
    meter = _current.get()
    if meter is not None and clock() > meter.deadline:
        raise OutOfTime


def expect(seconds: float) -> None:
    """Raise `OutOfTime` if a step of this length, which nothing can break off, would end late."""
    meter = _current.get()
    if meter is not None and clock() + seconds > meter.deadline:
        raise OutOfTime


def advise(text: str, unless_advised: bool = False) -> None:
    """Leave a hint for the message of a run that ends unsolved. The last one stands."""
    meter = _current.get()
    if meter is not None and not (unless_advised and meter.advice):
        meter.advice = text


def batch(wanted: int) -> int:
    """How many of `wanted` iterations a method may run in one go, between two yields."""
    meter = _current.get()
    return wanted if meter is None else int(max(1, min(wanted, meter.iterations_left)))
