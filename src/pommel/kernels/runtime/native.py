"""What kernels need to work with raw addresses: atomic words, and calls of C functions."""

from collections.abc import Callable
from typing import Any

from pommel.kernels.runtime.definition import Intrinsic


@Intrinsic
def read() -> Any:
    """``(address, k)``: word k from the address, with all that its writer wrote before it."""
    return _on_word(lambda code, word: code.load_atomic(word, "acquire", 8), takes_value=False)


@Intrinsic
def write() -> Any:
    """``(address, k, value)``: set word k."""
    return _on_word(
        lambda code, word, value: code.store_atomic(value, word, "release", 8) and value
    )


@Intrinsic
def add() -> Any:
    """``(address, k, value)``: add to word k in one step, and return what it held."""
    return _on_word(lambda code, word, value: code.atomic_rmw("add", word, value, "seq_cst"))


@Intrinsic
def swap() -> Any:
    """``(address, k, value)``: set word k in one step, and return what it held."""
    return _on_word(lambda code, word, value: code.atomic_rmw("xchg", word, value, "seq_cst"))


@Intrinsic
def call() -> Any:
    """``(address, words)``: call a C function with a tuple of addresses or integers."""
    from llvmlite import ir
    from numba import int64, types
    from numba.core import cgutils
    from numba.extending import intrinsic

    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        words = cgutils.unpack_tuple(code, arguments[1])
        kind = ir.FunctionType(ir.VoidType(), [word.type for word in words])
        code.call(code.inttoptr(arguments[0], kind.as_pointer()), words)
        return context.get_dummy_value()

    def typing(_: Any, address: Any, words: Any) -> Any:
        return types.none(int64, types.UniTuple(int64, len(words))), emit

    return intrinsic(typing)


@Intrinsic
def pause() -> Any:
    """``()``: tell the processor that this is a wait, so it favours the core's other thread."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils
    from numba.extending import intrinsic

    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        if code.module.triple.startswith("x86"):
            kind = ir.FunctionType(ir.VoidType(), [])
            code.call(cgutils.get_or_insert_function(code.module, kind, "llvm.x86.sse2.pause"), [])
        return context.get_dummy_value()

    return intrinsic(lambda _: (types.none(), emit))


def _on_word(operate: Callable[..., Any], takes_value: bool = True) -> Any:
    from numba import int64
    from numba.extending import intrinsic

    def emit(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        address, k, *value = arguments
        return operate(code, code.gep(code.inttoptr(address, k.type.as_pointer()), [k]), *value)

    if takes_value:
        return intrinsic(lambda _, address, k, value: (int64(int64, int64, int64), emit))
    return intrinsic(lambda _, address, k: (int64(int64, int64), emit))
