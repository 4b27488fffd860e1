"""Restarted Halpern epochs on a working set that follows the support."""

import math

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, norm
from pommel.methods.auto.matrix_game import blocks, costs
from pommel.methods.auto.matrix_game.epoch import Epoch, normals, tangent
from pommel.methods.auto.matrix_game.payoffs import Indices, Payoffs, Profile
from pommel.methods.auto.matrix_game.scaling import equilibrate
from pommel.methods.parts.restarts import RestartRule, rebalanced

_STRIDE = 8  # steps between two looks at the restart rule
_NORM_MARGIN = 1.1
_FIRST_SPARE, _LEAST_SPARE, _SPARE_STRATEGIES = 0.5, 0.1, 16
_WORTH_CUTTING = 0.7  # the share of the block's entries that a new one must get under
_DRIFT = 1.0  # the most steps in an epoch, times the relative error of its block


class Descent:
    """The first-order phase.

    Attributes:
        payoffs: The game.
        profile: The last point judged.
        anchor: The point at which the last epoch began.
        restarting: Whether that epoch is over. The next one begins at `profile`.
        scaling: The equilibration in use.
        norm: That of the scaled block along the simplices, with a margin.
        steps: The steps taken so far.
        spent: The cost so far.
        product: The cost of an exact product with the whole matrix.
    """

    def __init__(self, payoffs: Payoffs, start: Profile) -> None:
        self.payoffs = payoffs
        self.scaling = equilibrate(payoffs, start)
        self.product = costs.entry(payoffs.matrix) * payoffs.height * payoffs.width
        self.steps, self.spent = 0, 8 * self.product
        self.anchor = self.profile = start
        self.restarting, self._rule = True, RestartRule()
        even = np.zeros(start.mixes.size)
        for player in payoffs.players:
            even[player] = self.scaling.scale[player]
        x_scale, y_scale = (even[player] for player in payoffs.players)
        self._weight = float(x_scale.mean() / y_scale.mean())
        if min(scale.min() / scale.max() for scale in (x_scale, y_scale)) < 0.1:
            self.profile = min(start, payoffs.judge(even), key=lambda profile: profile.gap)
        self._spare, self._least_spare = _FIRST_SPARE, _LEAST_SPARE
        self._random = np.random.default_rng(0)
        self._steepest = np.zeros(payoffs.width)
        self._rounded = True
        self._use(np.arange(start.mixes.size))
        # Two power steps find a singular value that stands out, but not the edge of a random
        # matrix's spectrum.
        self.norm = max(self.norm, math.sqrt(payoffs.height) + math.sqrt(payoffs.width))

    @property
    def dominated(self) -> bool:
        """Whether the block's norm is far above that of a random matrix with such entries."""
        return self.norm > 2 * sum(map(math.sqrt, self._block.shape))

    def advance(self) -> int:
        """Run to the next restart, or for a moment if that is far off. Returns the steps taken."""
        if self.restarting:
            self._follow_support()
            self.anchor = self.profile
            self._epoch = Epoch(self.payoffs, self.scaling, self._block, self.anchor)
        epoch, rule = self._epoch, self._rule
        price = costs.step(self._block.cost, self._block.strategies.size)
        allowed = work.batch(max(1, int(costs.LONGEST_SILENCE / price)))
        taken, stretch, self.restarting = 0, 0.0, False
        while taken < allowed and not self.restarting:
            fresh = not epoch.steps
            count = min(2 if fresh else _STRIDE, allowed - taken)
            epoch.advance(count, 1 / (self.norm * self._weight), self._weight / self.norm)
            self._count(count)
            taken, self.steps = taken + count, self.steps + count
            (x_motion, y_motion), stretch = epoch.motions(), epoch.stretch()
            error = math.hypot(self._weight * x_motion, y_motion)
            if fresh:
                rule.begin(error)
            self.restarting = stretch > self.norm or (not fresh and rule.due(error, self.steps))
        self.profile = self.payoffs.judge(epoch.proposal())
        self.spent += taken * price + 2 * self.product
        if stretch > self.norm:  # the steps were too long
            self.norm = _NORM_MARGIN * stretch
            self.profile = min(self.anchor, self.profile, key=lambda profile: profile.gap)
        elif self.restarting:
            self._weight = rebalanced(self._weight, *epoch.distances())
        # A long epoch resolves small singular values, which the rounding to bytes would swamp.
        self._rounded &= 1.5 * epoch.steps * self._block.error < _DRIFT * self.norm
        return taken

    def _follow_support(self) -> None:
        """Cut a new block if the old one misses a good strategy, is too large or too coarse."""
        payoffs, block = self.payoffs, self._block
        losses = self.profile.losses * self.scaling.scale
        losses[payoffs.width :] *= self._weight
        within = np.full(losses.size, np.inf)
        within[block.strategies] = losses[block.strategies]
        gain, gain_within = (-sum(a[p].min() for p in payoffs.players) for a in (losses, within))
        missed = gain > max(gain_within, 2 * gain_within)
        if missed:
            self._spare *= 2
            self._least_spare *= 1.3  # so that misses cannot go on for ever
        else:
            self._spare = max(0.7 * self._spare, self._least_spare)
        wanted = self._promising(losses)
        wanted = np.union1d(wanted, block.strategies) if missed else wanted
        entries = math.prod(part.size for part in payoffs.split(wanted))
        too_coarse = block.error and not self._rounded
        # A run that has taken some number of steps is likely to take as many again.
        saving = 2 * (self.steps + _STRIDE) * block.cost * (1 - entries / math.prod(block.shape))
        outlay = costs.cut(self.product, min(entries, int(block.cost / costs.BYTE)))
        too_large = entries < _WORTH_CUTTING * math.prod(block.shape) and saving > outlay
        if missed or too_coarse or too_large:
            del block, self._block
            self.__dict__.pop("_epoch", None)
            self._use(wanted)

    def _promising(self, losses: Array) -> Indices:
        """Each player's support, a margin of the strategies that lose least, and all free ones."""
        chosen = np.ones(losses.size, dtype=bool)
        for player in self.payoffs.players:
            played = self.profile.mixes[player] > 0
            count = (1 + self._spare) * np.count_nonzero(played) + _SPARE_STRATEGIES
            if count < played.size:
                order = np.argpartition(np.where(played, -np.inf, losses[player]), int(count))
                chosen[player][order[int(count) :]] = False
        return np.flatnonzero(chosen)

    def _use(self, strategies: Indices) -> None:
        """Cut a block, and estimate its norm by power steps from the last steepest direction."""
        self._block = block = blocks.cut(self.payoffs, self.scaling, strategies, self._rounded)
        columns = block.strategies[: block.shape[1]]
        across, down = np.split(normals(self.payoffs, self.scaling, block), [columns.size])
        x = self._steepest[columns] + self._random.normal(0, 0.1 / columns.size**0.5, columns.size)
        x, size = tangent(x, across), 0.0
        steps = 4 if self.steps else 2
        for _ in range(steps):
            y = tangent(block.apply(x), down)
            x = tangent(block.adjoint(y / (norm(y) or 1.0)), across)
            size = norm(x)
            x /= size or 1.0
        self._steepest[columns] = x
        self.norm = max(1.0, _NORM_MARGIN * size)
        self._count(steps)
        self.spent += costs.cut(self.product, 0) + 50 * block.cost * bool(block.error)

    def _count(self, steps: int) -> None:
        self.payoffs.count(2 * steps)
