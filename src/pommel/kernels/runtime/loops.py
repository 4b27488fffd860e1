"""Cutting the bodies of `prange` loops out of a kernel, so that any thread can run a part of one.

    def scale(x, a):                    def scale(_pool, x, a):
        for i in prange(x.size):            _loop_0(_pool, 0, x.size, (a, x))
            x[i] *= a
                                        def _loop_0(_first, _stop, _shared):
                                            a, x = _shared
                                            for _k in range(_stop - _first):
                                                i = _first + _k
                                                x[i] *= a

The compiler then binds the name `_loop_0` to code that hands the body to the pool.
"""

import ast
from collections.abc import Iterator
from types import CodeType
from typing import Any, TypeGuard

from pommel.kernels.runtime.definition import Kernel

# Where LLVM knows that an index is not negative, it drops Python's wrapping and can use SIMD.
_NOT_NEGATIVE = f"(_first & {2**62 - 1})"


def cut_out(kernel: Kernel) -> tuple[CodeType, dict[str, CodeType]]:
    """The code of a threaded kernel, and by name that of each loop's body."""
    original = kernel.python.__code__
    function = next(
        node
        for node in ast.walk(ast.parse(kernel.source))
        if isinstance(node, ast.FunctionDef)
        and min([node.lineno, *(d.lineno for d in node.decorator_list)]) == original.co_firstlineno
    )
    cutter = _Cutter(kernel, function)
    function.decorator_list = []
    cutter.visit(function)
    function.args.args.insert(0, ast.arg("_pool"))

    def compiled(definition: ast.FunctionDef) -> CodeType:
        module = ast.fix_missing_locations(ast.Module([definition], []))
        constants = compile(module, original.co_filename, "exec").co_consts
        return next(constant for constant in constants if isinstance(constant, CodeType))

    return compiled(function), {body.name: compiled(body) for body in cutter.bodies}


class _Cutter(ast.NodeTransformer):
    """Replaces each outermost `prange` loop by a call, and passes the pool to threaded callees."""

    def __init__(self, kernel: Kernel, function: ast.FunctionDef) -> None:
        self.kernel = kernel
        self.bodies: list[ast.FunctionDef] = []
        self.outer = {argument.arg for argument in function.args.args}
        self.outer |= _names(_outside_loops(function), ast.Store)

    def visit_Call(self, call: ast.Call) -> ast.AST:
        callee = self.kernel.callees.get(getattr(call.func, "id", ""))
        if callee and callee.threaded:
            call.args.insert(0, ast.Name("_pool", ast.Load()))
        return self.generic_visit(call)

    def visit_For(self, loop: ast.For) -> ast.AST:
        if not (self.kernel.parallel and _is_parallel(loop)):
            return self.generic_visit(loop)
        nodes = [node for statement in loop.body for node in ast.walk(statement)]
        written = _names(iter(nodes), ast.Store) | {ast.unparse(loop.target)}
        self._check(loop, written)
        shared = sorted((_names(iter(nodes), ast.Load) & self.outer) - written)
        names, name = "".join(f"{name}, " for name in shared), f"_loop_{len(self.bodies)}"
        *start, stop = map(ast.unparse, loop.iter.args)  # type: ignore[attr-defined]
        body = _parse(
            f"def {name}(_first, _stop, _shared):\n"
            f"    ({names}), _pool = _shared, 0\n"
            f"    for _k in range(_stop - _first):\n"
            f"        {ast.unparse(loop.target)} = {'_first' if start else _NOT_NEGATIVE} + _k",
            loop,
        )
        body.body[-1].body += loop.body
        self.bodies.append(self.generic_visit(body))  # type: ignore[arg-type]
        call: ast.AST = _parse(f"{name}(_pool, {[*start, 0][0]}, {stop}, ({names}))", loop)
        return call

    def _check(self, loop: ast.For, written: set[str]) -> None:
        """Refuse what would mean something else once the iterations run apart."""
        place = f"the prange loop at line {loop.lineno} of {self.kernel.python.__name__}"
        counters = {ast.unparse(n.target) for n in ast.walk(loop) if isinstance(n, ast.For)}
        if clashes := sorted((written & self.outer) - counters):
            raise SyntaxError(f"{place} assigns to {clashes[0]!r}, which is also set outside it")
        if loop.orelse or len(loop.iter.args) > 2 or any(map(_leaves, loop.body)):  # type: ignore[attr-defined]
            raise SyntaxError(f"{place} can have no step, else, break or return")


def _is_parallel(node: ast.AST) -> TypeGuard[ast.For]:
    return isinstance(node, ast.For) and ast.unparse(node.iter).startswith("prange(")


def _outside_loops(node: ast.AST) -> Iterator[ast.AST]:
    if not _is_parallel(node):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _outside_loops(child)


def _names(nodes: Iterator[ast.AST], use: type) -> set[str]:
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, use)}


def _leaves(node: ast.AST) -> bool:
    """Whether this part of a loop's body can end the loop."""
    if isinstance(node, ast.For | ast.While):
        return any(isinstance(inner, ast.Return) for inner in ast.walk(node))
    return isinstance(node, ast.Break | ast.Return) or any(map(_leaves, ast.iter_child_nodes(node)))


def _parse(text: str, place: ast.AST) -> Any:
    """One statement, which error messages put at `place`."""
    statement = ast.parse(text).body[0]
    for node in ast.walk(statement):
        ast.copy_location(node, place)
    return statement
