"""The LLVM code that hands the body of a `prange` loop to the pool.

The loop's variables go in a frame on the caller's stack. The pool sees only the frame's address
and that of a C function `(frame, first, stop)`, so one pool serves loops of all types.
"""

from typing import Any

from llvmlite import ir
from numba import int64, types
from numba.core import cgutils
from numba.core.callconv import errcode_t, excinfo_ptr_t
from numba.extending import intrinsic

_WORD = ir.IntType(64)
_SHARED, _STATUS, _EXCEPTION = range(3)  # the fields of a frame


def over_pool(body: Any, share: Any) -> Any:
    """``(pool, start, stop, shared)``: run `body` by way of `share`, and raise what it raises.

    Both are functions that compile for a tuple of types.
    """

    def typing(_: Any, pool: Any, start: Any, stop: Any, shared: Any) -> Any:
        shared = types.unliteral(shared)
        part = body((int64, int64, shared))
        whole = share((int64,) * 5)

        def emit(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
            context.add_linking_libs([part.library, whole.library])
            variables = _borrowed(context, code, shared, arguments[3])
            entry, status = _entry(context, code.module, part, variables.type)
            frame = cgutils.alloca_once(code, entry.args[0].type.pointee, zfill=True)
            code.store(variables, _field(code, frame, _SHARED))
            addresses = [code.ptrtoint(pointer, _WORD) for pointer in (entry, frame)]
            context.call_internal(code, whole.fndesc, whole.signature, [*arguments[:3], *addresses])
            failure, exception = (code.load(_field(code, frame, k)) for k in (_STATUS, _EXCEPTION))
            with cgutils.if_unlikely(code, cgutils.is_not_null(code, failure)):
                raised = status._replace(code=failure, excinfoptr=exception)
                context.call_conv.return_status_propagate(code, raised)
            return context.get_dummy_value()

        return types.none(int64, int64, int64, shared), emit

    return intrinsic(typing)


def _entry(context: Any, module: Any, part: Any, variables: Any) -> tuple[Any, Any]:
    """The C function that runs a part of the loop, and the status of its call."""
    frame_type = ir.LiteralStructType([variables, errcode_t, excinfo_ptr_t])
    kind = ir.FunctionType(ir.VoidType(), [frame_type.as_pointer(), _WORD, _WORD])
    entry = ir.Function(module, kind, module.get_unique_name("entry"))
    entry.linkage = "internal"
    code = ir.IRBuilder(entry.append_basic_block())
    frame, first, stop = entry.args
    arguments = [first, stop, code.load(_field(code, frame, _SHARED))]
    status, _ = context.call_internal_no_propagate(code, part.fndesc, part.signature, arguments)
    with cgutils.if_unlikely(code, status.is_error):
        code.store(status.code, _field(code, frame, _STATUS))
        code.store(status.excinfoptr, _field(code, frame, _EXCEPTION))
    code.ret_void()
    return entry, status


def _field(code: Any, frame: Any, index: int) -> Any:
    return cgutils.gep_inbounds(code, frame, 0, index)


def _borrowed(context: Any, code: Any, kind: Any, value: Any) -> Any:
    """The value with arrays that count no references, for which the threads would contend."""
    if isinstance(kind, types.BaseTuple):
        items: Any = kind
        for k, item in enumerate(items):
            inner = _borrowed(context, code, item, code.extract_value(value, k))
            value = code.insert_value(value, inner, k)
    elif isinstance(kind, types.Array):
        k = context.data_model_manager[kind].get_field_position("meminfo")
        value = code.insert_value(value, value.type.elements[k](None), k)
    return value
