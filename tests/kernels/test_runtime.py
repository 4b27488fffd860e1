"""Kernels in threads, in forked and spawned workers, and with nowhere to cache."""

import os
import signal
import subprocess
import sys
import textwrap
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from pommel.kernels import vectors
from pommel.kernels.runtime import shared_cores
from pommel.kernels.runtime.compiler import _interruptible

WORKERS = """
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

    import numpy as np

    from pommel.kernels import dense
    from pommel.kernels.runtime import shared_cores

    def product(_):
        A = np.random.default_rng(0).normal(size=(600, 500))
        with shared_cores():
            return {dense.multiply(A, A[0]).tobytes() for _ in range(20)}

    if __name__ == "__main__":
        results = product(0)
        pools = [ThreadPoolExecutor(4)]
        for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
            pools.append(ProcessPoolExecutor(1, multiprocessing.get_context(method)))
        for pool in pools:
            with pool:
                results = results.union(*pool.map(product, range(4)))
        print(len(results), hash(tuple(results.pop())))
"""

CALLER = """
    from callee import step
    from pommel.kernels.runtime import kernel

    @kernel
    def twice(x):
        return step(step(x))

    print(twice(0))
"""


def run(folder, source, **environment):
    script = folder / "script.py"
    if not script.exists():
        script.write_text(textwrap.dedent(source))
    command = [sys.executable, "-B", "-W", "error::UserWarning", str(script)]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def write_callee(folder, step):
    source = f"from pommel.kernels.runtime import kernel\n@kernel\ndef step(x): return x + {step}\n"
    (folder / "callee.py").write_text(source)


def test_threads_and_workers_give_the_same_bits_on_each_threading_layer(tmp_path):
    default = run(tmp_path, WORKERS, NUMBA_NUM_THREADS="2")
    queued = run(tmp_path, WORKERS, NUMBA_NUM_THREADS="3", NUMBA_THREADING_LAYER="workqueue")
    assert default == queued
    assert default.startswith("1 ")


def test_kernels_run_with_nowhere_to_cache(tmp_path):
    # Permissions do not stop root, but a file in the place of a folder does.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    write_callee(tmp_path, 1)
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert run(tmp_path, CALLER, **places) == "2"
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_cached_kernel_follows_a_change_in_the_kernel_that_it_calls(tmp_path):
    for step in (1, 10):
        write_callee(tmp_path, step)
        assert run(tmp_path, CALLER, NUMBA_CACHE_DIR=str(tmp_path)) == str(2 * step)
    assert list(tmp_path.rglob("*twice*.nbc"))


def test_small_inputs_import_neither_numba_nor_scipy(tmp_path):
    source = """
        import sys
        import numpy as np
        from pommel import operators
        from pommel.kernels.simplex import project_simplex
        operators.norm(operators.Stack([np.eye(9), operators.Difference(9)]))
        project_simplex(np.ones(100))
        print(sorted({"numba", "scipy", "dask"} & set(sys.modules)))
    """
    assert run(tmp_path, source) == "[]"


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_stands_back_from_the_first_threaded_kernel_to_the_end_of_the_run():
    x = np.ones(1 << 18)
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no thread pool to control")
        with shared_cores():
            with shared_cores():
                vectors.distance_squared(x[:5000], x[:5000])
                assert blas_threads() == {2}
                vectors.distance_squared(x, x)
            assert blas_threads() == {1}
        vectors.distance_squared(x, x)
        assert blas_threads() == {2}


def test_an_interrupt_within_a_finaliser_is_put_off_and_not_lost():
    class Doomed:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), _interruptible():
            Doomed()
            for _ in range(500):
                time.sleep(0.01)
    finally:
        signal.signal(signal.SIGINT, before)
