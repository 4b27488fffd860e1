"""Losses, bounds, spacing, complex data and coarse operators, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from scipy.special import kl_div

import pommel as pm
from pommel.methods.auto.strongly_convex import restoring
from pommel.operators import Convolution, Fourier, Mask, Radon
from pommel.problems.certificates import denoising
from tests.apps.pictures import assert_brackets, blocks, differences, optimum, squares

SHAPE = (10, 9)
SCENE = np.maximum(20 * blocks(SHAPE, 0) - 2, 0)
random = np.random.default_rng(0)
OPERATORS = {
    "none": None,
    "mask": Mask(random.random(SHAPE) < 0.6),
    "blur": Convolution(np.outer([1, 2, 1], [1, 2, 1]) / 16, SHAPE, "reflect"),
    "radon": Radon(SHAPE, np.linspace(0, np.pi, 5, endpoint=False)),
}


@pytest.fixture(autouse=True)
def small_images_count_as_large(monkeypatch):
    for module in (restoring, denoising):
        monkeypatch.setattr(module, "RESTORED_FROM", 0)


def matrix_of(operator):
    eye = np.eye(SCENE.size)
    return eye if operator is None else np.stack([operator.matvec(e) for e in eye], 1)


def restore(operator, data, weight, **options):
    if operator is None:
        return pm.imaging.denoise(data, weight, **options)
    return pm.imaging.reconstruct(operator, data, weight, SHAPE, **options)


@pytest.mark.parametrize("bounds", [None, (0, None), (1, 10)])
@pytest.mark.parametrize("loss", ["squared", "absolute", "poisson"])
@pytest.mark.parametrize("name", OPERATORS)
def test_every_loss_behind_every_operator(name, loss, bounds):
    operator, matrix = OPERATORS[name], matrix_of(OPERATORS[name])
    data = np.random.default_rng(1).poisson(np.abs(matrix @ SCENE.ravel())).astype(float)
    seen, sums = data > 0, sparse.csr_array(matrix * (matrix > 1e-12))
    cost = {
        "squared": squares(sums, data),
        "absolute": lambda x: cp.norm1(sums @ x - data),
        "poisson": lambda x: (
            cp.sum(cp.kl_div(data[seen], sums[seen] @ x)) + cp.sum(sums[~seen] @ x)
        ),
    }[loss]
    lower, upper = bounds or (None, None)

    def limits(x):
        rows = [sums[~seen] @ x >= 0] * (loss == "poisson")
        return rows + [x >= lower for _ in bounds or ()] + ([x <= upper] if upper else [])

    given = data.reshape(SHAPE) if operator is None else data
    result = restore(operator, given, 0.4, loss=loss, bounds=bounds, rtol=1e-4, max_iter=6000)
    assert result.converged
    assert result.gap <= 1e-4 * result.value
    assert_brackets(result, optimum(cost, 0.4, SHAPE, limits=limits))
    assert bounds is None or lower <= result.x.min() <= result.x.max() <= (upper or np.inf)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
@pytest.mark.parametrize(("shape", "spacing"), [((5, 4, 6), (3, 1, 0.5)), ((30,), (0.25,))])
def test_spacing(shape, spacing, loss):
    image, x = blocks(shape), cp.Variable(int(np.prod(shape)))
    slopes = cp.vstack([m @ x / h for m, h in zip(differences(shape), spacing, strict=True)])
    fit = squares(None, image)(x) if loss == "squared" else cp.norm1(x - image.ravel())
    best = cp.Problem(cp.Minimize(fit + 0.3 * cp.sum(cp.norm(slopes, axis=0))))
    result = pm.imaging.denoise(image, 0.3, spacing=spacing, loss=loss, rtol=1e-5)
    assert result.converged
    assert_brackets(result, best.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND))


@pytest.mark.parametrize("loss", ["squared", "absolute"])
@pytest.mark.parametrize(
    "operator", [None, OPERATORS["mask"] @ Fourier(SHAPE)], ids=["none", "mri"]
)
def test_complex_images(operator, loss):
    matrix, x = matrix_of(operator), cp.Variable(SCENE.size, complex=True)
    data = matrix @ (blocks(SHAPE) * np.exp(1j * blocks(SHAPE, seed=1))).ravel()
    parts = [part(m @ x) for m in differences(SHAPE) for part in (cp.real, cp.imag)]
    fit = (
        cp.sum_squares(matrix @ x - data) / 2 if loss == "squared" else cp.norm1(matrix @ x - data)
    )
    best = cp.Problem(cp.Minimize(fit + 0.5 * cp.sum(cp.norm(cp.vstack(parts), axis=0))))
    result = restore(operator, data.reshape(SHAPE), 0.5, loss=loss, rtol=1e-4, max_iter=3000)
    assert (result.converged, result.x.dtype, result.x.shape) == (True, complex, SHAPE)
    assert_brackets(result, best.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND))


@pytest.mark.parametrize("rtol", [1e-3, 1e-6])
def test_an_operator_that_computes_in_float32(rtol):
    matrix = matrix_of(OPERATORS["radon"]).astype(np.float32)
    coarse = LinearOperator(
        matrix.shape,
        lambda x: matrix @ x.astype("f4"),
        lambda y: matrix.T @ y.astype("f4"),
        dtype="f4",
    )
    data = matrix @ blocks(SHAPE).ravel()
    result = restore(coarse, data, 0.1, rtol=rtol)
    assert result.converged
    assert 1e-7 < result.gap / result.value <= max(rtol, 1e-4)
    assert_brackets(result, optimum(squares(matrix.astype(float), data), 0.1, SHAPE))


def test_an_approximate_adjoint_is_told_what_can_be_had():
    matrix = matrix_of(OPERATORS["radon"])
    back = matrix.T * random.uniform(0.95, 1.05, matrix.T.shape)
    unmatched = LinearOperator(matrix.shape, matrix.__matmul__, back.__matmul__)
    with pytest.raises(pm.InputError, match=r"approximate adjoint.*VariationalInequality"):
        restore(unmatched, matrix @ SCENE.ravel(), 0.1)


class Likelihood(pm.Proximable):
    def __init__(self, counts):
        self.counts = counts

    def value(self, z):
        return kl_div(self.counts, z).sum()

    def prox(self, z, step):
        return (z - step) / 2 + np.sqrt((z - step) ** 2 / 4 + step * self.counts)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_a_users_likelihood_behind_a_matrix(unit):
    counts, mixing = unit * np.array([10.0, 14.0]), np.array([[2, 1], [1, 2]]) / 3
    result = pm.minimize(Likelihood(counts).of(mixing) + pm.NonNegative(), max_iter=2000)
    assert result.x / unit == pytest.approx([6, 18], rel=1e-4)


def test_a_users_likelihood_behind_a_blur():
    counts = random.poisson(OPERATORS["blur"] @ SCENE + 10).astype(float)
    rest = 0.1 * pm.TotalVariation() + pm.NonNegative()
    own, known = (f(counts).of(OPERATORS["blur"]) + rest for f in (Likelihood, pm.Poisson))
    result = pm.minimize(own, rtol=1e-5, max_iter=5000)
    assert result.converged
    assert result.value == pytest.approx(pm.minimize(known, rtol=1e-5).value, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loss": "l1"}, "loss must be"),
        ({"loss": "poisson"}, "must hold counts"),
        ({"bounds": 1}, "pair"),
        ({"bounds": (1, 0)}, "empty"),
        ({"spacing": (1, 2, 3)}, "spacing"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(pm.InputError, match=words):
        pm.imaging.denoise(SCENE - 1, 0.1, **options)
