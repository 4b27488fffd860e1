"""The default method on public, degenerate and badly scaled programs."""

import csv

import numpy as np
import pytest
import scipy.io
import scipy.optimize

import pommel as pm

NAMES = "AUG3DQP CVXQP1_S DUAL1 DUALC1 GENHS28 HS118 HS21 HS53 LOTSCHD PRIMAL1 QAFIRO QSCSD1"


@pytest.mark.parametrize("name", NAMES.split())
@pytest.mark.parametrize("infinity", [np.inf, 1e20])
def test_maros_meszaros_programs_reach_their_published_values(shared, name, infinity):
    folder = shared / "data" / "qp"
    with open(folder / "optimal.csv", newline="") as file:
        published = {row["name"]: float(row["value"]) for row in csv.DictReader(file)}
    data = scipy.io.loadmat(folder / f"{name}.mat")
    q, r, *bounds = (data[key].ravel().astype(float) for key in "qrlu")
    lower, upper = (
        np.where(abs(side) > 9e19, np.copysign(infinity, side), side) for side in bounds
    )
    result = pm.minimize(
        pm.Quadratic(data["P"], q) + pm.Box(lower, upper).of(data["A"]) + r[0], max_iter=40
    )
    assert result.status == "solved"
    assert result.value == pytest.approx(published[name], rel=2e-6)
    image = data["A"] @ result.x
    assert np.abs(image - np.clip(image, lower, upper)).max() <= 1e-6 * np.abs(image).max()


@pytest.mark.parametrize("decades", [0, 4])
@pytest.mark.parametrize("seed", range(5))
def test_degenerate_linear_programs_match_highs_in_any_units(seed, decades):
    generator = np.random.default_rng(seed)
    A = generator.standard_normal((25, 40)) * (generator.random((25, 40)) < 0.3)
    b = A @ np.maximum(generator.standard_normal(40) - 0.5, 0)
    c = generator.standard_normal(25) @ A + np.maximum(generator.standard_normal(40), 0)
    reference = scipy.optimize.linprog(c, A_eq=A, b_eq=b).fun
    rows, columns = (10.0 ** generator.uniform(-decades, decades, n) for n in A.shape)
    rows_hold = pm.Box(rows * b, rows * b).of(rows[:, None] * A * columns)
    result = pm.minimize(pm.Linear(c * columns) + pm.NonNegative() + rows_hold)
    assert result.status == "solved"
    assert result.value == pytest.approx(reference, rel=2e-6)
    assert A @ (columns * result.x) == pytest.approx(b, abs=1e-4)
    assert result.iterations <= 30


def test_an_ill_conditioned_fit_is_finished_in_few_steps():
    powers = np.vander(np.linspace(0, 1, 50), 8)
    data = np.cos(6 * np.linspace(0, 1, 50))
    reference = scipy.optimize.lsq_linear(powers, data, (-50, 50), method="bvls").cost
    result = pm.minimize(pm.LeastSquares(powers, data) + pm.Box(-50, 50))
    assert result.status == "solved"
    assert result.value == pytest.approx(reference, rel=1e-6)
    assert result.iterations <= 200


def test_features_in_wild_units_cost_no_more_than_even_ones():
    generator = np.random.default_rng(0)
    A, labels = generator.standard_normal((200, 10)), generator.choice([-1, 1], 200)
    even = pm.minimize(pm.Logistic(A, labels))
    wild = pm.minimize(pm.Logistic(A * 10.0 ** generator.uniform(-5, 5, 10), labels))
    assert wild.value == pytest.approx(even.value, rel=1e-6)
    assert wild.iterations <= 2 * even.iterations
