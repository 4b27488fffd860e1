"""What an engine of the default method is."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure


class Estimate(NamedTuple):
    """What an engine expects a problem to cost. Times are in the units of `_base.costs`.

    Attributes:
        step: The time of one iteration.
        steps: The iterations, if the problem is well conditioned.
        setup: The time before the first iteration.
        memory: The bytes of its factorisations.
        finisher: Whether `steps` holds however ill-conditioned the problem is, as for Newton's
            method. Such an engine returns once it stops gaining.
        decisive: Whether no more general engine can be quicker, so that none need be asked.
        closer: For a guess, what looks more closely. It is called before the engine is started,
            and the engine's later estimates keep what it found.
        waits: Whether other engines have a turn first, since they may end long before its setup.
    """

    step: float
    steps: float
    setup: float = 0.0
    memory: float = 0.0
    finisher: bool = False
    decisive: bool = False
    closer: "Callable[[], Estimate | None] | None" = None
    waits: bool = False

    @property
    def total(self) -> float:
        """The time of the whole solve."""
        return self.setup + self.steps * self.step


class Engine(Protocol):
    """A module that solves one kind of problem."""

    NAME: str
    """What it does, in plain words, for `Result.engine`."""

    def estimate(self, structure: Structure) -> Estimate | None:
        """The cost, or None for a problem of another kind. It takes next to no time."""

    def iterate(self, structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
        """Yield iterates from `start`, which is left unchanged.

        To hand the run on to the next engine, yield a last iterate that is `due` and return.
        """
