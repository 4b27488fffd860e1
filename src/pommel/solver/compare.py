"""Several methods on one problem: a table of work and time, and a plot of gap against work."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pommel._base.errors import ConvergenceWarning, InputError
from pommel._base.extras import require
from pommel.methods.base import Method
from pommel.problems.classes import Problem
from pommel.problems.model import Model
from pommel.solver import registry
from pommel.solver.driver import solve
from pommel.solver.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES = {
    "work": "work (gradients, proxes, products and other calls)",
    "iterations": "iterations",
    "seconds": "seconds",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The runs of several methods on one problem. Printed, it is a table of their work and time.

    Attributes:
        results: Each method's result by its label, in the order given.
    """

    results: dict[str, Result]

    def plot(self, against: str = "work") -> "Figure":
        """Draw each method's least gap so far against "work", "iterations" or "seconds".

        If a method's gap never became finite, all show their residuals instead, or ε where that
        is larger.
        """
        if against not in _AXES:
            raise InputError(f"against must be one of {', '.join(_AXES)}, not {against!r}")
        figure: Figure = require("matplotlib.pyplot", "plot").figure(layout="constrained")
        axes = figure.subplots()
        for number, (label, result) in enumerate(self.results.items()):
            spent: list[float] = []
            least: list[float] = []
            for row in result.history:
                error = row.gap if self._has_gaps else max(row.residual, row.epsilon)
                if 0 < error < math.inf and getattr(row, against) > 0:
                    spent.append(getattr(row, against))
                    least.append(min([error, *least[-1:]]))
            style: dict[str, Any] = {
                "linestyle": ("-", "--", ":")[number // 10 % 3],
                "markevery": [-1] if spent else [],
            }
            axes.plot(spent, least, marker="o", label=label, **style)
        axes.set(xscale="log", yscale="log", xlabel=_AXES[against])
        axes.set_ylabel("certified gap" if self._has_gaps else "residual")
        axes.grid(alpha=0.3)
        axes.legend()
        return figure

    @property
    def _has_gaps(self) -> bool:
        return all(result.gap < math.inf for result in self.results.values())

    def __repr__(self) -> str:
        errors = ["gap"] if self._has_gaps else ["gap", "residual"]
        calls = ["gradients", "proxes", "products"]
        rows = [["method", "status", *errors, "iterations", "inner", *calls, "seconds"]]
        for label, result in self.results.items():
            counts = [result.iterations, result.counts.inner_iterations]
            counts += [sum(getattr(result.counts, kind).values()) for kind in calls]
            figures = [f"{getattr(result, name):.1e}" for name in errors]
            rows.append(
                [label, result.status, *figures, *map(str, counts), f"{result.seconds:.3f}"]
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            "  ".join(f"{cell:{'<>'[i > 1]}{widths[i]}}" for i, cell in enumerate(row))
            for row in rows
        )


def compare(
    problem: Problem, methods: Iterable[str | Method] | Mapping[str, str | Method], **options: Any
) -> Comparison:
    """Solve one problem by each of several methods.

    Each method first takes one iteration that is not counted, so that its time leaves out
    imports and compilation. A method that falls short does not warn: the table shows its status.
    Ctrl-C ends the comparison with the runs made so far.

    Args:
        problem: A `Minimize`, `Saddle`, `Nash` or `VariationalInequality`.
        methods: Names or objects of `pommel.methods`, or a dictionary of them by label.
        **options: Those of `solve`, for every run; not `method` or `checkpoint`.

    Raises:
        InputError: Before any work, if one of the methods does not take the problem.
    """
    for name in {"method", "checkpoint"} & options.keys():
        raise InputError(f"compare takes no {name}; leave it out, or call solve")
    chosen, model = _labelled(methods), Model(problem)
    for method in chosen.values():
        registry.require(method, model)
    results = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for label, method in chosen.items():
            quiet: dict[str, Any] = {"max_iter": 1, "callback": None, "progress": False}
            result = solve(problem, method, **options | quiet)
            if result.status != "interrupted":
                result = solve(problem, method, **options)
            results[label] = result
            if result.status == "interrupted":
                break
    return Comparison(results)


def _labelled(methods: object) -> dict[str, Method]:
    """The methods by label: the user's, or else their names, numbered where they repeat."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise InputError(f"methods must be a list such as ['auto', 'fista'], not {methods!r}")
    if isinstance(methods, Mapping):
        labelled = {str(label): registry.resolve(method) for label, method in methods.items()}
    else:
        listed = [registry.resolve(method) for method in methods]
        names = [method.name for method in listed]
        labelled = {
            name if names.count(name) == 1 else f"{name} ({names[: i + 1].count(name)})": listed[i]
            for i, name in enumerate(names)
        }
    if not labelled:
        raise InputError("methods is empty; name at least one")
    return labelled
