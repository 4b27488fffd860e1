"""The strategies of a player in a game tree."""

import numpy as np

from pommel._base.arrays import Shape, as_array
from pommel._base.errors import InputError
from pommel.functions.base import Bound
from pommel.functions.public.function import Function
from pommel.functions.tree import Indices, Tree
from pommel.functions.treeplex import TreeplexSet


class Treeplex(Function):
    """The realisation plans of a player who remembers all their own moves.

    Entry 0 of x is 1. The next `sizes[0]` entries are the actions of information set 0, then come
    those of set 1, and so on. The entries of set j are ≥ 0 and add up to x[parents[j]].

    Args:
        parents: For each set, the entry of the move that leads to it, or 0 for a first move. It
            must come before the set's own entries.
        sizes: Each set's number of actions.
    """

    _indicator = True

    def __init__(self, parents: object, sizes: object) -> None:
        self.parents, self.sizes = _whole(parents, "parents", 0), _whole(sizes, "sizes", 1)
        if len(self.parents) != len(self.sizes):
            raise InputError(
                f"parents has {len(self.parents)} entries and sizes {len(self.sizes)}; "
                "each needs one for every information set"
            )
        self._tree = tree = Tree(self.parents, self.sizes)
        if len(late := np.flatnonzero(tree.parents >= tree.starts[:-1])):
            j = late[0]
            raise InputError(
                f"parents[{j}] is {tree.parents[j]}, but must come before that set's own entries, "
                f"which start at {tree.starts[j]}; list each set after the one that leads to it"
            )
        self._shape = (tree.size,)

    def _bind(self, shape: Shape) -> Bound:
        if shape != self._shape:
            raise InputError(f"this Treeplex holds vectors of shape {self._shape}, not {shape}")
        return TreeplexSet(self._tree)


def _whole(given: object, name: str, least: int) -> Indices:
    """A copy of a list of whole numbers, which may be empty."""
    empty = hasattr(given, "__len__") and np.size(np.asarray(given, object)) == 0
    numbers = np.zeros(0) if empty else as_array(given, name)
    if numbers.ndim != 1 or ((numbers < least) | (numbers >= 2**32) | (numbers % 1 != 0)).any():
        raise InputError(f"{name} must be a list of whole numbers from {least} up, below 2³²")
    return numbers.astype(np.int64)
