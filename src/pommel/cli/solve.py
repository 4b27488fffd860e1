"""`pommel solve`."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel._base.errors import InputError
from pommel.cli import options, report
from pommel.cli.run import Answer, Run
from pommel.formats.program import Program, read_program
from pommel.formats.source import read_source
from pommel.formats.text import shortened
from pommel.solver.driver import solve
from pommel.solver.result import Result, Status

# A variable's coefficients cancel in a conflict if their sum is under this share of their sizes.
_CANCELLED = 1e-9
# The report lists no variable under this share of the largest, which its digits would not show.
_NEGLIGIBLE = 1e-9


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="MPS, QPS or LP, gzipped or not; - is standard input")
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1251")
    options.add_solving(parser)


def execute(arguments: Namespace) -> int:
    run = Run(arguments)
    run.check([arguments.file])
    source = read_source(arguments.file)
    program = read_program(source, arguments.encoding)
    try:
        problem = program.problem()
    except InputError as error:
        raise source.error(str(error)) from None
    name, notes = source.name, source.notes
    del source  # the file's bytes are not needed during the solve
    result = solve(problem, **run.solver_options())
    solved = _Solved(name, program, result, notes)
    return run.deliver(
        Answer(result.converged, solved.report, solved.record, result.plot, solved.table)
    )


class _Solved:
    """A run in the file's own terms: its names, its constant and its sense."""

    def __init__(self, name: str, program: Program, result: Result, notes: list[str]) -> None:
        self.name, self.program, self.notes = name, program, notes
        sign = program.sign
        self.value = sign * result.value + 0.0
        self.lower, self.upper = sorted((sign * result.lower + 0.0, sign * result.upper + 0.0))
        self.prices = np.zeros(0) if result.y is None else -sign * result.y + 0.0
        rows = program.matrix @ result.x
        misses = np.maximum(program.row_lower - rows, rows - program.row_upper)
        self.violation = float(misses.max(initial=0.0))
        self.proof: dict[str, Any] = {}
        self.result = result if result.ray is None else self._with_ray(result, result.ray)

    def _with_ray(self, result: Result, ray: Array) -> Result:
        """Put the proof of `infeasible` or `unbounded` in names, and in the result's message."""
        program, self.value = self.program, math.nan
        if result.status == Status.UNBOUNDED:
            moving = _largest_first(program.variables, ray)
            self.proof = {"ray": moving}
            words = f"The objective improves without end by changing {_listed(list(moving))}."
            return replace(result, message=words)
        sums = program.matrix.T @ ray
        sums[np.abs(sums) <= _CANCELLED * (abs(program.matrix).T @ np.abs(ray))] = 0.0
        rows = _largest_first(program.constraints, ray)
        bounds = list(_largest_first(program.variables, sums))
        self.proof = {"conflict": rows, "conflict_bounds": bounds}
        words = f"No point meets the constraint{'s' * (len(rows) > 1)} {_listed(list(rows))}"
        words += f" within the bounds on {_listed(bounds)}." if bounds else "."
        return replace(result, message=words)

    def report(self) -> list[str]:
        program = self.program
        lines = report.paragraph(
            f"{self.name}: {'maximise' if program.maximize else 'minimise'} a "
            f"{'linear' if program.hessian is None else 'quadratic'} objective of "
            f"{report.count(len(program.variables), 'variable')}, under "
            f"{report.count(len(program.constraints), 'constraint')}."
        )
        if self.proof:
            guarantee = f"Guaranteed: the program is {self.result.status.value}."
        else:
            lines += ["", f"Objective: {self.value:.9g}", "", *self._variables()]
            guarantee = self._guarantee()
        return lines + report.closing([self.result], guarantee, self.notes)

    def _variables(self) -> list[str]:
        x, names = self.result.x, self.program.variables
        used = np.flatnonzero(np.abs(x) > _NEGLIGIBLE * np.abs(x).max())
        rows = [(f"  {shortened(names[i])}", f"{x[i]:.7g}") for i in used[: report.MOST_LISTED]]
        if len(used) > report.MOST_LISTED:
            rows.append((f"  and {len(used) - report.MOST_LISTED:,} more", "..."))
        if len(used) < len(x):
            rows.append((f"  {report.count(len(x) - len(used), 'other')}", "0"))
        return report.columns([("Variable", "value"), *rows], "<>")

    def _guarantee(self) -> str:
        low, high = report.bound(self.lower, 10, up=False), report.bound(self.upper, 10)
        if self.result.gap < math.inf:
            return f"Guaranteed: the optimum is between {low} and {high}."
        words = "No gap is proved"
        if math.isfinite(self.lower):
            words += f", only that the optimum is at least {low}"
        if math.isfinite(self.upper):
            words += f", only that the optimum is at most {high}"
        return f"{words}. The constraints hold to within {report.bound(self.violation)}."

    def record(self) -> dict[str, Any]:
        program = self.program
        return {
            "status": self.result.status.value,
            "gap": self.result.gap,
            "value": self.value,
            "lower": self.lower,
            "upper": self.upper,
            "sense": "maximize" if program.maximize else "minimize",
            "x": dict(zip(program.variables, self.result.x.tolist(), strict=True)),
            "prices": dict(zip(program.constraints, self.prices.tolist(), strict=True)),
            "violation": self.violation,
            **self.proof,
            **report.run_record([self.result], self.notes),
        }

    def table(self) -> Iterator[tuple[str | float, ...]]:
        yield "variable", "value"
        yield from zip(self.program.variables, self.result.x.tolist(), strict=True)


def _largest_first(names: Sequence[str], weights: Array) -> dict[str, float]:
    """The weights that are not zero, by name."""
    order = np.argsort(-np.abs(weights), kind="stable")[: np.count_nonzero(weights)]
    return {names[index]: float(weights[index]) for index in order}


def _listed(names: Sequence[str]) -> str:
    shown = [shortened(name) for name in names[: report.MOST_LISTED]]
    if len(names) > len(shown):
        shown.append(f"{len(names) - len(shown):,} more")
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))
