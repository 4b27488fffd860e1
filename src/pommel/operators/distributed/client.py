"""The caller's Dask client, and waits on it that end when the cluster is gone."""

import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from pommel._base import work
from pommel._base.errors import InputError


class ClusterError(ConnectionError):
    """The cluster can no longer hold the matrix: its workers or its scheduler are gone."""


def current_client() -> Any:
    """The `distributed.Client` that ``compute()`` would use here, or None if it would use none."""
    from dask.base import get_scheduler

    client: Any = getattr(get_scheduler(), "__self__", None)
    return (
        client
        if isinstance(client, getattr(sys.modules.get("distributed"), "Client", ()))
        else None
    )


def is_persisted(array: Any) -> bool:
    """Whether the chunks of `array` are themselves held by futures."""
    from distributed import futures_of

    return any(future.key[0] == array.name for future in futures_of(array))


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Make a client of the scheduler at `address` the current one, for this block."""
    from distributed import Client

    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r} ({error})") from None
    with client:
        yield client


@contextmanager
def seceded() -> Iterator[None]:
    """Within a task, give up its thread of the worker, which the tasks waited for may need."""
    from distributed import get_worker, worker_client

    with ExitStack() as stack:
        with suppress(ValueError):  # not on a worker
            get_worker()
            stack.enter_context(worker_client())
        yield


def locate(client: Any, futures: Sequence[Any]) -> list[Sequence[str]]:
    """Wait until all `futures` are in memory, and return the workers that hold each.

    Dask would wait for workers for ever. This waits for the setting `pommel.worker-timeout`.
    """
    import dask
    from distributed import KilledWorker

    patience = dask.utils.parse_timedelta(dask.config.get("pommel.worker-timeout", "30s"))
    pause, last_seen = 0.005, time.monotonic()
    while True:
        if live_workers(client):
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > patience:
            raise ClusterError(
                f"the Dask cluster has had no workers for {patience:g} s; start some and run "
                "again, which resumes from the checkpoint if one was given"
            )
        for future in futures:
            if future.status == "error" and not isinstance(future.exception(), KilledWorker):
                future.result()
            if future.status == "cancelled" and _cancelled_by_restart(future):
                raise ClusterError(
                    "the Dask cluster was restarted, which cancels all work; run again, which "
                    "resumes from the checkpoint if one was given"
                )
            if future.status in ("error", "cancelled"):
                raise ClusterError(
                    "a block of the matrix was lost and Dask could not make it again; give the "
                    "workers more memory, and build the array from files, not scattered data"
                )
        if all(future.status == "finished" for future in futures):
            with suppress(CancelledError):  # the next round reports it
                holders = client.who_has(futures)
                places = [holders.get(future.key, ()) for future in futures]
                if all(places):
                    return places
        work.poll()
        time.sleep(pause)
        pause = min(1.5 * pause, 0.1)


def _cancelled_by_restart(future: Any) -> bool:
    try:
        future.result()
    except CancelledError as error:
        return getattr(error, "reason", None) == "scheduler-restart"
    return False


def live_workers(client: Any) -> dict[str, int]:
    """The address of each worker that the scheduler knows, with its number of threads."""
    try:
        if client.status == "running":
            return dict(client.nthreads())
    except OSError:
        pass
    raise ClusterError("the connection to the Dask scheduler is closed; reconnect and run again")
