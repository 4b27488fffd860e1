"""Finds a model's reference optimum and its peers' settings, and times each solver on it."""

import math
import statistics

from benchmarks import records
from benchmarks.real import checks, solvers
from benchmarks.real.models import ACCURACY, CACHE
from benchmarks.real.solvers import SOLVERS
from benchmarks.worker import Worker

# A peer is cut off at PATIENCE times the fastest peer's time, within these bounds in seconds.
PATIENCE, SHORTEST_LIMIT, LONGEST_LIMIT = 3, 1.0, 60.0
# A quick solve is repeated up to REPEATS times, until the repeats have taken ENOUGH seconds.
REPEATS, ENOUGH = 5, 0.3
# A reference run has this tolerance, or else the last of its solver's settings.
TIGHT = 1e-10
# A run that is over its limit may still end within this time, which spares a new process.
GRACE = 4.0
# Importing and compiling may take this long.
WARM_UP_LIMIT = 120.0


class Workers(dict):
    """A process for each solver and kind, kept so that it imports and compiles only once."""

    def __missing__(self, key):
        self[key] = Worker(*key, solvers.solve)
        return self[key]

    def close(self):
        """End them all."""
        for worker in self.values():
            worker.close()


class Trial:
    """One model, with what the cache knows of it."""

    def __init__(self, model, workers):
        self.model, self.data, self._workers = model, model.load(), workers
        self._path = CACHE / f"{model.name}.json"

    def optimum(self):
        """The objective at the answer of the model's first peer, run tightly."""
        if "optimum" not in records.read(self._path):
            name = self.model.peers[0]
            settings = SOLVERS[name].settings
            setting = TIGHT if TIGHT in settings else settings[-1]
            worker = self._workers[name, self.model.kind, True]
            answer, _ = worker.solve(self.data, setting, 10 * LONGEST_LIMIT)
            if answer is None:
                raise RuntimeError(f"{name} found no reference optimum for {self.model.name}")
            records.update(self._path, ["optimum"], checks.value(self.model, self.data, answer))
        return records.read(self._path)["optimum"]

    def calibration(self, name, again=False):
        """The run at a peer's loosest setting that passes, in processor time."""
        known = records.read(self._path).get("peers", {})
        if again or name not in known:
            limit = PATIENCE * self._fastest()
            known[name] = self._search(name, min(max(limit, SHORTEST_LIMIT), LONGEST_LIMIT))
            records.update(self._path, ["peers", name], known[name])
        return known[name]

    def time(self, name):
        """The figures of the solver's run with the median time.

        A peer that failed or was cut off in calibration is not run again.
        """
        found = {"setting": ACCURACY} if name == "pommel" else self.calibration(name)
        if found.get("outcome", "passed") != "passed":
            return found
        worker = self._warm(name, cpu_clock=False)
        runs = [self._median(worker, found["setting"], None)]
        if name != "pommel" and found["seconds"] <= PATIENCE * self._fastest():
            runs.append(self._median(worker, found["setting"], 1))  # threads can slow small jobs
        return min(runs, key=lambda run: run["seconds"] if run["outcome"] == "passed" else math.inf)

    def _fastest(self):
        known = records.read(self._path).get("peers", {}).values()
        return min(
            (run["seconds"] for run in known if run["outcome"] == "passed"), default=math.inf
        )

    def _median(self, worker, setting, threads):
        runs = []
        while len(runs) < REPEATS and sum(run["seconds"] for run in runs) < ENOUGH:
            runs.append(self._attempt(worker, setting, LONGEST_LIMIT, threads))
            if runs[-1]["outcome"] != "passed":
                return runs[-1]
        middle = statistics.median_low(run["seconds"] for run in runs)
        return next(run for run in runs if run["seconds"] == middle)

    def _warm(self, name, cpu_clock):
        """The solver's process, after a solve that has imported and compiled what it needs."""
        worker = self._workers[name, self.model.kind, cpu_clock]
        setting = ACCURACY if name == "pommel" else SOLVERS[name].settings[0]
        worker.solve(self.data, setting, WARM_UP_LIMIT)
        return worker

    def _search(self, name, limit):
        """Tighten the setting by strides until a run passes or is cut off, and then bisect."""
        settings, stride = SOLVERS[name].settings, 3
        failing, working, best = -1, len(settings), None
        worker = self._warm(name, cpu_clock=True)
        while working - failing > 1:
            rung = (failing + working) // 2 if best else min(failing + stride, working - 1)
            if worker.process is None:
                self._warm(name, cpu_clock=True)
            run = self._attempt(worker, settings[rung], limit + GRACE)
            if run["outcome"] == "crashed":
                break
            if run["outcome"] == "failed" and run["seconds"] <= limit:
                failing = rung
            elif run["outcome"] == "failed":
                return {"setting": settings[rung], "outcome": "over", "seconds": limit}
            else:
                working, best = rung, run
        return best or run

    def _attempt(self, worker, setting, limit, threads=None):
        optimum = self.optimum()
        answer, run = worker.solve(self.data, setting, limit, threads)
        if answer is not None:
            error = checks.error(self.model, self.data, answer, optimum)
            if error < -ACCURACY:
                raise RuntimeError(f"an answer beats the reference optimum of {self.model.name}")
            run["outcome"] = "passed" if error <= ACCURACY else "failed"
            run["error"] = error if math.isfinite(error) else None
        if "lower" in run:
            lower = run.pop("lower")
            run["proved"] = math.isfinite(lower) and run["status"] == "solved"
            if lower > optimum + 1e-2 * ACCURACY * abs(optimum):
                run["outcome"] = "false bound"
        return {"setting": setting, **run}
