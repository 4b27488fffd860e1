"""Passes up and down a treeplex.

Information set j holds the sequences from starts[j] to starts[j + 1], and follows the sequence
parents[j], which comes before them. So a pass over the sets in order goes down the tree, and one
in reverse goes up. No kernel here calls another, so each also runs as plain Python.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pommel._base.arrays import Array
from pommel.kernels.runtime import Kernel, kernel

# Below this number of sequences, the passes of a whole solve take less time than compiling one.
_COMPILED_FROM = 100
# What a sequence costs in plain Python, in entries of a matrix-vector product.
_PYTHON_WORK = 2000


def sized(loop: Kernel, size: int) -> Callable[..., Any]:
    """The form of a kernel that suits a treeplex of `size` sequences."""
    return loop.python if size < _COMPILED_FROM or loop.spared(size, _PYTHON_WORK) else loop


@kernel
def add_best(parents: Any, starts: Any, gains: Array) -> None:
    """Add to each sequence's gain the most that can be gained after it. gains[0] is the best."""
    for j in range(parents.size - 1, -1, -1):
        best = gains[starts[j]]
        for s in range(starts[j] + 1, starts[j + 1]):
            best = gains[s] if gains[s] > best or gains[s] != gains[s] else best
        gains[parents[j]] += best


@kernel
def multiply_down(parents: Any, starts: Any, shares: Array) -> None:
    """Multiply each entry by those of the sequences before it."""
    for j in range(parents.size):
        before = shares[parents[j]]
        for s in range(starts[j], starts[j + 1]):
            shares[s] *= before


@kernel
def add_down(parents: Any, starts: Any, terms: Array) -> None:
    """Add to each entry those of the sequences before it."""
    for j in range(parents.size):
        before = terms[parents[j]]
        for s in range(starts[j], starts[j + 1]):
            terms[s] += before


@kernel
def soften(parents: Any, starts: Any, gains: Array) -> None:
    """Replace gains by the logarithms of the mixes that maximise ⟨gains, x⟩ plus x's entropy."""
    for j in range(parents.size - 1, -1, -1):
        best, mass = -math.inf, 0.0
        for s in range(starts[j], starts[j + 1]):
            best = max(best, gains[s])
        for s in range(starts[j], starts[j + 1]):
            gains[s] -= best
            mass += math.exp(gains[s])
        excess = math.log(mass)
        for s in range(starts[j], starts[j + 1]):
            gains[s] -= excess
        gains[parents[j]] += best + excess
    gains[0] = 0.0


@kernel
def add_widest(parents: Any, starts: Any, sizes: Array) -> None:
    """Raise each sequence's size to the largest sum over a set that follows it."""
    for j in range(parents.size - 1, -1, -1):
        total = 0.0
        for s in range(starts[j], starts[j + 1]):
            total += sizes[s]
        sizes[parents[j]] = max(sizes[parents[j]], total)


@kernel
def drop_normal(parents: Any, starts: Any, v: Array, weights: Array) -> None:
    """Project v on the directions in which a plan can move. `weights` starts as ones.

    Given the change t at a sequence, the least cost from there on is ½·weight·(t − v)².
    """
    for j in range(parents.size - 1, -1, -1):
        total = give = 0.0
        for s in range(starts[j], starts[j + 1]):
            total, give = total + v[s], give + 1 / weights[s]
        weights[parents[j]] += 1 / give
        v[parents[j]] += (total - v[parents[j]]) / (give * weights[parents[j]])
    v[0] = 0.0
    for j in range(parents.size):
        excess, give = -v[parents[j]], 0.0
        for s in range(starts[j], starts[j + 1]):
            excess, give = excess + v[s], give + 1 / weights[s]
        for s in range(starts[j], starts[j + 1]):
            v[s] -= excess / (give * weights[s])


def examples() -> None:
    """Run the kernels on one choice between two actions."""
    tree = np.array([0], np.int64), np.array([1, 3], np.int64)
    for loop in (add_best, multiply_down, add_down, soften, add_widest):
        loop(*tree, np.ones(3))
    drop_normal(*tree, np.ones(3), np.ones(3))
