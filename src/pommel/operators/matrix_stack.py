"""Linear combinations of matrices."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from pommel._base.arrays import Array, as_array
from pommel._base.errors import InputError
from pommel.operators.base import Operator
from pommel.operators.convert import as_operator, is_sparse


class MatrixStack(Operator):
    """The map x ↦ Σᵢ xᵢ·matrices[i], whose adjoint is Y ↦ (⟨matrices[i], Y⟩)ᵢ.

    Args:
        matrices: Dense or sparse matrices of one shape, or an array with three axes.
    """

    _stored = True

    def __init__(self, matrices: Any) -> None:
        if not isinstance(matrices, np.ndarray) and isinstance(matrices, Iterable):
            matrices = list(matrices)
        if isinstance(matrices, list) and any(map(is_sparse, matrices)):
            rows, self.output_shape = _sparse_rows(matrices)
        else:
            array = as_array(matrices, "matrices")
            if array.ndim != 3:
                raise InputError(f"matrices must be a list of matrices, not of shape {array.shape}")
            rows, self.output_shape = array.reshape(len(array), -1), array.shape[1:]
        self._rows = as_operator(rows, "matrices")
        self.input_shape = self._rows.output_shape
        self._cost = self._rows._cost

    def _apply(self, x: Array) -> Array:
        return self._rows._adjoint(x).reshape(self.output_shape)

    def _adjoint(self, y: Array) -> Array:
        return self._rows._apply(y.reshape(-1))

    def _explicit(self) -> Any:
        return self._rows._explicit().T

    def _absolute(self, x: Array) -> Array:
        return self._rows._absolute_adjoint(x).reshape(self.output_shape)

    def _absolute_adjoint(self, y: Array) -> Array:
        return self._rows._absolute(y.reshape(-1))

    @cached_property
    def _absolute_norm(self) -> float:
        return self._rows._absolute_norm


def _sparse_rows(matrices: list[Any]) -> tuple[Any, tuple[int, ...]]:
    """The sparse matrix whose row i is matrices[i], flattened, and the shape of each."""
    from scipy import sparse

    parts = [as_operator(matrix, f"matrices[{i}]") for i, matrix in enumerate(matrices)]
    if len({part.shape for part in parts}) > 1 or not all(part._stored for part in parts):
        raise InputError("matrices must all be dense or sparse arrays of one shape")
    rows = [sparse.coo_array(part._explicit()).reshape(1, -1) for part in parts]
    return sparse.vstack(rows, format="csr"), parts[0].shape
