"""A problem as methods see it during one run."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from pommel._base.arrays import Array, all_finite
from pommel._base.errors import InputError, UnsupportedError
from pommel.functions import Smooth
from pommel.functions.calculus import unscaled
from pommel.operators import Operator
from pommel.problems import reduction
from pommel.problems.block import Block
from pommel.problems.certificates import denoising
from pommel.problems.certificates.certificate import Certificate, raised, unknown
from pommel.problems.certificates.certifier import Certifier
from pommel.problems.classes import (
    Minimize,
    Nash,
    Problem,
    Saddle,
    VariationalInequality,
    constants_of,
)
from pommel.problems.coupling import Coupling
from pommel.problems.forms import CompositeForm, GameForm, InclusionForm, SaddleForm
from pommel.problems.iterate import Iterate
from pommel.problems.terms import matrix_of
from pommel.problems.units import in_like_units


class Model:
    """The standard forms of a problem, its cold start and its certificates.

    Asking for a form that the problem does not have raises `InputError` with the reason.

    Attributes:
        problem: The user's problem.
        accuracy: The absolute gap aimed at, for methods whose parameters depend on it.
    """

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Minimize | Saddle | Nash | VariationalInequality):
            raise InputError(
                "problem must be a Minimize, Saddle, Nash or VariationalInequality, not "
                f"{type(problem).__name__}; to minimise a function, call minimize"
            )
        self.problem = problem = in_like_units(problem)
        self.accuracy = 0.0
        # The gap that would count as solved at a given value, for engines that time their checks.
        self._allowed: Callable[[float], float] = lambda value: self.accuracy
        self._last_gap = math.inf  # that of the latest check, for the same purpose
        y_cost = problem._y if isinstance(problem, Saddle | Nash) else None
        self._first = Block(problem._x, y_cost)
        self._second = Block(y_cost, problem._x) if y_cost or problem._x.composed else None
        self._constants = constants_of(problem)
        self._certifier = Certifier(problem)
        self._denoising = denoising.recognise(problem)

    @property
    def stated(self) -> bool:
        """Whether the user stated a Lipschitz constant, which may then be wrong."""
        problem = self.problem
        if isinstance(problem, VariationalInequality) and problem._lipschitz is not None:
            return True
        links = problem._links if isinstance(problem, Saddle | Nash) else []
        blocks = filter(None, (self._first, self._second))
        cores = [unscaled(term.function)[1] for block in blocks for term in block.smooth.terms]
        return any(isinstance(link, Coupling) and link._constants for link in links) or any(
            isinstance(core, Smooth) and core._lipschitz is not None for core in cores
        )

    def composite(self) -> CompositeForm:
        """The problem as a smooth part plus a part with a prox."""
        if not isinstance(self.problem, Minimize):
            kind = type(self.problem).__name__
            raise UnsupportedError(f"it needs a minimisation, and this is a {kind} problem")
        if self._second is not None:
            labels = ", ".join(term.label for term in self.problem._x.composed)
            raise UnsupportedError(
                f"it needs one direct prox for all nonsmooth terms, which leaves out {labels}"
            )
        return CompositeForm(self._first.smooth, self._first.simple)

    def saddle(self) -> SaddleForm:
        """The problem as a saddle problem with a bilinear coupling."""
        return self._saddle

    def game(self) -> GameForm:
        """The problem as a game of two players."""
        return self._game

    def inclusion(self) -> InclusionForm:
        """The problem as a monotone inclusion."""
        return self._inclusion

    def start(self) -> Iterate:
        """The cold start: the centre of each domain, or its point nearest to zero."""
        y = None if self._second is None else self._second.simple.function._start()
        return Iterate(self._first.simple.function._start(), y)

    def certify(self, iterate: Iterate, sharp: bool = False) -> Certificate:
        """The certificate of an iterate. `sharp` spends more work on the bounds."""
        fused = self._denoising and self._denoising.certify(iterate.x, iterate.y)
        return raised(fused or self._certify_by_sides(iterate, sharp), self._constants)

    def _certify_by_sides(self, iterate: Iterate, sharp: bool) -> Certificate:
        first, second = self._first, self._second
        x, y_multipliers = first.split(iterate.x)
        y, x_multipliers = (None, []) if second is None else second.split(iterate.y)
        assert x is not None
        if not (all_finite(iterate.x) and (iterate.y is None or all_finite(iterate.y))):
            return unknown()
        x = first.pieces[0].nearest(x)
        point = Iterate(first.layout.join([x, *y_multipliers]), iterate.y)
        if second is not None and y is not None:
            y = second.pieces[0].nearest(y)
            point.y = second.layout.join([y, *x_multipliers])
        certificate = self._certifier.certify(
            x, y, x_multipliers, y_multipliers, sharp, 1e-6 * self.accuracy
        )
        return replace(certificate, _point=point)

    @property
    def _operators(self) -> list[tuple[str, Operator]]:
        """Every operator in the problem, with the name of its term."""
        found: list[tuple[str, object]] = []
        for block in filter(None, (self._first, self._second)):
            for term in () if block.own is None else block.own.terms:
                form = matrix_of(term.function)
                found += [(term.label, term.operator), (term.label, form and form[1])]
        if isinstance(self.problem, Saddle | Nash):
            found += [("the coupling", link) for link in self.problem._links]
        return [(name, each) for name, each in found if isinstance(each, Operator)]

    def _points(self, iterate: Iterate) -> tuple[Array, Array | None]:
        """The x and y of a result. With one player, y holds the multipliers."""
        y = iterate.y
        if self._second is not None and self._second.own is not None and y is not None:
            y = self._second.variable(y)
        x = self._first.variable(iterate.x)
        # A scalar is solved for as a vector of one entry.
        return x.reshape(self.problem.shape) if isinstance(self.problem, Minimize) else x, y

    def _has(self, form: str) -> bool:
        """Whether the problem has the form "composite", "saddle" or "game"."""
        try:
            getattr(self, form)()
        except UnsupportedError:
            return False
        return True

    @cached_property
    def _saddle(self) -> SaddleForm:
        problem, first, second = self.problem, self._first, self._second
        if isinstance(problem, Nash | VariationalInequality):
            kind = type(problem).__name__
            raise UnsupportedError(f"it needs a saddle function, and a {kind} problem has none")
        if second is None:
            raise UnsupportedError(_NO_COUPLING)
        link = problem._links[0] if isinstance(problem, Saddle) else None
        if link is not None and not isinstance(link, Operator):
            raise UnsupportedError("it needs a bilinear coupling ⟨Ax, y⟩, not a general Coupling")
        coupling = reduction.linear_part(first, second, link)
        assert coupling is not None
        return SaddleForm(coupling, first.smooth, first.simple, second.smooth, second.simple)

    @cached_property
    def _game(self) -> GameForm:
        if isinstance(self.problem, VariationalInequality):
            raise UnsupportedError("it needs two players, and a VariationalInequality has none")
        if self._second is None:
            raise UnsupportedError(_NO_COUPLING)
        if isinstance(self.problem, Minimize) or self._has("saddle"):
            return reduction.game_of_saddle(self.saddle())
        return reduction.game_of_links(self.problem, self._first, self._second)

    @cached_property
    def _inclusion(self) -> InclusionForm:
        first = self._first
        if isinstance(self.problem, VariationalInequality):
            return reduction.inclusion_of_field(self.problem, first, self._second)
        if self._second is None:
            smooth = first.smooth
            return InclusionForm(
                smooth.gradient, first.simple, first.layout, lambda: smooth.lipschitz
            )
        return reduction.inclusion_of_game(self.game())


_NO_COUPLING = (
    "it needs two coupled blocks, and this objective is a smooth part plus one prox, with no "
    "nonsmooth term composed with an operator"
)
