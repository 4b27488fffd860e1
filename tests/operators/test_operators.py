"""Every operator against a dense matrix that is built independently of it."""

import pickle

import numpy as np
import pylops
import pytest
from scipy import linalg, ndimage, sparse
from scipy.sparse.linalg import aslinearoperator

from pommel._base.errors import InputError
from pommel.operators import (
    Convolution,
    Diagonal,
    Difference,
    Identity,
    Mask,
    MatrixStack,
    Product,
    Stack,
)
from pommel.operators.base import Storage
from pommel.operators.blocks import BlockOperator
from pommel.operators.checks import check_adjoint
from pommel.operators.convert import as_map
from pommel.operators.public import as_operator
from pommel.operators.select import Select

MODES = {"periodic": "wrap", "zero": "constant", "reflect": "reflect"}

random = np.random.default_rng(0)
A, B = random.normal(size=(5, 6)), random.normal(size=(6, 4))
S = A * (A > 0)
D = random.normal(size=(2, 3))
CUBE = random.normal(size=(3, 4, 2))
SYMMETRIC = (lambda m: m + m.transpose(0, 2, 1))(random.normal(size=(64, 32, 32)))


def matrix_of(function, shape):
    return np.stack([np.ravel(function(e.reshape(shape))) for e in np.eye(np.prod(shape))], 1)


def differences(shape, axes):
    return matrix_of(lambda x: [np.diff(x, axis=a, append=x.take([-1], a)) for a in axes], shape)


def convolution(kernel_shape, shape, boundary):
    kernel = random.normal(size=kernel_shape)
    full = kernel.reshape(kernel_shape + (1,) * (len(shape) - len(kernel_shape)))
    truth = matrix_of(lambda x: ndimage.convolve(x, full, mode=MODES[boundary]), shape)
    return Convolution(kernel, shape, boundary), truth


def op(thing):
    return as_map(thing, "A")


CASES = {
    "dense": (op(A), A),
    "fortran": (op(np.asfortranarray(A)), A),
    "csr": (op(sparse.csr_array(S)), S),
    "csc": (op(sparse.csc_matrix(S)), S),
    "sparse zero": (op(sparse.csr_array((3, 2))), np.zeros((3, 2))),
    "scipy": (op(aslinearoperator(A)), A),
    "pylops": (op(pylops.MatrixMult(A, otherdims=(2,))), np.kron(A, np.eye(2))),
    "identity": (Identity((2, 3)), np.eye(6)),
    "diagonal": (Diagonal(D), np.diag(D.ravel())),
    "mask": (Mask(D > 0), np.diag(D.ravel() > 0) * 1.0),
    "select": (Select([4, 1, 1, 0], (2, 3)), np.eye(6)[[4, 1, 1, 0]]),
    "difference": (Difference(7), differences((7,), [0])),
    "difference of one": (Difference((1, 3)), differences((1, 3), [0, 1])),
    "difference 3-D": (Difference((3, 4, 2)), differences((3, 4, 2), [0, 1, 2])),
    "difference, axes": (Difference((3, 2, 4), (0, -1)), differences((3, 2, 4), [0, 2])),
    "matrix stack": (MatrixStack(CUBE), CUBE.reshape(3, -1).T),
    "sparse stack": (MatrixStack([sparse.coo_array(S), A]), np.c_[S.ravel(), A.ravel()]),
    "symmetric stack": (MatrixStack(list(SYMMETRIC)), SYMMETRIC.reshape(64, -1).T),
    "stack": (Stack([A, Diagonal(D)]), np.r_[A, np.diag(D.ravel())]),
    "dense stack": (Stack([A, B.T]), np.r_[A, B.T]),
    "product": (Product(sparse.csr_array(S), Diagonal(D), B), S @ np.diag(D.ravel()) @ B),
    "injective product": (Identity(4) @ Difference(4), differences((4,), [0])),
    "array @ operator": (A @ Identity(6), A),
    "multiple": (np.float64(-3) * Difference(5), -3 * differences((5,), [0])),
    "transposed": (Difference((2, 3)).T, differences((2, 3), [0, 1]).T),
    "reshaped": (op(A).bind((2, 3)).reshaped((5, 1)), A),
    "blocks": (
        BlockOperator([[op(A), None], [op(Identity(6)), op(B)]], [(2, 3), (4,)], [(5,), (6,)]),
        np.block([[A, np.zeros((5, 4))], [np.eye(6), B]]),
    ),
    **{
        f"{boundary} {kernel} on {shape}": convolution(kernel, shape, boundary)
        for boundary in MODES
        for kernel, shape in [((3, 4), (5, 6)), ((2, 3), (4, 3, 2)), ((9,), (3,))]
    },
}
CASES = {name: (op(K), M) for name, (K, M) in CASES.items()}
CASES |= {
    f"{name}, {count} columns": (K.bind((*K.input_shape, count)), np.kron(M, np.eye(count)))
    for name, (K, M) in CASES.items()
    for count in ((2, 9) if name in ("dense", "csc") else (2,))
    if M.size < 1000
}


