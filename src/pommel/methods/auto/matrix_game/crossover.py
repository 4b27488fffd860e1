"""From a rough equilibrium to an exact one, by the parametric simplex method.

The rough point solves a slightly perturbed game exactly, and pivots take the perturbation away.
Only strategies near the edge of the support, just in or just out, are likely to change sides, so
the tableau is built for those alone. If another one turns out to be wrong, it joins them and a new
round starts from the basis reached. So it does if one has passed its farther bound.
"""

import math
from itertools import product

import numpy as np

from pommel._base.arrays import Array, norm
from pommel.kernels.tableau import pivot, pivot_in_numpy
from pommel.methods.auto.matrix_game import costs
from pommel.methods.auto.matrix_game.basis import Basis, Coordinates
from pommel.methods.auto.matrix_game.factors import LU, Inverse
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile
from pommel.methods.auto.matrix_game.scaling import Scaling
from pommel.methods.auto.matrix_game.strategy_set import Flags

# Primal values are measured against the norm of x, and dual values against that of y.
TOLERANCES = 1e-9, 1e-11, 1e-13
"""For one walk after another.

Most games have no margin so small, and end exactly in the first. A nearly singular game has many,
and chasing them leads to bases that float64 cannot hold.
"""

_ZERO = 1e-13
_LEAST_LEVEL = 100.0  # the μ that ends a walk, against its tolerance
_CUSHION = 0.01  # the least margin that a strategy starts with
_NEAR = 0.3  # a strategy whose margin shrinks to this share is at the edge


def support_size(payoffs: Payoffs, profile: Profile) -> int:
    """The order, less one, of the matrix of a basis whose support is like that of `profile`."""
    p, q = (each.totals.size for each in payoffs.sets)
    spare = (np.count_nonzero(payoffs.in_play(profile.mixes)) + 1 - p - q) // 2
    return int(max(min(spare, payoffs.height - q, payoffs.width - p), 0)) + p + q - 1


