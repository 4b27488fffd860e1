"""The fill of a sparse LDLᵀ factorisation, counted without computing it.

The count follows an approximate minimum degree order (Amestoy, Davis and Duff, 1996), the kind
that qdldl takes. qdldl tells its own order only after the numerical work, which is too late.
"""

import math
from typing import Any

import numpy as np

from pommel.kernels.plain import TINY, sized
from pommel.kernels.runtime import kernel

# What a node of the graph is. A clique is an eliminated node, and stands for the fill among its
# neighbours. A crowded node has so many neighbours that it is left for last, and not tracked.
_GONE, _CLIQUE, _NODE, _CROWDED = range(4)


def count_fill(
    starts: Any, neighbours: Any, most: float = math.inf, patience: float = math.inf
) -> tuple[float, float]:
    """The entries of L and the multiply-adds, for a symmetric pattern in CSR form.

    Both are infinite once the multiply-adds are known to exceed `most`, or the count itself has
    looked at more than `patience` neighbours.
    """
    order, stored = len(starts) - 1, len(neighbours)
    crowd = max(16, int(10 * math.sqrt(order)))
    room = 8 * stored + 2 * order
    while stored + room < 2**31:
        lists = np.empty(stored + room, np.int32)
        lists[:stored] = neighbours
        table = np.zeros((9, order + 1), np.int32)
        table[0], table[1, :order] = starts, np.diff(starts)
        table[2, :order] = np.where(table[1, :order] > crowd, _CROWDED, _NODE)
        table[6:] = -1
        entries, work = sized(_eliminate, stored)(
            lists, table, stored, float(most), float(patience)
        )
        if entries >= 0:
            return (entries, work) if work <= most else (math.inf, math.inf)
        room *= 8
    return math.inf, math.inf


def examples() -> None:
    """Call every kernel once."""
    count_fill(np.arange(TINY + 2), np.arange(TINY + 1))


@kernel
def _eliminate(
    lists: Any, table: Any, free: int, most: float, patience: float
) -> tuple[float, float]:
    """Eliminate the node of least degree until the rest is dense. Gives −1 if `lists` is full.

    A node lists its neighbours, nodes and cliques alike, and a clique lists its members. `degree`
    of a clique counts its tracked members, and `outside` those that are not in the newest clique.
    """
    start, length, kind, degree, seen = table[0], table[1], table[2], table[3], table[4]
    outside, head, after, before = table[5], table[6], table[7], table[8]
    left = order = table.shape[1] - 1
    first = last = free
    for i in range(order):
        if kind[i] == _NODE:
            degree[i], lists[last] = min(length[i], order), i
            last += 1
    entries, work, least, stamp = 0.0, 0.0, 0, 0
    while True:
        for k in range(first, last):  # file the nodes whose degrees are new
            i = lists[k]
            if kind[i] == _NODE:
                after[i], before[i] = head[degree[i]], -1
                before[head[degree[i]]] = i
                head[degree[i]], least = i, min(least, degree[i])
        while least < left and head[least] < 0:
            least += 1
        if least >= left - 1 or work > most:
            return entries + 0.5 * left * (left - 1), work + float(left) ** 3 / 6
        if patience < 0:
            return np.inf, np.inf
        if last + left > lists.size:
            return -1.0, 0.0
        pivot, first, stamp, tracked = head[least], last, stamp + 1, 0
        head[least], kind[pivot] = after[pivot], _CLIQUE
        before[after[pivot]] = -1
        for k in range(start[pivot], start[pivot] + length[pivot]):  # gather the new clique
            begin, end, other = k, k + 1, lists[k]
            if kind[other] == _CLIQUE and other != pivot:
                begin, end, kind[other] = start[other], start[other] + length[other], _GONE
            for j in range(begin, end):
                i = lists[j]
                if kind[i] >= _NODE and seen[i] != stamp:
                    seen[i], lists[last] = stamp, i
                    last += 1
        for k in range(first, last):
            i = lists[k]
            if kind[i] == _NODE:
                tracked, patience = tracked + 1, patience - length[i] - 4
                before[after[i]] = before[i]
                if before[i] < 0:
                    head[degree[i]] = after[i]
                else:
                    after[before[i]] = after[i]
                for j in range(start[i], start[i] + length[i]):
                    other = lists[j]
                    if kind[other] == _CLIQUE:
                        if seen[other] != stamp:
                            seen[other], outside[other] = stamp, degree[other]
                        outside[other] -= 1
        size, pivots = last - first, 1
        for k in range(first, last):  # prune the members' lists, and bound their degrees
            i = lists[k]
            if kind[i] == _NODE:
                end, beyond = start[i], 0
                for j in range(start[i], start[i] + length[i]):
                    other, count = lists[j], 0
                    if kind[other] == _CLIQUE and other != pivot:
                        count = outside[other]
                    elif kind[other] >= _NODE and seen[other] != stamp:
                        count = 1
                    if count:
                        lists[end] = other
                        end, beyond = end + 1, beyond + count
                lists[end], length[i], degree[i] = pivot, end + 1 - start[i], min(beyond, left)
                if beyond == 0:  # it has no neighbour outside, so it goes with the pivot
                    kind[i] = _GONE
                    pivots += 1
        for k in range(pivots):
            entries, work = entries + (size - k), work + 0.5 * float(size - k) ** 2
        left -= pivots
        start[pivot], length[pivot], degree[pivot] = first, size, tracked + 1 - pivots
        for k in range(first, last):
            degree[lists[k]] = min(degree[lists[k]] + size - pivots, left - 1)
