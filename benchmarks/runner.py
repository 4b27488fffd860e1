"""Runs the solvers of a family one after another, checks their answers and records the times."""

import math
import statistics
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import checks, instances, records
from benchmarks.solvers.catalogue import ITERATIONS, SOLVERS
from benchmarks.worker import Worker

# A peer is cut off at PATIENCE times the fastest peer's time, within these bounds in seconds.
PATIENCE, SHORTEST_LIMIT, LONGEST_LIMIT = 2, 3.0, 60.0
# A quick solve is repeated up to REPEATS times, until the repeats have taken ENOUGH seconds.
REPEATS, ENOUGH = 5, 0.5


@dataclass(frozen=True)
class Plan:
    """What to run, and where the figures go.

    Attributes:
        solvers: The names of the solvers to run, where they apply.
        seeds: How many instances of each generated family.
        qp_folder: The folder of the small QPs, or None to leave them out.
        small: Whether to use the trial sizes, for which nothing is calibrated.
        calibrate: Whether to search for the peers' settings and store them, instead of timing.
        results: The file of results to update, or None.
    """

    solvers: list[str]
    seeds: int
    qp_folder: Path | None
    small: bool
    calibrate: bool
    results: Path | None


def run_family(family, plan):
    """Run the chosen solvers on every instance. Peers go fastest first, to set the limit early."""
    cases = {
        label: (data, _bound(family, label, data, plan)) for label, data in _cases(family, plan)
    }
    stored = {} if plan.small else records.read(records.CALIBRATION)
    known = stored.get("settings", {}).get(family.name, {})
    timed = records.read(plan.results).get("families", {}).get(family.name, {})
    timed = known if plan.calibrate else timed
    peers = sorted(family.peers, key=lambda name: records.median_seconds(known.get(name, {})))
    for name in peers if plan.calibrate else ["pommel", *peers]:
        if name not in plan.solvers or not cases:
            continue
        _, fastest = records.fastest_peer({key: timed[key] for key in timed if key != name})
        limit = float(np.clip(round(PATIENCE * min(fastest, 1e3)), SHORTEST_LIMIT, LONGEST_LIMIT))
        with closing(Worker(name, family.kind, cpu_clock=plan.calibrate)) as worker:
            trial = Trial(family, name, worker, LONGEST_LIMIT if name == "pommel" else limit)
            timed[name] = runs = trial.run_all(cases, known.get(name, {}), plan.calibrate)
        if plan.calibrate:
            kept = ("setting", "outcome", "seconds")
            runs = {label: {key: run.get(key) for key in kept} for label, run in runs.items()}
            records.update(records.CALIBRATION, ["settings", family.name, name], runs)
        else:
            records.update(plan.results, ["families", family.name, name], runs)


@dataclass
class Trial:
    """One solver on one family, with `limit` seconds for each solve."""

    family: object
    name: str
    worker: Worker
    limit: float

    def run_all(self, cases, known, calibrate):
        """The run of each instance, by label. A peer cut off on the first seed sees no others."""
        runs, setting = {}, self._first_guess()
        for label, (data, bound) in cases.items():
            if self.name == "pommel":
                self._warm_up(data)  # each instance may need a kernel that the others did not
                run = self._attempt(data, bound, self.family.accuracy)
            else:
                setting = known.get(label, {}).get("setting", setting)
                run = self._search(data, bound, setting, loosen=calibrate)
                setting = run["setting"]
            if run["outcome"] == "passed" and not calibrate:
                run |= self._repeat(data, run)
            runs[label] = {key: _rounded(value) for key, value in run.items()}
            print(self.family.name, self.name, label, runs[label], flush=True)
            if self.family.generate and len(runs) == 1 and run["outcome"] in ("over", "crashed"):
                break
        return runs

    def _first_guess(self):
        settings = SOLVERS[self.name].settings
        return settings[25] if settings is ITERATIONS else self.family.accuracy

    def _warm_up(self, data):
        """Import and compile. Pommel loads its kernels only for large inputs."""
        setting = self._first_guess()
        if SOLVERS[self.name].package != "pommel":
            data = self.family.build(0, small=True) if self.family.generate else data
        if self.name != "pommel":
            setting = ITERATIONS[0] if setting in ITERATIONS else 1e-2
        self.worker.solve(data, setting, 3 * LONGEST_LIMIT)

    def _attempt(self, data, bound, setting):
        if self.worker.process is None:
            self._warm_up(data)
        time.sleep(0.1)  # This process's BLAS threads spin for a moment after a check.
        answer, run = self.worker.solve(data, setting, self.limit)
        if answer is not None:
            error = checks.error(self.family, data, answer, bound)
            run["outcome"] = "passed" if error <= self.family.accuracy else "failed"
            run["error"] = error if math.isfinite(error) else None
        return {"setting": setting, **run}

    def _search(self, data, bound, setting, loosen):
        """The run at the loosest setting that does not fail, by doubling steps and bisection.

        Settings looser than the given one are tried only with `loosen`. A second cut-off ends the
        search, at the loosest setting not known to fail if any has failed.
        """
        settings = SOLVERS[self.name].settings
        rung = settings.index(setting)
        failing, working, best = -1 if loosen else rung - 1, len(settings), None
        stride = 1
        while working - failing > 1:
            run = self._attempt(data, bound, settings[rung])
            if run["outcome"] == "failed":
                failing = rung
            elif best and best["outcome"] == run["outcome"] == "over":
                return run | {"setting": settings[failing + 1 if failing >= 0 else rung]}
            else:
                working, best = rung, run
            stride = max(stride, 4) if run["outcome"] == "over" else stride
            if working == len(settings):
                rung = min(failing + stride, working - 1)
            else:
                rung = max(working - stride, 0) if failing < 0 else (failing + working) // 2
            stride *= 2
        return best or run

    def _repeat(self, data, run):
        """The figures of the repeat with the median time."""
        repeats = [run]
        while len(repeats) < REPEATS and sum(r["seconds"] for r in repeats) < ENOUGH:
            answer, figures = self.worker.solve(data, run["setting"], self.limit)
            if answer is None:
                return figures
            repeats.append(figures)
        middle = statistics.median_low(r["seconds"] for r in repeats)
        return next(r for r in repeats if r["seconds"] == middle)


def _cases(family, plan):
    if family.generate:
        return [(str(seed), family.build(seed, plan.small)) for seed in range(plan.seeds)]
    names = instances.published_optima(plan.qp_folder) if plan.qp_folder else ()
    return [(name, instances.quadratic_program(plan.qp_folder, name)) for name in names]


def _bound(family, label, data, plan):
    """The check's lower bound. Calibration stores it, with a checksum of the instance."""
    if plan.small or family.kind in checks.MEASURES:
        return checks.lower_bound(family, data)
    checksum = float(sum(np.abs(entry).sum() for entry in data.values()))
    stored = records.read(records.CALIBRATION).get("bounds", {}).get(family.name, {}).get(label)
    if stored and math.isclose(stored["checksum"], checksum, rel_tol=1e-12):
        return stored["bound"]
    bound = float(checks.lower_bound(family, data))
    if plan.calibrate:
        entry = {"checksum": checksum, "bound": bound}
        records.update(records.CALIBRATION, ["bounds", family.name, label], entry)
    return bound


def _rounded(value):
    return float(f"{value:.4g}") if isinstance(value, float) else value
