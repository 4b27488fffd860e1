"""A user's own operator: any object with `shape`, `matvec` and `rmatvec`."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import Array, Shape, as_shape
from pommel._base.errors import InputError
from pommel._base.pairs import as_complex, as_pairs
from pommel.operators.base import LinearMap, Storage

# Nothing tells what a product costs. This is about a transform's cost for each entry.
_COST_PER_ENTRY = 32.0


class MatrixFree(LinearMap):
    """Calls `matvec` and `rmatvec` on flat copies, and checks what they return.

    PyLops's `dims` and `dimsd` become the shapes of the input and the output.
    """

    storage, trusted = Storage.MATRIX_FREE, False

    def __init__(self, source: Any, name: str) -> None:
        shape = as_shape(getattr(source, "shape", None), f"{name}.shape")
        if len(shape) != 2:
            raise InputError(f"{name}.shape must be (rows, columns), not {shape}")
        if not callable(getattr(source, "rmatvec", None)):
            raise InputError(f"{name} has no rmatvec; add the product with the transpose")
        self.source = source
        self.name = name
        self.output_shape = _folded(getattr(source, "dimsd", None), shape[0])
        self.input_shape = _folded(getattr(source, "dims", None), shape[1])
        self.cost = _COST_PER_ENTRY * sum(shape)
        # The wrappers of SciPy and PyLops round a plain matrix keep it as `A`.
        wrapped = getattr(source, "__dict__", {}).get("A")
        if isinstance(getattr(wrapped, "size", None), int):
            self.cost = float(getattr(wrapped, "size", 0) + sum(shape))

    def apply(self, x: Array) -> Array:
        return self._call("matvec", x, self.output_shape)

    def adjoint(self, y: Array) -> Array:
        return self._call("rmatvec", y, self.input_shape)

    def _call(self, method: str, x: Array, shape: Shape) -> Array:
        result = self._result(method, x, shape)
        if result.dtype.kind == "c":
            raise InputError(
                f"{self.name}.{method} returned complex numbers; it must return real ones, unless "
                f"{self.name}.dtype is complex"
            )
        return np.array(result, dtype=np.float64, order="C")

    def _result(self, method: str, x: Any, shape: Shape) -> Any:
        try:
            result = np.asarray(getattr(self.source, method)(x.flatten()))
        except NotImplementedError:
            raise InputError(f"{self.name}.{method} is not implemented; define it") from None
        if result.dtype.kind not in "fiubc":
            raise InputError(
                f"{self.name}.{method} returned no array of numbers; it must return one"
            )
        if result.size != math.prod(shape):
            raise InputError(
                f"{self.name}.{method} returned shape {result.shape}; by {self.name}.shape = "
                f"{self.shape} it must return {math.prod(shape)} entries"
            )
        return result.reshape(shape)


class ComplexFree(MatrixFree):
    """The same for an operator whose `dtype` is complex, on pairs of real and imaginary parts."""

    def __init__(self, source: Any, name: str) -> None:
        super().__init__(source, name)
        self.input_shape, self.output_shape = (*self.input_shape, 2), (*self.output_shape, 2)
        self.cost *= 2

    def _call(self, method: str, x: Array, shape: Shape) -> Array:
        return as_pairs(self._result(method, as_complex(x), shape[:-1])).copy()


class Subclassed(MatrixFree):
    """A user's subclass of `Operator`, with the two shapes, `_apply` and `_adjoint`."""

    def __init__(self, source: Any) -> None:
        self.source, self.name = source, type(source).__name__
        if not (hasattr(source, "_apply") and hasattr(source, "_adjoint")):
            raise InputError(f"{self.name} has no products; pass an object with matvec and rmatvec")
        self.input_shape, self.output_shape = source.input_shape, source.output_shape
        self.cost = getattr(source, "_cost", _COST_PER_ENTRY * sum(self.shape))

    def _call(self, method: str, x: Array, shape: Shape) -> Array:
        product = self.source._apply if method == "matvec" else self.source._adjoint
        return np.array(product(x), dtype=np.float64).reshape(shape)


def _folded(dims: object, size: int) -> Shape:
    if isinstance(dims, tuple | list) and dims and math.prod(dims) == size:
        return as_shape(dims)
    return (size,)
