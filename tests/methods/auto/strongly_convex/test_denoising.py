import tracemalloc

import cvxpy as cp
import numpy as np
import pytest

import pommel as pm
from pommel.methods.auto.strongly_convex import denoising
from pommel.methods.auto.strongly_convex.variation import Direct, Fused, solver_for
from pommel.operators import Diagonal, Difference, Identity
from pommel.problems.model import Model, structure_of
from tests.apps.pictures import assert_brackets, blocks, optimum, squares, variation

SHAPE = (132, 128)  # just large enough for the stencil
IMAGE = blocks(SHAPE)
D = Difference(SHAPE)
FIT = pm.SquaredL2(IMAGE)


def solver_of(problem):
    model = Model(problem)
    assert denoising.estimate(structure_of(model))
    return solver_for(model.saddle(), model.start().y, compiled=True)


def general_certificate(problem, result):
    model = Model(problem)
    model._denoising = None
    return model.certify(result._blocks)


@pytest.fixture(scope="module")
def reference():
    return pm.imaging.denoise(IMAGE, 0.1)


@pytest.mark.parametrize(
    "problem",
    [
        pm.Minimize(FIT + 0.1 * pm.TotalVariation()),
        pm.Minimize(3e5 * FIT + 3e4 * pm.L21().of(D) + 7),
        pm.Minimize(pm.LeastSquares(Identity(SHAPE), IMAGE) + pm.L21().of(-0.1 * D)),
        pm.Minimize(pm.SquaredL2() + pm.Linear(-IMAGE) + 0.1 * pm.TotalVariation()),
        pm.Minimize(pm.SquaredL2(IMAGE.ravel()) + 0.1 * pm.L21().of(D), IMAGE.size),
        pm.Saddle(0.1 * D, FIT, pm.L21().conjugate()),
    ],
)
def test_every_spelling_reaches_the_stencil(problem, reference):
    assert isinstance(solver_of(problem), Fused)
    result = pm.solve(problem, rtol=1e-5)
    assert result.converged
    assert result.iterations <= 450
    assert np.abs(result.x.reshape(SHAPE) - reference.x).max() < 0.01


@pytest.mark.parametrize("max_iter", [1, 5, 50, None])
@pytest.mark.parametrize(
    "objective",
    [
        2 * FIT + 0.2 * pm.TotalVariation() - 5,
        FIT + 0.1 * pm.TotalVariation(isotropic=False) + pm.Box(0.1, 0.7),
        FIT + pm.L21().of(-0.1 * D) + pm.NonNegative(),
        pm.SquaredL2(blocks((70, 80, 3)))
        + 0.1 * pm.L21(axis=(0, 3)).of(Difference((70, 80, 3), axes=(0, 1))),
        pm.SquaredL2(blocks((40, 21, 20))) + 0.1 * pm.TotalVariation(),
    ],
)
def test_the_fused_certificate_is_the_general_one(objective, max_iter):
    problem = pm.Minimize(objective)
    result = pm.solve(problem, max_iter=max_iter)
    assert result.iterations == max_iter or result.converged
    assert Model(problem)._denoising.certify(result.x, result.y) is not None
    general = general_certificate(problem, result)
    expected = (general.lower, general.upper, objective(result.x))
    assert (result.lower, result.upper, result.value) == pytest.approx(expected, abs=1e-8)


def test_a_bad_dual_cannot_raise_the_lower_bound(reference):
    problem = pm.Minimize(FIT + 0.1 * pm.TotalVariation())
    on_the_border = reference.y.copy()
    on_the_border[0, -1] = on_the_border[1, :, -1] = 0.05
    for y in (1.01 * reference.y, (1 + 5e-15) * reference.y, on_the_border):
        assert pm.certify(problem, reference.x, y).lower <= reference.upper


@pytest.mark.parametrize(("rtol", "ceiling"), [(1e-4, 200), (1e-6, 900), (1e-8, 3500)])
def test_work_stays_under_its_ceiling(rtol, ceiling):
    result = pm.imaging.denoise(IMAGE, 0.1, rtol=rtol)
    value = np.sum((result.x - IMAGE) ** 2) / 2 + 0.1 * variation(result.x)
    assert value - result.lower <= rtol * value
    assert result.iterations <= ceiling
    assert len(result.history) <= 3


@pytest.mark.parametrize(("unit", "level"), [(1e-8, 0), (1e8, 0), (1e-30, 0), (1e30, 0), (1, 1e4)])
def test_units_and_levels_change_nothing(unit, level, reference):
    result = pm.imaging.denoise(unit * IMAGE + level, unit * 0.1, rtol=0, atol=1e-4 * unit**2)
    assert result.converged
    assert result.iterations <= 1.2 * reference.iterations
    assert result.value / unit**2 == pytest.approx(reference.value, rel=2e-6)


@pytest.mark.parametrize(("weight", "ceiling"), [(2, 4000), (1e3, 1), (1e12, 1)])
def test_heavy_weights(weight, ceiling):
    result = pm.imaging.denoise(IMAGE, weight, rtol=1e-4)
    assert result.converged
    assert result.iterations <= ceiling


def test_warm_starts(reference):
    assert pm.imaging.denoise(IMAGE, 0.1, start=reference).iterations == 0
    changed = IMAGE + 0.001 * np.random.default_rng(1).standard_normal(SHAPE)
    cold, warm = (pm.imaging.denoise(changed, 0.1, rtol=1e-4, start=s) for s in (None, reference))
    assert warm.iterations < 0.7 * cold.iterations


@pytest.mark.parametrize(("shape", "channel_axis"), [((256, 256), None), ((160, 160, 3), -1)])
def test_memory_is_within_a_dozen_copies_of_the_image(shape, channel_axis):
    image = blocks(shape)
    pm.imaging.denoise(IMAGE, 0.01, rtol=1e-9)  # loads the kernels of both precisions
    tracemalloc.start()
    result = pm.imaging.denoise(image, 0.02, channel_axis=channel_axis, rtol=1e-9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    assert image.nbytes + peak <= 12 * image.nbytes


@pytest.mark.parametrize(
    ("extra", "cost", "limits"),
    [
        (0, lambda x: 0, lambda x: []),
        (0.2 * pm.L1(), lambda x: 0.2 * cp.norm1(x), lambda x: []),
        (
            0.1 * pm.L1() + pm.Box(0.1, 0.5),
            lambda x: 0.1 * cp.norm1(x),
            lambda x: [x >= 0.1, x <= 0.5],
        ),
    ],
)
def test_a_signal_is_solved_in_one_step(extra, cost, limits):
    signal = blocks((60,))
    problem = pm.Minimize(pm.SquaredL2(signal) + 0.3 * pm.TotalVariation() + extra)
    assert isinstance(solver_of(problem), Direct)
    result = pm.solve(problem, rtol=1e-11)
    assert (result.status, result.iterations) == ("solved", 1)
    fit = squares(None, signal)
    assert_brackets(result, optimum(lambda x: fit(x) + cost(x), 0.3, (60,), limits=limits))


def test_uneven_trust_in_the_pixels_goes_through_the_oracles():
    image, trust = blocks((8, 7)), np.linspace(1, 2, 56).reshape(8, 7)
    fit = pm.LeastSquares(Diagonal(trust), trust * image)
    result = pm.minimize(fit + 0.1 * pm.TotalVariation(isotropic=False))
    assert result.converged
    cost = squares(np.diag(trust.ravel()), trust * image)
    assert_brackets(result, optimum(cost, 0.1, (8, 7), norm=1))
