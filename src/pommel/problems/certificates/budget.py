"""How long a certificate's factorisations may take. It goes by predicted time, not by the clock."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from pommel._base import costs
from pommel.operators.base import Storage
from pommel.problems.certificates.columns import matrix_of
from pommel.problems.certificates.equations import TooCostlyError
from pommel.problems.state import RunState
from pommel.problems.terms import Cost

# The nanoseconds that a factorisation may take. A program that needs more than the second figure,
# and that no engine has factored, is left to first-order steps and their residuals.
_LONGEST, _LONGEST_UNFACTORED = 2e10, 2e8
# What the ordering of a sparse factorisation takes at least, for each entry.
_ORDERING = 1e3
# To improve a finite bound, a factorisation may take as long as this many products.
_OPTIONAL_PRODUCTS = 20


class Budget:
    """The limits for one cost in one run."""

    def __init__(self, cost: Cost, state: RunState) -> None:
        self._cost, self._state, self._refused = cost, state, 0.0

    @property
    def ample(self) -> bool:
        """Whether the problem is so small that a proof's calls take longer than its arithmetic."""
        return self._product_time + 10 * costs.ENTRY * self._cost.size < costs.STEP / 4

    @property
    def exceeded(self) -> bool:
        """Whether a needed factorisation is known, or was found, to be beyond the limit."""
        longest = self._longest(needed=True)
        return longest <= self._refused or longest < _ORDERING * self._sparse_entries

    @contextmanager
    def limit(self, *, needed: bool) -> Iterator[float]:
        """Give a block its limit in nanoseconds, and leave it if a factorisation is beyond that."""
        try:
            yield self._longest(needed)
        except TooCostlyError:
            self._refused = self._longest(needed) if needed else self._refused

    def _longest(self, needed: bool) -> float:
        if not needed:
            return max(costs.NEGLIGIBLE, _OPTIONAL_PRODUCTS * self._product_time)
        if self._cost.constrained and self._state.accuracy and not self._state.factored:
            return _LONGEST_UNFACTORED
        return max(_LONGEST, 4 * self._state.factored)

    @cached_property
    def _product_time(self) -> float:
        terms = (*self._cost.smooth, *self._cost.composed)
        return costs.SPARSE_PRODUCT * sum(matrix_of(term, self._cost).cost for term in terms)

    @cached_property
    def _sparse_entries(self) -> float:
        operators = (term.operator for term in self._cost.rows if term.operator is not None)
        return sum(each.cost for each in operators if each.storage is Storage.SPARSE)
