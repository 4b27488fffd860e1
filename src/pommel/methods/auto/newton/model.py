"""The quadratic model of a cost on a working set, which is kept for as long as it serves."""

from enum import IntEnum

import numpy as np

from pommel._base.arrays import Array, dot
from pommel.methods.auto.newton import choice, hessians
from pommel.methods.auto.newton.groups import minimise_groups
from pommel.methods.auto.newton.objective import Objective, Place
from pommel.methods.auto.newton.quadratic import Point, minimise
from pommel.methods.auto.newton.rows import minimise_within
from pommel.methods.parts.working_set import Indices, Mask, working_set

# The size of the first set. A later one has up to twice as many entries as are in use.
_FIRST_SIZE, _LARGEST_FIRST = 128, 400
# A constant Hessian is formed whole once the set would hold this share of the entries.
_WHOLE_FROM = 0.4
# A set of this size has so many faces to pass that a kernel is worth loading for them alone.
_COMPILED_FROM = 128


class Grade(IntEnum):
    """How a Hessian is formed. A run moves to a finer way where the coarser holds it back."""

    SINGLE = 0
    DOUBLE = 1
    ORTHOGONAL = 2


class LocalModel:
    """A working set with its Hessian, and the multipliers of the rows."""

    def __init__(self, objective: Objective, start: Array) -> None:
        self._start = start
        self._objective, self._grade = objective, Grade.SINGLE
        self.working: Indices = np.zeros(0, np.intp)
        self.hessian: choice.Damped | None = None
        self.multipliers = np.zeros(0 if objective.rows is None else len(objective.rows.lower))
        self._wishes: tuple[Place, Mask, Array] | None = None

    @property
    def is_coarse(self) -> bool:
        """Whether even a quadratic cost takes several steps with this Hessian."""
        return self.hessian is None or self.hessian.damping > hessians.Direct.damping

    def misses(self, place: Place) -> bool:
        """Whether an entry outside the set is in use or wants to move."""
        if len(self.working) == place.x.size:
            return False
        (used, urge), norms = self._wish(place), self._objective.norms
        missed = used | (urge > 0)
        missed[self.working if norms is None else norms.owners[self.working]] = False
        return bool(missed.any())

    def first_order_gap(self, place: Place) -> float:
        """About the gap that comes of scaling the dual point until it meets the corners' slopes."""
        objective, corners = self._objective, self._objective.corners
        if objective.norms is not None or (objective.rest is not None and objective.rest.curved):
            return 0.0
        cornered = corners.left != corners.right
        excess = self._wish(place)[1][cornered].max(initial=0.0)
        return float(excess * np.abs(place.x - corners.knot)[cornered].sum())

    def renew(self, place: Place, caution: float, longest: float) -> bool:
        """Choose a set and form its Hessian. Say whether all that want to move are in it.

        `longest` is the most nanoseconds that a factorisation may take.
        """
        objective, norms = self._objective, self._objective.norms
        used, urge = self._wish(place)
        free = int(np.count_nonzero(used))
        if objective.rows is not None:  # their multipliers mislead while the set is too small
            used = used.copy()
            used[self.working] = True
        held, eager = int(np.count_nonzero(used)), int(np.count_nonzero(~used & (urge > 0)))
        # Entries that have gone from one bound to another show a need for room too.
        moved = int(np.count_nonzero(place.x != self._start)) if norms is None else 0
        busy = max(free, moved)
        first = _FIRST_SIZE * len(used) // place.x.size
        if objective.constant and norms is None:
            # Columns are paid for once, so many spare ones are worth a gradient that they save.
            # The Gram matrix of 2.5√n of them costs about as much as one gradient.
            first = max(first, min(int(2.5 * len(used) ** 0.5), _LARGEST_FIRST))
            room = max(first - held, 2 * busy - held, free, first // 2)
            room = len(used) if held + room >= _WHOLE_FROM * len(used) else room
        else:
            spare = held // 16 + (2 if norms is None else 0)
            room = min(max(first // 2, busy, 4), eager + spare)
        chosen = working_set(used, urge, room)
        self.working = chosen if norms is None else np.flatnonzero(np.isin(norms.owners, chosen))
        self.hessian = None  # frees the old one before the new is made
        shares = objective.shares(place, self.working, caution, self._grade is Grade.SINGLE)
        if norms is not None:
            self.hessian = choice.dense_within(*shares, longest)
        else:
            finest = (
                choice.orthogonal(*shares, longest) if self._grade is Grade.ORTHOGONAL else None
            )
            self.hessian = finest or choice.quickest(
                *shares, free, longest, 1 + len(self.multipliers)
            )
        if isinstance(self.hessian, hessians.Dense):
            self.hessian.compiled = objective.compiled or len(self.working) >= _COMPILED_FROM
        return eager <= room

    def minimiser(self, place: Place, precision: float, guess: Array | None) -> Array:
        """The point that minimises the model, to the `precision` of `minimise`.

        An exact search starts from `guess`, if there is one.
        """
        objective, working, hessian = self._objective, self.working, self.hessian
        corners, target = objective.corners.take(working), place.x.copy()
        start = Point(place.x[working], place.gradient[working])
        assert hessian is not None
        if guess is not None and not precision and objective.norms is None:
            bend = hessian.times((guess[working] - start.x)[None], np.arange(len(working)))
            start = Point(guess[working], start.gradient + bend[0])
        if objective.norms is not None:
            assert isinstance(hessian, hessians.Dense)
            norms = objective.norms.take(working)
            target[working] = minimise_groups(norms, hessian, corners, start, precision)
        elif objective.rows is None:
            target[working] = minimise(hessian, corners, start, precision).x
        else:
            rows = objective.rows.on(working, place.x)
            target[working], self.multipliers = minimise_within(
                rows, self.multipliers, hessian, corners, start, precision
            )
        return target

    def held_back(self, move: Array) -> float:
        """The part of a move's curvature that is only damping."""
        assert self.hessian is not None
        own = move[self.working]
        return self.hessian.damping * dot(self.hessian.diagonal * own, own)

    def refine(self) -> bool:
        """Turn to a finer Hessian. Say whether there is one."""
        single = self._grade is Grade.SINGLE and isinstance(self.hessian, hessians.Dense)
        grade = Grade.DOUBLE if single and self.is_coarse else Grade.ORTHOGONAL
        plain = self._objective.norms is None and self._objective.rows is None
        if self._grade is Grade.ORTHOGONAL or (grade is Grade.ORTHOGONAL and not plain):
            return False
        self._grade, self.hessian = grade, None
        return True

    def _wish(self, place: Place) -> tuple[Mask, Array]:
        """Which entries or groups are in use, and how much each wants to move."""
        objective = self._objective
        if self._wishes is None or self._wishes[0] is not place:
            gradient, corners = place.gradient, objective.corners
            if objective.rows is not None:
                gradient = gradient + self.multipliers @ objective.rows.matrix
            if objective.norms is not None:
                used, urge, _ = objective.norms.wishes(corners, Point(place.x, gradient))
                urge /= np.sqrt(objective.norms.sums(np.ones(place.x.size)))
            else:
                used, urge = corners.free(place.x), np.maximum(*corners.falls(place.x, gradient))
            self._wishes = place, used, urge
        return self._wishes[1:]
