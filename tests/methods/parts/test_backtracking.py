import math

import numpy as np
import pytest

from pommel._base.backtracking import Backtracking, Tangent
from pommel._base.errors import BreakdownError


def descend(rule, value, gradient, x, steps):
    for _ in range(steps):
        base = Tangent(x, value(x), gradient(x))
        for lipschitz in rule.trials():
            x = base.point - base.gradient / lipschitz
            if rule.descends(base, x, lambda x=x: value(x), lambda x=x: gradient(x)):
                break
    return x


def test_the_constant_doubles_until_it_holds():
    rule = Backtracking(0.1)
    descend(rule, lambda x: 1.5 * x @ x, lambda x: 3 * x, np.ones(2), 1)
    assert rule.lipschitz == pytest.approx(3.2)
    assert rule.curvature == pytest.approx(3)


def test_the_gradient_test_reaches_what_values_cannot_see():
    scales, rule = np.array([1.0, 10.0]), Backtracking(1.0, decay=0.5)
    x = descend(
        rule,
        lambda x: 1e12 + scales @ (x - 1) ** 2 / 2,
        lambda x: scales * (x - 1),
        np.zeros(2),
        400,
    )
    np.testing.assert_allclose(x, 1, atol=1e-6)
    assert rule.lipschitz <= 20


@pytest.mark.parametrize("exp", [np.exp, math.exp])
def test_a_step_that_overflows_is_shortened(exp):
    x = descend(
        Backtracking(1.0, decay=0.9),
        lambda x: exp(x[0]) - 1000 * x[0],
        lambda x: np.array([exp(x[0]) - 1000]),
        np.zeros(1),
        100,
    )
    assert x[0] == pytest.approx(math.log(1000), abs=1e-10)


def test_a_step_grows_from_a_constant_that_is_far_too_large_but_not_at_a_fixed_point():
    rule = Backtracking(1e6, decay=0.5)
    x = descend(rule, lambda x: (x - 1) @ (x - 1) / 2, lambda x: x - 1, np.zeros(2), 300)
    np.testing.assert_allclose(x, 1, atol=1e-12)
    assert 0.1 < rule.lipschitz < 4


def test_a_fixed_constant_that_is_too_small_is_named():
    with pytest.raises(BreakdownError, match=r"constant 1\.5 is too small.*at least 3"):
        descend(
            Backtracking(1.5, fixed=True), lambda x: 1.5 * x @ x, lambda x: 3 * x, np.ones(2), 1
        )


def test_the_search_ends_on_a_value_that_is_never_finite():
    with pytest.raises(BreakdownError, match="no step is short enough"):
        descend(Backtracking(1.0), lambda x: math.nan, lambda x: x, np.ones(2), 1)
