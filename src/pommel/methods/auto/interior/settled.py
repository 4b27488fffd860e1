"""Steps on only those rows of a tall matrix whose side of their knot or bound is in doubt.

A sample of the rows places the solution roughly (Portnoy and Koenker, 1997). A row that is far from
its knot there is replaced by its tangent. If no such row has changed sides at the end, the answer
is that of the whole program; those that have are taken in, and the steps go on.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.functions.entrywise import Entrywise, end_to_end
from pommel.methods.auto.interior.follow import follow
from pommel.methods.auto.interior.path import Path
from pommel.methods.auto.interior.pieces import Pieces
from pommel.operators.factor import Cholesky, Rows, cheapest_system, gram
from pommel.problems.program import Program
from pommel.problems.state import RunState

# With fewer rows, a step's fixed cost leaves nothing to gain.
_LEAST_ROWS = 12_000
# The rows in doubt, as a multiple of the sample; and the share of all rows that is too many.
_BAND, _TOO_MANY = 2, 0.4
_MOST_ROUNDS, _MOST_STEPS = 5, 60
# The relative errors at which the sample is solved well enough, and sides are first compared.
_ROUGH, _NEAR = 3e-3, 1e-4
_CHUNK = 4096


def pays(program: Program) -> bool:
    """Whether most of the dense rows can be expected to settle."""
    height, size = program.rows.dense.shape
    if height < _LEAST_ROWS or program.losses:
        return False
    used = (
        _BAND * _sample_size(height, size) + height - np.count_nonzero(_Sides(program).can_settle)
    )
    return bool(used < _TOO_MANY * height)


def settle(
    program: Program, start: tuple[Array, Array] | None, state: RunState
) -> Iterator[tuple[Array, Array, bool]]:
    """Yield x, the rows' multipliers and whether they are due. It may give up at any step."""
    sides, dense = _Sides(program), program.rows.dense
    height, size = dense.shape
    count, reach = _sample_size(height, size), _leverages(dense)
    always = ~sides.can_settle | (reach**2 > 2 * size / count)
    sample = np.zeros(height, bool)
    sample[(np.arange(count) * (math.sqrt(5) - 1) / 2 % 1 * height).astype(np.intp)] = True
    rows = np.concatenate([np.flatnonzero(always), np.flatnonzero(sample & ~always)])
    x, zero = None, np.zeros(program.rows.shape[0])
    for path, due in _follow(sides.sampled(rows, int(always.sum()), height / count), None, state):
        x = path.z[:size]
        yield x, zero, False
        if due or path.error < _ROUGH:
            break
    if x is None:
        return
    used = ~sides.can_settle
    for attempt in range(_MOST_ROUNDS):
        z = dense @ x
        doubt = np.where(used, math.inf, sides.distances(z) / reach)
        more = count // 2 if attempt else _BAND * count
        kept, used = used, used | (doubt <= max(np.partition(doubt, more)[more], 0.0))
        if used.sum() > _TOO_MANY * height:
            return
        rows, slopes = np.flatnonzero(used), np.where(used, 0.0, sides.functions.gradient(z))
        places = np.concatenate([rows, np.arange(height, len(zero))])
        y, crossed = np.concatenate([slopes, zero[height:]]), used
        warm = None if start is None else (start[0], start[1][places])
        for path, due in _follow(sides.settled(rows, slopes, z), warm, state):
            x, y[places] = path.z[:size], path.multipliers
            if due or path.error < _NEAR:
                crossed = sides.crossed(dense @ x, slopes) & ~used
                if crossed.any():
                    break
            yield x, y, due
        else:
            return
        # The first band placed x far better than the sample, so a narrower one will do.
        used, start = (used if attempt else kept) | crossed, None


class _Sides:
    """The functions of the dense rows, and programs that keep only some of those rows."""

    def __init__(self, program: Program) -> None:
        self._program, (height, size) = program, program.rows.dense.shape
        self.functions = rows = program.entries.take(slice(size, size + height))
        self.can_settle = np.broadcast_to((rows.curvature == 0) & (rows.lower < rows.upper), height)

    def distances(self, z: Array) -> Array:
        """How far each row may move before its slope changes. Beyond a bound it is negative."""
        rows, away = self.functions, z - self.functions.knot
        bend = np.maximum(away - rows.softness * rows.right, rows.softness * rows.left - away)
        bend = np.where(rows.left < rows.right, bend, math.inf)
        return np.asarray(np.minimum(bend, np.minimum(z - rows.lower, rows.upper - z)))

    def crossed(self, z: Array, slopes: Array) -> Any:
        """Which rows have other slopes at z than these."""
        return (self.functions.gradient(z) != slopes) | (self.functions.nearest(z) != z)

    def sampled(self, rows: Any, plain: int, weight: float) -> Program:
        """These rows, with a weight on all but the first few."""
        parts = self.functions.take(rows[:plain]), self.functions.take(rows[plain:]).times(weight)
        return self._with(rows, [part for part in parts if part.size], 0.0, 0.0)

    def settled(self, rows: Any, slopes: Array, z: Array) -> Program:
        """These rows, and the others' tangents at z, which have these slopes."""
        free = replace(self.functions, lower=-math.inf, upper=math.inf, boxed=False)
        constant = free.value(z) - free.take(rows).value(z[rows]) - slopes @ z
        tilt = slopes @ self._program.rows.dense
        return self._with(rows, [self.functions.take(rows)], tilt, float(constant))

    def _with(self, rows: Any, parts: list[Entrywise], tilt: Any, constant: float) -> Program:
        whole, (height, size) = self._program, self._program.rows.dense.shape
        own = whole.entries.take(slice(size))
        own = replace(own, linear=own.linear + tilt, constant=whole.entries.constant + constant)
        below = (
            [] if whole.rows.sparse is None else [whole.entries.take(slice(size + height, None))]
        )
        matrix = Rows(whole.rows.dense[rows], whole.rows.sparse)
        return replace(whole, rows=matrix, entries=end_to_end([own, *parts, *below]))


def _follow(
    program: Program, start: tuple[Array, Array] | None, state: RunState
) -> Iterator[tuple[Path, bool]]:
    pieces = Pieces(program)
    if (system := cheapest_system(pieces.hessian, pieces.rows, uses=10)) is not None:
        yield from islice(follow(pieces, system, start, state), _MOST_STEPS)


def _sample_size(height: int, size: int) -> int:
    """The sample that is about as large as the band of rows which its error leaves in doubt."""
    return int(1.2 * size ** (1 / 3) * height ** (2 / 3))


def _leverages(matrix: Array) -> Array:
    """How far each row moves when x has an error that moves the whole image by 1."""
    products = gram(matrix)
    np.fill_diagonal(products, (1 + 1e-12) * products.diagonal())
    inverse, squares = np.linalg.inv(Cholesky(products).lower).T, np.empty(len(matrix))
    for first in range(0, len(matrix), _CHUNK):
        band = matrix[first : first + _CHUNK] @ inverse
        squares[first : first + _CHUNK] = np.einsum("ij,ij->i", band, band)
        work.poll()
    return np.sqrt(squares) + 1e-300
