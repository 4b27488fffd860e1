"""What a worker does: it holds tiles of the matrix, and answers requests about them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.kernels.runtime import one_thread
from pommel.operators.base import LinearMap
from pommel.operators.stored import as_stored, is_sparse

Span: TypeAlias = tuple[int, int]
Place: TypeAlias = tuple[Span, Span]
"""A tile's rows and columns in the whole matrix, each as (start, stop)."""


class Tile:
    """A checked block of the matrix, as an ordinary operator. `chunks` lie side by side in it."""

    def __init__(self, place: Place, name: str, persisted: bool, *chunks: Any) -> None:
        (top, bottom), (left, right) = self.place = place
        label = f"{name}[{top}:{bottom}, {left}:{right}]"
        parts = [c.to_scipy_sparse() if hasattr(c, "to_scipy_sparse") else c for c in chunks]
        self.operator: LinearMap = as_stored(_side_by_side(parts), label)
        if self.operator.shape != (bottom - top, right - left):
            raise InputError(f"{label} has shape {self.operator.shape}; mend the array's chunks")
        matrix = self.operator.explicit()
        if is_sparse(matrix):
            self._bytes: int = 32 * matrix.nnz  # with one or two packed copies
        else:
            self._bytes = (
                0 if persisted and np.may_share_memory(matrix, parts[0]) else matrix.nbytes
            )

    def __sizeof__(self) -> int:
        """Dask's measure of memory. It has counted a chunk that the user persisted already."""
        return self._bytes


def _side_by_side(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if not any(map(is_sparse, parts)):
        return (np.ma.hstack if any(map(np.ma.is_masked, parts)) else np.hstack)(parts)
    from scipy import sparse

    return sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")


class Sums:
    """Sums of arrays, by key, each with the rounding error of its additions kept apart.

    A total then has about 32 digits before it is rounded. So it does not depend on the order
    of its terms, and hence not on which worker holds which tile.
    """

    def __init__(self) -> None:
        self.parts: dict[Any, tuple[Any, Any]] = {}

    def add(self, key: Any, term: Any, error: Any = 0.0) -> None:
        """Add term + error to the sum at `key`, by Knuth's two-sum."""
        if key in self.parts:
            before, errors = self.parts[key]
            total = before + term
            share = total - before
            term, error = total, errors + error + ((before - (total - share)) + (term - share))
        self.parts[key] = term, error

    def merge(self, other: "Sums") -> None:
        """Add all of `other`'s sums to these."""
        for key, (term, error) in other.parts.items():
            self.add(key, term, error)

    def totals(self) -> dict[Any, Any]:
        """Each sum, rounded once."""
        return {key: term + error for key, (term, error) in self.parts.items()}


Job: TypeAlias = Callable[[Tile, Any, Any], dict[Any, Any]]


@dataclass(frozen=True)
class Request:
    """`job(tile, piece, constant)` on every tile. The results are added up by their keys.

    `pieces` maps the span of a tile along `axis` to what that tile needs this time. `constants`
    maps a tile's place to what it needs every time; they travel once, and are known by `token`.
    """

    job: Job
    axis: int
    pieces: dict[Span, Any]
    token: int | None = None
    constants: dict[Place, Any] = field(default_factory=dict)

    def cut(self, places: Iterable[Place], with_constants: bool) -> "Request":
        """The part that concerns the tiles at `places`."""
        pieces = {place[self.axis]: self.pieces[place[self.axis]] for place in places}
        constants = {p: self.constants[p] for p in places if with_constants and self.constants}
        return Request(self.job, self.axis, pieces, self.token, constants)

    def answer(self, tile: Tile) -> dict[Any, Any]:
        """Run the job on one tile, in this thread alone: the tiles are spread over the cores."""
        with one_thread(), np.errstate(all="ignore"):
            piece = self.pieces[tile.place[self.axis]]
            return self.job(tile, piece, self.constants.get(tile.place))


def collect(answers: Iterable[dict[Any, Any]]) -> Sums:
    """Add up the answers of some tiles."""
    sums = Sums()
    with np.errstate(all="ignore"):
        for answer in answers:
            for key, term in answer.items():
                sums.add(key, term)
    return sums


def _bound(tile: Tile, vector: Array) -> LinearMap:
    return tile.operator if vector.ndim == 1 else tile.operator.columns(vector.shape[1])


def apply(tile: Tile, x: Array, _: None) -> dict[Any, Any]:
    """The tile's share of Ax."""
    return {tile.place[0]: _bound(tile, x).apply(x)}


def adjoint(tile: Tile, y: Array, _: None) -> dict[Any, Any]:
    """The tile's share of Aᵀy."""
    return {tile.place[1]: _bound(tile, y).adjoint(y)}


def absolute(tile: Tile, x: Array, _: None) -> dict[Any, Any]:
    """The tile's share of |A||x|."""
    return {tile.place[0]: _bound(tile, x).absolute(x)}


def absolute_adjoint(tile: Tile, y: Array, _: None) -> dict[Any, Any]:
    """The tile's share of |A|ᵀ|y|."""
    return {tile.place[1]: _bound(tile, y).absolute_adjoint(y)}


def gradient(tile: Tile, x: Array, loss: tuple[Any, Array | None]) -> dict[Any, Any]:
    """The share of a tile of whole rows in the value and the gradient of outer(Ax − offset)."""
    outer, offset = loss
    value, slope = _bound(tile, x).gradient_through(outer, x, offset)
    return {"value": value, "gradient": slope}


def extremes(tile: Tile, _: None, __: None) -> dict[Any, Any]:
    """The tile's least and greatest entry."""
    matrix = tile.operator.explicit()
    return {tile.place: np.array([matrix.min(), matrix.max()])}


def absolute_norm(tile: Tile, _: None, __: None) -> dict[Any, Any]:
    """A bound on the norm of the tile's absolute values."""
    return {tile.place: tile.operator.absolute_norm}
