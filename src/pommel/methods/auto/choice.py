"""The default method: the first engine whose assumptions the problem meets."""

import importlib
from collections.abc import Iterator
from dataclasses import dataclass

from pommel.methods.auto.newton import finishing
from pommel.methods.auto.program import Program
from pommel.methods.base import Method
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model

# From the most special to the most general. An engine is imported only when it is reached.
_ENGINES = (
    "matrix_game",
    "denoising",
    "eigenvalue",
    "sliding",
    "working_set",
    "columns",
    "proximal_gradient",
    "halpern",
    "monotone",
)


@dataclass(frozen=True)
class Auto(Method):
    """The default method. It needs no constants, and picks an engine by the problem's structure."""

    name = "auto"
    takes = "every problem"

    def check(self, model: Model) -> None:
        """Accept every problem."""

    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        """Yield the iterates of the engine that suits the problem."""
        for name in _ENGINES:
            try:
                engine = importlib.import_module(f"pommel.methods.auto.{name}")
            except ModuleNotFoundError:
                continue
            if hasattr(engine, "applies") and engine.applies(model):
                if Program.fits(model):
                    return finishing(engine.iterate, model, start)
                steps: Iterator[Iterate] = engine.iterate(model, start)
                return steps
        raise AssertionError("the last engine takes every problem that the others leave")
