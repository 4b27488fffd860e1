"""Parallel loops: every iteration runs once, whoever is there to run it."""

import ctypes
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pommel.kernels import dense
from pommel.kernels.runtime import cores, kernel, loops, one_thread, pool, prange
from pommel.kernels.runtime.native import call
from tests.kernels.runtime.scripts import needs_fork, run


@kernel(parallel=True)
def _count(visits, start, stop, rounds):
    for _ in range(rounds):
        for i in prange(start, stop):
            if visits[i] < 0:
                raise ValueError("negative")
            visits[i] += 1


@kernel(parallel=True)
def _count_rows(table):
    for row in prange(len(table)):
        _count(table[row], 0, table.shape[1], 1)


@kernel(parallel=True)
def _call_for_each(function, count):
    for i in prange(count):
        call(function, (i,))


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setattr(cores, "thread_count", lambda: 3)


@pytest.mark.parametrize("stop", [0, 3, 4, 5, 7, 34, 35, 36, 1000])
def test_each_iteration_runs_once_in_each_of_many_loops(stop):
    visits = np.zeros(1001)
    _count(visits, 3, stop, 3000)
    assert visits.tolist() == [3000 * (3 <= i < stop) for i in range(1001)]


def test_loops_may_nest_and_come_from_several_threads_at_once():
    def count(_):
        table = np.zeros((50, 70))
        for _ in range(300):
            _count_rows(table)
        return set(table.flat)

    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(count, range(4))) == [{300}] * 4


def test_an_error_in_any_chunk_is_raised_and_the_pool_lives_on():
    for place in (0, 999):
        visits = np.zeros(1000)
        visits[place] = -1
        with pytest.raises(ValueError, match="negative"):
            _count(visits, 0, 1000, 1)
    assert len(threads_that_run()) > 1


def threads_that_run():
    """Those that take part in loops, given time to wake."""
    seen = set()

    @ctypes.CFUNCTYPE(None, ctypes.c_int64)
    def note(_):
        seen.add(threading.get_ident())
        time.sleep(0.002)

    for _ in range(3):
        _call_for_each(ctypes.cast(note, ctypes.c_void_p).value, 8)
    return seen


def test_helpers_fall_asleep_and_are_woken():
    asleep = ctypes.c_int64.from_address(cores.pool() + 8 * (pool._ASLEEP + pool.STRIDE))
    assert any(time.sleep(0.01) or asleep.value for _ in range(6000))
    assert len(threads_that_run()) > 1
    with one_thread():
        assert threads_that_run() == {threading.get_ident()}


