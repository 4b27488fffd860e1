"""Dual points moved until their slopes are ones that the simple term admits.

A free entry admits one slope only, and an entry with one bound admits half of them. So the dual
points of the terms with matrices are moved, each as far as it has room, until those columns hold.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pommel._base import costs
from pommel._base.arrays import Array
from pommel.functions.describe import quadratic_of
from pommel.operators.base import LinearMap, Storage
from pommel.operators.factor import Rows
from pommel.operators.factor.stacking import explicit, stacked
from pommel.problems.certificates.equations import ColumnEquations, evaluate
from pommel.problems.certificates.gauges import Gauges, mobility, yielding
from pommel.problems.certificates.minorants import Minorant, from_dual, tangent, total_slope
from pommel.problems.certificates.profiles import Mask, Profile
from pommel.problems.certificates.settling import Entries, settle
from pommel.problems.certificates.side import Side
from pommel.problems.terms import Cost, Term

# An operator that is not stored gives its columns by one product each: at most so many, or so many
# round trips to a cluster, and so many entries.
_MOST_PRODUCTS, _MOST_TRIPS, _MOST_ENTRIES = 64, 8, 2e7
# So few are had quicker in that way even from a stored matrix.
_FEWEST_SLICED = 2
# The mobility, relative to the typical, of a multiplier that lies on its bound in a cautious try.
_LEAST_MOBILITY = 1e-3
# At a huge point, rounding could hide a whole slope. A miss is at most this share of the largest.
_MOST_CANCELLED = 1e-9


class Attempt(NamedTuple):
    """One way to balance.

    Attributes:
        caution: How clearly an entry must be off its corners to be given the slope there.
        strict_only: Whether to leave alone the slopes that shrinking can mend.
        held_only: Whether to leave alone the slopes that have room, and save their columns' cost.
        loose: Whether multipliers stay as they are given, and those on their bounds may move too.
        thorough: Whether to remove even a miss at rounding level.
    """

    caution: float = math.inf
    strict_only: bool = False
    held_only: bool = False
    loose: bool = False
    thorough: bool = False


class Balanced(NamedTuple):
    """Minorants of all terms but the simple one, whose slopes add up to `slope` ± `leftover`."""

    minorants: list[Minorant]
    slope: Array
    leftover: Array


class _Matrices(NamedTuple):
    """Some columns of the terms that move: `rows` for dual points, `form` for quadratic forms."""

    terms: list[Term]
    spans: list[slice]
    rows: Rows
    forms: list[Term]
    form: Any
    equations: ColumnEquations


class Balancer:
    """Balances one cost's slopes. It keeps the matrices and their latest factorisation."""

    def __init__(self, cost: Cost, gauges: Gauges) -> None:
        self._cost, self._gauges = cost, gauges
        self._matrices: dict[bytes, _Matrices] = {}

    def movers(self, count: int) -> list[Term]:
        """The terms that can move the slopes of so many columns."""
        cost = self._cost
        return [term for term in (*cost.smooth, *cost.composed) if self._moves(term, count)]

    @cached_property
    def product_time(self) -> float:
        """The nanoseconds of a product with each term's operator."""
        operators = [self._operator(term) for term in (*self._cost.smooth, *self._cost.composed)]
        return costs.SPARSE_PRODUCT * sum(operator.cost for operator in operators)

    def balanced(
        self, side: Side, attempt: Attempt, longest: float, hessian: Any = None
    ) -> Balanced | None:
        """The side's minorants, moved. `hessian` is an engine's, as in `RunState`.

        Raises:
            TooCostlyError: If a factorisation would take over `longest` nanoseconds.
        """
        chosen, slopes = self._slopes(side, attempt)
        columns, key = np.flatnonzero(chosen), chosen.tobytes()
        tied = np.count_nonzero(self._gauges.profiles[0].tied)
        if not columns.size or tied > sum(minorant.dual.size for minorant in side.minorants):
            return None  # the second is more equations than unknowns
        if key not in self._matrices:
            self._matrices = dict(list(self._matrices.items())[:1])  # that of the quick checks
            self._matrices[key] = self._gather(columns)
        matrices = self._matrices[key]
        if not (matrices.terms or matrices.forms):
            return None
        moving = {id(term) for term in (*matrices.terms, *matrices.forms)}
        still = [m for m in side.minorants if id(m.term) not in moving]
        x = side.point.ravel()
        pull = [] if matrices.form is None else [(slice(None), matrices.form, x, np.zeros_like(x))]
        constant = evaluate(total_slope(still, side.point).ravel()[columns], pull)
        equations = matrices.equations
        equations.constant, equations.longest = constant, longest
        equations.hint = None if hessian is None or side.contacts else _hint(hessian, columns)
        duals = self._duals(side, matrices, attempt, columns.size)
        slopes = Entries(*(numbers[columns] for numbers in slopes))
        found = settle(equations, duals, slopes, thorough=attempt.thorough, patient=attempt.loose)
        if found is None:
            return None
        if matrices.forms or self._cost.constrained:  # only these terms can be of any size
            gauge = self._gauges.at(side)
            largest = gauge.slope_spread * gauge.slopes[0][columns]
            if (found.missed > _MOST_CANCELLED * largest).any():
                return None
        minorants = side.minorants
        if not np.array_equal(found.point, duals.value) or side.contacts:
            minorants = _moved(side, matrices, found.point, columns)
        slope, leftover = total_slope(minorants, side.point).flatten(), np.zeros(x.size)
        slope[columns], leftover[columns] = found.images, found.leftover
        return Balanced(minorants, slope.reshape(side.point.shape), leftover)

    def _slopes(self, side: Side, attempt: Attempt) -> tuple[Mask, Entries]:
        """The columns to see to, and the total slope to aim at: minus the simple term's."""
        profile, x = self._gauges.profiles[0], side.point.ravel()
        lower, upper = profile.lower, profile.upper
        chosen = profile.strict if attempt.strict_only else np.ones(x.size, bool)
        own = np.clip(-side.slope.ravel(), lower, upper)
        scale = np.where(lower == upper, 0.0, math.inf)
        if attempt.caution < math.inf and (chosen & (lower < upper)).any():
            gauge = self._gauges.at(side)
            steps = attempt.caution * gauge.steps(0)
            landed, cornered = profile.guess(side.given.point.ravel(), own, steps)
            off = profile.plain & ~cornered
            own = np.where(off, np.clip(profile.entries.gradient(landed), lower, upper), own)
            scale = yielding(own, lower, upper, gauge.slopes[0]) / math.sqrt(gauge.energy)
            scale = np.where(off, profile.bend(landed), scale)
        joint = chosen & (profile.tied | (profile.joint & (x != 0)))
        if joint.any():
            own = np.where(joint, side.support.slope.ravel(), own)
            lower, upper = np.where(joint, own, lower), np.where(joint, own, upper)
            scale[joint] = 0.0
        chosen = chosen & (scale < math.inf) if attempt.held_only else chosen
        return chosen, Entries(-own, -upper, -lower, scale)

    def _duals(self, side: Side, matrices: _Matrices, attempt: Attempt, count: int) -> Entries:
        """The terms' dual points, and then the move of the quadratic forms' tangent."""
        numbers = np.zeros((4, matrices.rows.shape[0] + count * bool(matrices.forms)))
        numbers[1], numbers[2] = -math.inf, math.inf
        for term, span in zip(matrices.terms, matrices.spans, strict=True):
            minorant = next(m for m in side.minorants if m.term is term)
            if term.function.smooth:
                numbers[:, span] = self._smooth_dual(minorant, attempt)
            else:
                index = next(i for i, each in enumerate(self._cost.composed) if each is term)
                numbers[:, span] = self._multiplier(side, index, attempt)
        return Entries(*numbers)

    def _smooth_dual(self, minorant: Minorant, attempt: Attempt) -> Entries:
        """A gradient, which moves as in a Newton step."""
        function, dual = minorant.term.function, minorant.dual.ravel()
        assert minorant.image is not None
        profile, second = self._smooth_profiles[id(minorant.term)], None
        if not function.quadratic or function.lipschitz != function.strong_convexity:
            second = function.second_derivative(minorant.image)
        curvature = np.full(dual.size, function.lipschitz or 1.0) if second is None else second
        scale = np.sqrt(curvature.ravel())
        if attempt.loose:
            scale = np.maximum(scale, _LEAST_MOBILITY * math.sqrt(function.lipschitz or 0.0))
        return _within(profile, dual, scale, attempt.loose and not self._cost.constrained)

    def _multiplier(self, side: Side, index: int, attempt: Attempt) -> Entries:
        """A composed term's multiplier. Where the image is off its corners, it is their slope."""
        gauge = self._gauges.at(side)
        profile, typical = self._gauges.profiles[index + 1], gauge.slopes[index + 1]
        dual, image = side.fixed[index].dual.ravel(), side.given.contacts[index].nearest.ravel()
        scale = mobility(dual, profile.lower, profile.upper, typical)
        if attempt.loose:
            scale = np.maximum(scale, _LEAST_MOBILITY * typical)
        scale /= math.sqrt(gauge.energy)
        if attempt.caution < math.inf and not attempt.loose:
            landed, cornered = profile.guess(image, dual, attempt.caution * gauge.steps(index + 1))
            off = profile.plain & ~cornered
            dual = np.where(off, profile.entries.gradient(landed), dual)
            scale = np.where(off, profile.bend(landed), scale)
        return _within(profile, dual, scale, attempt.loose and not self._cost.constrained)

    @cached_property
    def _smooth_profiles(self) -> dict[int, Profile]:
        return {id(t): Profile(t.function) for t in self._cost.smooth if t.function.has_conjugate}

    def _operator(self, term: Term) -> LinearMap:
        form = quadratic_of(term.function) if term.operator is None else None
        return term.operator_on(self._cost.shape) if form is None else form[1]

    def _moves(self, term: Term, count: int) -> bool:
        operator = self._operator(term)
        if quadratic_of(term.function) is not None:
            if term.operator is not None:
                return False
        elif not term.function.has_conjugate:
            return False
        most = _MOST_TRIPS if operator.storage is Storage.DISTRIBUTED else _MOST_PRODUCTS
        return bool(operator.stored or count <= min(most, _MOST_ENTRIES / operator.shape[0]))

    def _gather(self, columns: Any) -> _Matrices:
        terms, blocks, forms, parts = [], [], [], []
        for term in self.movers(columns.size):
            block = _columns_of(self._operator(term), columns)
            if block is None:
                continue
            if (form := quadratic_of(term.function)) is not None:
                forms.append(term)
                parts.append(block.T if form[0] == 1 else form[0] * block.T)
            else:
                terms.append(term)
                blocks.append(block)
        rows, spans = stacked(blocks, columns.size)
        total = sum(parts[1:], parts[0]) if parts else None
        total = total if total is None or isinstance(total, np.ndarray) else total.tocsr()
        square = None if total is None else _taken(total, columns)
        return _Matrices(terms, spans, rows, forms, total, ColumnEquations(rows, square))


