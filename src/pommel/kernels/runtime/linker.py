"""Loading cached machine code without importing Numba, which takes ten times as long.

The code calls only Python's C interface, the C library and the helpers in three of Numba's
extension modules, which load by themselves. If a version of Numba differs in this, `link` says
so, and the kernel is compiled afresh.
"""

import functools
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from pommel._base.lazy import extension


class Code(NamedTuple):
    """A compiled kernel, as it is stored.

    Attributes:
        machine: An object file.
        entry: The symbol of the function that Python calls.
        environment: The symbol of a pointer that must lead to `constants`.
        constants: The Python objects that the code uses.
        needs: The symbols that it does not define.
    """

    machine: bytes
    entry: str
    environment: str
    constants: list[Any]
    needs: list[str]


def link(code: Code) -> Callable[..., Any] | None:
    """The function, or None if something that it needs is missing."""
    import ctypes

    import llvmlite.binding as llvm

    try:
        functions = _helpers()
    except (ImportError, AttributeError):
        return None
    # Each kernel has an engine of its own, since those of two processes may share a symbol.
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    if not all(map(llvm.address_of_symbol, code.needs)):  # LLVM would abort the process
        return None
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.machine))
    engine.finalize_object()
    environment = functions.Environment({})
    environment.consts.extend(code.constants)
    pointer = ctypes.c_void_p.from_address(engine.get_global_value_address(code.environment))
    pointer.value = id(environment)
    entry = engine.get_function_address(code.entry)
    engine.detach()  # never freed: the pool's threads run in it until the process ends
    function: Callable[..., Any] = functions.make_function(
        functions, "kernel", "", entry, environment, (machine,)
    )
    return function


@functools.cache
def processor() -> str:
    """The processor that code is compiled for."""
    import llvmlite.binding as llvm

    if os.environ.get("NUMBA_CPU_NAME") == "generic":
        return str(llvm.get_process_triple())
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {features}"


@functools.cache
def _helpers() -> Any:
    """Tell LLVM where Numba's helpers are, as Numba does. Returns the one that makes functions."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    functions, general, memory = (
        extension(f"numba.{name}")
        for name in ("_dynfunc", "_helperlib", "core.runtime._nrt_python")
    )
    memory.memsys_use_cpython_allocator()
    llvm.add_symbol("_Py_NoneStruct", id(None))
    for name, address in (functions.c_helpers | general.c_helpers).items():
        llvm.add_symbol(f"numba_{name}", address)
    for name, address in memory.c_helpers.items():
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
    return functions
