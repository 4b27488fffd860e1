"""The stencil against the same steps in NumPy, and the exact prox against its conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pommel.kernels import variation
from pommel.kernels.runtime import one_thread
from pommel.kernels.signal import denoise_signal
from pommel.operators import Difference

RADIUS, BOX = 0.2, (0.1, 0.8)


def setting(shape, count):
    random = np.random.default_rng(0)
    differences = Difference(shape, axes=(1, 3) if shape[2] == 1 else (1, 2, 3))
    return random.random(shape), differences, random.uniform(0.1, 0.3, (count, 4))


def fused(f, differences, steps, isotropic):
    x, ahead = f.copy(), variation.buffer(f.shape, f.dtype)
    ahead[...] = x
    p = np.zeros(differences.output_shape, f.dtype)
    limits = np.array([RADIUS, *BOX], f.dtype)
    variation.advance(f, x, ahead, p, steps.astype(f.dtype), limits, isotropic)
    return x, p


def lengths(p, isotropic):
    return np.sqrt((p**2).sum(axis=(0, 1))) if isotropic else np.abs(p)


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize(
    "shape",
    [(1, 131, 1, 127), (3, 37, 1, 150), (1, 40, 21, 20), (2, 36, 5, 47), (1, 1030, 1, 17)],
)
def test_steps_and_sums_match_numpy(shape, isotropic):
    f, differences, steps = setting(shape, 19)
    x, ahead, p = f, f, np.zeros(differences.output_shape)
    for rise, share, push, momentum in steps:
        p = p + rise * (differences @ ahead)
        p *= RADIUS / np.maximum(lengths(p, isotropic), RADIUS)
        moved = np.clip(x + share * (f - x) - push * (differences.T @ p), *BOX)
        x, ahead = moved, moved + momentum * (moved - x)
    for dtype, error in ((np.float64, 1e-13), (np.float32, 1e-5)):
        got = fused(f.astype(dtype), differences, steps, isotropic)
        assert_allclose(got[0], x, atol=error)
        assert_allclose(got[1], p, atol=error)

    def lagrangian(u):
        return np.sum((u - f) ** 2) / 2 + 0.7 * np.vdot(differences @ u, p)

    reply = np.clip(f - 0.7 * (differences.T @ p), *BOX)
    expected = variation.Sums(
        np.sum((x - f) ** 2) / 2,
        lengths(differences @ x, isotropic).sum(),
        np.vdot(differences @ x, p),
        lagrangian(x) - lagrangian(reply),
        lengths(p, isotropic).max(),
    )
    assert_allclose(variation.measure(f, x, p, 0.7, np.array(BOX), isotropic), expected, rtol=1e-10)


def test_bands_and_threads_leave_the_bits_alone(monkeypatch):
    f, differences, steps = setting((1, 1100, 1, 33), 21)
    threaded = fused(f, differences, steps, True)
    monkeypatch.setattr(variation, "_bands", lambda x: 1)
    with one_thread():
        plain = fused(f, differences, steps, True)
    for ours, theirs in zip(threaded, plain, strict=True):
        assert_array_equal(ours, theirs)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("weight", [1e-9, 0.05, 2.0, 1e12])
@pytest.mark.parametrize("size", [1, 2, 300])
def test_the_exact_prox_meets_its_optimality_conditions(size, weight, compiled):
    signal = np.round(np.random.default_rng(size).standard_normal(size).cumsum(), 1)
    x, dual = denoise_signal(signal, weight, compiled=compiled)
    assert_allclose(x + Difference(size).T @ dual[None], signal, atol=1e-11)
    assert np.abs(dual).max() <= weight
    jumps = np.flatnonzero(np.abs(np.diff(x)) > 1e-12)
    assert_allclose(dual[jumps], weight * np.sign(np.diff(x)[jumps]), atol=1e-11)