class Crossover:
    """The walk from `guess` to an optimal basis.

    Args:
        edge: How many strategies of each player to take from each side of the support's edge.
            None takes all, uses NumPy alone, and cannot heed caps.
        tolerance: How far below zero a probability or a loss may stay.

    Attributes:
        ended: Whether there is no pivot left to make.
        spent: The cost so far.
    """

    def __init__(
        self, payoffs: Payoffs, scaling: Scaling, guess: Profile, edge: int | None, tolerance: float
    ) -> None:
        self.ended, self.spent, self._tolerance = False, 0.0, tolerance
        self._payoffs, self._scaling, self._value, self._edge = payoffs, scaling, guess.value, edge
        # Mixes and losses are in the basis's variables: scaled, and from the nearer bound inwards.
        self._caps, self._scale = payoffs.caps / scaling.scale, scaling.scale.copy()
        self._mixes = guess.mixes / scaling.scale
        self._losses = guess.losses * scaling.scale * scaling.unit
        self._norms = [norm(self._mixes[player]) for player in payoffs.players]
        self._face_nearer_bounds()
        self._played, self._ranks = np.zeros(self._mixes.size, dtype=bool), []
        spare = support_size(payoffs, guess) + 1 - sum(each.totals.size for each in payoffs.sets)
        for each, player in payoffs.sides:
            order = np.lexsort((self._losses[player], -self._mixes[player]))
            self._ranks.append(ranks := player.start + order)
            self._played[player.start + each.leaders(-order.argsort())] = True
            self._played[ranks[~self._played[ranks]][:spare]] = True
        self._chosen = np.full(self._mixes.size, edge is None)
        self._tableau: Array | None = None
        self._level = 1.0

    def advance(self, most: float = math.inf, until: float = math.inf) -> int:
        """Make at most `most` pivots, stopping once `spent` passes `until`. Returns how many."""
        tableau = self._open() if self._tableau is None else self._tableau
        price = costs.pivot(tableau.size)
        most = max(1, int(min(most, (until - self.spent) / price)))
        in_numpy = self._edge is None or pivot.spared(tableau.size, 10 * min(most, len(tableau)))
        run = pivot_in_numpy if in_numpy else pivot
        noise = tuple(self._tolerance * size for size in (*self._norms, _LEAST_LEVEL))
        pivots, self._level = run(tableau, self._basic, self._nonbasic, noise, most)
        self.spent += pivots * price
        self._read(tableau)
        if pivots < most or self._level <= noise[2]:
            self._tableau = None
            self.ended = self._edge is None or not self._widen()
        return int(pivots)

    def weights(self) -> Array:
        """The mixes reached, up to a factor. They are optimal if the walk has ended at μ = 0."""
        return self._unscaled(self._mixes)

    def solve_on_support(self) -> Array:
        """The same from a fresh linear solve, free of the pivots' rounding errors."""
        return self._unscaled(self._factorise().vertex())

    def _unscaled(self, mixes: Array) -> Array:
        """The mixes in the user's game, with true zeros in place of rounding errors."""
        weights = mixes * self._scale
        for player, size in zip(self._payoffs.players, self._norms, strict=True):
            weights[player][mixes[player] < _ZERO * size] = 0.0
        return weights + self._corner

    @property
    def _corner(self) -> Array:
        return np.where(self._scale < 0, self._payoffs.caps, 0.0)

    def _face_nearer_bounds(self) -> Flags:
        """Measure each strategy that is past halfway from its other bound, and say which."""
        turned = self._mixes > self._caps / 2
        if turned.any():
            self._mixes[turned] = (self._caps - self._mixes)[turned]
            self._losses[turned] *= -1
            self._scale[turned] *= -1
        return turned

    def _factorise(self) -> Basis:
        coordinates = Coordinates(self._corner, self._scale, self._scaling.unit, self._value)
        kind = Inverse if self._edge is None else LU
        return Basis(self._payoffs, coordinates, self._played.nonzero()[0], kind)

    def _open(self) -> Array:
        """Build the tableau, perturbed so that at μ = 1 each strategy has its present margin."""
        self._basis = basis = self._factorise()
        self._played = basis.played.copy()
        if self._edge is not None:
            self._choose(self._edge)
        # The cushion is irregular so that no two strategies reach zero at the same μ.
        irregular = 1 + np.sin(np.arange(self._mixes.size) ** 2.0) / 3
        cushion = _CUSHION * irregular * np.where(basis.basic, *self._norms)
        self._margins = np.where(
            basis.played,
            np.maximum(self._mixes, 0) + cushion / math.sqrt(basis.size),
            np.maximum(self._losses, 0) + cushion,
        )
        self._basic = (self._chosen & basis.basic).nonzero()[0]
        self._nonbasic = (self._chosen & ~basis.basic).nonzero()[0]
        self._tableau = tableau = basis.tableau(self._basic, self._nonbasic)
        tableau[:-2, -1] = self._margins[self._basic] - tableau[:-2, -2]
        tableau[-1, :-2] = self._margins[self._nonbasic] - tableau[-2, :-2]
        self.spent += costs.tableau(basis.size, self._nonbasic.size)
        return tableau

    def _choose(self, edge: int) -> None:
        """Choose the least likely of the played strategies, and the best of the idle ones."""
        for ranks in self._ranks:
            played = self._played[ranks]
            self._chosen[ranks[played][-edge:]] = self._chosen[ranks[~played][:edge]] = True

    def _read(self, tableau: Array) -> None:
        """Take the support, the mixes and the tableau's own losses at the present μ."""
        width, level = self._payoffs.width, self._level
        primal, dual = np.zeros((2, self._mixes.size))
        primal[self._basic] = tableau[:-2, -2] + level * tableau[:-2, -1]
        dual[self._nonbasic] = tableau[-2, :-2] + level * tableau[-1, :-2]
        self._played[self._basic] = self._basic < width
        self._played[self._nonbasic] = self._nonbasic >= width
        self._mixes = np.concatenate([primal[:width], dual[width:]])
        if self._edge is not None:
            self._implied = self._basis.complete(primal, dual)
            self._mixes = np.where(self._chosen, self._mixes, self._implied)
            self._losses = np.concatenate([dual[:width], primal[width:]])

    def _widen(self) -> bool:
        """Choose more strategies if some outside the tableau are wrong, or if it had too few."""
        assert self._edge is not None
        outside = ~self._chosen
        self._losses = np.where(outside, self._implied_losses(), self._losses)
        turned = self._face_nearer_bounds()
        self._margins[turned] = np.abs(self._caps - self._margins)[turned]
        margins = np.where(self._played, self._mixes, self._losses)
        least = -10 * self._tolerance * np.where(self._basis.basic, *self._norms)
        wrong = int(np.count_nonzero((outside | turned) & (margins < least)))
        if wrong:
            self._edge = max(self._edge, min(wrong, self._basis.size // 4))
            shrunk = margins / self._margins
            for ranks, side in product(self._ranks, (self._played, ~self._played)):
                near = ranks[(outside & side & (shrunk < _NEAR))[ranks]]
                self._chosen[near[shrunk[near].argsort()[: self._edge]]] = True
            return True
        if self._level <= _LEAST_LEVEL * self._tolerance or not outside.any():
            return False
        self._edge *= 2
        return True

    def _implied_losses(self) -> Array:
        """The scaled losses of the mixes that the tableau implies, by products with all of A."""
        losses = self._payoffs.gradients(self._implied * self._scale + self._corner)[0]
        scale = self._scale * self._scaling.unit
        for each, player in self._payoffs.sides:
            # The loss of a strategy in the first support is known, which fixes its simplex's level.
            known = player.start + each.leaders((np.abs(scale) * self._basis.played)[player])
            losses[player] -= each.spread(losses[known] - self._losses[known] / scale[known])
        return losses * scale