@pytest.mark.parametrize("name", CASES)
def test_operator_is_its_matrix(name):
    K, M = CASES[name]
    random = np.random.default_rng(1)
    x, y = random.normal(size=K.input_shape), random.normal(size=K.output_shape)
    x.flags.writeable = y.flags.writeable = False
    assert K.shape == M.shape
    for copy in (K, pickle.loads(pickle.dumps(K))):
        image, back = copy.apply(x), copy.adjoint(y)
        assert (image.shape, back.shape) == (K.output_shape, K.input_shape)
        assert image.flags.writeable and back.flags.writeable
        np.testing.assert_allclose(image.ravel(), M @ x.ravel(), atol=1e-12)
        np.testing.assert_allclose(back.ravel(), M.T @ y.ravel(), atol=1e-12)
    public = as_operator(K, name)
    np.testing.assert_allclose(public.matvec(x.ravel()), M @ x.ravel(), atol=1e-12)
    np.testing.assert_allclose(public.rmatvec(y.ravel()), M.T @ y.ravel(), atol=1e-12)
    assert K.input_for(K.output_shape) == K.input_shape
    check_adjoint(K, name)

    true_norm = np.linalg.norm(M, 2)
    assert K.norm() == pytest.approx(true_norm, rel=1e-9)
    assert K.known_norm is None or K.known_norm >= true_norm * (1 - 1e-12)
    assert K.absolute_norm >= np.linalg.norm(abs(M), 2) * (1 - 1e-12)
    assert (K.absolute(x).ravel() >= abs(M) @ abs(x).ravel() - 1e-12).all()
    assert (K.absolute_adjoint(y).ravel() >= abs(M).T @ abs(y).ravel() - 1e-12).all()

    explicit = K.explicit()
    assert K.stored == (explicit is not None)
    assert (K.storage is Storage.DENSE) == isinstance(explicit, np.ndarray)
    if explicit is not None:
        np.testing.assert_allclose(sparse.coo_array(explicit).toarray(), M, atol=1e-12)
    if (solution := K.solve_gram(x)) is not None:
        expected = np.linalg.pinv(M.T @ M, 1e-10) @ x.ravel()
        np.testing.assert_allclose(solution.ravel(), expected, atol=1e-9)
    if (basis := K.null_basis()) is not None:
        null, found = linalg.null_space(M), np.reshape(basis, (len(basis), x.size))
        np.testing.assert_allclose(found.T @ found, null @ null.T, atol=1e-12)


BELL = np.exp(-np.add.outer(np.arange(-6, 7) ** 2, np.arange(-7, 7) ** 2) / 8)


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize(
    ("kernel", "shape", "taps"),
    [
        (BELL, (150, 101, 3), 27),
        (np.outer([1, 0, -2, 3], [2, 0, 0]), (3, 11_000), 4),
        (A, (190, 180), 30),
        (CUBE, (31, 33, 35), 24),
        (np.zeros(3), (40_000,), 0),
    ],
)
def test_direct_convolution_on_large_arrays(kernel, shape, taps, boundary):
    K, x = Convolution(kernel, shape, boundary), np.random.default_rng(0).normal(size=shape)
    assert op(K).cost <= x.size * (10 + taps / 3)  # a transform costs 60 an entry
    full = kernel.reshape(kernel.shape + (1,) * (x.ndim - kernel.ndim))
    np.testing.assert_allclose(K @ x, ndimage.convolve(x, full, mode=MODES[boundary]), atol=1e-12)
    y = np.cos(x)
    assert np.vdot(K @ x, y) == pytest.approx(np.vdot(x, K.T @ y), abs=1e-8)


def test_symmetric_matrices_cost_about_half():
    skewed = SYMMETRIC.copy()
    skewed[-1, 0, 1] += 1e-13
    assert op(MatrixStack(SYMMETRIC)).cost < 0.52 * op(MatrixStack(skewed)).cost


def test_a_users_products_stay_untrusted_inside_compounds():
    free = aslinearoperator(A)
    assert not op((2 * Stack([Identity(4), Product(free, B)])).T).trusted
    assert op(Stack([Identity(4), Product(A, B)])).trusted


def test_scipy_takes_our_operators():
    K, M = CASES["difference 3-D"]
    np.testing.assert_allclose(aslinearoperator(as_operator(K, "K")) @ np.eye(24), M)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Identity(0), "shape"),
        (lambda: Diagonal([1, np.nan]), "d holds NaN"),
        (lambda: Mask([0.5, 1]), "mask must hold booleans"),
        (lambda: Difference((3, 3), axes=(0, -2)), "axes must be distinct"),
        (lambda: Difference((3, 3), axes=2), "axes must be distinct"),
        (lambda: Difference((4, 6)) @ np.ones((6, 4)), r"not \(6, 4\)"),
        (lambda: Convolution(np.ones((3, 3)), 8), "kernel has 2 axes"),
        (lambda: Convolution([1, 1], 8, "mirror"), "boundary must be"),
        (lambda: Select([6], 6), "indices"),
        (lambda: Stack([]), "empty"),
        (lambda: Stack([A, B]), "columns"),
        (lambda: Product(A, A), r"operators\[0\]"),
        (lambda: Product([A, B]), "one by one"),
        (lambda: MatrixStack([A, B]), "matrices"),
        (lambda: MatrixStack([sparse.csr_array(A), B]), "one shape"),
        (lambda: MatrixStack(A), "list of matrices"),
        (lambda: np.inf * Identity(2), "factor"),
        (lambda: op(A).input_for((6,)), "rows"),
    ],
)
def test_bad_arguments_are_named(build, words):
    with pytest.raises(InputError, match=words):
        build()
