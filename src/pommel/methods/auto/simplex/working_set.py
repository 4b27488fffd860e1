"""The engine for a quadratic on a simplex, perhaps with caps and one halfspace: portfolios.

Answers here are mostly sparse. Accelerated proximal gradient runs until few entries lie between
their bounds. After that, each iteration takes one gradient of the whole problem, lets a projected
step choose the entries that may move, and minimises over those by linear solves. That ends at the
exact answer, however ill-conditioned the matrix. If the set outgrows what a solve is worth, the
first-order steps take over again.
"""

import math
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from pommel._base import costs
from pommel._base.arrays import EPS, Array, dot
from pommel._base.work import record
from pommel.functions.describe import simplex_of, square_of
from pommel.methods.auto.composite.proximal_gradient import descend
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.simplex.faces import Face
from pommel.problems.forms import CompositeForm
from pommel.problems.iterate import Iterate
from pommel.problems.parts import matrix_of
from pommel.problems.splitting import Term
from pommel.problems.state import RunState
from pommel.problems.structure import Structure
from pommel.problems.variation import fit_of

NAME = "linear solves on a working set"

# What the calls of one first-order step add to its cost, in multiply-adds.
_OVERHEAD = 1e6
_MOST_ROUNDS = 50


def estimate(structure: Structure) -> Estimate | None:
    """The cost, if a vector on a simplex pays quadratic terms whose matrices are at hand."""
    form = structure.composite
    if form is None or not (
        bool(form.smooth)
        and len(form.simple.shape) == 1
        and simplex_of(fit_of(form.simple.function).core)
        and all(is_explicit(term) for term in form.smooth.terms)
    ):
        return None
    return Estimate(costs.STEP + costs.PRODUCT * form.smooth.cost, 50, finisher=True)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Yield first-order steps and exact minimisers on working sets, in turn."""
    assert structure.composite is not None
    program = Program(structure.composite)
    x, patience = start.x, 4
    if program.free(x) < min(x.size, program.limit):  # a warm start shows the support
        x = yield from _finish(state, program, x)
    while True:
        free = x.size
        steps = descend(program.form, x)
        for count, x in enumerate(steps, start=1):
            before, free = free, program.free(x)
            settled = free > 0.8 * before or free < program.limit / 4
            if count >= patience and settled and free < program.limit:
                break
            yield Iterate(x, due=False if count < 10 and x.size > program.limit else None)
        yield Iterate(x, due=False)
        x = yield from _finish(state, program, x)
        patience *= 4


def _finish(state: RunState, program: "Program", x: Array) -> Generator[Iterate, None, Array]:
    """Minimise over one working set after another, while they are small and the cost falls."""
    step = program.first_step(x)
    for round_number in range(_MOST_ROUNDS):
        gradient = program.gradient(x)
        if round_number:
            gap = dot(gradient, x) + program.domain.conjugate_value(-gradient)
            yield Iterate(x, due=gap <= state.accuracy)
        for _ in range(6):
            record(program.form.simple.label, "proxes")
            guide = program.domain.prox(x - step * gradient, step)
            working = np.flatnonzero(guide != x)
            if len(working) <= program.limit:
                break
            step /= 4
        else:
            break
        moved = program.face(x, gradient, working).improve(guide[working]) if len(working) else None
        if moved is None:
            break
        entered = len(working) - program.free(x)
        step *= 4.0 if entered < len(working) / 4 and len(working) < program.limit / 2 else 1.0
        x = x.copy()
        x[working] = moved
    yield Iterate(x, due=True)
    return x


class Program:
    """The problem as a gradient, blocks of the Hessian, and a polytope.

    Attributes:
        limit: The size of the largest working set, whose solves cost some tens of gradients.
    """

    def __init__(self, form: CompositeForm) -> None:
        self.form = form
        self._fit = fit = fit_of(form.simple.function)
        simplex = simplex_of(fit.core)
        assert simplex is not None
        self.domain, self.simplex = fit.core, simplex
        self._lower = np.broadcast_to(simplex.lower, form.simple.shape).copy()
        self._upper = np.broadcast_to(simplex.upper, form.simple.shape).copy()
        self._matrices = [_matrix(term) for term in form.smooth.terms]
        self.limit = round((8 * (form.smooth.cost + _OVERHEAD)) ** (1 / 3))

    def free(self, x: Array) -> int:
        """How many entries lie strictly between their bounds."""
        return int(np.count_nonzero((x > self._lower) & (x < self._upper)))

    def gradient(self, x: Array) -> Array:
        """The gradient, with the terms that were folded into the prox."""
        fit, gradient = self._fit, self.form.smooth.gradient(x)
        if fit.curvature:
            gradient += fit.curvature * (x if fit.center is None else x - fit.center)
        return gradient if fit.linear is None else gradient + fit.linear

    def first_step(self, x: Array) -> float:
        """A step that suits the curvature among the largest entries of x."""
        hessian = self._hessian(np.sort(np.argsort(-x, kind="stable")[:8]))
        curvature = hessian.diagonal().mean() - hessian.mean()
        return 1 / max(float(curvature), EPS * float(hessian.max())) if hessian.any() else 1.0

    def face(self, x: Array, gradient: Array, working: Any) -> Face:
        """The problem in the entries `working`, with the others held at x."""
        bounds = self._lower[working], self._upper[working]
        normal, slack = np.zeros(len(working)), math.inf
        if self.simplex.normal is not None:
            normal = self.simplex.normal[working]
            # Aim a rounding error inside the halfspace, as the projection does.
            margin = 4 * EPS * dot(np.abs(self.simplex.normal), x)
            slack = self.simplex.bound - margin - dot(self.simplex.normal, x)
        lack = self.simplex.total - float(x.sum())
        hessian = self._hessian(working)
        return Face(x[working], gradient[working], hessian, *bounds, lack, normal, slack)

    def _hessian(self, entries: Any) -> Array:
        hessian = self._fit.curvature * np.eye(len(entries))
        for weight, matrix, squared in self._matrices:
            if squared:
                columns = matrix[:, entries]
                block = columns.T @ columns
            else:
                block = matrix[np.ix_(entries, entries)]
            hessian += weight * (block if isinstance(block, np.ndarray) else block.toarray())
        return hessian


def is_explicit(term: Term) -> bool:
    if term.operator is not None:
        return term.operator.stored and square_of(term.function) is not None
    form = matrix_of(term.function)
    return form is not None and form[1].stored


def _matrix(term: Term) -> tuple[float, Any, bool]:
    """A weight w, a matrix M, and whether the term's Hessian is w·MᵀM rather than w·M."""
    if term.operator is not None:
        return term.function.strong_convexity, term.operator.explicit(), True
    form = matrix_of(term.function)
    assert form is not None
    return form[0], form[1].explicit(), False
