"""A problem as a method sees it during one run."""

from dataclasses import replace

from pommel._base.errors import InputError, UnsupportedError
from pommel.functions.describe import is_own_smooth
from pommel.problems.certificates import denoising
from pommel.problems.certificates.certificate import Proof, raised
from pommel.problems.certificates.certifier import Certifier
from pommel.problems.classes import (
    Minimize,
    Nash,
    Problem,
    Saddle,
    VariationalInequality,
    constants_of,
    costs_of,
    with_costs,
)
from pommel.problems.coupling import Coupling
from pommel.problems.folding import folded
from pommel.problems.forms import CompositeForm, GameForm, InclusionForm, SaddleForm
from pommel.problems.iterate import Iterate
from pommel.problems.state import RunState
from pommel.problems.structure import Structure
from pommel.problems.units import in_like_units

_NO_COUPLING = (
    "it needs two coupled blocks, and this objective is a smooth part plus one prox, with no "
    "nonsmooth term composed with an operator"
)


class Model:
    """The standard forms of a problem, its cold start and its certificates.

    Asking for a form that the problem does not have raises `InputError` with the reason.

    Attributes:
        problem: The user's problem.
    """

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Minimize | Saddle | Nash | VariationalInequality):
            raise InputError(
                "problem must be a Minimize, Saddle, Nash or VariationalInequality, not "
                f"{type(problem).__name__}; to minimise a function, call minimize"
            )
        self._written = problem
        # Costs keep what is worked out from their matrices, which may change between two runs.
        problem = with_costs(problem, [replace(cost) for cost in costs_of(problem)])
        self.problem = problem = in_like_units(problem)
        self._structure, self._state = Structure(problem), RunState()
        self._constants = constants_of(problem)
        self._certifier = Certifier(self._structure, self._state)
        self._denoising = denoising.recognise(problem)

    @property
    def accuracy(self) -> float:
        """The absolute gap aimed at, for methods whose parameters depend on it."""
        return self._state.accuracy

    @accuracy.setter
    def accuracy(self, gap: float) -> None:
        self._state.accuracy = gap

    @property
    def stated(self) -> bool:
        """Whether the user stated a Lipschitz constant, which may then be wrong."""
        problem, structure = self.problem, self._structure
        if isinstance(problem, VariationalInequality) and problem._lipschitz is not None:
            return True
        cores = [term.function for cost in structure.costs for term in cost.smooth]
        return any(
            isinstance(link, Coupling) and link._constants for link in structure.links
        ) or any(is_own_smooth(core) and core.lipschitz is not None for core in cores)

    def composite(self) -> CompositeForm:
        """The problem as a smooth part plus a part with a prox."""
        form, objective = self._structure.composite, self._structure.objective
        if form is not None:
            return form
        if objective is None:
            kind = type(self.problem).__name__
            raise UnsupportedError(f"it needs a minimisation, and this is a {kind} problem")
        labels = ", ".join(term.label for term in objective.composed)
        raise UnsupportedError(
            f"it needs one direct prox for all nonsmooth terms, which leaves out {labels}"
        )

    def saddle(self) -> SaddleForm:
        """The problem as a saddle problem with a bilinear coupling."""
        if self._structure.saddle is not None:
            return self._structure.saddle
        if isinstance(self.problem, Minimize):
            raise UnsupportedError(_NO_COUPLING)
        if isinstance(self.problem, Saddle):
            raise UnsupportedError("it needs a bilinear coupling ⟨Ax, y⟩, not a general Coupling")
        kind = type(self.problem).__name__
        raise UnsupportedError(f"it needs a saddle function, and a {kind} problem has none")

    def game(self) -> GameForm:
        """The problem as a game of two players."""
        if self._structure.game is not None:
            return self._structure.game
        if isinstance(self.problem, VariationalInequality):
            raise UnsupportedError("it needs two players, and a VariationalInequality has none")
        raise UnsupportedError(_NO_COUPLING)

    def inclusion(self) -> InclusionForm:
        """The problem as a monotone inclusion."""
        return self._structure.inclusion

    def start(self) -> Iterate:
        """The cold start: the centre of each domain, or its point nearest to zero."""
        return self._structure.start()

    def certify(self, iterate: Iterate, sharp: bool = False) -> Proof:
        """The certificate of an iterate. `sharp` spends more work on the bounds."""
        fused = self._denoising and self._denoising.certify(iterate.x, iterate.y)
        return raised(fused or self._certifier.certify(iterate, sharp), self._constants)


def extent_of(model: Model) -> float:
    """The size of the terms round the cold start, once that has been certified."""
    return model._certifier.extent()


def folded_model(model: Model) -> Model:
    """The model with every term that can join a penalty joined to it."""
    problem = folded(model._written)
    return model if problem is model._written else Model(problem)


def structure_of(model: Model) -> Structure:
    """The structure behind a model, which is no part of the public interface."""
    return model._structure


def state_of(model: Model) -> RunState:
    """The state of the run that a model serves."""
    return model._state
