"""The first-order phase: one Halpern epoch after another, on a working set."""

import numpy as np

from pommel._base import work
from pommel._base.costs import LONGEST_SILENCE
from pommel.methods.auto.matrix_game import costs
from pommel.methods.auto.matrix_game.epoch import Epoch
from pommel.methods.auto.matrix_game.payoffs import Payoffs, Profile, best_of
from pommel.methods.auto.matrix_game.scaling import equilibrate
from pommel.methods.auto.matrix_game.working_set import WorkingSet
from pommel.methods.parts.restarts import RestartRule, rebalanced

_STRIDE = 8  # steps between two looks at the restart rule
_STEPS_A_JUDGEMENT = 20  # at least, within an epoch, since judging costs as much as a step
_UNEVEN = 0.1  # the ratio of two scales that makes an even mix a poor start


class Descent:
    """Restarted Halpern iteration with steps τ = 1/(norm·ω) and σ = ω/norm.

    Attributes:
        payoffs: The game.
        scaling: Its equilibration.
        working_set: The block that the steps use, with its norm.
        profile: The last point judged.
        anchor: The point at which the last epoch began.
        steps: The steps taken so far.
    """

    def __init__(self, payoffs: Payoffs, start: Profile) -> None:
        self.payoffs, self.scaling = payoffs, equilibrate(payoffs, start)
        self.working_set = WorkingSet(payoffs, self.scaling)
        even = np.zeros(start.mixes.size)
        for player in payoffs.players:
            even[player] = self.scaling.scale[player]
        x_scale, y_scale = (even[player] for player in payoffs.players)
        if min(scale.min() / scale.max() for scale in (x_scale, y_scale)) < _UNEVEN:
            start = best_of(start, payoffs.judge(even))
        self.anchor = self.profile = start
        self.steps = self._last_epoch = 0
        x_mass, y_mass = (each.totals.sum() for each in payoffs.sets)
        self._weight = float(x_scale.mean() / y_scale.mean() * (y_mass / x_mass))
        self._spent = 8 * costs.product(payoffs.matrix)
        self._rule = RestartRule()
        self._epoch: Epoch | None = None

    @property
    def restarting(self) -> bool:
        """Whether the last epoch is over. The next one begins at `profile`."""
        return self._epoch is None

    @property
    def spent(self) -> float:
        """The cost so far."""
        return self._spent + self.working_set.spent

    def advance(self) -> int:
        """Run to the next restart, or for a moment if that is far off. Returns the steps taken."""
        working_set, before = self.working_set, self.steps
        if self._epoch is None:
            working_set.follow(self.profile, self._weight, self.steps, self._last_epoch)
            self.anchor = self.profile
            self._epoch = Epoch(self.payoffs, self.scaling, working_set.block, self.anchor)
        epoch, price = self._epoch, costs.step(working_set.block.cost, working_set.block.shape)
        brief = max(2, int(LONGEST_SILENCE / price))
        last = before + work.batch(max(brief, _STEPS_A_JUDGEMENT))
        over = unstable = False
        while self.steps < last and not (over or unstable):
            over = self._stride(epoch, min(_STRIDE, brief, last - self.steps))
            unstable = epoch.is_unstable(self._weight)

        self.profile = self.payoffs.judge(epoch.proposal())
        self._spent += (self.steps - before) * price + 2 * costs.product(self.payoffs.matrix)
        if unstable:
            working_set.raise_norm()
            self.profile = best_of(self.anchor, self.profile)
        elif over:
            self._weight = rebalanced(self._weight, *epoch.distances())
        if over or unstable:
            self._epoch, self._last_epoch = None, epoch.steps
        return self.steps - before

    def _stride(self, epoch: Epoch, count: int) -> bool:
        """Take up to `count` steps, and say whether a restart is due."""
        fresh, norm = not epoch.steps, self.working_set.norm
        count = min(count, 2) if fresh else count
        epoch.advance(count, 1 / (norm * self._weight), self._weight / norm)
        self.steps += count
        self.payoffs.count(2 * count)
        error = epoch.error(self._weight)
        if fresh:
            self._rule.begin(error)
        return not fresh and self._rule.due(error, self.steps)
