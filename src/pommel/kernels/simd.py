"""The two inner loops of sparse products, in LLVM's terms: Numba cannot vectorise or prefetch them.

Both walk a slice, whose entry k belongs to lane k mod 8. They load indices 32 bits at a time and
multiply in pairs, which every 64-bit processor can do.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pommel.kernels.runtime import Intrinsic

LANES = 8

_AHEAD = 2048


@Intrinsic
def lane_sums() -> Any:
    """``(index, values, x, base, start, stop)``: each lane's Σ values[k]·x[base + index[k]]."""
    from numba import float64, int64, types
    from numba.core import cgutils
    from numba.extending import intrinsic

    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        walk = _Walk(context, code, signature, arguments)
        sums = [cgutils.alloca_once_value(code, walk.pair([0.0, 0.0])) for _ in range(LANES // 2)]
        with walk.steps() as pairs:
            for total, (values, places) in zip(sums, pairs, strict=True):
                terms = code.fmul(values, walk.join(map(code.load, places)), flags=["contract"])
                code.store(code.fadd(code.load(total), terms, flags=["contract"]), total)
        lanes = [lane for total in sums for lane in walk.split(code.load(total))]
        return context.make_tuple(code, signature.return_type, lanes)

    def typing(_: Any, index: Any, values: Any, x: Any, base: Any, start: Any, stop: Any) -> Any:
        return types.UniTuple(float64, LANES)(index, values, x, int64, int64, int64), emit

    return intrinsic(typing)


@Intrinsic
def lane_scatter() -> Any:
    """``(index, values, x, base, start, stop, w)``: x[base + index[k]] += values[k]·w[lane]."""
    from numba import int64, types
    from numba.extending import intrinsic

    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        walk = _Walk(context, code, signature, arguments)
        lanes = [code.extract_value(arguments[6], lane) for lane in range(LANES)]
        weights = [walk.join(lanes[lane : lane + 2]) for lane in range(0, LANES, 2)]
        with walk.steps() as pairs:
            for weight, (values, places) in zip(weights, pairs, strict=True):
                for term, place in zip(walk.split(code.fmul(values, weight)), places, strict=True):
                    code.store(code.fadd(code.load(place), term), place)
        return context.get_dummy_value()

    def typing(
        _: Any, index: Any, values: Any, x: Any, base: Any, start: Any, stop: Any, w: Any
    ) -> Any:
        return types.none(index, values, x, int64, int64, int64, w), emit

    return intrinsic(typing)


class _Walk:
    """Writes the code of the loop over a slice."""

    def __init__(self, context: Any, code: Any, signature: Any, arguments: Any) -> None:
        from llvmlite import ir

        self.ir, self.code = ir, code
        self.word, self.wide = ir.IntType(32), ir.IntType(64)
        self.pair = ir.VectorType(ir.DoubleType(), 2)
        self.short = signature.args[0].dtype.bitwidth == 16
        self.index, self.values, x = (
            context.make_array(kind)(context, code, array).data
            for kind, array in zip(signature.args[:3], arguments, strict=False)
        )
        self.x = code.gep(x, [arguments[3]])
        self.start, self.stop = arguments[4:6]

    @contextmanager
    def steps(self) -> Iterator[list[tuple[Any, list[Any]]]]:
        """The loop's body gets four pairs of values, each with its two addresses in x."""
        from numba.core import cgutils

        with cgutils.for_range_slice(self.code, self.start, self.stop, self.wide(LANES)) as (k, _):
            self._prefetch(self.values, k)
            self._prefetch(self.index, k)
            yield [
                (self._load(self.values, k, lane, self.pair, 8), self._addresses(k, lane))
                for lane in range(0, LANES, 2)
            ]

    def join(self, numbers: Any) -> Any:
        pair = self.pair(None)
        for i, number in enumerate(numbers):
            pair = self.code.insert_element(pair, number, self.word(i))
        return pair

    def split(self, pair: Any) -> list[Any]:
        return [self.code.extract_element(pair, self.word(i)) for i in range(2)]

    def _at(self, array: Any, k: Any, offset: int, kind: Any) -> Any:
        place = self.code.gep(array, [self.code.add(k, self.wide(offset))])
        return self.code.bitcast(place, kind.as_pointer())

    def _load(self, array: Any, k: Any, offset: int, kind: Any, align: int) -> Any:
        return self.code.load(self._at(array, k, offset, kind), align=align)

    def _addresses(self, k: Any, lane: int) -> list[Any]:
        code, word = self.code, self.word
        if self.short:
            both = self._load(self.index, k, lane, word, 2)
            columns = [code.and_(both, word(0xFFFF)), code.lshr(both, word(16))]
            columns = columns if sys.byteorder == "little" else columns[::-1]
        else:
            columns = [self._load(self.index, k, lane + i, word, 4) for i in range(2)]
        return [code.gep(self.x, [code.zext(column, self.wide)]) for column in columns]

    def _prefetch(self, array: Any, k: Any) -> None:
        """Call the entries `_AHEAD` further on into the second-level cache. It cannot fault."""
        from numba.core import cgutils

        place = self._at(array, k, _AHEAD, self.ir.IntType(8))
        kind = self.ir.FunctionType(self.ir.VoidType(), [place.type, *[self.word] * 3])
        prefetch = cgutils.get_or_insert_function(self.code.module, kind, "llvm.prefetch.p0")
        self.code.call(prefetch, [place, self.word(0), self.word(2), self.word(1)])
