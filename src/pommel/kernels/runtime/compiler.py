"""Compiling a kernel with Numba.

`numba.njit` would optimise every function that a kernel calls and make machine code of it, and
then do both again within the kernel. Here a callee is only translated to LLVM's language, and the
kernel that Python calls is optimised as a whole. That is where the runtime leans on Numba's inner
interfaces.
"""

import functools
import gc
import inspect
import signal
import threading
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from pommel.kernels.runtime import loops, pool, spread
from pommel.kernels.runtime.definition import Intrinsic, Kernel
from pommel.kernels.runtime.linker import Code


def compile_for(
    kernel: Kernel, arguments: tuple[Any, ...]
) -> tuple[Callable[..., Any], Code | None]:
    """The function for arguments of these types, and its code if another process could use it."""
    signature = tuple(map(numba.typeof, (0, *arguments) if kernel.threaded else arguments))
    with _interruptible(), global_compiler_lock, _compiling():
        result = _translate(_function(kernel), kernel.reorder, signature, whole=True)
        return result.entry_point, _code(result)


@functools.cache
def _function(kernel: Kernel) -> Callable[..., Any]:
    """The kernel's function, with all that it calls in a form that Numba takes."""
    scope = kernel.python.__globals__ | {
        name: _callee(each) for name, each in kernel.callees.items()
    }
    code = kernel.python.__code__
    if kernel.threaded:
        code, bodies = loops.cut_out(kernel)
        share = functools.partial(_translate, _function(pool.share), False)
        for name, body in bodies.items():
            part = functools.partial(_translate, types.FunctionType(body, scope), kernel.reorder)
            scope[name] = spread.over_pool(part, share)
    return types.FunctionType(code, scope, None, kernel.python.__defaults__)


@functools.cache
def _callee(kernel: Kernel) -> Any:
    """What stands for a kernel within another."""
    if isinstance(kernel, Intrinsic):
        return kernel.python()
    function = _function(kernel)
    parameters = inspect.signature(function)

    def typing(_: Any, *given: Any, **named: Any) -> Any:
        bound = parameters.bind(*given, **named).arguments
        signature = tuple(
            numba.types.unliteral(bound[name]) if name in bound else numba.typeof(other.default)
            for name, other in parameters.parameters.items()
        )
        result = _translate(function, kernel.reorder, signature)

        def emit(context: Any, code: Any, _: Any, arguments: Any) -> Any:
            context.add_linking_libs([result.library])
            return context.call_internal(code, result.fndesc, result.signature, arguments)

        return result.signature, emit

    first = inspect.Parameter("_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    everything = parameters.replace(parameters=[first, *parameters.parameters.values()])
    vars(typing).update(__signature__=everything)
    typing.__name__ = kernel.python.__name__
    return intrinsic(typing)


@functools.cache
def _translate(
    function: Callable[..., Any], reorder: bool, signature: tuple[Any, ...], whole: bool = False
) -> Any:
    """Numba's result: if `whole`, machine code that Python can call, and else code to link."""
    options = {
        "nopython": True,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract", "nsz"} if reorder else False,
        "no_cpython_wrapper": not whole,
        "no_cfunc_wrapper": True,
    }
    flags = cpu_target.options.parse_as_flags(compiler.Flags(), options)
    flags.no_compile = not whole
    contexts = cpu_target.typing_context, cpu_target.target_context
    kind: Any = _Whole if whole else _Part
    library = kind(contexts[1].codegen(), function.__name__)
    library.enable_object_caching()
    return compiler.compile_extra(
        *contexts, function, signature, None, flags, {}, library, pipeline_class=_Loops
    )


class _Loops(compiler.CompilerBase):
    """Numba's passes, less those that plain loops do not need."""

    def define_pipelines(self) -> list[Any]:
        needless = {"nopython_rewrites", "inline_inlinables", "literal_unroll"}
        if not any(map(inspect.iscode, self.state.func_id.code.co_consts)):
            needless |= {"inline_closure_likes", "make_function_op_code_to_jit_function"}
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0].name() not in needless]
        manager.finalize()
        return [manager]


class _Whole(codegen.JITCodeLibrary):
    """Code that is optimised once, after its parts are linked in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Whole):
    """Code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _code(result: Any) -> Code | None:
    library = result.library
    if library.has_dynamic_globals:  # it holds addresses of this process
        return None
    module = library._final_module
    symbols = [*module.functions, *module.global_variables]
    return Code(
        library._get_compiled_object(),
        result.fndesc.llvm_cpython_wrapper_name,
        result.fndesc.env_name,
        list(result.environment.consts),
        [s.name for s in symbols if s.is_declaration and not s.name.startswith("llvm.")],
    )


@contextmanager
def _compiling() -> Iterator[None]:
    """Pause the garbage collector, which would take a tenth of the time, and override
    NUMBA_DISABLE_JIT, which is for debugging one's own functions: kernels cannot run as Python."""
    config: Any = numba.config
    config.reload_config()
    disabled, collecting = config.DISABLE_JIT, gc.isenabled()
    try:
        config.DISABLE_JIT = False
        gc.disable()
        yield
    finally:
        config.DISABLE_JIT = disabled
        if collecting:
            gc.enable()


@contextmanager
def _interruptible() -> Iterator[None]:
    """Put off a Ctrl-C that falls in LLVM's callbacks or in a finaliser, where it would be lost."""

    def interrupt(number: int, frame: types.FrameType | None) -> None:
        names = (caller.f_code.co_name for caller, _ in traceback.walk_stack(frame))
        if not any(name.startswith(("_raw_object_cache", "__del__")) for name in names):
            raise KeyboardInterrupt
        threading.Timer(0.02, signal.raise_signal, [number]).start()

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
