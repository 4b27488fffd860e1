"""The benchmark's check passes right answers and fails wrong ones, by CVXPY and closed forms."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest

from benchmarks import checks
from benchmarks.families import FAMILIES
from benchmarks.solvers import general, programs


def passes(family, data, answer):
    error = checks.error(family, data, answer, checks.lower_bound(family, data))
    assert error >= -1e-12, "no answer can beat a lower bound"
    return error <= family.accuracy


def nudged(answer):
    if isinstance(answer, tuple):
        return answer[0], nudged(answer[1])
    return answer + 0.01 * np.random.default_rng(0).random(answer.shape)


@pytest.mark.parametrize("reduced", [True, False])
@pytest.mark.parametrize(
    "name", ["blotto-game", "quadratic-game", "eigenvalue", "portfolio", "low-rank", "group-lasso"]
)
def test_an_interior_point_answer_passes_and_a_nudged_one_fails(name, reduced):
    family = FAMILIES[name]
    data = family.build(0, small=True)
    program = getattr(programs, family.kind)(data, reduced)
    answer = program.answer(*general.clarabel(program, 1e-9))
    assert passes(family, data, answer)
    assert not passes(family, data, nudged(answer))


def test_denoising_two_pixels():
    family, data = FAMILIES["denoising"], {"image": np.array([[0.0, 1.0]]), "weight": 0.1}
    assert passes(family, data, np.array([[0.1, 0.9]]))
    assert not passes(family, data, np.array([[0.11, 0.89]]))
    assert not passes(family, data, np.array([[0.1, np.nan]]))


@pytest.mark.parametrize("name", ["reconstruction", "lasso"])
def test_the_bound_lies_just_under_the_optimum(name):
    rng = np.random.default_rng(0)
    data = {"A": rng.standard_normal((8, 12)), "b": rng.standard_normal(8), "weight": 0.3}
    data["shape"] = 3, 4
    x = cp.Variable((3, 4))
    down = cp.vstack([cp.diff(x, axis=0), np.zeros((1, 4))]).flatten("C")
    across = cp.hstack([cp.diff(x, axis=1), np.zeros((3, 1))]).flatten("C")
    entries = cp.abs(x) if name == "lasso" else cp.norm(cp.vstack([down, across]), axis=0)
    fit = cp.sum_squares(data["A"] @ x.flatten("C") - data["b"]) / 2
    optimum = cp.Problem(cp.Minimize(fit + 0.3 * cp.sum(entries))).solve(cp.CLARABEL)
    bound = checks.lower_bound(FAMILIES[name], data)
    assert optimum * (1 - 0.1 * FAMILIES[name].accuracy) <= bound <= optimum * (1 + 1e-7)


def test_the_nash_gap_is_what_both_players_could_gain():
    data = {"A1": np.eye(3), "A2": np.eye(3), "B1": np.zeros((3, 3)), "B2": np.zeros((3, 3))}
    corner, centre = np.array([1.0, 0, 0]), np.full(3, 1 / 3)
    assert checks.error(FAMILIES["nash"], data, (corner, corner), None) == pytest.approx(2 / 3)
    assert passes(FAMILIES["nash"], data, (centre, centre))


def test_a_quadratic_program_needs_both_its_value_and_its_constraints():
    data = {"P": np.eye(1), "q": np.zeros(1), "r": 1.0, "optimum": 3.0}
    data |= {"A": np.eye(1), "l": np.array([2.0]), "u": np.array([np.inf])}
    assert [passes(FAMILIES["qp"], data, np.array([x])) for x in (2, 2.1, -2)] == [1, 0, 0]


def test_a_portfolio_short_of_its_return_fails():
    family = dataclasses.replace(FAMILIES["portfolio"], accuracy=1e-3)
    data = {"root": np.eye(3), "mean": np.ones(3), "min_return": 1.0}
    assert passes(family, data, np.ones(3))
    assert not passes(family, data | {"min_return": 1.1}, np.ones(3))
