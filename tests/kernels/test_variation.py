"""The stencil against the same steps in NumPy, and the exact prox against its conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pommel as pm
from pommel.functions.entrywise import Entrywise
from pommel.functions.public.function import bind
from pommel.kernels import pointwise, variation
from pommel.kernels.runtime import one_thread
from pommel.kernels.signal import denoise_signal
from pommel.kernels.variation_sums import Sums, measure
from pommel.operators import Difference
from pommel.problems.restoration import pointwise_of

RADIUS, BOX, SCALES = 0.2, (0.1, 0.8), np.array([1, 0.7, 0.4])


def setting(shape, count):
    random = np.random.default_rng(0)
    axes = (1, 3) if shape[2] == 1 else (1, 2, 3)
    differences = Difference(shape, axes, spacing=1 / SCALES[: len(axes)])
    return random.random(shape), differences, random.uniform(0.1, 0.3, (count, 7))


def fused(f, differences, steps, isotropic, function=None):
    x, ahead = f.copy(), variation.buffer(f.shape, f.dtype)
    ahead[...] = x
    p = np.zeros(differences.output_shape, f.dtype)
    limits = np.array([RADIUS, *BOX, *SCALES], f.dtype)
    variation.advance((f, x, ahead, p), steps.astype(f.dtype), limits, isotropic, function)
    return x, p


def lengths(p, isotropic):
    return np.sqrt((p**2).sum(axis=(0, 1))) if isotropic else np.abs(p)


def in_numpy(f, differences, steps, isotropic, prox):
    x, ahead, p = f, f, np.zeros(differences.output_shape)
    for rise, share, hold, push, step, momentum, beyond in steps:
        raised = p + rise * (differences @ ahead)
        raised *= RADIUS / np.maximum(lengths(raised, isotropic), RADIUS)
        p = raised + beyond * (raised - p)
        moved = prox(x + share * (f - hold * x) - push * (differences.T @ p), step)
        x, ahead = moved + beyond * (moved - x), moved + momentum * (moved - x)
    return x, p


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("shape", [(1, 70, 1, 60), (2, 5, 4, 6)])
def test_any_pointwise_prox_is_the_functions_own(shape, counts):
    f, differences, steps = setting(shape, 11)
    a, b, c = np.random.default_rng(1).random((3, *shape))
    function = Entrywise(shape, a - 0.8, 0.9, b * (b > 0.5), c, 0.1, -a, 0.3, b, c * (a > 0.5))
    function = bind(2 * pm.Poisson(np.floor(3 * a)), shape) if counts else function
    numbers = pointwise_of(function).numbers
    got = fused(f, differences, steps, True, pointwise.table(f[0, 0].size, float, **numbers))
    assert_allclose(got[0], in_numpy(f, differences, steps, True, function.prox)[0], atol=1e-12)
    u, table = a.copy(), pointwise.table(pointwise.CHUNK, float, **numbers)
    dual = pointwise.ascend(table, u, f, 0.7, 0.5)
    assert_allclose(dual, function.conjugate_prox(a + 0.7 * f, 0.7), atol=1e-12)
    assert_allclose(u, 1.5 * dual - 0.5 * a, atol=1e-12)


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize(
    "shape",
    [(1, 131, 1, 127), (3, 37, 1, 150), (1, 40, 21, 20), (2, 36, 5, 47), (1, 1030, 1, 17)],
)
def test_steps_and_sums_match_numpy(shape, isotropic):
    f, differences, steps = setting(shape, 19)
    x, p = in_numpy(f, differences, steps, isotropic, lambda v, step: np.clip(v, *BOX))
    for dtype, error in ((np.float64, 1e-13), (np.float32, 1e-5)):
        got = fused(f.astype(dtype), differences, steps, isotropic)
        assert_allclose(got[0], x, atol=error)
        assert_allclose(got[1], p, atol=error)

    def lagrangian(u):
        return np.sum((u - f) ** 2) / 2 + 0.7 * np.vdot(differences @ u, p)

    reply = np.clip(f - 0.7 * (differences.T @ p), *BOX)
    expected = Sums(
        np.sum((x - f) ** 2) / 2,
        lengths(differences @ x, isotropic).sum(),
        np.vdot(differences @ x, p),
        lagrangian(x) - lagrangian(reply),
        lengths(p, isotropic).max(),
    )
    assert_allclose(
        measure(f, x, p, np.array([0.7, *BOX, *SCALES]), isotropic), expected, rtol=1e-10
    )


def test_bands_and_threads_leave_the_bits_alone(monkeypatch):
    f, differences, steps = setting((1, 1100, 1, 33), 21)
    threaded = fused(f, differences, steps, True)
    monkeypatch.setattr(variation, "band_count", lambda x: 1)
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
