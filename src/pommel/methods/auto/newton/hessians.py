"""The Hessian on a working set, and the ways to solve with a principal block of it.

Each way adds a small share of the diagonal, so that a singular block gives a long step to a
bound, and later steps refine what that leaves. None depends on the units of the variables.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, dot
from pommel.kernels.lapack import routines
from pommel.methods.auto.newton.curvature import Block
from pommel.methods.parts.working_set import Indices
from pommel.operators.factor import Cholesky

Solve = Callable[[Array], Array]

# With fewer than this NumPy's own solve is as quick, and no other library need be loaded.
_TINY = 24
# One solve ends once its residual has fallen this far.
_RESIDUAL = 3e-3
# Where they need more products than this, and a factorisation costs more too, the engine gives up:
# such a matrix is large and sparse, and a sparse factorisation may suit it.
_MOST_PRODUCTS = 3000


class Hessian(Protocol):
    """A positive semidefinite matrix.

    Attributes:
        diagonal: Its diagonal, with a small positive number in place of zero.
    """

    diagonal: Array

    def times(self, moves: Array, entries: Indices) -> Array:
        """Its product with each row of `moves`, which holds the given entries of a vector."""

    def solve(self, free: Indices, sides: Array) -> Array:
        """The solution with the block of the entries `free`, for each row of `sides`."""


class Direct:
    """A Hessian whose blocks are factored. It keeps the last factors.

    Attributes:
        damping: The share of the diagonal that is added. It is what the factors' rounding needs.
    """

    damping = 1e-13
    diagonal: Array
    _factors: tuple[bytes, Solve] | None = None

    def solve(self, free: Indices, sides: Array) -> Array:
        """The solution with the block of the entries `free`, for each row of `sides`."""
        key = free.tobytes()
        if self._factors is None or self._factors[0] != key:
            self._factors = key, self._factor(free)
        return self._factors[1](sides)

    def _factor(self, free: Indices) -> Solve:
        raise NotImplementedError


class Dense(Direct):
    """An array.

    Attributes:
        damped: What is added to its diagonal.
        compiled: Whether kernels may be used.
    """

    def __init__(self, matrix: Array, error: float = 0.0) -> None:
        self.matrix, self.diagonal = matrix, _positive(matrix.diagonal())
        self.damping = max(self.damping, error)
        self.damped, self.compiled = self.damping * self.diagonal, False

    def times(self, moves: Array, entries: Indices) -> Array:
        """The product with each row of `moves`, which holds the given entries of a vector."""
        if 3 * len(entries) < len(self.matrix):
            return moves @ self.matrix.take(entries, 0)
        return _spread(moves, entries, len(self.matrix)) @ self.matrix

    def block(self, free: Indices) -> Array:
        """A damped copy of a principal block."""
        block = self.matrix.take(free, 0).take(free, 1)
        block.reshape(-1)[:: len(free) + 1] += self.damped[free]
        return block

    def _factor(self, free: Indices) -> Solve:
        return _solver(self.block(free))


class _Rooted(Direct):
    """BᵀB + diag(extra), for a dense B."""

    def __init__(self, root: Array, extra: Array) -> None:
        self._columns, self._extra = np.ascontiguousarray(root.T), extra
        self.diagonal = _positive(np.einsum("ij,ij->j", root, root) + extra)

    def times(self, moves: Array, entries: Indices) -> Array:
        """The product with each row of `moves`, which holds the given entries of a vector."""
        spread = _spread(moves, entries, len(self._extra))
        bends: Array = (spread @ self._columns) @ self._columns.T + self._extra * spread
        return bends

    def _block(self, free: Indices) -> tuple[Array, Array]:
        """The free columns of B as rows, and the damped diagonal beside them."""
        return self._columns[free], self._extra[free] + self.damping * self.diagonal[free]


class Wide(_Rooted):
    """For a B with few rows. A large block is solved on that side, by Woodbury's identity."""

    damping = 1e-9

    def _factor(self, free: Indices) -> Solve:
        columns, extra = self._block(free)
        if len(free) <= columns.shape[1]:
            return _solver(columns @ columns.T + np.diag(extra))
        scales = 1 / np.sqrt(extra)
        columns *= scales[:, None]
        inner = _solver(columns.T @ columns + np.eye(columns.shape[1]))
        return lambda b: scales * (scales * b - inner((scales * b) @ columns) @ columns.T)


