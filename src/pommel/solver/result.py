"""What a run returns."""

import os
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from pommel._base.arrays import Array
from pommel._base.work import Kind, Meter
from pommel.problems.iterate import Iterate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pommel.functions import Function
    from pommel.problems.classes import Minimize


class Status(StrEnum):
    """How a run ended. Each member equals its name as a string."""

    SOLVED = "solved"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    STOPPED = "stopped"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    NUMERICAL_ERROR = "numerical_error"


@dataclass(frozen=True)
class Counts:
    """The work of a run. Each dictionary maps a term's name to its number of calls.

    Attributes:
        inner_iterations: Steps of inner loops.
        gradients: Gradients.
        proxes: Proxes.
        products: Products with an operator or its adjoint, norm estimates included.
        values: Function values computed apart from a gradient.
        solves: Linear solves.
        certificate: The work spent on certificates, which the other figures leave out.
    """

    inner_iterations: int
    gradients: dict[str, int]
    proxes: dict[str, int]
    products: dict[str, int]
    values: dict[str, int]
    solves: dict[str, int]
    certificate: "Counts | None" = None


def counts_of(meter: Meter, certificate: Meter | None = None) -> Counts:
    """The counts on a method's meter, with those on the certificates' meter apart."""

    def of(kind: Kind) -> dict[str, int]:
        return {term: n for (term, each), n in meter.counts.items() if each == kind}

    return Counts(
        meter.total("inner"),
        of("gradients"),
        of("proxes"),
        of("products"),
        of("values"),
        of("solves"),
        None if certificate is None else counts_of(certificate),
    )


class Check(NamedTuple):
    """One row of a run's history. `work` is the method's calls of every kind so far."""

    iterations: int
    seconds: float
    work: int
    value: float
    lower: float
    upper: float
    gap: float
    residual: float
    epsilon: float


@dataclass(frozen=True, eq=False)
class State:
    """What a callback gets: copies of the current points, with their certificate."""

    x: Array
    y: Array | None
    iterations: int
    seconds: float
    value: float
    lower: float
    upper: float
    gap: float
    residual: float
    epsilon: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best point of a run, and what is proved about it.

    Attributes:
        x: The minimising point.
        y: The other player's point. With one player it holds the multipliers of the composed
            terms (end to end if there are several), or None if there are none.
        value: The objective at the point, leaving out linear constraints. For `Saddle` it is the
            saddle function, for `Nash` the sum of both costs, and for a variational inequality 0.
        lower: A proved lower bound on the optimum, or −inf.
        upper: A proved upper bound on the optimum, or inf.
        residual: ‖v‖ for a v in the ε-subdifferential at the point; 0 if the gap is finite.
        epsilon: That ε, which is the gap if the gap is finite.
        status: How the run ended.
        message: The same in words, with what to try next.
        method: The name of the method.
        iterations: Outer iterations.
        counts: The work done.
        seconds: The whole run's time.
        certificate_seconds: The part of it spent on certificates.
        history: One row for each check.
        ray: The proof of `infeasible` (shaped like y) or of `unbounded` (shaped like x); None
            otherwise.
        engine: The engines that ran, in plain words: "none" if the start needed no step, and ""
            in a file that was saved without it.
    """

    x: Array
    y: Array | None
    value: float
    lower: float
    upper: float
    residual: float
    epsilon: float
    status: Status
    message: str
    method: str
    iterations: int
    counts: Counts
    seconds: float
    certificate_seconds: float
    history: tuple[Check, ...]
    ray: Array | None = None
    # The whole blocks, with the multipliers that x and y leave out, for a warm start.
    _blocks: Iterate | None = field(default=None)
    engine: str = field(default="", kw_only=True)

    @property
    def gap(self) -> float:
        """upper − lower. For `Nash`, the sum of what each player could still gain."""
        return self.upper - self.lower

    @property
    def converged(self) -> bool:
        """Whether the status is `solved`."""
        return self.status == Status.SOLVED

    def multipliers(self, problem: "Function | Minimize") -> "dict[Function, Array]":
        """The multipliers of each constraint or other nonsmooth term, by the term's own object.

        `h.of(A)` has one for each entry of Ax, a `Halfspace` or the total of a `Simplex` has one
        number, and any other term one for each entry of x. A bound's multiplier is the rate at
        which the optimum falls as the bound rises.

        Args:
            problem: The objective that was minimised, or its `Minimize`.
        """
        from pommel.solver.term_multipliers import term_multipliers

        return term_multipliers(problem, self.x, self.y)

    def plot(self) -> "Figure":
        """Draw the gap, or the residual where the gap is infinite, against the iterations."""
        from pommel.solver.plots import plot_history

        return plot_history(self.history, f"{self.method}: {self.status}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a file, atomically, for `pommel.load`."""
        from pommel.solver.storage import save

        save(self, path)

    def __repr__(self) -> str:
        if self.gap < float("inf"):
            proof = f"gap     {self.gap:.2e}, optimum in [{self.lower:.10g}, {self.upper:.10g}]"
        else:
            proof = f"gap     inf, residual {self.residual:.2e}, epsilon {self.epsilon:.2e}"
        lines = [
            f"Result: {self.status} by {self.method}, {self.iterations} iterations, "
            f"{self.seconds:.3g} s",
            f"value   {self.value:.10g}",
            proof,
            f"x       shape {self.x.shape}",
        ]
        if self.engine not in ("", self.method):
            lines.append(f"engine  {self.engine}")
        if not self.converged:
            lines.append(self.message)
        return "\n  ".join(lines)
