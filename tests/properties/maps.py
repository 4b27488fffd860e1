"""Random linear maps, in every form that the library takes, each beside its dense matrix."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from pommel import operators as op
from tests.functions.catalogue import random_matrix


def _read_only(matrix):
    matrix = matrix.copy()
    matrix.flags.writeable = False
    return matrix


def _with_duplicates(matrix):
    rows, columns = np.nonzero(matrix)
    halves = np.tile(matrix[rows, columns] / 2, 2)
    return sp.coo_array((halves, (np.tile(rows, 2), np.tile(columns, 2))), shape=matrix.shape)


def _unsorted(matrix):
    """CSR whose rows run backwards and hold each entry twice."""
    mirror = sp.csr_array(matrix[:, ::-1])
    columns = np.repeat(matrix.shape[1] - 1 - mirror.indices, 2)
    return sp.csr_matrix((np.repeat(mirror.data / 2, 2), columns, 2 * mirror.indptr), matrix.shape)


LAYOUTS = {
    "dense": np.array,
    "Fortran": np.asfortranarray,
    "read-only": _read_only,
    "strided": lambda matrix: np.repeat(matrix[::-1], 2, axis=1)[::-1, ::2],
    "list": np.ndarray.tolist,
    "CSR": sp.csr_array,
    "CSC": sp.csc_matrix,
    "duplicates": _with_duplicates,
    "unsorted": _unsorted,
    "matrix-free": aslinearoperator,
}
NARROW = {"float32": np.float32, "integer": np.int16}


def stored(rng, matrix, factor, narrow=True):
    """factor·matrix in some layout: its name, the object, and the matrix that it holds."""
    name = str(rng.choice([*LAYOUTS, *(NARROW if narrow and factor == 1 else [])]))
    if name in NARROW:
        rounded = matrix.astype(NARROW[name])
        return name, rounded, rounded.astype(float)
    return name, LAYOUTS[name](factor * matrix), matrix


def rough_matrix(rng, rows, columns):
    """Sometimes rank-deficient, sparse, with a repeated row, or badly scaled."""
    matrix = 1.5 * random_matrix(rng, rows, columns)
    if rng.random() < 0.25:
        matrix *= rng.random(matrix.shape) < 0.5
    if rng.random() < 0.15:
        matrix[-1] = matrix[0]
    if rng.random() < 0.15:
        matrix *= 10 ** rng.uniform(-2, 1, (rows, 1)) * 10 ** rng.uniform(-1, 1, columns)
    return matrix


def _structured(rng, shape):
    size = math.prod(shape)
    kernel = rng.standard_normal([min(n, 3) for n in shape])
    boundary = str(rng.choice(["periodic", "zero", "reflect"]))
    kinds = {
        "Identity": lambda: op.Identity(shape),
        "Diagonal": lambda: op.Diagonal(
            rng.standard_normal(shape) * 10 ** rng.uniform(-1, 1, shape)
        ),
        "Mask": lambda: op.Mask(rng.random(shape) < 0.7),
        "Difference": lambda: op.Difference(shape),
        "Convolution": lambda: op.Convolution(kernel, shape, boundary=boundary),
        "Stack": lambda: op.Stack([op.Identity(size), rough_matrix(rng, 2, size)]),
        "Product": lambda: op.Product(rough_matrix(rng, 3, 4), rough_matrix(rng, 4, size)),
        "transpose": lambda: op.Stack([rough_matrix(rng, size, 3)]).T,
        "MatrixStack": lambda: op.MatrixStack([m + m.T for m in rng.standard_normal((size, 3, 3))]),
    }
    name = str(rng.choice(list(kinds)))
    return name, kinds[name]()


def random_map(rng, shape, factor):
    """factor·K for arrays of `shape`: its name, the object, the matrix of K, its output's shape."""
    size = math.prod(shape)
    if rng.random() < 0.55:
        rows = int(rng.integers(1, size + 3))
        return *stored(rng, rough_matrix(rng, rows, size), factor), (rows,)
    name, operator = _structured(rng, shape)
    matrix = np.column_stack([operator.matvec(unit) for unit in np.eye(size)])
    return name, operator if factor == 1 else factor * operator, matrix, operator.output_shape
