import math

import numpy as np
import pytest

import pommel as pm
from pommel._base.arrays import norm


@pytest.mark.parametrize("unit", [0, 1e-170, 1, 1e170])
def test_norm_holds_where_squares_do_not(unit):
    assert norm(np.array([3.0, -4.0]) * unit) == pytest.approx(5 * unit, rel=1e-15, abs=0)


def test_norm_passes_nan_on():
    assert math.isnan(norm(np.array([1.0, np.nan])))


def test_a_tiny_objective_gets_a_true_bound():
    problem = pm.Minimize(pm.Linear([3e-170, 4e-170]) + pm.Ball())
    assert pm.certify(problem, [0, 0]).lower <= -5e-170
