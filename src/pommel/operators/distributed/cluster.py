"""Products on a `dask.distributed` cluster, which survive the loss of workers.

Tiles are the results of tasks, so the scheduler makes them again when a worker dies. Requests go
through one actor on each worker, which is several times faster than a task. Dask does not restore
actors, so these own nothing: they look tiles up in the worker's store. After any failure the
client asks where the tiles are now, starts new actors and repeats the request.
"""

import time
import uuid
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from pommel._base import work
from pommel.operators.distributed.client import ClusterError, live_workers, locate
from pommel.operators.distributed.tiles import Place, Request, Sums, collect

_ATTEMPTS = 8


class _Moved(Exception):
    """A worker, or a tile that it held, is no longer where it was."""


class Station:
    """The actor on a worker. It answers requests about the tiles stored there under `keys`."""

    def __init__(self, keys: "_Keys") -> None:
        from distributed import get_worker

        self._worker = get_worker()
        self._keys = keys.keys
        self._constants: dict[int | None, dict[Place, Any]] = {}
        self._threads = ThreadPoolExecutor(self._worker.state.nthreads)

    def ask(self, request: Request) -> Sums | None:
        """The sum of the tiles' answers, or None if a tile has left this worker."""
        constants = self._constants.setdefault(request.token, request.constants)
        request = replace(request, constants=constants)

        def answer(key: str) -> dict[Any, Any]:
            try:
                tile: Any = self._worker.data[key]
            except KeyError:
                raise _Moved from None
            return request.answer(tile)

        try:
            return collect(self._threads.map(answer, self._keys))
        except _Moved:
            return None


class _Keys:
    """Task keys, hidden from Dask, which would replace them with the tasks' results."""

    def __init__(self, keys: list[str]) -> None:
        self.keys = keys


@dataclass
class _Post:
    """The client's record of one station."""

    address: str
    places: list[Place]
    future: Any
    actor: Any = None
    tokens: set[int | None] = field(default_factory=set)


class ClusterTiles:
    """Runs requests on the workers of `client`, given each tile as a delayed task."""

    def __init__(self, client: Any, recipes: dict[Place, Any]) -> None:
        self._client = client
        self._tiles = dict(zip(recipes, client.compute(list(recipes.values())), strict=True))
        self._posts: list[_Post] = []

    def ask(self, request: Request) -> Sums:
        """Answer `request` over all tiles, in one round trip unless a worker is lost."""
        for attempt in range(_ATTEMPTS):
            try:
                self._posts = self._posts or self._plan()
                return self._round_trip(request)
            except _Moved:
                self._dismiss()
                time.sleep(0.02 * 2**attempt)
        raise ClusterError(
            f"Dask workers were lost {_ATTEMPTS} times in one product; see their logs, give them "
            "more memory, and run again"
        )

    def close(self) -> None:
        """Take the tiles and the actors off the cluster, and wait briefly until they are gone."""
        keys = {future.key for future in self._tiles.values()}
        keys.update(post.future.key for post in self._posts)
        self._dismiss()
        for future in self._tiles.values():
            future.release()
        with suppress(OSError):
            for _ in range(100 if self._client.status == "running" else 0):
                if all(map(keys.isdisjoint, self._client.has_what().values())):
                    break
                time.sleep(0.01)

    def _dismiss(self) -> None:
        """Cancel the actors. Releasing would not do, since each handle holds its own future."""
        posts, self._posts = self._posts, []
        if posts and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel([post.future for post in posts])

    def _plan(self) -> list[_Post]:
        held: dict[str, list[Place]] = {}
        holders = locate(self._client, list(self._tiles.values()))
        for place, addresses in zip(self._tiles, holders, strict=True):
            held.setdefault(min(addresses, key=lambda a: len(held.get(a, ()))), []).append(place)
        posts = []
        for address, places in held.items():
            keys = _Keys([self._tiles[place].key for place in places])
            name = f"pommel-station-{uuid.uuid4().hex}"
            future = self._client.submit(Station, keys, actor=True, workers=[address], key=name)
            posts.append(_Post(address, places, future))
        return posts

    def _round_trip(self, request: Request) -> Sums:
        for post in self._posts:
            post.actor = self._wait(post, post.future) if post.actor is None else post.actor
        replies = []
        for post in self._posts:
            if post.future.status != "finished":
                raise _Moved
            try:
                replies.append(
                    post.actor.ask(request.cut(post.places, request.token not in post.tokens))
                )
            except (ValueError, RuntimeError):  # Dask's words for an actor that is lost
                raise _Moved from None
        sums = Sums()
        for post, reply in zip(self._posts, replies, strict=True):
            answer = self._wait(post, reply)
            if answer is None:
                raise _Moved
            post.tokens.add(request.token)
            sums.merge(answer)
        return sums

    def _wait(self, post: _Post, pending: Any) -> Any:
        """The result of `pending`, for as long as the scheduler still knows the post's worker."""
        from distributed import KilledWorker

        while True:
            try:
                return pending.result(timeout=0.5)
            except TimeoutError:
                lost = post.future.status not in ("pending", "finished")
                if post.address not in live_workers(self._client) or lost:
                    raise _Moved from None
                work.poll()
            except (OSError, CancelledError, KilledWorker):
                raise _Moved from None
