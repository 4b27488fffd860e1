"""Products with a Dask array when there is no cluster."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pommel.operators.distributed.tiles import Place, Request, Sums, Tile, collect


def memory_budget() -> float:
    """The bytes of tiles to keep: a quarter of the memory that this process may use."""
    try:
        from distributed.system import MEMORY_LIMIT
    except ImportError:
        return 2.0**30
    return MEMORY_LIMIT / 4


class LocalTiles:
    """Runs requests on Dask's threaded scheduler, given each tile as a delayed task.

    Tiles are kept while they fit the budget. The others are made again for every product, so a
    matrix larger than memory streams through.
    """

    def __init__(self, recipes: dict[Place, Any]) -> None:
        self._recipes = recipes
        self._kept: dict[Place, Tile] = {}
        self._room = memory_budget()
        self._lock = threading.Lock()
        self._threads = ThreadPoolExecutor(os.cpu_count())

    def ask(self, request: Request) -> Sums:
        """Answer `request` over all tiles."""
        from dask.base import compute
        from dask.delayed import delayed

        def answer(tile: Tile) -> dict[Any, Any]:
            with self._lock:
                if tile.__sizeof__() <= self._room:
                    self._room -= tile.__sizeof__()
                    self._kept[tile.place] = tile
            return request.answer(tile)

        sums = collect(self._threads.map(request.answer, list(self._kept.values())))
        missing = [recipe for place, recipe in self._recipes.items() if place not in self._kept]
        if missing:
            tasks = [delayed(answer, pure=False)(recipe) for recipe in missing]
            sums.merge(collect(compute(*tasks, scheduler="threads")))
        return sums

    def close(self) -> None:
        """Let go of the tiles and the threads."""
        self._threads.shutdown(cancel_futures=True)
        self._kept.clear()
