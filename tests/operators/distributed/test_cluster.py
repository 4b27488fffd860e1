"""Solves on a real cluster: two worker processes on loopback."""

import logging
import os
import signal
import time

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster, Variable
from scipy import sparse

import pommel as pm
from pommel.operators.convert import as_map
from pommel.operators.distributed import ClusterError, connect, open_blocks
from pommel.operators.distributed.cluster import ClusterTiles
from pommel.operators.resources import reserved

random = np.random.default_rng(0)
A = random.normal(size=(120, 15)) * (random.random((120, 15)) < 0.7)
b, x = random.normal(size=120), random.normal(size=15)
DENSE = da.from_array(A, (15, -1))
SPARSE = DENSE.map_blocks(sparse.csr_array)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    """A client, and afterwards the check that nothing stays on the cluster."""
    with Client(cluster) as client:
        yield client
        deadline = time.monotonic() + 60
        while cluster.scheduler.tasks or any(client.run(stored).values()):
            assert time.monotonic() < deadline, list(cluster.scheduler.tasks)
            time.sleep(0.02)


@pytest.fixture
def trips(monkeypatch):
    """The name of the job of each round trip."""
    jobs, ask = [], ClusterTiles.ask
    monkeypatch.setattr(
        ClusterTiles, "ask", lambda self, r: jobs.append(r.job.__name__) or ask(self, r)
    )
    return jobs


def stored(dask_worker):
    return len(dask_worker.data)


def lasso(matrix):
    return pm.Minimize(pm.LeastSquares(matrix, b) + 2.0 * pm.L1())


PROBLEMS = {
    "lasso": lasso,
    "logistic": lambda M: pm.Minimize(pm.Logistic(M, np.sign(b)) + pm.SquaredL2()),
    "fused": lambda M: pm.Minimize(pm.LeastSquares(M, b) + 3.0 * pm.TotalVariation()),
    "of": lambda M: pm.Minimize(pm.L2().of(M, b) + 20.0 * pm.SquaredL2()),
    "saddle": lambda M: pm.Saddle(M, pm.SquaredL2(x), pm.Ball()),
}
MOST_TRIPS = {"lasso": 50, "logistic": 50, "fused": 40, "of": 110, "saddle": 230}


@pytest.mark.parametrize(
    ("name", "matrix"), [*((name, DENSE) for name in PROBLEMS), ("lasso", SPARSE)]
)
def test_the_answer_and_certificate_are_those_of_one_process(client, trips, name, matrix):
    result = pm.solve(PROBLEMS[name](matrix), rtol=1e-4)
    local = pm.solve(PROBLEMS[name](A), rtol=1e-9)
    assert result.converged
    assert result.lower <= local.upper and local.lower <= result.upper
    assert result.value == pytest.approx(local.value, rel=1e-3)
    assert not any(client.has_what().values())
    assert 0 < len(trips) <= MOST_TRIPS[name]


def test_a_game_from_files_that_the_workers_read(client, cluster, tmp_path):
    payoff = A[:16]
    np.save(tmp_path / "1.npy", payoff[:9])
    sparse.save_npz(tmp_path / "2.npz", sparse.csr_array(payoff[9:]))
    with connect(cluster.scheduler_address):
        game = pm.games.solve_matrix_game(open_blocks(tmp_path), rtol=1e-3)
    assert game.converged
    assert game.lower == pytest.approx((game.row @ payoff).min(), abs=1e-12)
    assert game.upper == pytest.approx((payoff @ game.column).max(), abs=1e-12)


@pytest.mark.parametrize(
    "loss", [lambda M: 2.0 * pm.LeastSquares(M, b), lambda M: pm.Logistic(M, np.sign(b))]
)
def test_a_gradient_is_one_round_trip(client, trips, loss):
    np.testing.assert_allclose(loss(DENSE).gradient(x), loss(A).gradient(x))
    assert trips == ["gradient"]


def test_persisted_blocks_are_used_and_left(client):
    kept = DENSE.persist()
    np.testing.assert_allclose(as_map(kept, "A") @ x, A @ x)
    np.testing.assert_array_equal(kept.compute(), A)


def test_a_bad_block_is_reported_from_its_worker(client):
    with pytest.raises(pm.InputError, match=r"A\[0:60, 0:15\] holds NaN"):
        pm.solve(lasso(da.from_array(np.r_[A[:60] * np.nan, A[60:]], (60, -1))))


def test_a_closed_client_is_a_clear_error(cluster):
    K = as_map(DENSE, "A")
    with reserved():
        with Client(cluster):
            K @ x
        with pytest.raises(ClusterError, match="scheduler is closed"):
            K @ x


def test_a_killed_worker_costs_time_and_not_the_answer(client):
    expected = pm.solve(lasso(DENSE), rtol=1e-10)
    killed = []

    def kill_once(_):
        if not killed:
            loads = client.run(stored)
            killed.append(client.run(os.getpid)[max(loads, key=loads.get)])
            os.kill(killed[0], signal.SIGKILL)

    result = pm.solve(lasso(DENSE), rtol=1e-10, callback=kill_once)
    assert killed and result.converged and len(result.history) > 1
    np.testing.assert_array_equal(result.x, expected.x)
    client.wait_for_workers(2)


def test_solves_within_tasks_leave_the_workers_threads_to_their_blocks(client):
    def solve_in_task(weight):
        Variable(f"started-{weight}").set(True)
        Variable(f"started-{3 - weight}").get(timeout=60)  # so that both threads are taken
        return pm.minimize(
            pm.LeastSquares(da.from_array(data, (15, -1)), target) + weight * pm.L1()
        )

    data, target = A, b
    workers = zip((1, 2), client.nthreads(), strict=True)
    tasks = [client.submit(solve_in_task, weight, workers=[worker]) for weight, worker in workers]
    results = [task.result(timeout=120) for task in tasks]
    assert all(result.converged for result in results)
    assert results[1].value == pytest.approx(pm.solve(lasso(A)).value, rel=1e-5)
    client.cancel(tasks)


def test_a_worker_can_retire_during_a_solve(client, cluster):
    expected = pm.solve(lasso(DENSE), rtol=1e-10)
    retired = []

    def retire_once(_):
        if not retired:
            loads = client.run(stored)
            retired.append(max(loads, key=loads.get))
            assert list(client.retire_workers(retired)) == retired

    result = pm.solve(lasso(DENSE), rtol=1e-10, callback=retire_once)
    assert retired[0] not in client.nthreads() and len(result.history) > 1
    np.testing.assert_array_equal(result.x, expected.x)


def test_a_restart_is_named_as_the_cause(client):
    with pytest.raises(ClusterError, match="restarted"):
        pm.solve(lasso(DENSE), rtol=1e-12, callback=lambda _: client.restart(60, False))


def test_with_no_workers_left_the_error_is_clear_and_the_checkpoint_resumes(
    client, cluster, tmp_path
):
    # This test comes last: it leaves the cluster without workers.
    path = tmp_path / "run.npz"
    pm.solve(lasso(DENSE), rtol=1e-12, callback=lambda _: True, checkpoint=path)

    def remove_workers(_):
        cluster.scale(0)
        while client.nthreads():
            time.sleep(0.02)

    with (
        dask.config.set({"pommel.worker-timeout": "200ms"}),
        pytest.raises(ClusterError, match="no workers"),
    ):
        pm.solve(lasso(DENSE), rtol=1e-12, callback=remove_workers, checkpoint=path)
    assert pm.load(path).gap < np.inf
    with dask.config.set(scheduler="threads"):
        assert pm.solve(lasso(DENSE), rtol=1e-10, checkpoint=path).converged
