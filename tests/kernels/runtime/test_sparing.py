"""NumPy stands in for kernels in small commands and under short time limits."""

import json

import numpy as np
import pytest
import scipy.sparse as sp

import pommel as pm
from pommel.kernels import catalogue, dense, game_step, moments, submatrix
from pommel.kernels.runtime import Kernel, cache, forms, limited_to, one_job, sparing
from tests.kernels.runtime.scripts import run

RNG = np.random.default_rng(0)
DENSE = RNG.normal(size=(600, 500))
SPARSE = sp.csr_array(DENSE * (RNG.random(DENSE.shape) < 0.2))


@pytest.fixture
def uncompiled(monkeypatch):
    """As after installing. Wanting a kernel is an error."""
    for module in catalogue.modules():
        for kernel in catalogue.kernels_of(module):
            monkeypatch.setattr(kernel, "forms", {})
    monkeypatch.setattr(cache, "folder_of", lambda kernel: None)
    monkeypatch.setattr(forms, "form_for", lambda k, _: pytest.fail(f"{k.python} was wanted"))


@pytest.fixture
def unhurried(monkeypatch):
    """A time limit that counts as short, and yet is never reached."""
    monkeypatch.setattr(sparing, "SHORT_LIMIT", 1e4)
    return {"time_limit": 1e3}


@pytest.mark.parametrize("payoff", [DENSE, SPARSE])
def test_a_game_with_a_short_limit_is_solved_with_no_kernel(payoff, uncompiled, unhurried):
    game = pm.games.solve_matrix_game(payoff, **unhurried)
    assert game.converged
    assert (payoff @ game.column).max() - (game.row @ payoff).min() < 1e-6


def test_an_image_with_a_short_limit_is_denoised_with_no_kernel(uncompiled, unhurried):
    assert pm.imaging.denoise(DENSE[:140, :140], 0.05, rtol=1e-3, **unhurried).converged


def test_a_run_that_falls_short_for_want_of_kernels_says_so(uncompiled, unhurried):
    assert "pommel compile" in pm.games.solve_matrix_game(DENSE, max_iter=5, **unhurried).message


def test_only_a_short_limit_does_without_and_only_what_is_not_cached(uncompiled, monkeypatch):
    for seconds, spared in ((None, False), (60, False), (1, True)):
        with limited_to(seconds):
            assert dense.multiply_into.spared(10**6) == spared
    monkeypatch.setattr(cache, "folder_of", lambda kernel: "somewhere")
    with limited_to(1):
        assert not dense.multiply_into.spared(10**6)


def test_a_command_turns_to_kernels_for_large_arrays_and_for_long_work(uncompiled):
    with one_job():
        assert not dense.multiply_into.spared(10**8)
    with one_job():
        answers = [dense.multiply_into.spared(10**6) for _ in range(5000)]
    assert answers[0]
    assert not any(answers[answers.index(False) :])


def test_the_command_solves_a_large_dense_game_with_no_compiler(tmp_path):
    payoff = np.random.default_rng(1).uniform(-1, 1, (1000, 1000))
    np.save(tmp_path / "game.npy", payoff)
    source = """
        import sys
        from pommel.cli import main
        assert main(["game", sys.argv[1], "--json"]) == 0
        assert not {"numba", "llvmlite", "scipy.linalg"} & set(sys.modules)
    """
    answer = json.loads(run(tmp_path, source, tmp_path / "game.npy"))
    assert answer["value"] == pytest.approx(pm.games.solve_matrix_game(payoff).value, abs=1e-9)


def _filled(matrix, kind):
    out, rows, columns = np.zeros((9, 9), kind), np.array([5, 1, 7]), np.array([0, 8, 3, 2])
    submatrix.fill(out, matrix, rows, columns, DENSE[0, :3], 9 * DENSE[1, :3], DENSE[2, :4])
    return out


def _half_step(cap):
    state, image = np.abs(DENSE[:8, :40]), DENSE[9, :40].copy()
    state[game_step.CAP], simplices = cap, np.array([[1.0, 0.5], [0.0, 0.0]])
    spared = game_step.half_step.spared(1)
    step = game_step.half_step_in_numpy if spared else game_step.half_step
    step(state, np.array([0, 20, 33]), simplices, image, -0.7, 0.4, 0.9, image.copy())
    return state


@pytest.mark.parametrize(
    "compute",
    [
        lambda: np.concatenate(dense.normal(DENSE, DENSE[0], DENSE[:, 0])),
        lambda: dense.multiply_transposed(DENSE, dense.multiply(DENSE, DENSE[0], True), True),
        lambda: [_filled(A, kind) for A in (DENSE, SPARSE) for kind in (np.int8, float)],
        lambda: [moments.column_peaks(SPARSE, sign) for sign in (1.0, -1.0)],
        lambda: moments.moments(DENSE, DENSE[:, 0].copy(), 0.5, DENSE[:, 1] ** 2, True),
        lambda: moments.moments(DENSE, DENSE[:, 0].copy(), 0.5, DENSE[1] ** 2, False)[:2],
        lambda: moments.moments(SPARSE, np.zeros(600), 0.5, DENSE[:, 1] ** 2, True),
        lambda: moments.moments(SPARSE, np.zeros(600), 0.5, DENSE[1] ** 2, False)[:2],
        lambda: [_half_step(cap) for cap in (np.inf, 0.2)],
    ],
)
def test_a_stand_in_agrees_with_its_kernel(compute, monkeypatch):
    expected = compute()
    monkeypatch.setattr(Kernel, "spared", lambda *_: True)
    np.testing.assert_allclose(compute(), expected, rtol=1e-9, atol=1e-10)


def test_small_inputs_import_neither_numba_nor_scipy(tmp_path):
    source = """
        import sys
        import numpy as np
        from pommel import operators
        from pommel.kernels.simplex import project_simplex
        operators.norm(operators.Stack([np.eye(9), operators.Difference(9)]))
        project_simplex(np.ones(100))
        print(sorted({"numba", "llvmlite", "scipy", "dask"} & set(sys.modules)))
    """
    assert run(tmp_path, source) == "[]"
