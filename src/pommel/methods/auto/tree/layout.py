"""A player's sequences in the order that `kernels.regret` works on."""

from typing import Any

import numpy as np

from pommel.functions.tree import Tree
from pommel.kernels.regret import WIDEST


class Layout:
    """The sets that offer a choice, in groups. A forced move shares the place of the one before.

    Attributes:
        groups: The kernels' table of groups.
        parents: The place of the sequence that leads to each set.
        places: The place of each of the tree's sequences.
        sequences: The tree's sequence in each place.
        sets: The tree's set in each place.
    """

    def __init__(self, tree: Tree) -> None:
        free = tree.sizes > 1
        depths = tree.along_paths(tree.per_sequence(free, 0.0))[tree.parents]
        sets = np.flatnonzero(free)
        self.sets = sets = sets[np.lexsort((tree.sizes[sets], depths[sets]))]
        sizes, order = tree.sizes[sets], np.arange(len(sets))
        new_kind = (np.diff(depths[sets], prepend=-1) != 0) | (np.diff(sizes, prepend=0) != 0)
        lanes = (order - np.maximum.accumulate(order * new_kind)) % WIDEST
        leaders = np.flatnonzero(lanes == 0)
        widths, firsts = np.diff(leaders, append=len(sets)), (1 + np.cumsum(sizes) - sizes)
        self.groups = np.column_stack([firsts[leaders], leaders, widths, sizes[leaders]])

        owners = np.repeat(order, sizes)
        actions = np.arange(1, len(owners) + 1) - firsts[owners]
        group = np.repeat(np.arange(len(leaders)), widths)[owners]
        places = firsts[leaders][group] + actions * widths[group] + lanes[owners]
        self.sequences = np.zeros(len(owners) + 1, np.int64)
        self.sequences[places] = tree.starts[sets][owners] + actions
        self.places = np.zeros(tree.size, np.int64)
        self.places[self.sequences] = np.arange(len(self.sequences))
        self.places = self.places[_last_choices(tree)]
        self.parents = self.places[tree.parents[sets]]


def _last_choices(tree: Tree) -> Any:
    """Each sequence without the forced moves at its end. Each round doubles the moves dropped."""
    forced = np.flatnonzero(tree.sizes == 1)
    kept = np.arange(tree.size)
    kept[tree.starts[forced]] = tree.parents[forced]
    while not np.array_equal(shorter := kept[kept], kept):
        kept = shorter
    return kept


def placed(matrix: Any, rows: Layout, columns: Layout) -> Any:
    """A matrix between two trees' sequences, as a CSR array between their places."""
    import scipy.sparse

    entries = scipy.sparse.coo_array(matrix)
    places = rows.places[entries.row], columns.places[entries.col]
    shape = len(rows.sequences), len(columns.sequences)
    return scipy.sparse.csr_array((entries.data, places), shape=shape)
