"""The handler through which a Dask worker answers requests about its tiles, and the call to it.

A request is one remote call, which is several times faster than a task. An actor would be as fast,
but Dask will not retire a worker that has one. A station owns no tiles: it looks them up in the
worker's store.
"""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from pommel.operators.distributed.tiles import Place, Request, Sums, collect

_HANDLER = "pommel_ask"
_TIDY_SECONDS = 5.0


class Moved(Exception):
    """A worker, or a tile that it held, is no longer where it was."""


async def ask(client: Any, address: str, keys: list[str], request: Request, first: bool) -> Sums:
    """The sum of the answers of the tiles with these keys. Runs on the client's event loop."""
    from distributed.protocol.serialize import to_serialize

    message = {"keys": keys, "request": to_serialize(request)}
    try:
        if first:
            await client.run(_open, workers=[address], asynchronous=True)
        if client.direct_to_workers:
            reply = await getattr(client.rpc(address), _HANDLER)(**message)
        else:
            reply = await client.scheduler.proxy(worker=address, msg={"op": _HANDLER, **message})
    except OSError:
        raise Moved from None
    answer: Sums | Exception = reply["answer"]
    if isinstance(answer, Exception):
        raise answer
    return answer


def _open(dask_worker: Any) -> None:
    if _HANDLER not in dask_worker.handlers:
        dask_worker.handlers[_HANDLER] = _Station(dask_worker).answer


class _Station:
    """One for each worker, for all solves. It keeps a tile's constants while the tile is there."""

    def __init__(self, worker: Any) -> None:
        self._worker = worker
        self._threads = ThreadPoolExecutor(worker.state.nthreads)
        self._constants: dict[tuple[str, int | None], dict[Place, Any]] = {}

    async def answer(self, keys: list[str], request: Request) -> dict[str, Any]:
        from distributed.protocol.serialize import to_serialize

        loop = asyncio.get_running_loop()
        if request.constants:
            if not self._constants:
                loop.call_later(_TIDY_SECONDS, self._tidy)
            self._constants |= {(key, request.token): request.constants for key in keys}
        try:
            jobs = (
                loop.run_in_executor(self._threads, self._on_tile, key, request) for key in keys
            )
            return {"answer": to_serialize(collect(await asyncio.gather(*jobs)))}
        except Exception as error:  # the client raises it
            return {"answer": to_serialize(error)}

    def _on_tile(self, key: str, request: Request) -> dict[Any, Any]:
        try:
            tile = self._worker.data[key]
            constants = {} if request.token is None else self._constants[key, request.token]
        except KeyError:
            raise Moved from None
        return replace(request, constants=constants).answer(tile)

    def _tidy(self) -> None:
        stored = self._worker.data
        self._constants = {key: kept for key, kept in self._constants.items() if key[0] in stored}
        if self._constants:
            asyncio.get_running_loop().call_later(_TIDY_SECONDS, self._tidy)
