"""Functions as plain data, for engines and certificates that work on arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.functions.entrywise import Entrywise, Numbers, end_to_end, present

_NO_ROWS = np.zeros(0)


class Piecewise(NamedTuple):
    """The least entries([x, t]) over `extra` variables t, with lower ≤ matrix·[x, t] ≤ upper.

    x is flattened. `matrix` is a dense array, a CSR array, or None if there are no rows.
    """

    entries: Entrywise
    matrix: Any = None
    lower: Array = _NO_ROWS
    upper: Array = _NO_ROWS
    extra: int = 0

    def times(self, weight: float) -> "Piecewise":
        """weight·f, for a positive weight."""
        return self._replace(entries=self.entries.times(weight))

    def plus(self, term: Entrywise) -> "Piecewise | None":
        """f + term, unless some entry would have two different knots."""
        flat = end_to_end([term, Entrywise((self.extra,))] if self.extra else [term])
        entries = self.entries.plus(flat)
        return None if entries is None else self._replace(entries=entries)

    def shifted(self, factor: Numbers, shift: Array) -> "Piecewise":
        """x ↦ f(factor·x − shift), for a factor without zeros."""
        factor = np.append(np.broadcast_to(factor, shift.shape), np.ones(self.extra))
        shift = np.append(shift, np.zeros(self.extra))
        entries = self.entries.shifted(factor, shift)
        if self.matrix is None:
            return Piecewise(entries)
        matrix, moved = self.matrix * factor, self.matrix @ shift
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.tocsr()
        return Piecewise(entries, matrix, self.lower + moved, self.upper + moved, self.extra)


def joined_pieces(parts: Sequence[Piecewise]) -> Piecewise:
    """The sum of functions of consecutive blocks. The extra variables of all of them come last."""
    entries = end_to_end([part.entries for part in parts])
    with_rows = [part for part in parts if part.matrix is not None]
    if not with_rows:
        return Piecewise(entries)
    lower = np.concatenate([part.lower for part in with_rows])
    upper = np.concatenate([part.upper for part in with_rows])
    blocks = [np.zeros((0, p.entries.size)) if p.matrix is None else p.matrix for p in parts]
    if len(lower) <= 8 and all(isinstance(block, np.ndarray) for block in blocks):
        matrix: Any = np.zeros((len(lower), entries.size))
        row = column = 0
        for block in blocks:
            matrix[row : row + len(block), column : column + block.shape[1]] = block
            row, column = row + len(block), column + block.shape[1]
    else:
        from scipy import sparse

        matrix = sparse.block_diag([sparse.csr_array(block) for block in blocks], format="csr")
    extra = sum(part.extra for part in parts)
    if extra:
        is_extra = [np.arange(p.entries.size) >= p.entries.size - p.extra for p in parts]
        order = np.argsort(np.concatenate(is_extra), kind="stable")
        matrix, constant = matrix[:, order], entries.constant
        entries = entries.take(order)
        entries.constant = constant
    return Piecewise(entries, matrix, lower, upper, extra)


def largest_of(size: int, signs: Sequence[float]) -> Piecewise:
    """The largest sign·xᵢ over the signs and entries: the least t that is above them all."""
    from scipy import sparse

    column = sparse.csr_array(np.full((size, 1), -1.0))
    matrix = sparse.block_array([[s * sparse.eye_array(size), column] for s in signs], format="csr")
    entries = end_to_end([Entrywise((size,)), Entrywise((1,), linear=1.0)])
    rows = size * len(signs)
    return Piecewise(entries, matrix, np.full(rows, -np.inf), np.zeros(rows), 1)


class Groups(NamedTuple):
    """entries(x) + Σ weights[g]·‖x[members[starts[g]:starts[g + 1]]]‖₂, on the flattened x.

    The groups are disjoint, and the last one ends with `members`. The weights are positive.
    """

    members: NDArray[np.intp]
    starts: NDArray[np.intp]
    weights: Array
    entries: Entrywise

    def times(self, weight: float) -> "Groups":
        """weight·f, for a positive weight."""
        return self._replace(weights=weight * self.weights, entries=self.entries.times(weight))

    def plus(self, term: Entrywise) -> "Groups | None":
        """f + term, unless some entry would have two different knots."""
        entries = self.entries.plus(term.reshaped(self.entries.shape))
        return None if entries is None else self._replace(entries=entries)

    def shifted(self, factor: Numbers, shift: Array) -> "Groups | None":
        """x ↦ f(factor·x − shift), if there is no shift and the factor is one number."""
        if isinstance(factor, np.ndarray) or shift.any():
            return None
        entries = self.entries.shifted(factor, 0.0) if present(factor, 1.0) else self.entries
        return self._replace(weights=abs(factor) * self.weights, entries=entries)


def joined_groups(parts: Sequence[Groups | Entrywise]) -> Groups | None:
    """The sum of functions of consecutive blocks, if any of them has groups."""
    entries = [part.entries if isinstance(part, Groups) else part for part in parts]
    members, starts, weights, offset = [], [], [], 0
    for part, beside in zip(parts, entries, strict=True):
        if isinstance(part, Groups):
            starts.append(part.starts + sum(map(len, members)))
            members.append(part.members + offset)
            weights.append(part.weights)
        offset += beside.size
    if not members:
        return None
    return Groups(
        np.concatenate(members),
        np.concatenate(starts),
        np.concatenate(weights),
        end_to_end(entries),
    )
