"""What the driver tells an engine about the run, and what the engine tells it back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pommel._base.arrays import Array
from pommel.problems.iterate import Iterate


@dataclass
class RunState:
    """The driver updates this at each check.

    Attributes:
        accuracy: The absolute gap to aim at.
        last_gap: The gap of the latest check.
        allowed_at: The gap that would count as solved if the optimum had a given value.
        best: Gives the best point that has been checked. Its arrays must not be changed.
        deadline: The time limit, on the clock of `work.clock`.
        saved: Whether checks are saved to a checkpoint, and so are wanted often.
        engines: The names of the engines that have run, in order.
        factored: The nanoseconds of one factorisation of the whole problem, once an engine has
            afforded that. A certificate may then afford it too.
        hessian: Some flat indices of x, and an engine's latest Hessian of the smooth terms in those
            entries. It spares a certificate the forming of its own, and no bound rests on it.
    """

    accuracy: float = 0.0
    last_gap: float = math.inf
    allowed_at: Callable[[float], float] = lambda value: math.inf
    best: Callable[[], Iterate | None] = lambda: None
    deadline: float = math.inf
    saved: bool = False
    engines: list[str] = field(default_factory=list)
    factored: float = 0.0
    hessian: tuple[NDArray[np.intp], Array] | None = None
