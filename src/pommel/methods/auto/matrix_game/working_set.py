"""The strategies that the first-order steps look at: the support, and a margin around it."""

import math

import numpy as np

from pommel._base.arrays import Array
from pommel._base.costs import BYTE_PRODUCT
from pommel._base.power import power_steps
from pommel.methods.auto.matrix_game import blocks, costs
from pommel.methods.auto.matrix_game.epoch import simplex_edges, tangent
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile
from pommel.methods.auto.matrix_game.scaling import Scaling
from pommel.methods.auto.matrix_game.strategy_set import Indices
from pommel.methods.parts.working_set import working_set

_NORM_MARGIN, _RAISE = 1.1, 1.2
_FIRST_SPARE, _LEAST_SPARE, _SPARE_STRATEGIES = 0.5, 0.1, 16
_WORTH_CUTTING = 0.7  # the share of the block's entries that a new one must get under
_DRIFT = 0.7  # the most steps in an epoch, times the relative error of its block


class WorkingSet:
    """A block of the scaled game that follows the support. It starts with every strategy.

    Attributes:
        norm: An estimate of the block's norm along the simplices, with a margin.
        spent: The cost of the blocks cut so far.
    """

    def __init__(self, payoffs: Payoffs, scaling: Scaling) -> None:
        self.norm, self.spent = 0.0, 0.0
        self._payoffs, self._scaling = payoffs, scaling
        self._spare, self._least_spare = _FIRST_SPARE, _LEAST_SPARE
        self._random = np.random.default_rng(0)
        self._steepest = np.zeros(payoffs.width)
        self._rounded, self._margin = True, _NORM_MARGIN
        # Two power steps find a singular value that stands out, but not the edge of a random
        # matrix's spectrum.
        self._cut(np.arange(scaling.scale.size), rounds=2)
        self.norm = max(self.norm, self._random_norm)

    @property
    def dominated(self) -> bool:
        """Whether the norm is far above that of a random matrix with such entries."""
        return self.norm > 2 * self._random_norm

    def raise_norm(self) -> None:
        """Add to the margin, now and for later blocks, since the steps have proved too long."""
        self.norm *= _RAISE
        self._margin *= _RAISE

    def follow(self, profile: Profile, weight: float, steps: int, last_epoch: int) -> None:
        """Cut a new block if this one misses a good strategy, is too large or is too coarse.

        Args:
            weight: The primal weight ω, which puts both players' losses in one unit.
            steps: The steps so far. A run is expected to take as many again.
            last_epoch: The steps of the last epoch.
        """
        payoffs, held = self._payoffs, self.block.strategies
        losses = profile.losses * self._scaling.scale
        losses[payoffs.width :] *= weight
        losses[profile.mixes >= payoffs.caps] *= -1  # these gain by falling
        within = np.full(losses.size, np.inf)
        within[held] = losses[held]
        gain, gain_within = (
            -sum(a[p].min(initial=0.0) for p in payoffs.players) for a in (losses, within)
        )
        missed = gain > max(gain_within, 2 * gain_within)
        if missed:
            self._spare *= 2
            self._least_spare *= 1.3  # so that misses cannot go on for ever
        else:
            self._spare = max(0.7 * self._spare, self._least_spare)
        wanted = self._promising(profile, losses)
        wanted = np.flatnonzero(np.bincount(np.r_[wanted, held])) if missed else wanted

        # A long epoch resolves small singular values, which the rounding to bytes would swamp.
        self._rounded &= last_epoch * self.block.error < _DRIFT * self.norm
        too_coarse = self.block.error > 0 and not self._rounded
        if missed or too_coarse or self._pays(wanted, steps):
            del self.block  # so that two large blocks are never held at once
            self._cut(wanted, rounds=4)

    @property
    def _random_norm(self) -> float:
        return sum(map(math.sqrt, self.block.shape))

    def _promising(self, profile: Profile, losses: Array) -> Indices:
        """Each player's support, a margin of the strategies that lose least, and all free ones."""
        chosen, in_play = np.ones(losses.size, dtype=bool), self._payoffs.in_play(profile.mixes)
        for player in self._payoffs.players:
            played = in_play[player]
            room = min(self._spare * np.count_nonzero(played) + _SPARE_STRATEGIES, played.size)
            chosen[player] = False
            chosen[player][working_set(played, -losses[player], int(room))] = True
        return np.flatnonzero(chosen)

    def _pays(self, strategies: Indices, steps: int) -> bool:
        """Whether a smaller block would save more in `steps` steps than it costs to cut."""
        entries = math.prod(part.size for part in self._payoffs.split(strategies))
        share, cost = entries / math.prod(self.block.shape), self.block.cost
        outlay = costs.cut(self._payoffs.matrix, min(entries, cost / BYTE_PRODUCT))
        return share < _WORTH_CUTTING and 2 * (steps + 8) * cost * (1 - share) > outlay

    def _cut(self, strategies: Indices, rounds: int) -> None:
        """Cut a block, and estimate its norm by power steps from the last steepest direction."""
        self.block: blocks.Submatrix
        self.block = block = blocks.cut(self._payoffs, self._scaling, strategies, self._rounded)
        columns = block.strategies[: block.shape[1]]
        across, down = np.split(self._scaling.scale[block.strategies], [columns.size])
        x_edges, y_edges = simplex_edges(self._payoffs, block)
        x = self._steepest[columns] + self._random.normal(0, 0.1 / columns.size**0.5, columns.size)
        maps = [
            lambda x: tangent(block.apply(x), down, y_edges),
            lambda y: tangent(block.adjoint(y), across, x_edges),
        ]
        self._payoffs.count(2 * rounds)
        gains, x = power_steps(maps * rounds, tangent(x, across, x_edges))
        if len(gains) == 2 * rounds:
            self._steepest[columns] = x / gains[-1]
        self.norm = self._margin * max([1.0, *gains])
        self.spent += costs.cut(self._payoffs.matrix, math.prod(block.shape) * (block.error > 0))
