import numpy as np
import pytest

import pommel as pm
from pommel.methods.auto.strongly_convex import restoring
from pommel.operators import Convolution, Identity, Mask
from pommel.problems.model import Model
from tests.apps.pictures import blocks

SHAPE = (48, 45)  # just large enough for the stencil
IMAGE, TV = np.abs(blocks(SHAPE, 0.02)), pm.TotalVariation()
random = np.random.default_rng(0)
KNOWN = random.random(SHAPE) < 0.3
SPOILT = np.where(random.random(SHAPE) < 0.2, random.random(SHAPE) < 0.5, IMAGE)
BLUR = Convolution(np.ones((3, 3)) / 9, SHAPE, "reflect")
POINTWISE = [
    pm.LeastSquares(Mask(KNOWN), KNOWN * IMAGE) + 0.01 * TV,
    pm.L1().of(Identity(SHAPE), SPOILT) + 0.7 * TV,
    pm.Huber(0.1).of(Mask(KNOWN), SPOILT) + 0.02 * pm.TotalVariation(isotropic=False),
    pm.Poisson(random.poisson(10 * IMAGE)) + 0.4 * TV,
]


@pytest.mark.parametrize(
    "objective",
    [
        *POINTWISE,
        pm.Poisson(random.poisson(BLUR @ (100 * IMAGE))).of(BLUR) + 0.05 * TV + pm.Box(0, 200),
    ],
)
def test_work_stays_under_its_ceiling(objective):
    result = pm.minimize(objective, rtol=1e-4)
    assert (result.status, result.engine) == ("solved", restoring.NAME)
    assert result.value == pytest.approx(objective(result.x))
    assert result.iterations <= 1200


@pytest.mark.parametrize("objective", POINTWISE[:2])
def test_the_bound_within_the_hull_never_passes_the_general_upper_bound(objective):
    problem = pm.Minimize(objective)
    tight = pm.solve(problem, rtol=1e-7)
    general = Model(problem)
    general._denoising = None
    assert tight.converged
    assert general.certify(tight._blocks).lower <= tight.upper
    for y in (1.1 * tight.y, 0 * tight.y, tight.y + 1e-3 * random.standard_normal(tight.y.shape)):
        assert pm.certify(problem, tight.x, y).lower <= objective(tight.x)


@pytest.mark.parametrize(("unit", "level"), [(1e-30, 0), (1e8, 0), (1, 1e3)])
def test_units_and_levels_change_little(unit, level):
    plain, other = (
        pm.imaging.denoise(image, 0.7, loss="absolute", rtol=1e-4)
        for image in (SPOILT, unit * SPOILT + level)
    )
    assert other.value / unit == pytest.approx(plain.value, rel=2e-4)
    assert other.iterations <= 2 * plain.iterations


def test_a_run_that_is_broken_off_keeps_its_progress(monkeypatch):
    calls, record = iter(range(5)), restoring._Steps._record

    def interrupted(steps, count):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        record(steps, count)

    monkeypatch.setattr(restoring._Steps, "_record", interrupted)
    result = pm.minimize(POINTWISE[1], rtol=1e-9)
    assert result.status == "interrupted"
    assert result.gap < 1e-2 * result.value


def test_squares_behind_a_large_blur_take_strides_and_agree_with_sliding(monkeypatch):
    blur = Convolution(np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]) / 256, SHAPE, "reflect")
    objective = pm.LeastSquares(blur, random.normal(blur @ IMAGE, 0.01)) + 0.002 * TV
    slid = pm.minimize(objective, rtol=1e-4)
    monkeypatch.setattr(restoring, "_DECISIVE_FROM", 0)
    strode = pm.minimize(objective, rtol=1e-6)
    assert (slid.engine, strode.engine) == ("gradient sliding", restoring.NAME)
    assert strode.converged
    assert slid.lower <= strode.value <= slid.upper
    assert strode.iterations <= 1500


def test_an_unstable_stride_is_given_up(monkeypatch):
    monkeypatch.setattr(restoring, "smooths", lambda term: True)
    sharpen = Convolution([[0, -0.2, 0], [-0.2, 1, -0.2], [0, -0.2, 0]], SHAPE)
    objective = pm.L1().of(sharpen, sharpen @ SPOILT) + 0.7 * TV + pm.Box(0, 1)
    assert pm.minimize(objective, rtol=1e-3, max_iter=3000).converged
