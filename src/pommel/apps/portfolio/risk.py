"""A portfolio's variance as a function of its weights, from a covariance or a factor model."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import EPS, Array, as_array, as_positive
from pommel._base.errors import InputError
from pommel.apps.portfolio.labels import aligned, as_series, first_labels, labels_of
from pommel.functions import Function, LeastSquares, Quadratic
from pommel.operators import Diagonal
from pommel.operators.convert import as_map
from pommel.operators.matrices import DenseMatrix
from pommel.operators.public import as_operator


class Risk(NamedTuple):
    """The variance wᵀΣw as a function of w, the number of assets, and their labels or None."""

    variance: Function
    size: int
    labels: Any


class FactorModel:
    """The covariance Σ = B·F·Bᵀ + S, which is never formed.

    Args:
        loadings: B, with one row for each asset and one column for each factor.
        factor_covariance: F, or its diagonal. The default is the identity.
        specific: The variances that the factors leave unexplained: one number, one for each
            asset, or a whole matrix S. The default is zero.

    Pandas objects are aligned by their labels.
    """

    def __init__(
        self,
        loadings: ArrayLike,
        factor_covariance: ArrayLike | None = None,
        specific: ArrayLike | None = None,
    ) -> None:
        specific = as_series(specific)
        labels = first_labels(loadings=loadings, specific=specific)
        matrix = loadings if hasattr(loadings, "shape") else as_array(loadings, "loadings")
        if np.ndim(matrix) == 1:
            matrix = as_array(matrix, "loadings")[:, None]
        exposure = as_map(matrix, "loadings")
        size, factors = exposure.shape
        root: object = (
            DenseMatrix(exposure.matrix.T) if isinstance(exposure, DenseMatrix) else exposure.T
        )
        if factor_covariance is not None:
            names = labels_of(loadings, "loadings", axis=1)
            if names is None:
                names = labels_of(factor_covariance, "factor_covariance")
            given = aligned(factor_covariance, names, "factor_covariance")
            root = np.ascontiguousarray(
                (as_operator(exposure, "loadings") @ _factor_root(given, factors).T).T
            )
        variance = 2.0 * LeastSquares(root)
        if specific is not None:
            variance = variance + _specific_variance(aligned(specific, labels, "specific"), size)
        self._risk = Risk(variance, size, labels)
        self._factors = factors

    @classmethod
    def from_returns(cls, returns: ArrayLike, periods: float = 1) -> Self:
        """The sample covariance of `returns` (dates × assets), times `periods`.

        Each date is one factor, so the model is no larger than the table of returns.
        """
        table = as_array(returns, "returns")
        if table.ndim != 2 or len(table) < 2:
            raise InputError(
                f"returns must be dates × assets with two dates or more, not of shape {table.shape}"
            )
        scale = math.sqrt(as_positive(periods, "periods") / (len(table) - 1))
        model = cls(scale * (table - table.mean(axis=0)).T)
        model._risk = model._risk._replace(labels=labels_of(returns, "returns", axis=1))
        return model

    def __repr__(self) -> str:
        return f"FactorModel({self._risk.size} assets, {self._factors} factors)"


def as_risk(covariance: object) -> Risk:
    """Check the `covariance` argument: a matrix or a factor model."""
    if isinstance(covariance, FactorModel):
        return covariance._risk
    labels = labels_of(covariance, "covariance", axis=1)
    rows = labels_of(covariance, "covariance")
    if labels is not None and len(rows.intersection(labels)):
        covariance = aligned(covariance, labels, "covariance")
    variance, size = _quadratic_form(covariance, "covariance")
    return Risk(variance, size, labels)


def per_asset(data: object, size: int, name: str) -> Array:
    """`data` as a vector with one entry for each asset."""
    values = as_array(data, name)
    if values.size != size or values.squeeze().ndim > 1:
        raise InputError(
            f"{name} has shape {values.shape}; give one entry for each of {size} assets"
        )
    return values.reshape(size)


def _quadratic_form(matrix: object, name: str) -> tuple[Function, int]:
    """w ↦ wᵀ·matrix·w and the length of w, with errors that speak of `name`."""
    operator = as_map(matrix, name)
    rows, columns = operator.shape
    if rows != columns:
        raise InputError(
            f"{name} must be square, not {rows}×{columns}; "
            "for a table of returns, use FactorModel.from_returns"
        )
    try:
        return 2.0 * Quadratic(operator), rows
    except InputError as error:
        raise InputError(str(error).replace("Q", name)) from None


def _specific_variance(specific: Any, size: int) -> Function:
    """w ↦ wᵀSw."""
    if np.ndim(specific) == 2 and min(np.shape(specific)) > 1:
        variance, rows = _quadratic_form(specific, "specific")
        if rows != size:
            raise InputError(f"specific is {rows}×{rows}; give a row for each of {size} assets")
        return variance
    spread = np.full(size, specific) if np.ndim(specific) == 0 else specific
    variances = per_asset(spread, size, "specific")
    if variances.min() < 0:
        raise InputError(f"specific holds the variance {variances.min():g}; none may be negative")
    return 2.0 * Quadratic(Diagonal(variances))


def _factor_root(factor_covariance: object, factors: int) -> Array:
    """A matrix R with RᵀR = F, and as few rows as F's rank allows."""
    matrix = as_array(factor_covariance, "factor_covariance")
    if matrix.ndim < 2:
        matrix = np.diag(matrix.ravel())
    if matrix.shape != (factors, factors):
        raise InputError(
            f"factor_covariance has shape {matrix.shape}, but loadings has {factors} columns; "
            "give loadings as assets × factors"
        )
    _quadratic_form(matrix, "factor_covariance")
    # As correlations, so that a factor in small units is not mistaken for rounding.
    spread = np.sqrt(np.maximum(matrix.diagonal(), 0.0))
    unit = np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(matrix / unit / unit[:, None])
    kept = values >= factors * EPS * values[-1]
    root: Array = (vectors[:, kept] * np.sqrt(values[kept])).T * unit
    return root
