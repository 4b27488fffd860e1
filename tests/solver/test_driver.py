import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import joblib
import numpy as np
import pytest

import pommel as pm
from pommel._base import work
from pommel.solver import stopping
from tests.problems.gallery import GALLERY, TALL, A, G, b, optimum

GAME = GALLERY["quadratic game"][0](1.0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rtol": -1}, "rtol"),
        ({"atol": math.nan}, "atol"),
        ({"max_iter": 1.5}, "max_iter"),
        ({"time_limit": -1}, "time_limit"),
        ({"callback": 3}, "callback"),
        ({"start": np.ones(3)}, "start"),
        ({"method": "fsta"}, "did you mean 'fista'"),
        ({"method": pm.methods.APG}, "is a class"),
        ({"method": "forward-backward"}, "Methods that take it: auto, acc-sp-hpe"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(pm.InputError, match=words):
        pm.solve(GAME, **options)


def test_the_callback_sees_every_check_and_can_stop_the_run():
    seen = []
    result = pm.solve(GAME, callback=lambda state: seen.append(state) or len(seen) == 3)
    assert (result.status, result.converged) == ("stopped", False)
    assert {state.gap for state in seen} >= {check.gap for check in result.history}
    assert all(s.lower <= optimum("quadratic game") <= s.upper for s in seen)
    assert result.gap <= min(state.gap for state in seen)


def test_a_callback_watches_a_compiled_run_without_changing_it():
    game = pm.Saddle(np.random.default_rng(0).uniform(-1, 1, (400, 400)), *[pm.Simplex()] * 2)
    seen = []
    watched, alone = pm.solve(game, callback=seen.append), pm.solve(game)
    assert len(seen) >= 4
    assert (watched.x.tobytes(), watched.counts) == (alone.x.tobytes(), alone.counts)


def test_a_callback_cannot_corrupt_the_run():
    spoiled = pm.solve(GAME, callback=lambda state: state.x.fill(np.nan))
    assert (spoiled.x == pm.solve(GAME).x).all()


def test_only_a_stop_that_the_user_did_not_ask_for_warns(monkeypatch):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert pm.solve(GAME, max_iter=3).status == "iteration_limit"
        assert pm.solve(GAME, time_limit=0).status == "time_limit"
    monkeypatch.setattr(stopping, "DEFAULT_MAX_ITER", 3)
    with pytest.warns(pm.ConvergenceWarning, match="iteration limit") as caught:
        pm.solve(GAME)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("name", ["lasso", "fused lasso", "denoising", "eigenvalue"])
def test_a_tolerance_below_rounding_stalls(name):
    with pytest.warns(pm.ConvergenceWarning, match="float64"):
        result = pm.solve(GALLERY[name][0](1.0), rtol=1e-18)
    assert result.status == "stalled"
    assert 0 < result.gap < 1e-10 * result.value


def test_an_optimum_of_zero_ends():
    result = pm.minimize(pm.LeastSquares(A, A @ np.ones(20)) + pm.Box(-2, 2))
    assert result.status == "solved"
    assert result.x == pytest.approx(np.ones(20), abs=1e-4)


@pytest.mark.parametrize("level", [1e2, 1e4])
def test_data_far_from_zero_keep_their_digits(level):
    image = np.random.default_rng(0).random((12, 12))
    near, far = (
        pm.minimize(pm.SquaredL2(image + c) + 0.1 * pm.TotalVariation()) for c in (0, level)
    )
    assert far.value == pytest.approx(near.value, rel=2e-6)


def test_a_homogeneous_program_ends_at_zero():
    result = pm.minimize(pm.Linear(np.ones(30) @ A) + pm.Box(0, np.inf).of(A), start=np.ones(20))
    assert result.status == "solved"
    assert result.value == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("constant", [pm.Linear(np.full(20, 1e7)), 1e7])
def test_a_large_constant_does_not_end_the_run_early(constant):
    plain = pm.minimize(TALL + pm.Simplex() + pm.Max().of(G), rtol=1e-10)
    shifted = pm.minimize(TALL + pm.Simplex() + pm.Max().of(G) + constant)
    assert shifted.status == "solved"
    assert shifted.value - 1e7 == pytest.approx(plain.value, abs=2e-5)


def test_a_distant_start_does_not_loosen_the_tolerance():
    result = pm.solve(GALLERY["fused lasso"][0](1.0), start=np.full(20, 1e6))
    assert result.gap <= 1e-6 * result.value


@pytest.mark.parametrize("pair", [tuple, list])
def test_a_start_may_be_a_pair(pair):
    answer = pm.solve(GAME)
    assert pm.solve(GAME, start=pair([answer.x, answer.y])).iterations == 0


def test_counts_are_the_calls_made():
    calls = []
    own = pm.Smooth(TALL, lambda x: calls.append(x) or A.T @ (A @ x - b))
    counts = pm.minimize(own + pm.Box(-1, 1) + pm.L1().of(G)).counts
    assert counts.gradients["Smooth"] + counts.certificate.gradients["Smooth"] == len(calls)
    assert counts.inner_iterations > 0
    assert counts.products["L1"] > counts.proxes["L1"] > 0


@pytest.mark.parametrize("method", ["auto", "acc-sp-hpe", "acc-bd"])
@pytest.mark.parametrize("limit", [10, 300])
def test_the_time_limit_holds_inside_inner_loops_and_norm_estimates(monkeypatch, method, limit):
    """On a clock that only the user's gradient advances, one second a call."""
    now = [0.0]

    def gradient(x):
        now[0] += 1
        return 1e4 * A.T @ (A @ x - b)

    monkeypatch.setattr(work, "clock", lambda: now[0])
    problem = pm.Saddle(G, pm.Smooth(1e4 * TALL, gradient) + pm.Box(-1, 1), pm.Simplex())
    result = pm.solve(problem, method, rtol=1e-15, time_limit=limit)
    assert result.status == "time_limit"
    assert now[0] <= limit + 16
    assert math.isfinite(result.gap)


@pytest.mark.parametrize("call", [1, 40, 200])
def test_ctrl_c_returns_the_best_point(call):
    calls = count(1)

    def gradient(x):
        if next(calls) == call:
            raise KeyboardInterrupt
        return A.T @ (A @ x - b)

    costs = pm.Box(-1, 1) + pm.L1().of(G)
    result = pm.minimize(pm.Smooth(TALL, gradient) + costs, rtol=1e-12)
    assert result.status == "interrupted"
    assert result.lower <= pm.minimize(TALL + costs).upper
    assert call == 1 or result.upper == pytest.approx((TALL + costs)(result.x))


def test_threads_and_workers_give_the_same_bits():
    problems = [GALLERY[name][0](1.0) for name in ("lasso", "denoising", "eigenvalue")] * 2
    alone = [pm.solve(problem) for problem in problems]
    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(pm.solve, problems))
    spawned = joblib.Parallel(2)(joblib.delayed(pm.solve)(problem) for problem in problems)
    for results in (threaded, spawned):
        assert [(r.x.tobytes(), r.counts) for r in results] == [
            (r.x.tobytes(), r.counts) for r in alone
        ]


def test_progress_goes_to_standard_error(capsys):
    pm.solve(GAME, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "gap" in err


def test_a_result_shows_and_draws_its_proof():
    result = pm.solve(GAME)
    assert f"{result.gap:.2e}" in repr(result)
    (line,) = result.plot().axes[0].lines
    assert list(line.get_ydata()) == [check.gap for check in result.history]
