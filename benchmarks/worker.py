"""A solver in a process of its own, which is ended if a solve overruns its limit."""

import contextlib
import gc
import multiprocessing
import re
import time
import traceback
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

from benchmarks.solvers import catalogue


class Worker:
    """Runs one solver on one kind of problem. With `cpu_clock`, times are processor times.

    `solve(solver, kind, data, setting)` returns the answer, and Pommel's result or None.
    """

    def __init__(self, solver, kind, cpu_clock, solve=catalogue.solve):
        self.arguments = solver, kind, cpu_clock, solve
        self.cpu_clock = cpu_clock
        self.process = None

    def solve(self, data, setting, limit, threads=None):
        """The answer and the figures of one solve. The answer is None after a cut-off or crash.

        `threads`, if given, limits those of BLAS and OpenMP.
        """
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.pipe, theirs = context.Pipe()
            self.process = context.Process(target=_serve, args=(theirs, *self.arguments))
            self.process.start()
            theirs.close()
        try:
            self.pipe.send((data, setting, threads))
            self.pipe.recv()
            began = self._now()
            while not self.pipe.poll(0.1):
                if self._now() - began > limit:
                    self.close()
                    return None, {"outcome": "over", "seconds": limit}
            return self.pipe.recv()
        except (EOFError, ConnectionError):
            self.close()
            return None, {"outcome": "crashed"}

    def close(self):
        """End the process, if there is one."""
        if self.process is not None:
            self.process.kill()
            self.process.join()
            self.pipe.close()
            self.process = None

    def _now(self):
        if self.cpu_clock:
            return sum(psutil.Process(self.process.pid).cpu_times()[:2])
        return time.perf_counter()


def reset_peak_memory():
    """Make the peak start again from the memory now in use, where Linux allows that."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory():
    """The peak of resident bytes; on other systems than Linux, those resident now."""
    try:
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    except OSError:
        return psutil.Process().memory_info().rss


def _serve(pipe, solver, kind, cpu_clock, solve):
    clock = time.process_time if cpu_clock else time.perf_counter
    while True:
        data, setting, threads = pipe.recv()
        limits = threads and threadpool_limits(threads)
        gc.collect()
        reset_peak_memory()
        pipe.send("started")
        began = clock()
        try:
            answer, result = solve(solver, kind, data, setting)
        except Exception:
            traceback.print_exc()
            return
        figures = {"seconds": clock() - began, "megabytes": round(peak_memory() / 1e6)}
        if limits:
            limits.restore_original_limits()
        if result is not None:
            figures["status"], figures["iterations"] = result.status.value, int(result.iterations)
            figures["certificate_seconds"] = result.certificate_seconds
            figures["lower"] = float(result.lower)
        pipe.send((answer, figures))
        del data, answer, result
