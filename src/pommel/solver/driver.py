"""`solve` and `minimize`: check the options, set up a run, and warn if it falls short."""

import inspect
import math
import os
import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from pommel._base import work
from pommel._base.errors import ConvergenceWarning, InputError
from pommel.functions import Function
from pommel.kernels.runtime import expect_vectors, limited_to
from pommel.methods.auto.plan import Auto
from pommel.methods.base import Method
from pommel.operators.checks import check_adjoint
from pommel.operators.resources import reserved
from pommel.problems.classes import Minimize, Problem, Saddle
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model, folded_model, structure_of
from pommel.solver import registry
from pommel.solver.divergence import DivergenceWatch
from pommel.solver.progress import progress_bar
from pommel.solver.result import Result, State, Status
from pommel.solver.run import Run
from pommel.solver.starts import from_start
from pommel.solver.stopping import Limits
from pommel.solver.tolerance import DEFAULT_RTOL

_held: ContextVar[list[Result] | None] = ContextVar("pommel_warnings", default=None)


def solve(
    problem: Problem,
    method: str | Method = "auto",
    *,
    rtol: float = DEFAULT_RTOL,
    atol: float = 0.0,
    max_iter: int | None = None,
    time_limit: float | None = None,
    start: object = None,
    callback: Callable[[State], object] | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Result:
    """Solve a problem until gap ≤ atol + rtol·scale, where scale is the size of the objective.

    Any other end gives the best point so far with its true certificate. It also warns with
    `ConvergenceWarning`, unless the end was your own limit, callback or Ctrl-C.

    Args:
        problem: A `Minimize`, `Saddle`, `Nash` or `VariationalInequality`.
        method: A method's name, which "restarted-" may precede, or an object of `pommel.methods`.
        rtol: The relative tolerance.
        atol: The absolute tolerance.
        max_iter: The most iterations. With neither limit given, it is 200,000.
        time_limit: The most seconds.
        start: An earlier result, a point x, or a pair (x, y).
        callback: Called with the `State` at each check. It stops the run by returning true.
        progress: Whether to show a progress bar on standard error.
        checkpoint: A file to which the run is saved at intervals, and from which it resumes.

    Raises:
        InputError: For a bad argument, or a method that does not take the problem.
    """
    began = work.clock()
    limits = Limits.checked(rtol, atol, max_iter, time_limit)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one argument, not {callback!r}")
    with limited_to(limits.time_limit):
        written, chosen = Model(problem), registry.resolve(method)
        registry.require(chosen, written)
        model = folded_model(written) if isinstance(chosen, Auto) else written
        blocks = None if start is None else from_start(model, start)
        run = Run(model, chosen, limits, began)
        run.callback = callback
        if checkpoint is None and isinstance(earlier := getattr(start, "result", start), Result):
            run.checker.earlier_value = earlier.value
        if isinstance(problem, Minimize | Saddle):
            run.find_ray = DivergenceWatch()
        with reserved(), np.errstate(all="ignore"), progress_bar(progress) as run.report:
            _prepare_blas(model)
            prepare_operators(model)
            if checkpoint is None:
                result = run.go(blocks)
            else:
                result = _go_saving(run, blocks, checkpoint, written)
    if not limits.asked_for(result.status):
        warn(result)
    return result


def solve_quietly(problem: Problem, **options: Any) -> tuple[Result, bool]:
    """`solve` without its warning, and whether there would have been one."""
    held: list[Result] = []
    token = _held.set(held)
    try:
        return solve(problem, **options), bool(held)
    finally:
        _held.reset(token)


def warn(result: Result) -> None:
    """Warn that a run fell short, from the line of the user's own code that began it."""
    if (held := _held.get()) is not None:
        held.append(result)
    else:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=_user_level())


def minimize(
    objective: Function, shape: int | Sequence[int] | None = None, **options: Any
) -> Result:
    """Minimise a sum of functions: ``solve(Minimize(objective, shape), **options)``."""
    return solve(Minimize(objective, shape), **options)


def _prepare_blas(model: Model) -> None:
    """The user's own code may make long calls that gain from BLAS's threads, so it keeps them."""
    structure = structure_of(model)
    functions = all(term.function.trusted for cost in structure.costs for term in cost.terms)
    if functions and all(operator.trusted for _, operator in structure.operators):
        expect_vectors(max(math.prod(block.layout.shape) for block in structure.blocks))


def prepare_operators(model: Model) -> None:
    """Drop stale copies of matrices, and test matrix-free adjoints: either voids a certificate."""
    for name, operator in structure_of(model).operators:
        operator.refresh()
        if not operator.trusted:
            check_adjoint(operator, f"the operator of {name}")


def _go_saving(
    run: Run, start: Iterate | None, path: str | os.PathLike[str], written: Model
) -> Result:
    """Resume from the checkpoint at `path` if there is one, and keep it up to date."""
    from pommel.solver.checkpoint import Checkpoint

    checkpoint = Checkpoint(path, written)
    earlier = checkpoint.resume()
    if earlier is not None:
        start = from_start(run.model, earlier)

    def save_if_due(run: Run) -> None:
        if checkpoint.due():
            checkpoint.save(run.result(Status.INTERRUPTED))

    run.save, run.state.saved = save_if_due, True
    result = run.go(start)
    if not math.isnan(result.value):
        checkpoint.save(result)
    return result


def _user_level() -> int:
    """The stack level, for `warn`, of the first caller outside the package."""
    package = str(Path(__file__).parents[1]) + os.sep
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    return level
