"""A Dask array as an operator."""

import copy
import math
import uuid
from contextlib import closing
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.operators.base import LinearMap, Outer, Storage
from pommel.operators.distributed import hessian, tiles
from pommel.operators.distributed.client import current_client, is_persisted, seceded
from pommel.operators.distributed.cluster import ClusterTiles
from pommel.operators.distributed.local import LocalTiles
from pommel.operators.distributed.tiles import Job, Place, Request, Span
from pommel.operators.resources import hold, reserved
from pommel.operators.stored import require_matrix

# A round trip takes about as long as this many multiply-adds.
_TRIP_COST = 1e8
# Chunks are joined into tiles of whole rows, if those then have no more entries than this.
_JOINED_ENTRIES = 1 << 26


class RemoteMatrix(LinearMap):
    """A matrix whose tiles stay where Dask computes them. Only vectors travel.

    Tiles are made, and checked, at the first product in a `reserved` block, and freed at its end.
    """

    storage = Storage.DISTRIBUTED

    def __init__(self, array: Any, name: str) -> None:
        require_matrix(array.shape, name)
        if any(math.isnan(length) for length in array.shape):
            raise InputError(f"{name} has unknown chunk sizes; call its compute_chunk_sizes()")
        if array.dtype.kind not in "fiub":
            raise InputError(f"{name} must hold real numbers, not {array.dtype}; convert it")
        self._array, self._name = array, name
        self._token: str = array.name
        self.output_shape, self.input_shape = (int(array.shape[0]),), (int(array.shape[1]),)
        self.cost = _TRIP_COST + math.prod(self.shape)
        # The spans of the chunks that are not empty, by their numbers along each axis.
        self._chunks = [
            {
                k: span
                for k, span in enumerate(pairwise(accumulate(map(int, sizes), initial=0)))
                if sizes[k]
            }
            for sizes in array.chunks
        ]
        rows, columns = (list(spans.values()) for spans in self._chunks)
        self._whole_rows = (
            len(columns) == 1 or max(array.chunks[0]) * self.shape[1] <= _JOINED_ENTRIES
        )
        self._spans = rows, [(0, self.shape[1])] if self._whole_rows else columns

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest entry."""
        ends = np.array(list(self._ask_all(tiles.extremes).values()))
        return float(ends.min()), float(ends.max())

    def apply(self, x: Array) -> Array:
        return self._product(tiles.apply, 1, x)

    def adjoint(self, y: Array) -> Array:
        return self._product(tiles.adjoint, 0, y)

    def absolute(self, x: Array) -> Array:
        return self._product(tiles.absolute, 1, x)

    def absolute_adjoint(self, y: Array) -> Array:
        return self._product(tiles.absolute_adjoint, 0, y)

    @cached_property
    def absolute_norm(self) -> float:
        return math.hypot(*sorted(self._ask_all(tiles.absolute_norm).values()))

    def gradient_through(
        self, outer: Outer, x: Array, offset: Array | None = None
    ) -> tuple[float, Array]:
        """One round trip, if tiles hold whole rows and `outer` is a sum over rows."""
        with reserved():
            loss = hold((self, id(outer), id(offset)), lambda: closing(_Loss(self, outer, offset)))
            if not loss.shares:
                return super().gradient_through(outer, x, offset)
            request = Request(tiles.gradient, 1, {self._spans[1][0]: x}, loss.token, loss.shares)
            totals = self._ask(request)
        return float(totals["value"]), totals["gradient"]

    def expansion(
        self, outer: Outer, x: Array, offset: Array | None, bends: hessian.Bends
    ) -> tuple[float, Array, Array]:
        """The same round trip with the Hessian too, for a loss that is `expandable`."""
        with reserved():
            loss = hold((self, id(outer), id(offset)), lambda: closing(_Loss(self, outer, offset)))
            pieces = {self._spans[1][0]: (x, bends)}
            totals = self._ask(Request(hessian.expansion, 1, pieces, loss.token, loss.shares))
        return float(totals["value"]), totals["gradient"], totals["hessian"]

    def expandable(self, outer: Outer) -> bool:
        """Whether tiles hold whole rows, x is a vector, and `outer` is a sum over rows."""
        cut = outer.rows(slice(0, 1)) is not None
        return self._whole_rows and len(self.input_shape) == 1 and cut

    def columns(self, count: int) -> LinearMap:
        if len(self.input_shape) > 1:
            return super().columns(count)
        wide = copy.copy(self)
        wide.input_shape, wide.output_shape = (
            (*self.input_shape, count),
            (*self.output_shape, count),
        )
        wide.cost = _TRIP_COST + math.prod(self.shape) * count
        return wide

    def _product(self, job: Job, axis: int, vector: Array) -> Array:
        pieces = {span: vector[slice(*span)] for span in self._spans[axis]}
        totals = self._ask(Request(job, axis, pieces))
        return np.concatenate([totals[span] for span in self._spans[1 - axis]])

    def _ask_all(self, job: Job) -> dict[Any, Any]:
        return self._ask(Request(job, 0, dict.fromkeys(self._spans[0])))

    def _ask(self, request: Request) -> dict[Any, Any]:
        with reserved(), np.errstate(all="ignore"):
            return hold(self._token, lambda: closing(self._load())).ask(request).totals()

    def _load(self) -> ClusterTiles | LocalTiles:
        from dask.delayed import delayed

        chunks, client = self._array.to_delayed(), current_client()
        persisted = client is not None and is_persisted(self._array)
        recipes: dict[Place, Any] = {}
        for i, rows in self._chunks[0].items():
            for left, right in self._spans[1]:
                place = rows, (left, right)
                parts = [chunks[i, j] for j, (a, _) in self._chunks[1].items() if left <= a < right]
                make = delayed(
                    partial(tiles.Tile, place, self._name, persisted), name="tile", pure=False
                )
                recipes[place] = make(*parts, dask_key_name=f"pommel-tile-{uuid.uuid4().hex}")
        if client is None:
            return LocalTiles(recipes)
        hold(seceded, seceded)
        return ClusterTiles(client, recipes)


class _Loss:
    """outer(· − offset) cut into a share for each tile, or no shares if it cannot be cut."""

    def __init__(self, matrix: RemoteMatrix, outer: Outer, offset: Array | None) -> None:
        # Holding both keeps their ids from being used again while this is on record.
        self._whole = outer, offset
        self.token = uuid.uuid4().int
        self.shares: dict[tuple[Span, Span], Any] = {}
        if offset is not None:
            offset = np.broadcast_to(offset, matrix.output_shape)
        for rows in matrix._spans[0] if matrix._whole_rows else []:
            part = outer.rows(slice(*rows))
            if part is None:
                self.shares.clear()
                return
            self.shares[rows, matrix._spans[1][0]] = (
                part,
                None if offset is None else offset[slice(*rows)],
            )

    def close(self) -> None:
        self.shares = {}