class Orthogonal(_Rooted):
    """For columns so nearly dependent that their Gram matrix has lost the difference: QR."""

    damping = 1e-23

    def __init__(self, root: Array, extra: Array) -> None:
        super().__init__(np.asarray(np.linalg.qr(root, mode="r")), extra)

    def _factor(self, free: Indices) -> Solve:
        columns, extra = self._block(free)
        stacked = np.vstack([columns.T, np.diag(np.sqrt(extra))])
        return _solver_by(np.asarray(np.linalg.qr(stacked, mode="r")))


class Iterative:
    """Shares that are costly to factor: conjugate gradients, until they have cost as much.

    `products` is the cost of a solve with what `factored` makes, in products with the shares.
    """

    def __init__(
        self, shares: Sequence[Block], extra: Array, factored: Callable[[], Direct], products: float
    ) -> None:
        self._factored = factored
        self._shares, self._extra, self._affordable = shares, extra, products <= _MOST_PRODUCTS
        self._products = min(2 * products, _MOST_PRODUCTS)
        self.diagonal = _positive(sum((share.diagonal() for share in shares), extra))
        self.damping = Wide.damping
        self.direct: Direct | None = None

    def times(self, moves: Array, entries: Indices) -> Array:
        """The product with each row of `moves`, which holds the given entries of a vector."""
        spread = _spread(moves, entries, len(self._extra))
        return sum((share.times(spread) for share in self._shares), self._extra * spread)

    def solve(self, free: Indices, sides: Array) -> Array:
        """The solution with the block of the entries `free`, for each row of `sides`."""
        return np.array([self._solve(free, side) for side in sides])

    def _solve(self, free: Indices, side: Array) -> Array:
        if self.direct is not None:
            return self.direct.solve(free, side[None]).ravel()
        diagonal = self.diagonal[free]
        x, residual, direction = np.zeros(len(free)), side.copy(), side / diagonal
        size = first = dot(residual, direction)
        while size > _RESIDUAL**2 * first:
            if self._products <= 0:
                if not self._affordable:
                    raise np.linalg.LinAlgError("conjugate gradients are too slow")
                self.direct = self._factored()
                return self._solve(free, side)
            work.inner_step()
            self._products -= 1
            bend = self.times(direction[None], free)[0, free] + self.damping * diagonal * direction
            length = size / dot(direction, bend)
            x += length * direction
            residual -= length * bend
            size, before = dot(residual, residual / diagonal), size
            direction = residual / diagonal + size / before * direction
        return x


def upper_factor(matrix: Array) -> Array:
    """R with RᵀR the matrix, in the upper triangle of an array that is stored by rows.

    LAPACK alone mostly does, and is quicker on the small blocks that come by the hundred.
    """
    lower, failed = routines().dpotrf(matrix.T, lower=1, clean=0)
    return np.ascontiguousarray((Cholesky(matrix).lower if failed else lower).T)


def _solver(matrix: Array) -> Solve:
    if len(matrix) < _TINY:
        return lambda sides: np.asarray(np.linalg.solve(matrix, sides.T).T, np.float64)
    return _solver_by(upper_factor(matrix))


def _solver_by(upper: Array) -> Solve:
    return lambda sides: routines().dpotrs(upper.T, sides.T, lower=1)[0].T


def _spread(moves: Array, entries: Indices, size: int) -> Array:
    if len(entries) == size:
        return moves
    spread = np.zeros((len(moves), size))
    spread[:, entries] = moves
    return spread


def _positive(diagonal: Array) -> Array:
    present = diagonal > 0
    if present.all():
        return diagonal.copy()
    return np.where(present, diagonal, diagonal[present].min() if present.any() else 1.0)
