"""BLAS keeps to one thread during a run, and is the user's again afterwards."""

import os
import threading

import numpy as np
import pytest
import scipy.linalg  # noqa: F401 (it has a BLAS of its own)
from threadpoolctl import threadpool_info, threadpool_limits

import pommel as pm
from pommel.kernels import vectors
from pommel.kernels.runtime import quiet_blas, shared_cores
from tests.kernels.runtime.scripts import needs_fork, run


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no thread pool to control")
        yield


class Running:
    """A run in another thread, which holds BLAS until it is told to end."""

    def __init__(self):
        self._begun, self._over = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        self._begun.wait()

    def _run(self):
        with shared_cores():
            quiet_blas()
            self._begun.set()
            self._over.wait()

    def end(self):
        self._over.set()
        self._thread.join()


def test_blas_stands_back_from_the_first_parallel_kernel_to_the_end_of_the_run():
    x = np.ones(1 << 18)
    with shared_cores():
        with shared_cores():
            vectors.distance_squared(x[:5000], x[:5000])
            assert blas_threads() == {2}
            vectors.distance_squared(x, x)
        assert blas_threads() == {1}
    vectors.distance_squared(x, x)
    assert blas_threads() == {2}


def test_the_last_run_to_end_restores_the_limit_that_another_thread_set():
    first, second = Running(), Running()
    first.end()
    assert blas_threads() == {1}
    second.end()
    assert blas_threads() == {2}


def test_a_limit_that_the_user_sets_during_a_run_stands():
    running = Running()
    threadpool_limits(3, "blas")
    running.end()
    assert blas_threads() == {3}


def test_scipys_blas_is_held_though_imported_later_and_the_user_keeps_control(tmp_path):
    source = """
        from concurrent.futures import ThreadPoolExecutor
        import threadpoolctl
        from pommel.kernels.runtime import quiet_blas, shared_cores

        def show():
            pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
            print(*{pool["num_threads"] for pool in pools})

        def solve():
            with shared_cores():
                quiet_blas()
                import scipy.linalg
                show()

        with ThreadPoolExecutor(1) as thread:
            thread.submit(solve).result()
            with threadpoolctl.threadpool_limits(3, "blas"):
                show()
    """
    assert run(tmp_path, source).split() == ["1", "3"]


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_is_not_held_by_the_runs_of_its_parents_other_threads():
    running = Running()
    if not (child := os.fork()):
        os._exit(max(blas_threads()))
    running.end()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 2


@pytest.mark.parametrize(
    ("objective", "threads"),
    [
        (lambda: pm.SquaredL2(np.ones(20_000)) + pm.L1(), 1),
        (lambda: pm.SquaredL2(np.eye(310)[:, :32]) + pm.Nuclear(), 1),
        (lambda: pm.SquaredL2(np.ones(20)) + pm.L1(), 2),
    ],
)
def test_solves_with_long_vectors_or_decompositions_hold_blas_without_a_kernel(objective, threads):
    seen = []
    pm.minimize(
        objective(), method="fista", max_iter=2, callback=lambda _: seen.append(blas_threads())
    )
    assert (seen[-1], blas_threads()) == ({threads}, {2})
