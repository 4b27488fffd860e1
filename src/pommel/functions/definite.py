"""Checking that a matrix is symmetric and positive semidefinite, relative to its own scale."""

import math
from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.errors import InputError, NotConvexError
from pommel.functions.base import ROOM
from pommel.functions.data import peak
from pommel.kernels import lapack
from pommel.kernels.runtime import quiet_blas
from pommel.operators.base import LinearMap
from pommel.operators.norms import ritz_values
from pommel.operators.resources import reserved

_SMALL = 128  # up to this order, all the eigenvalues cost under a millisecond
_BAND_WORK = 1e9  # the most multiply-adds to spend on factorising a sparse matrix
_SINGLE = 2.0**-20  # the user's products may be in single precision
_PROBES = 40
_THREADED_FROM = 1500  # the order at which a factorisation is long enough for BLAS's threads
_SEARCH = 400  # the Lanczos steps towards the least eigenvalue of a matrix that is refused


def curvature_bounds(operator: LinearMap, name: str) -> tuple[float, float | None]:
    """A proved lower bound on a square matrix's eigenvalues, and a tight upper one if it is cheap.

    Raises:
        InputError: The matrix is unsymmetric, beyond rounding.
        NotConvexError: It has a negative eigenvalue, beyond rounding.
    """
    matrix: Any = operator.explicit()
    if matrix is None:
        _probe(operator, name)
        return 0.0, operator.known_norm
    order = matrix.shape[0]
    if order <= _SMALL and not isinstance(matrix, np.ndarray):
        matrix = matrix.toarray()
    diagonal = matrix.diagonal()
    scale = peak(diagonal)
    if _asymmetry(matrix) > ROOM * scale and _asymmetry(matrix) > ROOM * abs(matrix).max():
        raise _unsymmetric(name)
    rounding = 32 * order * EPS * scale
    if order <= _SMALL:
        eigenvalues = np.linalg.eigvalsh(matrix)
        if eigenvalues[0] < -rounding:
            raise _indefinite(name, float(eigenvalues[0]))
        return max(float(eigenvalues[0]) - rounding, 0.0), float(eigenvalues[-1]) + rounding

    # Gershgorin's discs settle it if the diagonal dominates. One row tells if that is worth trying.
    if not isinstance(matrix, np.ndarray) or np.abs(matrix[0]).sum() <= 2 * diagonal[0] + rounding:
        least = float((2 * diagonal - np.asarray(abs(matrix).sum(axis=1)).ravel()).min())
        if least >= -rounding:
            return max(least - rounding, 0.0), operator.known_norm
    try:
        if isinstance(matrix, np.ndarray):
            _factorise_dense(matrix, rounding)
        elif not _factorise_sparse(matrix, rounding):
            _probe(operator, name)
    except np.linalg.LinAlgError:
        raise _indefinite(name, _least_eigenvalue(operator, matrix, rounding)) from None
    return 0.0, operator.known_norm


def _least_eigenvalue(operator: LinearMap, matrix: Any, rounding: float) -> float:
    """That of a stored matrix for which a factorisation failed."""
    if isinstance(matrix, np.ndarray):
        return min(float(np.linalg.eigvalsh(matrix)[0]), -rounding)
    # Lanczos's value is too high where eigenvalues crowd. Factorisations then bracket the true one.
    low, high = max(-_extremes(operator, _SEARCH)[0], rounding, math.ulp(0.0)), math.inf
    while high > 1.001 * low:
        trial = 2 * low if high == math.inf else 0.5 * (low + high)
        try:
            if not _factorise_sparse(matrix, trial):
                return -low
            high = trial
        except np.linalg.LinAlgError:
            low = trial
    return -high


def _asymmetry(matrix: Any) -> float:
    """The largest entry of |Q − Qᵀ|. A dense matrix is taken in strips that stay in the cache."""
    if not isinstance(matrix, np.ndarray):
        return float(abs(matrix - matrix.T).max())
    strips = range(0, len(matrix), 64)
    return max(peak(matrix[i:, i : i + 64] - matrix[i : i + 64, i:].T) for i in strips)


@reserved()
def _factorise_dense(matrix: Array, shift: float) -> None:
    if len(matrix) < _THREADED_FROM:
        quiet_blas()
    shifted = np.array(matrix.T if matrix.flags.c_contiguous else matrix, order="F")
    shifted[np.diag_indices(len(matrix))] += shift
    if lapack.routines().dpotrf(shifted, lower=True, clean=False, overwrite_a=True)[1]:
        raise np.linalg.LinAlgError("the matrix is not positive definite")


def _factorise_sparse(matrix: Any, shift: float) -> bool:
    """Factorise matrix + shift·I as a band matrix unless that is costly; say if it was done."""
    from scipy.linalg import cholesky_banded
    from scipy.sparse import csr_array, tril
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    matrix = csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    lower = tril(matrix[order][:, order], format="coo")
    depth = lower.row - lower.col
    width = int(depth.max()) + 1
    if len(order) * width * max(width, 64) > _BAND_WORK:
        diagonal = matrix.diagonal()[order] + shift
        root = np.sqrt(np.abs(diagonal))
        beyond = np.abs(lower.data) > root[lower.row] * root[lower.col]
        if diagonal.min() < 0 or beyond[depth > 0].any():
            raise np.linalg.LinAlgError("a principal minor of order one or two is negative")
        return False
    band = np.zeros((width, len(order)), order="F")
    band[depth, lower.col] = lower.data
    band[0] += shift
    cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    return True


@reserved()
def _extremes(operator: LinearMap, steps: int) -> tuple[float, float]:
    """Estimates, from within, of the least and the greatest eigenvalue."""
    square, steps = operator.reshaped(operator.input_shape), min(steps, operator.shape[0])
    *_, (least, greatest, _) = ritz_values(square.apply, square.input_shape, steps, _SINGLE)
    return least, greatest


@reserved()
def _probe(operator: LinearMap, name: str) -> None:
    """Test Q by its products alone. Extreme eigenvalues show first in Lanczos's recurrence."""
    x, y = np.random.default_rng(0).standard_normal((2, *operator.input_shape))
    image, mirrored = operator.apply(x), operator.apply(y)
    size = norm(image) * norm(y) + norm(mirrored) * norm(x)
    if not abs(dot(y, image) - dot(x, mirrored)) <= _SINGLE * size:
        raise _unsymmetric(name)
    least, greatest = _extremes(operator, _PROBES)
    if least < -_SINGLE * greatest:
        raise _indefinite(name, min(least, _extremes(operator, _SEARCH)[0]))


def _unsymmetric(name: str) -> InputError:
    return InputError(
        f"{name} is not symmetric; pass ({name} + {name}.T) / 2, "
        "or fill in the other triangle if only one is stored"
    )


def _indefinite(name: str, least: float) -> NotConvexError:
    digit = 10.0 ** (math.floor(math.log10(-least)) - 1)
    shift = float(f"{math.ceil(-1.001 * least / digit) * digit:.2g}")  # two digits, rounded up
    error = NotConvexError(
        f"{name} is not positive semidefinite, so the problem is not convex: its least eigenvalue "
        f"is {least:.3g}; if rounding is the cause, add {shift:g} to its diagonal"
    )
    error.least_eigenvalue, error.shift = least, shift
    return error
