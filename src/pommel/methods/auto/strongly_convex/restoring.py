"""The engine for total variation with no strongly convex fit: over-relaxed primal-dual steps.

The stencil takes the variation and whatever treats each pixel on its own. Every other term has a
dual point, whose slope drives the stencil. The steps are those of Chambolle and Pock (2011),
Algorithm 1, over-relaxed, with τ·Σσᵢ‖Kᵢ‖² ≤ 1 shared evenly among the terms.

A gap has two parts. The slack of the dual points against x grows with τ. The drift, which is what
their slopes fail to cancel, falls with it. So τ is moved until the two are in balance.

A step of the stencil costs far less than a product with a blur. Its fast waves are fine detail,
which a blur does not see. So it takes several steps for each product, which to the blur are one
long step. No theorem covers that, so the stride is halved, down to 1, whenever the errors lag.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pommel._base import costs, work
from pommel._base.arrays import Array, reuse_freed_memory
from pommel.functions.data import peak
from pommel.functions.describe import counts_of
from pommel.kernels.variation import spared
from pommel.methods.auto.engine import Estimate
from pommel.methods.auto.strongly_convex.first_image import first_image
from pommel.methods.auto.strongly_convex.losses import Loss, Squares, smooths
from pommel.methods.auto.strongly_convex.stencil import SINGLE_RANGE, Stencil, left_readable
from pommel.operators.base import Storage
from pommel.problems.iterate import Iterate
from pommel.problems.parts import SmoothPart
from pommel.problems.restoration import RESTORED_FROM, restoration_of, variation_in
from pommel.problems.state import RunState
from pommel.problems.structure import Structure
from pommel.problems.terms import Cost, Term

NAME = "relaxed primal-dual steps"

_TYPICAL_STEPS = 500
# From so many pixels on, no factorisation competes.
_DECISIVE_FROM = 1 << 15
# Any number under 2 converges. This one nearly halves the steps, and still damps fast waves.
_RELAXATION = 1.8
# The first τ, times the weight, over the spread of the image. It is soon forgotten.
_FIRST_STEP = 0.05
# The drift is priced as if each pixel were half the image's range off, about twice too much.
_BALANCE = 2.0
# Less slack than this share of the gap aimed at gains nothing.
_SLACK_SHARE = 0.2
_SHORTEST_STAGE, _MOST_CHANGE = 32, 1.4
# Behind operators the drift's price must be measured: first at this many times the gap aimed at.
_FIRST_CHECK, _PRICE_FALL = 30.0, 4.0
_PATIENCE = 1000
# The stencil's steps for each product with an operator that smooths. They then cost about as
# much as the product. The waves that a stride stirs up add to the drift, as its square.
_STRIDE = 8
# Sound steps at least halve the errors while their count doubles, once it is this high.
_SETTLED = 64
# Sliding takes fewer gradients, which pays from so many multiply-adds a pixel on.
_COSTLY = 200


def estimate(structure: Structure) -> Estimate | None:
    """The cost, for total variation beside a pointwise fit and losses with a known conjugate."""
    cost = structure.objective
    if cost is None or not cost.composed or not all(map(_suits, cost.composed)):
        return None
    # Other engines seldom close the gap of a loss behind an operator, and never get into a
    # likelihood's domain. So smaller images then repay loading the stencil.
    fewest = RESTORED_FROM // 8 if len(cost.composed) > 1 else RESTORED_FROM
    if (cost.size < fewest and not cost.constrained) or variation_in(cost) is None:
        return None
    form, simple = restoration_of(cost), cost.simple.function
    if form is None or not (form.fit or simple.dual_diameter < math.inf):
        return None
    if not all(map(_suits_as_square, form.smooth)) or spared(cost.size):
        return None
    products = sum(term.operator.cost for term in (*form.smooth, *form.losses) if term.operator)
    step = costs.ENTRY * cost.size + 2 * costs.PRODUCT * products
    step += costs.STEP * (len(form.losses) + 0.5)
    return Estimate(step, _TYPICAL_STEPS, decisive=cost.size >= _DECISIVE_FROM)


def _suits(term: Term) -> bool:
    """Whether the term's conjugate is known, and `Loss.admitted` can bring x into its domain."""
    function = term.function
    within_reach = function.finite or term.operator is None or counts_of(function) is not None
    return function.has_conjugate and within_reach


def _suits_as_square(term: Term) -> bool:
    """Whether this is least squares behind a large, cheap operator that smooths."""
    operator = term.operator
    if operator is None or not term.function.quadratic or operator.storage > Storage.TRANSFORM:
        return False
    pixels = operator.shape[1]
    return pixels >= _DECISIVE_FROM and operator.cost <= _COSTLY * pixels and smooths(term)


def iterate(structure: Structure, start: Iterate, state: RunState) -> Iterator[Iterate]:
    """Step in stages, and ask for a check once the estimate of the gap says that it will pass."""
    reuse_freed_memory()
    steps = _Steps(structure, start)
    return left_readable(_in_stages(steps, state), steps.stencil.dual)