def test_a_loop_does_not_wait_for_helpers_that_never_come(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setattr(cores, "_pools", {})
    assert threads_that_run() == {threading.get_ident()}


def test_the_bits_are_the_same_on_any_number_of_threads(monkeypatch):
    A = np.random.default_rng(0).normal(size=(700, 900))
    results = set()
    for threads in (1, 2, 3):
        monkeypatch.setattr(cores, "thread_count", lambda threads=threads: threads)
        results.add(dense.multiply_transposed(A, dense.multiply(A, A[0])).tobytes())
    assert len(results) == 1


def _reduces(x):
    total = 0.0
    for i in prange(x.size):
        total += x[i]
    return total


def _breaks(x):
    for i in prange(x.size):
        if x[i]:
            break


@pytest.mark.parametrize(("function", "cause"), [(_reduces, "'total'"), (_breaks, "break")])
def test_a_loop_that_depends_on_its_order_is_refused(function, cause):
    with pytest.raises(SyntaxError, match=cause):
        loops.cut_out(kernel(parallel=True)(function))


@needs_fork
def test_kernels_share_a_process_with_numbas_threads_and_with_forks(tmp_path):
    """The user's own parallel function runs first, on a layer that tolerates no second user."""
    source = """
        import multiprocessing, os, threading
        import numba, numpy as np

        @numba.njit(parallel=True, nogil=True)
        def own(x):
            for i in numba.prange(x.size):
                x[i] += 1

        def product():
            from pommel.kernels import dense
            A = np.random.default_rng(0).normal(size=(600, 500))
            bits = {hash(tuple(dense.multiply(A, A[0]))) for _ in range(50)}
            helpers = sum(thread.name == "pommel" for thread in threading.enumerate())
            print(*bits, helpers, flush=True)

        def in_child():
            if not (child := os.fork()):
                product()
                os._exit(0)
            assert os.waitpid(child, 0)[1] == 0

        x = np.zeros(10**6)
        own(x)
        in_child()  # which is the first to import Pommel
        beside = threading.Thread(target=lambda: [own(x) for _ in range(100)])
        beside.start()
        product()
        beside.join()
        in_child()
        numba.set_num_threads(1)
        in_child()
    """
    lines = run(tmp_path, source, NUMBA_NUM_THREADS=3, NUMBA_THREADING_LAYER="workqueue").split()
    assert len(set(lines[::2])) == 1
    assert lines[1::2] == ["2", "2", "2", "0"]


@needs_fork
def test_a_fork_during_compiling_leaves_the_child_able_to_compile(tmp_path):
    source = """
        import faulthandler, multiprocessing, os, sys, threading, time
        from pommel.kernels.runtime import kernel

        @kernel
        def double(x):
            return 2 * x

        compiling = threading.Thread(target=double, args=(1,))
        compiling.start()
        while "numba.np.arraymath" not in sys.modules and compiling.is_alive():
            time.sleep(0.001)
        if not (child := os.fork()):
            faulthandler.dump_traceback_later(200, exit=True)
            print(double(1.5), flush=True)
            os._exit(0)
        print(os.waitpid(child, 0)[1])
    """
    assert run(tmp_path, source, NUMBA_CACHE_DIR=tmp_path).split() == ["3.0", "0"]


@needs_fork
@pytest.mark.parametrize("module", ["runtime.forms", "runtime.helpers", "threadpoolctl"])
def test_a_fork_waits_for_each_of_the_runtimes_late_imports(tmp_path, module):
    source = """
        import faulthandler, os, sys, threading, time
        from importlib.machinery import PathFinder
        import numpy as np
        from pommel.kernels import dense
        from pommel.kernels.runtime import shared_cores

        def product():
            with shared_cores():
                dense.multiply(np.ones((9, 9)), np.ones(9))

        class Slow:
            def __init__(self, load):
                self.load = load

            def __call__(self, module):
                if threading.current_thread() is other:
                    importing.set()
                    time.sleep(0.1)
                self.load(module)

        class Finder:
            def find_spec(self, name, path, target=None):
                if name.endswith(sys.argv[1]):
                    spec = PathFinder.find_spec(name, path)
                    spec.loader.exec_module = Slow(spec.loader.exec_module)
                    return spec

        sys.meta_path.insert(0, Finder())
        importing, other = threading.Event(), threading.Thread(target=product)
        other.start()
        assert importing.wait(200)
        if not (child := os.fork()):
            faulthandler.dump_traceback_later(200, exit=True)
            product()
            os._exit(0)
        print(os.waitpid(child, 0)[1])
    """
    assert run(tmp_path, source, module, NUMBA_NUM_THREADS=2) == "0"


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no affinity")
def test_threads_bring_in_no_openmp_fix_no_start_method_and_follow_the_affinity(tmp_path):
    source = """
        import multiprocessing, os
        import numpy as np, pommel as pm, threadpoolctl
        from pommel.kernels.runtime import cores

        os.environ.pop("NUMBA_NUM_THREADS", None)
        pm.operators.norm(np.ones((600, 500)))
        multiprocessing.set_start_method("spawn")
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        layers = {library.get("threading_layer") for library in threadpoolctl.threadpool_info()}
        apis = {library["user_api"] for library in threadpoolctl.threadpool_info()}
        print("openmp" in apis - layers, cores.pool())
    """
    assert run(tmp_path, source) == "False 0"
