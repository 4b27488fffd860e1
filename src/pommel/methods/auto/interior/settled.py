"""Steps on only those dense rows whose side of their knot or bound is in doubt.

A sample of the rows (Portnoy and Koenker, 1997), or coordinate ascent, places the solution roughly.
A row that is far from its knot there is replaced by its tangent. If no such row has changed sides
at the end, the answer is that of the whole program; those that have are taken in for a new round.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array
from pommel.functions.entrywise import Entrywise, end_to_end
from pommel.methods.auto.interior import ascent
from pommel.methods.auto.interior.follow import follow
from pommel.methods.auto.interior.path import Path
from pommel.methods.auto.interior.pieces import Pieces
from pommel.operators.factor import Cholesky, Rows, gram
from pommel.problems.program import Program
from pommel.problems.state import RunState

# A sample needs so many rows in all, or a step's fixed cost leaves nothing to gain, and so many for
# each variable.
_LEAST_ROWS, _LEAST_EACH = 7000, 40
# The largest share of the rows in a sample, and in a band.
_LARGEST_SAMPLE, _TOO_MANY = 0.14, 0.5
_MOST_ROUNDS, _MOST_STEPS = 5, 60
# The relative errors at which the sample is solved well enough, and sides are first compared.
_ROUGH, _NEAR = 3e-3, 1e-4
_CHUNK = 4096

Steps = Iterator[tuple[Array, Array, bool]]


class _Placed(NamedTuple):
    """A rough x, how far its error moves each row, and the rows for the first and later bands."""

    x: Array
    reach: Array | float
    first: int
    later: int


def settle(pieces: Pieces, start: tuple[Array, Array] | None, state: RunState) -> Steps:
    """Yield x, the rows' multipliers and whether they are due. It may give up at any step."""
    program, dense = pieces.program, pieces.rows.dense
    height, size = dense.shape
    placed = None
    if program.cones is not None:
        return
    if pays(program):
        placed = yield from _by_sample(program, state)
    elif ascent.suits(pieces):
        placed = yield from _by_ascent(pieces)
    if placed is None:
        return
    sides, below = _Sides(program), np.arange(height, program.rows.shape[0])
    used, more, z = ~sides.can_settle, placed.first, dense @ placed.x
    for attempt in range(_MOST_ROUNDS):
        doubt = np.where(used, math.inf, sides.distances(z) / placed.reach)
        if used.sum() + more > _TOO_MANY * height:
            return
        kept, used = used, used | (doubt <= max(np.partition(doubt, more)[more], 0.0))
        rows, slopes = np.flatnonzero(used), np.where(used, 0.0, sides.functions.gradient(z))
        places, y = np.concatenate([rows, below]), np.append(slopes, np.zeros(len(below)))
        warm = None if start is None or attempt else (start[0], start[1][places])
        for path, due in _follow(sides.settled(rows, slopes, z), warm, state):
            x, y[places] = path.z[:size], path.multipliers
            if due or path.error < _NEAR:
                image = dense @ x
                if (crossed := sides.crossed(image, slopes) & ~used).any():
                    break
            yield x, y, due
        else:
            return
        if crossed.sum() > len(rows) / 4:  # the band was too narrow to hold x, so it is doubled
            more = len(rows)
        else:  # x is better placed now, so a wide first band can give way to a narrow one
            narrow = more >= 4 * placed.later and not attempt
            used, more, z = (kept if narrow else used) | crossed, placed.later, image


def pays(program: Program) -> bool:
    """Whether a sample can be expected to settle most of the dense rows."""
    height, size = program.rows.dense.shape
    if height < _LEAST_ROWS or program.losses:
        return False
    unsettled = height - np.count_nonzero(_Sides(program).can_settle)
    count = _sample_size(height, size)
    return bool(count >= _LEAST_EACH * size and 2 * count + unsettled < _TOO_MANY * height)


def _by_ascent(pieces: Pieces) -> Generator[tuple[Array, Array, bool], None, _Placed]:
    for x, y, count in ascent.ascend(pieces):  # noqa: B007
        yield x, y, False
    return _Placed(x, 1.0, count, count // 3)


def _by_sample(
    program: Program, state: RunState
) -> Generator[tuple[Array, Array, bool], None, _Placed | None]:
    sides, (height, size) = _Sides(program), program.rows.dense.shape
    count, reach = _sample_size(height, size), _leverages(program.rows.dense)
    always = ~sides.can_settle | (reach**2 > 2 * size / count)
    sample = np.zeros(height, bool)
    sample[(np.arange(count) * (math.sqrt(5) - 1) / 2 % 1 * height).astype(np.intp)] = True
    rows = np.concatenate([np.flatnonzero(always), np.flatnonzero(sample & ~always)])
    placed, zero = None, np.zeros(program.rows.shape[0])
    for path, due in _follow(sides.sampled(rows, int(always.sum()), height / count), None, state):
        placed = _Placed(path.z[:size], reach, 2 * count, count // 2)
        yield placed.x, zero, False
        if due or path.error < _ROUGH:
            break
    return placed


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
    if (system := pieces.system(math.inf, uses=10)) is not None:
        yield from islice(follow(pieces, system, start, state), _MOST_STEPS)


def _sample_size(height: int, size: int) -> int:
    """The sample that is about as large as the band of rows which its error leaves in doubt."""
    return int(min(1.2 * size ** (1 / 3) * height ** (2 / 3), _LARGEST_SAMPLE * height))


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
