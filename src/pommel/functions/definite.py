"""Checking that a matrix is symmetric and positive semidefinite, relative to its own scale."""

from typing import Any

import numpy as np

from pommel._base.arrays import EPS, Array, dot, norm
from pommel._base.errors import InputError
from pommel.functions.base import ROOM
from pommel.functions.data import peak
from pommel.operators.base import Operator
from pommel.operators.resources import reserved

_SMALL = 128  # up to this order, all the eigenvalues cost under a millisecond
_BAND_WORK = 1e9  # the most multiply-adds to spend on factorising a sparse matrix
_PROBES = 40


def curvature_bounds(operator: Operator, name: str) -> tuple[float, float | None]:
    """A proved lower bound on a square matrix's eigenvalues, and a tight upper one if it is cheap.

    Raises:
        InputError: The matrix is unsymmetric or has a negative eigenvalue, beyond rounding.
    """
    matrix: Any = operator._explicit()
    if matrix is None:
        _probe(operator, name)
        return 0.0, operator._known_norm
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
            raise _indefinite(name)
        return max(float(eigenvalues[0]) - rounding, 0.0), float(eigenvalues[-1]) + rounding

    # Gershgorin's discs settle it if the diagonal dominates. One row tells if that is worth trying.
    if not isinstance(matrix, np.ndarray) or np.abs(matrix[0]).sum() <= 2 * diagonal[0] + rounding:
        least = float((2 * diagonal - np.asarray(abs(matrix).sum(axis=1)).ravel()).min())
        if least >= -rounding:
            return max(least - rounding, 0.0), operator._known_norm
    try:
        if isinstance(matrix, np.ndarray):
            _factorise_dense(matrix, rounding)
        elif not _factorise_sparse(matrix, rounding):
            _probe(operator, name)
    except np.linalg.LinAlgError:
        raise _indefinite(name) from None
    return 0.0, operator._known_norm


def _asymmetry(matrix: Any) -> float:
    """The largest entry of |Q − Qᵀ|. A dense matrix is taken in strips that stay in the cache."""
    if not isinstance(matrix, np.ndarray):
        return float(abs(matrix - matrix.T).max())
    strips = range(0, len(matrix), 64)
    return max(peak(matrix[i:, i : i + 64] - matrix[i : i + 64, i:].T) for i in strips)


def _factorise_dense(matrix: Array, shift: float) -> None:
    from scipy.linalg import cho_factor

    shifted = np.array(matrix.T if matrix.flags.c_contiguous else matrix, order="F")
    shifted[np.diag_indices(len(matrix))] += shift
    cho_factor(shifted, lower=True, overwrite_a=True, check_finite=False)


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
        root = np.sqrt(np.maximum(matrix.diagonal()[order] + shift, 0))
        if (
            np.where(depth, np.abs(lower.data), -lower.data) > root[lower.row] * root[lower.col]
        ).any():
            raise np.linalg.LinAlgError("a principal minor of order one or two is negative")
        return False
    band = np.zeros((width, len(order)), order="F")
    band[depth, lower.col] = lower.data
    band[0] += shift
    cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    return True


@reserved()
def _probe(operator: Operator, name: str) -> None:
    """Test Q by Lanczos's recurrence, in which extreme eigenvalues show first."""
    shape = operator.input_shape
    current, other = np.random.default_rng(0).standard_normal((2, *shape))
    current /= norm(current)
    image, mirrored = (operator._apply(x).reshape(shape) for x in (current, other))
    size = norm(image) * norm(other) + norm(mirrored)
    room = 2.0**-20  # the user's products may be in single precision
    if not abs(dot(other, image) - dot(current, mirrored)) <= room * size:
        raise _unsymmetric(name)
    previous, diagonal, beside = np.zeros(shape), [], [0.0]
    for _ in range(min(_PROBES, current.size)):
        diagonal.append(dot(current, image))
        rest = image - diagonal[-1] * current - beside[-1] * previous
        beside.append(norm(rest))
        if beside[-1] <= room * norm(image):
            break
        previous, current = current, rest / beside[-1]
        image = operator._apply(current).reshape(shape)
    eigenvalues = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
    if eigenvalues[0] < -room * eigenvalues[-1]:
        raise _indefinite(name)


def _unsymmetric(name: str) -> InputError:
    return InputError(
        f"{name} is not symmetric; pass ({name} + {name}.T) / 2, "
        "or fill in the other triangle if only one is stored"
    )


def _indefinite(name: str) -> InputError:
    return InputError(
        f"{name} is not positive semidefinite, so the problem is not convex; "
        "if rounding is the cause, add a small multiple of the identity"
    )
