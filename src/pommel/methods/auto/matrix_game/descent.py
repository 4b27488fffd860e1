"""Restarted Halpern epochs on a working set that follows the support."""

import math

import numpy as np

from pommel._base import work
from pommel._base.arrays import Array, norm
from pommel.methods.auto.matrix_game.blocks import Cutter
from pommel.methods.auto.matrix_game.halpern import Epoch, tangent
from pommel.methods.auto.matrix_game.payoffs import Indices, Payoffs, Profile
from pommel.methods.auto.matrix_game.scaling import equilibrate
from pommel.methods.parts.restarts import RestartRule, rebalanced

_STRIDE = 8  # steps between two looks at the restart rule
LONGEST_SILENCE = 2e9  # between two yields, in dense float32 entries
_NORM_MARGIN = 1.1
_FIRST_SPARE, _LEAST_SPARE, _SPARE_STRATEGIES = 0.5, 0.1, 16
_WORTH_CUTTING = 0.6  # the share of the block's entries that a new one must get under


class Descent:
    """The first-order phase.

    Attributes:
        profile: The last point judged.
        anchor: The point at which the last epoch began.
        restarting: Whether that epoch is over. The next one begins at `profile`.
        whole: The block of all strategies.
        scaling: The equilibration in use.
        steps: The steps taken so far.
        spent: The time taken so far, in dense float32 entries.
    """

    def __init__(self, payoffs: Payoffs, start: Profile) -> None:
        self._payoffs, width = payoffs, payoffs.width
        size = float(np.abs(start.losses).max()) or abs(start.value) or 1.0
        self._cutter = Cutter(payoffs, size)
        self.whole, squares = self._cutter.whole()
        self._block = block = self.whole

        def moments(of_columns: bool, mix: Array) -> tuple[Array, Array]:
            mean, square = ((b.adjoint if of_columns else b.apply)(mix) for b in (block, squares))
            return mean * (block.factor / size), square

        self.scaling = equilibrate(moments, width, size)
        scale = self.scaling.scale
        self.profile = start
        if scale.min() < 0.5:
            self.profile = min(start, payoffs.judge(scale), key=lambda profile: profile.gap)
        self.anchor, self.restarting, self._rule = self.profile, True, RestartRule()
        self.steps, self.spent = 0, 30.0 * block.cost
        self._weight = float(scale[:width].mean() / scale[width:].mean())
        self._spare, self._least_spare = _FIRST_SPARE, _LEAST_SPARE
        self._random = np.random.default_rng(0)
        self._steepest = np.zeros(width)
        self._norm = self._estimate_norm(4)

    def advance(self) -> int:
        """Run to the next restart, or for a moment if that is far off. Returns the steps taken."""
        if self.restarting:
            self._follow_support()
            self.anchor = self.profile
            self._epoch = Epoch(self._block, self.scaling, self.anchor)
        epoch, rule = self._epoch, self._rule
        price = 2 * self._block.cost + 60 * sum(self._block.shape) + 2e5
        allowed = work.batch(max(1, int(LONGEST_SILENCE / price)))
        taken, stretch, self.restarting = 0, 0.0, False
        while taken < allowed and not self.restarting:
            fresh = not epoch.steps
            count = min(2 if fresh else _STRIDE, allowed - taken)
            epoch.advance(count, 1 / (self._norm * self._weight), self._weight / self._norm)
            taken, self.steps = taken + count, self.steps + count
            (x_motion, y_motion), stretch = epoch.motions(), epoch.stretch()
            error = math.hypot(self._weight * x_motion, y_motion)
            if fresh:
                rule.begin(error)
            self.restarting = stretch > self._norm or (not fresh and rule.due(error, self.steps))
        self.profile = self._payoffs.judge(epoch.proposal())
        self.spent += taken * price + 4 * self.whole.cost
        if stretch > self._norm:  # the steps were too long
            self._norm = _NORM_MARGIN * stretch
            self.profile = min(self.anchor, self.profile, key=lambda profile: profile.gap)
        elif self.restarting:
            self._weight = rebalanced(self._weight, *epoch.distances())
        return taken

    def _follow_support(self) -> None:
        """Cut a new block if the old one misses a good strategy, or is much too large."""
        held, mixes = self._block.strategies, self.profile.mixes
        losses = self.profile.losses * self.scaling.scale
        losses[self._payoffs.width :] *= self._weight
        gain = -sum(losses[player].min() for player in self._payoffs.players)
        gain_within = -sum(part.min() for part in np.split(losses[held], [self._block.shape[1]]))
        missed = gain > 2 * gain_within and self._block is not self.whole
        missed |= np.count_nonzero(mixes[held]) < np.count_nonzero(mixes)
        if missed:
            self._spare *= 2
            self._least_spare *= 1.3  # so that misses cannot go on for ever
        else:
            self._spare = max(0.7 * self._spare, self._least_spare)
        wanted = self._promising(losses)
        wanted = np.union1d(wanted, held) if missed else wanted
        entries = math.prod(part.size for part in self._payoffs.split(wanted))
        if missed or entries < _WORTH_CUTTING * math.prod(self._block.shape):
            self._block = self.whole  # which frees the old block first
            if entries < _WORTH_CUTTING * math.prod(self.whole.shape):
                self._block = self._cutter.cut(wanted)
                self.spent += 20 * self._block.cost
            self._norm = self._estimate_norm(2)

    def _promising(self, losses: Array) -> Indices:
        """Each player's support, and a margin of the other strategies that lose least."""
        chosen = self.profile.mixes > 0
        order = np.where(chosen, -np.inf, losses)
        for player in self._payoffs.players:
            count = (1 + self._spare) * np.count_nonzero(chosen[player]) + _SPARE_STRATEGIES
            count = int(min(count, chosen[player].size))
            chosen[player][np.argpartition(order[player], count - 1)[:count]] = True
        return np.flatnonzero(chosen)

    def _estimate_norm(self, steps: int) -> float:
        """The block's norm along the simplices, by power steps from the last steepest direction."""
        block = self._block
        columns = block.strategies[: block.shape[1]]
        across, down = np.split(self.scaling.scale[block.strategies], [columns.size])
        x = self._steepest[columns] + self._random.normal(0, 0.1 / columns.size**0.5, columns.size)
        x, size = tangent(x, across), 0.0
        for _ in range(steps):
            y = tangent(down * block.apply(across * x / (norm(x) or 1.0)), down)
            x = tangent(across * block.adjoint(down * y / (np.abs(y).max() or 1.0)), across)
            x *= abs(block.factor) * self.scaling.unit
            size = norm(x) / (norm(y / (np.abs(y).max() or 1.0)) or 1.0)
        self._steepest[columns] = x / (norm(x) or 1.0)
        self.spent += 2 * steps * block.cost
        return max(1.0, _NORM_MARGIN * size)
