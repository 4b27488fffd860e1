"""What the estimators share: weights, penalties, and the meaning of `tol` and `max_iter`."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import _check_sample_weight

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.functions import L1, Function, NonNegative, SquaredL2
from pommel.methods.auto import interior, newton
from pommel.problems.classes import Minimize
from pommel.solver.driver import solve_quietly
from pommel.solver.result import Result, Status

# No gap much below this share of the objective can be certified.
_LEAST_RTOL = 1e-13
# A step that factors no matrix counts as this share of an iteration.
_CHEAP_STEPS = 100
_FACTORING = (newton.NAME, interior.NAME)

#: The arguments of `validate_data` for a fit.
CHECKS: dict[str, Any] = {"accept_sparse": ["csr", "csc"], "dtype": [np.float64, np.float32]}


class Fit(NamedTuple):
    """A result, and the iterations that it counts as."""

    result: Result
    iterations: int


def weighted(X: Any, y: Any, weights: Any) -> tuple[Any, Any, Array]:
    """The samples whose weight is not zero, in float64, and their weights, which sum to 1."""
    weights = _check_sample_weight(weights, X, dtype=np.float64, ensure_non_negative=True)
    if not weights.any():
        raise InputError("Sample weights must contain at least one non-zero number.")
    if not weights.all():
        kept = np.flatnonzero(weights)
        X, y, weights = X[kept], y[kept], weights[kept]
    return X.astype(np.float64, copy=False), y, weights / weights.sum()


def elastic(
    strength: float, l1_ratio: float, regularizer: Function | None = None, positive: bool = False
) -> Function:
    """strength·(l1_ratio·‖w‖₁ + (1 − l1_ratio)·½‖w‖²), and whatever else is asked of w."""
    penalty = strength * l1_ratio * L1() + strength * (1 - l1_ratio) * SquaredL2()
    penalty = penalty + NonNegative() if positive else penalty
    return penalty if regularizer is None else penalty + regularizer


def fit(problem: Minimize, tol: float, max_iter: int, start: object = None) -> Fit:
    """Solve as accurately as scikit-learn's `tol` implies, and warn in its way on falling short.

    Its tolerances bound changes of coefficients or slopes, and a gap goes by their squares. Its
    iterations are costly ones, which only steps that factor a matrix resemble.
    """
    rtol = max(min(tol, 1.0) ** 2, _LEAST_RTOL)
    result = solve_quietly(problem, rtol=rtol, max_iter=max_iter, start=start)[0]
    iterations = result.iterations
    if result.engine not in _FACTORING:
        if result.status == Status.ITERATION_LIMIT:
            left = (_CHEAP_STEPS - 1) * max_iter
            result = solve_quietly(problem, rtol=rtol, max_iter=left, start=result)[0]
            iterations += result.iterations
        iterations = math.ceil(iterations / _CHEAP_STEPS)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_ERROR):
        raise InputError(f"The model cannot be fitted; check `regularizer`. {result.message}")
    if not (result.converged or result.gap <= max(tol, 1e3 * _LEAST_RTOL) * abs(result.value)):
        warnings.warn(
            f"The fit ended as {result.status}, with a gap of {result.gap:.2e} at an objective of "
            f"{result.value:.2e}. Raise max_iter or tol, scale the features, or regularise more.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return Fit(result, max(iterations, 1))
