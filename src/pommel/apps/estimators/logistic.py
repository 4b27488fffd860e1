"""Logistic regression, binary or multinomial."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn import linear_model
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import _check_sample_weight, validate_data

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.apps.estimators.design import Design
from pommel.apps.estimators.fitting import CHECKS, elastic, fit, weighted
from pommel.functions import Function
from pommel.functions.base import Bound
from pommel.functions.classification import SoftMaxima, WithIntercepts, logistic_sum


class LogisticRegression(linear_model.LogisticRegression):  # type: ignore[misc]
    """scikit-learn's `LogisticRegression`, with a proved gap and any further penalty or constraint.

    It minimises the weighted mean of the logistic or multinomial loss, plus
    (l1_ratio·‖w‖₁ + (1 − l1_ratio)·½‖w‖²)/(C·S) + regularizer(w), where S is the sum of the
    weights. The intercept is never penalised. `solver`, `dual`, `intercept_scaling`,
    `random_state`, `verbose` and `n_jobs` are accepted and have no effect.

    Args:
        regularizer: A Pommel function of `coef_`: of a vector for two classes, and else of the
            matrix with a row for each class.
        tol: The fit aims at a relative gap of tol², and warns if it ends above tol.
        max_iter: The most steps that factor a matrix. A hundred cheaper steps count as one.

    Attributes:
        gap_: A proved bound on how far that objective is from its least.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **linear_model.LogisticRegression._parameter_constraints,
        "regularizer": [Function, None],
    }
    coef_: Array
    intercept_: Array

    def __init__(
        self,
        penalty: str | None = "deprecated",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-4,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        random_state: Any = None,
        solver: str = "lbfgs",
        max_iter: int = 100,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
        regularizer: Function | None = None,
    ) -> None:
        self.penalty, self.C, self.l1_ratio, self.regularizer = penalty, C, l1_ratio, regularizer
        self.fit_intercept, self.class_weight = fit_intercept, class_weight
        self.tol, self.max_iter, self.warm_start = tol, max_iter, warm_start
        self.solver, self.dual, self.intercept_scaling = solver, dual, intercept_scaling
        self.random_state, self.verbose, self.n_jobs = random_state, verbose, n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit two classes with one row of coefficients, or more with a row for each."""
        self._validate_params()
        X, y = validate_data(self, X, y, **CHECKS)
        check_classification_targets(y)
        kind, (classes, codes) = X.dtype, np.unique(y, return_inverse=True)
        given = _check_sample_weight(sample_weight, X, dtype=np.float64, ensure_non_negative=True)
        by_class = compute_class_weight(
            self.class_weight, classes=classes, y=y, sample_weight=given
        )
        given = given * np.nan_to_num(by_class[codes], posinf=0.0)
        X, codes, weights = weighted(X, codes, given)
        if codes.min() == codes.max():
            raise InputError(
                f"The fit needs 2 classes, but has only one class: {classes[codes[0]]}"
            )
        loss: Bound
        if (rows := len(classes)) == 2:
            rows, loss = 1, logistic_sum(2.0 * codes - 1, weights)
        else:
            hits = np.equal.outer(np.arange(rows), codes).astype(np.float64)
            loss = (WithIntercepts if self.fit_intercept else SoftMaxima)(hits, weights)
        design = Design(X, weights, rows, self.fit_intercept, self.fit_intercept and rows == 1)
        strength = 0.0 if self.penalty is None else 1 / (self.C * given.sum())
        l1_ratio = {"l1": 1.0, "l2": 0.0}.get(str(self.penalty), self.l1_ratio or 0.0)
        problem = design.problem(loss, None, elastic(strength, l1_ratio, self.regularizer))
        warm = self.warm_start and hasattr(self, "coef_")
        start = design.joined(self.coef_, self.intercept_) if warm else None
        result, iterations = fit(problem, self.tol, self.max_iter, start)
        coefficients, intercepts = design.split(result.x)
        if isinstance(loss, WithIntercepts):
            intercepts += loss.intercepts(design.operator.apply(result.x))[0]
            intercepts -= intercepts.mean()
        self.coef_, self.intercept_ = coefficients.astype(kind), intercepts.astype(kind)
        self.classes_, self.n_iter_, self.gap_ = classes, np.array([iterations]), result.gap
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        return tags
