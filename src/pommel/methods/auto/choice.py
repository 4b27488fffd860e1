"""The default method: the first engine whose assumptions the problem meets."""

import importlib
from collections.abc import Iterator
from dataclasses import dataclass

from pommel.methods.auto.programs.newton import Engine, finishing
from pommel.methods.auto.programs.program import DenseProgram
from pommel.methods.base import Method
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model

# From the most special to the most general. An engine is imported only when it is reached.
_ENGINES = (
    "matrix_game",
    "strongly_convex.denoising",
    "simplex.eigenvalue",
    "strongly_convex.sliding",
    "simplex.working_set",
    "composite.columns",
    "composite.proximal_gradient",
    "saddle.halpern",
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
        engines = (importlib.import_module(f"pommel.methods.auto.{name}") for name in _ENGINES)
        run: Engine = next(engine for engine in engines if engine.applies(model)).iterate
        return finishing(run, model, start) if DenseProgram.fits(model) else run(model, start)
