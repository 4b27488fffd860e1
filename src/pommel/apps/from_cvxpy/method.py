"""The solve method: CVXPY's checks before the run, and its statuses and values after it."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.error import DPPError, ParameterError
from cvxpy.problems.problem import SolverStats
from cvxpy.problems.problem_form import make_problem_form
from cvxpy.reductions import Chain, Complex2Real, Dgp2Dcp, EvalParams, FlipObjective, Solution
from cvxpy.reductions.complex2real import complex2real
from cvxpy.reductions.cone2cone.exact import ExactCone2Cone
from cvxpy.reductions.solution import failure_solution
from scipy import sparse

from pommel.apps.from_cvxpy.assembly import Translation
from pommel.solver.driver import solve_quietly
from pommel.solver.result import Result, Status

NAME = "POMMEL"

# Options of `Problem.solve` that choose a solver or a way to compile. They have no meaning here.
_IGNORED = ("solver", "ignore_dpp", "canon_backend", "solver_verbose", "bibtex")
_REFUSED = ("qcp", "nlp", "requires_grad")
# A stalled run still gives its point if it came this near, relative to the objective.
_NEARLY = 1e-4

_STATUSES = {
    Status.SOLVED: cp.OPTIMAL,
    Status.INFEASIBLE: cp.INFEASIBLE,
    Status.UNBOUNDED: cp.UNBOUNDED,
    Status.ITERATION_LIMIT: cp.USER_LIMIT,
    Status.TIME_LIMIT: cp.USER_LIMIT,
    Status.STOPPED: cp.USER_LIMIT,
    Status.INTERRUPTED: cp.USER_LIMIT,
}


def solve(
    problem: Any,
    *,
    warm_start: bool = True,
    verbose: bool = False,
    gp: bool = False,
    enforce_dpp: bool = False,
    **options: Any,
) -> Any:
    """Solve a CVXPY problem, set its status, values and dual values, and return its value.

    Args:
        problem: A DCP problem, or with `gp` a DGP one.
        warm_start: Whether to start from the last result, or else from the variables' values.
        verbose: Whether to show progress and print the result.
        gp: Whether the problem is a geometric program.
        enforce_dpp: Whether to refuse a problem that is not DPP, which Pommel does not need.
        **options: Those of `pommel.solve`.
    """
    began = time.perf_counter()
    for name in _REFUSED:
        if options.pop(name, False):
            raise cp.SolverError(f"Pommel does not support {name}=True.")
    options = {name: value for name, value in options.items() if name not in _IGNORED}
    _check(problem, gp, enforce_dpp)
    chain = Chain(reductions=_reductions(problem, gp))
    reduced, inverse_data = chain.apply(problem)
    with _without_values(reduced.variables()):
        translation = Translation(reduced)
    if options.get("checkpoint") is not None:
        translation.identify(reduced)
    if warm_start and options.get("start") is None:
        options["start"] = _start(problem, translation)
    setup = time.perf_counter() - began
    result, _ = solve_quietly(translation.problem, **{"progress": verbose, **options})
    if verbose:
        print(result)

    problem._solver_stats = SolverStats(NAME, result.seconds, setup, result.iterations, result)
    problem._solve_time, problem._compilation_time = result.seconds, setup
    problem._solver_cache[NAME] = result
    solution = chain.invert(_solution(result, translation, reduced), inverse_data)
    solution.attr = {settings.SOLVE_TIME: result.seconds, settings.EXTRA_STATS: result}
    if solution.status in settings.INACCURATE:
        warnings.warn(f"Solution may be inaccurate. {result.message}", UserWarning, stacklevel=3)
    problem.unpack(solution)
    return problem.value


def _check(problem: Any, gp: bool, enforce_dpp: bool) -> None:
    """Raise what CVXPY raises for a problem that a continuous solver cannot take."""
    for parameter in problem.parameters():
        if parameter.value is None:
            raise ParameterError(f"The Parameter '{parameter.name()}' has no value.")
    make_problem_form(problem, gp, False)
    if problem.is_mixed_integer() or any(type(c) is cp.FiniteSet for c in problem.constraints):
        raise cp.SolverError(f"Problem is mixed-integer, but the solver {NAME} is not MIP-capable.")
    if enforce_dpp and not problem.is_dpp("dgp" if gp else "dcp", quad_form_dpp="qp"):
        raise DPPError("The problem is not DPP, and enforce_dpp is set.")


def _reductions(problem: Any, gp: bool) -> list[Any]:
    """CVXPY's own steps to a real DCP minimisation."""
    steps: list[Any] = [Complex2Real()] * complex2real.accepts(problem) + [Dgp2Dcp()] * gp
    steps = [EvalParams(), *steps] if steps else []
    if isinstance(problem.objective, cp.Maximize):
        steps.append(FlipObjective())
    if any(isinstance(constraint, cp.PowConeND) for constraint in problem.constraints):
        steps.append(ExactCone2Cone(target_cones={cp.PowConeND}))
    return steps


@contextmanager
def _without_values(variables: list[Any]) -> Iterator[None]:
    """Hide the values, at which CVXPY's reductions would evaluate atoms, in their domain or not."""
    held = [variable._value for variable in variables]
    for variable in variables:
        variable._value = None
    try:
        yield
    finally:
        for variable, value in zip(variables, held, strict=True):
            variable._value = value


def _start(problem: Any, translation: Translation) -> Any:
    earlier, shape = problem._solver_cache.get(NAME), translation.problem.shape
    if earlier is not None:
        usable = earlier.status not in (Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_ERROR)
        return earlier if usable and earlier.x.shape == shape else None
    given = {
        key: variable.value.toarray() if sparse.issparse(variable.value) else variable.value
        for key, variable in translation.columns.variables.items()
        if variable.sparse_idx is None and variable.value is not None
    }
    x = translation.columns.point(given)
    return x.reshape(shape) if x.any() and np.isfinite(x).all() else None


def _solution(result: Result, translation: Translation, reduced: Any) -> Any:
    status = _STATUSES.get(result.status)
    if status == cp.UNBOUNDED:
        return failure_solution(status)
    if status == cp.INFEASIBLE:
        return failure_solution(status, dual_vars=translation.dual_values(result.ray, None))
    error = result.gap if math.isfinite(result.gap) else result.residual + result.epsilon
    nearly = result.status == Status.STALLED and error <= _NEARLY * max(abs(result.value), 1.0)
    if not (status or nearly) or not np.isfinite(result.x).all():
        raise cp.SolverError(f"Solver '{NAME}' failed. {result.message}")
    found, values = translation.values(result.x), {}
    for variable in reduced.variables():
        value = found.get(variable.id, np.zeros(variable.shape)).reshape(variable.shape)
        diagonal = variable.attributes["diag"]
        values[variable.id] = sparse.diags_array(value.diagonal()) if diagonal else value
    duals = translation.dual_values(result.y, result.x)
    return Solution(status or cp.OPTIMAL_INACCURATE, result.value, values, duals, {})
