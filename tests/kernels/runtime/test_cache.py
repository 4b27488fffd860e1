"""Cached code is never stale, and a cache that fails costs only time."""

import importlib.util
import io
import os
import signal
import sys
import time

import numpy as np
import pytest

from pommel._base import work
from pommel.kernels import vectors
from pommel.kernels.runtime import cache, compiler, forms, linker
from tests.kernels.runtime.scripts import run

CALLEE = """
from pommel.kernels.runtime import kernel
@kernel
def step(x): return x + {}
"""
CALLER = """
from pommel.kernels.runtime import kernel
@kernel
def twice(x): return SCALE * step(step(x))
"""


def imported(path, source):
    path.write_text(source)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    exec(compile(source, path, "exec"), vars(module))
    return module


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives a kernel as a new process would find it, and counts the compilations."""

    def twice(step=1, scale=1):
        caller = imported(tmp_path / "caller.py", CALLER)
        caller.step, caller.SCALE = (
            imported(tmp_path / "callee.py", CALLEE.format(step)).step,
            scale,
        )
        return caller.twice

    def counted(*arguments, real=compiler.compile_for):
        twice.compiled += 1
        return real(*arguments)

    twice.compiled = 0
    monkeypatch.setattr(compiler, "compile_for", counted)
    monkeypatch.setattr(cache, "failures", [])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return twice


def test_each_set_of_types_is_compiled_once(fresh):
    assert [fresh()(x) for x in (1, 0.5, np.int64(2), np.float64(1.5))] == [3, 2.5, 4, 3.5]
    assert fresh.compiled == 2


def test_a_change_of_callee_constant_or_flags_replaces_the_code(fresh, tmp_path, monkeypatch):
    assert [fresh()(0), fresh(step=10)(0), fresh(step=10, scale=3)(0)] == [2, 20, 60]
    reordered = fresh(step=10, scale=3)
    reordered.reorder = True
    reordered(0)
    assert fresh.compiled == 4
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    monkeypatch.setenv("NUMBA_LOOP_VECTORIZE", "1")
    fresh(step=10, scale=3)(0)
    assert fresh.compiled == 5


def test_a_process_that_outlives_an_upgrade_leaves_no_old_code_under_the_new_name(fresh):
    old, new = fresh(step=1), fresh(step=10)
    assert (old(0), new(0), fresh(step=10)(0)) == (2, 20, 20)


def test_a_full_disk_during_an_upgrade_leaves_no_old_code(fresh, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    assert fresh(step=1)(0) == 2
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert fresh(step=10)(0) == 20
    assert "No space left" in cache.failures[-1]
    assert fresh(step=10)(0) == 20


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + bytes([b[900] ^ 1]) + b[901:]],
)
def test_a_damaged_file_is_replaced(fresh, tmp_path, damage):
    fresh()(0)
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert (fresh()(0), fresh()(0), fresh.compiled) == (2, 2, 2)


def test_a_file_that_cannot_be_opened_is_passed_over(fresh, tmp_path):
    fresh()(0)
    (file,) = tmp_path.rglob("*.nbc")
    file.unlink()
    file.mkdir()
    assert fresh()(0) == 2


def test_code_that_needs_a_missing_symbol_is_compiled_afresh(fresh):
    twice = fresh()
    twice(0)
    code = cache.load(twice, "(int64)")
    assert linker.link(code)(0) == 2
    cache.save(twice, "(int64)", code._replace(needs=[*code.needs, "no_such_helper"]))
    assert (fresh()(0), fresh.compiled) == (2, 2)


def test_the_users_folder_serves_where_the_package_cannot_be_written(fresh, tmp_path, monkeypatch):
    # Permissions do not stop root, but a file in the place of a folder does.
    (blocked := tmp_path / "__pycache__").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    for home, compiled in ((blocked, 2), (tmp_path / "home", 3)):
        for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
            monkeypatch.setenv(name, str(home))
        assert (fresh()(0), fresh()(0), fresh.compiled) == (2, 2, compiled)


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_is_told_once_of_compiling_and_never_of_loading(fresh, monkeypatch, terminal):
    fresh()(0)
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(forms, "announced", False)
    fresh()(0)
    assert screen.getvalue() == ""
    fresh()(0.5), fresh()(True)
    assert screen.getvalue().count("compiling") == terminal


def test_the_clock_of_a_run_stands_still_while_a_kernel_compiles(fresh, monkeypatch):
    def slow(*arguments, real=compiler.compile_for):
        monkeypatch.setattr(time, "perf_counter", lambda real=time.perf_counter: real() + 1000)
        return real(*arguments)

    monkeypatch.setattr(compiler, "compile_for", slow)
    monkeypatch.setattr(work, "_stopped", work._Stopped())
    with work.metered(work.Meter(work.clock() + 500)):
        assert fresh()(0) == 2
        work.poll()


def test_cached_kernels_load_without_numba_which_still_works_afterwards(tmp_path):
    vectors.distance_squared(*np.ones((2, 1 << 17)))
    source = """
        import sys
        import numpy as np
        from pommel.kernels.runtime import shared_cores
        from pommel.kernels.vectors import distance_squared
        with shared_cores():
            print(distance_squared(np.ones(1 << 17), np.zeros(1 << 17)))
        print({"numba", "scipy.linalg"} & set(sys.modules))
        import numba, scipy.linalg
        print(numba.njit(lambda n: np.ones(n).size)(3), scipy.linalg.det(2 * np.eye(2)))
    """
    assert run(tmp_path, source).split() == ["131072.0", "set()", "3", "4.0"]


def test_kernels_compile_though_the_user_has_disabled_numba(tmp_path):
    source = """
        import numpy as np
        from pommel.kernels import coarse
        matrix = coarse.blank(1, 2)
        matrix[0, :2] = 3
        print(coarse.product(matrix, 1, 1.0)(np.ones(2)).round(2))
        import numba
        print(numba.config.DISABLE_JIT)
    """
    assert run(tmp_path, source, NUMBA_DISABLE_JIT=1, NUMBA_CACHE_DIR=tmp_path) == "[6.]\n1"


def test_an_interrupt_within_a_finaliser_is_put_off_and_not_lost():
    class Doomed:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), compiler._interruptible():
            Doomed()
            for _ in range(500):
                time.sleep(0.01)
    finally:
        signal.signal(signal.SIGINT, before)
