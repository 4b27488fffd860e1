"""Products on a `dask.distributed` cluster, which survive the loss and the retiring of workers.

Tiles are the results of tasks, so the scheduler moves them when a worker retires, and makes them
again when one dies. After any failure the client asks where they are now and repeats the request.
"""

import asyncio
import time
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pommel._base import work
from pommel.operators.distributed import station
from pommel.operators.distributed.client import ClusterError, live_workers, locate
from pommel.operators.distributed.station import Moved
from pommel.operators.distributed.tiles import Place, Request, Sums

_ATTEMPTS = 8


@dataclass
class _Holder:
    """A worker, the tiles that it is asked about, and the tokens of the requests it has had."""

    address: str
    places: list[Place] = field(default_factory=list)
    tokens: set[int | None] = field(default_factory=set)


class ClusterTiles:
    """Runs requests on the workers of `client`, given each tile as a delayed task."""

    def __init__(self, client: Any, recipes: dict[Place, Any]) -> None:
        self._client = client
        self._tiles = dict(zip(recipes, client.compute(list(recipes.values())), strict=True))
        self._holders: list[_Holder] = []

    def ask(self, request: Request) -> Sums:
        """Answer `request` over all tiles, in one round trip unless a worker is lost."""
        for attempt in range(_ATTEMPTS):
            try:
                self._holders = self._holders or self._plan()
                return self._round_trip(request)
            except Moved:
                self._holders = []
                time.sleep(0.02 * 2**attempt)
        raise ClusterError(
            f"Dask workers were lost {_ATTEMPTS} times in one product; see their logs, give them "
            "more memory, and run again"
        )

    def close(self) -> None:
        """Take the tiles off the cluster, and wait briefly until they are gone."""
        keys = {future.key for future in self._tiles.values()}
        for future in self._tiles.values():
            future.release()
        with suppress(OSError):
            for _ in range(100 if self._client.status == "running" else 0):
                if all(map(keys.isdisjoint, self._client.has_what().values())):
                    break
                time.sleep(0.01)

    def _plan(self) -> list[_Holder]:
        held: dict[str, list[Place]] = {}
        holders = locate(self._client, list(self._tiles.values()))
        for place, addresses in zip(self._tiles, holders, strict=True):
            held.setdefault(min(addresses, key=lambda a: len(held.get(a, ()))), []).append(place)
        return [_Holder(address, places) for address, places in held.items()]

    def _round_trip(self, request: Request) -> Sums:
        if self._client.status != "running":
            raise Moved
        replies = [self._send(holder, request) for holder in self._holders]
        try:
            sums = Sums()
            for holder, reply in zip(self._holders, replies, strict=True):
                sums.merge(self._wait(holder, reply))
                holder.tokens.add(request.token)
            return sums
        finally:
            for reply in replies:
                reply.cancel()

    def _send(self, holder: _Holder, request: Request) -> Future[Sums]:
        keys = [self._tiles[place].key for place in holder.places]
        part = request.cut(holder.places, request.token not in holder.tokens)
        call = station.ask(self._client, holder.address, keys, part, first=not holder.tokens)
        return asyncio.run_coroutine_threadsafe(call, self._client.loop.asyncio_loop)

    def _wait(self, holder: _Holder, reply: Future[Sums]) -> Sums:
        """The reply, for as long as the scheduler still knows the worker."""
        while not wait([reply], timeout=0.5).done:
            if holder.address not in live_workers(self._client):
                raise Moved
            work.poll()
        try:
            return reply.result()
        except CancelledError:
            raise Moved from None
