"""Products with a matrix rounded to bytes, in integer arithmetic. NumPy's product is the twin.

A byte matrix is an eighth of the memory traffic of float64, and one instruction multiplies 32 of
its entries. Integer sums are exact, so the bits do not depend on the processor or the threads.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.kernels.runtime import Intrinsic, kernel, prange
from pommel.kernels.vectors import flat

Bytes: TypeAlias = NDArray[np.int8]

LARGEST = 127
_WIDE, _TALL = 32, 4
_THREADED_FROM = 1 << 19


def blank(rows: int, columns: int) -> Bytes:
    """Zeros with room for such a matrix, and the padding that the products need either way."""
    return np.zeros((-(-rows // _WIDE) * _WIDE, -(-columns // _WIDE) * _WIDE), dtype=np.int8)


def spared(entries: int) -> bool:
    """Whether to do without bytes for now. NumPy multiplies them more slowly than floats."""
    return _multiply.spared(entries, 0)


def transposed(matrix: Bytes) -> Bytes:
    """The transpose of a padded matrix, stored by rows."""
    if sys.byteorder != "little":
        return matrix.T.copy()
    out = np.empty(matrix.shape[::-1], dtype=np.int8)
    _transpose(matrix.view(np.int64), out.view(np.int64))
    return out


def product(matrix: Bytes, rows: int, factor: float) -> Callable[[Array], Array]:
    """x ↦ the first `rows` entries of factor·matrix·x, with x rounded to 16 bits."""
    run: Callable[..., None] = _multiply
    if matrix.size < _THREADED_FROM:
        run = _multiply.like(matrix, 1.0, np.empty(2), np.empty(2))

    def multiply(x: Array) -> Array:
        out = np.empty(len(matrix))
        run(matrix, float(factor), flat(x), out)
        return out[:rows]

    return multiply


@Intrinsic
def _dots() -> Any:
    """``(matrix, row, x)``: the products of x with four rows, which Numba cannot vectorise well."""
    from llvmlite import ir
    from numba import int32, int64, types
    from numba.core import cgutils
    from numba.extending import intrinsic

    def vector(bits: int, size: int = _WIDE) -> Any:
        return ir.VectorType(ir.IntType(bits), size)

    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        matrix, x = (
            context.make_array(signature.args[k])(context, code, arguments[k]) for k in (0, 2)
        )
        index, width = ir.IntType(64), code.extract_value(matrix.shape, 1)

        def load(array: Any, place: Any, bits: int) -> Any:
            address = code.bitcast(code.gep(array.data, [place]), vector(bits).as_pointer())
            return code.sext(code.load(address, align=1), vector(32))

        def fold(terms: Any) -> Any:
            """The sums of neighbours. After a product, this is x86's multiply-add of words."""
            size = terms.type.count
            picks = (vector(32, size // 2)(list(range(k, size, 2))) for k in (0, 1))
            return code.add(*(code.shuffle_vector(terms, terms, pick) for pick in picks))

        starts = [code.mul(code.add(arguments[1], index(k)), width) for k in range(_TALL)]
        sums = [cgutils.alloca_once_value(code, vector(32, _WIDE // 2)(None)) for _ in starts]
        with cgutils.for_range_slice(code, index(0), width, index(_WIDE)) as (j, _):
            factors = load(x, j, 16)
            for start, total in zip(starts, sums, strict=True):
                terms = code.mul(load(matrix, code.add(start, j), 8), factors)
                code.store(code.add(code.load(total), fold(terms)), total)
        kind = ir.FunctionType(ir.IntType(32), [vector(32, _WIDE // 2)])
        add_up = cgutils.get_or_insert_function(code.module, kind, "llvm.vector.reduce.add.v16i32")
        totals = [code.call(add_up, [code.load(total)]) for total in sums]
        return context.make_tuple(code, signature.return_type, totals)

    def typing(_: Any, matrix: Any, row: Any, x: Any) -> Any:
        return types.UniTuple(int32, _TALL)(matrix, int64, x), emit

    return intrinsic(typing)


@kernel(reorder=True)
def _round(x: Array, words: Any) -> float:
    """Fill `words` with x in the smallest unit that lets no word or sum overflow, and return it."""
    total, squares = 0.0, 0.0
    for j in range(x.size):
        total += abs(x[j])
        squares += x[j] * x[j]
    # The norm bounds the largest entry, and rounding at most doubles an entry.
    unit = max(np.sqrt(squares) / 32_000, total * LARGEST / 2**29)
    inverse = 1 / unit if unit > 0 else 0.0
    for j in range(x.size):
        words[j] = np.int32(np.rint(x[j] * inverse))
    return float(unit)


@kernel(parallel=True)
def _multiply(matrix: Bytes, factor: float, x: Array, out: Array) -> None:
    words = np.zeros(matrix.shape[1], dtype=np.int16)
    unit = factor * _round(x, words)
    for group in prange(out.size // _TALL):
        row = _TALL * np.int64(group)
        sums = _dots(matrix, row, words)
        for k in range(_TALL):
            out[row + k] = unit * sums[k]


@kernel
def _transpose(matrix: Any, out: Any) -> None:
    """Both hold eight bytes a word. Each 8×8 tile swaps its corners at three scales."""
    for top in range(0, matrix.shape[0], _WIDE):
        for j in range(matrix.shape[1]):
            for i in range(top, top + _WIDE, 8):
                a, e = _swap(matrix[i, j], matrix[i + 4, j], 32, 0x00000000FFFFFFFF)
                b, f = _swap(matrix[i + 1, j], matrix[i + 5, j], 32, 0x00000000FFFFFFFF)
                c, g = _swap(matrix[i + 2, j], matrix[i + 6, j], 32, 0x00000000FFFFFFFF)
                d, h = _swap(matrix[i + 3, j], matrix[i + 7, j], 32, 0x00000000FFFFFFFF)
                _finish(a, b, c, d, out, 8 * j, i // 8)
                _finish(e, f, g, h, out, 8 * j + 4, i // 8)


@kernel
def _finish(a: int, b: int, c: int, d: int, out: Any, row: int, column: int) -> None:
    a, c = _swap(a, c, 16, 0x0000FFFF0000FFFF)
    b, d = _swap(b, d, 16, 0x0000FFFF0000FFFF)
    out[row, column], out[row + 1, column] = _swap(a, b, 8, 0x00FF00FF00FF00FF)
    out[row + 2, column], out[row + 3, column] = _swap(c, d, 8, 0x00FF00FF00FF00FF)


@kernel
def _swap(upper: int, lower: int, shift: int, mask: int) -> tuple[int, int]:
    """Exchange the high fields of `upper` with the low fields of `lower`."""
    difference = ((upper >> shift) ^ lower) & mask
    return upper ^ (difference << shift), lower ^ difference


def examples() -> None:
    """Call each kernel once."""
    product(transposed(blank(1, 1)), 1, 1.0)(np.ones(1))