def _within(profile: Profile, dual: Array, scale: Array, may_shrink: bool) -> Entries:
    """A dual point with its bounds, or without those that shrinking can restore."""
    lower, upper = profile.lower, profile.upper
    dual = np.clip(dual, lower, upper)
    if may_shrink:
        lower, upper = np.where(lower < 0, -math.inf, lower), np.where(upper > 0, math.inf, upper)
    return Entries(dual, lower, upper, np.where(profile.tied | (lower == upper), 0.0, scale))


def _moved(side: Side, matrices: _Matrices, unknowns: Array, columns: Any) -> list[Minorant]:
    moved = {}
    for term, span in zip(matrices.terms, matrices.spans, strict=True):
        moved[id(term)] = from_dual(term, unknowns[span].reshape(term.function.shape))
    for term in matrices.forms:
        point = side.point.flatten()
        point[columns] += unknowns[matrices.rows.shape[0] :]
        moved[id(term)] = tangent(term, point.reshape(side.point.shape))[1]
    return [moved.get(id(minorant.term), minorant) for minorant in side.minorants]


def _columns_of(operator: LinearMap, columns: Any) -> Any:
    """Some columns as a dense or CSR array, or None if they cannot be had."""
    size = operator.shape[1]
    few = columns.size <= min(_MOST_PRODUCTS, _MOST_ENTRIES / operator.shape[0])
    if columns.size > _FEWEST_SLICED and (matrix := explicit(operator)) is not None:
        return _taken(matrix, columns)
    if not (few or columns.size <= _FEWEST_SLICED):
        return None
    units = (np.eye(1, size, column).reshape(operator.input_shape) for column in columns)
    return np.array([operator.apply(unit).ravel() for unit in units]).T


def _taken(matrix: Any, columns: Any) -> Any:
    return matrix if columns.size == matrix.shape[1] else matrix[:, columns]


def _hint(hessian: Any, columns: Any) -> tuple[Any, Array] | None:
    """An engine's Hessian, with its columns numbered among `columns`."""
    known, matrix = hessian
    inside = np.flatnonzero(np.isin(known, columns))
    return np.searchsorted(columns, np.asarray(known)[inside]), matrix[np.ix_(inside, inside)]
