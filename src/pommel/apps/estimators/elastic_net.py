"""Least squares with the elastic net's penalty, for one penalty or along a path of them."""

import numbers
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn import linear_model
from sklearn.utils.validation import check_X_y, validate_data

from pommel._base.arrays import Array, as_array, as_count, as_number, as_positive
from pommel._base.errors import InputError
from pommel.apps.estimators.design import Design
from pommel.apps.estimators.fitting import CHECKS, elastic, fit, weighted
from pommel.functions import Function
from pommel.functions.entrywise import Entrywise

# A matrix is replaced by its triangular factor if it is this many times taller than wide.
_TALL = 2


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    alphas: Any = 100,
    positive: bool = False,
    regularizer: Function | None = None,
    coef_init: Any = None,
    tol: float = 1e-4,
    max_iter: int = 1000,
) -> tuple[Array, Array, Array]:
    """The elastic net for many penalties, each begun at the answer for the one before.

    As in scikit-learn there is no intercept, so centre X and y first.

    Args:
        X: The samples, dense or sparse.
        y: One target for each sample.
        l1_ratio: The share of the ℓ₁ norm in the penalty.
        eps: The smallest penalty over the largest, if `alphas` is a number.
        alphas: The penalties, or how many to take, from the least that makes all coefficients 0.
        positive: Whether the coefficients must be at least 0.
        regularizer: A function of the coefficients, added to every objective as it is.
        coef_init: The start for the largest penalty.
        tol: As for `ElasticNet`.
        max_iter: Likewise, for each penalty.

    Returns:
        The penalties in falling order, a column of coefficients for each, and their gaps.
    """
    X, y = check_X_y(X, y, accept_sparse=["csr", "csc"], dtype=np.float64, y_numeric=True)
    y, count = y.astype(np.float64), len(y)
    if as_number(l1_ratio, "l1_ratio", at_least=0) > 1:
        raise InputError(f"l1_ratio must be between 0 and 1, not {l1_ratio}")
    if alphas is None or isinstance(alphas, numbers.Integral):
        if not l1_ratio:
            raise InputError("no penalty makes a ridge's coefficients 0; give alphas as a list")
        slopes = X.T @ y / count
        largest = max((slopes if positive else np.abs(slopes)).max() / l1_ratio, 1e-15)
        steps = as_count(100 if alphas is None else alphas, "alphas")
        alphas = np.geomspace(largest, as_positive(eps, "eps") * largest, steps)
    alphas = np.sort(as_array(alphas, "alphas").ravel())[::-1]
    if alphas[-1] < 0:
        raise InputError("alphas holds a negative penalty; each must be at least 0")
    if not sparse.issparse(X) and count >= _TALL * X.shape[1]:
        triangle: Any = np.linalg.qr(np.column_stack([X, y]), "r")  # it keeps every ‖Xw − y‖
        X, y = triangle[:, :-1], triangle[:, -1].copy()
    design = Design(X, np.ones(len(y)), 1, centred=False, free=False)
    loss = Entrywise(y.shape, curvature=1 / count, label="LeastSquares")
    coefficients, gaps = np.empty((X.shape[1], len(alphas))), np.empty(len(alphas))
    start = coef_init
    for index, alpha in enumerate(alphas):
        problem = design.problem(loss, y, elastic(alpha, l1_ratio, regularizer, positive))
        start = fit(problem, tol, max_iter, start).result
        coefficients[:, index], gaps[index] = start.x, start.gap
    return alphas, coefficients, gaps


class ElasticNet(linear_model.ElasticNet):  # type: ignore[misc]
    """scikit-learn's `ElasticNet`, with a proved gap and any further penalty or constraint.

    It minimises the weighted mean of ½(y − Xw − intercept)², plus
    alpha·(l1_ratio·‖w‖₁ + (1 − l1_ratio)·½‖w‖²) + regularizer(w). `precompute`, `copy_X`,
    `random_state` and `selection` are accepted and have no effect.

    Args:
        regularizer: A Pommel function of `coef_`: of a vector, or with several targets, of the
            matrix with a row for each.
        tol: The fit aims at a relative gap of tol², and warns if it ends above tol.
        max_iter: The most steps that factor a matrix. A hundred cheaper steps count as one.

    Attributes:
        gap_: A proved bound on how far the objective, summed over the targets, is from its least.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **linear_model.ElasticNet._parameter_constraints,
        "regularizer": [Function, None],
    }
    path = staticmethod(enet_path)
    coef_: Array
    intercept_: Any

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        regularizer: Function | None = None,
    ) -> None:
        self.alpha, self.l1_ratio, self.fit_intercept = alpha, l1_ratio, fit_intercept
        self.max_iter, self.tol, self.warm_start, self.positive = (
            max_iter,
            tol,
            warm_start,
            positive,
        )
        self.precompute, self.copy_X, self.selection = precompute, copy_X, selection
        self.random_state, self.regularizer = random_state, regularizer

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit one target, or one for each column of y."""
        self._validate_params()
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, **CHECKS)
        kind = X.dtype
        X, y, weights = weighted(X, y, sample_weight)
        targets = y.reshape(len(y), -1).T.astype(np.float64, order="C")
        levels = targets @ weights * self.fit_intercept
        targets -= levels[:, None]
        # Only a regularizer ties the targets together. Centred columns need no intercept.
        rows = 1 if self.regularizer is None else len(targets)
        free = self.fit_intercept and sparse.issparse(X)
        design = Design(X, weights, rows, self.fit_intercept, free)
        shape = (rows, len(y))[rows == 1 :]
        loss = Entrywise(shape, curvature=np.broadcast_to(weights, shape), label="LeastSquares")
        penalty = elastic(self.alpha, self.l1_ratio, self.regularizer, self.positive)
        earlier = np.atleast_2d(getattr(self, "coef_", []))
        warm = self.warm_start and len(earlier) == len(targets)
        fits = []
        for span in (slice(first, first + rows) for first in range(0, len(targets), rows)):
            start = design.joined(earlier[span], (self.intercept_ - levels)[span]) if warm else None
            problem = design.problem(loss, targets[span].reshape(shape), penalty)
            fits.append(fit(problem, self.tol, self.max_iter or 1000, start))
        parts = [design.split(each.result.x) for each in fits]
        coefficients, intercepts = map(np.concatenate, zip(*parts, strict=True))
        self.coef_ = (coefficients[0] if len(targets) == 1 else coefficients).astype(kind)
        intercepts = (intercepts + levels).astype(kind)
        self.intercept_ = intercepts[0] if y.ndim == 1 else intercepts
        counts, gaps = [each.iterations for each in fits], [each.result.gap for each in fits]
        self.n_iter_ = counts[0] if len(targets) == 1 else counts * rows
        self.gap_, self.dual_gap_ = sum(gaps), gaps[0] if len(fits) == 1 else np.array(gaps)
        return self