def _in_stages(steps: "_Steps", state: RunState) -> Iterator[Iterate]:
    price, taken, checked_at = 1.0, 0, 0
    review_at, reviewed = _SETTLED, math.inf
    while True:
        count = work.batch(max(_SHORTEST_STAGE // min(steps.stride, 4), taken // 10))
        steps.advance(count)
        taken += count
        value, slack, drift, noise = steps.errors()
        goal = min(state.accuracy, state.allowed_at(value))
        aim = goal * (_FIRST_CHECK if steps.others and not checked_at else 1.0)
        due = slack + price * drift <= aim or taken >= 2 * checked_at + _PATIENCE
        # The price falls as the run goes on, so an old one is not waited for.
        hoped = slack + price * drift / _PRICE_FALL
        due |= bool(steps.others) and hoped <= goal and taken >= 1.2 * checked_at
        if taken >= review_at:
            if not slack + drift <= reviewed / 2:
                steps.stride = max(1, steps.stride // 2)
            review_at, reviewed = 2 * taken, slack + drift
        yield steps.shown(count, due)
        if due:
            checked_at = taken
            if state.last_gap < math.inf and drift:
                price = max((state.last_gap - slack) / drift, 0.1)
        if steps.stencil.single and not (drift > 3 * noise or price * noise < goal / 4):
            steps.stencil.promote()
        if slack > 0:
            # The true price counts at its root only, since a few pixels set it, erratically.
            wanted = math.sqrt(price) * drift / (_BALANCE * steps.stride**2)
            wanted = max(wanted if drift > 2 * noise else slack, _SLACK_SHARE * goal)
            steps.step *= min(max((wanted / slack) ** 0.25, 1 / _MOST_CHANGE), _MOST_CHANGE)


class _Errors(NamedTuple):
    """The objective, the two parts of its gap, and how much of the drift is rounding."""

    value: float
    slack: float
    drift: float
    noise: float


class _Steps:
    """The iteration. `step` is τ, and `others` get one step for `stride` of the stencil."""

    def __init__(self, structure: Structure, start: Iterate) -> None:
        cost, second = structure.objective, structure.second
        assert cost is not None and second is not None and start.y is not None
        form = restoration_of(cost)
        assert form is not None
        self._cost: Cost = cost
        self._form, self._layout = form, second.layout
        duals = dict(zip(map(id, cost.composed), second.layout.split(start.y), strict=True))
        terms, x = [*form.losses, *([] if form.fit else [cost.simple])], start.x
        guess = first_image(form, terms, cost.shape)
        if guess is not None and not duals[id(form.term)].any():
            x = np.where(x == cost.simple.function.start(), cost.simple.function.nearest(guess), x)
        self._losses = [Loss(term, duals.get(id(term), np.zeros(x.shape)), x) for term in terms]
        smooth = SmoothPart(form.smooth, structure.first.simple)
        self._squares = Squares(smooth, x) if smooth else None
        self.others: list[Loss | Squares] = [*self._losses, *filter(None, [self._squares])]
        self.stride = _STRIDE if self.others and all(map(smooths, terms)) else 1
        spread, variation = float(x.std()) or peak(x) or 1.0, form.variation
        self.step = _FIRST_STEP * spread / (self.stride * variation.weight)
        numbers = spread, peak(x) or spread, variation.radius, variation.weight, self.step
        single = all(1 / SINGLE_RANGE < number < SINGLE_RANGE for number in numbers)
        fit = form.fit or (-math.inf, math.inf)
        self.stencil = Stencil(variation, x, duals[id(form.term)], single, fit)

    def advance(self, count: int) -> None:
        """Take `count` steps. The last is not relaxed, so that it ends at a feasible pair."""
        variation, step = self.stencil.variation, self.step
        stencil, rise = self.stencil, 1 / (step * (1 + len(self.others)))
        dual_step, driven = variation.factor * rise / variation.norm**2, bool(self.others)
        row = dual_step, -step * driven, 0, variation.factor * step, step, 1, _RELAXATION - 1
        table = np.tile(row, (count * self.stride, 1))
        table[-1, -1] = 0.0
        if not driven:
            stencil.advance(table, self._record)
            return
        for stride in table.reshape(count, self.stride, -1):
            first, *rest = (each.slope() for each in self.others)
            stencil.drive(sum(rest, first))
            old = stencil.x.copy()
            stencil.advance(stride, self._record)
            relaxation = 1 + float(stride[:, -1].mean())
            ahead = stencil.x - old
            ahead *= 2 / relaxation
            ahead += old
            for each in self.others:
                each.ascend(stencil.widened(ahead), rise / self.stride, relaxation)

    def errors(self) -> _Errors:
        """What the last step says of the gap."""
        stencil, variation = self.stencil, self.stencil.variation
        sums, x = stencil.sums(), stencil.image()
        value = variation.weight * sums.variation
        slack = value - variation.factor * sums.pairing
        for each in self.others:
            own, excess = each.slack(x)
            value, slack = value + own, slack + excess
        if fit := self._form.fit:
            value += fit.function.value(self._cost.simple.function.nearest(x))
        reach = float(np.ptp(stencil.x)) / 2 / self.step
        noise = reach * float(np.finfo(stencil.dtype).eps) / 4 * float(np.abs(stencil.x).sum())
        drift = reach * float(np.abs(stencil.ahead - stencil.x).sum())
        return _Errors(value, slack, drift + noise, noise)

    def shown(self, count: int, due: bool) -> Iterate:
        """The iterate after a stage of `count` steps."""
        x, duals = self.stencil.image(), {id(self._form.term): self.stencil.dual()}
        x = self._squares.point if self._squares else x
        for loss in self._losses:
            duals[id(loss.term)], x = loss.multiplier, loss.admitted(x)
        y: Array = self._layout.join([duals[id(term)] for term in self._cost.composed])
        return Iterate(x, y, count, due)

    def _record(self, count: int) -> None:
        work.record(self._form.term.label, "products", 2 * count)
        for term in (self._form.term, self._cost.simple):
            work.record(term.label, "proxes", count)
