"""What Tseng's four algorithms share: their options, the search for L, and the weights θ."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import ClassVar, Literal, NamedTuple

from pommel._base.arrays import Array, as_count, as_positive
from pommel._base.backtracking import Backtracking
from pommel._base.errors import UnsupportedError
from pommel.functions.geometries.base import Point
from pommel.functions.geometries.choice import geometry_of
from pommel.methods.base import Method
from pommel.methods.parts.constants import is_stated
from pommel.methods.parts.objective import (
    GEOMETRIES,
    GeometryName,
    Objective,
    check_choice,
    check_objective,
    minimised_parts,
)
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model
from pommel.problems.parts import secant_norm


class Progress(NamedTuple):
    """An accelerated iteration k: z_{k+1} (None in Algorithm 2), θ_k, ϑ_k and L."""

    z: Point | None
    theta: float
    vartheta: float
    lipschitz: float


@dataclass(frozen=True, kw_only=True)
class TsengMethod(Method):
    """The options of all four algorithms."""

    lipschitz: float | None = None
    backtracking: bool = True
    cuts: int = 0

    def __post_init__(self) -> None:
        if self.lipschitz is not None:
            as_positive(self.lipschitz, "lipschitz")
        check_choice("backtracking", self.backtracking, (True, False))
        object.__setattr__(self, "cuts", as_count(self.cuts, "cuts"))

    def _rule(
        self, constant: float, stated: bool, field: Callable[[Array], Array], start: Array
    ) -> Backtracking:
        """Section 6's search from L/8, or the step 1/L, in which only an estimate is mended."""
        stated = stated or self.lipschitz is not None
        if not self.backtracking:
            return Backtracking(constant, fixed=stated)
        # The search never lowers L, so it must not begin at a stated one that is far too large.
        if stated and 0 < (local := secant_norm(field, start, start.shape)) < constant / 1000:
            constant = local
        return Backtracking(constant / 8)


@dataclass(frozen=True, kw_only=True)
class Accelerated(TsengMethod):
    """Algorithms 1 to 3. On a saddle problem y is the dual average (25)."""

    takes: ClassVar[str] = (
        "smooth + prox; bilinear saddle problems and composed terms, by smoothing a bounded y"
    )

    momentum: Literal["tight", "simple"] = "tight"
    smoothing: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("momentum", self.momentum, ("tight", "simple"))
        if self.smoothing is not None:
            as_positive(self.smoothing, "smoothing")

    def check(self, model: Model) -> None:
        check_objective(model, None)

    def iterate(self, model: Model, start: Iterate) -> Iterator[Iterate]:
        objective = self._objective(model)

        def run(start: Iterate) -> Iterator[Iterate]:
            constant = self.lipschitz or objective.lipschitz(start.x)
            stated = is_stated(objective.smooth)
            rule = self._rule(constant, stated, lambda x: objective.gradient(x)[0], start.x)
            return self._run(objective, rule, start.x)

        return objective.stages(run, start)

    @abstractmethod
    def _objective(self, model: Model) -> Objective: ...

    @abstractmethod
    def _run(self, objective: Objective, rule: Backtracking, start: Array) -> Iterator[Iterate]:
        """The algorithm itself."""

    def _weights(self) -> Iterator[tuple[float, float]]:
        """θ_k and ϑ_k, by (33) if the momentum is simple and by (34) if it is tight."""
        if self.momentum == "simple":
            yield from ((2 / (k + 2), 2 / (k + 1)) for k in count())
        theta = 1.0
        while True:
            yield theta, theta
            theta *= (math.sqrt(theta**2 + 4) - theta) / 2


@dataclass(frozen=True, kw_only=True)
class BregmanAccelerated(Accelerated):
    """Algorithms 1 and 3, which run in any geometry and have a choice of x⁺."""

    _updates: ClassVar[tuple[str, ...]] = ("combination", "gradient")

    update: str = "combination"
    geometry: GeometryName = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("update", self.update, self._updates)
        check_choice("geometry", self.geometry, GEOMETRIES)

    def check(self, model: Model) -> None:
        check_objective(model, self.geometry)
        part, entropy = minimised_parts(model)[1], self.geometry != "euclidean"
        geometry = geometry_of(part.function, part.shape, (), entropy)
        if self.update == "gradient" and not geometry.descends:
            raise UnsupportedError(
                f"update='gradient' has no closed form on {part.label} in the entropy geometry's "
                "norm; pass geometry='euclidean' or another update"
            )

    def _objective(self, model: Model) -> Objective:
        return Objective(model, self.geometry, self.smoothing)
