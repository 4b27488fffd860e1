"""Those who follow a run: its history, the progress bar and the user's callback."""

import time
from collections.abc import Callable

from pommel.problems.certificates.certificate import Proof
from pommel.problems.model import Model, structure_of
from pommel.solver.progress import Report
from pommel.solver.result import Check, State


class Audience:
    """Tells of each check.

    Attributes:
        callback: The user's function of each check's state.
        report: The progress bar.
        history: A row for each check.
    """

    def __init__(self, model: Model, began: float) -> None:
        self._model, self._began = model, began
        self.callback: Callable[[State], object] | None = None
        self.report: Report | None = None
        self.history: list[Check] = []

    @property
    def watching(self) -> bool:
        """Whether anyone sees the run while it goes on."""
        return self.callback is not None or self.report is not None

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.perf_counter() - self._began

    def row(self, certificate: Proof, iterations: int, work: int) -> Check:
        """The figures of a certificate, as of now."""
        bounds = certificate.value, certificate.lower, certificate.upper, certificate.gap
        residuals = certificate.residual, certificate.epsilon
        return Check(iterations, self.seconds, work, *bounds, *residuals)

    def show(self, certificate: Proof, row: Check, excess: float) -> bool:
        """Tell the progress bar and the callback. Return whether the callback asks to stop."""
        if self.report is not None:
            self.report(row, excess)
        if self.callback is None or certificate.point is None:
            return False
        x, y = structure_of(self._model).points(certificate.point)
        figures = row._asdict()
        del figures["work"]
        return bool(self.callback(State(x.copy(), None if y is None else y.copy(), **figures)))
