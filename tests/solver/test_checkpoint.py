"""A checkpointed run resumes, and neither a kill nor a full disk loses what was saved."""

import errno
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import pommel as pm
from pommel.solver import checkpoint

PAYOFF = np.random.default_rng(0).uniform(-1, 1, (12, 15))

# Saves at every check, so that most kills land inside a save.
ENDLESS = """
import sys
import numpy as np
import pommel as pm
from pommel.solver.checkpoint import Checkpoint

Checkpoint.due = lambda self: True
problem = pm.Saddle(np.load(sys.argv[2]), pm.Simplex(), pm.Simplex())
pm.solve(problem, "korpelevich", max_iter=1, checkpoint=sys.argv[1])
print("running", flush=True)
while True:
    pm.solve(problem, "korpelevich", max_iter=3, checkpoint=sys.argv[1])
"""


def game(payoff=PAYOFF):
    return pm.Saddle(payoff, pm.Simplex(), pm.Simplex())


def run(path, **options):
    return pm.solve(game(), "korpelevich", checkpoint=path, **options)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


def test_the_same_call_goes_on_where_it_stopped(path):
    first = run(path, max_iter=20)
    assert pm.load(path).gap == first.gap
    second = run(path, max_iter=20)
    assert second.history[0].gap == pytest.approx(first.gap)
    assert second.gap < first.gap


def test_a_solved_checkpoint_ends_at_once_and_takes_the_place_of_start(path):
    solved = pm.solve(game(), checkpoint=path)
    again = run(path, start=np.eye(15)[0])
    assert solved.converged and again.converged and again.iterations == 0


def test_saving_changes_no_bit_and_no_count(path, monkeypatch):
    monkeypatch.setattr(checkpoint.Checkpoint, "due", lambda self: True)
    plain, saved = run(None, max_iter=200), run(path, max_iter=200)
    np.testing.assert_array_equal(plain.x, saved.x)
    assert plain.counts == saved.counts


def test_it_saves_during_a_run_at_growing_intervals(path, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(checkpoint, "work", type("Clock", (), {"clock": lambda: now[0]}))
    seen = []

    def tick(state):
        now[0] = 100 + len(seen) * 6.0
        seen.append(pm.load(path).iterations if path.exists() else None)
        return len(seen) == 8

    checks = [row.iterations for row in run(path, rtol=0, callback=tick).history]
    assert seen == [None, 0, 0, checks[2], checks[2], checks[4], checks[4], checks[4]]


@pytest.mark.parametrize("reason", ["another problem", "damaged", "saved result"])
def test_a_wrong_file_is_refused_and_left_as_it_is(path, reason):
    other = pm.solve(game(PAYOFF + 1e-12 * np.eye(12, 15)), max_iter=3, checkpoint=path)
    if reason == "damaged":
        path.write_bytes(path.read_bytes()[:-40])
    if reason == "saved result":
        other.save(path)
    before = path.read_bytes()
    with pytest.raises(pm.InputError, match=f"checkpoint.*{reason}"):
        run(path, callback=pytest.fail)
    assert path.read_bytes() == before


def test_a_place_that_cannot_hold_it_is_refused_before_any_work(tmp_path):
    for place in (tmp_path / "absent" / "run.npz", tmp_path, True):
        with pytest.raises(pm.InputError, match="checkpoint"):
            run(place, callback=pytest.fail)


def test_a_full_disk_costs_neither_the_run_nor_the_last_checkpoint(path, monkeypatch):
    def full(descriptor):
        os.ftruncate(descriptor, 100)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    run(path, max_iter=5)
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="could not be saved") as caught:
        assert pm.solve(game(), checkpoint=path).converged
    assert len(caught) == 1
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_kill_at_any_moment_leaves_a_checkpoint_that_resumes(path):
    data = path.with_name("payoff.npy")
    np.save(data, PAYOFF)
    gaps = []
    for delay in np.random.default_rng(0).uniform(0, 0.03, 4):
        command = [sys.executable, "-c", ENDLESS, path, data]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            started = process.stdout.readline()
            time.sleep(delay)
            process.kill()
        assert started
        saved = pm.load(path)
        assert pm.certify(game(), saved.x, saved.y).gap == pytest.approx(saved.gap)
        gaps.append(saved.gap)
    assert gaps[-1] <= gaps[0] * (1 + 1e-9)
    path.with_name(".run.npz.0123456789ab.tmp").write_bytes(b"left by a kill")
    assert pm.solve(game(), checkpoint=path).converged
    assert set(path.parent.iterdir()) == {path, data}
