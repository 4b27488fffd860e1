import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pommel as pm
from pommel.apps.imaging import estimate_noise
from pommel.imaging import denoise, reconstruct
from tests.apps.pictures import assert_brackets, blocks, optimum, squares, variation


@pytest.mark.parametrize(
    ("weight", "expected"), [(0, [0, 1]), (0.1, [0.1, 0.9]), (0.5, [0.5, 0.5]), (1e9, [0.5, 0.5])]
)
@pytest.mark.parametrize("shape", [(2,), (1, 2), (2, 1)])
def test_two_pixels(weight, expected, shape):
    result = denoise(np.reshape([0, 1], shape), weight)
    assert result.converged
    assert result.x.shape == shape
    assert_allclose(result.x.ravel(), expected, atol=1e-9)


def test_a_run_with_no_time_returns_the_image():
    result = denoise(blocks((9, 8)), 0.1, time_limit=0)
    assert result.status == "time_limit"
    assert_allclose(result.x, blocks((9, 8)))


def test_integers_are_not_rescaled_and_not_changed():
    image = np.array([[0, 200], [0, 200]], np.uint8)
    assert_allclose(denoise(image, 10, rtol=1e-12).x, [[10, 190], [10, 190]], atol=1e-4)
    assert image.tolist() == [[0, 200], [0, 200]]


@pytest.mark.parametrize(
    ("shape", "channel_axis"),
    [((9, 8), None), ((6, 5, 3), -1), ((2, 6, 5), 0), ((4, 5, 3), None), ((12, 2), 1)],
)
def test_denoising_agrees_with_cvxpy(shape, channel_axis):
    image = blocks(shape)
    result = denoise(image, 0.1, channel_axis=channel_axis)
    assert result.converged
    assert_brackets(result, optimum(squares(None, image), 0.1, shape, channel_axis))
    value = np.sum((result.x - image) ** 2) / 2 + 0.1 * variation(result.x, channel_axis)
    assert result.value == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("shape", [(1,), (1, 1), (5, 4), (130, 130)])
def test_a_flat_image_is_returned(shape):
    result = denoise(np.full(shape, 0.3), 0.1)
    assert result.converged
    assert_allclose(result.x, 0.3, atol=1e-9)


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, pylops.MatrixMult])
@pytest.mark.parametrize(("shape", "channel_axis"), [((7, 6), None), ((4, 5, 2), 2)])
def test_reconstruction_takes_any_operator(wrap, shape, channel_axis):
    matrix = np.random.default_rng(0).standard_normal((25, np.prod(shape))) / 5
    data = matrix @ blocks(shape).ravel()
    result = reconstruct(wrap(matrix), data, 0.05, shape, channel_axis=channel_axis)
    assert result.converged
    assert result.x.shape == shape
    assert_brackets(result, optimum(squares(matrix, data), 0.05, shape, channel_axis))


def test_a_pylops_operator_on_images_takes_data_shaped_like_its_output():
    blur = pylops.Smoothing2D((3, 3), (8, 7))
    data = blur @ blocks((8, 7))
    result = reconstruct(blur, data, 0.01, (8, 7))
    assert_brackets(result, optimum(squares(blur.todense(), data), 0.01, (8, 7)))
    assert result.converged


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: denoise([1.0, np.nan], 1), "image"),
        (lambda: denoise(1.0, 1), "image"),
        (lambda: denoise([1j, 2], 1, bounds=(0, 1)), "bounds"),
        (lambda: denoise([1, 2], -1), "weight"),
        (lambda: denoise([1, 2], 1, channel_axis=0), "channel_axis"),
        (lambda: denoise([[1, 2]], 1, channel_axis=2), "channel_axis"),
        (lambda: reconstruct(np.eye(6), np.ones(5), 1, (2, 3)), "data"),
        (lambda: reconstruct(pm.operators.Identity((2, 3)), np.ones((3, 2)), 1, (2, 3)), "data"),
        (lambda: reconstruct(np.eye(6), np.ones(6), 1, (2, 4)), "shape"),
        (lambda: reconstruct("blur", np.ones(6), 1, (2, 3)), "operator"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises(pm.InputError, match=named):
        call()


@pytest.mark.parametrize(
    ("shape", "channel_axis"),
    [((4000,), None), ((90, 80), None), ((60, 50, 3), 2), ((20,) * 3, None)],
)
def test_the_noise_estimate_sees_past_edges(shape, channel_axis):
    assert estimate_noise(blocks(shape, 0.05), channel_axis) == pytest.approx(0.05, rel=0.12)
    assert estimate_noise(blocks(shape, 0.0), channel_axis) < 1e-12
