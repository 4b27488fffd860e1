"""Fourier, Radon, spaced differences, direct blurs and complex operators, against other means."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, sparse
from scipy.sparse.linalg import aslinearoperator

import pommel as pm
from pommel.kernels import taps
from pommel.operators import Convolution, Diagonal, Difference, Fourier, Mask, Radon, Stack

random = np.random.default_rng(0)


def complex_normal(*shape):
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)


def assert_adjoint(operator, draw=lambda *shape: random.standard_normal(shape)):
    x, y = draw(*operator.input_shape), draw(*operator.output_shape)
    assert np.vdot(y, operator @ x) == pytest.approx(np.vdot(operator.T @ y, x), rel=1e-11)


Z, M, KEPT = complex_normal(4, 6), complex_normal(5, 24), random.random((4, 6)) < 0.5
SPECTRUM = np.fft.fft2(Z, norm="ortho")


@pytest.mark.parametrize(
    ("operator", "expected"),
    [
        (Fourier((4, 6)), SPECTRUM),
        (2 * Mask(KEPT) @ Fourier((4, 6)) @ Diagonal(Z), 2 * KEPT * np.fft.fft2(Z * Z) / 24**0.5),
        (Fourier((4, 6)).T, np.fft.ifft2(Z, norm="ortho")),
        (M @ Fourier((4, 6)), M @ SPECTRUM.ravel()),
        (pm.operators.Product(sparse.coo_array(M)), M @ Z.ravel()),
        (pm.operators.Product(aslinearoperator(M)), M @ Z.ravel()),
        (pm.operators.Product(pylops.signalprocessing.FFT2D((4, 6))), SPECTRUM),
        (Stack([Fourier((4, 6)), M.real]), np.append(SPECTRUM, M.real @ Z.ravel())),
        (
            Convolution([[1j], [2], [3]], (4, 6)),
            1j * np.roll(Z, -1, 0) + 2 * Z + 3 * np.roll(Z, 1, 0),
        ),
        (Mask(KEPT), KEPT * Z),
    ],
)
def test_complex_products(operator, expected):
    assert_allclose(operator @ Z, expected, atol=1e-12)
    assert_adjoint(operator, complex_normal)


def test_fourier_takes_real_flat_and_stacked_arrays():
    transform = Fourier((4, 6))
    assert (transform.shape, transform.norm()) == ((24, 24), 1)
    assert_allclose(transform.matvec(Z.real.ravel()), np.fft.fft2(Z.real, norm="ortho").ravel())
    assert_allclose(transform @ np.stack([Z, 2 * Z, 3 * Z], -1), SPECTRUM[..., None] * [1, 2, 3])


@pytest.mark.parametrize("shape", [(64, 64), (51, 80), (80, 51)])
def test_radon_gives_the_line_integrals_of_a_gaussian(shape):
    angles = np.linspace(-1, 7, 29)
    up, right = np.meshgrid(*(np.arange(n) - (n - 1) / 2 for n in shape), indexing="ij")
    image = np.exp(-((right - 6) ** 2 + (-up - 4) ** 2) / (2 * 4**2))
    radon = Radon(shape, angles)
    sinogram = radon @ image
    bins = np.arange(sinogram.shape[1]) - (sinogram.shape[1] - 1) / 2
    away = bins - (6 * np.cos(angles) + 4 * np.sin(angles))[:, None]
    assert_allclose(sinogram, 4 * np.sqrt(2 * np.pi) * np.exp(-(away**2) / (2 * 4**2)), atol=0.15)
    assert_allclose((radon @ np.ones(shape)).sum(axis=1), image.size)
    assert_adjoint(radon)


def test_radon_along_the_axes_sums_columns_and_rows():
    image = random.random((6, 6))
    sinogram = Radon((6, 6), [0, np.pi / 2], detectors=6) @ image
    assert_allclose(sinogram, [image.sum(axis=0), image.sum(axis=1)[::-1]])


def test_spacing_divides_each_difference():
    x, spaced = random.random((4, 5, 3)), Difference((4, 5, 3), (0, 2), spacing=(0.5, 3))
    assert_allclose(spaced @ x, (Difference(x.shape, (0, 2)) @ x) / [[[[0.5]]], [[[3]]]])
    assert_adjoint(spaced)
    matrix = spaced._map.explicit().toarray()
    assert_allclose(matrix @ x.ravel(), (spaced @ x).ravel())
    assert spaced.norm() == pytest.approx(np.linalg.norm(matrix, 2))
    assert_allclose(
        spaced._map.solve_gram(x).ravel(), np.linalg.pinv(matrix.T @ matrix) @ x.ravel()
    )


@pytest.mark.parametrize("boundary", ["periodic", "zero", "reflect"])
@pytest.mark.parametrize(
    ("lengths", "shape"), [((5, 4), (19, 23)), ((9, 1), (3, 8, 3)), ((6,), (40,))]
)
def test_separable_blurs(lengths, shape, boundary, monkeypatch):
    monkeypatch.setattr(taps, "COMPILED_FROM", 0)
    lines = [2.0 ** random.integers(-2, 3, n) for n in lengths]
    kernel, x = np.outer(*lines) if len(lines) > 1 else lines[0], random.random(shape)
    full = kernel.reshape(lengths + (1,) * (len(shape) - len(lengths)))
    mode = {"periodic": "wrap", "zero": "constant"}.get(boundary, boundary)
    blur = Convolution(kernel, shape, boundary)
    assert_allclose(blur @ x, ndimage.convolve(x, full, mode=mode))
    assert_adjoint(blur)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Radon((4, 4, 4), [0]), "height, width"),
        (lambda: Radon((4, 4), []), "angles is empty"),
        (lambda: Radon((4, 4), [0], detectors=0), "detectors"),
        (lambda: Difference((4, 4), spacing=(1, 0)), "positive"),
        (lambda: Difference((4, 4), spacing=(1, 1, 1)), "one for each"),
        (lambda: Diagonal([1j, np.nan]), "NaN"),
    ],
)
def test_bad_arguments(build, words):
    with pytest.raises(pm.InputError, match=words):
        build()
