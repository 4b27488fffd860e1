"""An entrywise function behind a map that only picks and scales entries is entrywise in x."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.functions.base import Bound
from pommel.functions.calculus import diagonal_of
from pommel.functions.describe import entrywise_of
from pommel.functions.entrywise import Entrywise
from pommel.operators.base import LinearMap
from pommel.operators.matrices import StoredMatrix


class Selection(NamedTuple):
    """The flattened map with (Kx)[rows] = factors·x[columns], and zeros in its other rows.

    No factor is zero, and no row or column repeats.
    """

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    factors: Array


def selection_of(operator: LinearMap) -> Selection | None:
    """A diagonal or stored operator as a selection, if no row or column has two entries."""
    if (diagonal := diagonal_of(operator)) is not None:
        factors = np.broadcast_to(diagonal, operator.input_shape).ravel()
        kept = np.flatnonzero(factors)
        return Selection(kept, kept, factors[kept])
    # A compound operator is multiplied out only if its cost leaves room for no more than that.
    plain = isinstance(operator, StoredMatrix)
    if not operator.stored or not (plain or operator.cost <= max(operator.shape)):
        return None
    matrix = operator.explicit()
    dense = isinstance(matrix, np.ndarray)
    if dense and np.count_nonzero(matrix[0]) > 1:
        return None
    if (np.count_nonzero(matrix) if dense else matrix.count_nonzero()) > min(operator.shape):
        return None
    rows, columns = matrix.nonzero()
    if not len(rows) == len(np.unique(rows)) == len(np.unique(columns)):
        return None
    return Selection(rows, columns, (matrix @ np.ones(operator.shape[1]))[rows])


def on_entries(function: Bound, operator: LinearMap, offset: Array | None) -> Entrywise | None:
    """x ↦ function(operator·x − offset) as one `Entrywise`, if it is one and has a finite value."""
    selection = selection_of(operator) if function.separable else None
    if selection is None or (entries := entrywise_of(function)) is None:
        return None
    rows, columns, factors = selection
    shift = np.zeros(entries.size) if offset is None else offset.ravel()
    idle = np.delete(np.arange(entries.size), rows)
    fixed = entries.take(idle).value(-shift[idle]) if len(idle) else 0.0
    if fixed == math.inf or not len(rows):
        return None
    moved = entries.take(rows).shifted(factors, shift[rows]).placed(columns, operator.shape[1])
    whole = replace(
        moved,
        constant=moved.constant + entries.constant + fixed,
        cancelled_constant=moved.cancelled_constant + abs(entries.constant) + abs(fixed),
        origins=Bound.origins,
    )
    return whole.reshaped(operator.input_shape)
