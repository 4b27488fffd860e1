"""The one rule that says when first-order steps give way to a finisher."""


class HandOver:
    """Hand over once the steps have cost as much as the finisher would.

    Nobody knows how many steps are left, but under this rule the whole costs at most twice the
    better choice. After a finisher has failed, the steps go on until their cost has doubled and
    they have made up for it.

    Attributes:
        spent: The time of the steps so far, which the caller adds up.
    """

    def __init__(self) -> None:
        self.spent = self._not_before = 0.0

    def due(self, price: float) -> bool:
        """Whether to start a finisher that is expected to take the time `price`."""
        return self.spent >= max(price, self._not_before)

    def failed(self, wasted: float) -> None:
        """Note that a finisher took the time `wasted` and did not end the run."""
        self._not_before = 2 * self.spent + wasted
