"""A portfolio's variance as a function of its weights, from a covariance or a factor model."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pommel._base.arrays import EPS, Array, as_array, as_number, as_positive
from pommel._base.errors import InputError, NotConvexError
from pommel.apps.portfolio.labels import aligned, as_series, first_labels, labels_of
from pommel.functions import Function, LeastSquares, Quadratic
from pommel.operators import Diagonal
from pommel.operators.convert import as_map
from pommel.operators.matrices import DenseMatrix
from pommel.operators.public import as_operator


class Risk(NamedTuple):
    """The variance wᵀΣw of `size` assets, whose labels may be None.

    Attributes:
        variance: It as a function of w.
        common: The same without Σ specificᵢ·wᵢ², where `specific` is not None.
        notes: What was done to the user's matrices.
    """

    variance: Function
    size: int
    labels: Any
    common: Function
    specific: Array | None = None
    notes: tuple[str, ...] = ()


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
        notes: list[str] = []
        if factor_covariance is not None:
            names = labels_of(loadings, "loadings", axis=1)
            if names is None:
                names = labels_of(factor_covariance, "factor_covariance")
            given = aligned(factor_covariance, names, "factor_covariance")
            root = np.ascontiguousarray(
                (as_operator(exposure, "loadings") @ _factor_root(given, factors, notes).T).T
            )
        variance = common = 2.0 * LeastSquares(root)
        specific, diagonal = aligned(specific, labels, "specific"), None
        if np.ndim(specific) == 2 and min(np.shape(specific)) > 1:
            whole, rows = _quadratic_form(specific, "specific", notes)
            if rows != size:
                raise InputError(f"specific is {rows}×{rows}; give a row for each of {size} assets")
            variance = common = common + whole
        elif specific is not None:
            diagonal = _specific_variances(specific, size)
            variance = common + 2.0 * Quadratic(Diagonal(diagonal))
        self._risk = Risk(variance, size, labels, common, diagonal, tuple(notes))
        self._factors = factors

    @classmethod
    def from_returns(
        cls, returns: ArrayLike, periods: float = 1, *, shrinkage: float | str | None = None
    ) -> Self:
        """The sample covariance of `returns` (dates × assets), times `periods`.

        Each date is one factor, so the model is no larger than the table of returns.

        Args:
            shrinkage: The share, from 0 to 1, by which the covariance moves towards its mean
                variance times the identity. "ledoit-wolf" takes Ledoit and Wolf's (2004) estimate
                of the best share, and like them divides by the number of dates, not one less.
        """
        table = as_array(returns, "returns")
        if table.ndim != 2 or len(table) < 2:
            raise InputError(
                f"returns must be dates × assets with two dates or more, not of shape {table.shape}"
            )
        table, estimated = table - table.mean(axis=0), isinstance(shrinkage, str)
        if estimated and shrinkage != "ledoit-wolf":
            raise InputError(f"shrinkage must be a share or 'ledoit-wolf', not {shrinkage!r}")
        share = (
            _ledoit_wolf(table) if estimated else as_number(shrinkage or 0, "shrinkage", at_least=0)
        )
        if share > 1:
            raise InputError(f"shrinkage is a share from 0 to 1, not {share:g}")
        scale = as_positive(periods, "periods") / (len(table) - (not estimated))
        specific = share * scale * float(np.vdot(table, table)) / table.shape[1] if share else None
        model = cls(math.sqrt(scale * (1 - share)) * table.T, specific=specific)
        notes = (f"The covariance was shrunk by {share:.1%}.",) if estimated else ()
        model._risk = model._risk._replace(labels=labels_of(returns, "returns", 1), notes=notes)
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
    notes: list[str] = []
    variance, size = _quadratic_form(covariance, "covariance", notes)
    return Risk(variance, size, labels, variance, notes=tuple(notes))


def per_asset(data: object, size: int, name: str, infinite: bool = False) -> Array:
    """`data` as a vector with one entry for each asset."""
    values = as_array(data, name, infinite=infinite)
    if values.size != size or values.squeeze().ndim > 1:
        raise InputError(
            f"{name} has shape {values.shape}; give one entry for each of {size} assets"
        )
    return values.reshape(size)


def _quadratic_form(matrix: object, name: str, notes: list[str]) -> tuple[Function, int]:
    """w ↦ wᵀ·matrix·w and the length of w, with errors and `notes` that speak of `name`."""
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
        dense = operator.matrix if isinstance(operator, DenseMatrix) else None
        if (
            isinstance(error, NotConvexError)
            and dense is not None
            and error.shift <= _rounding(dense)
        ):
            notes.append(
                f"The {name} has the eigenvalue {error.least_eigenvalue:.2g}, as if from rounding, "
                f"so its diagonal was shifted up by {error.shift:.2g}."
            )
            return 2.0 * Quadratic(dense + error.shift * np.eye(rows)), rows
        raise InputError(str(error).replace("Q", name)) from None


def _rounding(matrix: Array) -> float:
    """How far rounding to six digits, or six decimals, is likely to move an eigenvalue at most."""
    if matrix.diagonal().min() < 0:
        return 0.0
    decimals = 5e-7 if np.array_equal(matrix.round(6), matrix) else 0.0
    return 2 * math.sqrt(len(matrix)) * max(5e-6 * float(matrix.diagonal().max()), decimals)


def _ledoit_wolf(table: Array) -> float:
    """The noise in the sample covariance of centred returns, over its distance from the target."""
    dates, assets = table.shape
    table = table / (np.abs(table).max() or 1.0)
    gram = (table.T @ table if assets <= dates else table @ table.T) / dates
    squares = float(np.vdot(gram, gram))
    noise = (float(np.square(np.square(table).sum(axis=1)).mean()) - squares) / dates
    distance = squares - float(np.trace(gram)) ** 2 / assets
    return min(max(noise, 0.0) / distance, 1.0) if distance > 0 else 0.0


def _specific_variances(specific: Any, size: int) -> Array:
    spread = np.full(size, specific) if np.ndim(specific) == 0 else specific
    variances = per_asset(spread, size, "specific")
    if variances.min() < 0:
        raise InputError(f"specific holds the variance {variances.min():g}; none may be negative")
    return variances


def _factor_root(factor_covariance: object, factors: int, notes: list[str]) -> Array:
    """A matrix R with RᵀR = F, and as few rows as F's rank allows."""
    matrix = as_array(factor_covariance, "factor_covariance")
    if matrix.ndim < 2:
        matrix = np.diag(matrix.ravel())
    if matrix.shape != (factors, factors):
        raise InputError(
            f"factor_covariance has shape {matrix.shape}, but loadings has {factors} columns; "
            "give loadings as assets × factors"
        )
    _quadratic_form(matrix, "factor_covariance", notes)
    # As correlations, so that a factor in small units is not mistaken for rounding.
    spread = np.sqrt(np.maximum(matrix.diagonal(), 0.0))
    unit = np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(matrix / unit / unit[:, None])
    kept = values >= factors * EPS * values[-1]
    root: Array = (vectors[:, kept] * np.sqrt(values[kept])).T * unit
    return root
