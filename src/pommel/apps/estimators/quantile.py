"""Quantile regression."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn import linear_model
from sklearn.utils.validation import validate_data

from pommel.apps.estimators.design import Design
from pommel.apps.estimators.fitting import CHECKS, elastic, fit, weighted
from pommel.functions import Function
from pommel.functions.entrywise import Entrywise


class QuantileRegressor(linear_model.QuantileRegressor):  # type: ignore[misc]
    """scikit-learn's `QuantileRegressor`, with a proved gap and any further penalty or constraint.

    It minimises the weighted mean of the pinball loss of y − Xw − intercept, plus
    alpha·‖w‖₁ + regularizer(w). `solver` and `solver_options` are accepted and have no effect.

    Args:
        regularizer: A Pommel function of the vector `coef_`.
        tol: The fit aims at a relative gap of tol², and warns if it ends above tol.
        max_iter: The most steps that factor a matrix. A hundred cheaper steps count as one.

    Attributes:
        gap_: A proved bound on how far that objective is from its least.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **linear_model.QuantileRegressor._parameter_constraints,
        "tol": linear_model.LogisticRegression._parameter_constraints["tol"],
        "max_iter": linear_model.LogisticRegression._parameter_constraints["max_iter"],
        "regularizer": [Function, None],
    }

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: dict[str, Any] | None = None,
        regularizer: Function | None = None,
        tol: float = 1e-4,
        max_iter: int = 1000,
    ) -> None:
        self.quantile, self.alpha, self.fit_intercept = quantile, alpha, fit_intercept
        self.solver, self.solver_options = solver, solver_options
        self.regularizer, self.tol, self.max_iter = regularizer, tol, max_iter

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the conditional quantile of y."""
        self._validate_params()
        X, y = validate_data(self, X, y, y_numeric=True, **CHECKS)
        X, y, weights = weighted(X, y.astype(np.float64), sample_weight)
        level = float(np.median(y)) * self.fit_intercept
        design = Design(X, weights, 1, self.fit_intercept, self.fit_intercept)
        left, right = -self.quantile * weights, (1 - self.quantile) * weights
        loss = Entrywise(y.shape, left=left, right=right, label="Pinball")
        problem = design.problem(loss, y - level, elastic(self.alpha, 1.0, self.regularizer))
        result, self.n_iter_ = fit(problem, self.tol, self.max_iter)
        (self.coef_,), (intercept,) = design.split(result.x)
        self.intercept_, self.gap_ = level + float(intercept), result.gap
        return self
